"""Bock and Aitkin's EM on a grid that everyone shares, in the variants that Hsu, Ackerman and Fan name.

E step: the expected number of people at each node who gave each answer (their n̄ and r̄, equations 20 and 21).
M step: a weighted regression of each item on the nodes, and the latent distribution's own update (BAHAF, BAM).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms.base import Algorithm, Effort, Report, random_stream
from irtstudio.algorithms.items.em_cycle import GAIN_PLOT, EmCycle, EmSettings, em_effort
from irtstudio.algorithms.items.updates import maximise_items, maximise_population
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior import grids
from irtstudio.posterior.accurate import grid_size, histogram_grid, shared_grid
from irtstudio.posterior.fixed_grid import ExpectedCounts, FixedGrid
from irtstudio.posterior.statistics import Statistics, Support, moment_sums, quadrature_support
from irtstudio.posterior.two_tier import TwoTierGrid

MOST_NODES = 200_000
MOST_TABLE_CELLS = 30_000_000  # categories × nodes; each thread holds a few such tables
DEFAULT_NODES = 16_000
MOST_DEFAULT_FACTORS = 5
NEWTON_STEPS = 25  # at most; two or three usually reach the maximum


class Settings(EmSettings):
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {
        "nodes": {"quadrature": ("qmc",)},
        "points": {"quadrature": ("equal", "gauss-hermite")},
    }

    quadrature = param.Selector(
        objects=["equal", "gauss-hermite", "qmc"],
        doc="The nodes: equally spaced points, Gauss-Hermite points, or a fixed budget of quasi-Monte Carlo points.",
    )
    points = param.Integer(
        None, bounds=(2, 300), doc="Grid points for each factor; if blank, as many as the data need."
    )
    nodes = param.Integer(
        2048, bounds=(16, MOST_NODES), doc="The number of quasi-Monte Carlo points, all factors together."
    )


@dataclass(eq=False)
class State:
    posterior: FixedGrid
    cycle: EmCycle
    settings: Settings
    counts: ExpectedCounts | None = None  # from the latest E step


def _hermite_points(problem: Problem, settings: Settings) -> int:
    return settings.points or min(121 if problem.factors == 1 else 61, int(DEFAULT_NODES ** (1 / problem.dimensions)))


def check(problem: Problem, settings: Settings) -> None:
    factors = problem.dimensions
    instead = "choose the quadrature qmc, or the algorithm auto or mhrm, whose cost grows slowly with the factors."
    if problem.model.latent == "histogram" and (settings.points or settings.quadrature != "equal"):
        raise InputError(
            "A histogram has its own 61 equally spaced points. Leave the quadrature and points at their defaults."
        )
    if settings.quadrature != "qmc" and settings.points is None and factors > MOST_DEFAULT_FACTORS:
        raise InputError(
            f"A grid in {factors} dimensions needs {11**factors:,} nodes even at 11 points for each. Instead, {instead}"
        )
    nodes = settings.nodes if settings.quadrature == "qmc" else _hermite_points(problem, settings) ** factors
    most = min(MOST_NODES, MOST_TABLE_CELLS // int(problem.items.offsets[-1]))
    if nodes > most and (settings.points or settings.quadrature != "equal"):
        raise InputError(
            f"That grid has {nodes:,} nodes, and the most for these items is {most:,}. Use fewer, or {instead}"
        )


def _fitted_grid(problem: Problem, parameters: Parameters) -> FixedGrid:
    """Equally spaced nodes as close as the posteriors need, or as the budget allows."""
    spacing, dimensions = 0.85 * grids.needed_spacing(problem, parameters), problem.dimensions
    reach = grids.REACH if dimensions <= 2 else 5.0
    budget = min(DEFAULT_NODES, MOST_TABLE_CELLS / problem.items.offsets[-1])
    widening = max(1.0, grid_size(problem, spacing, reach) / budget) ** (1 / dimensions)
    return shared_grid(problem, spacing * widening, reach)


def _product_grid(problem: Problem, settings: Settings, factors: int) -> grids.Grid:
    if settings.quadrature == "gauss-hermite":
        return grids.gauss_hermite(factors, _hermite_points(problem, settings))
    # Reaching √(points − 1) balances the error from the gaps against that from the missing tails.
    return grids.equally_spaced(factors, settings.points, min(grids.REACH, np.sqrt(settings.points - 1)))


def _posterior(problem: Problem, parameters: Parameters, settings: Settings) -> FixedGrid:
    if parameters.histogram is not None:
        return histogram_grid(problem, parameters)
    if settings.quadrature == "qmc":
        return FixedGrid(
            problem, grids.quasi_random(problem.factors, settings.nodes, random_stream(settings.seed, "em"))
        )
    if settings.quadrature == "equal" and not settings.points:
        return _fitted_grid(problem, parameters)
    if problem.tiers is None:
        return FixedGrid(problem, _product_grid(problem, settings, problem.factors))
    return TwoTierGrid(problem, *(_product_grid(problem, settings, own) for own in (len(problem.tiers.general), 1)))


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    cycle = EmCycle(Layout(problem), parameters, settings, slack=1e-12)
    return State(_posterior(problem, parameters, settings), cycle, settings)


def _update_histogram(layout: Layout, parameters: Parameters, counts: Floats) -> Parameters:
    """Each weight becomes its node's share of the people; under smoothing, a scoring step goes towards that."""
    assert parameters.histogram is not None
    points, weights = parameters.histogram
    if not layout.problem.model.smoothing:
        return replace(parameters, histogram=Histogram(points, np.maximum(counts / counts.sum(), 1e-300)))
    prior, gradient, information = layout.histogram.objective(weights, counts)
    step = np.linalg.solve(information, gradient)
    for halvings in range(20):
        trial = layout.histogram.unpack(np.log(weights) + step / 2**halvings, parameters)
        assert trial.histogram is not None
        reached = layout.histogram.objective(trial.histogram.weights, counts)[0]
        if reached + counts @ np.log(trial.histogram.weights / weights) >= prior:
            return trial
    return parameters


