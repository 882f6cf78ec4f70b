import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import irtstudio
from irtstudio.analysis.information import louis, missing
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.item_forms import item_form_errors
from irtstudio.analysis.standard_errors import standard_errors
from irtstudio.errors import InputError
from irtstudio.models.histogram import HistogramVector, restandardise
from irtstudio.models.parameters import Histogram
from irtstudio.posterior import accurate
from tests.inference import plain
from tests.inference.plain import TWO_SCALES, fitted, simulated


def all_errors(fit, method="observed"):
    errors = fit.standard_errors(method)
    return np.sqrt(np.diag(errors.sampling.covariance))


@pytest.mark.parametrize(("method", "algorithm", "within"), [("observed", "auto", 0.002), ("running", "mhrm", 0.1)])
@pytest.mark.parametrize("case", ["lsat7_2pl", "science_graded", "science_gpcm"])
def test_errors_match_mirt(reference, expected, case, method, algorithm, within):
    name, model = case.split("_")
    frame = pd.read_csv(reference / "data" / f"{name}.csv")
    fit = fitted(frame, {"weight": "count"} if name == "lsat7" else {}, algorithm, model=model)
    theirs = [list(item["se"].values()) for item in expected[case]["items"].values()]
    np.testing.assert_allclose(fit.standard_errors(method).item_table, theirs, rtol=within)


def test_rotated_errors_of_the_linear_model_match_the_reference(reference, expected):
    fit = fitted(pd.read_csv(reference / "data" / "bfi.csv").iloc[:, :25], model="linear", factors=5)
    theirs = expected["bfi_linear_5"]
    order = np.abs(np.array(theirs["loadings"]).T @ fit.rotated.loadings).argmax(axis=1)
    np.testing.assert_allclose(fit.loadings_se.to_numpy()[:, order], theirs["loading_ses"], rtol=0.005)


CASES = {
    "probit": ({"categories": 3, "link": "probit"}, {"link": "probit"}),
    "guessing": ({}, {"model": "3pl", "slope_prior": (1.5, 0.7), "intercept_prior": (0, 2)}),
    "rasch variance": ({"categories": 3}, {"model": "rasch"}),
    "mixed and correlated": (
        {"factors": 2, "categories": 3},
        {"structure": TWO_SCALES, "item_models": {"item2": "gpcm"}},
    ),
    "two rasch scales": ({"factors": 2}, {"structure": TWO_SCALES, "model": "rasch"}),
}


@pytest.mark.parametrize("case", CASES)
def test_louis_identity_gives_the_hessian_of_a_plain_likelihood(case):
    design, model = CASES[case]
    fit = fitted(simulated(**{"people": 300, "items": 6, "factors": 1, "missing": 0.1} | design), **model)
    problem = fit.estimate.problem
    coordinates, patterns = Coordinates(problem, fit.estimate.parameters), problem.patterns

    def log_posterior(step):
        moved = coordinates.moved(step)
        value = patterns.weights @ np.log(plain.pattern_probabilities(problem, moved, patterns.answers))
        if case == "guessing":
            value -= 0.5 * (((moved.item_table - [1.5, 0, -1.4]) / [0.7, 2, 0.5]) ** 2).sum()
        return value

    errors = np.sqrt(np.diag(np.linalg.inv(-plain.hessian(log_posterior, coordinates.size))))
    np.testing.assert_allclose(fit.standard_errors().parameters["se"], errors, rtol=0.003)
    np.testing.assert_allclose(all_errors(fit, "running"), errors, rtol=0.1)


def test_errors_under_a_histogram_allow_for_its_shape_being_estimated():
    """The plain route keeps the anchors that the fit used, and restandardises by the delta method."""
    fit = fitted(simulated(people=1500, items=6, factors=1, categories=3, shape="skewed"), latent="histogram")
    problem, parameters = fit.estimate.problem, fit.estimate.parameters
    coordinates, (points, weights) = Coordinates(problem, parameters), parameters.histogram
    patterns, prior = problem.patterns, HistogramVector(problem)

    def moved(step):
        shape = Histogram(points, softmax(np.log(weights) + step[coordinates.histogram]))
        return replace(coordinates.moved(step), histogram=shape)

    def log_posterior(step):
        at = moved(step)
        p = plain.pattern_probabilities(problem, at, patterns.answers, (points[:, None], at.histogram.weights))
        return patterns.weights @ np.log(p) + prior.objective(at.histogram.weights, weights)[0]

    covariance = np.linalg.pinv(-plain.hessian(log_posterior, coordinates.size, 3e-3), 1e-8)
    change = plain.jacobian(lambda step: restandardise(problem, moved(step)).item_table.ravel(), coordinates.size)
    errors = np.sqrt(np.diag(change @ covariance @ change.T))
    np.testing.assert_allclose(fit.standard_errors().item_table.ravel(), errors, rtol=0.03)


