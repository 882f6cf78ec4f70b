"""When a bridge beats importance sampling (Meng and Schilling, 1996, section 4.2)."""

import numpy as np

from irtstudio.algorithms.base import random_stream
from irtstudio.arrays import Floats
from irtstudio.classroom.charts import OTHER, Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, bundled, final_estimates, simulated
from irtstudio.classroom.race import lasting
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.problem import Problem
from irtstudio.posterior import bridge
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import ball, needed_spacing
from irtstudio.posterior.independence import IndependenceSampler
from irtstudio.posterior.monitor import log_joints
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, shared_start, unjudged_steps

ITERATIONS, LATE = 25, 20
DRAWS = 100  # the paper's, both for an E step in Example 3 and for an estimate in Table 7
SHIFTS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.9)  # of the factor, to move every posterior by a known amount
START = "plain"


def _monitored_gains(problem: Problem, mcem: Entrant) -> dict[str, Floats]:
    """Exactly what the live view plots for this run."""
    run = lasting(Run(problem, mcem.algorithm, mcem.settings, shared_start(problem, START)), ITERATIONS)
    found = [report.diagnostics for report in unjudged_steps(run)]
    return {key: np.array([own[key] for own in found]) for key in ("importance", "ratio", "constant", "exact_ratio")}


def _by_iteration(gains: dict[str, Floats]) -> Chart:
    x = np.arange(1, ITERATIONS + 1)
    series = (
        Series.of("Importance", x, gains["importance"], OTHER),
        Series.of("Geometric bridge", x, gains["ratio"], OTHER),
        Series.of("Exact", x, gains["exact_ratio"]),
    )
    title = "Near: the gain of each MCEM iteration on LSAT 7"
    return Chart(title, "Iteration", "Log-likelihood ratio", series, y_limits=(-0.5, 2.5), zero_line=True)


def _by_distance(problem: Problem, seed: int) -> Chart:
    """As many draws for one estimator as for the other. Every person is a replication."""
    fitted, rng, rows = final_estimates(problem, Entrant("auto")), random_stream(seed, "lesson"), []
    grid, everyone = FixedGrid(problem, ball(0.3 * needed_spacing(problem, fitted))), len(problem.patterns)
    at_fitted, weights = grid.moments(fitted).log_marginals, grid.nodes(fitted, 0, everyone)[1]
    here = IndependenceSampler(problem, rng).draw(fitted, DRAWS, 10, 3)

    def first_draws(sample: bridge.Sample, count: int) -> bridge.Sample:
        return bridge.Sample(sample.q1[:count], sample.q2[:count])

    for shift in SHIFTS:
        moved = fitted.with_item_table(fitted.item_table + shift * np.c_[0 * fitted.slopes, fitted.slopes[:, :1]])
        there = IndependenceSampler(problem, rng).draw(moved, DRAWS // 2, 10, 3)
        first, second = (bridge.Sample(log_joints(draws, fitted), log_joints(draws, moved)) for draws in (here, there))
        estimates = (
            bridge.importance(first_draws(first, DRAWS)),
            bridge.geometric(first_draws(first, DRAWS // 2), first_draws(second, DRAWS // 2)),
        )
        exact = (grid.moments(moved).log_marginals - at_fitted)[here.owners]
        overlaps = np.sqrt(weights * grid.nodes(moved, 0, everyone)[1]).sum(axis=1)
        rows.append([bridge.hellinger(overlaps).mean(), *(np.mean((found - exact) ** 2) for found in estimates)])
    distance, importance, bridged = np.transpose(rows)
    series = (
        Series.of("Importance", distance, importance, OTHER),
        Series.of("Geometric bridge", distance, bridged, OTHER),
    )
    title, x_label = f"Far apart: {DRAWS} draws for each estimate", "Hellinger distance between the posteriors"
    return Chart(title, x_label, "MSE of the log ratio", series, "marked", zero_line=True)


def compute(seed: int, progress: Progress) -> Outcome:
    setup = bundled("lsat7", factors=2, link="probit")
    mcem = Entrant("mcem", {"as_published": True, "draws": DRAWS, "seed": seed})
    progress("Running MCEM, and measuring every step…")
    gains = _monitored_gains(setup.problem, mcem)
    progress("Moving the posteriors apart…")
    distances = _by_distance(simulated(people=400, items=32, factors=1, seed=seed).problem, seed)
    errors = {key: np.sqrt(np.mean((own - gains["exact_ratio"])[-LATE:] ** 2)) for key, own in gains.items()}
    importance, bridged = distances.series
    finding = (
        f"Over the last {LATE} iterations the geometric bridge erred by {errors['ratio']:.2f} (RMS), importance "
        f"sampling by {errors['importance']:.2f}, and the constant bridge, too wild to draw, by "
        f"{errors['constant']:.1f}. At a distance of {bridged.x[-1]:.2f}, importance sampling's MSE was "
        f"{importance.y[-1] / bridged.y[-1]:.1f} times the geometric bridge's."
    )
    return Outcome((_by_iteration(gains), distances), finding, setup, [mcem], START)


LESSON = Lesson(
    name="Bridges",
    title="A bridge beats importance sampling when the posteriors lie far apart",
    watch="MCEM has arrived when its steps gain nothing, but it must estimate each gain. Importance sampling draws "
    "from the old posterior alone; a bridge draws from the old and the new, and meets in the middle. Near the maximum "
    "the two almost coincide, and either method shows the gain falling to zero.",
    question="With no more draws in all, why does the bridge err less when the posteriors lie far apart?",
    answer="Importance sampling must reach all the way to the new posterior, where it has few draws, so a rare one "
    "carries most of the weight. Each half of a bridge's draws need only reach half way.",
    source="Meng and Schilling (1996), Figures 1 and 5 and Table 7",
    departures="In Figure 5, on these data, importance sampling is too noisy to show convergence; we find that only of "
    f"the constant bridge. They draw for each pattern; the left chart is our live monitor, with {WIDTH} fresh draws a "
    "person from each posterior, and a plain start. On the right, simulated posteriors are shifted; Table 7's other "
    "pairs favour the bridge 5 to 30 times, even when near.",
    compute=compute,
)
