"""Items and regression estimated together, and what is said when they are not."""

import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.algorithms.regression import joint_gain
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.models.loadings import total_covariance
from irtstudio.notices import Kind
from irtstudio.runs.summary import facts
from tests.inference import plain
from tests.regression.assessments import Grid, simulate

TWO_SCALES = "a =~ i0:i3; b =~ i4:i7"


def kinds(fit):
    return {warning.kind for warning in fit.warnings}


def flattened(*tables):
    return np.concatenate([np.ravel(table) for table in tables])


def effect_in_residual_sds(fit, name):
    latent = fit.to_dict()["latent"]
    return latent["regression"][name][0] / np.sqrt(latent["covariance"][0][0])


def test_fims_matches_mirt(reference, expected_groups):
    peer, frame = expected_groups["fims_joint_regression"], pd.read_csv(reference / "data" / "fims.csv")
    frame = frame.assign(female=frame["SEX"] - 1, japan=frame["country"] - 1)
    fit = irtstudio.fit(frame, items="M1PTI1:M1PTI23", covariates=["female", "japan"])
    latent = fit.to_dict()["latent"]
    assert fit.converged and fit.parameter_count == peer["parameters"] and "given the items" not in fit.verdict
    assert fit.log_likelihood == pytest.approx(peer["log_likelihood"], abs=0.02)
    assert {name: effect_in_residual_sds(fit, name) for name in peer["gamma"]} == pytest.approx(peer["gamma"], abs=0.01)
    assert fit.parameters["a_F1"].to_numpy() * np.sqrt(latent["covariance"][0][0]) == pytest.approx(
        peer["slopes"], abs=0.01
    )
    assert (latent["mean"][0], latent["total_covariance"][0][0]) == pytest.approx((0, 1), abs=1e-9)


@pytest.fixture(scope="module")
def targeted(designs):
    return designs.targeted(np.random.default_rng(1))[0]


def test_targeted_booklets_give_the_true_effect(targeted):
    fit = irtstudio.fit(targeted, covariates="group")
    assert fit.log_likelihood == pytest.approx(-40651.36, abs=0.02)  # R mirt's
    assert effect_in_residual_sds(fit, "group") == pytest.approx(0.998, abs=0.005)
    assert Kind.GIVEN_ITEMS not in kinds(fit)


@pytest.mark.parametrize("how", ["two_stage", "em", "laplace-em", "importance-em", "fixed"])
def test_two_stages_say_so_and_warn_when_a_joint_fit_would_gain_much(targeted, how):
    options = {"two_stage": True} if how == "two_stage" else {"algorithm": how}
    if how == "fixed":
        options = {"fixed_items": irtstudio.fit(targeted, ignore="group")}
    fit = irtstudio.fit(targeted, covariates="group", **options)
    assert effect_in_residual_sds(fit, "group") == pytest.approx(0.80, abs=0.02)
    assert "given the items" in fit.verdict and Kind.GIVEN_ITEMS in kinds(fit)


@pytest.mark.parametrize("design", ["targeted", "schools"])
def test_a_large_data_set_is_screened_for_a_joint_gain(designs, design, monkeypatch):
    monkeypatch.setattr(joint_gain, "BUDGET", 0)  # under which any data set is large
    frame = getattr(designs, design)(np.random.default_rng(1), 12_000)[0].rename(columns={"private": "group"})
    fit = irtstudio.fit(frame.drop(columns="school", errors="ignore"), covariates="group", two_stage=True)
    assert (Kind.GIVEN_ITEMS in kinds(fit)) == (design == "targeted")


@pytest.mark.parametrize("seed", range(3))
def test_two_stages_raise_no_alarm_when_everyone_takes_the_same_test(seed):
    frame, items, _ = simulate(seed, people=800, scales=1 + seed)
    structure = "; ".join(f"f{k} =~ i{8 * k}:i{8 * k + 7}" for k in range(1 + seed))
    for options in ({"two_stage": True, "structure": structure}, {"fixed_items": items}):
        assert Kind.GIVEN_ITEMS not in kinds(irtstudio.fit(frame, covariates=["x", "group"], **options))