def test_each_persons_own_nodes_give_the_errors_that_a_grid_gives(monkeypatch):
    fit = fitted(simulated(people=500, items=10, categories=3, missing=0.2), factors=2)
    monkeypatch.setattr(accurate, "grid_is_affordable", lambda *_: False)
    monkeypatch.setattr(louis, "node_count", lambda *_: louis.FEWEST_NODES)
    monkeypatch.setattr(missing, "HELD_AT_ONCE", 200_000)
    coarse = standard_errors(fit.estimate).rotated(fit.rotated)
    monkeypatch.undo()
    for ours, exact in zip(coarse, fit.rotated_errors(), strict=True):
        np.testing.assert_allclose(ours, exact, rtol=0.02)


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_sampling_weights_give_a_sandwich(link):
    frame = simulated(people=600, items=6, link=link, correlation=0.6)
    frame.iloc[:80, 0] = frame.iloc[60:120, 4] = np.nan
    frame["w"] = np.random.default_rng(1).lognormal(0, 0.6, len(frame))
    fit = fitted(frame, {"sampling_weight": "w"}, structure=TWO_SCALES)
    problem = fit.estimate.problem
    coordinates = Coordinates(problem, fit.estimate.parameters)
    rows = plain.weighted_row_likelihoods(coordinates)
    bread = np.linalg.inv(plain.hessian(lambda step: rows(step).sum(), coordinates.size))
    scores = plain.jacobian(rows, coordinates.size)
    np.testing.assert_allclose(all_errors(fit), np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=0.003)
    assert "sampling weights" in fit.standard_errors().description


def test_a_count_is_that_many_people_in_a_sandwich():
    frame = simulated(people=400, items=5, factors=1)
    counted = fitted(frame.value_counts().reset_index(), {"weight": "count"})
    np.testing.assert_allclose(all_errors(counted, "sandwich"), all_errors(fitted(frame), "sandwich"), rtol=0.002)


def test_standardised_errors_of_the_linear_model_ignore_units_and_need_only_a_matrix():
    frame = simulated(people=300, items=8, link="identity")
    errors = fitted(frame, factors=2).loadings_se
    np.testing.assert_allclose(fitted(frame * 10.0 ** np.arange(-3, 5), factors=2).loadings_se, errors, rtol=1e-3)
    matrix = fitted(frame.corr(), {"sample_size": 300}, factors=2)
    np.testing.assert_allclose(matrix.loadings_se, errors, rtol=1e-3)
    assert "correlation matrix" in str(matrix.standard_errors())


def test_errors_match_the_scatter_of_estimates_over_samples():
    """For each way of placing the factors: principal axes, orthogonal, oblique, and two-step."""
    rng, rotations = np.random.default_rng(2), [("none", {}), ("varimax", {"kaiser": True}), ("promax", {})]
    loadings = np.array([[0.8, 0.8, 0.7, 0.7, 0.7, 0.1, 0.2, 0], [0, 0.1, 0.2, 0, 0.1, 0.6, 0.6, 0.6]]).T

    def sample():
        values = rng.normal(size=(1500, 2)) @ loadings.T + rng.normal(size=(1500, 8)) * 0.6
        return fitted(pd.DataFrame(values).add_prefix("x"), settings={"starts": 1}, factors=2)

    fits = [sample() for _ in range(120)]
    ratios = [
        np.std([fit.estimate.parameters.slopes for fit in fits], axis=0) / fits[0].standard_errors().item_table[:, :2]
    ]
    for method, options in rotations:
        turned = [fit.rotate(method, rotation_starts=1, **options) for fit in fits]
        ratios.append(np.std([fit.rotated.loadings for fit in turned], axis=0) / turned[0].rotated_errors()[0])
    assert np.abs(np.mean(ratios, axis=(1, 2)) - 1).max() < 0.08
    assert np.abs(np.log(ratios)).max() < 0.3


