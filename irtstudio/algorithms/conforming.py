"""Making any starting values obey the parameter table."""

from dataclasses import replace
from itertools import product

import numpy as np

from irtstudio.algorithms.orientation import turn
from irtstudio.arrays import Floats
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import population_vector
from irtstudio.models.problem import Problem
from irtstudio.models.table import mirrored
from irtstudio.notices import Kind

MOST_REFLECTED = 10  # factors, every combination of whose signs is tried


def _scaled_to_held_slopes(problem: Problem, parameters: Parameters, least_sd: float) -> Parameters:
    """Turn each factor to face its held slopes. Where its variance is free, that takes up their size."""
    table = problem.table
    held = np.where(table.held_slopes, table.items.values[:, : problem.factors], 0)
    ratios = (parameters.slopes * held).sum(axis=0) / np.maximum((held**2).sum(axis=0), 1e-300)
    sizes = np.where(table.free_variances & held.any(axis=0), np.maximum(np.abs(ratios), least_sd), 1)
    scales = np.where(ratios < 0, -sizes, sizes)
    return replace(
        parameters, slopes=parameters.slopes / scales, covariance=parameters.covariance * np.outer(scales, scales)
    )


def _covariance(problem: Problem, covariance: Floats, as_start: bool) -> Floats:
    """Free covariances shrink, and free variances grow, until the whole is positive definite."""
    block = problem.table.covariance
    covariance = mirrored(block.imposed(covariance, as_start))
    change = np.where(mirrored(block.free), np.where(np.eye(problem.factors), 1.05, 0.9), 1)
    for _ in range(100):
        if np.linalg.eigvalsh(covariance)[0] > 0:
            return covariance
        covariance = covariance * change
    raise InputError(
        "The variances and covariances in the parameter table are not those of any distribution. Make each variance "
        "positive, and the covariances smaller.",
        Kind.STRUCTURE,
        problem.factor_names,
    )


def _standardised(problem: Problem, parameters: Parameters) -> Parameters:
    """The same regression, on factors with the table's total means and variances wherever the items can follow."""
    assert parameters.regression is not None
    table, total = problem.table, total_covariance(problem, parameters)
    wanted = np.where(table.scalable & ~table.free_variances, np.diag(table.covariance.values), np.diag(total))
    stretch = np.linalg.cholesky(total) if problem.rotatable else np.diag(np.sqrt(np.diag(total) / wanted))
    shift = np.where(problem.shiftable & ~table.mean.free, parameters.mean, 0)
    regression, inverse = parameters.regression.copy(), np.linalg.inv(stretch)
    regression[0] -= shift
    return replace(
        parameters,
        slopes=parameters.slopes @ stretch,
        intercepts=parameters.intercepts + problem.items.shifts * (parameters.slopes @ shift)[:, None],
        mean=inverse @ (parameters.mean - shift),
        covariance=inverse @ parameters.covariance @ inverse.T,
        regression=regression @ inverse.T,
    )


def _check_items(problem: Problem, parameters: Parameters) -> None:
    if parameters.uniqueness is not None:
        valid, rule = parameters.uniqueness > 0, "A uniqueness must be above zero"
    else:
        valid, rule = problem.items.are_valid(parameters.intercepts), "A graded item's intercepts must fall"
    if not valid.all():
        names = np.array(problem.data.items)[~valid]
        raise InputError(
            f"The values in the parameter table do not suit {listing(names)}. {rule}, both where held and where a "
            "free value is given to start from.",
            Kind.STRUCTURE,
            names,
        )


def conformed(problem: Problem, parameters: Parameters, as_start: bool = False) -> Parameters:
    """With `as_start`, any values that the table holds for its free parameters are taken too."""
    if problem.fixed is not None:
        return parameters
    if parameters.regression is not None:
        population = population_vector(problem)
        parameters = problem.table.imposed(_standardised(problem, parameters))
        return population.unpack(population.pack(parameters), parameters)
    if not problem.linear and not as_start:  # computed intercepts may cross those that are held
        crossing = ~problem.items.are_valid(problem.table.imposed(parameters).intercepts)
        given = problem.table.imposed(parameters, as_start=True).intercepts
        parameters = replace(parameters, intercepts=np.where(crossing[:, None], given, parameters.intercepts))
    parameters = problem.table.imposed(parameters, as_start)
    _check_items(problem, parameters)
    return replace(parameters, covariance=_covariance(problem, parameters.covariance, as_start))


def _best_reflection(problem: Problem, start: Parameters, unconstrained: Parameters) -> Parameters:
    """Linked factors have a maximum for each way that they can point. Take the way that the constraints harm least."""
    table, linked = problem.table, np.flatnonzero(problem.table.linked_factors)[:MOST_REFLECTED]
    wanted = unconstrained.slopes @ unconstrained.root

    def harm(candidate: Parameters) -> float:
        """The squared distance between the two models' covariances of the items, less a constant."""
        slopes, covariance = table.imposed(candidate).slopes, mirrored(table.covariance.imposed(candidate.covariance))
        own, shared = covariance @ slopes.T @ slopes, slopes.T @ wanted
        return round(float(np.trace(own @ own) - 2 * np.trace(covariance @ shared @ shared.T)), 6)

    signs = np.ones((2 ** len(linked), problem.factors))
    signs[:, linked] = list(product((1, -1), repeat=len(linked)))
    return min((turn(start, np.diag(row)) for row in signs), key=harm)


def start_from(problem: Problem, computed: Parameters, use_table: bool, least_sd: float = 0.0) -> Parameters:
    """`computed` fits the data in the pattern, but ignores other constraints. The table may hold starting values."""
    start = computed = _scaled_to_held_slopes(problem, computed, least_sd)
    if use_table:
        start = conformed(problem, computed, as_start=True)
    if not problem.table.linked_factors.any():
        return start if use_table else conformed(problem, start)
    # Tied slopes of opposite signs have been averaged by now, so the candidates take theirs from the data again.
    tied = problem.table.items.multiplicity[:, : problem.factors] > 1
    facing = np.where((start.slopes * computed.slopes * ~tied).sum(axis=0) < 0, -1, 1)
    start = replace(start, slopes=np.where(tied, computed.slopes * facing, start.slopes))
    return conformed(problem, _best_reflection(problem, start, computed))
