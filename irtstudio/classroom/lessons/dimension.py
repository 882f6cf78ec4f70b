"""Work against dimension (Cai, 2010, Figure 1). It is counted and not timed, so that a busy machine changes nothing."""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.data.phrases import counted
from irtstudio.models.problem import Problem
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, unjudged_steps

FACTORS, POINTS = (1, 2, 3, 4, 5), 5
ENTRANTS = {f"Adaptive EM, {POINTS} points": Entrant("adaptive-em", {"points": POINTS}), "MH-RM": Entrant("mhrm")}


def _work(problem: Problem, entrant: Entrant) -> tuple[int, int]:
    """The values of θ tried for each person: in one iteration, and in the whole fit."""
    run = Run(problem, entrant.algorithm, entrant.settings)
    iterations = sum(1 for _ in unjudged_steps(run))
    loner = int(np.argmin(problem.patterns.counts))  # people who share a pattern pool their draws
    assert run.algorithm.support is not None
    tried = len(run.algorithm.support(run.state, loner).points) * (1 + getattr(run.settings, "burn_in", 0))
    return tried, iterations * tried


def _chart(title: str, work: Floats, log_y: bool) -> Chart:
    pairs = zip(ENTRANTS.items(), work, strict=True)
    series = tuple(Series.of(name, FACTORS, own, entrant.algorithm) for (name, entrant), own in pairs)
    return Chart(title, "Factors", "Values of θ a person", series, "marked", log_y=log_y, zero_line=not log_y)


def compute(seed: int, progress: Progress) -> Outcome:
    counts = []
    for factors in FACTORS:
        progress(f"Fitting {counted(factors, 'factor')}…")
        setup = simulated(people=300, items=20, factors=factors, categories=3, seed=seed)
        counts.append([_work(setup.problem, entrant) for entrant in ENTRANTS.values()])
    each, whole = np.transpose(counts)
    charts = _chart("Work in one iteration, on a log scale", each, True), _chart("Work in a whole fit", whole, False)
    quadrature, mhrm = whole
    finding = (
        f"From {FACTORS[0]} to {FACTORS[-1]} factors, the work of a whole fit was multiplied by "
        f"{quadrature[-1] / quadrature[0]:,.0f} for quadrature and by {mhrm[-1] / mhrm[0]:.1f} for MH-RM. With "
        f"{FACTORS[1]} factors it was {quadrature[1]:,} against {mhrm[1]:,}; with {FACTORS[-1]} factors, "
        f"{quadrature[-1]:,} against {mhrm[-1]:,}."
    )
    return Outcome(charts, finding, setup, list(ENTRANTS.values()), "factoring")


LESSON = Lesson(
    name="Dimensions",
    title="Quadrature's work grows exponentially with the factors; MH-RM's hardly grows",
    watch="Work here is how many values of θ are tried for each person. A grid needs every combination of its points, "
    f"so each extra factor multiplies an iteration's work by {POINTS}: a straight line on the log scale. MH-RM draws "
    "as many whatever the dimension, but needs more iterations. On the right, watch where the lines cross.",
    question="Which would you choose for two factors? And how much work would one iteration of quadrature be for ten?",
    answer="For two, quadrature: it is less work and has no Monte Carlo error. For ten, each person needs "
    f"{POINTS}¹⁰ = {POINTS**10:,} values of θ. A computer {POINTS} times as fast buys one more factor; it does not "
    "change the slope.",
    source="Cai (2010), Figure 1",
    departures="Cai times fits of real data, and finds MH-RM's time linear in the factors. We count on simulated data, "
    "which leaves out that each θ has more coordinates. Both algorithms have our speed-ups: EM extrapolates, and "
    "MH-RM averages 16 chains. Cai has one chain, and 21 points for one factor.",
    compute=compute,
)
