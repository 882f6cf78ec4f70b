import time
from dataclasses import replace

import numpy as np
import pytest

import irtstudio
from irtstudio.algorithms.estimate import Record
from irtstudio.algorithms.orientation import turn
from irtstudio.algorithms.starts import plain_start
from irtstudio.classroom import commentary
from irtstudio.classroom.lessons import LESSONS
from irtstudio.classroom.lessons.lesson import simulated
from irtstudio.classroom.paths import Judge, loading_error
from irtstudio.classroom.plots.charts import runner_styles
from irtstudio.classroom.race import Race, replay, short_labels, start_names
from irtstudio.classroom.race_charts import AGAINST, race_chart, second_charts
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


def race(setup, algorithms, start="plain"):
    return Race(setup.problem, parse_entrants(algorithms), start).execute()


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
    assert table.status["one"] == "converged" and table.shortfall["one"] < 0.01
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


def assert_status_and_shortfall_agree(standings):
    for lane, row in zip(standings.lanes, standings.table().itertuples(), strict=True):
        assert row.status != "converged" or row.shortfall <= lane.ending.bound


@pytest.mark.parametrize("start", start_names("linear"))
def test_nobody_has_converged_beside_a_shortfall_from_any_start(marks, start):
    standings = irtstudio.race(marks[0], "auto, ecme, em-ecme", start=start, **marks[1])
    assert_status_and_shortfall_agree(standings)
    assert standings.maximum == pytest.approx(-235.23 - 88 * np.log(2 * np.pi) / 2, abs=0.005)  # the paper omits 2π


def test_a_runner_whose_own_search_misses_the_highest_maximum_is_said_to_be_at_another(marks, monkeypatch):
    monkeypatch.setattr("irtstudio.runs.driver.search_maxima", lambda *_: None)
    standings = irtstudio.race(marks[0], "ecme, ecme starting_values=split", **marks[1])
    assert [lane.estimate.converged for lane in standings.lanes] == [True, True]
    assert standings.table().status.tolist() == ["at a local maximum", "converged"]
    assert "ECME at one 0.448 below it" in commentary.on_other_maxima(standings)


@pytest.mark.parametrize("model", [{"slope_prior": (0, 0.3)}, {"latent": "histogram"}])
def test_under_a_prior_the_shortfall_is_from_the_posterior_mode(model):
    standings = race(simulated(Model(**model), people=300, items=8, factors=1, shape="skewed"), "auto", "factoring")
    (row,) = standings.table().itertuples()
    assert row.status == "converged" and row.shortfall < 0.01
    assert standings.maximum == pytest.approx(standings.lanes[0].estimate.assessment.height, abs=0.02)
    assert "log posterior" in commentary.small_print(standings)[-1]


@pytest.fixture(scope="module")
def watched(small):
    brief = "max_iterations=30"
    entrants = f"em, mcem {brief}, mcem-regression {brief} as_published, mhrm {brief} sem_iterations=9"
    probit = replace(small, model=Model(link="probit"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock.Clock, "_now", staticmethod(lambda: 0.0))  # so that a watcher is never short of time
        return Race(probit.problem, parse_entrants(entrants), watch=True).execute()


def test_the_chart_names_our_improvements_and_marks_where_averaging_begins(watched):
    shown = race_chart(watched, "shortfall", AGAINST["iteration"])
    labels = [series.label for series in shown.chart.series]
    assert labels[:2] == ["EM + acceleration", "MCEM + averaging, momentum"] and labels[3] == "MH-RM + averaging"
    assert "+" not in labels[2]
    averaged = next(own.iteration for own in watched.lanes[1].estimate.records if own.phase == "averaging")
    np.testing.assert_array_equal(shown.rings, [np.nan, averaged, np.nan, 10])


def test_every_sampler_has_bridge_sampling_that_tracks_the_accurate_gain(watched):
    assert second_charts(watched)[0] == "gain"
    shown = race_chart(watched, "gain", AGAINST["iteration"])
    assert [bool(series.label) for series in shown.chart.series] == [False, True, True, True]
    for lane, series, (low, high) in list(zip(watched.lanes, shown.chart.series, shown.bands, strict=True))[1:]:
        accurate = np.diff([mark.log_likelihood for mark in lane.marks[:6]])
        assert (np.abs(series.y[:5] - accurate) < (high - low)[:5] + 0.05 * np.abs(accurate)).all()


def test_a_slow_runner_is_named(small):
    slow = Race(small.problem, [Entrant("em"), Entrant("mhrm")])
    assert commentary.progress(slow, 3).startswith("Finding the maximum")
    slow.line_up()
    for run, seconds in zip(slow.runs, (4.8, 0.01), strict=True):
        run.records.append(Record(2, seconds, None, 0.1, np.ones(2), "", {}, None))
    assert "EM is slow here, at 2.4 s an iteration" in commentary.progress(slow, 9)


def test_a_bridge_over_several_iterations_is_drawn(watched):
    estimate = watched.lanes[3].estimate
    records = [own if own.iteration == 4 else replace(own, diagnostics={}) for own in estimate.records]
    (lane,) = replay({"sparse": replace(estimate, records=tuple(records))}).lanes
    assert [mark.ratio for mark in lane.marks if np.isfinite(mark.ratio)] == [records[3].diagnostics["ratio"]]


def test_beside_a_runner_named_as_published_every_other_is_named_so():
    entrants = parse_entrants("em-ecme as_published, ecme as_published, ecme")
    assert ["as published" in label for label in short_labels("linear", entrants)] == [True, True, False]


def test_in_the_first_lessons_race_mcem_wanders_to_the_end():
    outcome = LESSONS[0].run()
    table = Race(outcome.setup.problem, outcome.entrants, outcome.start).execute().table()
    assert list(table["iterations"])[1:] == [150, 150]
    assert table["shortfall"].iloc[1] > 3 * table["shortfall"].iloc[2]
