"""How many factors: the scree, and fits of one factor upwards, side by side."""

from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui
from bokeh.models import Scatter, TapTool

from irtstudio import plots
from irtstudio.analysis.rotation import Rotation
from irtstudio.models.identification import most_factors
from irtstudio.models.model import MOST_FACTORS
from irtstudio.options import configure
from irtstudio.runs.background import explain
from irtstudio.runs.dimensions import FactorComparison, exploratory_setup, fit_each_dimension
from irtstudio.runs.setup import Setup
from irtstudio.ui.state.checking import same_choices
from irtstudio.ui.state.jobs import is_served, on_page
from irtstudio.ui.state.lasting import LastingWork, by_auto
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import Select
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.scree import ScreePanel
from irtstudio.ui.widgets.tables import cell_text, criterion_markup, framed_table, p_text
from irtstudio.ui.widgets.text import ActiveHTML, Text

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

USUAL_MOST = 8
HEADINGS = (
    "Factors",
    "Log-likelihood",
    "Parameters",
    "AIC",
    "BIC",
    "χ² against one fewer",
    "df",
    "p",
    "At the maximum",
    "",
)


class Series(LastingWork):
    def __init__(self, setup: Setup, most: int, rotation: Rotation) -> None:
        super().__init__("factors")
        self.setup, self.most, self._rotation = setup, most, rotation
        self.fits: list[Fit] = []

    def work(self) -> None:
        for fit in fit_each_dimension(self.setup, self.most, self._rotation, self.control):
            self.fits.append(fit)
            self.listener()


def comparison_markup(comparison: FactorComparison, shown: "Fit | None") -> str:
    table, rows = comparison.table, []
    for fit, row in zip(comparison, table.itertuples(), strict=True):
        criteria = criterion_markup(row.aic, table["aic"]), criterion_markup(row.bic, table["bic"])
        test = cell_text(row.chi2, 1), cell_text(row.df), escape(p_text(row.p))
        button = f'<button data-key="{row.Index}" aria-label="Open the {row.Index}-factor fit">Open</button>'
        cells = row.Index, cell_text(row.log_likelihood, 1), row.parameters, *criteria, *test, cell_text(row.converged)
        current = ' class="current"' * (shown is not None and shown.estimate is fit.estimate)
        rows.append(f"<tr{current}>{''.join(f'<td>{cell}</td>' for cell in (*cells, button))}</tr>")
    return framed_table("".join(f'<th scope="col">{heading}</th>' for heading in HEADINGS), rows, None)


