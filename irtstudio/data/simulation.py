"""Simulated answers that carry their generating values."""

from typing import Any

import numpy as np
import pandas as pd
import param

from irtstudio.arrays import Floats
from irtstudio.data import generating, limits
from irtstudio.data.dataset import Truth
from irtstudio.data.generating import PAPERS, STRUCTURE, Generating
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.options import option_values

CUSTOM = "custom"


class Design(param.Parameterized):
    """What to simulate. The seed changes the people and never the items, so replications share one truth.

    Choosing a `paper` loads its sizes and exact generating values. People, missingness, shape and seed can then be
    changed freely; changing anything else turns the design into a custom one of those sizes.
    """

    paper = param.Selector(objects=[CUSTOM, *PAPERS], doc="A published design whose exact generating values are used.")
    people = param.Integer(1000, bounds=(2, 1_000_000), doc="The number of people.")
    items = param.Integer(12, bounds=(2, 1000), doc="The number of items.")
    factors = param.Integer(2, bounds=(1, 40), doc="The number of factors.")
    categories = param.Integer(2, bounds=(2, 11), doc="The number of categories of each item.")
    link = param.Selector(objects=["logit", "probit", "identity"], doc="The link; identity gives continuous variables.")
    pattern = param.Selector(
        objects=["simple", "cross-loadings", "bifactor", "hadamard"],
        label="Loading pattern",
        doc="Which items load where.",
    )
    loading = param.Number(0.7, bounds=(0.1, 0.95), step=0.05, doc="The typical standardised loading.")
    correlation = param.Number(
        0.3, bounds=(-0.9, 0.95), step=0.05, doc="The correlation between any two factors; 0 in a bifactor pattern."
    )
    missing = param.Number(0.0, bounds=(0, 0.9), step=0.05, doc="The share of answers removed, completely at random.")
    shape = param.Selector(
        objects=["normal", "skewed", "two-humped"], label="Latent shape", doc="The factors' distribution."
    )
    seed = param.Integer(1, bounds=(0, None), doc="The seed for the people and their answers.")

    def __init__(self, **values: Any) -> None:
        if paper := PAPERS.get(values.get("paper", CUSTOM)):
            values = {"people": paper.people, **paper.structure, **values}
        super().__init__(**values)
        self._leave_paper()

    @param.depends("paper", watch=True)
    def _load_paper(self) -> None:
        if paper := PAPERS.get(self.paper):
            self.param.update(people=paper.people, **paper.structure)

    @param.depends(*STRUCTURE, watch=True)
    def _leave_paper(self) -> None:
        paper = PAPERS.get(self.paper)
        if paper and any(getattr(self, name) != value for name, value in paper.structure.items()):
            self.paper = CUSTOM


def generating_values(design: Design) -> Generating:
    if design.paper in PAPERS:
        return PAPERS[design.paper].generating()
    correlation = 0.0 if design.pattern == "bifactor" else design.correlation
    if 1 + (design.factors - 1) * correlation < 1e-6:
        raise InputError(
            f"{design.factors} factors cannot all correlate {correlation:g}. "
            f"Choose a correlation above {-1 / (design.factors - 1):.2f}."
        )
    covariance = correlation + (1 - correlation) * np.eye(design.factors)
    loadings = generating.patterned_loadings(design.pattern, design.items, design.loading, covariance)
    thresholds = generating.spaced_thresholds(design.items, design.categories)
    return generating.from_loadings(loadings, thresholds, covariance, design.link)


def standard_draws(random: np.random.Generator, shape: str, size: tuple[int, int]) -> Floats:
    """Independent draws with mean 0 and variance 1."""
    if shape == "skewed":
        return (random.gamma(2.0, size=size) - 2) / np.sqrt(2)
    if shape == "two-humped":
        return 0.9 * random.choice([-1, 1], size) + np.sqrt(1 - 0.9**2) * random.normal(size=size)
    return random.normal(size=size)


def simulate(design: Design) -> Table:
    """Answers coded from 0, in columns item1, item2, …"""
    name = PAPERS[design.paper].title if design.paper in PAPERS else "Simulated data"
    limits.check_size(name, design.people, design.items)
    true = generating_values(design)
    random = np.random.default_rng(design.seed)
    theta = standard_draws(random, design.shape, (design.people, design.factors))
    theta = theta @ np.linalg.cholesky(true.covariance).T
    noise = random.logistic if design.link == "logit" else random.normal
    uniqueness = 1 - generating.communalities(true.loadings, true.covariance)
    columns = {}
    for j in range(design.items):
        if design.link == "identity":
            cells = theta @ true.slopes[j] + np.sqrt(uniqueness[j]) * noise(size=design.people)
        else:
            latent = theta @ true.slopes[j] + noise(size=design.people)
            cells = (latent[:, None] + true.intercepts[j] > 0).sum(axis=1, dtype=np.int8)
        removed = random.random(design.people) < design.missing
        columns[f"item{j + 1}"] = np.where(removed, np.float32("nan"), cells) if design.missing else cells
    truth = Truth(design.link, true.slopes, true.intercepts, true.loadings, true.covariance, theta)
    return Table(name, pd.DataFrame(columns), truth=truth, design=option_values(design))
