"""Follows the log-likelihood along a path of estimates by bridge sampling (Meng and Schilling, 1996, section 2.4).

The monitor has chains of its own. An M step is fitted to its draws, so those draws would overstate what it gained.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_expit

from irtstudio.arrays import Floats
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior import bridge
from irtstudio.posterior.bridge import Sample
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.independence import IndependenceSampler
from irtstudio.posterior.sampler import placed

BAND = 1.96  # standard errors on either side: a 95% band
LONG_STEP = 0.1  # a Hellinger distance. With so few draws, a longer step's ratio has a bias that the band leaves out
ANCHOR_CELLS = 8e6  # answers × draws to spend on the first log-likelihood, in 4 to 16 rounds


def log_joints(draws: Draws, parameters: Parameters) -> Floats:
    """Draws × units: log q, the probability of the answers (17) times the prior, less the prior's constant."""
    return np.ascontiguousarray(
        (draws.log_likelihoods(parameters) - 0.5 * np.einsum("ukq,ukq->uq", draws.z, draws.z)).T
    )


class BridgeMonitor:
    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
        self._sampler = IndependenceSampler(problem, rng)
        self._shares = self._sampler.shares
        self._visit(parameters, 6)
        self._anchor()

    def _anchor(self) -> None:
        """Start the running total afresh, at the latest estimates."""
        rounds = []
        for _ in range(int(np.clip(ANCHOR_CELLS / (WIDTH * self._sampler.answer_count), 4, 16))):
            self._visit(self.parameters, 2)
            rounds.append(self._absolute())
        # The chains are independent, so adding up each one's influence allows for draws that two ratios share.
        self.total = float(np.mean([value for value, _ in rounds]))
        self._influence = np.mean([influence for _, influence in rounds], axis=0)

    def _visit(self, parameters: Parameters, steps: int) -> None:
        self.parameters, self._draws = parameters, self._sampler.draw(parameters, WIDTH, 0, steps)
        self._own = log_joints(self._draws, parameters)

    def _error(self, influence: Floats) -> float:
        return float(np.sqrt(self._shares**2 @ influence.var(axis=0, ddof=1) / WIDTH))

    def _absolute(self) -> tuple[float, Floats]:
        """Section 5: the bridge from each posterior's normal approximation, whose constant is known."""
        modes, owners, z = self._sampler.modes, self._sampler.owners, self._draws.z
        log_scale = np.log(np.einsum("ikk->ik", modes.roots)).sum(axis=1)[owners]
        standard = self._sampler.rng.standard_normal(z.shape, np.float32)
        matched = log_joints(replace(self._draws, z=placed(modes, owners, standard)), self.parameters)
        first, second = (
            Sample(-0.5 * np.einsum("ukq,ukq->qu", w, w) - log_scale, joint)
            for w, joint in ((standard, matched), (self._sampler.chains, self._own))
        )
        log_r = bridge.optimal(first, second, steps=3)
        terms = log_expit(first.ratios - log_r), log_expit(log_r - second.ratios)  # those that (23) averages
        return float(self._shares @ log_r), bridge.influence(*terms)

    def absolute(self) -> tuple[float, float]:
        """The log-likelihood at the latest estimates, owing nothing to the path; and its standard error."""
        value, influence = self._absolute()
        return value, self._error(influence)

    def advance(self, parameters: Parameters) -> dict[str, float]:
        """Move on to the next estimates. Returns their log-likelihood ratio to the last (19), and the rest."""
        before, first = self.parameters, Sample(self._own, log_joints(self._draws, parameters))
        self._visit(parameters, 3)
        second = Sample(log_joints(self._draws, before), self._own)
        estimates = {
            "ratio": bridge.geometric(first, second),
            "optimal": bridge.optimal(first, second, steps=2),
            "constant": bridge.constant(first, second),
            "importance": bridge.importance(first),
        }
        found = {name: float(self._shares @ log_r) for name, log_r in estimates.items()}
        influence = bridge.influence(first.ratios / 2, -second.ratios / 2)
        self.total, self._influence = self.total + found["ratio"], self._influence + influence
        distances = bridge.hellinger(bridge.overlap(first))
        mean_distance = float(np.average(distances, weights=self._shares))
        if mean_distance > LONG_STEP:
            self._anchor()
        margin, total_margin = BAND * self._error(influence), BAND * self._error(self._influence)
        return found | {
            "ratio_low": found["ratio"] - margin,
            "ratio_high": found["ratio"] + margin,
            "total": self.total,
            "total_low": self.total - total_margin,
            "total_high": self.total + total_margin,
            "hellinger": mean_distance,
            "hellinger_largest": float(distances.max()),
        }

    def ratio_to(self, nearby: Parameters) -> float:
        """The log-likelihood ratio of nearby estimates to the latest: (27) to second order, where it has no bias."""
        ratios = log_joints(self._draws, nearby) - self._own
        return float(self._shares @ (ratios.mean(axis=0) + ratios.var(axis=0, ddof=1) / 2))
