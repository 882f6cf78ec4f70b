"""Inside an iteration: what each algorithm made of one person, and where it took one item."""

from typing import TYPE_CHECKING, Any

import numpy as np
import panel_material_ui as pmui

from irtstudio.classroom.inside import Inside, drawable, look_inside
from irtstudio.classroom.plots.charts import runner_styles
from irtstudio.classroom.plots.inside import PathPlot, PosteriorPlot
from irtstudio.errors import InputError
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.queue import QueuedControl
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.racing import subject
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.board import figure_pane
from irtstudio.ui.views.classroom.formulas import step_markup
from irtstudio.ui.views.classroom.line_up import LineUp
from irtstudio.ui.views.classroom.player import Player
from irtstudio.ui.views.classroom.prose import large_html
from irtstudio.ui.widgets.forms import Quietly, Select
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.classroom.surfaces import Surface

USUAL = {
    "items": [Entrant(name, {"as_published": True}) for name in ("em", "mcem", "mhrm")],
    "regression": [Entrant("em"), Entrant("laplace-em"), Entrant("importance-em")],
    "linear": [],
}
SHORT_LABEL = 6  # characters; after a longer one, a title goes on to a second line
FEW_DRAWS = 16  # with no more than this in an iteration, the earlier ones are shown too
KEY = "Grey: the exact posterior{}. A dot's area is its weight; faint dots are earlier draws."


