"""A lesson at its default seed is computed once, whoever comes and goes."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons import LESSONS
from irtstudio.classroom.lessons.lesson import Outcome, simulated
from irtstudio.classroom.lessons.sharing import SharedLessons
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.runs.control import StoppedError
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.queue import FairQueue, QueuedControl

PATIENCE = 60  # seconds, after which a wait has failed


class Room:
    """One lesson, which goes on computing until it is released, and one place in the queue."""

    def __init__(self, pool):
        self.queue, self.pool = FairQueue(slots=1), pool
        self.shared, self.lesson = SharedLessons(self.queue), replace(LESSONS[0], compute=self._compute)
        self.seeds, self.failures, self.released = [], [], threading.Event()

    def _compute(self, seed, progress):
        self.seeds.append(seed)
        progress("Working…")
        while not self.released.wait(0.01):
            checkpoint.get()()
        if self.failures:
            raise self.failures.pop()
        chart = Chart("", "", "", (Series.of("", [0, 1], [seed, seed]),))
        return Outcome((chart, chart), f"seed {seed}", simulated(people=20), [Entrant("em", {"points": 5})], "plain")

    def open(self, seed=1, progress=lambda _: None):
        return self.shared.outcome(self.lesson, seed, progress)

    def join(self, count):
        """Returns once all these visitors are waiting for the lesson."""
        waiting = threading.Barrier(count + 1, timeout=PATIENCE)
        visits = [self.pool.submit(self.open, 1, lambda _: waiting.wait()) for _ in range(count)]
        waiting.wait()
        return visits

    def look_in_and_leave(self):
        def leave(_):
            raise StoppedError  # as a page's job does once it has been abandoned

        with pytest.raises(StoppedError):
            self.open(progress=leave)


@pytest.fixture
def room():
    with ThreadPoolExecutor(32) as pool:
        made = Room(pool)
        yield made
        made.released.set()


def test_thirty_visitors_and_a_latecomer_share_one_computation(room):
    visits = room.join(30)
    assert not room.queue.crowded
    room.released.set()
    assert [visit.result(PATIENCE).finding for visit in visits] == ["seed 1"] * 30
    assert room.open().finding == "seed 1"
    assert room.seeds == [1]


def test_another_seed_is_the_visitors_own(room):
    room.released.set()
    assert [room.open(seed).finding for seed in (2, 1, 2, 1)] == ["seed 2", "seed 1"] * 2
    assert room.seeds == [2, 1, 2]


def test_a_visitor_who_leaves_takes_nothing_from_the_others(room):
    (stayer,) = room.join(1)
    room.look_in_and_leave()
    room.released.set()
    assert stayer.result(PATIENCE).finding == "seed 1"
    assert room.seeds == [1]


def test_a_lesson_that_nobody_waits_for_leaves_the_queue_and_carries_on_later(room):
    room.look_in_and_leave()
    room.pool.submit(room.queue.wait_until_idle).result(PATIENCE)
    room.released.set()
    assert room.open().finding == "seed 1"
    assert room.seeds == [1]


def test_a_lesson_gives_way_to_a_run_that_waits(room, monkeypatch):
    def run():
        with QueuedControl(queue=room.queue):
            room.released.set()

    monkeypatch.setattr("irtstudio.runs.queue.TURN_SECONDS", 0)
    (visit,) = room.join(1)
    room.pool.submit(run).result(PATIENCE)
    assert visit.result(PATIENCE).finding == "seed 1"


def test_a_failure_reaches_everyone_and_is_not_kept(room):
    room.failures.append(InputError("It broke down."))
    visits = room.join(3)
    room.released.set()
    assert [str(visit.exception(PATIENCE)) for visit in visits] == ["It broke down."] * 3
    assert room.queue.idle
    assert room.open().finding == "seed 1"
    assert room.seeds == [1, 1]


def test_no_visitor_can_change_what_the_next_one_gets(room):
    room.released.set()
    first = room.open()
    first.charts[0].series[0].y[:] = 9
    first.entrants[0].settings["points"] = 9
    first.setup.model.factors = 9
    first.setup.table.frame.iloc[:] = 9
    second = room.open()
    assert second.charts[0].series[0].y.tolist() == [1, 1]
    assert second.entrants[0].settings == {"points": 5}
    assert second.setup.problem.factors == 2
    assert second.setup.table.frame.to_numpy().max() == 1
