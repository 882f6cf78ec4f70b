"""Small fits, and their likelihoods in plain NumPy, sharing no arithmetic with the product."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax
from scipy.stats import multivariate_normal

from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.data.table import Table
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup

TWO_SCALES = "A =~ item1:item3; B =~ item4:item6"


def simulated(**design):
    return simulate(Design(**design)).frame


def fitted(frame, recipe=None, algorithm="auto", settings=None, **model):
    setup = Setup(Table("test", pd.DataFrame(frame)), Recipe(**recipe or {}), Model(**model), algorithm, settings or {})
    return Fit(setup, setup.run().execute())


def category_probabilities(model, intercepts, eta):
    curve, own = expit if model.link == "logit" else ndtr, intercepts[: model.size]
    if model.NAME in ("gpcm", "pcm"):
        return softmax(np.outer(np.arange(model.categories), eta) + np.append(0, own)[:, None], axis=0)
    if model.NAME == "3pl":
        right = expit(own[1]) + expit(-own[1]) * curve(eta + own[0])
        return np.array([1 - right, right])
    return -np.diff(curve(eta + own[:, None]), axis=0, prepend=1, append=0)


def pattern_probabilities(problem, parameters, answers, histogram=None):
    if histogram is None:
        axis = np.linspace(-6, 6, 61 if problem.factors == 1 else 25)
        z = np.array(list(product(axis, repeat=problem.factors)))
        histogram = (
            parameters.mean + z @ np.linalg.cholesky(parameters.covariance).T,
            softmax(-0.5 * (z**2).sum(axis=1)),
        )
    theta, weights = histogram
    likelihood = np.ones((len(answers), len(weights)))
    for j, model in enumerate(problem.item_models):
        p = category_probabilities(model, parameters.intercepts[j], theta @ parameters.slopes[j])
        likelihood *= np.vstack([p, np.ones(len(weights))])[answers[:, j]]
    return likelihood @ weights


def linear_row_likelihoods(values, parameters):
    covariance = parameters.slopes @ parameters.covariance @ parameters.slopes.T + np.diag(parameters.uniqueness)
    given, logs = ~np.isnan(values), np.zeros(len(values))
    for mask in np.unique(given[given.any(axis=1)], axis=0):
        rows = (given == mask).all(axis=1)
        normal = multivariate_normal(parameters.intercepts[mask, 0], covariance[np.ix_(mask, mask)])
        logs[rows] = normal.logpdf(values[np.ix_(rows, mask)])
    return logs


def jacobian(function, size, step=1e-5):
    """At zero."""
    return np.array([(function(step * unit) - function(-step * unit)) / (2 * step) for unit in np.eye(size)]).T


def hessian(function, size, step=1e-3):
    units, found = step * np.eye(size), np.zeros((size, size))
    centre, own = function(np.zeros(size)), [function(unit) + function(-unit) for unit in units]
    for a, b in zip(*np.tril_indices(size), strict=True):
        both = function(units[a] + units[b]) + function(-units[a] - units[b])
        found[a, b] = found[b, a] = (both - own[a] - own[b] + 2 * centre) / (2 * step**2)
    return found


def weighted_row_likelihoods(coordinates):
    """Each row's weighted log-likelihood, as a function of a step from the estimates."""
    problem, data = coordinates.problem, coordinates.problem.data

    def rows(step):
        moved = coordinates.moved(step)
        if problem.linear:
            return data.weights * linear_row_likelihoods(data.values, moved)
        return data.weights * np.log(pattern_probabilities(problem, moved, data.answers))

    return rows
