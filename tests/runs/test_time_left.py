"""What is said of a run's length. Nothing here is timed: the paces are made up."""

import numpy as np
import pytest

import irtstudio
from irtstudio.algorithms.base import Effort
from irtstudio.algorithms.estimate import Record
from irtstudio.api.fitting import choices
from irtstudio.cli import main
from irtstudio.runs.time_left import duration_in_words, iterations_left, slow_choice, time_left

TO_TOLERANCE = Effort(1, 50, lambda record: record.largest_change / 1e-4)


def records(changes, seconds_each=1.0):
    return [Record(k, k * seconds_each, 0, own, np.zeros(1), "", {}, None) for k, own in enumerate(changes, 1)]


@pytest.fixture(scope="module")
def inventory():
    return irtstudio.simulate(people=4000, items=70, factors=5, categories=5)


def run(source, algorithm, **options):
    return choices(source, algorithm, options)[0].run()


def test_a_steady_rate_is_extrapolated_to_the_tolerance():
    assert iterations_left(records(0.9 ** np.arange(30)), TO_TOLERANCE) == pytest.approx(
        np.log(1e-4) / np.log(0.9) - 29
    )


def test_the_count_is_near_what_em_really_takes():
    own = run(irtstudio.example("cai-1"), "em", factors=2, as_published=True, starting_values="plain")
    made = own.execute().records
    half = len(made) // 2
    assert iterations_left(made[:half], own.algorithm.effort(own.problem, own.settings)) == pytest.approx(half, rel=0.5)


def test_steps_that_do_not_shrink_are_given_until_the_limit():
    own = run(irtstudio.example("lsat7"), "em", max_iterations=700)
    own.stage, own.records = "iterating", records([0.1, 0.2] * 50, seconds_each=2.0)
    assert time_left(own) == "at most 20 minutes left"


def test_a_slow_choice_says_so_and_names_the_quick_one(inventory):
    said = slow_choice(run(inventory, "em", factors=5))
    assert "slow" in said and "an iteration" in said and "automatic algorithm" in said
    assert not slow_choice(run(inventory, "auto", factors=5))
    assert not slow_choice(run(inventory, "em", factors=1))
    assert "100 starts" in slow_choice(run(inventory, "mhrm", factors=5, starts=100))


def test_the_command_says_so_too(monkeypatch, capsys):
    monkeypatch.setattr("irtstudio.runs.time_left.SLOW_SECONDS", 0)
    assert main(["fit", "example:lsat7", "--algorithm", "em"]) == 0
    printed = capsys.readouterr()
    assert "This will be slow" in printed.err and "slow" not in printed.out


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.2, "1 second"), (23, "25 seconds"), (58, "1 minute"), (1400, "25 minutes"), (9000, "2 hours")],
)
def test_durations_are_round(seconds, words):
    assert duration_in_words(seconds) == words
