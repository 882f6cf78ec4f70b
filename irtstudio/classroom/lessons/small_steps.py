"""Small steps are not convergence: EM and ECME near a zero uniqueness (Liu and Rubin, 1998, section 5.2)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.estimate import Record
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, bundled
from irtstudio.classroom.paths import Lane
from irtstudio.classroom.race import Race
from irtstudio.runs.entrants import Entrant

EM_ITERATIONS, ECME_ITERATIONS = 15_000, 900  # the paper's
SMALL_GAIN = 1e-5
VARIABLE = "analysis"
START = "split"
HANDOVER = {"em_iterations": EM_ITERATIONS, "switch_at": 0, "max_iterations": EM_ITERATIONS + ECME_ITERATIONS}
ENTRANTS = {
    "EM, then ECME": Entrant("em-ecme", {"as_published": True} | HANDOVER),
    "ECME": Entrant("ecme", {"as_published": True, "max_iterations": ECME_ITERATIONS}),
    "ECME with our step": Entrant("ecme"),
}


def _records(lane: Lane) -> tuple[Record, ...]:
    assert lane.estimate is not None, lane.failure
    return lane.estimate.records


def _uniqueness(lane: Lane, variable: int) -> Series:
    assert lane.estimate is not None
    *earlier, last = lane.estimate.records
    path = {record.iteration: record.parameters for record in earlier} | {last.iteration: lane.estimate.parameters}
    kept = {k: at.uniqueness[variable] for k, at in path.items() if at is not None and at.uniqueness is not None}
    return Series.of(lane.label, list(kept), list(kept.values()), lane.algorithm)


def compute(seed: int, progress: Progress) -> Outcome:
    setup, entrants = bundled("exam-marks-3"), list(ENTRANTS.values())
    progress(f"Racing ECME against {EM_ITERATIONS:,} iterations of EM…")
    standings = Race(setup.problem, entrants, START, labels=list(ENTRANTS)).execute()
    data, lanes, shortfall = setup.problem.data, standings.lanes, standings.chart(log_x=True)
    uniquenesses = tuple(_uniqueness(lane, data.items.index(VARIABLE)) for lane in lanes)
    done = next(record for record in _records(lanes[0]) if record.diagnostics["increase"] < SMALL_GAIN)
    left, then = (np.interp(done.iteration, em.x, em.y) for em in (shortfall.series[0], uniquenesses[0]))
    constant = np.isfinite(data.numbers()).sum() * np.log(2 * np.pi) / 2  # which the paper leaves out
    both, alone, ours = (f"−{-lane.marks[-1].log_likelihood - constant:.2f}" for lane in lanes)
    finding = (
        f"At iteration {done.iteration:,} EM gained under {SMALL_GAIN:.5f}, with "
        f"{left / done.diagnostics['increase']:,.0f} times that still to go and the uniqueness at {then:.1f}. ECME "
        f"alone stalled at a log-likelihood of {alone}. EM, then ECME reached {both}; our added step reached {ours} "
        f"in {len(_records(lanes[2])):,} iterations."
    )
    events = (EM_ITERATIONS, "ECME takes over"), (done.iteration, "EM looks done")
    uniqueness = Chart(
        f"The uniqueness of {VARIABLE}", "Iteration", "Uniqueness", uniquenesses, log_x=True, zero_line=True
    )
    charts = replace(shortfall, events=events, downward=True), replace(uniqueness, events=events)
    return Outcome(charts, finding, setup, entrants, START)


LESSON = Lesson(
    name="Small steps",
    title="Small steps are not convergence",
    watch="For these 22 students' marks the maximum has two uniquenesses of zero. EM moves a uniqueness in proportion "
    "to its square, so it looks finished long before it is. ECME maximises the real likelihood over them and soon has "
    "them at zero, but stalls below the maximum. In the paper, only EM and then ECME arrives.",
    question="A program stops where EM looks done. What would you wrongly conclude, and what check would save you?",
    answer="That the uniqueness is small but positive, so you would miss a Heywood case. Ask how much is left to gain, "
    "not how much was just gained: that is the shortfall that every fit here reports. It catches ECME's stall too.",
    source="Liu and Rubin (1998), Model III and Figure 5",
    departures="They report about −235.26 for ECME alone, over several starts, and −235.23 for EM, then ECME; like "
    "them, this lesson leaves out the 2π term. They take the stall for another mode. We find it no maximum: a zero "
    "uniqueness freezes that variable's loadings. The step that frees them is ours, and is on unless you choose “as "
    "published”.",
    compute=compute,
    in_the_race="Log-likelihoods here include the 2π term, which the lesson and its paper leave out. ECME alone gets "
    f"the paper's {ECME_ITERATIONS} iterations, by when it has stalled.",
    random=False,
)
