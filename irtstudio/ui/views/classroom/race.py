"""Algorithms racing on the data in hand, and earlier fits replayed as if they had raced."""

import time
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from irtstudio.arrays import Floats
from irtstudio.classroom import commentary
from irtstudio.classroom.paths import Standings
from irtstudio.classroom.race import Race, replay
from irtstudio.classroom.race_charts import AGAINST, TITLES, RaceChart, race_chart, second_charts
from irtstudio.errors import InputError
from irtstudio.runs.clock import compiler
from irtstudio.runs.lanes import Entries
from irtstudio.runs.progress import every
from irtstudio.runs.queue import QueuedControl
from irtstudio.ui.state.jobs import Job, on_page, one_message
from irtstudio.ui.state.racing import finished_race, keep_finished, lesson_remark, on_the_line, subject, usual_race
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.earlier_fits import EarlierFits
from irtstudio.ui.views.classroom.line_up import LineUp
from irtstudio.ui.views.classroom.player import Player
from irtstudio.ui.views.classroom.prose import large_html
from irtstudio.ui.views.classroom.race_board import RaceBoard, table_markup
from irtstudio.ui.widgets.forms import Quietly, Select, offer
from irtstudio.ui.widgets.layout import Fold, column, controls
from irtstudio.ui.widgets.text import Text

WORDS = {"iteration": "Iteration {:,.0f}", "seconds": "{:,.3f} seconds"}
UNWATCHED_SECONDS = 2.0  # drawing competes with the runners for the processor, so a short race is shown afterwards
REPORT_SECONDS = 1.0
CATCH_UP_SECONDS = 0.4  # remaking the charts for every frame would slow the runners
INVITATION = (
    "Press Start race. Everyone starts from the same values on “{}”, with the model in the sidebar, and one "
    "accurate log-likelihood measures them all, at no cost to their time. Click an algorithm to change its settings. "
    "A + marks our improvements on its paper."
)
CHANGED = "The line-up has changed since this race. Press Start race."


