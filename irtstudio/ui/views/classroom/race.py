"""Algorithms racing on the data in hand, and earlier fits replayed as if they had raced."""

import threading
from html import escape
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from irtstudio.arrays import Floats
from irtstudio.classroom.paths import MEASURES, Standings
from irtstudio.classroom.plots.charts import runner_styles
from irtstudio.classroom.race import Race, replay
from irtstudio.errors import InputError
from irtstudio.runs.queue import QueuedControl
from irtstudio.ui.state.jobs import Job, on_page
from irtstudio.ui.state.racing import subject, usual_race
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.board import Board
from irtstudio.ui.views.classroom.earlier_fits import EarlierFits
from irtstudio.ui.views.classroom.line_up import LineUp
from irtstudio.ui.views.classroom.player import Player
from irtstudio.ui.views.classroom.prose import large_html, swatch
from irtstudio.ui.widgets.forms import Select
from irtstudio.ui.widgets.layout import Fold, column, controls
from irtstudio.ui.widgets.tables import cell_text, framed_table
from irtstudio.ui.widgets.text import Text

AXES = {"Iteration": ("iteration", False), "Iteration, log": ("iteration", True)}
AXES |= {"Time": ("seconds", False), "Time, log": ("seconds", True)}
WORDS = {"iteration": "Iteration {:,.0f}", "seconds": "{:,.3f} seconds"}
COLUMNS = {
    "status": ("Status", 0),
    "iterations": ("Iterations", 0),
    "seconds": ("Seconds", 3),
    "log_likelihood": ("Log-likelihood", 2),
    "shortfall": ("Shortfall", 3),
    "error": ("Loading error", 3),
}
UNWATCHED_SECONDS = 2.0
INVITATION = (
    "Press Start race. Everyone starts from the same values on “{}”, with the model in the sidebar, and one "
    "accurate log-likelihood measures them all, at no cost to their time. Click an algorithm to change its settings."
)
ITEMS_HELD = "Given the items, which were held and not estimated with the regression: {}. A joint fit may climb higher."


