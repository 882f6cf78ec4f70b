"""The run as it happens, and its loadings when it ends."""

from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.algorithms import family
from irtstudio.models.problem import Problem
from irtstudio.runs.fit import Fit
from irtstudio.runs.summary import facts
from irtstudio.ui.view import View
from irtstudio.ui.views.people.view import open_recovery_plots
from irtstudio.ui.widgets.forms import Select, offer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.text import ActiveHTML, Text, html, notes_markup
from irtstudio.ui.widgets.welcome import Welcome

FEW_SLOPES = "a few slopes"
SHOWN_FACTS = ("Model", "Priors", "Algorithm", "Log-likelihood", "Criteria")
LONGEST_ON_ONE_LINE = 24  # letters of an item's name
SCALES = {"Its value": False, "Distance below the top": True}
RECOVERY = """<span class="muted">These data are simulated.</span><button data-key="recovery">Recovery plots</button>"""


def _side_styles(problem: Problem) -> dict[str, str]:
    """As wide as the loading table will be, which is known before the run. A wider one scrolls."""
    for_names = 7 * min(max(map(len, problem.data.items)), LONGEST_ON_ONE_LINE)
    width = f"min({max(150 + for_names + 62 * problem.factors, 380)}px, max(48%, 380px), 100%)"
    return {"flex": f"0 0 {width}", "width": width, "min-width": "0"}


def facts_markup(fit: Fit, trouble: str) -> str:
    shown = [(label, text) for label, text in facts(fit) if label in SHOWN_FACTS] + [("Time", f"{fit.seconds:,.2f} s")]
    spans = "".join(f"<span><i>{label}</i> {escape(text)}</span> " for label, text in shown)
    warnings = [text for text in (trouble, *fit.warnings) if text not in ("", fit.verdict)]
    return f'{notes_markup(warnings)}<div class="facts">{spans}</div>'


class FitView(View):
    title, order, needs_fit = "Fit", 20, False
    shows_fit = True
    stays = True
    follows = ("fit", "job", "iteration", "table", "data", "history")

    def build(self) -> Any:
        self._welcome, self._results = Welcome(self.store), column()
        self._described: Fit | None = None
        return column(self._welcome, self._results)

    def _build_results(self) -> None:
        """Not before the first run, so that the page opens sooner. Nothing here moves when a run ends."""
        from irtstudio.ui.views.fit.live_plots import LivePlots
        from irtstudio.ui.widgets.loading_table import LoadingTable

        field = {"size": "small", "margin": (8, 4, 4, 10)}
        self._scale = Select(label="Log-likelihood as", options=SCALES, value=False, width=210, **field)
        self._traced = Select(label="Trace", options=[FEW_SLOPES], width=140, **field)
        self._logarithmic = pmui.Switch(label="Log iterations", **field)
        for widget in (self._scale, self._traced, self._logarithmic):
            widget.param.watch(lambda _: self._draw(), "value")
        self._plots = LivePlots(self.store)

        self._next = Select(label="Continue with", options=["auto"], width=240, **field)
        self._continue = pmui.Button(label="Continue", variant="outlined", **field)
        self._continue.on_click(lambda _: self.store.continue_fit(self._next.value))
        self._recovery = ActiveHTML(lambda *_: open_recovery_plots(self.store), markup=RECOVERY, margin=(2, 10))
        self._facts = html(margin=(2, 10))
        self._awaited = Text("The loadings appear here when the run ends.", "muted", margin=(14, 10))
        self._finished = column(
            controls(self._next, self._continue), self._facts, self._recovery, LoadingTable(self.store)
        )
        self._side = pn.Column(self._awaited, self._finished)
        plots = pn.Column(
            controls(self._scale, self._traced, self._logarithmic),
            self._plots,
            styles={"flex": "1 1 480px", "width": "auto", "min-width": "0"},
        )
        self._results.objects = [pn.Row(plots, self._side, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})]

    def refresh(self) -> None:
        store = self.store
        active = store.job is not None or store.fit is not None
        self._welcome.layout.visible, self._results.visible = not active, active
        if not active:
            self._welcome.update()
        elif not self._results.objects:
            self._build_results()
        if self._results.objects:
            self._describe(store.fit)
            self._draw()

    def _describe(self, fit: Fit | None) -> None:
        self._finished.visible, self._awaited.pane.visible = fit is not None, fit is None
        if fit is not None and fit is not self._described:
            estimate = fit.estimate
            self._facts.object = facts_markup(fit, self.store.entry.trouble if self.store.entry else "")
            algorithms = family(estimate.problem.family).algorithms
            offered = {own.title: own.name for own in algorithms if own.fits_groups or not estimate.problem.groups}
            offer(self._next, offered, "auto" if estimate.grid_error else estimate.algorithm)
            self._continue.variant = "outlined" if fit.converged else "contained"
            self._recovery.visible = estimate.problem.data.truth is not None
        self._described = fit

    def _draw(self) -> None:
        if run := self.store.latest:
            problem = run.problem
            self._traced.visible = not problem.given_items and problem.fixed is None
            self._traced.options = [FEW_SLOPES, *problem.data.items]
            self._side.styles = _side_styles(problem)
        item = None if self._traced.value == FEW_SLOPES else self._traced.value
        self._plots.update(item, self._logarithmic.value, self._scale.value)


VIEW = FitView
