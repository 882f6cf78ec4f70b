"""What the EM algorithms on a quadrature share: their stopping rule, and acceleration that never goes downhill."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms.base import Diagnostic, Effort, Report, Settings
from irtstudio.algorithms.items.updates import limited_step
from irtstudio.models.histogram import restandardise
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.optimize.anderson import Anderson

GAIN_PLOT = Diagnostic(
    "Rise in log-likelihood",
    "Rise",
    {"increase": "rise"},
    "What each step adds, by the grid. A straight line is EM's steady, linear rate.",
    "log",
    file_name="Gain in log-likelihood",
)

# One E step: the log-likelihood there, and a function that does the M step.
EStep = Callable[[Parameters], tuple[float, Callable[[], Parameters]]]


class EmSettings(Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = {"accelerate": False}

    tolerance = param.Number(1e-4, bounds=(0, 1), doc="Stop when an EM step changes no parameter by this much.")
    accelerate = param.Boolean(True, doc="Extrapolate from recent steps, which usually saves most of them.")


def em_effort(nanoseconds: float, factors: int, settings: EmSettings) -> Effort:
    iterations = 15 * factors if settings.accelerate else 100 * factors
    return Effort(nanoseconds, iterations, lambda record: record.largest_change / max(settings.tolerance, 1e-15))


class EmCycle:
    def __init__(self, layout: Layout, parameters: Parameters, settings: EmSettings, slack: float) -> None:
        self.layout, self.tolerance, self.settings = layout, settings.tolerance, settings
        self.slack = slack  # the relative fall in the log-likelihood that may be rounding or quadrature error
        self.parameters = self.expected_at = parameters
        self._anderson = Anderson() if settings.accelerate else None
        self._plain: Parameters | None = None  # where the last EM step led, if `parameters` went further
        self._value, self._pause = -np.inf, 0

    def _log_prior(self, parameters: Parameters) -> float:
        value = float(self.layout.priors.at(parameters).values.sum())
        if self.layout.histogram.size and parameters.histogram is not None:
            value += self.layout.histogram.objective(parameters.histogram.weights, parameters.histogram.weights)[0]
        return value

    def _extrapolate(self, before: Parameters, after: Parameters) -> Parameters:
        assert self._anderson is not None
        layout, end = self.layout, self.layout.pack(after)
        leap = self._anderson.extrapolate(layout.pack(before), end) - end
        return layout.unpack(end + limited_step(layout, after, leap), after)

    def advance(self, e_step: EStep) -> Report:
        before = self.parameters
        log_likelihood, m_step = e_step(before)
        floor = self._value - self.slack * abs(self._value)
        if self._anderson and self._plain and not log_likelihood + self._log_prior(before) >= floor:
            self._anderson.forget()
            before, self._pause = self._plain, 2
            log_likelihood, m_step = e_step(before)
        value = log_likelihood + self._log_prior(before)
        diagnostics = {"increase": value - self._value} if np.isfinite(self._value) else {}
        after, self._value, self.expected_at = m_step(), value, before
        shown = restandardise(self.layout.problem, after)
        change = largest_change(restandardise(self.layout.problem, before), shown)
        self.parameters, self._plain, self._pause = after, None, self._pause - 1
        if self._anderson and self._pause < 0:
            self.parameters, self._plain = self._extrapolate(before, after), after
        approximated_at = before if before.histogram is None else None  # a histogram's nodes are the model itself
        settled = change < self.tolerance
        return Report(shown, log_likelihood, settled, diagnostics=diagnostics, approximated_at=approximated_at)

    def tighten(self) -> bool:
        self.tolerance /= 10
        return self.tolerance > self.settings.tolerance / 500


def largest_change(before: Parameters, after: Parameters) -> float:
    changes = [after.item_table - before.item_table, after.mean - before.mean, after.covariance - before.covariance]
    if before.histogram is not None and after.histogram is not None:
        changes.append(after.histogram.weights - before.histogram.weights)
    return max(float(np.abs(change).max()) for change in changes)
