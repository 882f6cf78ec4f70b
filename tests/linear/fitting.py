"""Short ways to fit the linear model, and its likelihood from the textbook formula."""

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

from irtstudio.data.examples.linear import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.model import Model
from irtstudio.runs.setup import Setup

TWO_FACTORS = "A =~ a + b + c; B =~ d + e + f"


def example(name, algorithm="auto", **settings):
    options = dict(EXAMPLES[name].options)
    settings = {"starting_values": options.pop("starting_values")} | settings
    return Setup(EXAMPLES[name].table(), Recipe(**EXAMPLES[name].recipe), Model(**options), algorithm, settings)


def setup(frame, algorithm="auto", settings=None, recipe=None, **model):
    settings = {"starts": 1} | (settings or {})
    return Setup(Table("test", frame), Recipe(**recipe or {}), Model(model="linear", **model), algorithm, settings)


def fit(*arguments, **options):
    return setup(*arguments, **options).run().execute()


def sample(seed, people=120, missing=0.15):
    """Six variables of unlike means and scales on two correlated factors."""
    rng = np.random.default_rng(seed)
    factors = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], people)
    values = factors[:, [0, 0, 0, 1, 1, 1]] * rng.uniform(0.8, 1.3, 6) + 0.8 * rng.normal(size=(people, 6))
    values = values * rng.uniform(0.5, 20, 6) + rng.normal(0, 30, 6)
    values[rng.random(values.shape) < missing] = np.nan
    return pd.DataFrame(values, columns=list("abcdef"))


def implied(parameters):
    covariance = parameters.slopes @ parameters.covariance @ parameters.slopes.T + np.diag(parameters.uniqueness)
    return parameters.intercepts[:, 0] + parameters.slopes @ parameters.mean, covariance


def normal_log_likelihood(values, means, covariance, weights=None):
    total = 0.0
    for row, weight in zip(values, np.ones(len(values)) if weights is None else weights, strict=True):
        if (has := ~np.isnan(row)).any():
            total += weight * multivariate_normal.logpdf(row[has], means[has], covariance[np.ix_(has, has)])
    return total
