"""Each person's posterior mean and SD: alone, against the generating values, or against another run or E step."""

from typing import TYPE_CHECKING, Any

from irtstudio import plots
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View
from irtstudio.ui.views.people.groups import GroupSection
from irtstudio.ui.views.people.zooming import fill_in_on_zoom
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, offer, reoffer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.runs.moments import Comparison

WANTS_RECOVERY = "wants recovery"
HOW_TO_EXPLORE = "Point at a dot to see who it is. Drag a box round some people to mark them in the other plots."


def open_recovery_plots(store: Store) -> None:
    """Of simulated data, whatever the view was last set to compare."""
    store.kept[WANTS_RECOVERY] = True
    store.go_to(PeopleView.title)


class PeopleView(View):
    title, order = "People", 60
    follows = ("fit", "history")
    stays = True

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
        self.pictures, self._table = Pictures(room=310, least=400), FrameTable(digits=4)
        self.groups = GroupSection(self.store, self.factor)
        self.factor.param.watch(self._draw, "value")
        for widget in (self.source, self.against):
            widget.param.watch(self._compare, "value")
        self._results = column(self.pictures, self._note, self._table)
        return column(controls(self.factor, self.source, self.against), self._job, self._results, self.groups)

    def show(self) -> None:
        from irtstudio.runs.moments import TRUTH

        super().show()
        if self._content is not None:
            self.groups.follow_choice()
        if self.store.kept.pop(WANTS_RECOVERY, False):
            self.against.value = TRUTH

    def _references(self) -> dict[str, Any]:
        from irtstudio.runs.moments import NOTHING, TRUTH, e_steps_of

        fit = self.store.fit
        named = [TRUTH] * (fit.estimate.problem.data.truth is not None) + [NOTHING, *e_steps_of(fit)]
        options: dict[str, Any] = {name: name for name in named}
        for entry in reversed(self.store.history):
            if entry is not self.store.entry and entry.summary.data == fit.setup.table.name:
                summary = entry.summary
                options[f"{entry.name}: {summary.algorithm}, {summary.model_in_words}"] = entry
        return options

    def refresh(self) -> None:
        from irtstudio.runs.moments import e_steps_of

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
        from irtstudio.runs.moments import Rival, compare

        def work() -> "Comparison":
            fit, source, against = asked
            return compare(fit, source, against if isinstance(against, str) else Rival(against.name, against.fit))

        asked = self.store.fit, self.source.value, self.against.value
        if self._quietly or asked == self._asked:
            return
        self._asked, self.found, self._results.visible, self.groups.layout.visible = asked, None, False, False
        self.pictures.clear()
        self._job.start("Working out the posterior moments…", work, self._take)

    def _take(self, found: "Comparison") -> None:
        from irtstudio.analysis.subgroups import subgroup_moments
        from irtstudio.plots.crowd import MOST_POINTS

        self.found, data, names = found, found.fit.estimate.problem.data, found.fit.rotated.names
        thinned = (
            f"Of {data.rows:,} rows, about {MOST_POINTS:,} are drawn, always with the most outlying; zoom in, "
            "by the plot's toolbar, to see the rest. The figures count everyone."
        )
        self._note.set(" ".join([*found.notes, HOW_TO_EXPLORE, thinned * (data.rows > MOST_POINTS)]))
        self._table.set(found.table())
        self._draw()
        self._results.visible = True
        self.groups.set(found.fit, lambda by: subgroup_moments(data, by, found.own.means, found.sds, names))
        self.groups.layout.visible = self.groups.column.visible

    def _draw(self, *_: Any) -> None:
        if self.found is not None and not self._quietly:
            found, factor, made = self.found, self.factor.value, []

            def make() -> Any:
                made.append(plots.people.PeoplePlots(found, factor))
                return made[0].layout

            self.pictures.draw(make, lambda figures: fill_in_on_zoom(made[0].crowd, figures))


VIEW = PeopleView
