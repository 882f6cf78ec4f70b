"""A fixed grid fails as items or factors grow (Meng and Schilling, 1996, Examples 1 and 2)."""

import numpy as np

from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, final_estimates, simulated
from irtstudio.classroom.paths import loading_distance, uncorrelated_loadings
from irtstudio.data.phrases import counted
from irtstudio.runs.entrants import Entrant, shared_start
from irtstudio.runs.setup import Setup

PEOPLE, DRAWS, MCEM_ITERATIONS = 400, 25, 6
LENGTHS, POINTS = (8, 32, 96, 192), 5
ITEMS_A_FACTOR = 8  # if the items stayed the same, more factors would widen the posteriors, and so spare the grid
BUDGET = 256  # of nodes; Example 2 has 3⁵ = 243
POINTS_BY_FACTORS = {factors: int(BUDGET ** (1 / factors)) for factors in range(1, 6)}
START = "factoring"
MCEM = Entrant("mcem", {"draws": DRAWS, "grow": False, "average": False, "max_iterations": MCEM_ITERATIONS})


def _grid(points: int) -> Entrant:
    return Entrant("em", {"quadrature": "gauss-hermite", "points": points, "tolerance": 0.002})


def _data(seed: int, **design: float | str) -> Setup:
    return simulated(None, people=PEOPLE, link="probit", correlation=0, seed=seed, **design)


def _errors(setup: Setup, points: int) -> list[float]:
    """The RMS distance of an item's loadings from an accurate fit's, which leaves out the shared sampling error."""
    problem = setup.problem
    start = shared_start(problem, START)
    fits = (final_estimates(problem, entrant, start) for entrant in (Entrant("auto"), _grid(points), MCEM))
    accurate, *others = (uncorrelated_loadings(problem, parameters) for parameters in fits)
    return [np.sqrt(problem.factors) * loading_distance(loadings, accurate) for loadings in others]


def _chart(title: str, x_label: str, x: list[int], errors: list[list[float]]) -> Chart:
    grid, draws = np.transpose(errors)
    series = Series.of("EM on a fixed grid", x, grid, "em"), Series.of(f"MCEM, {DRAWS} draws", x, draws, "mcem")
    return Chart(title, x_label, "Error in an item's loadings (RMS)", series, "marked", zero_line=True)


def compute(seed: int, progress: Progress) -> Outcome:
    longer, wider = [], []
    for items in LENGTHS:
        progress(f"Fitting {items} items…")
        longest = _data(seed, items=items, factors=2, pattern="hadamard", loading=0.62)
        longer.append(_errors(longest, POINTS))
    for factors, points in POINTS_BY_FACTORS.items():
        progress(f"Fitting {counted(factors, 'factor')}…")
        wider.append(_errors(_data(seed, items=ITEMS_A_FACTOR * factors, factors=factors, loading=0.8), points))
    charts = (
        _chart(f"More items: 2 factors, {POINTS**2} nodes", "Items", list(LENGTHS), longer),
        _chart(
            f"More factors: {ITEMS_A_FACTOR} items each, up to {BUDGET} nodes",
            "Factors",
            list(POINTS_BY_FACTORS),
            wider,
        ),
    )
    finding = (
        f"From {LENGTHS[0]} to {LENGTHS[-1]} items the grid's error went from {longer[0][0]:.3f} to "
        f"{longer[-1][0]:.3f}, and from {min(POINTS_BY_FACTORS)} to {max(POINTS_BY_FACTORS)} factors from "
        f"{wider[0][0]:.3f} to {wider[-1][0]:.3f}. MCEM's ended at {longer[-1][1]:.3f} and {wider[-1][1]:.3f}."
    )
    return Outcome(charts, finding, longest, [_grid(POINTS), MCEM], START)


LESSON = Lesson(
    name="Fixed grids",
    title="A fixed grid fails as items or factors grow",
    watch="Each extra item narrows every posterior, until it slips between the nodes of a grid that never moves. Each "
    f"extra factor spreads a budget of nodes more thinly, down to {min(POINTS_BY_FACTORS.values())} points along each. "
    "Draws land wherever the posterior is. Watch how far each method's loadings lie from an accurate fit of the same "
    "data.",
    question="More items mean more information. Why does that make the grid worse, and how could a grid be rescued?",
    answer="A posterior's SD shrinks like one over the square root of the test's length while the gaps stay put, so in "
    "the end one node stands for the whole person. Adaptive quadrature moves and shrinks the grid to fit each "
    "posterior.",
    source="Meng and Schilling (1996), Examples 1 and 2",
    departures=f"They have 1,000 people, not {PEOPLE}, and measure from the generating loadings, which adds sampling "
    "error. They give 192 items 100 nodes, and five factors only 32 items, each loading on all. Our EM extrapolates, "
    f"and our MCEM rescales the factors, caps its steps and stops after {MCEM_ITERATIONS} iterations.",
    compute=compute,
)
