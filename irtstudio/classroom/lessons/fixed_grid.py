"""A fixed grid fails as items or factors grow (Meng and Schilling, 1996, Examples 1 and 2)."""

from typing import Any

import numpy as np

from irtstudio.algorithms import family
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, final_estimates, simulated
from irtstudio.classroom.paths import loading_distance, uncorrelated_loadings
from irtstudio.data.phrases import counted
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.setup import Setup

PEOPLE, DRAWS = 400, 25
LENGTHS, POINTS = (8, 32, 96, 192), 5  # Example 1 has 32 and 192 items, on 5 × 5 nodes
POINTS_BY_FACTORS = {1: 243, 2: 15, 3: 6, 5: 3}  # Example 2 has 3⁵ = 243 nodes; the others come as near as they can
MCEM = Entrant("mcem", {"draws": DRAWS, "grow": False, "average": False, "max_iterations": 6})


def _grid(points: int) -> Entrant:
    return Entrant("em", {"quadrature": "gauss-hermite", "points": points, "tolerance": 0.002})


def _data(items: int, factors: int, loading: float, seed: int) -> Setup:
    shared: dict[str, Any] = {"people": PEOPLE, "link": "probit", "pattern": "hadamard", "correlation": 0, "seed": seed}
    return simulated(items=items, factors=factors, loading=loading, **shared)


def _errors(setup: Setup, points: int) -> list[float]:
    """Against an accurate fit of the same data, so that sampling error, which both share, is left out."""
    problem = setup.problem
    start = family(problem.family).starting_values(problem, None)
    fits = (final_estimates(problem, entrant, start) for entrant in (Entrant("auto"), _grid(points), MCEM))
    accurate, *others = (uncorrelated_loadings(problem, parameters) for parameters in fits)
    return [loading_distance(loadings, accurate) for loadings in others]


def _chart(title: str, x_label: str, x: list[int], errors: list[list[float]]) -> Chart:
    grid, draws = np.transpose(errors)
    series = Series.of("EM on a fixed grid", x, grid, "em"), Series.of(f"MCEM, {DRAWS} draws", x, draws, "mcem")
    return Chart(title, x_label, "RMS error in loadings", series, "marked", zero_line=True)


def compute(seed: int, progress: Progress) -> Outcome:
    longer, wider = [], []
    for items in LENGTHS:
        progress(f"Fitting {items} items…")
        longest = _data(items, 2, 0.62, seed)
        longer.append(_errors(longest, POINTS))
    for factors, points in POINTS_BY_FACTORS.items():
        progress(f"Fitting {counted(factors, 'factor')}…")
        wider.append(_errors(_data(32, factors, 0.82, seed), points))
    charts = (
        _chart(f"More items: 2 factors, {POINTS**2} nodes", "Items", list(LENGTHS), longer),
        _chart("More factors: 32 items, up to 243 nodes", "Factors", list(POINTS_BY_FACTORS), wider),
    )
    finding = (
        f"From {LENGTHS[0]} to {LENGTHS[-1]} items the grid's error went from {longer[0][0]:.3f} to "
        f"{longer[-1][0]:.3f}, where MCEM's was {longer[-1][1]:.3f}. With {max(POINTS_BY_FACTORS)} factors the grid's "
        f"was {wider[-1][0]:.3f} and MCEM's {wider[-1][1]:.3f}."
    )
    return Outcome(charts, finding, longest, [_grid(POINTS), MCEM])


LESSON = Lesson(
    "Fixed grids",
    "A fixed grid fails as items or factors grow",
    "Each extra item narrows every posterior, until it slips between the nodes of a grid that never moves. Each extra "
    "factor spreads the same nodes more thinly. Draws land wherever the posterior is. Watch how far each method's "
    "loadings lie from an accurate fit of the same data.",
    "More items mean more information. Why does that make the grid worse, and how could a grid be rescued?",
    "A posterior's SD shrinks like one over the square root of the test's length while the gaps stay put, so in the "
    "end one node stands for the whole person. Adaptive quadrature moves and shrinks the grid to fit each posterior.",
    "Meng and Schilling (1996), Examples 1 and 2",
    compute,
)