class RaceView(View):
    title, order, group, needs_fit = "Race", 120, "Teach", False
    follows = ("problem", "setup", "history", "view")

    def build(self) -> Any:
        self.standings: Standings | None = None
        self._raced: Entries | None = None
        self._control: QueuedControl | None = None
        self._subject: Any = None
        self._caught_up = 0.0
        self._quietly = Quietly()
        self.line_up = LineUp(self.store, partial(usual_race, self.store), self._show_notes)
        self._job = Job(lambda _: self._clear_failed())
        self._begin = pmui.Button(
            label="Start race", icon="flag", on_click=lambda _: self.start(), margin=(4, 4, 4, 10)
        )
        self._end = pmui.Button(label="End race", variant="outlined", visible=False, on_click=self._stop, margin=(4, 4))
        small = {"size": "small", "margin": (8, 4)}
        self.axis = Select(
            label="Against", options={own.title: name for name, own in AGAINST.items()}, width=140, **small
        )
        self.measure = Select(label="Second chart", options=[""], width=310, visible=False, **small)
        self.axis.param.watch(partial(self._chart_chosen, "race against"), "value")
        self.measure.param.watch(partial(self._chart_chosen, "race chart"), "value")
        self._note, self._table, self._board = Text(kind="info"), large_html(), RaceBoard()
        self._warning, self._small_print = Text(kind="warning"), Text(kind="muted")
        self.player, self.earlier = Player(self._reveal), EarlierFits(self.store, self.compare)
        bar = controls(self._begin, self._end, self.line_up.start, self.axis, self.measure)
        results = self._board, self.player, self._job, self._table, self._warning, self._small_print
        earlier = Fold("Compare earlier fits", lambda: self.earlier)
        return column(self.line_up, self.line_up.form, bar, self._note, *results, earlier)

    def refresh(self) -> None:
        self.line_up.refresh()
        self.earlier.refresh()
        self._begin.disabled = self.store.problem is None
        with self._quietly:
            self.axis.value = self.store.kept.get("race against", "iteration")
        if subject(self.store) != self._subject or not (self.standings or self._job.running):
            self._subject = subject(self.store)
            self._clear()
            if finished := finished_race(self.store):
                self._raced = finished.entries
                self._show(finished.standings, play=False)
        self._show_notes()

    def _show_notes(self) -> None:
        store, standings = self.store, self.standings
        if standings is None:
            invitation = INVITATION.format(store.table.name) if store.problem else "The data are being checked."
            self._note.set("" if self._job.running else store.obstacle or invitation)
        elif failures := [f"{lane.label}: {lane.failure}" for lane in standings.lanes if lane.failure]:
            self._note.set("\n".join(failures), "error")
        else:
            self._note.set(CHANGED if self._raced and store.problem and self._raced != on_the_line(store) else "")
        if standings:
            self._warning.set(commentary.on_other_maxima(standings))
        elif store.problem and not self._job.running:
            self._warning.set(commentary.on_slow_runners(store.problem, on_the_line(store).entrants))
        remarks = [lesson_remark(store), *commentary.small_print(standings)] if standings else []
        self._small_print.set("\n".join(filter(None, remarks)))

    def _chart_chosen(self, key: str, event: Any) -> None:
        if not self._quietly:
            self.store.kept[key] = event.new
            self._present(play=False)

    def _stop(self, _: Any = None) -> None:
        if self._control:
            self._control.stop()

    def _clear_failed(self) -> None:
        self._end.visible = False
        self.player.clear()

    def _clear(self) -> None:
        self._stop()
        self._job.cancel()
        self._control = self.standings = self._raced = None
        self._table.object = ""
        self._end.visible = self.measure.visible = False
        self.player.clear()
        self._board.put_up()
        for text in (self._note, self._warning, self._small_print):
            text.set("")

    def start(self) -> None:
        self._clear()
        control = self._control = QueuedControl()
        entries, document, began = on_the_line(self.store), pn.state.curdoc, time.monotonic()
        try:
            race = Race(self.store.problem, entries.entrants, entries.start, control, watch=True)
        except InputError as error:
            self._note.set(str(error), "error")
            return

        def report() -> None:
            on_page(document, lambda: self._report(race, time.monotonic() - began))

        def work() -> Standings:
            with every(REPORT_SECONDS, report), control:
                return race.execute()

        self.line_up.refresh()
        self._raced, self._end.visible = entries, True
        self._job.start("Racing…", work, self._finished)

    def _report(self, race: Race, seconds: float) -> None:
        if race.control is not self._control or not self._job.running:
            return
        if self._control.place and not race.runs:
            self._job.note.set(f"Waiting for a turn: number {self._control.place} in the queue…")
        elif compiler.busy:
            self._job.note.set("Preparing the engine's kernels, on first use only and off the runners' clocks…")
        else:
            self._job.note.set(commentary.progress(race, seconds))
        if self.standings is None and race.runs and seconds >= UNWATCHED_SECONDS:
            self._show(race.standings, play=True)

    def compare(self, entries: list[Any]) -> None:
        self._clear()
        self._job.start(
            "Measuring the fits…",
            lambda: replay({f"{entry.name} ({entry.summary.algorithm})": entry.fit.estimate for entry in entries}),
            self._finished,
        )

    def _finished(self, standings: Standings) -> None:
        self._end.visible = False
        keep_finished(self.store, standings, self._raced)
        if self.standings is standings:
            self._board.charts = self._charts()
            self.player.complete(self._stops())
        else:
            self._show(standings, play=True)
        self._show_notes()

    def _show(self, standings: Standings, play: bool) -> None:
        self.standings, names = standings, second_charts(standings)
        wanted = self.store.kept.get("race chart")
        with self._quietly:
            offer(self.measure, {TITLES[name]: name for name in names}, wanted if wanted in names else names[0])
        self.measure.visible = True
        self._present(play)

    def _charts(self) -> list[RaceChart]:
        assert self.standings is not None
        return [
            race_chart(self.standings, name, AGAINST[self.axis.value]) for name in ("shortfall", self.measure.value)
        ]

    def _stops(self) -> Floats:
        """Wherever anyone was measured; on the way, only as far as everyone who is still running has come."""
        assert self.standings is not None
        paths = self._board.charts[0].chart.series
        pairs = zip(self.standings.lanes, paths, strict=True)
        reached = min((series.x.max(initial=0) for lane, series in pairs if not lane.ended), default=np.inf)
        stops = np.unique(np.concatenate([[0], *(series.x for series in paths)]))
        return stops[stops <= reached]

    def _catch_up(self) -> Floats:
        if time.monotonic() > self._caught_up + CATCH_UP_SECONDS:
            self._board.charts = self._charts()
            self._caught_up = time.monotonic()
        return self._stops()

    @one_message()
    def _present(self, play: bool) -> None:
        """Sent apart, a change to a new figure may reach the browser before the figure does."""
        if self.standings:
            running = not all(lane.ended for lane in self.standings.lanes)
            self._board.put_up(self._charts())
            words = WORDS[AGAINST[self.axis.value].axis]
            self.player.load(
                self._stops(), words, None if play or running else np.inf, self._catch_up if running else None
            )

    def _reveal(self, until: float) -> None:
        assert self.standings is not None
        self._board.reveal(until)
        self._table.object = table_markup(self.standings, AGAINST[self.axis.value].axis, until)


VIEW = RaceView
