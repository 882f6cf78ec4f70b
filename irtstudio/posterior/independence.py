"""Metropolis draws for any item model, proposed from a t density at each posterior's mode and curvature."""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.blocks import run_blocks
from irtstudio.kernels.independence import independence_steps
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.sampler import Sampler


class IndependenceSampler(Sampler):
    NAME = "Metropolis"

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self.modes = Modes(problem.patterns, problem.factors)
        self.acceptance = np.nan
        self.chains = rng.standard_normal((len(self.owners), problem.factors, WIDTH), np.float32)

    def _aim(self, parameters: Parameters) -> None:
        self._packed = self.problem.items.packed(parameters, np.float32)
        self.modes.update(self._packed, tolerance=0.1)

    def _run(self, thinning: int, kept: Floats, weights: Floats | None) -> None:
        patterns, keys, acceptance = self.problem.patterns, self._keys(), np.empty(len(self.owners))

        def work(first: int, last: int) -> None:
            rows = slice(first, last)
            target = self._packed, patterns.starts, patterns.slots, self.owners[rows]
            proposal = keys[rows], self.modes.centres, self.modes.roots
            independence_steps(*target, *proposal, thinning, self.chains[rows], kept[rows], acceptance[rows])

        run_blocks(work, len(kept), self.answer_count * (WIDTH + thinning * kept.shape[2]) * 1.5)
        self.acceptance = float(acceptance.mean())

    def diagnostics(self, count: int) -> dict[str, float]:
        return super().diagnostics(count) | {"acceptance": self.acceptance}
