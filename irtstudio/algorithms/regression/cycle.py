"""One EM cycle of a latent regression, for any E step, and the rules that end the cycles."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms import base
from irtstudio.algorithms.anderson import Anderson
from irtstudio.algorithms.base import Diagnostic, Report
from irtstudio.algorithms.regression.scaling import with_held_items
from irtstudio.algorithms.regression.updates import Slope
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.conditional import ConditionalPosterior, Expectation, Prior

EStep = Callable[[Prior], Expectation]

PATIENCE = 20  # accelerated steps without a new lowest gain; a rough E step can leave them circling

CHANGE_PLOT = Diagnostic(
    "Largest changes in Γ and Σ",
    "Change",
    {
        "gamma_change": "Γ",
        "gamma_average": "Γ, running average",
        "sigma_change": "Σ",
        "sigma_average": "Σ, running average",
    },
    logarithmic=True,
)
GAIN_PLOT = Diagnostic("Log-likelihood still to gain", "Expected gain", {"gain": "expected gain"}, logarithmic=True)


class Settings(base.Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = {"accelerate": False, "stopping": "averaged-change"}
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {
        "tolerance": {"stopping": ("gain",)},
        "change_bound": {"stopping": ("averaged-change",)},
        "change_weight": {"stopping": ("averaged-change",)},
        "successive": {"stopping": ("averaged-change",)},
    }

    accelerate = param.Boolean(True, doc="Take extrapolated scoring steps in place of the plain EM step.")
    stopping = param.Selector(
        objects=["gain", "averaged-change"],
        label="Stopping rule",
        doc="Stop when little log-likelihood is left to gain, or when the running averages of the changes are small.",
    )
    tolerance = param.Number(
        0.002, bounds=(1e-6, 10), doc="The gain rule stops when less log-likelihood than this is left to gain."
    )
    change_weight = param.Number(
        0.4, bounds=(0.01, 1), doc="The weight p of the latest change in each running average of the changes."
    )
    change_bound = param.Number(
        0.045, bounds=(1e-8, 1), doc="The averaged-change rule stops when all its running averages are below this."
    )
    successive = param.Integer(
        5, bounds=(1, 100), doc="The averaged-change rule must hold in this many successive iterations."
    )


class Cycle:
    def __init__(self, problem: Problem, start: Parameters, settings: Settings) -> None:
        self.problem, self.settings, self.parameters = problem, settings, with_held_items(problem, start)
        self.posterior = ConditionalPosterior(problem, self.parameters)
        self.prior = Prior.of(problem, self.parameters)  # of the latest E step
        self.strictness, self.gain = 1.0, np.inf
        self._anderson, self._length = Anderson(memory=6), 1.0
        self._accepted: Slope | None = None
        self._averages: Floats | None = None
        self._log_likelihood, self._quiet = 0.0, 0
        self._lowest, self._stalled = np.inf, 0

    def forget(self) -> None:
        """The E step has changed, so its earlier results are no guide."""
        self._anderson.forget()
        self._accepted, self._lowest = None, np.inf

    def tighten(self) -> bool:
        self.strictness, self._quiet, self._stalled = self.strictness / 10, 0, 0
        return self.strictness > 5e-4

    def _accelerated(self, slope: Slope) -> Parameters:
        last = self._accepted
        if last and slope.gain > last.gain and last.rise_to(slope) < -self.settings.tolerance and self._length > 0.01:
            self._anderson.forget()
            self._length /= 2
            return last.scoring_step(self._length)
        self._accepted, self._length = slope, min(1.0, 2 * self._length)
        stepped = slope.scoring_step(self._length)
        if self._length < 1 or slope.gain > 0.01 * slope.people:  # too far off for the steps to be linear
            self._anderson.forget()
            return stepped
        vector = self._anderson.extrapolate(self._pack(slope.parameters), self._pack(stepped))
        table = vector.reshape(-1, self.problem.factors)
        return slope.moved_to(table[: -self.problem.factors], table[-self.problem.factors :])

    def _pack(self, parameters: Parameters) -> Floats:
        assert parameters.regression is not None
        return np.vstack([self.problem.predictors.standardised(parameters.regression), parameters.covariance]).ravel()

    def _average_changes(self, before: Parameters, log_likelihood: float) -> dict[str, float]:
        """The paper's average absolute maximum change: AAMC ← p·AMC + (1 − p)·AAMC."""
        after, p = self.parameters, self.settings.change_weight
        assert before.regression is not None and after.regression is not None
        relative = abs(1 - self._log_likelihood / log_likelihood) if self._log_likelihood and log_likelihood else 0.0
        gamma, sigma = after.regression - before.regression, after.covariance - before.covariance
        changes = np.array([np.abs(gamma).max(), np.abs(sigma).max(), relative])
        self._averages = changes if self._averages is None else p * changes + (1 - p) * self._averages
        small = self._averages.max() < self.strictness * self.settings.change_bound
        self._log_likelihood, self._quiet = log_likelihood, self._quiet + 1 if small else 0
        keys = ("gamma_change", "sigma_change", "gamma_average", "sigma_average")
        return dict(zip(keys, map(float, (*changes[:2], *self._averages[:2])), strict=True))

    def advance(self, e_step: EStep) -> Report:
        before = self.parameters
        if self.prior.parameters is not before:
            self.prior = Prior.of(self.problem, before)
        slope = Slope(self.problem, before, e_step(self.prior))
        self.gain = slope.gain
        self._lowest, self._stalled = min(self._lowest, self.gain), (self._stalled + 1) * (self.gain >= self._lowest)
        self.parameters = self._accelerated(slope) if self.settings.accelerate else slope.em_step()
        diagnostics = self._average_changes(before, slope.log_likelihood) | {"gain": self.gain}
        if self.settings.stopping == "gain":
            settled = self.gain < self.strictness * self.settings.tolerance
            settled |= self.settings.accelerate and self._stalled >= PATIENCE
        else:
            settled = self._quiet >= self.settings.successive
        return Report(self.parameters, slope.log_likelihood, settled, diagnostics=diagnostics)

    @property
    def steps(self) -> str:
        return "scoring steps" if self.settings.accelerate else "EM steps"
