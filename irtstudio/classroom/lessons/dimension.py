"""Time against dimension (Cai, 2010, Figure 1)."""

from importlib import import_module

import numpy as np

from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.data.phrases import counted
from irtstudio.models.problem import Problem
from irtstudio.runs.clock import Clock
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, unjudged_steps

FACTORS, POINTS = (1, 2, 3, 4, 5), 5
ENTRANTS = {f"Adaptive EM, {POINTS} points": Entrant("adaptive-em", {"points": POINTS}), "MH-RM": Entrant("mhrm")}


def _cost(problem: Problem, entrant: Entrant) -> tuple[float, float]:
    """The seconds of a whole fit, and the values of θ that it tried for each person."""
    run, clock = Run(problem, entrant.algorithm, entrant.settings), Clock()
    iterations = sum(1 for _ in unjudged_steps(run))
    seconds, loner = clock.seconds, int(np.argmin(problem.patterns.counts))
    assert run.algorithm.support is not None
    points = len(run.algorithm.support(run.state, loner).points)
    return seconds, iterations * points * (1 + getattr(run.settings, "burn_in", 0))


def compute(seed: int, progress: Progress) -> Outcome:
    import_module("scipy.stats")  # the first fit would otherwise be charged for it
    costs = []
    for factors in FACTORS:
        progress(f"Fitting {counted(factors, 'factor')}…")
        setup = simulated(people=300, items=20, factors=factors, categories=3, seed=seed)
        costs.append([_cost(setup.problem, entrant) for entrant in ENTRANTS.values()])
    seconds, work = np.transpose(costs)

    def chart(title: str, y_label: str, values: np.ndarray, log_y: bool) -> Chart:
        pairs = zip(ENTRANTS.items(), values, strict=True)
        series = tuple(Series.of(name, FACTORS, own, entrant.algorithm) for (name, entrant), own in pairs)
        return Chart(title, "Factors", y_label, series, "marked", log_y=log_y, zero_line=not log_y)

    charts = (
        chart("Time for a whole fit, on this computer", "Seconds", seconds, False),
        chart("Work for a whole fit, on a log scale", "Values of θ a person", work, True),
    )
    slower, harder = seconds[:, -1] / seconds[:, 0], work[:, -1] / work[:, 0]
    finding = (
        f"From {FACTORS[0]} to {FACTORS[-1]} factors, quadrature's work was multiplied by {harder[0]:,.0f} and its "
        f"time by {slower[0]:,.0f}. MH-RM's work was multiplied by {harder[1]:.1f} and its time by {slower[1]:.1f}."
    )
    return Outcome(charts, finding, setup, list(ENTRANTS.values()))


LESSON = Lesson(
    "Dimensions",
    "Time is exponential in the factors for quadrature, about linear for MH-RM",
    f"A grid needs every combination of its points, so each extra factor multiplies its work by {POINTS}: a straight "
    "line on the log scale. MH-RM takes the same number of draws whatever the dimension, and each draw only gains "
    "one more coordinate. Watch where the lines cross.",
    f"Which would you choose for two factors? And from the time for {FACTORS[-1]}, how long would quadrature take for "
    "10?",
    f"For two, quadrature: it is quicker and has no Monte Carlo error. For 10, multiply its last time by {POINTS}"
    f"⁵ = {POINTS**5:,}. A faster computer buys one more factor; it does not change the slope.",
    "Cai (2010), Figure 1",
    compute,
)