class RaceView(View):
    title, order, group, needs_fit = "Race", 120, "Teach", False
    follows = ("problem", "setup", "history", "view")

    def build(self) -> Any:
        self.standings: Standings | None = None
        self._control: QueuedControl | None = None
        self._subject: Any = None
        self.line_up, self._job = (
            LineUp(self.store, lambda: usual_race(self.store), self._note_change),
            Job(lambda _: self._clear_failed()),
        )
        self._begin = pmui.Button(
            label="Start race", icon="flag", on_click=lambda _: self.start(), margin=(4, 4, 4, 10)
        )
        self._end = pmui.Button(label="End race", variant="outlined", visible=False, on_click=self._stop, margin=(4, 4))
        small = {"size": "small", "margin": (8, 4)}
        self.axis = Select(label="Against", options=list(AXES), width=150, **small)
        self.measure = Select(label="Second chart", options=self._measures(False), value="change", width=230, **small)
        self.axis.param.watch(lambda _: self._present(play=False), "value")
        self.measure.param.watch(lambda _: self._present(play=False), "value")
        self._note, self._table, self._board = Text(kind="info"), large_html(), Board(height=300)
        self._held = Text(kind="muted")
        self.player, self.earlier = Player(self._reveal), EarlierFits(self.store, self.compare)
        bar = controls(self._begin, self._end, self.line_up.start, self.axis, self.measure)
        parts = (
            self._note,
            self._board,
            self.player,
            self._table,
            self._held,
            self._job,
            Fold("Compare earlier fits", lambda: self.earlier),
        )
        return column(self.line_up, self.line_up.form, bar, *parts)

    @staticmethod
    def _measures(with_truth: bool) -> dict[str, str]:
        return {MEASURES[name][0]: name for name in ("change", "log_likelihood", "error")[: 2 + with_truth]}

    def refresh(self) -> None:
        self.line_up.refresh()
        self.earlier.refresh()
        self._begin.disabled = self.store.problem is None
        if subject(self.store) != self._subject or not (self.standings or self._job.running):
            self._subject = subject(self.store)
            self._clear()
            invitation = INVITATION.format(self.store.table.name)
            self._note.set(invitation if self.store.problem else self.store.obstacle or "The data are being checked.")
            raced, standings = self.store.kept.get("race", (None, None))
            if standings and raced == self._subject:
                self._finished(standings, play=False)

    def _note_change(self) -> None:
        if self.standings:
            self._note.set("The line-up has changed since this race. Press Start race.")

    def _stop(self, _: Any = None) -> None:
        if self._control:
            self._control.stop()

    def _clear_failed(self) -> None:
        self._end.visible = False
        self.player.clear()

    def _clear(self) -> None:
        self._stop()
        self._job.cancel()
        self._control = None
        self.standings, self._table.object, self._end.visible = None, "", False
        self.player.clear()
        self._board.put_up()
        self._note.set("")
        self._held.set("")

    def start(self) -> None:
        self._clear()
        control = self._control = QueuedControl()
        try:
            race = Race(self.store.problem, self.line_up.entrants, self.line_up.start.value, control)
        except InputError as error:
            self._note.set(str(error), "error")
            return

        document = pn.state.curdoc

        def work() -> Standings:
            with control:
                race.line_up()
                # Drawing competes with the runners for the processor, so a short race is run first and shown after.
                timer = threading.Timer(UNWATCHED_SECONDS, on_page, (document, lambda: self._watch(race)))
                timer.start()
                try:
                    return race.execute()
                finally:
                    timer.cancel()

        self.line_up.refresh()
        self._end.visible = True
        self._job.start("Racing…", work, self._finished)

    def _watch(self, race: Race) -> None:
        if race.control is self._control and self._job.running:
            self._offer_measures("error" in race.standings.table())
            self.standings = race.standings
            self._present(play=True)

    def compare(self, entries: list[Any]) -> None:
        self._clear()
        self._job.start(
            "Measuring the fits…",
            lambda: replay({f"{entry.name} ({entry.summary.algorithm})": entry.fit.estimate for entry in entries}),
            self._finished,
        )

    def _offer_measures(self, with_truth: bool) -> None:
        options = self._measures(with_truth)
        self.measure.param.update(
            options=options, value=self.measure.value if self.measure.value in options.values() else "change"
        )

    def _finished(self, standings: Standings, play: bool = True) -> None:
        watched, self._end.visible = self.standings is standings, False
        self.store.kept["race"] = self._subject, standings
        self._note.set("\n".join(f"{lane.label}: {lane.failure}" for lane in standings.lanes if lane.failure), "error")
        held = [lane.label for lane in standings.lanes if lane.estimate and lane.estimate.problem.given_items]
        self._held.set(ITEMS_HELD.format(", ".join(held)) if held else "")
        if watched:
            self._board.charts = self._charts()
            self.player.complete(self._stops())
        else:
            self._offer_measures("error" in standings.table())
            self.standings = standings
            self._present(play)

    def _charts(self) -> list[Any]:
        assert self.standings is not None
        return [self.standings.chart(name, *AXES[self.axis.value]) for name in ("shortfall", self.measure.value)]

    def _stops(self) -> Floats:
        """Wherever anyone was measured; on the way, only as far as everyone who is still running has come."""
        assert self.standings is not None
        pairs = zip(self.standings.lanes, self._board.charts[0].series, strict=True)
        reached = min((series.x.max(initial=0) for lane, series in pairs if not lane.ended), default=np.inf)
        stops = np.unique(np.concatenate([[0], *(series.x for series in self._board.charts[0].series)]))
        return stops[stops <= reached]

    def _catch_up(self) -> Floats:
        self._board.charts = self._charts()
        return self._stops()

    def _present(self, play: bool) -> None:
        if self.standings:
            running = not all(lane.ended for lane in self.standings.lanes)
            self._board.put_up(self._charts())
            words = WORDS[AXES[self.axis.value][0]]
            self.player.load(
                self._stops(), words, None if play or running else np.inf, self._catch_up if running else None
            )

    def _reveal(self, until: float) -> None:
        assert self.standings is not None
        self._board.reveal(until)
        table = self.standings.table(AXES[self.axis.value][0], until)
        styles = runner_styles([lane.algorithm for lane in self.standings.lanes])
        head = "".join(f'<th scope="col">{COLUMNS[name][0]}</th>' for name in table)
        rows = [
            f'<tr><th scope="row">{swatch(*style)}{escape(label)}</th>'
            + "".join(
                f"<td>{cell_text(value, COLUMNS[name][1])}</td>" for name, value in zip(table, values, strict=True)
            )
            + "</tr>"
            for style, (label, *values) in zip(styles, table.itertuples(name=None), strict=True)
        ]
        self._table.object = framed_table(f'<th class="words">Algorithm</th>{head}', rows)


VIEW = RaceView
