import threading
import time

from irtstudio.runs import queue
from irtstudio.runs.queue import FairQueue, QueuedControl


def soon(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def in_thread(control, work):
    def task():
        with control:
            work()

    thread = threading.Thread(target=task, daemon=True)
    thread.start()
    return thread


def test_runs_are_served_in_the_order_they_came():
    line, served, threads = FairQueue(slots=1), [], []
    with QueuedControl(queue=line):
        for number in range(1, 6):
            control = QueuedControl(queue=line)
            threads.append(in_thread(control, lambda number=number: served.append(number)))
            soon(lambda control=control, number=number: control.place == number)
        assert not served
    for thread in threads:
        thread.join(20)
    assert served == [1, 2, 3, 4, 5]
    assert line.idle


def test_a_paused_run_gives_up_its_slot_and_gets_it_back():
    line = FairQueue(slots=1)
    paused = QueuedControl(paused=True, queue=line)
    waiting = in_thread(paused, paused.checkpoint)
    other = in_thread(QueuedControl(queue=line), lambda: None)
    other.join(20)
    assert waiting.is_alive() and not other.is_alive()
    paused.resume()
    waiting.join(20)
    assert not waiting.is_alive()


def test_a_long_run_gives_way_to_a_short_one(monkeypatch):
    monkeypatch.setattr(queue, "TURN_SECONDS", 0.01)
    line = FairQueue(slots=1)
    long = QueuedControl(queue=line)

    def iterate():
        while not long.stopped:
            time.sleep(0.001)
            long.give_way()

    endless = in_thread(long, iterate)
    soon(lambda: not line.idle)
    short = in_thread(QueuedControl(queue=line), lambda: None)
    short.join(20)
    assert endless.is_alive() and not short.is_alive()
    long.stop()


def test_stop_reaches_a_run_that_is_still_waiting():
    line = FairQueue(slots=1)
    with QueuedControl(queue=line):
        control = QueuedControl(queue=line)
        thread = in_thread(control, lambda: None)
        soon(lambda: control.place == 1)
        control.stop()
        thread.join(20)
        assert not thread.is_alive()
