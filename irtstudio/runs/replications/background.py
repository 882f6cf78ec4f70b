"""A simulation study on a thread of its own, so that it outlasts the page that began it."""

import threading
from pathlib import Path

from irtstudio.data.simulation import Design
from irtstudio.options import option_values
from irtstudio.runs.background import explain
from irtstudio.runs.queue import QueuedControl
from irtstudio.runs.replications.folder import fingerprint
from irtstudio.runs.replications.plan import Plan, StudyOptions
from irtstudio.runs.replications.results import StudyResults
from irtstudio.runs.replications.running import run_study


class BackgroundStudy:
    """It begins at once, in a folder named for its plan under `home`. Any thread may read its attributes."""

    def __init__(
        self, design: Design, options: StudyOptions, home: Path, workers: int | None, scheduler: str | None
    ) -> None:
        design, options = Design(**option_values(design)), StudyOptions(**option_values(options))
        self.plan, self.planned = Plan.of(design, options), options.replications
        self.folder, self.control = home / fingerprint(self.plan), QueuedControl()
        self.results: StudyResults | None = None
        self.resumed, self.error, self.ended = 0, "", threading.Event()
        threading.Thread(target=self._work, args=(design, options, workers, scheduler), daemon=True).start()

    def _progress(self, results: StudyResults) -> None:
        if self.results is None:
            self.resumed = len(results.replications)
        self.results = results
        self.control.give_way()  # others who wait for the processor get their turn

    def _work(self, design: Design, options: StudyOptions, workers: int | None, scheduler: str | None) -> None:
        try:
            with self.control:
                run_study(
                    design,
                    options,
                    self.folder,
                    progress=self._progress,
                    stopped=lambda: self.control.stopped,
                    workers=workers,
                    scheduler=scheduler,
                )
        except Exception as error:
            self.error = explain(error)
        finally:
            self.ended.set()
