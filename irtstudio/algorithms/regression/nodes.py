"""How many nodes a latent regression can afford, and the ones that a view shows."""

import numpy as np

from irtstudio.algorithms.regression.cycle import Cycle
from irtstudio.arrays import Integers
from irtstudio.kernels.conditional_nodes import Design
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import node_budget
from irtstudio.posterior.designs import hermite_design, light_t_design, real_nodes
from irtstudio.posterior.statistics import Support

MOST_QUADRATURE_SCALES = 2


def quadrature_points(problem: Problem) -> int:
    return 64 if problem.factors == 1 else round(np.sqrt(node_budget(problem, 1e8, 256, 1024)))


def accurate_design(problem: Problem, effort: float = 1.0) -> Design:
    if problem.factors <= MOST_QUADRATURE_SCALES:
        return hermite_design(problem.factors, round(quadrature_points(problem) * effort ** (1 / problem.factors)))
    return light_t_design(problem.factors, int(effort * node_budget(problem, 1e8, 256, 4096)))


def random_keys(problem: Problem, rng: np.random.Generator) -> Integers:
    return rng.integers(2**62, size=problem.data.rows)


def support_of(kind: str, cycle: Cycle, design: Design, keys: Integers, row: int, at_modes: bool = True) -> Support:
    kept = cycle.posterior.nodes(cycle.prior, design, keys, np.array([row]), at_modes)[0][:, real_nodes(design)]
    return Support(kind, kept[:-1].T.astype(float), kept[-1].astype(float))
