"""A small simulated assessment: booklets, background columns and sampling weights, as in a national survey."""

import numpy as np
import pandas as pd

from irtstudio.data.dataset import Truth
from irtstudio.data.examples.example import Example
from irtstudio.data.links import LINK_SCALES
from irtstudio.data.table import Table

TITLE = "A small assessment (latent regression)"
PUPILS, BLOCKS, ITEMS_EACH = 3000, 6, 18
SCALES = ("algebra", "geometry")
RESIDUAL = np.array([[0.70, 0.50], [0.50, 0.72]])
EFFECTS = {
    "intercept": [-0.62, -0.48],
    "sex=male": [-0.10, 0.15],
    "region=north": [0.40, 0.30],
    "region=south": [-0.35, -0.40],
    "region=west": [0.10, 0.00],
    "books": [0.32, 0.22],
    "homework": [0.20, 0.28],
}


def _background(rng: np.random.Generator) -> pd.DataFrame:
    region = rng.choice(["east", "north", "south", "west"], PUPILS)
    columns = {
        "id": [f"P{row + 1:04}" for row in range(PUPILS)],
        "sex": rng.choice(["female", "male"], PUPILS),
        "region": region,
        "books": rng.binomial(4, 0.5, PUPILS),
        "homework": rng.normal(size=PUPILS).round(2),
        "weight": (np.where(region == "north", 20, 40) * rng.uniform(0.8, 1.2, PUPILS)).round(1),
    }
    return pd.DataFrame(columns)


def assessment() -> Table:
    """Each pupil gets three of the six blocks. Every third item has three categories."""
    rng, count = np.random.default_rng(2007), len(SCALES) * ITEMS_EACH
    slopes = np.kron(np.eye(len(SCALES)), np.ones((ITEMS_EACH, 1))) * rng.uniform(1.0, 2.0, (count, 1))
    centres, graded = rng.normal(0, 0.8, (count, 1)), np.arange(count)[:, None] % 3 == 2
    intercepts = np.where(graded, centres + np.array([0.9, -0.9]), centres + np.array([0, np.nan]))
    background = _background(rng)
    design = pd.get_dummies(background[["sex", "region", "books", "homework"]], prefix_sep="=").assign(intercept=1)
    predicted = design[list(EFFECTS)].to_numpy(float) @ np.array(list(EFFECTS.values()))
    theta = predicted + rng.normal(size=predicted.shape) @ np.linalg.cholesky(RESIDUAL).T
    latent = theta @ slopes.T + rng.logistic(size=(PUPILS, count))
    answers = (latent[:, :, None] + intercepts > 0).sum(axis=2).astype(np.float32)
    booklets = rng.integers(BLOCKS, size=PUPILS)
    blocks = np.arange(count) % ITEMS_EACH // (ITEMS_EACH // BLOCKS)
    answers[~np.isin((blocks - booklets[:, None]) % BLOCKS, [0, 1, 3])] = np.nan
    names = [f"{scale[:3]}{j + 1}" for scale in SCALES for j in range(ITEMS_EACH)]
    scaled = slopes * theta.std(axis=0)
    loadings = scaled / np.sqrt(LINK_SCALES["logit"] ** 2 + (scaled**2).sum(axis=1, keepdims=True))
    regression = {name: np.array(effect) for name, effect in EFFECTS.items()}
    truth = Truth("logit", slopes, intercepts, loadings, RESIDUAL, theta, regression)
    return Table(TITLE, pd.DataFrame(answers, columns=names).join(background.assign(booklet=booklets + 1)), truth=truth)


EXAMPLES = {
    "assessment": Example(
        "assessment",
        TITLE,
        "3,000 simulated pupils each answer half of 36 items on two scales, which depend on their background as in "
        "the model of von Davier and Sinharay (2007).",
        assessment,
        {"items": ["alg1:geo18"], "id": "id", "sampling_weight": "weight"},
        {
            "structure": "algebra =~ alg1:alg18; geometry =~ geo1:geo18",
            "covariates": ["sex", "region", "books", "homework"],
        },
    )
}
