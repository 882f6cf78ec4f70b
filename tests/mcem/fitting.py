"""Small problems for the Monte Carlo EM tests."""

import numpy as np
import pandas as pd
from scipy import special

from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.runs.setup import Setup


def lsat(algorithm="mcem", settings=None, **model):
    return Setup(EXAMPLES["lsat7"].table(), Recipe(weight="count"), Model(**model), algorithm, settings or {})


def probit_test(people, items, factors, categories=(2, 4), missing=0.15, seed=0):
    """Answers to cumulative probit items, and the parameters behind them."""
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0.5, 1.2, (items, factors)) * (np.arange(items)[:, None] % factors == np.arange(factors)) + 0.2
    intercepts = np.zeros((items, max(categories) - 1))
    processes = rng.normal(size=(people, factors)) @ slopes.T + rng.normal(size=(people, items))
    columns = {}
    for j in range(items):
        count = categories[j % len(categories)] - 1
        intercepts[j, :count] = rng.normal(0, 0.3) + 0.8 * ((count - 1) / 2 - np.arange(count))
        columns[f"q{j}"] = (processes[:, j, None] + intercepts[j, :count] > 0).sum(axis=1)
    frame = pd.DataFrame(columns)
    return Table("test", frame.mask(rng.random(frame.shape) < missing)), Parameters.standard(slopes, intercepts)


def problem_of(table, **model):
    return Setup(table, Recipe(), Model(**model)).problem


def bounds(problem, parameters):
    """Patterns × items: where each response process, less its intercept, must lie."""
    cuts = np.pad(np.where(problem.items.used, -parameters.intercepts, np.inf), ((0, 0), (1, 1)))
    cuts[:, 0], cuts[:, -1] = -np.inf, np.inf
    answers, items = problem.patterns.answers, np.arange(len(cuts))
    return np.where(answers < 0, -np.inf, cuts[items, answers]), np.where(answers < 0, np.inf, cuts[items, answers + 1])


def by_grid(problem, parameters, points=41):
    """Plain NumPy: nodes of z, each pattern's posterior weights on them, and its log-likelihood."""
    axis = np.linspace(-6, 6, points)
    nodes = np.stack(np.meshgrid(*[axis] * problem.factors), axis=-1).reshape(-1, problem.factors)
    cdf = special.ndtr if problem.link == "probit" else special.expit
    eta, joint = nodes @ (parameters.slopes @ parameters.root).T, special.log_softmax(-0.5 * (nodes**2).sum(axis=1))
    for low, high, own in zip(*(side.T for side in bounds(problem, parameters)), eta.T, strict=True):
        joint = joint + np.log(np.maximum(cdf(high[:, None] - own) - cdf(low[:, None] - own), 1e-300))
    return nodes, special.softmax(joint, axis=1), special.logsumexp(joint, axis=1)
