"""Slow work for a view: done on a thread, with progress on the page, and handed back on the page's own loop."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import copy_context
from functools import partial
from typing import Any

import panel as pn
from panel.io.state import set_curdoc
from panel.reactive import Syncable

from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.notices import Kind
from irtstudio.runs.background import explain
from irtstudio.runs.control import StoppedError
from irtstudio.ui.state.spare_time import awaited_when, in_its_turn, is_awaited
from irtstudio.ui.widgets.text import Text

JOB_THREAD = "irtstudio-job"

# Panel puts off a click that closely follows an edit, and would then handle both without the document's lock: any
# change to a plot fails. It takes the lock for a coroutine that is marked so.
Syncable._event_coroutine.lock = True


def kind_of(error: Exception) -> Kind:
    return error.kind if isinstance(error, InputError) else Kind.INPUT


def any_job_is_working() -> bool:
    return any(thread.name == JOB_THREAD for thread in threading.enumerate())


def is_served(document: Any) -> bool:
    return document is not None and document.session_context is not None


@contextmanager
def one_message() -> Iterator[None]:
    """Send the changes made inside together. Not while the page is loading, when Panel would drop them."""
    with pn.io.hold() if pn.state.loaded else nullcontext():
        yield


def on_page(document: Any, callback: Callable[[], None]) -> None:
    """From any thread, have `callback` called where it may change the page. Nothing happens if the page has closed."""

    def call() -> None:
        with set_curdoc(document):
            if not pn.state.loaded:
                document.add_timeout_callback(lambda: on_page(document, callback), 100)
                return
            with one_message():
                callback()

    with suppress(AttributeError, RuntimeError):  # Bokeh takes a closed document apart
        document.add_next_tick_callback(call)


def after_earlier_events(callback: Callable[[], None]) -> None:
    """Panel puts off a click that follows an edit, and a later click must not overtake it."""
    if is_served(document := pn.state.curdoc):
        on_page(document, callback)
    else:
        callback()


class Job(pn.viewable.Viewer):
    """Put it in a layout: it shows a spinner while it works, and a sentence if the work fails.

    Starting again abandons the earlier work, whose result is never delivered. Without a page, work is done at once.
    """

    def __init__(self, on_failure: Callable[[Kind], None] = lambda _: None, **options: Any) -> None:
        super().__init__()
        self.note, self._document = Text(kind="busy", **options), pn.state.curdoc
        self._ticket: object | None = None
        self._on_failure = on_failure

    @property
    def running(self) -> bool:
        return self._ticket is not None

    def start(self, label: str, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """`work` must not touch the page; `done` gets its result, and may."""
        ticket = self._ticket = object()
        awaited = is_awaited.get()
        self.note.set(label)

        def give_up_if_abandoned() -> None:
            if self._ticket is not ticket:
                raise StoppedError

        def work_in_turn() -> Any:
            with in_its_turn(awaited):
                return work()

        def finish(result: Any) -> None:
            with awaited_when(awaited):
                self._finish(done, result)

        def task() -> None:
            context = copy_context()
            context.run(checkpoint.set, give_up_if_abandoned)
            try:
                result = context.run(work_in_turn)
            except StoppedError:
                return
            except Exception as error:
                self._deliver(ticket, partial(self.fail, explain(error), kind_of(error)))
            else:
                self._deliver(ticket, lambda: finish(result))

        if is_served(self._document):
            threading.Thread(target=task, name=JOB_THREAD, daemon=True).start()
        else:
            task()

    def expect(self, label: str) -> None:
        """Count as running while something that the work needs is on its way."""
        self._ticket = object()
        self.note.set(label)

    def report(self, label: str) -> None:
        """For `work` to call, to say how far it is. It raises `StoppedError` once the work has been abandoned."""
        checkpoint.get()()
        self._deliver(self._ticket, lambda: self.note.set(label))

    def cancel(self) -> None:
        self._ticket = None
        self.note.set("")

    def fail(self, sentence: str, kind: Kind = Kind.INPUT) -> None:
        self._ticket = None
        self.note.set(sentence, "error")
        self._on_failure(kind)

    def _finish(self, done: Callable[[Any], None], result: Any) -> None:
        self.cancel()
        try:
            done(result)
        except Exception as error:
            self.fail(explain(error), kind_of(error))

    def _deliver(self, ticket: object | None, callback: Callable[[], None]) -> None:
        def unless_abandoned() -> None:
            if ticket is not None and ticket is self._ticket:
                callback()

        if is_served(self._document):
            on_page(self._document, unless_abandoned)
        elif threading.current_thread().name != JOB_THREAD:  # else the page has closed meanwhile
            unless_abandoned()

    def __panel__(self) -> Any:
        return self.note.pane
