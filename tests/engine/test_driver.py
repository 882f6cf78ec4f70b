import threading
import time

import numpy as np
import pytest

from irtstudio.algorithms.estimate import Outcome
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run, keeps_parameters
from tests.engine import plain


@pytest.fixture(scope="module")
def problem():
    return plain.simulated(["graded"] * 8, factors=2)[0]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_pausing_and_stepping_change_no_result(problem):
    control, results = Control(paused=True), []
    run = Run(problem, "mhrm", control=control)
    thread = threading.Thread(target=lambda: results.append(run.execute(watch=True)), daemon=True)
    thread.start()
    for count in (1, 2, 3):
        control.step()
        wait_for(lambda count=count: len(run.records) == count)
    time.sleep(0.1)
    assert len(run.records) == 3
    assert all(record.log_likelihood < 0 for record in run.records)
    control.resume()
    thread.join()
    np.testing.assert_array_equal(results[0].parameters.slopes, Run(problem, "mhrm").execute().parameters.slopes)


def test_a_stopped_run_keeps_its_estimates_and_is_judged(problem):
    run = Run(problem, "em", {"as_published": True})
    stopped = run.execute(lambda record: record.iteration == 2 and run.control.stop())
    limited = Run(problem, "em", {"as_published": True, "max_iterations": 2}).execute()
    assert (stopped.outcome, limited.outcome) == (Outcome.STOPPED, Outcome.ITERATION_LIMIT)
    assert stopped.verdict.startswith("Unfinished")
    assert stopped.assessment.shortfall == limited.assessment.shortfall > 0
    np.testing.assert_array_equal(stopped.parameters.item_table, limited.parameters.item_table)


def test_a_run_stopped_before_it_began_keeps_its_starting_values(problem):
    run = Run(problem)
    run.control.stop()
    estimate = run.execute()
    assert (estimate.outcome, estimate.records) == (Outcome.STOPPED, ())
    assert np.isfinite(estimate.assessment.log_likelihood)


def test_as_published_yields_to_a_setting_that_the_user_changed(problem):
    settings = Run(problem, "mhrm", {"as_published": True, "draws": 4}).settings
    assert (settings.draws, settings.average, settings.shaped_proposal) == (4, False, False)


def test_long_runs_keep_ever_fewer_parameters():
    kept = [iteration for iteration in range(1, 50_001) if keeps_parameters(iteration)]
    assert kept[:512] == list(range(1, 513))
    assert len(kept) < 2500
