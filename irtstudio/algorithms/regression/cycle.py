"""One EM cycle of a latent regression, for any E step, and the rules that end the cycles."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms import base
from irtstudio.algorithms.base import Diagnostic, Effort, Report
from irtstudio.algorithms.regression.updates import RegressionGradient
from irtstudio.algorithms.verdict import shortfall_bound
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import population_vector
from irtstudio.models.problem import Problem
from irtstudio.optimize.anderson import Anderson
from irtstudio.posterior.person_prior import Expectation, Prior

EStep = Callable[[Prior], Expectation]

PATIENCE = 20  # accelerated steps without a new lowest gain; a rough E step can leave them circling
NEGLIGIBLE = 0.05  # a gain, as a share of the verdict's bound

CHANGE_PLOT = Diagnostic(
    "Largest changes in Γ and Σ",
    "Change",
    {
        "gamma_change": "Γ",
        "gamma_average": "Γ, running average",
        "sigma_change": "Σ",
        "sigma_average": "Σ, running average",
    },
    "The paper stops once both running averages have stayed under a bound.",
    "log",
)
GAIN_PLOT = Diagnostic(
    "Log-likelihood still to gain",
    "Expected gain",
    {"gain": "expected gain"},
    "What the gradient says is left before the top, by this E step's own account.",
    "log",
)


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


def effort(nanoseconds: float, settings: Settings) -> Effort:
    return Effort(nanoseconds, 10 if settings.accelerate else 30)


class Cycle:
    def __init__(self, problem: Problem, start: Parameters, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.parameters = start
        self.expected_at = start  # where the latest E step was made
        self.gain = np.inf  # still to be had there
        self._strictness = 1.0
        self._population = population_vector(problem)
        self._anderson = Anderson(memory=6)
        self._step_length = 1.0
        self._accepted: RegressionGradient | None = None
        self._negligible = NEGLIGIBLE * shortfall_bound(problem)
        self._rate = 1.0  # the share of the gain that the latest step left
        self._lowest_gain = np.inf
        self._stalled = 0  # iterations since the lowest gain
        self._averages: Floats | None = None  # of the changes
        self._log_likelihood = 0.0
        self._quiet = 0  # successive iterations with small averages

    def forget(self) -> None:
        """The E step has changed, so its earlier results are no guide."""
        self._anderson.forget()
        self._accepted = None
        self._lowest_gain = np.inf

    def tighten(self) -> bool:
        self._strictness /= 10
        self._quiet = self._stalled = 0
        return self._strictness > 5e-4

    def _went_downhill(self, last: RegressionGradient, gradient: RegressionGradient) -> bool:
        return gradient.gain > last.gain and last.rise_to(gradient) < -self.settings.tolerance

    def _accelerated(self, gradient: RegressionGradient) -> Parameters:
        last = self._accepted
        if last and self._step_length > 0.01 and self._went_downhill(last, gradient):
            self._anderson.forget()
            self._step_length /= 2
            return last.scoring_step(self._step_length)
        self._accepted = gradient
        self._step_length = min(1.0, 2 * self._step_length)
        stepped = gradient.scoring_step(self._step_length)
        if self._step_length < 1 or gradient.gain > 0.01 * gradient.people:  # too far off for the steps to be linear
            self._anderson.forget()
            return stepped
        population = self._population
        vector = self._anderson.extrapolate(population.pack(gradient.parameters), population.pack(stepped))
        return gradient.floored(population.unpack(vector, stepped))

    def _average_changes(self, before: Parameters, log_likelihood: float) -> dict[str, float]:
        """The paper's average absolute maximum change: AAMC ← p·AMC + (1 − p)·AAMC."""
        after, p = self.parameters, self.settings.change_weight
        assert before.regression is not None and after.regression is not None
        relative = abs(1 - self._log_likelihood / log_likelihood) if self._log_likelihood and log_likelihood else 0.0
        gamma, sigma = after.regression - before.regression, after.covariance - before.covariance
        changes = np.array([np.abs(gamma).max(), np.abs(sigma).max(), relative])
        self._averages = changes if self._averages is None else p * changes + (1 - p) * self._averages
        small = self._averages.max() < self._strictness * self.settings.change_bound
        self._log_likelihood, self._quiet = log_likelihood, self._quiet + 1 if small else 0
        keys = ("gamma_change", "sigma_change", "gamma_average", "sigma_average")
        return dict(zip(keys, map(float, (*changes[:2], *self._averages[:2])), strict=True))

    def _left_after_step(self) -> float:
        """A gain that is negligible already is taken to shrink as the last did, which saves an E step to see it."""
        foreseeable = self.settings.accelerate and self.gain < self._strictness * self._negligible
        return self.gain * min(self._rate, 1) if foreseeable else self.gain

    def advance(self, e_step: EStep) -> Report:
        before = self.expected_at = self.parameters
        gradient = RegressionGradient(self.problem, before, e_step(Prior.of(self.problem, before)))
        if 0 < self._lowest_gain < np.inf:
            self._rate = gradient.gain / self._lowest_gain
        self.gain = gradient.gain
        self._stalled = self._stalled + 1 if self.gain >= self._lowest_gain else 0
        self._lowest_gain = min(self._lowest_gain, self.gain)
        self.parameters = self._accelerated(gradient) if self.settings.accelerate else gradient.em_step()
        diagnostics = self._average_changes(before, gradient.log_likelihood) | {"gain": self.gain}
        if self.settings.stopping == "gain":
            settled = self._left_after_step() < self._strictness * self.settings.tolerance
            settled |= self.settings.accelerate and self.is_stalled
        else:
            settled = self._quiet >= self.settings.successive
        return Report(
            self.parameters, gradient.log_likelihood, settled, diagnostics=diagnostics, approximated_at=before
        )

    @property
    def is_stalled(self) -> bool:
        return self._stalled >= PATIENCE

    @property
    def steps(self) -> str:
        return "scoring steps" if self.settings.accelerate else "EM steps"
