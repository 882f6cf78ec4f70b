"""Data in groups, and their likelihood from a fit's JSON by NumPy alone."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from scipy.stats import multivariate_normal

PATTERN = "A =~ q1:q4; B =~ q5:q8"


def grouped(people=600, groups=2, factors=1, items=8, categories=3, shift=0.0, seed=0, continuous=False):
    """The last group is 0.4 SD ahead of the first. The others are more spread, and `shift` makes q1 harder for them."""
    rng, member = np.random.default_rng(seed), np.arange(people) % groups
    slopes = np.kron(np.eye(factors), np.ones((items // factors, 1))) * rng.uniform(1.2, 2.0, (items, 1))
    theta = rng.multivariate_normal(np.zeros(factors), 0.4 + 0.6 * np.eye(factors), people)
    theta = theta * (1 + 0.2 * (member > 0))[:, None] + 0.4 * member[:, None] / (groups - 1)
    latent = theta @ slopes.T + rng.normal(0, 0.4, items) + rng.logistic(size=(people, items))
    latent[:, 0] -= shift * (member > 0)
    cuts = np.linspace(-1, 1, categories - 1) * (categories - 2) * 0.7
    answers = latent if continuous else (latent[..., None] > cuts).sum(axis=2)
    frame = pd.DataFrame(answers, columns=[f"q{j + 1}" for j in range(items)])
    return frame.assign(g=np.array(list("abcdefghijklmnopqrstuvwxyz"))[member])


def _category_probabilities(model, item, eta):
    intercepts = np.array(item["intercepts"])[:, None]
    if model in ("gpcm", "pcm"):
        return softmax(np.vstack([0 * eta, np.arange(1, len(intercepts) + 1)[:, None] * eta + intercepts]), axis=0)
    return -np.diff(np.vstack([1 + 0 * eta, expit(eta + intercepts), 0 * eta]), axis=0)


def _of_items(model, group, rows):
    mean, covariance = np.array(group["latent"]["mean"]), np.array(group["latent"]["covariance"])
    z = np.array(list(product(np.linspace(-6, 6, 61 if len(mean) == 1 else 45), repeat=len(mean))))
    theta, joint = mean + z @ np.linalg.cholesky(covariance).T, 1.0
    for item in group["items"]:
        probabilities = _category_probabilities(model, item, theta @ item["slopes"])
        answers = rows[item["name"]]
        places = np.where(np.isnan(answers), -1, np.searchsorted(item["categories"], answers))
        joint = joint * np.vstack([probabilities, np.ones(len(z))])[places]
    return np.log(joint @ softmax(-0.5 * (z**2).sum(axis=1)))


def _of_variables(group, rows):
    items, latent = group["items"], group["latent"]
    slopes, intercepts, uniqueness = (
        np.array([item[key] for item in items]) for key in ("slopes", "intercepts", "uniqueness")
    )
    covariance = slopes @ latent["covariance"] @ slopes.T + np.diag(uniqueness)
    values = np.column_stack([rows[item["name"]] for item in items])
    return multivariate_normal.logpdf(values, intercepts[:, 0] + slopes @ latent["mean"], covariance)


def row_log_likelihoods(fit, frame):
    """Zero for a row outside every group. `frame` may be a dictionary of arrays."""
    found = np.zeros(len(frame["g"]))
    for group in fit["groups"]:
        members = np.asarray(frame["g"] == group["name"])
        rows = {item["name"]: np.asarray(frame[item["name"]], float)[members] for item in group["items"]}
        found[members] = (
            _of_variables(group, rows) if fit["model"] == "linear" else _of_items(fit["model"], group, rows)
        )
    return found


def as_json(values, like):
    """The JSON of a fit of groups, with these values for each group, item and name."""
    groups = []
    for group in like["groups"]:
        names, own = (
            group["latent"]["names"],
            {key[1:]: value for key, value in values.items() if key[0] == group["name"]},
        )
        items = []
        for item in group["items"]:
            named = {name: value for (owner, name), value in own.items() if owner == item["name"]}
            intercepts = [value for name, value in named.items() if name[0] == "d" or name == "mean"]
            slopes = [named[f"a_{name}"] for name in names]
            items.append(item | {"slopes": slopes, "intercepts": intercepts, "uniqueness": named.get("uniqueness")})
        covariance = [
            [own.get(("", f"cov_{min(k, h)}_{max(k, h)}"), own["", f"var_{k}"]) for k in names] for h in names
        ]
        latent = {"mean": [own["", f"mean_{name}"] for name in names], "covariance": covariance}
        groups.append(group | {"items": items, "latent": latent})
    return like | {"groups": groups}


def numerical_scores(fit, frame):
    """For each free row of the parameter table, its parameter; and a function from a step in those to rows' scores."""
    table, like = fit.parameter_table, fit.to_dict()
    free = table[table["free"]]
    places = pd.factorize(free["label"].where(free["label"] != "", free.index.astype(str)))[0]

    keys = list(table[["group", "item", "name"]].itertuples(index=False, name=None))
    values, rows, columns = (
        table["value"].to_numpy(),
        free.index.to_numpy(),
        {name: frame[name].to_numpy() for name in frame},
    )

    def by_row(step):
        moved = values.copy()
        moved[rows] += step[places]
        return row_log_likelihoods(as_json(dict(zip(keys, moved, strict=True)), like), columns)

    def scores(step, size=1e-5):
        return np.array([by_row(step + size * unit) - by_row(step - size * unit) for unit in np.eye(len(step))]).T / (
            2 * size
        )

    return pd.Series(places, free.index), scores