class InsideView(View):
    title, order, group, needs_fit = "Inside an iteration", 130, "Teach", False
    follows = ("problem", "setup", "view")

    def build(self) -> Any:
        self.inside: Inside | None = None
        self._asked: Any = None
        self._path_plot: PathPlot | None = None
        self._job, self._surface_job, self._quietly = Job(), Job(), Quietly()
        self.line_up = LineUp(self.store, lambda: USUAL[self.store.family], self._look)
        small = {"size": "small", "margin": (8, 4)}
        self.person = pmui.IntInput(label="Person", value=1, width=110, **small)
        self.item, self.across, self.up = (
            Select(label=label, width=150, visible=False, **small) for label in ("Item", "Across", "Up")
        )
        self.explained = pmui.RadioButtonGroup(size="small", margin=(4, 10))
        self.person.param.watch(self._person_typed, "value")
        for widget in (self.item, self.across, self.up):
            widget.param.watch(self._item_chosen, "value")
        self.player = Player(self._reveal, pace="Slow")
        self.explained.param.watch(lambda _: self._reveal(self.player.position), "value")
        self._obstacle, self._key, self._formula = Text(kind="info"), Text(kind="muted", margin=(0, 10)), large_html()
        self._posteriors, self._paths = grid(least=310), column()
        lower = grid(column(self._surface_job, self._paths), column(self.explained, self._formula), least=400)
        self._results = column(self._posteriors, self.player, lower, self._key, visible=False)
        bar = controls(self.line_up.start, self.person, self.item, self.across, self.up, margin=(0, 6))
        self._choices = column(self.line_up, self.line_up.form, bar)
        return column(self._obstacle, self._choices, self._job, self._results)

    def refresh(self) -> None:
        self.line_up.refresh()
        self._look()

    def _person_typed(self, event: Any) -> None:
        rows = self.inside.problem.data.rows if self.inside else np.inf
        if self._quietly:
            return
        if event.new is not None and 1 <= event.new <= rows:
            self.person.param.update(error_state=False, helper_text="")
            self._look()
            return
        with self._quietly:
            self.person.param.update(value=event.old, error_state=True, helper_text="No such row.")

    def _look(self) -> None:
        store, entrants, start = self.store, self.line_up.entrants, self.line_up.start.value
        before, asked = self._asked, (store.problem and subject(store), entrants, start, self.person.value)
        if asked == before or self._quietly:
            return
        self._asked, self.inside, self._results.visible = asked, None, False
        self._job.cancel()
        self._surface_job.cancel()
        self.player.clear()
        try:
            if store.problem is None:
                raise InputError(store.obstacle or "The data are being checked.")
            problem, notes = drawable(store.problem)
        except InputError as error:
            self._obstacle.set(str(error))
            self._choices.visible = False
            return
        self._obstacle.set(" ".join(notes), "muted")
        self._choices.visible, row = True, self.person.value - 1
        same_run = before is not None and before[:3] == asked[:3]
        if not same_run and row >= problem.data.rows:
            self.person.value = 1
            return

        def work() -> Inside:
            with QueuedControl():
                return look_inside(problem, entrants, row, start)

        self._job.start("Running the first iterations…", work, lambda inside: self._show(inside, same_run))

    def _show(self, inside: Inside, same_run: bool) -> None:
        problem, position = inside.problem, self.player.position if same_run else 1
        self._styles = runner_styles([track.algorithm for track in inside.tracks])
        self._plots = [
            PosteriorPlot(track.label, colour, problem.factor_names, inside.window, height=225)
            for track, (colour, _) in zip(inside.tracks, self._styles, strict=True)
        ]
        self._posteriors.objects = [figure_pane(plot.figure) for plot in self._plots]
        self._key.set(
            " ".join([KEY.format(", with its central 50%, 90% and 99%" * (problem.factors > 1)), inside.about])
        )
        self._fill(self.explained, {track.label: k for k, track in enumerate(inside.tracks)})
        self._fill(self.item, {name: j for j, name in enumerate(problem.data.items)})
        self.inside, self._results.visible = inside, True
        self._item_chosen()
        self.player.load(np.arange(1.0, inside.iterations + 1), "Iteration {:,.0f}", at=position)

    def _fill(self, widget: Any, options: dict[str, int], usual: int = 0) -> None:
        """Keep the user's choice if it is still among the options."""
        same = widget.options == options
        with self._quietly:
            widget.param.update(options=options, value=widget.value if same else list(options.values())[usual])

    def _item_chosen(self, _: Any = None) -> None:
        if self._quietly or (inside := self.inside) is None:
            return
        item, self._path_plot = self.item.value, None
        names = inside.free_columns(item) if inside.problem.family == "items" else {}
        self.across.visible = self.up.visible = len(names) > 2
        self.item.visible = bool(names)
        if len(names) < 2:
            held = "The items are held fixed" if not names else "This item has one free parameter"
            self._paths.objects = [Text(f"{held}, so there is no path across the log-likelihood to draw.", "info")]
            return
        slopes = sum(place < inside.problem.factors for place in names.values())
        self._fill(self.across, names)
        self._fill(self.up, {name: k for name, k in names.items() if k != self.across.value}, max(slopes - 1, 0))
        columns, self._paths.objects = (self.across.value, self.up.value), []
        labels = [{k: name for name, k in names.items()}[k] for k in columns]

        def draw(surface: "Surface") -> None:
            runners = zip(
                (track.label for track in inside.tracks), self._styles, inside.paths(item, columns), strict=True
            )
            title = f"{inside.problem.data.items[item]}: log-likelihood, the rest at the maximum"
            self._path_plot = PathPlot(
                title, labels, surface, inside.best.item_table[item, columns], list(runners), 212
            )
            self._path_plot.draw(int(self.player.position))
            self._paths.objects = [figure_pane(self._path_plot.figure)]

        self._surface_job.start("Drawing the contours…", lambda: inside.surface(item, columns), draw)

    def _reveal(self, position: float) -> None:
        if self._quietly or (inside := self.inside) is None:
            return
        iteration = int(position)
        gap = " " if max(len(track.label) for track in inside.tracks) <= SHORT_LABEL else "\n"
        for track, plot in zip(inside.tracks, self._plots, strict=True):
            frame = track.frame(iteration)
            earlier: list[Any]
            support, earlier = frame.support, [np.empty((0, inside.problem.factors))]
            if "draws" in support.kind and len(support.points) <= FEW_DRAWS:
                earlier += [before.support.points for before in track.frames[: iteration - 1]]
            plot.draw(inside.posterior(frame), support, np.vstack(earlier))
            kind = support.kind.removesuffix("s") if len(support.points) == 1 else support.kind
            plot.figure.title.text = f"{track.label}:{gap}{len(support.points):,} {kind}"
        if self._path_plot:
            self._path_plot.draw(iteration)
        track = inside.tracks[self.explained.value]
        shown = min(iteration, len(track.frames))
        self._formula.object = step_markup(
            inside.problem.family, track.algorithm, track.settings, shown, track.frame(shown).report
        )


VIEW = InsideView
