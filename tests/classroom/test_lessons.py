"""Each lesson's effect really appears in the numbers that it draws."""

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


def curves(chart):
    return [series.y for series in chart.series]


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.name)
def test_a_lesson_is_short_and_ends_in_a_question(lesson):
    assert lesson.question.endswith("?")
    assert len(lesson.watch.split()) < 70


def test_em_climbs_mcem_wanders_and_mhrm_settles():
    outcome = climbing.LESSON.run()
    (em, mcem, mhrm), (_, mcem_steps, mhrm_steps) = map(curves, outcome.charts)
    early, late = slice(25, climbing.FULL_GAIN), slice(-30, None)
    assert len(em) == len(mcem) == len(mhrm) == climbing.ITERATIONS + 1
    assert (np.diff(em) < 1e-6).all() and em[-1] < 1e-3
    assert 0.35 < (np.diff(mcem[25:]) > 0).mean() < 0.65
    assert 0.5 < mcem[late].mean() / mcem[early].mean() < 2
    assert 0.5 < mhrm_steps[early].mean() / mcem_steps[early].mean() < 2  # alike until the gain falls
    assert mhrm[late].mean() < mcem[late].mean() / 5
    assert mhrm_steps[late].mean() < mcem_steps[late].mean() / 30
    assert f"MCEM {(np.diff(mcem) > 1e-6).sum()} times" in outcome.finding


def test_a_fixed_grid_fails_as_items_or_factors_grow():
    (longer_grid, longer_mcem), (wider_grid, wider_mcem) = map(curves, fixed_grid.LESSON.run().charts)
    assert (np.diff(longer_grid) > 0).all() and longer_grid[-1] > 5 * longer_grid[0]
    assert longer_grid[-1] > 10 * longer_mcem[-1] and longer_mcem[-1] < longer_mcem[0]
    assert wider_grid[0] < wider_mcem[0]  # in one dimension the grid is the better
    assert wider_grid[-1] > 3 * wider_mcem[-1] and wider_grid[-1] > 2 * wider_grid[1]


def test_the_bridge_sees_convergence_and_importance_sampling_does_not():
    steps, distances = bridge.LESSON.run().charts
    importance, bridged, exact = (y[-bridge.LATE :] for y in curves(steps))
    assert (curves(steps)[0] > 0).all()
    assert (exact < 0).sum() >= 4 and (bridged < 0).sum() >= 4
    assert abs(bridged.sum() - exact.sum()) < (importance.sum() - exact.sum()) / 4
    by_importance, by_bridge = curves(distances)
    assert by_importance[0] == pytest.approx(by_bridge[0], rel=0.3)
    assert by_importance[-1] > 2.5 * by_bridge[-1]


def test_work_is_exponential_for_quadrature_and_at_most_linear_for_mhrm():
    seconds, work = dimension.LESSON.run().charts
    quadrature, mhrm = curves(work)
    assert (quadrature[1:] / quadrature[:-1] > 3).all()
    assert (mhrm <= mhrm[0] * np.array(dimension.FACTORS)).all()
    assert quadrature[1] < mhrm[1] and quadrature[-1] > 2 * mhrm[-1]
    assert (np.array(curves(seconds)) > 0).all()


def test_em_looks_done_far_from_a_zero_uniqueness_that_ecme_reaches():
    shortfall, uniqueness = small_steps.LESSON.run().charts
    (em, ecme), (em_uniqueness, ecme_uniqueness) = shortfall.series, uniqueness.series
    looks_done = shortfall.event[0]
    assert np.interp(looks_done, em.x, em.y) > 500 * small_steps.SMALL_GAIN
    assert ecme.x[-1] < looks_done / 2 and ecme.y[-1] < 1e-3 < em.y[-1]
    assert ecme_uniqueness.y[-1] < 0.01 and em_uniqueness.y[-1] > 0.3


def test_laplace_is_biased_and_importance_sampling_needs_the_mode():
    outcome = posterior_sds.LESSON.run()
    people, (laplace, corrected, prior, mode) = curves(outcome.charts[0]), curves(outcome.charts[1])
    assert people[0].mean() < -2 and abs(people[2].mean()) < 2 and abs(people[3].mean()) < 0.2
    assert laplace[-1] < laplace[0] / 1.5 and (corrected < laplace).all()
    assert prior[-1] > 1.5 * prior[0]
    assert (mode < 1).all() and mode[0] < corrected[0]
    assert outcome.setup.problem.family == "regression"  # where its E steps can be raced
