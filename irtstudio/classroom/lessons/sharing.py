"""A class opens a lesson together, so at its default seed a lesson is computed once, for all who ask."""

import threading
from concurrent.futures import Future, wait
from copy import deepcopy
from dataclasses import replace

from irtstudio.classroom.lessons.lesson import DEFAULT_SEED, Lesson, Outcome, Progress
from irtstudio.kernels.blocks import checkpoint
from irtstudio.runs.queue import QUEUE, FairQueue, QueuedControl

GLANCE_SECONDS = 0.1  # between looks at the progress, by all who wait together: telling a page slows the lesson


def _run_in_turn(lesson: Lesson, seed: int, progress: Progress, control: QueuedControl) -> Outcome:
    """Like any long run, it gives way to those that wait."""
    abandoned = checkpoint.get()

    def between_blocks() -> None:
        abandoned()
        control.checkpoint()
        control.give_way()

    token = checkpoint.set(between_blocks)
    try:
        with control:
            outcome = lesson.run(seed, progress)
            outcome = replace(outcome, setup=replace(outcome.setup))  # without its prepared data, to be copied
            outcome.figures  # noqa: B018  now, and not on a page's loop
            return outcome
    finally:
        checkpoint.reset(token)


class _Computation:
    """On a thread of its own, so that no visitor ends it by leaving. It pauses while nobody is waiting."""

    def __init__(self, lesson: Lesson, queue: FairQueue) -> None:
        self._lesson, self._control = lesson, QueuedControl(queue=queue)
        self._future: Future[Outcome] = Future()
        self._lock = threading.Lock()
        self._waiting = 0
        self._label = ""
        threading.Thread(target=self._work, name="irtstudio-lesson", daemon=True).start()

    @property
    def failed(self) -> bool:
        return self._future.done() and self._future.exception() is not None

    def _work(self) -> None:
        try:
            self._future.set_result(_run_in_turn(self._lesson, DEFAULT_SEED, self._report, self._control))
        except Exception as error:
            self._future.set_exception(error)

    def _report(self, label: str) -> None:
        self._label = label

    def _count(self, arrivals: int) -> None:
        with self._lock:
            self._waiting += arrivals
            if self._waiting:
                self._control.resume()
            else:
                self._control.pause()

    def result(self, progress: Progress) -> Outcome:
        """Waiting takes no place in the queue."""
        self._count(+1)
        try:
            told = ""
            while not wait([self._future], GLANCE_SECONDS * self._waiting).done:
                checkpoint.get()()
                if self._label != told:
                    progress(told := self._label)
        finally:
            self._count(-1)
        return self._future.result()


class SharedLessons:
    def __init__(self, queue: FairQueue = QUEUE) -> None:
        self._queue, self._lock = queue, threading.Lock()
        self._computations: dict[Lesson, _Computation] = {}

    def outcome(self, lesson: Lesson, seed: int, progress: Progress) -> Outcome:
        """The caller's own to change. A failure goes to all who were waiting, and the next to ask tries afresh."""
        if seed != DEFAULT_SEED:
            return _run_in_turn(lesson, seed, progress, QueuedControl(queue=self._queue))
        with self._lock:
            if lesson not in self._computations or self._computations[lesson].failed:
                self._computations[lesson] = _Computation(lesson, self._queue)
            computation = self._computations[lesson]
        return deepcopy(computation.result(progress))


SHARED = SharedLessons()
