"""What each lesson says really appears in the numbers that it draws, whatever the seed."""

import re

import numpy as np
import pytest

from irtstudio.classroom.lessons import (
    LESSONS,
    bridge,
    climbing,
    dimension,
    fixed_grid,
    posterior_sds,
    small_steps,
)
from irtstudio.runs.driver import Run

five_seeds = pytest.mark.parametrize("seed", range(1, 6))


def curves(chart):
    return [series.y for series in chart.series]


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.name)
def test_a_lesson_is_short_ends_in_a_question_and_says_where_it_departs(lesson):
    assert lesson.question.endswith("?")
    assert len(lesson.watch.split()) < 70
    assert re.search(r"\(\d{4}\)", lesson.source)
    assert 20 < len(lesson.departures.split()) < 70


@five_seeds
def test_em_climbs_mcem_wanders_and_mhrm_settles(seed):
    outcome = climbing.LESSON.run(seed)
    (em, mcem, mhrm), (_, mcem_moves, mhrm_moves) = map(curves, outcome.charts)
    early, late = slice(25, climbing.FULL_STEPS), slice(-30, None)
    assert outcome.charts[0].downward
    assert len(em) == len(mcem) == len(mhrm) == climbing.ITERATIONS + 1
    assert (np.diff(em) < 1e-6).all() and em[-1] < 1e-3
    assert 0.35 < (np.diff(mcem[25:]) > 0).mean() < 0.65
    assert 0.5 < mcem[late].mean() / mcem[early].mean() < 2
    assert 0.5 < mhrm_moves[early].mean() / mcem_moves[early].mean() < 2  # alike until the step size falls
    assert mhrm[climbing.FULL_STEPS] < mhrm[early].mean() / 2  # the jump to its average
    assert mhrm[late].mean() < mcem[late].mean() / 5
    assert mhrm_moves[late].mean() < mcem_moves[late].mean() / 30
    assert f"MCEM {(np.diff(mcem) > 1e-6).sum()} times" in outcome.finding


@five_seeds
def test_a_fixed_grid_fails_with_every_increase_in_items_or_factors(seed):
    (longer_grid, longer_mcem), (wider_grid, wider_mcem) = map(curves, fixed_grid.LESSON.run(seed).charts)
    assert (np.diff(longer_grid) > 0).all() and longer_grid[-1] > 5 * longer_grid[0]
    assert longer_grid[-1] > 10 * longer_mcem[-1] and longer_mcem[-1] < longer_mcem[0]
    assert wider_grid[0] < wider_mcem[0]  # in one dimension the grid is the better
    assert (wider_grid[1:] > 1.1 * wider_grid[:-1]).all()
    assert wider_grid[-1] > 3 * wider_mcem.max() and wider_grid[-1] > 2 * wider_grid[1]


@five_seeds
def test_importance_sampling_sees_convergence_but_loses_to_the_bridge_far_apart(seed):
    outcome = bridge.LESSON.run(seed)
    steps, distances = outcome.charts
    importance, bridged, exact = (y[-bridge.LATE :] for y in curves(steps))
    assert exact[0] > 0.5 and all(abs(y[-5:].mean()) < 0.15 for y in (importance, bridged, exact))
    assert rms(bridged - exact) < 0.2 and rms(importance - exact) < 0.3
    assert float(re.search(r"too wild to draw, by (\d+\.\d)", outcome.finding)[1]) > 3
    by_importance, by_bridge = curves(distances)
    assert by_importance[0] == pytest.approx(by_bridge[0], rel=0.3)
    assert by_importance[-1] > 2.5 * by_bridge[-1]


def test_the_bridge_lesson_draws_what_the_live_view_would():
    outcome = bridge.LESSON.run()
    settings = {**outcome.entrants[0].settings, "starting_values": outcome.start, "max_iterations": 6}
    records = Run(outcome.setup.problem, "mcem", settings).execute().records
    live = [[record.diagnostics[key] for record in records] for key in ("importance", "ratio", "exact_ratio")]
    assert np.array(curves(outcome.charts[0]))[:, :6] == pytest.approx(np.array(live))


@five_seeds
def test_work_is_exponential_for_quadrature_and_nearly_level_for_mhrm(seed):
    (nodes, draws), (quadrature, mhrm) = map(curves, dimension.LESSON.run(seed).charts)
    assert nodes.tolist() == [5, 25, 125, 625, 3125] and np.ptp(draws) == 0
    assert (mhrm / draws > quadrature / nodes).all()  # it needs more iterations
    assert (quadrature[1:] / quadrature[:-1] > 3).all()
    assert (mhrm <= mhrm[0] * np.array(dimension.FACTORS)).all() and mhrm.max() < 2.5 * mhrm[0]
    assert quadrature[1] < mhrm[1] and quadrature[-1] > 2 * mhrm[-1]


def test_em_looks_done_too_soon_and_ecme_arrives_only_after_it_or_with_our_step():
    """The lesson draws no random numbers, so one seed stands for all."""
    outcome = small_steps.LESSON.run()
    shortfall, uniqueness = outcome.charts
    (both, alone, ours), em_uniqueness = shortfall.series, uniqueness.series[0]
    (handover, _), (looks_done, _) = shortfall.events
    assert not small_steps.LESSON.random
    assert [entrant.settings.get("as_published", False) for entrant in outcome.entrants] == [True, True, False]
    assert np.interp(looks_done, both.x, both.y) > 500 * small_steps.SMALL_GAIN
    assert np.interp(looks_done, em_uniqueness.x, em_uniqueness.y) > 1
    assert em_uniqueness.y[em_uniqueness.x <= handover][-1] > 0.1 and both.y[both.x <= handover][-1] > 1e-3
    assert all(y[-1] < 0.01 for y in curves(uniqueness))
    assert both.y[-1] < 2e-4 and both.x[-1] < handover + 100
    assert ours.y[-1] < 2e-4 and ours.x[-1] < looks_done / 2
    assert alone.y[-1] > 0.015 and alone.y[-1] > 0.99 * np.interp(alone.x[-1] / 2, alone.x, alone.y)
    assert re.findall(r"−235\.\d+", outcome.finding) == ["−235.25", "−235.23", "−235.23"]


@five_seeds
def test_corrected_laplace_overestimates_large_sds_and_importance_sampling_needs_the_mode(seed):
    outcome = posterior_sds.LESSON.run(seed)
    people, lengths = outcome.charts
    exact = people.series[0].x
    large, small = exact >= np.quantile(exact, posterior_sds.LARGE), exact < np.median(exact)
    corrected, sampled, plain = curves(people)
    assert corrected[large].mean() > 1.5 and abs(corrected[small].mean()) < 1
    assert plain.mean() < -2 and abs(sampled.mean()) < 0.5
    corrected, mode, plain, prior = curves(lengths)
    assert plain[-1] < plain[0] / 1.5 and (corrected < plain).all()
    assert (np.diff(plain) < 0).all() and corrected[-1] < corrected[0] / 2
    assert prior[-1] > 1.5 * prior[0]
    assert (mode < 1.2).all() and (mode < prior).all() and mode[0] < corrected[0]
    assert outcome.setup.problem.family == "regression"  # where its E steps can be raced
