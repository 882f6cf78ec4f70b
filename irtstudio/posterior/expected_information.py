"""The complete-data information that the model expects. It only guides steps, so it needs no pass over the people."""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.grid import count_derivatives, log_probability_table
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.statistics import symmetric

POINTS: Floats = np.linspace(-5, 5, 64)[None]


def expected_information(problem: Problem, parameters: Parameters) -> Floats:
    """An item sees the factors along one direction. Across it they are standard normal, whatever the answer."""
    packed, factors, shifts = problem.items.packed(parameters, np.float64), problem.factors, problem.items.shifts
    lengths: Floats = np.linalg.norm(packed.slopes, axis=1, keepdims=True)
    directions = packed.slopes / np.maximum(lengths, 1e-12)
    packed, slots = packed._replace(slopes=lengths), np.arange(len(packed.slots), dtype=np.int32)

    # Those who gave each answer are spread along the direction as that answer alone would have them.
    logs = np.empty((len(slots), POINTS.size))
    log_probability_table(packed, POINTS, logs, 0, len(slots))
    counts: Floats = np.exp(logs - POINTS**2 / 2) + 1e-300
    counts *= (problem.slot_counts / counts.sum(axis=1))[:, None]
    size = 1 + problem.items.width
    along: Floats = np.zeros((len(shifts), size, size))
    count_derivatives(packed, slots, POINTS, counts, np.zeros((len(shifts), size)), along)
    along = symmetric(along)

    # From the direction and the intercepts to slopes on θ = mean + L·z and the intercepts.
    turned = (parameters.by_group(directions) @ parameters.root.mT).reshape(directions.shape)
    chain = np.zeros((len(shifts), problem.free.shape[1], size))
    chain[:, :factors, 0] = turned
    chain[:, :factors, 1:] = parameters.for_each_item(parameters.mean)[..., None] * shifts[:, None]
    chain[:, factors:, 1:] = np.eye(size - 1)
    information = chain @ along @ chain.mT
    by_eta = np.einsum("jr,jrs,js->j", shifts, along[:, 1:, 1:], shifts)
    across = parameters.for_each_item(parameters.covariance) - turned[:, :, None] * turned[:, None]
    information[:, :factors, :factors] += by_eta[:, None, None] * across
    return information
