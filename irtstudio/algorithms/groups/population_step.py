"""The M step for every group's free means, variances and correlations."""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.groups.populations import GroupPopulations
from irtstudio.models.parameters import Parameters


def prior_information(populations: GroupPopulations, parameters: Parameters) -> tuple[Floats, Floats]:
    """What the factors themselves, if they were seen, would say about each group's entries of L and its means."""
    assert populations.problem.groups is not None
    people, inverse = populations.problem.groups.weights[:, None, None], np.linalg.inv(parameters.root)
    relative = inverse[:, None] @ populations.root_derivatives(parameters)
    symmetric = (relative + relative.mT).reshape(*relative.shape[:2], inverse[0].size)
    return people / 2 * symmetric @ symmetric.mT, people * inverse.mT @ inverse


def update_groups(
    populations: GroupPopulations, parameters: Parameters, first: Floats, second: Floats, gain: float = 1.0
) -> Parameters:
    """A scoring step, halved until it goes uphill. `first` and `second` are Σ z and Σ z·z′ in each group."""
    assert populations.problem.groups is not None
    if not populations.size:
        return parameters
    people, root = populations.problem.groups.weights, parameters.root
    sums, squares = root @ first[..., None], root @ second @ root.mT  # about the present means

    def objective(trial: Parameters) -> float:
        moved, inverse = (trial.mean - parameters.mean)[..., None], np.linalg.inv(trial.root)
        about = squares - moved @ sums.mT - sums @ moved.mT + people[:, None, None] * moved @ moved.mT
        return -people @ np.log(np.linalg.diagonal(trial.root)).sum(axis=1) - ((inverse @ about) * inverse).sum() / 2

    # A free mean takes up the first moment, so the spread is about where it will be.
    is_moving = populations.means.free[..., None].all(axis=1, keepdims=True)
    centred = second - is_moving * first[..., None] * first[:, None] / people[:, None, None]
    inverse, excess = np.linalg.inv(root), centred - people[:, None, None] * np.eye(root.shape[1])
    gradient = populations.gradient(parameters, inverse.mT @ excess, (inverse.mT @ first[..., None])[..., 0])
    step, current = (
        gain * populations.solver(parameters, *prior_information(populations, parameters))(gradient),
        objective(parameters),
    )
    for halvings in range(10):
        trial = populations.unpack(populations.pack(parameters) + step / 2**halvings, parameters)
        if objective(trial) >= current:
            return trial
    return parameters
