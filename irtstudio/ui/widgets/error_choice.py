"""Whether standard errors are wanted, and by which method."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import panel_material_ui as pmui

from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, reoffer

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

METHODS = {"Observed information": "observed", "Cai's running approximation": "running", "Sandwich": "sandwich"}


def _methods_for(fit: "Fit") -> dict[str, str]:
    problem = fit.estimate.problem
    barred = {
        "running": problem.linear or fit.estimate.parameters.histogram is not None,
        "sandwich": problem.data.moments is not None,
    }
    return {label: method for label, method in METHODS.items() if not barred.get(method)}


class ErrorChoice:
    """`on_change` is called for the user's changes alone."""

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        self.switch = pmui.Switch(label="Standard errors", **SMALL)
        self.select = Select(label="Method", options=METHODS, width=240, visible=False, **SMALL)
        self.widgets = self.switch, self.select
        self._on_change, self._quietly, self._estimate = on_change, Quietly(), object()
        for widget in self.widgets:
            widget.param.watch(lambda _: self._changed(), "value")

    @property
    def method(self) -> str | None:
        return self.select.value if self.switch.value else None

    def take(self, fit: "Fit") -> None:
        """Standard errors can take minutes, so each new fit needs its own request."""
        if fit.estimate is not self._estimate:
            self._estimate = fit.estimate
            with self._quietly:
                self.switch.value = False
                reoffer(self.select, _methods_for(fit))

    def _changed(self) -> None:
        self.select.visible = self.switch.value and len(self.select.options) > 1
        if not self._quietly:
            self._on_change()