def _with_moments_by_group(posterior: FixedGrid, parameters: Parameters, statistics: Statistics) -> Statistics:
    _, means, covariances = posterior.moments(parameters)
    first, second = moment_sums(posterior.problem.patterns, slice(None), means, covariances)
    return replace(statistics, first=first, second=second)


def step(state: State) -> Report:
    layout = state.cycle.layout

    def e_step(parameters: Parameters) -> tuple[float, Callable[[], Parameters]]:
        counts = state.counts = state.posterior.expect(parameters)

        def m_step() -> Parameters:
            statistics = counts.statistics(parameters, 2)
            updated = maximise_items(layout, parameters, counts, NEWTON_STEPS, statistics)
            if layout.histogram.size:
                return _update_histogram(layout, updated, counts.everyone[: state.posterior.size])
            if layout.problem.is_stacked:
                statistics = _with_moments_by_group(state.posterior, parameters, statistics)
            return maximise_population(layout, updated, statistics, expand=state.settings.accelerate)

        return counts.log_likelihood, m_step

    return state.cycle.advance(e_step)


def refine(state: State) -> bool:
    """A grid that the user chose stays as it is, however coarse."""
    cycle, settings = state.cycle, state.settings
    finer = _posterior(cycle.layout.problem, cycle.parameters, settings)
    if finer.size > 1.1 * state.posterior.size:
        state.posterior, state.cycle = finer, EmCycle(cycle.layout, cycle.parameters, settings, cycle.slack)
        return True
    return cycle.tighten()


def route(state: State) -> str:
    kinds = {"equal": "equally spaced", "gauss-hermite": "Gauss-Hermite", "qmc": "quasi-Monte Carlo"}
    speed = "accelerated " if state.settings.accelerate else ""
    return f"{speed}EM steps on {state.posterior.description(f'{kinds[state.settings.quadrature]} nodes')}"


def support(state: State, pattern: int) -> Support:
    return quadrature_support("grid nodes", state.posterior, state.cycle.expected_at, pattern)


def effort(problem: Problem, settings: Settings) -> Effort:
    """An answer costs about a nanosecond at each node."""
    dimensions = problem.dimensions
    if settings.quadrature == "qmc":
        nodes = settings.nodes
    elif settings.quadrature == "equal" and not settings.points:
        nodes = min(40**dimensions, DEFAULT_NODES)
    else:
        nodes = _hermite_points(problem, settings) ** dimensions
    return em_effort(nodes, dimensions, settings)


ALGORITHM = Algorithm(
    "em",
    "EM (Bock-Aitkin)",
    "Integrates on one fixed grid. Steady and exact for one or two factors, but the grid grows exponentially.",
    Settings,
    start,
    step,
    effort,
    check=check,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(GAIN_PLOT,),
    approximation="grid",
    fits_groups=True,
)
