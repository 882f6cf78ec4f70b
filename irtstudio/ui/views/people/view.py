"""Each person's posterior mean and SD: alone, against the generating values, or against another run or E step."""

from typing import TYPE_CHECKING, Any

import panel as pn

from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View
from irtstudio.ui.views.people.groups import GroupSection
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, offer, reoffer
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.ui.views.people.comparing import Comparison

WANTS_RECOVERY = "wants recovery"


def open_recovery_plots(store: Store) -> None:
    """Of simulated data, whatever the view was last set to compare."""
    store.kept[WANTS_RECOVERY] = True
    store.go_to(PeopleView.title)


def _plots(found: "Comparison", k: int) -> list[Any]:
    from irtstudio.plots.people import distribution_plot, item_recovery_plot, moment_plot, recovery_plot, row_names

    data, factor = found.fit.estimate.problem.data, found.fit.rotated.names[k]
    means, sds, names, plots = found.own.means[:, k], found.sds[:, k], row_names(data), []
    ours = "This fit" if found.is_against_a_fit else found.source
    if found.other_means is not None:
        labels = ("Generating value", "Posterior mean") if found.other_sds is None else (found.against, ours)
        pair = found.other_means[:, k], means, names, found.of_means(k)
        plots.append(recovery_plot(f"Posterior means of {factor}", labels, *pair, live=True))
    if found.other_sds is not None:
        pair = found.other_sds[:, k], sds, names, found.of_sds(k)
        plots.append(recovery_plot(f"Posterior SDs of {factor}", (found.against, ours), *pair, live=True))
    else:
        labels = f"Posterior mean of {factor}", "Posterior SD"
        plots.append(moment_plot("How precisely each person is measured", labels, means, sds, names, live=True))
    if found.other_means is None:
        plots.append(distribution_plot(factor, means, data.weights))
    if found.own.errors is not None and found.own.effective_sizes is not None:
        labels, sampled = (
            ("Effective sample size", "Error of the mean"),
            (found.own.effective_sizes, found.own.errors[:, k]),
        )
        plots.append(moment_plot("Each person's Monte Carlo error", labels, *sampled, names, live=True))
    return plots + [item_recovery_plot(kind, table) for kind, table in found.items.items()]


class PeopleView(View):
    title, order = "People", 60
    follows = ("fit", "history")

    @classmethod
    def applies(cls, store: Store) -> bool:
        return not store.is_matrix

    def build(self) -> Any:
        self._quietly, self._job, self._note = Quietly(), Job(), Text(kind="muted")
        self.found: Comparison | None = None
        self._asked: tuple[Any, ...] = ()
        self._table_shown: Any = None
        self.factor = Select(label="Factor", options={"F1": 0}, value=0, width=170, **SMALL)
        self.source = Select(label="Moments from", width=220, **SMALL)
        self.against = Select(label="Compare with", width=300, **SMALL)
        self._plots, self._table = grid(least=400), FrameTable(digits=4)
        self.groups = GroupSection(self.store, self.factor)
        self.factor.param.watch(self._draw, "value")
        for widget in (self.source, self.against):
            widget.param.watch(self._compare, "value")
        self._results = column(self._plots, self._note, self._table)
        return column(controls(self.factor, self.source, self.against), self._job, self._results, self.groups)

    def show(self) -> None:
        from irtstudio.ui.views.people.comparing import TRUTH

        super().show()
        if self.store.kept.pop(WANTS_RECOVERY, False):
            self.against.value = TRUTH

    def _references(self) -> dict[str, Any]:
        from irtstudio.ui.views.people.comparing import NOTHING, TRUTH, e_steps_of

        fit = self.store.fit
        named = [TRUTH] * (fit.estimate.problem.data.truth is not None) + [NOTHING, *e_steps_of(fit)]
        options: dict[str, Any] = {name: name for name in named}
        for entry in reversed(self.store.history):
            if entry is not self.store.entry and entry.summary.data == fit.setup.table.name:
                summary = entry.summary
                options[f"{entry.name}: {summary.algorithm}, {summary.model_in_words}"] = entry
        return options

    def refresh(self) -> None:
        from irtstudio.ui.views.people.comparing import e_steps_of

        fit, sources, references = self.store.fit, e_steps_of(self.store.fit), self._references()
        with self._quietly:
            if not self._asked or self._asked[0].estimate is not fit.estimate:
                offer(self.source, sources or [""], (sources or [""])[0])
                self.source.visible = bool(sources)
            if fit.setup.table is not self._table_shown:
                offer(self.against, references, next(iter(references.values())))
            reoffer(self.against, references, visible=len(references) > 1)
            reoffer(
                self.factor, {name: k for k, name in enumerate(fit.rotated.names)}, visible=len(fit.rotated.names) > 1
            )
        self._table_shown = fit.setup.table
        self._compare()

    def _compare(self, *_: Any) -> None:
        from irtstudio.ui.views.people.comparing import compare

        asked = self.store.fit, self.source.value, self.against.value
        if self._quietly or asked == self._asked:
            return
        self._asked, self.found, self._results.visible, self.groups.layout.visible = asked, None, False, False
        self._job.start("Working out the posterior moments…", lambda: compare(*asked), self._take)

    def _take(self, found: "Comparison") -> None:
        from irtstudio.analysis.subgroups import subgroup_moments
        from irtstudio.plots.people import MOST_POINTS

        self.found, data, names = found, found.fit.estimate.problem.data, found.fit.rotated.names
        thinned = (
            f"Of {data.rows:,} rows, about {MOST_POINTS:,} are drawn, always with the most outlying; drag a box to "
            "zoom in and see the rest. The figures count everyone."
        )
        self._note.set(" ".join([found.note, "Point at a dot to see who it is.", thinned * (data.rows > MOST_POINTS)]))
        self._table.set(found.table())
        self._draw()
        self._results.visible = True
        self.groups.set(found.fit, lambda by: subgroup_moments(data, by, found.own.means, found.sds, names))
        self.groups.layout.visible = self.groups.column.visible

    def _draw(self, *_: Any) -> None:
        if self.found is not None and not self._quietly:
            plots = _plots(self.found, self.factor.value)
            self._plots.objects = [pn.pane.Bokeh(plot, sizing_mode="stretch_width") for plot in plots]


VIEW = PeopleView
