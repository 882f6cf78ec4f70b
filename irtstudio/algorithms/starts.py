"""The starting values that a user can ask for by name."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms import family
from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.conforming import conformed
from irtstudio.algorithms.groups.starting import for_every_group, obeying, without_old_limits
from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.groups.model import reference_view
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

RANDOM_SLOPES = (0.3, 1.7)  # in the logit metric
RANDOM_SHIFT = 1.0  # the most by which an item's intercepts lie off centre


def _without_structure(problem: Problem) -> Parameters:
    """The data's own start, with uncorrelated factors and no effects of covariates."""
    fitted = family(problem.family).starting_values(problem, None)
    if fitted.regression is not None:
        return replace(fitted, covariance=np.eye(problem.factors), regression=0 * fitted.regression)
    return fitted if problem.fixed is not None else replace(fitted, covariance=np.eye(problem.factors))


def _with_items(problem: Problem, slopes: Floats, shifts: Floats) -> Parameters:
    """From logit slopes, and each item's shift of intercepts that lie half a unit apart around zero."""
    start = _without_structure(problem)
    if problem.fixed is not None:
        return start
    if start.uniqueness is not None:
        half = ((start.slopes**2).sum(axis=1) + start.uniqueness) / 2  # of each variance, roughly
        loadings = slopes * np.sqrt(half / np.maximum((slopes != 0).sum(axis=1), 1))[:, None]
        return conformed(problem, replace(start, slopes=loadings, uniqueness=half))
    scale = LINK_SCALES[problem.link] / LINK_SCALES["logit"]
    own_slopes, intercepts = np.zeros_like(slopes), np.zeros_like(start.intercepts)
    for j, model in enumerate(problem.item_models):
        spaced = shifts[j] + (model.categories - 2) / 4 - np.arange(model.categories - 1) / 2
        own_slopes[j], intercepts[j, : model.size] = model.start(scale * slopes[j], scale * spaced)
    return conformed(problem, replace(start, slopes=own_slopes, intercepts=intercepts))


def plain_start(problem: Problem) -> Parameters:
    """Values that owe nothing to the data's structure: for items, those of Cai (2010), section 4.4.

    Every logit slope is 1. Equal columns of slopes would stay equal for ever, so exploratory factor k starts without
    the first k − 1 items.
    """
    ones = np.tril(problem.pattern * 1.0) if problem.exploratory else problem.pattern * 1.0
    return _with_items(problem, ones, np.zeros(len(ones)))


def random_start(problem: Problem, rng: np.random.Generator) -> Parameters:
    """Of held items, only Γ and Σ can be drawn."""
    if problem.fixed is not None:
        return family(problem.family).starting_values(problem, rng)
    slopes = problem.pattern * rng.uniform(*RANDOM_SLOPES, problem.pattern.shape)
    if problem.exploratory:
        slopes[:, 1:] *= rng.choice((-1, 1), slopes[:, 1:].shape)
        slopes /= np.sqrt(problem.factors)
    return _with_items(problem, slopes, rng.uniform(-RANDOM_SHIFT, RANDOM_SHIFT, len(slopes)))


def given_start(problem: Problem, given: Parameters) -> Parameters:
    """Another fit's estimates, with this problem's ties and held values in force."""
    if problem.groups is None:
        return conformed(problem, given)
    if given.groups is None:
        return for_every_group(problem, given)
    stack = without_old_limits(problem.groups, given.groups, lambda: named_start(problem, "factoring").stacked)
    return reference_view(obeying(problem.stacked, stack))


def named_start(problem: Problem, name: str, seed: int = 1) -> Parameters:
    """`name` is a value of the setting `starting_values`."""
    if problem.groups:
        return for_every_group(problem, named_start(problem.groups.pooled, name, seed), use_table=name == "factoring")
    own = family(problem.family)
    if name == "plain":
        return plain_start(problem)
    if name == "random":
        return random_start(problem, random_stream(seed, "starting values"))
    if name == "factoring" or problem.fixed is not None:
        return own.starting_values(problem, None)
    return conformed(problem, own.paper_starts[name](problem))
