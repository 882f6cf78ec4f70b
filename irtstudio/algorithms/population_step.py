"""The M step for the factors' own free means, variances and correlations, under any model without covariates."""

from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import PopulationVector


def _covariance_step(population: PopulationVector, parameters: Parameters, second: Floats, gain: float) -> Parameters:
    """A scoring step, halved until it goes uphill."""
    people, root = population.problem.data.people, parameters.root
    squares = root @ second @ root.T

    def objective(trial: Parameters) -> float:
        inverse = np.linalg.inv(trial.root)
        return -people * np.log(np.diag(trial.root)).sum() - 0.5 * ((inverse @ squares) * inverse).sum()

    relative = np.linalg.solve(root, population.root_derivatives(parameters))
    symmetric = (relative + relative.mT).reshape(len(relative), -1)
    excess = second / people - np.eye(len(root))
    # The score is people/2 · symmetric · excess, and the information people/2 · symmetric · symmetric′.
    entries = gain * np.linalg.lstsq(symmetric.T, excess.ravel(), 1e-9)[0]
    step, current = population.join(entries, np.zeros((1, len(root)))), objective(parameters)
    for halvings in range(10):
        trial = population.unpack(population.pack(parameters) + step / 2**halvings, parameters)
        if objective(trial) >= current:
            return trial
    return parameters


def update_population(
    population: PopulationVector, parameters: Parameters, first: Floats, second: Floats, gain: float = 1.0
) -> Parameters:
    """`first` and `second` are Σ z and Σ z·z′ over the people."""
    mean_shift = parameters.root @ first / population.problem.data.people
    if population.covariance_size:
        parameters = _covariance_step(population, parameters, second, gain)
    if (free := population.free_coefficients[0]).any():
        precision, mean = np.linalg.inv(parameters.covariance), parameters.mean.copy()
        mean[free] += gain * np.linalg.solve(precision[np.ix_(free, free)], precision[free] @ mean_shift)
        return replace(parameters, mean=mean)
    return parameters