def test_a_standardised_loading_and_a_difficulty_have_their_textbook_errors():
    fit = fitted(simulated(people=500, items=6, factors=1))
    sampling, (a, d) = fit.standard_errors().sampling, fit.estimate.parameters.item_table[0]
    covariance, forms = sampling.covariance[:2, :2], item_form_errors(sampling, fit.rotated)
    gradient = np.array([d / a**2, -1 / a])
    assert forms[1]["difficulty"].iloc[0] == pytest.approx(np.sqrt(gradient @ covariance @ gradient), rel=1e-4)
    loading = np.sqrt(covariance[0, 0]) * 1.702**2 / (a**2 + 1.702**2) ** 1.5
    assert fit.loadings_se.iloc[0, 0] == pytest.approx(loading, rel=1e-4)


def test_unrotated_slopes_have_one_error_by_either_route():
    fit = fitted(simulated(people=600, items=8, categories=3), factors=2).rotate("none")
    errors = fit.standard_errors()
    through_loadings = item_form_errors(errors.sampling, fit.rotated).slope_intercept
    np.testing.assert_allclose(through_loadings, errors.item_table, rtol=1e-4)


def test_two_stages_have_the_errors_of_their_scaled_items():
    frame = simulated(people=500, items=6, categories=3)
    alone = fitted(frame, structure=TWO_SCALES)
    noisy = frame.assign(x=np.random.default_rng(0).normal(size=500))
    fit = fitted(noisy, structure=TWO_SCALES, covariates=["x"], two_stage=True)
    np.testing.assert_allclose(fit.standard_errors().item_table, alone.standard_errors().item_table, rtol=0.01)
    np.testing.assert_allclose(fit.loadings_se, alone.loadings_se, rtol=0.05)
    assert fit.fit_statistics().test.statistic == pytest.approx(alone.fit_statistics().test.statistic, rel=0.01)


def test_a_covariate_with_exactly_no_effect_leaves_the_items_errors_as_they_were():
    twice = pd.concat([simulated(people=250, items=6, categories=3)] * 2, ignore_index=True)
    alone = fitted(twice, structure=TWO_SCALES)
    joint = fitted(twice.assign(x=np.repeat([0, 1], 250)), structure=TWO_SCALES, covariates=["x"])
    np.testing.assert_allclose(joint.standard_errors().item_table, alone.standard_errors().item_table, rtol=0.01)
    np.testing.assert_allclose(joint.loadings_se, alone.loadings_se, rtol=0.01)


def test_a_saddle_point_has_no_errors():
    frame = simulated(people=500, items=8)
    one, two = fitted(frame).estimate, fitted(frame, factors=2).estimate
    slopes = np.column_stack([one.parameters.slopes, 1e-3 * np.cos(np.arange(8))])
    saddle = replace(two, parameters=replace(two.parameters, slopes=slopes, intercepts=one.parameters.intercepts))
    errors = standard_errors(saddle)
    assert "not positive definite" in errors.withheld and "item" in errors.withheld and errors.item_table is None


def test_errors_are_withheld_with_the_reason(monkeypatch):
    frame = simulated(people=300, items=5, factors=1)
    duplicated = fitted(frame.assign(twin=frame["item1"].mask(frame.index < 30)))
    assert "withheld for item1, twin" in " ".join(duplicated.standard_errors().notes)
    described = json.loads(duplicated.to_json(se=True))["items"]
    assert ["slopes_se" in item for item in described] == [False, True, True, True, True, False]
    fit = fitted(frame)
    assert "held fixed" in str(fitted(frame, fixed_items=fit.to_dict()).standard_errors())
    monkeypatch.setattr("irtstudio.analysis.information.sampling.MOST_PARAMETERS", 9)
    assert "10 parameters" in standard_errors(fit.estimate).withheld
    with pytest.raises(InputError, match="observed, running, sandwich"):
        fit.standard_errors("boot")


def test_an_items_name_stays_text_in_a_notebook():
    fit = fitted(simulated(people=200, items=5, factors=1).rename(columns={"item1": "<b>x</b>"}))
    for markup in (fit.standard_errors()._repr_html_(), fit.fit_statistics()._repr_html_()):
        assert "&lt;b&gt;x" in markup and "<b>x" not in markup


@pytest.mark.parametrize("method", ["observed", "sandwich"])
def test_sketched_information_gives_the_errors_of_the_whole(method, monkeypatch):
    fit = irtstudio.fit(irtstudio.simulate(people=1500, items=20, factors=4, categories=4, missing=0.1), factors=4)
    found = {}
    for sketched in (True, False):
        monkeypatch.setattr(louis.SketchedInformation, "pays", lambda *_, pays=sketched: pays)
        found[sketched] = standard_errors(fit.estimate, method).rotated(fit.rotated)[0]
    assert (found[True] != found[False]).all()
    np.testing.assert_allclose(found[True], found[False], rtol=0.02)
