"""Small steps are not convergence: EM against ECME near a zero uniqueness (Liu and Rubin, 1998, section 5.2)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.starts import named_start
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress
from irtstudio.classroom.race import Race
from irtstudio.data.examples.linear import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.models.model import Model
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.setup import Setup

ITERATIONS, SMALL_GAIN = 4000, 1e-5
VARIABLE = "analysis"


def compute(seed: int, progress: Progress) -> Outcome:
    example = EXAMPLES["exam-marks-3"]
    options = dict(example.options)
    starting = options.pop("starting_values")
    setup = Setup(example.table(), Recipe(**example.recipe), Model(**options))
    entrants = [Entrant("em", {"max_iterations": ITERATIONS}), Entrant("ecme")]
    progress("Racing EM and ECME…")
    standings = Race(setup.problem, entrants, named_start(setup.problem, starting), labels=["EM", "ECME"]).execute()
    j, uniquenesses, gains = setup.problem.data.items.index(VARIABLE), [], []
    for lane in standings.lanes:
        assert lane.estimate is not None
        records = lane.estimate.records
        kept = [
            (r.iteration, r.parameters.uniqueness[j])
            for r in records
            if r.parameters and r.parameters.uniqueness is not None
        ]
        uniquenesses.append(Series.of(lane.label, *zip(*kept, strict=True), algorithm=lane.algorithm))  # type: ignore[misc]
        gains.append(np.array([record.diagnostics["increase"] for record in records]))
    shortfall, (em, ecme) = standings.chart(log_x=True), uniquenesses
    looks_done = 1 + int(np.argmax(gains[0] < SMALL_GAIN))
    left, then = (np.interp(looks_done, series.x, series.y) for series in (shortfall.series[0], em))
    event = looks_done, "EM looks done"
    charts = (
        replace(shortfall, event=event),
        Chart(
            f"The uniqueness of {VARIABLE}",
            "Iteration",
            "Uniqueness",
            (em, ecme),
            log_x=True,
            zero_line=True,
            event=event,
        ),
    )
    finding = (
        f"At iteration {looks_done:,} EM gained under {SMALL_GAIN:.5f}, with {left / gains[0][looks_done - 1]:,.0f} "
        f"times that still to go and the uniqueness at {then:.1f}. After {len(gains[0]):,} it was still "
        f"{em.y[-1]:.2f}; ECME brought it to {ecme.y[-1]:.4f} in {len(gains[1]):,}."
    )
    return Outcome(charts, finding, setup, entrants)


LESSON = Lesson(
    "Small steps",
    "Small steps are not convergence",
    "For these 22 students' marks the maximum has a uniqueness of zero. EM moves a uniqueness in proportion to its "
    "square, so the nearer it gets, the slower it goes, and its steps look finished long before it is. ECME maximises "
    "the real likelihood over the log uniquenesses instead, and arrives.",
    "A program stops at the marked iteration and reports success. What would you wrongly conclude, and what check "
    "would save you?",
    "That the uniqueness is small but positive, so you would miss a Heywood case. Ask how much is left to gain, not "
    "how much was just gained: that is the shortfall that every fit here reports.",
    "Liu and Rubin (1998), section 5.2, Model III",
    compute,
    random=False,
)
