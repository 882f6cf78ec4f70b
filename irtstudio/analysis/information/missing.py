"""The missing information: the posterior covariance of each person's complete-data score, added up."""

import numpy as np

from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.information.sandwich import Sandwich
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import sum_blocks
from irtstudio.kernels.louis import COLUMNS, projected_scores, score_moments
from irtstudio.models.parameters import Parameters
from irtstudio.posterior.person_prior import prior_means
from irtstudio.posterior.statistics import symmetric

FEWEST_NODES = 256  # for each person; the covariance of fewer reads noticeably low
HELD_AT_ONCE = 8_000_000  # numbers
FEWEST_SKETCHED = 16  # columns for each person, besides one for the mean and one for each factor


def products_per_node(coordinates: Coordinates) -> float:
    """The multiplications that the missing information needs for one node of every person."""
    problem = coordinates.problem
    touched = problem.items.packed(coordinates.parameters, np.float32).slots[:, -1]
    rows = touched + np.repeat(coordinates.free[:, : problem.factors].sum(axis=1), np.diff(problem.items.offsets))
    running = np.append(0, np.cumsum(rows[problem.patterns.slots]))
    return float(
        ((np.diff(running[problem.patterns.starts]) + coordinates.size - coordinates.items.stop) ** 2).sum() / 2
    )


def node_count(products: float, budget: float, most: int) -> int:
    return int(np.clip(2 ** np.floor(np.log2(budget / products)), FEWEST_NODES, most))


class MissingInformation:
    """Adds up the posterior covariance of the score, and for a sandwich the products of its posterior mean."""

    def __init__(self, coordinates: Coordinates, sandwich: bool) -> None:
        problem, parameters, size = coordinates.problem, coordinates.parameters, coordinates.size
        self.coordinates, self.centres = coordinates, prior_means(problem, parameters).astype(np.float32)
        self.packed = problem.items.packed(Parameters.standard(parameters.slopes, parameters.intercepts), np.float32)
        self.products = products_per_node(coordinates)
        self.covariance = np.zeros((size, size))
        self.sandwich = Sandwich(problem.data, size, problem.patterns.of_row) if sandwich else None

    def batch(self, nodes: int, shared: bool = False) -> int:
        """How many patterns to hand to `add` at once."""
        coordinates = self.coordinates
        rows = 1 if shared else 1 + coordinates.problem.factors + coordinates.size - coordinates.items.stop
        return max(1, HELD_AT_ONCE // (nodes * rows + coordinates.size))

    def _values(self, owners: Integers, z: Floats) -> Floats:
        """θ at each node, and then the latent distribution's scores there."""
        theta = self.centres[owners[: len(z)], :, None] + self.coordinates.parameters.root.astype(z.dtype) @ z
        return np.concatenate([theta, self.coordinates.latent_scores(z)], axis=1, dtype=np.float32)

    def _cost(self, nodes: int) -> float:
        """Each block has a matrix of its own to fill, so a large matrix calls for long blocks."""
        each = self.products / len(self.coordinates.problem.patterns)
        return each * nodes / 20 / max(1.0, self.coordinates.size**2 / 2e5)

    def add_means(self, owners: Integers, means: Floats, shares: Floats) -> None:
        if self.sandwich:
            weights = self.coordinates.problem.patterns.weights[owners]
            self.sandwich.add(owners, means, shares / np.maximum(weights, 1e-300))

    def add(self, owners: Integers, z: Floats, weights: Floats, shares: Floats) -> None:
        """`z` is patterns × factors × nodes, or one set for them all; each row of `weights` adds up to one."""
        coordinates, size = self.coordinates, self.coordinates.size
        patterns = coordinates.problem.patterns
        values = self._values(owners, z)
        weights, means = np.ascontiguousarray(weights, np.float32), np.zeros((len(owners), size + 1))

        def work(first: int, last: int) -> tuple[Floats]:
            rows, missing = slice(first, last), np.zeros((size + 1, size + 1))
            nodes = values if len(values) == 1 else values[rows], weights[rows], shares[rows]
            score_moments(
                self.packed, patterns.answers_of(owners[rows]), *nodes, coordinates.places, means[rows], missing
            )
            return (missing,)

        self.covariance += symmetric(np.tril(sum_blocks(work, len(owners), self._cost(weights.size))[0][:-1, :-1]))
        self.add_means(owners, means[:, :-1], shares)


class SketchedInformation(MissingInformation):
    """For many parameters and many people, where a product for every node would take too long.

    Most of a score's variation is linear in the factors, and that part is projected out exactly. The rest is folded
    into a few columns with random signs, which leaves its products unbiased; their noise averages out over people.
    """

    def __init__(self, coordinates: Coordinates, sandwich: bool, rng: np.random.Generator) -> None:
        super().__init__(coordinates, sandwich)
        self.columns, self._rng = self.column_count(coordinates), rng

    @staticmethod
    def column_count(coordinates: Coordinates) -> int:
        return -(-(1 + coordinates.problem.factors + FEWEST_SKETCHED) // COLUMNS) * COLUMNS

    @classmethod
    def pays(cls, coordinates: Coordinates, products: float, nodes: int) -> bool:
        """Whether it is much cheaper, and there are people enough to hide its noise."""
        weights, columns = coordinates.problem.patterns.weights, cls.column_count(coordinates)
        effective = weights.sum() ** 2 / (weights @ weights)
        cost = (np.sqrt(2 * products * len(weights)) * nodes + len(weights) * coordinates.size**2 / 2) * columns
        return bool(effective >= max(1000, coordinates.size) and 2 * cost < products * nodes)

    def _bases(self, z: Floats, weights: Floats, signs: Floats) -> Floats:
        """Patterns × nodes × columns: the roots of the weights, the factors made orthonormal to them, and the folds."""
        roots, factors = np.sqrt(weights)[:, None], z.shape[1]
        centred = (z - z @ weights[..., None]) * roots
        spreads = np.linalg.cholesky((centred @ centred.mT).astype(float) + 1e-6 * np.eye(factors))
        exact = np.concatenate([roots, np.linalg.inv(spreads).astype(np.float32) @ centred], axis=1)
        count = self.columns - 1 - factors
        folds = signs[:, :, None] * (np.arange(z.shape[2])[:, None] % count == np.arange(count))
        return np.concatenate([exact.mT, folds - exact.mT @ (exact @ folds)], axis=2)

    def add(self, owners: Integers, z: Floats, weights: Floats, shares: Floats) -> None:
        coordinates, size = self.coordinates, self.coordinates.size
        values, means = self._values(owners, z), np.empty((len(owners), size))
        signs = self._rng.choice(np.array([-1, 1], np.float32), weights.shape)

        def work(first: int, last: int) -> tuple[Floats]:
            rows, projected = slice(first, last), np.zeros((size + 1, last - first, self.columns), np.float32)
            answers = coordinates.problem.patterns.answers_of(owners[rows])
            nodes = values[rows], np.sqrt(weights[rows]), self._bases(z[rows], weights[rows], signs[rows])
            projected_scores(self.packed, answers, *nodes, coordinates.places, projected)
            means[rows] = projected[:-1, :, 0].T
            projected[:, :, 0] = 0
            projected *= np.sqrt(shares[rows], dtype=np.float32)[:, None]
            flat = projected[:-1].reshape(size, -1)
            return ((flat @ flat.T).astype(float),)

        self.covariance += sum_blocks(work, len(owners), self._cost(weights.size) / 8)[0]
        self.add_means(owners, means, shares)
