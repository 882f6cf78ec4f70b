import time
from dataclasses import replace

import numpy as np
import pytest

import irtstudio
from irtstudio.algorithms.orientation import turn
from irtstudio.algorithms.starts import plain_start
from irtstudio.classroom.lessons.lesson import simulated
from irtstudio.classroom.paths import Judge, loading_error
from irtstudio.classroom.plots.charts import runner_styles
from irtstudio.classroom.race import Race, race, replay, start_names
from irtstudio.classroom.turns import take_turns
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.plots.style import algorithm_style
from irtstudio.posterior.accurate import marginal_likelihood
from irtstudio.runs import clock
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, parse_entrants


@pytest.fixture(scope="module")
def standings(small):
    return race(small, "em, em quadrature=gauss-hermite points=3, mhrm draws=2 max_iterations=40")


def test_entrants_are_read_back_as_they_are_written():
    entrants = parse_entrants("em quadrature=qmc tolerance = 1e-5; mhrm as-published average=False,")
    assert entrants[0] == Entrant("em", {"quadrature": "qmc", "tolerance": 1e-5})
    assert entrants[1] == Entrant("mhrm", {"as_published": True, "average": False})
    assert parse_entrants(",".join(map(str, entrants))) == entrants


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "No algorithm"),
        (["em", "mhrm"], "one text"),
        ("em, em", "twice"),
        ("ecme", "linear"),
        ("em draws=2", "no setting"),
        ("em starts=3", "shared"),
    ],
)
def test_a_race_that_cannot_work_is_refused(small, text, words):
    with pytest.raises(InputError, match=words):
        race(small, text)


def test_the_plain_start_is_cais():
    start = plain_start(simulated(paper="cai-1").problem)
    assert (start.intercepts == [0.25, -0.25]).all()
    assert start.slopes[0].tolist() == [1, 0] and (start.slopes[1:] == 1).all()


@pytest.mark.parametrize("model", ["rasch", "3pl", "linear"])
def test_other_models_reach_their_maximum_from_a_plain_start(model):
    link = "identity" if model == "linear" else "logit"
    table = race(simulated(Model(model=model), people=200, items=6, factors=1, link=link), "em").table()
    assert table.status.tolist() == ["converged"]


def test_racing_changes_nothing_in_a_run(small, standings):
    alone = Run(small.problem, "mhrm", {"draws": 2, "max_iterations": 40}, plain_start(small.problem)).execute()
    assert np.array_equal(standings.lanes[2].estimate.parameters.item_table, alone.parameters.item_table)
    assert len({lane.marks[0].log_likelihood for lane in standings.lanes}) == 1


def test_one_accurate_measure_exposes_a_coarse_grid(small, standings):
    table, coarse = standings.table(), standings.lanes[1].estimate
    assert table.index.tolist() == ["EM", "EM, points = 3, quadrature = gauss-hermite", "MH-RM"]
    assert table.status.tolist() == ["converged", "settled short", "ran out of iterations"]
    for lane, value in zip(standings.lanes, table.log_likelihood, strict=True):
        accurate = marginal_likelihood(small.problem, lane.estimate.parameters, np.random.default_rng(0))
        assert value == pytest.approx(accurate.log_likelihood, abs=0.01)
    assert abs(coarse.records[-1].log_likelihood - table.log_likelihood.iloc[1]) > 0.2
    assert table.shortfall.iloc[1] == pytest.approx(coarse.assessment.shortfall, abs=0.05)


def test_a_prompt_shows_the_table(standings):
    assert len(repr(standings).splitlines()) == 5 and "settled short" in repr(standings)


def test_the_table_can_be_wound_back(standings):
    early = standings.table("iteration", 3)
    assert (early.iterations == 3).all() and (early.status == "running").all()
    assert (standings.table("seconds", 0).iterations == 0).all()


def test_measuring_and_waiting_are_off_the_clock(small, monkeypatch):
    """On a clock that only measuring moves, nobody is charged anything."""
    now, mark = [0.0], Judge.mark

    def slow_mark(*arguments):
        now[0] += 100
        return mark(*arguments)

    monkeypatch.setattr(clock.Clock, "_now", staticmethod(lambda: now[0]))
    monkeypatch.setattr(Judge, "mark", slow_mark)
    table = race(small, "em max_iterations=5, mhrm max_iterations=5").table()
    assert now[0] >= 1000 and (table.seconds == 0).all()


def test_the_error_against_the_truth_ignores_rotation(small):
    truth = small.table.truth
    true = Parameters.standard(truth.slopes @ np.linalg.cholesky(truth.covariance), truth.intercepts)
    assert loading_error(small.problem, turn(true, np.array([[0.6, 0.8], [0.8, -0.6]]))) < 1e-8
    assert loading_error(small.problem, replace(true, slopes=0.7 * true.slopes)) > 0.05


def test_a_stopped_race_keeps_what_it_has(small):
    control = Control()
    control.stop()
    assert Race(small.problem, [Entrant("em")], control=control).execute().table().status.tolist() == ["stopped"]


def test_earlier_fits_replay_as_they_raced(small, standings):
    one_factor = replace(small, model=Model()).run().execute()
    table = replay({lane.label: lane.estimate for lane in standings.lanes} | {"one": one_factor}).table()
    assert table.log_likelihood[:3].tolist() == pytest.approx(standings.table().log_likelihood.tolist(), abs=1e-3)
    assert table.log_likelihood["one"] == pytest.approx(one_factor.assessment.log_likelihood, abs=1e-3)
    other = simulated(people=250, items=8, factors=2, categories=3, missing=0.1, seed=2).run().execute()
    with pytest.raises(InputError, match="different data"):
        replay({"one": one_factor, "other": other})


def test_runners_keep_their_style_and_never_share_one():
    styles = runner_styles(["mhrm", "em", "mhrm", "mhrm"])
    assert styles[:2] == [algorithm_style("mhrm"), algorithm_style("em")]
    assert len({colour for colour, _ in styles}) == 4


def test_tasks_take_turns_and_an_error_waits_for_the_rest():
    order = []

    def task(name, turns):
        def perform(give_way):
            for _ in range(turns):
                time.sleep(0.002 * (name == "a"))
                order.append(name)
                give_way()
            if name == "b":
                raise ValueError(name)

        return perform

    with pytest.raises(ValueError, match="b"):
        take_turns([task("a", 3), task("b", 1), task("c", 2)])
    assert "".join(order) == "abcaca"


@pytest.fixture(scope="module")
def marks():
    """Liu and Rubin's Model III, which has more than one maximum."""
    table = irtstudio.example("exam-marks-3")
    return table, {name: value for name, value in table.suggested.items() if name != "starting_values"}


def test_every_start_is_offered_and_a_runner_keeps_its_own(marks, small):
    def first_values(algorithms, **start):
        standings = irtstudio.race(marks[0], algorithms, **marks[1], **start)
        return {lane.label: lane.marks[0].log_likelihood for lane in standings.lanes}

    brief = "em max_iterations=1"
    firsts = {name: first_values(brief, start=name)["EM"] for name in [*start_names("linear"), "default"]}
    assert firsts.pop("default") == firsts["factoring"] and len(set(firsts.values())) == len(firsts) == 6
    assert first_values(brief, starting_values="split") == {"EM": firsts["split"]}
    own = first_values(f"{brief}, ecme max_iterations=1 starting_values=split")
    assert own == {"EM": firsts["plain"], "ECME, starting values = split": firsts["split"]}
    with pytest.raises(InputError, match="one of plain, factoring, random, default, not 'split'"):
        race(small, "em", "split")
