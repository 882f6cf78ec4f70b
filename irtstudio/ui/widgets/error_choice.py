"""The page's one switch for standard errors, as each tab shows it, and the work that it sets off there."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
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
    """`find(fit, method)` works out what the tab needs, on a thread. `show(fit, found)` draws that, or None.

    Put `widgets` and `job` in the layout.
    """

    def __init__(self, store: Store, find: Callable[["Fit", str], Any], show: Callable[["Fit", Any], None]) -> None:
        self.switch = pmui.Switch(label="Standard errors", **SMALL)
        self.select = Select(label="Method", options=METHODS, width=240, visible=False, **SMALL)
        self.widgets, self.job = (self.switch, self.select), Job()
        self._store, self._find, self._show, self._quietly = store, find, show, Quietly()
        self._fit: Fit | None = None
        self._followed: str | None = None
        for widget in self.widgets:
            widget.param.watch(self._chosen, "value")
        store.param.watch(self._store_changed, "error_method")

    @property
    def _is_current(self) -> bool:
        """A tab that is out of sight may still hold an earlier fit."""
        return bool(self._fit and self._store.fit and self._fit.estimate is self._store.fit.estimate)

    @property
    def method(self) -> str | None:
        return self._store.error_method if self._is_current else None

    def take(self, fit: "Fit") -> None:
        self._fit = fit
        with self._quietly:
            reoffer(self.select, _methods_for(fit))
        self._follow(fit)

    def _chosen(self, _: Any) -> None:
        if not self._quietly and self._is_current:
            self._store.error_method = self.select.value if self.switch.value else None

    def _store_changed(self, _: Any) -> None:
        if self._fit is not None and self.method != self._followed:
            self._follow(self._fit)

    def _follow(self, fit: "Fit") -> None:
        method = self._followed = self.method
        with self._quietly:
            self.switch.value = method is not None
            self.select.value = method or self.select.value
        self.select.visible = self.switch.value and len(self.select.options) > 1
        self.job.cancel()
        self._show(fit, None)
        if method:
            work = self._store.after_errors(partial(self._find, fit, method))
            self.job.start("Working out the standard errors…", work, partial(self._show, fit))