class FactorsView(View):
    title, order, needs_fit = "Factors", 35, False
    follows = ("setup", "data", "problem", "obstacle", "fit")
    stays = True

    def build(self) -> Any:
        self.most = Select(label="Up to", options=[USUAL_MOST], width=90, size="small", margin=(8, 10))
        self.go = pmui.Button(label="Compare", color="primary", on_click=lambda _: self.start(), margin=(8, 10))
        self.halt = pmui.Button(label="Stop comparing", variant="outlined", on_click=self._stop, margin=(8, 10))
        self.status, self.advice, self.table = (
            Text(kind="muted"),
            Text(),
            ActiveHTML(lambda key, _: self.open(int(key))),
        )
        self._scree, self._document = ScreePanel(self.store), pn.state.curdoc
        self.pictures, self._pictured = Pictures(least=380), tuple["Fit", ...]()
        self._results = column(self.table, self.advice, self.pictures, visible=False)
        self.halt.visible, self._blocked = False, ""
        heading = Text("Compare fits with one factor, two, three …", "heading")
        return column(heading, controls(self.most, self.go, self.halt), self.status, self._results, self._scree)

    def _baseline(self) -> Setup:
        return by_auto(exploratory_setup(self.store.setup, 1))

    def _obstacle(self) -> str:
        data = self.store.data
        if data is None:
            return self.store.obstacle or "The data are still being checked."
        if most_factors(len(data.items)) < 2:
            return f"{len(data.items)} items cannot identify a second factor, so there is nothing to compare."
        try:
            exploratory_setup(self._baseline(), 2).run()
        except Exception as error:
            return explain(error)
        return ""

    @property
    def series(self) -> Series | None:
        return self.store.kept.get("factors")

    def refresh(self) -> None:
        self._scree.refresh()
        if self.store.checking.running:  # a large table; the end of the check brings another refresh
            self.go.disabled = True
            return
        self._blocked = self._obstacle()
        if self.series and (self._blocked or not same_choices(self.series.setup, self._baseline())):
            self.store.kept.pop("factors").control.stop()
        if not self._blocked:
            offered = list(range(2, min(most_factors(len(self.store.data.items)), MOST_FACTORS) + 1))
            if offered != self.most.options:
                self.most.param.update(
                    options=offered, value=self.series.most if self.series else min(USUAL_MOST, offered[-1])
                )
        if self.series:
            self.series.listener = self._wake
        self._draw()

    def start(self) -> None:
        self._stop()
        series = Series(self._baseline(), self.most.value, configure(Rotation, self.store.rotation))
        self.store.kept["factors"], series.listener = series, self._wake
        series.thread.start()
        self._draw()

    def _stop(self, *_: Any) -> None:
        if self.series:
            self.series.control.stop()

    def _wake(self) -> None:
        if is_served(self._document):
            on_page(self._document, self._draw)

    def _say_how_it_stands(self) -> None:
        series = self.series
        if series is None:
            usual = "Each fit starts from the last, in the background, with the data and the model in the sidebar."
            self.status.set(self._blocked or usual, "info" if self._blocked else "muted")
        elif not series.done:
            self.status.set(f"Fitting {min(len(series.fits) + 1, series.most)} of {series.most}…", "busy")
        elif series.error:
            self.status.set(series.error, "error")
        else:
            self.status.set(f"Stopped after {len(series.fits)} of {series.most}." * (len(series.fits) < series.most))

    def _draw(self) -> None:
        series = self.series
        running, comparison = bool(series and not series.done), FactorComparison(tuple(series.fits if series else ()))
        self.go.disabled = self.most.disabled = running or bool(self._blocked)
        self.halt.visible, self._results.visible = running, bool(comparison.fits)
        self._say_how_it_stands()
        if series and comparison.fits:
            self.table.markup = comparison_markup(comparison, self.store.fit)
            self.advice.set("" if running else comparison.advice)
        if series and comparison.fits != self._pictured:
            self._pictured = comparison.fits
            self._draw_pictures(comparison, series.most)

    def _draw_pictures(self, comparison: FactorComparison, most: int) -> None:
        if not comparison.fits:
            self.pictures.clear()
            return
        drawn = comparison.table, most
        self.pictures.draw(
            lambda: [plots.dimensions.criteria_plot(*drawn), plots.dimensions.likelihood_plot(*drawn)], self._listen
        )

    def _listen(self, figures: list[Any]) -> None:
        """A click on a dot opens its fit."""
        for figure in figures:
            dots = [renderer for renderer in figure.renderers if isinstance(renderer.glyph, Scatter)]
            figure.add_tools(TapTool(renderers=dots, visible=False))
            for renderer in dots:
                selected = renderer.data_source.selected
                selected.on_change("indices", partial(self._tapped, selected))

    def _tapped(self, selected: Any, _attribute: str, _old: list[int], indices: list[int]) -> None:
        if indices:
            selected.indices = []
            self.open(indices[0] + 1)

    def open(self, factors: int) -> None:
        """If it was opened before, the history has it with whatever rotation and names it was given."""
        if self.series and factors <= len(self.series.fits):
            fit = self.series.fits[factors - 1]
            entry = self.store.visitor.entry_of(fit)
            self.store.show(entry.fit if entry else fit, f"{factors} factor{'s' * (factors > 1)}")
            self.store.view = "Loadings"


VIEW = FactorsView