MODELS = {
    "one factor": {},
    "rasch": {"model": "rasch"},
    "correlated": {"structure": TWO_SCALES},
    "orthogonal": {"structure": TWO_SCALES, "orthogonal": True},
    "ties and a fixed slope": {"structure": "a =~ s*i0:i1 + i2:i3; b =~ 1.3*i4 + i5:i7"},
    "exploratory": {"factors": 2, "rotation": "geomin"},
}


@pytest.fixture(scope="module", params=MODELS)
def joint(request):
    frame = simulate(21, people=500, each=4, models=("graded",), correlation=0.6)[0]
    frame["w"] = np.random.default_rng(0).lognormal(0, 0.3, len(frame))
    return frame, irtstudio.fit(frame, items="i0:i7", covariates=["x", "group"], **MODELS[request.param])


def brute_force(frame, fit):
    """Each person's log-likelihood after a step in the natural coordinates, on one fixed grid."""
    coordinates = Coordinates(fit.estimate.problem, fit.estimate.parameters)
    models = [model.NAME.replace("pcm", "gpcm") for model in fit.estimate.problem.item_models]

    def log_marginals(step):
        at = coordinates.moved(step)
        items = [
            {"name": f"i{j}", "model": model, "slopes": at.slopes[j], "intercepts": at.intercepts[j]}
            for j, model in enumerate(models)
        ]
        return Grid(frame, {"link": "logit", "items": items}, 29).log_marginals(at.regression, at.covariance)

    return coordinates, log_marginals


def test_a_joint_fit_is_a_maximum_on_the_populations_scale(joint):
    frame, fit = joint
    problem, parameters = fit.estimate.problem, fit.estimate.parameters
    coordinates, log_marginals = brute_force(frame, fit)
    assert fit.converged
    assert log_marginals(np.zeros(coordinates.size)).sum() == pytest.approx(fit.log_likelihood, abs=0.02)
    total = total_covariance(problem, parameters)
    assert parameters.mean == pytest.approx(0, abs=1e-9)
    assert np.diag(total)[~problem.table.free_variances] == pytest.approx(1)
    given = np.eye(coordinates.size)[coordinates.set_by_covariates]
    held = np.vstack([coordinates.equalities(), coordinates.population_constraints(), given])
    gradient = plain.jacobian(lambda step: log_marginals(step).sum(keepdims=True), coordinates.size)[0]
    allowed = gradient - np.linalg.pinv(held) @ held @ gradient
    assert allowed @ fit.standard_errors().sampling.covariance @ allowed / 2 < 5e-3


def test_the_errors_are_those_of_the_spread_of_refits_to_perturbed_weights(joint):
    """The infinitesimal jackknife needs no information matrix, and passes through the rescaling and the rotation."""
    frame, fit = joint
    options = fit.setup.model.param.values() | {"rotation": fit.rotation.rotation, "items": "i0:i7"}
    del options["name"]
    clustered = frame.assign(cluster=np.arange(len(frame)) % 5)
    fitted = irtstudio.fit(clustered, cluster="cluster", **options)

    def estimates(weights):
        refit = irtstudio.fit(clustered.assign(n=weights), weight="n", start=fit, **options)
        parameters, transform = refit.estimate.parameters, refit.rotated.transform
        population = parameters.regression @ transform, transform.T @ parameters.covariance @ transform
        return flattened(*population, refit.loadings, refit.rotated.correlations, parameters.intercepts)

    pulls = []
    for cluster in range(5):
        change = 0.3 * ((clustered["cluster"] == cluster) - 0.2)
        pulls.append((estimates(1 + change) - estimates(1 - change)) / 0.6)
    expected = np.sqrt((np.array(pulls) ** 2).sum(axis=0) * 5 / 4)
    results = fitted.regression()
    of_intercepts = fitted.standard_errors().item_table[:, fitted.estimate.problem.factors :]
    found = flattened(results.coefficients_se, results.covariance_se, *fitted.rotated_errors(), of_intercepts)
    np.testing.assert_allclose(found, expected, rtol=0.02, atol=3e-4)
    assert "include those of the item parameters" in " ".join(results.notes)


