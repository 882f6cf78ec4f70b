import json
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from irtstudio.analysis.rotation import Rotation
from irtstudio.errors import InputError
from irtstudio.runs.control import Control
from irtstudio.runs.fit import Fit, fit_with_any_rotation
from tests.rotation.fitting import fitted, setup_of, simulated, two_factors

STRUCTURE = "A =~ item1 + item2 + item3 + item4; B =~ item5 + item6 + item7 + item8"
MODELS = {
    "graded": ({}, {"factors": 2}),
    "probit": ({}, {"link": "probit"}),
    "confirmatory": ({}, {"structure": STRUCTURE}),
    "gpcm": ({}, {"model": "gpcm"}),
    "partial credit": ({}, {"model": "rasch"}),
    "mixed": ({}, {"item_models": {"item2": "gpcm"}}),
    "histogram": ({"factors": 1}, {"latent": "histogram"}),
    "3pl": ({"categories": 2}, {"model": "3pl", "factors": 2}),
    "linear": ({"link": "identity"}, {"factors": 2}),
}


def strict(text):
    def refuse(constant):
        raise AssertionError(constant)

    return json.loads(text, parse_constant=refuse)


@pytest.mark.parametrize("name", MODELS)
def test_the_json_gives_back_the_same_model(name):
    design, model = MODELS[name]
    fit = fitted(simulated(**design), **model)
    saved = strict(fit.to_json(se=True))
    again = fitted(simulated(**design), fixed_items=saved)
    assert again.log_likelihood == pytest.approx(saved["log_likelihood"], abs=0.02)
    pd.testing.assert_frame_equal(again.parameters, fit.parameters)
    pd.testing.assert_frame_equal(again.scores(), fit.scores(), atol=2e-3)
    assert "null" not in json.dumps(saved)
    assert np.shape(saved["rotated"]["loadings_se"]) == np.shape(saved["rotated"]["loadings"])
    for item in saved["items"]:
        assert all(np.shape(item[f"{key}_se"]) == np.shape(item[key]) for key in ("slopes", "intercepts"))
        assert ("guessing" in item, "uniqueness" in item) == (name == "3pl", name == "linear")
    assert f"({saved['rotated']['loadings_se'][0][0]:.3f})" in fit.summary(se=True)
    assert strict(again.to_json(se=True))["items"] == strict(again.to_json())["items"]


@pytest.mark.parametrize("model", [{"factors": 2}, {"structure": STRUCTURE}])
def test_the_judge_finds_the_reported_log_likelihood(judge, model):
    fit = fitted(simulated(), **model)
    theirs = judge.row_log_likelihoods(fit.to_dict(), simulated().frame, 2048).sum()
    assert fit.log_likelihood == pytest.approx(theirs, abs=0.1)


def test_the_linear_json_is_the_normal_density():
    saved = two_factors("identity").to_dict()
    slopes, means, uniqueness = (
        np.array([item[key] for item in saved["items"]]) for key in ("slopes", "intercepts", "uniqueness")
    )
    density = multivariate_normal(means[:, 0], slopes @ saved["latent"]["covariance"] @ slopes.T + np.diag(uniqueness))
    assert density.logpdf(simulated(link="identity").frame).sum() == pytest.approx(saved["log_likelihood"])
    assert saved["bic"] == pytest.approx(-2 * saved["log_likelihood"] + (8 * 4 - 1) * np.log(600))


def test_a_regression_reports_its_coefficients_and_both_covariances():
    table = simulated(factors=1)
    x = 3 + table.truth.theta[:, 0] + np.random.default_rng(0).normal(size=600)
    fit = fitted(table.frame.assign(x=x), covariates=["x"])
    latent = strict(fit.to_json(se=True))["latent"]
    (intercept,), (slope,) = latent["regression"]["intercept"], latent["regression"]["x"]
    assert latent["mean"] == pytest.approx([intercept + slope * x.mean()])
    assert latent["total_covariance"][0][0] == pytest.approx(latent["covariance"][0][0] + slope**2 * x.var())
    assert f"{slope:.3f} ({latent['regression_se']['x'][0]:.3f})" in fit.summary(se=True)


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_a_run_stopped_before_it_began_still_reports(link):
    setup, control = setup_of(simulated(link=link), factors=2), Control()
    control.stop()
    fit = Fit(setup, setup.run(control=control).execute())
    saved = strict(fit.to_json())
    assert (saved["converged"], saved["iterations"], saved["outcome"]) == (False, 0, "stopped")
    assert fit.verdict in saved["warnings"]
    assert "converged" not in str(fit)
    assert fit.trace.empty


def test_rotating_leaves_the_fit_and_its_likelihood_alone():
    fit = two_factors()
    before, turned = fit.to_dict(), fit.rotate("varimax", kaiser=True)
    table = fit.loadings
    table.iloc[0, 0] = 9
    assert fit.to_dict() == before
    assert {key for key in before if turned.to_dict()[key] != before[key]} == {"rotated"}
    assert turned.rotate(factor_names=["a", "b"]).rotated.description == turned.rotated.description
    assert turned.standard_errors() is fit.standard_errors()
    with pytest.raises(FrozenInstanceError):
        fit.estimate = None


def test_a_rotation_from_another_fit_never_costs_the_estimates():
    fit = two_factors()
    with pytest.raises(InputError, match="at least 3 factors"):
        fit.rotate("bifactor")
    for rotation, method in ((Rotation(rotation="bifactor"), "oblimin"), (Rotation(rotation="geomin"), "geomin")):
        rotation.factor_names = list("abc")
        assert fit_with_any_rotation(fit.setup, fit.estimate, rotation).rotated.method == method


def test_a_confirmatory_fit_is_not_rotated_and_says_so():
    fit = fitted(simulated(), structure=STRUCTURE).rotate("varimax")
    assert (fit.loadings["B"][:4] == 0).all()
    assert fit.to_dict()["rotated"]["method"] == "none"
    assert "Not rotated: the confirmatory pattern" in str(fit)


def test_the_summary_has_no_timing_and_keeps_names_as_text():
    fit = two_factors().rotate(factor_names=["<b>x</b>"])
    assert str(Fit(fit.setup, replace(fit.estimate, seconds=99.0), fit.rotation)) == str(fit)
    assert "<b>x" not in fit._repr_html_()
    assert "&lt;b&gt;x" in fit._repr_html_()
