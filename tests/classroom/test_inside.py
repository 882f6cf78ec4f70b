import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from irtstudio.algorithms import family
from irtstudio.algorithms.base import Report
from irtstudio.classroom.inside import drawable, look_inside
from irtstudio.classroom.lessons.lesson import simulated
from irtstudio.classroom.surfaces import exact_posterior, item_surface, posterior_moments, weighted_moments
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.runs.entrants import parse_entrants
from irtstudio.ui.views.classroom.formulas import STEPS, step_markup


@pytest.fixture(scope="module")
def inside(small):
    entrants = "em, adaptive-em, auto, mcem draws=512 burn_in=20 max_iterations=2, mhrm draws=1 max_iterations=9"
    return look_inside(small.problem, parse_entrants(entrants), row=5)


def test_the_exact_posterior_is_prior_times_likelihood(inside):
    problem, best, axis = inside.problem, inside.best, np.linspace(-5, 5, 51)
    surface = exact_posterior(problem, best, inside.pattern, (axis, axis))
    theta = surface.points
    density = np.exp(-0.5 * (theta**2).sum(axis=1))
    for slopes, intercepts, answer in zip(best.slopes, best.intercepts, problem.data.answers[5], strict=True):
        above = expit((theta @ slopes)[:, None] + np.r_[np.inf, intercepts, -np.inf])
        density *= above[:, answer] - above[:, answer + 1] if answer >= 0 else 1
    assert surface.values.ravel() == pytest.approx(density / density.sum() / 0.2**2, abs=1e-8)


def test_what_each_algorithm_used_fits_the_posterior_drawn_under_it(inside):
    for track, tolerance in zip(inside.tracks, (0.005, 0.005, 0.005, 0.12), strict=False):
        for frame in track.frames[:5]:
            exact = posterior_moments(inside.problem, frame.used, inside.pattern)
            assert np.abs(np.subtract(weighted_moments(*frame.support[1:3]), exact)).max() < tolerance, track.label
    assert [len(frame.support.points) for frame in inside.tracks[-1].frames] == [1] * 9


def test_an_items_surface_is_the_marginal_log_likelihood(inside):
    problem, best, columns = inside.problem, inside.best, (0, 2)
    centre, monitor = best.item_table[3, columns], family("items").likelihood_monitor(problem, best)
    axes = centre[0] + np.array([0, 0.4]), centre[1] + np.array([0, 0.3, -9])
    falls, table = item_surface(problem, best, 3, columns, axes).values, best.item_table
    table[3, columns] = axes[0][1], axes[1][1]
    assert falls[0, 0] == pytest.approx(0, abs=1e-9)
    assert falls[1, 1] == pytest.approx(monitor(best) - monitor(best.with_item_table(table)), abs=0.01)
    assert np.isnan(falls[:, 2]).all()  # the intercepts would cross


def test_paths_lead_from_one_start_to_the_maximum(inside):
    paths = inside.paths(3, (0, 2))
    assert all(np.array_equal(path[0], paths[0][0]) for path in paths)
    assert paths[0][-1] == pytest.approx(inside.best.item_table[3, (0, 2)], abs=0.02)


def test_importance_draws_are_shown_over_a_regression_prior(small):
    frame = small.table.frame.assign(x=small.table.truth.theta[:, 0] + np.sin(np.arange(250)))
    setup = replace(small, table=replace(small.table, frame=frame), model=Model(covariates=["x"]))
    inside = look_inside(setup.problem, parse_entrants("importance-em, em, auto"), row=0)
    assert inside.tracks[0].frames[0].support.kind == "importance draws"
    for track in inside.tracks:
        for frame in track.frames:
            exact = posterior_moments(inside.problem, frame.used, inside.pattern)
            assert np.abs(np.subtract(weighted_moments(*frame.support[1:3]), exact)).max() < 0.04, track.label


def test_what_cannot_be_drawn_is_reduced_or_refused_aloud(small):
    problem, notes = drawable(simulated(people=5001, items=9, factors=3).problem)
    assert (problem.factors, problem.data.rows, len(notes)) == (2, 5000, 2)
    with pytest.raises(InputError, match="linear model"):
        drawable(simulated(Model(model="linear"), people=50, link="identity").problem)
    with pytest.raises(InputError, match="no person 251"):
        look_inside(small.problem, parse_entrants("em"), row=250)


@pytest.mark.parametrize("name", ["items", "regression"])
def test_every_algorithm_has_well_formed_formulas(name):
    report = Report(None, diagnostics={"gain": 0.5, "acceptance": 0.3})
    for algorithm in family(name).algorithms:
        markup = step_markup(name, algorithm.name, {}, 1, report)
        assert len(ElementTree.fromstring(f"<div>{markup}</div>").findall(".//{*}math")) == len(
            STEPS[name, algorithm.name]
        )
        assert "\\" not in markup


def test_a_path_begins_at_its_runners_own_start(small):
    inside = look_inside(small.problem, parse_entrants("em, mhrm starting_values=random max_iterations=2"), 0)
    shared, own = (path[0] for path in inside.paths(3, (0, 2)))
    assert shared[1] == 0.25 != own[1]
