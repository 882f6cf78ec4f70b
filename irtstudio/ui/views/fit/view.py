"""The run as it happens, and its loadings when it ends."""

from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.algorithms import family
from irtstudio.runs.fit import Fit
from irtstudio.runs.summary import facts
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import Select, offer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.text import html, notes_markup
from irtstudio.ui.widgets.welcome import Welcome

FEW_SLOPES = "a few slopes"
SHOWN_FACTS = ("Model", "Priors", "Algorithm", "Log-likelihood", "Criteria")


def facts_markup(fit: Fit, trouble: str) -> str:
    shown = [(label, text) for label, text in facts(fit) if label in SHOWN_FACTS] + [("Time", f"{fit.seconds:,.2f} s")]
    spans = "".join(f"<span><i>{label}</i> {escape(text)}</span> " for label, text in shown)
    warnings = [text for text in (trouble, *fit.warnings) if text not in ("", fit.verdict)]
    return f'<div class="facts">{spans}</div>{notes_markup(warnings)}'


class FitView(View):
    title, order, needs_fit = "Fit", 20, False
    shows_fit = True
    follows = ("fit", "job", "iteration", "table", "data", "history")

    def build(self) -> Any:
        self._welcome, self._results = Welcome(self.store), column()
        self._described: Fit | None = None
        return column(self._welcome, self._results)

    def _build_results(self) -> None:
        """Not before the first run, so that the page opens sooner."""
        from irtstudio.ui.views.fit.live_plots import LivePlots
        from irtstudio.ui.widgets.loading_table import LoadingTable

        field = {"size": "small", "margin": (10, 10, 4, 10)}
        self._facts = html(margin=(2, 10))
        self._traced = Select(label="Trace", options=[FEW_SLOPES], width=170, **field)
        self._logarithmic = pmui.Switch(label="Logarithmic iteration axis", size="small", margin=(10, 10, 4, 10))
        self._next = Select(label="Continue with", options=["auto"], width=300, **field)
        self._continue = pmui.Button(label="Continue", variant="outlined", **field | {"margin": (10, 24, 4, 0)})
        self._continue.on_click(lambda _: self.store.continue_fit(self._next.value))
        for widget in (self._traced, self._logarithmic):
            widget.param.watch(lambda _: self._draw(), "value")
        self._plots = LivePlots(self.store, styles={"flex": "1 1 410px", "width": "auto", "align-self": "flex-end"})
        table_style = {"flex": "0 1 auto", "max-width": "100%", "align-self": "flex-end"}
        self._table = pn.Column(LoadingTable(self.store), styles=table_style)
        # Wrapping in reverse puts a table that is too wide to stand beside the plots above them.
        both = pn.Row(self._plots, self._table, sizing_mode="stretch_width", styles={"flex-wrap": "wrap-reverse"})
        self._results.objects = [
            self._facts,
            controls(self._next, self._continue, self._traced, self._logarithmic),
            both,
        ]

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
        self._facts.visible = self._table.visible = self._continue.visible = self._next.visible = fit is not None
        if fit is not None and fit is not self._described:
            self._facts.object = facts_markup(fit, self.store.entry.trouble if self.store.entry else "")
            offered = {algorithm.title: algorithm.name for algorithm in family(fit.estimate.problem.family).algorithms}
            offer(self._next, offered, fit.estimate.algorithm)
            self._continue.variant = "outlined" if fit.converged else "contained"
        self._described = fit

    def _draw(self) -> None:
        if run := self.store.latest:
            problem = run.problem
            self._traced.visible = not problem.given_items and problem.fixed is None
            self._traced.options = [FEW_SLOPES, *problem.data.items]
        self._plots.update(None if self._traced.value == FEW_SLOPES else self._traced.value, self._logarithmic.value)


VIEW = FitView
