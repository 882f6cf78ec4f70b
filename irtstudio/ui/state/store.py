"""The state of one page. It changes only on that page's own loop, so a watcher may update widgets directly."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import param

from irtstudio.analysis.rotation import Rotation
from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.table import Table
from irtstudio.export.presentation import Presentation
from irtstudio.kernels.blocks import checkpoint
from irtstudio.notices import Kind
from irtstudio.options import changed_values, configure
from irtstudio.runs.background import BackgroundRun
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.history import Entry
from irtstudio.runs.saving.study_file import SUFFIX, Study, open_study
from irtstudio.runs.warm_up import WARM_UP
from irtstudio.ui.state.checking import (
    Checked,
    as_applied,
    first_start,
    same_choices,
    start_of,
    with_first_start,
    without_start,
)
from irtstudio.ui.state.choices import Choices
from irtstudio.ui.state.findings import findings_with
from irtstudio.ui.state.group_testing import Testing, open_fit
from irtstudio.ui.state.racing import take_race
from irtstudio.ui.state.status import describe_progress
from irtstudio.ui.state.visitors import Site, Visitor

CHOICES = ("table", "example", "source", "table_source", "recipe", "model", "algorithm", "settings", "rotation")
ON_SHOW = ("matrix", "sort_items", "salient", "error_method", "scores_numbered", "scores_with_background")
TESTS = ("testing", "testing_progress", "findings")
REMEMBERED = (*CHOICES, *ON_SHOW, "setup", "fit", "last_run", "error", "view", "pace", "dark", *TESTS)
FORMER_TITLES = ("Regression",)  # of tabs, which links and calls may still name
WANTS_REGRESSION = "wants regression"


class Store(Choices):
    job = param.Parameter(doc="The BackgroundRun under way, or None.")
    iteration = param.Integer(0, doc="How many iterations the job has made.")
    progress = param.String(doc="What the job is doing, in words.")
    paused = param.Boolean(False)
    pace = param.Number(0, doc="Seconds to wait after each iteration.")
    error = param.String(doc="Why the latest run failed.")
    fit = param.Parameter(doc="The Fit on show. It is None while a run is under way, and after new data are loaded.")
    last_run = param.Parameter(doc="The Fit that was on show when Run was last pressed on these data, or None.")
    history = param.List([], doc="The Entry of every finished fit, oldest first.")
    view = param.String("Fit", doc="The title of the open tab; set it to open another.")
    dark = param.Boolean(False)
    compiling = param.Boolean(False, doc="Whether kernels are being compiled in the background.")
    testing = param.Parameter(doc="The latest Testing of the groups that are chosen now, or None.")
    testing_progress = param.String(doc="What it is doing, in words; empty once it has ended.")
    findings = param.Parameter(doc="The latest Findings, or None. They may be about other choices than these.")

    # How results are shown, on every tab and in every download.
    matrix = param.String("pattern", doc="Which loadings: pattern, structure or slopes.")
    sort_items = param.Boolean(True)
    salient = param.Number(SALIENT, doc="Smaller loadings are dimmed.")
    error_method = param.String(None, doc="None for no standard errors. They can take minutes, so each fit starts so.")
    scores_numbered = param.Boolean(False)
    scores_with_background = param.Boolean(False, doc="It may tell who people are, so it is given for one file.")

    def __init__(self, site: Site | None = None, visitor: Visitor | None = None) -> None:
        super().__init__()
        self._navigations = 0
        self._finding_errors = threading.Lock()
        self._go_to_data = self.go_later("Data")
        self.site = site or Site()
        self.visitor = visitor or self.site.visitor()
        self.kept: dict[str, Any] = self.visitor.remembered.setdefault("kept", {})  # for views; it outlasts a reload
        if "table" in self.visitor.remembered:
            self.param.update({name: self.visitor.remembered[name] for name in REMEMBERED}, job=self.visitor.job)
            self._check()
        elif isinstance(opening := self.site.opening, Table):
            self.load(opening)
        else:
            self.load_example(next(iter(EXAMPLES)))
            if opening:
                self.take_study(opening)
        self.param.watch(self._follow_former_title, "view")
        self.param.watch(self._drop_other_testing, "setup")
        self.param.watch(self._remember, list(REMEMBERED))
        self._remember()
        self.poll()

    @property
    def outdated(self) -> bool:
        """Whether the choices have changed since the fit on show was made."""
        if self.fit is None:
            return False
        problem = self.fit.estimate.problem
        chosen, fitted = (without_start(as_applied(setup, problem)) for setup in (self.setup, self.fit.setup))
        return not same_choices(chosen, fitted) or start_of(self.setup) != first_start(self.fit)

    @property
    def latest(self) -> Any:
        """The Run under way or else the Estimate on show, if any. Both have a problem, records and parameters."""
        return self.job.run if self.job else self.fit.estimate if self.fit else None

    @property
    def entry(self) -> Entry | None:
        return self.visitor.entry_of(self.fit)

    @property
    def presentation(self) -> Presentation:
        """Beside a target the rows keep the target's order."""
        sort = self.sort_items and (self.fit is None or self.fit.rotated.target is None)
        return Presentation(sort, self.salient, labels=True, matrix=self.matrix, regression_errors=False)

    def after_errors(self, work: Callable[[], Any]) -> Callable[[], Any]:
        """For a Job that needs the standard errors, if they are on. Several tabs then wait for one computation."""
        fit, method = self.fit, self.error_method

        def in_turn() -> Any:
            with self._finding_errors:
                checkpoint.get()()  # raises if the job was given up while it waited
                fit.standard_errors(method)
            return work()

        return in_turn if method else work

    def entry_saved_as(self, stem: str) -> Entry | None:
        return next((entry for entry in self.history if entry.path.stem == stem), None)

    def go_to(self, view: str) -> None:
        """Open a tab at the user's own request."""
        self._navigations += 1
        self.view = view

    def go_later(self, view: str) -> Callable[[], None]:
        """For the end of slow work: what it returns opens a tab, unless the user has chosen one meanwhile."""
        navigations = self._navigations

        def go() -> None:
            if navigations == self._navigations:
                self.view = view

        return go

    def run(self, paused: bool = False) -> None:
        self.when_ready(lambda: None if self.obstacle else self._start(BackgroundRun(self.setup, None, paused), paused))

    def continue_fit(self, algorithm: str) -> None:
        """Carry on from the estimates on show, under the settings in the sidebar."""
        if (fit := self.fit) is None:  # the button was pressed twice
            return
        with self.together():
            was_chosen = "starting_values" in self.settings
            settings = self.settings | {"starting_values": first_start(fit)}
            self.adopt(replace(fit.setup, algorithm=algorithm, settings=settings))
            if not was_chosen:
                self.settings = {name: value for name, value in self.settings.items() if name != "starting_values"}
        self.when_ready(lambda: None if self.obstacle else self._start(BackgroundRun(without_start(self.setup), fit)))

    def pause(self) -> None:
        self._tell_job("pause")

    def resume(self) -> None:
        self._tell_job("resume")

    def stop(self) -> None:
        self._tell_job("stop")

    def step(self) -> None:
        """One more iteration. With no run under way, it begins one that pauses after its first."""
        if self.job:
            self._tell_job("step")
        else:
            self.run(paused=True)

    def begin_testing(self, testing: Testing) -> None:
        self.stop_testing()
        testing.thread.start()
        self.param.update(testing=testing, testing_progress=testing.progress)

    def stop_testing(self) -> None:
        if self.testing_progress:
            self.testing.control.stop()
            self.testing_progress = self.testing.progress

    def keep(self, fit: Fit, name: str | None = None) -> Entry:
        """Add a fit to the history, and save it."""
        entry = self.visitor.keep(fit, name)
        self.poll()
        return entry

    def show(self, fit: Fit, name: str | None = None) -> None:
        """Put a fit on show: another rotation of the present one, or any other along with its data and choices."""
        with self.together():
            if self.fit is None or fit.estimate is not self.fit.estimate:
                self._drop_job()
                self.adopt(with_first_start(fit))
                self.param.update(last_run=None, error_method=None)
            fit = self._with_findings(fit)
            self.param.update(fit=fit, error="", rotation=changed_values(fit.rotation))
            self.keep(fit, name)

    def load_file(self, name: str, content: bytes) -> None:
        if name.lower().endswith(SUFFIX):
            self.reading.start(f"Opening {name}…", lambda: open_study(content, name), self.take_study)
        else:
            super().load_file(name, content)

    def _reading_begins(self) -> None:
        if not self.reading.running:
            self._go_to_data = self.go_later("Data")
        super()._reading_begins()

    def _reading_failed(self, kind: Kind) -> None:
        """The options for reading a file are in the Data view."""
        super()._reading_failed(kind)
        if kind is Kind.READING:
            self._go_to_data()

    def _take(self, checked: Checked) -> None:
        """The Data view asks for what a new upload lacks, such as the order of its answers."""
        untouched = not changed_values(self.recipe) and not changed_values(self.model).keys() - {"factors", "link"}
        if checked.data is None and not checked.is_matrix and self.source and untouched:
            self._go_to_data()
        super()._take(checked)

    def take_study(self, study: Study) -> None:
        """Its fits join the history, and the page becomes as it was when the study was saved."""
        with self.together():
            for name, fit in study.fits.items():
                self.keep(fit, name)
            if shown := study.selected or (not study.setup and next(reversed(list(study.fits)), None)):
                self.show(study.fits[shown])
            if study.setup:
                self.adopt(study.setup)
            self.rotation = changed_values(study.rotation)
            passed_over = take_race(self, study.race)
        self.reading.note.set(" ".join([*study.notes, *passed_over]), "warning")

    def poll(self, hold_back: bool = False) -> None:
        """Catch up with the job and the history, which other threads change. `hold_back` puts off mere progress."""
        job, self.visitor.seen = self.job, time.monotonic()
        with self.together():
            if job and job.done:
                self._drop_job()
                self.param.update(fit=job.fit and self._with_findings(job.fit), error=job.error)
                if self.fit is not job.fit:
                    self.visitor.keep(self.fit)
            elif job and (job.control.paused or not hold_back):
                # Pause and Stop are answered by themselves; the plots, which take a while to draw, catch up later.
                answering = job.control.stopped or (job.control.paused and not self.paused)
                iteration = self.iteration if answering else len(job.records)
                self.param.update(iteration=iteration, progress=describe_progress(job), paused=job.control.paused)
            if self.testing_progress:
                self._follow_testing(self.testing)
            self.compiling = WARM_UP.busy
            if (entries := self.visitor.history.entries) != self.history:
                self.history = entries

    def _with_findings(self, fit: Fit) -> Fit:
        """A fit carries the tests of its data, groups and model, and so takes them into whatever is saved."""
        findings = findings_with(fit, self.findings)
        self.findings = findings or self.findings
        return findings.put_on(fit) if findings else fit

    def _follow_testing(self, testing: Testing) -> None:
        """At its end the chosen model goes on show, unless a fit of that is there already or on its way."""
        if not testing.done:
            self.testing_progress = testing.progress
            return
        self.param.update(testing_progress="", findings=testing.findings or self.findings)
        if testing.findings is None or testing.fit is None or self.job:
            return
        if (self.fit is None or self.outdated) and same_choices(self.setup, testing.chosen):
            open_fit(self, testing.fit)
        elif self.fit and testing.findings.are_about(self.fit.setup):
            self.show(testing.findings.put_on(self.fit))

    def _drop_other_testing(self, _: Any) -> None:
        if self.testing and not self.testing.earlier.are_about(self.setup):
            self.testing.control.stop()
            self.param.update(testing=None, testing_progress="")

    def _follow_former_title(self, _: Any) -> None:
        if self.view in FORMER_TITLES:
            self.kept[WANTS_REGRESSION] = True
            self.view = "Groups"

    def _start(self, job: BackgroundRun, one_step: bool = False) -> None:
        with self.together():
            self._drop_job()
            job.control.pace = self.pace
            if one_step:
                job.control.step()
            job.start(partial(self.visitor.finish, job, configure(Rotation, self.rotation)))
            self.visitor.job = job
            if self.fit is not None and job.previous is None:
                self.last_run = self.fit
            self.param.update(job=job, fit=None, error="", progress=describe_progress(job), paused=one_step)
            self.error_method = None

    def _tell_job(self, action: str) -> None:
        if self.job:
            getattr(self.job.control, action)()
            self.poll()

    def _drop_job(self) -> None:
        """A run that is given up still ends in the history, as far as it got."""
        if self.job:
            if not self.job.done:
                self.job.control.stop()
            if self.visitor.job is self.job:
                self.visitor.job = None
        self.param.update(job=None, iteration=0, progress="", paused=False)

    def _leave_data(self) -> None:
        self._drop_job()
        self.param.update(fit=None, last_run=None, error="", error_method=None, scores_with_background=False)

    def _remember(self, *_: Any) -> None:
        self.visitor.remembered.update({name: getattr(self, name) for name in REMEMBERED})
        if self.job:
            self.job.control.pace = self.pace
