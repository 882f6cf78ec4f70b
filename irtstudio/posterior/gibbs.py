"""Meng and Schilling's (1996) Gibbs sampler, and the sufficient statistics of their second EM."""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.blocks import sum_blocks
from irtstudio.kernels.gibbs import Probits, gibbs_sweeps
from irtstudio.kernels.lanes import WIDTH
from irtstudio.kernels.truncated import OPEN
from irtstudio.models.answered_sets import answered_sets
from irtstudio.models.items.graded import probit_cell
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.independence import IndependenceSampler
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.sampler import Sampler, placed
from irtstudio.posterior.statistics import symmetric


class Sufficient(NamedTuple):
    """Equations 9 to 12, over the people who answered each item, with x the response process less its intercept."""

    cross: Floats  # items × (factors + 1): Σ (z, 1)·x
    design: Floats  # items × (factors + 1) × (factors + 1): Σ (z, 1)·(z, 1)'
    squares: Floats  # for each item, Σ x²
    overall: Floats  # Σ (z, 1)·(z, 1)' over everyone


def without_gibbs(problem: Problem) -> list[str]:
    """The items whose answers are not a normal response process cut at thresholds."""
    pairs = zip(problem.data.items, problem.item_models, strict=False)  # a stack repeats the models
    return [name for name, model in pairs if model.cell is not probit_cell]


class GibbsSampler(Sampler):
    """With `augmented`, each call to `draw` leaves its Rao-Blackwellised statistics in `sufficient`."""

    NAME = "Gibbs"
    sufficient: Sufficient

    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator, augmented: bool = False):
        super().__init__(problem, rng)
        self.augmented = augmented
        answers = problem.patterns.answers_to(slice(None), np.arange(len(problem.item_models)))
        self._answered, self._forms = answered_sets(answers >= 0)
        # Starting from the normal approximation saves a long first burn-in.
        modes = Modes(problem.patterns, problem.factors)
        modes.update(problem.items.packed(parameters, np.float32), tolerance=0.1)
        self.chains = placed(modes, self.owners, rng.standard_normal((len(self.owners), problem.factors, WIDTH)))

    def _aim(self, parameters: Parameters) -> None:
        items, factors = self.problem.items, self.problem.factors
        slopes = parameters.whitened_slopes
        cuts = -parameters.intercepts - parameters.mean_scores
        edges = np.pad(np.where(items.used, cuts, OPEN), ((0, 0), (1, 1)), constant_values=(-OPEN, OPEN))
        of_slot = np.repeat(np.arange(len(slopes)), np.diff(items.offsets))
        categories = np.arange(len(of_slot)) - items.offsets[of_slot]
        bounds = np.stack([edges[of_slot, categories], edges[of_slot, categories + 1]], axis=1)
        precisions = np.eye(factors) + np.tensordot(self._answered, slopes[:, :, None] * slopes[:, None], 1)
        self._roots = np.linalg.inv(np.linalg.cholesky(precisions)).transpose(0, 2, 1)
        single = (np.ascontiguousarray(array, np.float32) for array in (slopes, bounds, self._roots))
        self._model = Probits(next(single), of_slot, next(single), self._forms, next(single))

    def _run(self, thinning: int, kept: Floats, weights: Floats | None) -> None:
        patterns, factors, keys = self.problem.patterns, self.problem.factors, self._keys()
        summed = self.augmented and weights is not None
        shares = np.empty((len(kept), 0), np.float32) if weights is None else weights
        moments = np.zeros((len(kept) * summed, factors + 1, factors))

        def work(first: int, last: int) -> tuple[Floats]:
            rows = slice(first, last)
            products = np.zeros((len(self._model.slopes) * summed, factors + 2, WIDTH), np.float32)
            chains = self.owners[rows], keys[rows], thinning, self.chains[rows], kept[rows], shares[rows]
            gibbs_sweeps(self._model, patterns.starts, patterns.slots, *chains, products, moments[rows])
            return (products.sum(axis=2, dtype=float),)

        (products,) = sum_blocks(work, len(kept), self.answer_count * (1 + 2.5 * thinning * kept.shape[2]))
        if summed:
            self.sufficient = self._sufficient(products, moments)

    def _sufficient(self, products: Floats, moments: Floats) -> Sufficient:
        """z enters through its mean m = V·A·x and its covariance V, never through a draw."""
        forms, factors = self._forms[self.owners], self.problem.factors
        design: Floats = np.zeros((len(self._answered), factors + 1, factors + 1))
        np.add.at(design[:, :, :factors], forms, moments)  # (10), and the second term of (12)
        design[:, -1, -1] = people = np.bincount(forms, self.shares)
        design = symmetric(design)
        design[:, :-1, :-1] += people[:, None, None] * (self._roots @ self._roots.transpose(0, 2, 1))  # n·V
        by_item = np.tensordot(self._answered.T, design, 1)
        return Sufficient(products[:, :-1], by_item, products[:, -1], design.sum(axis=0))


def best_sampler(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Sampler:
    """Gibbs where it applies, and otherwise Metropolis."""
    return IndependenceSampler(problem, rng) if without_gibbs(problem) else GibbsSampler(problem, parameters, rng)
