"""Small simulated assessments, and their posteriors by plain NumPy."""

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp, ndtr, softmax

import irtstudio

GAMMA = np.array([[0.2, -0.1, 0.0, 0.3], [0.5, 0.3, -0.4, 0.2], [-0.4, 0.6, 0.2, 0.0]])


def probabilities(item, link, theta):
    """Categories × points."""
    eta, d, curve = theta @ item["slopes"], np.array(item["intercepts"]), expit if link == "logit" else ndtr
    if item["model"] == "gpcm":
        return softmax(np.arange(len(d) + 1)[:, None] * eta + np.append(0, d)[:, None], axis=0)
    g = item.get("guessing", 0)
    above = np.vstack([np.ones_like(eta), g + (1 - g) * curve(eta + d[:, None]), np.zeros_like(eta)])
    return np.maximum(-np.diff(above, axis=0), 1e-300)


def simulate(seed, people=400, scales=2, each=8, models=("2pl",), link="logit", correlation=0.6, cross=0.0):
    """The data, the items as `fixed_items` takes them, and θ. A quarter of the answers are missing."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=people), "group": rng.integers(2, size=people)})
    covariance = 0.6 * (correlation + (1 - correlation) * np.eye(scales))
    theta = design(frame) @ np.tile(GAMMA, 3)[:, :scales]
    theta += rng.multivariate_normal(np.zeros(scales), covariance, people, method="eigh")
    items, columns = [], {}
    for j in range(scales * each):
        model, size = models[j % len(models)], 1.0 if link == "logit" else 0.6
        slopes = size * (np.eye(scales)[j // each] * rng.uniform(0.9, 2.0) + cross * rng.normal(size=scales))
        intercepts = size * (rng.normal(0, 0.8) + np.array([0.9, -0.9] if model in ("graded", "gpcm") else [0.0]))
        item = {"name": f"i{j}", "model": model, "slopes": slopes.tolist(), "intercepts": intercepts.tolist()}
        items.append(item | ({"guessing": 0.2} if model == "3pl" else {}))
        answers = (probabilities(items[-1], link, theta).cumsum(axis=0)[:-1] < rng.random(people)).sum(axis=0)
        columns[item["name"]] = np.where(rng.random(people) < 0.25, np.nan, answers)
    return frame.join(pd.DataFrame(columns)), {"model": "2pl", "link": link, "items": items}, theta


def design(frame):
    return np.column_stack([np.ones(len(frame)), frame["x"], frame["group"]])


def regress(frame, items, **options):
    return irtstudio.fit(frame, **{"fixed_items": items, "covariates": ["x", "group"]} | options)


class Grid:
    """Brute force on one fine grid."""

    def __init__(self, frame, items, points=61):
        scales, axis = len(items["items"][0]["slopes"]), np.linspace(-7, 7, points)
        self.theta = np.stack(np.meshgrid(*[axis] * scales), axis=-1).reshape(-1, scales)
        self.x, self.logs = design(frame), np.full((len(frame), len(self.theta)), scales * np.log(axis[1] - axis[0]))
        for item in items["items"]:
            table = np.vstack([np.log(probabilities(item, items["link"], self.theta)), np.zeros(len(self.theta))])
            self.logs += table[frame[item["name"]].fillna(-1).astype(int)]

    def joint(self, gamma, sigma):
        centres, precision = self.x @ gamma, np.linalg.inv(sigma)
        squares = ((self.theta @ precision) * self.theta).sum(1) - 2 * centres @ precision @ self.theta.T
        squares += ((centres @ precision) * centres).sum(1)[:, None]
        return self.logs - (squares + np.linalg.slogdet(2 * np.pi * sigma)[1]) / 2

    def log_marginals(self, gamma, sigma):
        return logsumexp(self.joint(gamma, sigma), axis=1)

    def moments(self, gamma, sigma):
        weights = softmax(self.joint(gamma, sigma), axis=1)
        means, squares = weights @ self.theta, np.tensordot(weights, self.theta[:, :, None] * self.theta[:, None], 1)
        return means, squares - means[:, :, None] * means[:, None]
