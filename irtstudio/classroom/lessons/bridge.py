"""Why bridge sampling can see convergence and importance sampling cannot (Meng and Schilling, 1996, section 4)."""

from itertools import pairwise

import numpy as np

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.starts import plain_start
from irtstudio.classroom.charts import OTHER, Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.classroom.race import lasting
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior import bridge
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import ball, needed_spacing
from irtstudio.posterior.independence import IndependenceSampler
from irtstudio.posterior.monitor import log_joints
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, unjudged_steps

ITERATIONS, LATE, DRAWS = 40, 20, 16
SHIFTS = (0.05, 0.15, 0.3, 0.45, 0.6, 0.8)  # of the factor, to move every posterior by a known amount
MCEM = Entrant("mcem", {"as_published": True, "draws": DRAWS, "burn_in": 3, "thinning": 2})


def _along_a_run(problem: Problem, grid: FixedGrid) -> tuple[Chart, Parameters]:
    path = [plain_start(problem)]
    run, reused, bridged = lasting(Run(problem, MCEM.algorithm, MCEM.settings, path[0]), ITERATIONS), [], []
    for report in unjudged_steps(run):
        draws = run.state.draws
        sample = bridge.Sample(log_joints(draws, path[-1]), log_joints(draws, report.parameters))
        reused.append(draws.weights.sum(axis=1) @ bridge.importance(sample))
        bridged.append(report.diagnostics["ratio"])
        path.append(report.parameters)
    exact = [after - before for before, after in pairwise(grid.expect(at).log_likelihood for at in path)]
    x, reach = np.arange(1, ITERATIONS + 1), 2.5 * float(np.mean(reused[-LATE:]))
    series = (
        Series.of("Importance", x, reused, OTHER),
        Series.of("Bridge", x, bridged, OTHER),
        Series.of("Exact", x, exact),
    )
    title = "Short steps: the gain of each iteration"
    return Chart(
        title, "Iteration", "Log-likelihood ratio", series, y_limits=(-reach / 2, reach), zero_line=True
    ), path[-1]


def _by_distance(problem: Problem, grid: FixedGrid, fitted: Parameters, seed: int) -> Chart:
    """Fresh draws, as many for one estimator as for the other. Every person is a replication."""
    rng, everyone, rows = random_stream(seed, "lesson"), len(problem.patterns), []
    here = IndependenceSampler(problem, rng).draw(fitted, 2 * DRAWS, 10, 3)
    at_fitted, weights = grid.moments(fitted).log_marginals, grid.nodes(fitted, 0, everyone)[1]
    for shift in SHIFTS:
        moved = fitted.with_item_table(fitted.item_table + shift * np.c_[0 * fitted.slopes, fitted.slopes[:, :1]])
        there = IndependenceSampler(problem, rng).draw(moved, DRAWS, 10, 3)
        first, second = (bridge.Sample(log_joints(draws, fitted), log_joints(draws, moved)) for draws in (here, there))
        half = bridge.Sample(first.q1[:DRAWS], first.q2[:DRAWS])
        exact = (grid.moments(moved).log_marginals - at_fitted)[here.owners]
        overlaps = np.sqrt(weights * grid.nodes(moved, 0, everyone)[1]).sum(axis=1)
        errors = [np.mean((found - exact) ** 2) for found in (bridge.importance(first), bridge.geometric(half, second))]
        rows.append([bridge.hellinger(overlaps).mean(), *errors])
    distance, importance, bridged = np.transpose(rows)
    series = Series.of("Importance", distance, importance, OTHER), Series.of("Bridge", distance, bridged, OTHER)
    title, x_label = f"Long steps: {2 * DRAWS} fresh draws each", "Hellinger distance between the posteriors"
    return Chart(title, x_label, "Mean squared error", series, "marked", zero_line=True)


def compute(seed: int, progress: Progress) -> Outcome:
    setup = simulated(people=400, items=32, factors=1, seed=seed)
    problem = setup.problem
    progress("Running MCEM, and measuring every step three ways…")
    grid = FixedGrid(problem, ball(0.3 * needed_spacing(problem, plain_start(problem))))
    steps, fitted = _along_a_run(problem, grid)
    progress("Moving the posteriors apart…")
    distances = _by_distance(problem, grid, fitted, seed)
    claimed, bridged, exact = (series.y[-LATE:].sum() for series in steps.series)
    finding = (
        f"The last {LATE} iterations really gained {exact:z.1f}. The bridge saw {bridged:z.1f}; importance sampling "
        f"claimed {claimed:z.1f}. On the longest step its squared error was "
        f"{distances.series[0].y[-1] / distances.series[1].y[-1]:.1f} times the bridge's."
    )
    return Outcome((steps, distances), finding.replace(" -", " −"), setup, [Entrant("em"), MCEM])


LESSON = Lesson(
    "Bridges",
    "A bridge can see convergence; importance sampling cannot",
    "MCEM has arrived when its steps gain nothing, but it cannot compute its likelihood. Importance sampling reuses "
    "the E step's draws: the M step was fitted to those, so it always reports a gain. Even with fresh draws it fails "
    "on long steps, having none where the new posterior lies. Our bridge draws afresh from both ends and meets in "
    "the middle.",
    "Why can importance sampling on the E step's own draws never report a loss, however bad the step?",
    "The M step raises the mean of the log ratios over exactly those draws, and the log of a mean is at least the mean "
    "of the logs. It is EM's own proof of climbing, applied to the sample instead of the true posterior.",
    "Meng and Schilling (1996), Figure 5 and Table 7",
    compute,
)
