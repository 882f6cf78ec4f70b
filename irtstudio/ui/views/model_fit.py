"""How well the model fits: overall, for pairs of items and for single items."""

from html import escape
from typing import TYPE_CHECKING, Any

import panel as pn

from irtstudio import plots
from irtstudio.analysis.groups.dif_tests import adjusted
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.tables import FrameTable, cell_text, p_text
from irtstudio.ui.widgets.text import Text, html

if TYPE_CHECKING:
    import pandas as pd

    from irtstudio.analysis.fit_statistics import FitStatistics

LISTED_PAIRS = 10
# The rules of thumb of Hu and Bentler (1999) and Maydeu-Olivares (2013).
CONVENTIONS = {"RMSEA": (0.05, "less"), "CFI": (0.95, "more"), "TLI": (0.95, "more"), "SRMSR": (0.05, "less")}
STYLE = """<style>
.cards { display: grid; gap: 10px; grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)); max-width: 1100px; }
.card { border: 1px solid var(--rule); border-radius: 6px; max-width: 260px; padding: 8px 12px; }
.card b { display: block; font-size: 22px; font-variant-numeric: tabular-nums; }
.meets, .misses { font-size: 13px; }
.card:has(.misses) { background: color-mix(in srgb, #e69f00 11%, transparent); border-color: #e69f00; }
</style>"""


def _card(name: str, value: str, about: str, standing: str) -> str:
    return f'<div class="card">{escape(name)}<b>{value}</b><div class="muted">{escape(about)}</div>{standing}</div>'


def _index_card(name: str, value: float | None, about: str) -> str:
    """Judged as it is printed, so that the words never contradict the figure."""
    if value is None:
        return ""
    bound, side = CONVENTIONS[name]
    meets = round(value, 3) <= bound if side == "less" else round(value, 3) >= bound
    kind, verb = ("meets", "✓ Meets") if meets else ("misses", "✗ Misses")
    return _card(name, cell_text(value, 3), about, f'<div class="{kind}">{verb} the usual {bound} or {side}</div>')


def cards_markup(found: "FitStatistics") -> str:
    cards = []
    if test := found.test:
        low, high = test.rmsea_interval
        p = f"p {'= ' * (test.p >= 0.001)}{p_text(test.p)}"
        exact = f'<div class="muted">Exact fit is {"rejected" if test.p < 0.05 else "not rejected"}</div>'
        cards = [
            _card(test.name, cell_text(test.statistic, 1), f"{test.df:,} df, {p}", exact),
            _index_card("RMSEA", test.rmsea, f"90%: {low:.3f} to {high:.3f}"),
            _index_card("CFI", test.cfi, "Against independence"),
            _index_card("TLI", test.tli, "As CFI, for each df"),
        ]
    cards.append(_index_card("SRMSR", found.srmsr, "The typical residual"))
    return f'{STYLE}<div class="cards">{"".join(cards)}</div>'


def item_fit_table(table: "pd.DataFrame") -> tuple["pd.DataFrame", str]:
    """The items worst first, with Benjamini and Hochberg's adjustment; and a sentence about them."""
    tested = table.dropna().sort_values(["p", "RMSEA"], ascending=[True, False])
    adjusted_p = adjusted(tested["p"].to_numpy())
    flagged, untested = int((adjusted_p < 0.05).sum()), table.index.difference(tested.index)
    sentence = (
        "S-X² compares an item's answers with those expected at each summed score. At a false discovery rate of 5%, "
        f"{flagged or 'none'} of the {len(tested)} items {'departs' if flagged <= 1 else 'depart'} from the model; "
        "RMSEA says by how much."
    )
    if len(untested):
        sentence += f" Too few answers to test: {', '.join(untested)}."
    shown = tested[["S-X²", "df", "RMSEA"]].assign(p=tested["p"].map(p_text))
    return shown.assign(**{"adjusted p": [p_text(p) for p in adjusted_p]}), sentence


class ModelFitView(View):
    title, order = "Model fit", 50
    stays = True

    def build(self) -> Any:
        self._job, self._estimate = Job(), None
        self.cards, self.declined, self.notes = html(margin=(8, 10)), Text(kind="info"), Text(kind="muted")
        self.heat_map = Pictures(least=300)
        self.pairs, self.items = FrameTable(index=False), FrameTable(digits={"S-X²": 1})
        self.about_items = Text(kind="muted")
        about_pairs = Text(
            "Observed less implied correlations. Blue pairs go together more than the model allows: look for shared "
            "wording, or another factor.",
            "muted",
        )
        largest = column(Text("Largest residuals", "heading"), about_pairs, self.pairs, max_width=400)
        self._dependence = pn.Row(self.heat_map, largest, sizing_mode="stretch_width", margin=(8, 0))
        self._item_fit = column(Text("Item fit", "heading"), self.about_items, self.items)
        self.results = column(self.cards, self.declined, self.notes, self._dependence, self._item_fit, visible=False)
        return column(self._job, self.results)

    def refresh(self) -> None:
        fit = self.store.fit
        if fit.estimate is not self._estimate:  # no rotation changes any of this
            self._estimate, self.results.visible = fit.estimate, False
            self.heat_map.clear()
            self._job.start("Working out the fit statistics…", fit.fit_statistics, self._draw)

    def _draw(self, found: "FitStatistics") -> None:
        self.cards.object = cards_markup(found)
        self.declined.set(found.declined or "")
        self.notes.set(" ".join(found.notes))
        self._dependence.visible = len(found.pairs) > 0
        if self._dependence.visible:
            self.heat_map.draw(lambda: plots.residuals.residual_heat_map(found.pairs, list(found.residuals.index)))
            self.pairs.set(found.pairs.head(LISTED_PAIRS).rename(columns=str.capitalize))
        table, sentence = (None, found.item_fit_declined) if found.item_fit is None else item_fit_table(found.item_fit)
        self.items.set(table)
        self.about_items.set(sentence or "")
        self._item_fit.visible = self._estimate is not None and not self._estimate.problem.linear
        self.results.visible = True


VIEW = ModelFitView
