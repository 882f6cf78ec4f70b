"""Generating item parameters: the papers' own, and regular patterns of any size. Nothing here is random."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.errors import InputError

LARGEST_COMMUNALITY = 0.9


@dataclass(frozen=True, eq=False)
class Generating:
    slopes: Floats
    intercepts: Floats
    loadings: Floats
    covariance: Floats


def communalities(loadings: Floats, covariance: Floats) -> Floats:
    return np.einsum("jf,fg,jg->j", loadings, covariance, loadings)[:, None]


def from_loadings(loadings: Floats, thresholds: Floats, covariance: Floats, link: str) -> Generating:
    if link == "identity":
        return Generating(loadings, np.zeros((len(loadings), 1)), loadings, covariance)
    scale = LINK_SCALES[link] / np.sqrt(1 - communalities(loadings, covariance))
    return Generating(loadings * scale, 0.0 - thresholds * scale, loadings, covariance)


def spread(count: int, step: float) -> Floats:
    """Values that cover −1 to 1 evenly in no visible order, for an irrational `step`."""
    return 2 * ((0.5 + step * np.arange(count)) % 1) - 1


def spaced_thresholds(items: int, categories: int) -> Floats:
    steps = np.linspace(-1.6, 1.6, categories + 1)[1:-1]
    return steps + spread(items, np.sqrt(2))[:, None] * (1.0 if categories == 2 else 0.5)


def clusters(items: int, factors: int) -> Floats:
    """Runs of neighbouring items, one run for each factor."""
    return np.eye(factors)[np.arange(items) * factors // items]


def halving_signs(items: int, factors: int) -> Floats:
    """Hadamard columns: all ones, then signs that change every half, quarter, eighth … of the test."""
    return 1.0 - 2 * (np.arange(items)[:, None] * 2 ** np.arange(factors) // items % 2)


def patterned_loadings(pattern: str, items: int, size: float, covariance: Floats) -> Floats:
    factors = len(covariance)
    needed = 2 ** (factors - 1) if pattern == "hadamard" else factors
    if items < needed:
        raise InputError(f"The {pattern} pattern needs at least {needed:,} items for {factors} factors.")
    sizes = size * (1 + 0.15 * spread(items, (np.sqrt(5) - 1) / 2))[:, None]
    loadings = clusters(items, factors) * sizes
    if pattern == "cross-loadings" and factors > 1:
        loadings[2::3] = 0.8 * loadings[2::3] + 0.5 * np.roll(loadings[2::3], 1, axis=1)
    elif pattern == "bifactor" and factors > 1:
        loadings = np.c_[np.full(items, 0.85), 0.6 * clusters(items, factors - 1)] * sizes
    elif pattern == "hadamard":
        shares = np.r_[1.0, 0.74 * 0.9 ** np.arange(factors - 1)]
        loadings = halving_signs(items, factors) * shares * size / np.linalg.norm(shares)
    return loadings * np.sqrt(np.minimum(1, LARGEST_COMMUNALITY / communalities(loadings, covariance)))


def meng_schilling_1() -> Generating:
    """Meng and Schilling (1996), Table 1."""
    loadings = np.repeat([[-0.52, -0.34], [-0.52, 0.34], [0.52, -0.34], [0.52, 0.34]], 8, axis=0)
    return from_loadings(loadings, np.zeros((32, 1)), np.eye(2), "probit")


def meng_schilling_2() -> Generating:
    """Meng and Schilling (1996), Table 2."""
    loadings = halving_signs(32, 5) * [0.50, -0.37, 0.34, 0.31, -0.27]
    return from_loadings(loadings, np.zeros((32, 1)), np.eye(5), "probit")


def cai_1() -> Generating:
    """Cai (2010), Table 1."""
    slopes = np.c_[[2.2, 2.0, 2.6, 1.6, 1.7, 1.8, 1.8, 1.9, 1.6, 1.7], [0, 0, 0, 0, 0, 1.2, 1.1, 1.2, 2.1, 1.5]]
    intercepts = np.c_[
        [0.67, 1.09, -0.18, -0.76, 0.50, -0.41, -0.07, 1.15, 0.13, -1.10],
        [-0.72, -0.14, -1.22, -1.42, -0.36, -1.26, -0.96, -0.09, -0.70, -1.56],
    ]
    loadings = slopes / np.sqrt(LINK_SCALES["logit"] ** 2 + communalities(slopes, np.eye(2)))
    return Generating(slopes, intercepts, loadings, np.eye(2))


def cai_3() -> Generating:
    """Cai (2010), Tables 3 and 4. The paper gives no thresholds, so these are ours."""
    sizes = [82, 84, 78, 69, 77, 81, 73, 65, 77, 76, 86, 88, 80, 74, 78, 78, 78, 69, 63]
    loadings = np.repeat(np.eye(4), [5, 5, 5, 4], axis=0) * np.c_[sizes] / 100
    covariance = np.array([[1, 0.75, 0.7, 0.6], [0.75, 1, 0.75, 0.5], [0.7, 0.75, 1, 0.8], [0.6, 0.5, 0.8, 1]])
    return from_loadings(loadings, spaced_thresholds(19, 4), covariance, "logit")


@dataclass(frozen=True)
class Paper:
    title: str
    generating: Callable[[], Generating]
    people: int
    structure: dict[str, Any]  # the regular design that comes closest, for the user to go on from


STRUCTURE = ("items", "factors", "categories", "link", "pattern", "loading", "correlation")
PAPERS = {
    name: Paper(title, generating, people, dict(zip(STRUCTURE, structure, strict=True)))
    for name, title, generating, people, structure in [
        ("cai-3", "Cai, Tables 3–4", cai_3, 2000, (19, 4, 4, "logit", "simple", 0.77, 0.68)),
        ("cai-1", "Cai, Table 1", cai_1, 1000, (10, 2, 3, "logit", "cross-loadings", 0.77, 0.0)),
        (
            "meng-schilling-1",
            "Meng and Schilling, Table 1",
            meng_schilling_1,
            1000,
            (32, 2, 2, "probit", "hadamard", 0.62, 0.0),
        ),
        (
            "meng-schilling-2",
            "Meng and Schilling, Table 2",
            meng_schilling_2,
            1000,
            (32, 5, 2, "probit", "hadamard", 0.82, 0.0),
        ),
    ]
}