def test_without_a_sandwich_the_errors_allow_for_the_sampling_of_the_covariates_too():
    """When a covariate all but gives θ away, it is the covariate's sample mean that sets the scale's origin."""
    frame, _, theta = simulate(3, people=4000, scales=1)
    frame["proxy"] = theta[:, 0] + np.random.default_rng(0).normal(0, 0.4, len(frame))
    fit = irtstudio.fit(frame, items="i0:i7", covariates="proxy")
    results = fit.regression()
    assert results.coefficients_se.iloc[0, 0] ** 2 == pytest.approx(results.r_squared.iloc[0] / len(frame), rel=0.1)
    observed, sandwich = (np.diag(fit.standard_errors(how).sampling.covariance) for how in ("observed", "sandwich"))
    np.testing.assert_allclose(np.sqrt(observed), np.sqrt(sandwich), rtol=0.1)


@pytest.mark.parametrize(
    "options",
    [{}, {"two_stage": True}, {"algorithm": "laplace-em"}, {"algorithm": "importance-em", "accelerate": False}],
)
def test_a_covariate_of_noise_leaves_an_orthogonal_pattern_orthogonal(options):
    frame = irtstudio.simulate(people=600, items=9, factors=3, categories=4, correlation=0.6, seed=5).frame
    model = {"structure": "A =~ item1:item3; B =~ item4:item6; C =~ item7:item9", "orthogonal": True}
    alone = irtstudio.fit(frame, **model)
    noisy = frame.assign(noise=np.random.default_rng(1).normal(size=len(frame)))
    fit = irtstudio.fit(noisy, covariates="noise", **model, **options)
    covariance = fit.estimate.parameters.covariance
    assert not np.tril(covariance, -1).any()
    assert fit.parameter_count == alone.parameter_count + 3
    assert abs(fit.log_likelihood - alone.log_likelihood) < 6
    assert "uncorrelated residuals" in fit.summary() and "uncorrelated residuals" in irtstudio.methods_paragraph(fit)


@pytest.mark.parametrize("population", [{"covariates": "x"}, {"latent": "estimated"}])
@pytest.mark.parametrize("orthogonal", [False, True])
def test_the_items_of_an_orthogonal_fit_are_described_as_they_were_fitted_again(population, orthogonal):
    frame = simulate(2, each=4)[0]
    items = irtstudio.fit(frame, structure=TWO_SCALES, orthogonal=True)
    fit = irtstudio.fit(frame, fixed_items=items, orthogonal=orthogonal, **population)
    model, methods = dict(facts(fit))["Model"], irtstudio.methods_paragraph(fit)
    assert (fit.estimate.parameters.covariance[1, 0] == 0) == orthogonal
    assert ("uncorrelated" in model) == ("uncorrelated" in methods) == orthogonal
    assert (" correlated confirmatory" in methods) == (Kind.STRUCTURE in kinds(fit)) == (not orthogonal)
    assert ("residuals" in model) == (orthogonal and "covariates" in population)


@pytest.mark.parametrize(("two_stage", "seed"), [(False, 2), (True, 1)])  # whose five starts find two maxima
def test_starts_reach_the_items(reference, two_stage, seed):
    bfi = pd.read_csv(reference / "data" / "bfi.csv")[:800]
    structure = "G =~ E1:O5; E =~ E1:E5; N =~ N1:N5; O =~ O1:O5"
    options = {
        "structure": structure,
        "orthogonal": True,
        "items": "E1:O5",
        "covariates": "gender",
        "two_stage": two_stage,
    }
    several = irtstudio.fit(bfi, starts=5, seed=seed, **options)
    assert Kind.SEVERAL_MAXIMA in kinds(several)
    assert sum(maximum["starts"] for maximum in several.to_dict()["maxima"]) == 5


def test_a_singular_residual_covariance_is_reached_and_the_coefficients_keep_their_errors():
    frame = simulate(5, people=400, scales=3, each=6, correlation=1.0)[0]
    fit = irtstudio.fit(frame, structure="a =~ i0:i5; b =~ i6:i11; c =~ i12:i17", covariates=["x", "group"])
    errors = fit.regression().coefficients_se.to_numpy()
    assert fit.converged and Kind.SINGULAR_RESIDUALS in kinds(fit)
    assert ((errors > 0.02) & (errors < 0.2)).all()
