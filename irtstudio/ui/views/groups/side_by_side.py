"""The groups of the fit on show: their means and variances, and their loadings."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import panel as pn

from irtstudio import plots
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.history import Entry
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.groups.testing import CURRENT, STALE
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, reoffer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.tables import FrameTable, cell_text, loadings_side_by_side
from irtstudio.ui.widgets.text import Text, html

if TYPE_CHECKING:
    from irtstudio.analysis.groups.results import GroupResults

MOST_AT_ONCE = 20  # groups × factors; with more, the tables hold one factor at a time
CONGRUENCE = "Congruence is Tucker's, with the reference: above 0.95, two factors are usually called the same."
BY_CONSTRUCTION = "This model holds slopes equal, so the groups agree by construction. Test invariance to free them."


def moments_table(table: pd.DataFrame) -> pd.DataFrame:
    """From the table of a fit's groups, less what the model cannot compare."""
    shown = table.index.to_frame(index=False).rename(columns=str.capitalize)
    shown["People"] = table["people"].round().astype(int).to_numpy()
    for what in ("mean", "variance"):
        if table[what].notna().any():
            shown[what.capitalize()] = table[what].to_numpy()
        if table[f"{what}_low"].notna().any():
            ends = zip(table[f"{what}_low"], table[f"{what}_high"], strict=True)
            intervals = ["" if np.isnan(low) else f"{cell_text(low)} to {cell_text(high)}" for low, high in ends]
            shown[f"95% interval of the {what}"] = intervals
    return shown if shown["Factor"].nunique() > 1 else shown.drop(columns="Factor")


def loadings_markup(results: "GroupResults", factors: list[str]) -> str:
    """A loading that the pattern holds at zero is left blank, as is an item that is on none of these factors."""
    pattern = pd.DataFrame(results.estimate.problem.pattern, results.loadings.index, list(results.rotated.names))
    items = pattern.index[pattern[factors].any(axis=1)]
    blocks = {name: results.loadings[name].where(pattern[name], axis=0).loc[items] for name in factors}
    congruences = [value for name in factors for value in (np.nan, *results.congruences[name])]
    return loadings_side_by_side(blocks, ("Congruence", congruences))


def _with_tables(results: "GroupResults") -> "GroupResults":
    results.table, results.congruences, results.loadings  # noqa: B018  off the page's loop
    return results


def _worked_out(fit: Fit, se: bool | str) -> "GroupResults":
    return _with_tables(fit.groups(se))


def _beside(fit: Fit, configural: Fit) -> "GroupResults":
    """The configural fit's groups, with each factor under the name that it has in `fit`."""
    results = configural.with_rotation(fit.rotation).groups(False)
    if fit.estimate.problem.exploratory:
        results = replace(results, rotated=results.rotated.ordered_like(fit.rotated.loadings))
    return _with_tables(results)


def _description(results: "GroupResults") -> str:
    groups = results.estimate.problem.groups
    assert groups is not None
    return f"by {groups.members.column} ({groups.description})"


class SideBySide(pn.viewable.Viewer):
    def __init__(self) -> None:
        super().__init__()
        self.moments: GroupResults | None = None
        self.of_loadings: GroupResults | None = None
        self._asked: tuple[Any, ...] = ()
        self._quietly, self._job, self._errors_job = Quietly(), Job(), Job()
        self.factor = Select(label="Factor", options={"F1": 0}, value=0, width=150, visible=False, **SMALL)
        self.factor.param.watch(self._factor_chosen, "value")
        self._moments_heading, self._loadings_heading = Text(kind="heading", sizing_mode=None), Text(kind="heading")
        self.table, self.pictures = FrameTable(index=False, max_height=330), Pictures(room=190)
        self._moments_note, self._loadings_note, self.loadings = Text(kind="muted"), Text(kind="muted"), html()
        self.caution = Text(kind="warning")
        self._results = column(
            controls(self._moments_heading, self.factor),
            self.caution,
            self._moments_note,
            self.table,
            self._errors_job,
            self.pictures,
            self._loadings_heading,
            self._loadings_note,
            self.loadings,
            visible=False,
        )
        self.layout = column(self._job, self._results)

    def show(self, store: Store, configural: Entry | None) -> None:
        """The loadings are those of any `configural` fit, in which they are free to differ."""
        fit = store.fit if store.fit and store.fit.estimate.problem.groups else None
        self.layout.styles = STALE if store.outdated else CURRENT
        if store.outdated or configural is store.entry:
            configural = None
        asked = (fit.estimate, repr(store.rotation), configural, store.error_method) if fit else ()
        if asked == self._asked:
            return
        self._asked, self.moments, self._results.visible = asked, None, False
        self._job.cancel()
        self._errors_job.cancel()
        if fit is not None:
            with_errors = store.after_errors(partial(_worked_out, fit, store.error_method or True))
            self._job.start(
                "Comparing the groups…",
                lambda: (_worked_out(fit, False), _beside(fit, configural.fit) if configural else None),
                lambda found: self._take(found[0], found[1] or found[0], with_errors),
            )

    def _take(self, moments: "GroupResults", of_loadings: "GroupResults", with_errors: Any) -> None:
        self.moments, self.of_loadings, names = moments, of_loadings, moments.rotated.names
        with self._quietly:
            reoffer(self.factor, {name: k for k, name in enumerate(names)}, visible=len(names) > 1)
        self._draw_moments()
        self._draw_loadings()
        self._results.visible = True
        if moments.table["variance"].notna().any():
            self._errors_job.start("Working out the intervals…", with_errors, self._take_errors)

    def _take_errors(self, moments: "GroupResults") -> None:
        self.moments = moments
        self._draw_moments()

    def _factor_chosen(self, _: Any) -> None:
        if not self._quietly and self.moments is not None:
            self._draw_moments()
            self._draw_loadings()

    def _factors_in_table(self, results: "GroupResults") -> list[str]:
        names = list(results.rotated.names)
        return names if len(names) * len(results.names) <= MOST_AT_ONCE else [names[self.factor.value]]

    def _draw_moments(self) -> None:
        results = self.moments
        assert results is not None
        table, factor = results.table, results.rotated.names[self.factor.value]
        is_comparable = table[["mean", "variance"]].notna().any(axis=None)
        shown = table[table.index.isin(self._factors_in_table(results), level="factor")]
        self._moments_heading.set(f"Means and variances {_description(results)}")
        self._moments_note.set(" ".join(results.notes))
        self.table.set(moments_table(shown) if is_comparable else None)
        if is_comparable:
            self.pictures.draw(lambda: plots.groups.moment_plots(table, results.column, factor))
        else:
            self.pictures.clear()

    def _draw_loadings(self) -> None:
        results = self.of_loadings
        assert results is not None and results.estimate.problem.groups is not None
        said = ["They are standardised within each group.", CONGRUENCE]
        if results.estimate.problem.groups.shares_scale:
            said.append(BY_CONSTRUCTION)
        elif results.estimate.problem.exploratory:
            said.append(results.notes[1])
        self._loadings_heading.set(f"Loadings {_description(results)}")
        self._loadings_note.set(" ".join(said))
        self.loadings.object = loadings_markup(results, self._factors_in_table(results))

    def __panel__(self) -> Any:
        return self.layout
