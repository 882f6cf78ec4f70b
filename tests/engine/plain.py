"""The item models in plain NumPy, sharing nothing with the kernels, and small problems to try them on."""

import numpy as np
from scipy import special

from irtstudio.data.dataset import DataSet
from irtstudio.models.defining import define_problem
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters

PAIRINGS = [("2pl", "logit"), ("2pl", "probit"), ("graded", "logit"), ("graded", "probit"), ("gpcm", "logit")]
PAIRINGS += [("3pl", "logit"), ("3pl", "probit"), ("rasch", "logit"), ("rasch", "probit"), ("pcm", "logit")]


def category_count(name):
    return 4 if name in ("graded", "gpcm", "pcm") else 2


def some_intercepts(name, rng):
    if name == "3pl":
        return np.array([rng.normal(0, 0.7), -1.4])
    return np.linspace(1, -1, category_count(name) - 1) * (category_count(name) > 2) + rng.normal(0, 0.5)


def probabilities(name, link, intercepts, eta):
    """Categories first, then the shape of eta."""
    cdf, eta = special.expit if link == "logit" else special.ndtr, np.asarray(eta)
    if name in ("gpcm", "pcm"):
        return special.softmax([k * eta + d for k, d in enumerate([0, *intercepts])], axis=0)
    if name == "3pl":
        g = special.expit(intercepts[1])
        return np.array([(1 - g) * cdf(-eta - intercepts[0]), g + (1 - g) * cdf(eta + intercepts[0])])
    edges = np.array([eta + d for d in [np.inf, *intercepts, -np.inf]])
    return np.where(edges[1:] > 0, cdf(-edges[1:]) - cdf(-edges[:-1]), cdf(edges[:-1]) - cdf(edges[1:]))


def log_likelihoods(problem, parameters, z):
    """Patterns × nodes, at z given as nodes × factors or as patterns × nodes × factors."""
    answers = problem.patterns.answers
    theta = np.broadcast_to(parameters.mean + z @ parameters.root.T, (len(answers), *z.shape[-2:]))
    result = np.zeros(theta.shape[:2])
    for j, model in enumerate(problem.item_models):
        own = parameters.intercepts[j, : model.size]
        p = probabilities(model.NAME, model.link, own, theta @ parameters.slopes[j])
        result += np.where(answers[:, [j]] >= 0, np.log(p[answers[:, j], np.arange(len(answers))]), 0)
    return result


def dense_grid(factors, points=61):
    axis = np.linspace(-7, 7, points)
    z = np.stack(np.meshgrid(*[axis] * factors), axis=-1).reshape(-1, factors)
    return z, special.log_softmax(-0.5 * (z**2).sum(axis=1))


def marginal(problem, parameters, points=61):
    z, log_weights = dense_grid(problem.factors, points)
    return problem.patterns.weights @ special.logsumexp(log_likelihoods(problem, parameters, z) + log_weights, axis=1)


def data_set(answers, counts=None):
    names = tuple(f"i{j + 1}" for j in range(answers.shape[1]))
    categories = tuple(tuple(range(top + 1)) for top in answers.max(axis=0))
    counts = np.ones(len(answers)) if counts is None else counts
    return DataSet("test", names, counts, answers.astype(np.int8), categories)


def simulated(names, link="logit", people=300, factors=1, seed=0, missing=0.1, theta=None, **model):
    """A problem with these item models, and the parameters that generated it."""
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0.8, 1.8, (len(names), 1)) * (np.eye(factors)[np.arange(len(names)) % factors] + 0.15)
    slopes /= 1.7 if link == "probit" else 1
    slopes[[name in ("rasch", "pcm") for name in names]] = 1
    theta = rng.normal(size=(people, factors)) if theta is None else theta
    own = [some_intercepts(name, rng) for name in names]
    answers = np.column_stack(
        [
            (rng.random(len(theta)) > probabilities(name, link, d, theta @ a).cumsum(axis=0)[:-1]).sum(axis=0)
            for name, d, a in zip(names, own, slopes, strict=True)
        ]
    )
    answers[rng.random(answers.shape) < missing] = -1
    data = data_set(answers)
    chosen = Model(link=link, factors=factors, item_models=dict(zip(data.items, names, strict=True)), **model)
    width = max(map(len, own))
    return define_problem(data, chosen), Parameters.standard(
        slopes, np.array([np.pad(d, (0, width - len(d))) for d in own])
    )


def numerical_gradient(function, x, step=1e-5):
    units = np.eye(x.size).reshape(-1, *x.shape)
    return np.array([(function(x + step * unit) - function(x - step * unit)) / (2 * step) for unit in units])
