"""The lessons: one click sets each up and runs it."""

from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import panel_material_ui as pmui

from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.racing import hand_over
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.board import Board, screenful
from irtstudio.ui.views.classroom.player import Player
from irtstudio.ui.views.classroom.prose import enlarged, large_html
from irtstudio.ui.widgets.layout import controls

if TYPE_CHECKING:
    from irtstudio.classroom.lessons.lesson import Outcome

STOPS = 150  # along a logarithmic axis


class LessonsView(View):
    title, order, group, follows, needs_fit = "Lessons", 110, "Teach", (), False

    def build(self) -> Any:
        from irtstudio.classroom.lessons import LESSONS

        self.lessons = LESSONS
        self.outcome: Outcome | None = None
        names = {f"{k + 1}. {lesson.name}": k for k, lesson in enumerate(LESSONS)}
        self.choice = pmui.RadioButtonGroup(
            options=names, value=self.store.kept.get("lesson", 0), size="small", margin=(2, 10)
        )
        self.choice.param.watch(lambda _: self._open(), "value")
        small = {"size": "small", "variant": "outlined", "margin": (4, 4)}
        self._again = pmui.Button(label="New data", on_click=lambda _: self._open(self._seed + 1), **small)
        self._explore = pmui.Button(label="Take it to the race", on_click=lambda _: self.explore(), **small)
        self._head, self._finding, self._question, self._source = (large_html(margin=(3, 10)) for _ in range(4))
        self._job, self._board = Job(), Board(dark=self.store.dark)
        self.store.param.watch(lambda event: setattr(self._board, "dark", event.new), "dark")
        enlarged(self._job.note.pane)
        self.player = Player(self._board.reveal)
        self._open(self.store.kept.get("lesson seed"))
        top = controls(self.choice, self._again, self._explore)
        return screenful(
            top, self._head, self._job, self._board, self.player, self._finding, self._question, self._source
        )

    def _open(self, seed: int | None = None) -> None:
        from irtstudio.classroom.lessons.lesson import DEFAULT_SEED
        from irtstudio.classroom.lessons.sharing import SHARED

        lesson, self.outcome = self.lessons[self.choice.value], None
        self._seed = seed if lesson.random and seed is not None else DEFAULT_SEED
        self.store.kept.update({"lesson": self.choice.value, "lesson seed": self._seed})
        self._head.object = f"<h2>{escape(lesson.title)}</h2><p>{escape(lesson.watch)}</p>"
        self._finding.object = self._question.object = self._source.object = ""
        self._again.visible, self._explore.disabled = lesson.random, True
        self.player.clear()
        self._board.figures = []
        self._job.start("Setting up…", partial(SHARED.outcome, lesson, self._seed, self._job.report), self._show)

    def _show(self, outcome: "Outcome") -> None:
        lesson, self.outcome, self._explore.disabled = self.lessons[self.choice.value], outcome, False
        self._board.param.update(figures=list(outcome.figures), until=None)
        self._finding.object = f'<div class="info finding">{escape(outcome.finding)}</div>'
        self._question.object = (
            f'<details class="warning question"><summary><b>{escape(lesson.question)}</b> <span>An answer</span>'
            f"</summary><p>{escape(lesson.answer)}</p></details>"
        )
        self._source.object = (
            f'<p class="muted source"><b>After {escape(lesson.source)}.</b> {escape(lesson.departures)}</p>'
        )
        if (first := outcome.charts[0]).kind == "path":
            last = max(series.x.max() for series in first.series)
            stops = np.unique(np.geomspace(1, last, STOPS).round()) if first.log_x else np.arange(1, last + 1)
            self.player.load(stops, "Iteration {:,.0f}")

    def explore(self) -> None:
        """Make the lesson's data, model and algorithms those of the whole app."""
        assert self.outcome is not None
        self.store.kept["lesson taken"] = self.choice.value, self._seed, self.outcome.setup  # for a link to it
        self.store.adopt(self.outcome.setup)
        hand_over(self.store, list(self.outcome.entrants), start=self.outcome.start)
        self.store.view = "Race"


VIEW = LessonsView
