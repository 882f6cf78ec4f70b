"""Random-walk Metropolis chains that carry on from one iteration to the next and tune their own step."""

import numpy as np

from irtstudio.kernels.blocks import run_blocks
from irtstudio.kernels.lanes import WIDTH
from irtstudio.kernels.metropolis import metropolis_steps
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws, allot_draws
from irtstudio.posterior.modes import Modes


class Chains:
    """`each` chains for every person. If `shaped`, a proposal has its posterior's shape; otherwise it is N(0, c²I)."""

    def __init__(
        self, problem: Problem, parameters: Parameters, each: int, shaped: bool, rng: np.random.Generator
    ) -> None:
        self.problem, self.shaped, self.rng = problem, shaped, rng
        self.owners, self.weights = allot_draws(problem.patterns, each)
        self.modes = Modes(problem.patterns, problem.factors)
        self.reshape(parameters)
        # Starting from the normal approximation saves a long burn-in.
        noise = rng.standard_normal((len(self.owners), problem.factors, WIDTH), np.float32)
        self.z = (self.modes.centres[self.owners, :, None] + self.modes.roots[self.owners] @ noise).astype(np.float32)
        self.scale = 2.4 / np.sqrt(problem.factors)
        if not shaped:
            self.scale *= float(np.median(np.einsum("ikk->ik", self.modes.roots)))
            self.modes.roots[:] = np.eye(problem.factors)
        self.acceptance = self.target = 0.234 + 0.21 / problem.factors  # near Roberts and Rosenthal's optimum

    def reshape(self, parameters: Parameters) -> None:
        self.modes.update(self.problem.items.packed(parameters, np.float32), tolerance=0.5)

    def advance(self, parameters: Parameters, steps: int) -> Draws:
        """Take `steps` Metropolis steps. The draws that come back are overwritten by the next call."""
        packed, patterns = self.problem.items.packed(parameters, np.float32), self.problem.patterns
        keys, acceptance = self.rng.integers(2**62, size=len(self.owners)), np.empty(len(self.owners))

        def work(first: int, last: int) -> None:
            rows = slice(first, last)
            chains = self.owners[rows], keys[rows], self.modes.roots, self.scale, steps, self.z[rows], acceptance[rows]
            metropolis_steps(packed, patterns.starts, patterns.slots, *chains)

        run_blocks(work, len(self.owners), 20 * (steps + 1) * len(self.owners) * len(patterns.slots) / len(patterns))
        self.acceptance = float(acceptance.mean())
        return Draws(self.problem, self.owners, self.z, self.weights)

    def tune(self, gain: float = 1.0) -> None:
        self.scale *= float(np.exp(gain * (self.acceptance - self.target)))
