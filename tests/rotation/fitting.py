"""Fits that several of these tests share."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup


def setup_of(source, recipe=None, **model):
    table = read_table(source) if isinstance(source, pd.DataFrame) or hasattr(source, "suffix") else source
    return Setup(table, Recipe(**recipe or {}), Model(**model))


def fitted(source, recipe=None, **model):
    setup = setup_of(source, recipe, **model)
    return Fit(setup, setup.run().execute())


@cache
def simulated(**design):
    return simulate(Design(**{"people": 600, "items": 8, "factors": 2, "categories": 3} | design))


@cache
def two_factors(link="logit"):
    return fitted(simulated(link=link), factors=2)


def matched(loadings, other):
    """The signed permutation that takes `loadings` to `other`."""
    products = np.asarray(loadings).T @ np.asarray(other)
    rows, columns = linear_sum_assignment(np.abs(products), maximize=True)
    permutation = np.zeros(products.shape)
    permutation[rows, columns] = np.sign(products[rows, columns])
    return permutation
