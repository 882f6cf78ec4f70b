"""Dimension reduction gives what the full product grid gives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import irtstudio
from irtstudio.algorithms.items.starting import starting_values
from irtstudio.algorithms.items.surface import ItemSurface
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.information.louis import louis_information
from irtstudio.models import tiers
from irtstudio.models.defining import define_problem
from irtstudio.models.layout import Layout
from irtstudio.models.model import Model
from irtstudio.models.table_rows import table_frame
from irtstudio.posterior.accurate import accurate_posterior, marginal_likelihood
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import gauss_hermite
from irtstudio.posterior.two_tier import TwoTierGrid
from tests.engine import plain

ITEMS = ["2pl", "graded", "gpcm", "3pl", "graded", "2pl", "graded"]
BIFACTOR = "a =~ i1 + i3 + i5; g =~ i1:i7; b =~ i2 + i4 + i6"  # the general factor need not come first


def problem_of(structure, names=ITEMS, people=60, **model):
    problem, _ = plain.simulated(names, people=people, missing=0.2)
    chosen = dict(zip(problem.data.items, names, strict=True))
    return define_problem(problem.data, Model(structure=structure, orthogonal=True, item_models=chosen, **model))


def correlating_generals(problem):
    table = table_frame(problem, starting_values(problem))
    between = table["name"].isin(["cov_g_h", "cov_h_g"])
    table.loc[between, ["free", "value"]] = True, 0.4
    assert between.sum() == 1
    return define_problem(problem.data, Model(parameter_table=table, item_models=problem.model.item_models))


PROBLEMS = {
    "bifactor": lambda: problem_of(BIFACTOR),
    "rasch testlets": lambda: problem_of(BIFACTOR, ["rasch", "pcm"] * 3 + ["pcm"]),
    "two tiers": lambda: correlating_generals(
        problem_of("g =~ i1:i4; a =~ i1 + i5 + i7; h =~ i4:i7; b =~ i2 + i3 + i6")
    ),
}


@pytest.fixture(params=PROBLEMS)
def case(request, monkeypatch):
    monkeypatch.setattr(tiers, "HELD_AT_ONCE", {1: 70, 2: 70})  # several batches
    problem = PROBLEMS[request.param]()
    layout, start = Layout(problem), starting_values(problem)
    return problem, layout.unpack(layout.pack(start) + np.random.default_rng(0).normal(0, 0.05, layout.size), start)


def reduced(problem, points):
    return TwoTierGrid(problem, gauss_hermite(len(problem.tiers.general), points), gauss_hermite(1, points))


@pytest.mark.parametrize(
    ("structure", "specific"),
    [
        (BIFACTOR, ["a", "b"]),
        ("a =~ i1 + i3 + i5; b =~ i2 + i4; c =~ i6 + i7", ["b", "c"]),
        ("g =~ i1:i7; a =~ i1:i3; b =~ i3:i5; c =~ i6 + i7", ["a", "c"]),
        ("g =~ i1:i7; a =~ i1:i4; b =~ i4:i7", None),
    ],
)
def test_specific_factors_are_found_from_the_pattern(structure, specific):
    problem = problem_of(structure)
    assert (problem.tiers and [problem.factor_names[k] for k in problem.tiers.specific]) == specific
    assert define_problem(problem.data, Model(structure=structure)).tiers is None


def test_the_moments_are_those_of_the_full_grid(case):
    problem, parameters = case
    z, weights = gauss_hermite(problem.factors, 7)
    joint = plain.log_likelihoods(problem, parameters, z) + np.log(weights)
    posterior, found = special.softmax(joint, axis=1), reduced(problem, 7).moments(parameters)
    centred = z - (posterior @ z)[:, None]
    np.testing.assert_allclose(found.log_marginals, special.logsumexp(joint, axis=1), atol=1e-10)
    np.testing.assert_allclose(found.means, posterior @ z, atol=1e-10)
    np.testing.assert_allclose(found.covariances, (centred.mT * posterior[:, None]) @ centred, atol=1e-10)
    assert len(problem.tiers.batches) > 1


def test_the_statistics_are_those_of_the_full_grid(case):
    problem, parameters = case
    found, full = (
        grid.statistics(parameters, 2)
        for grid in (reduced(problem, 7), FixedGrid(problem, gauss_hermite(problem.factors, 7)))
    )
    free, moments = problem.free, problem.table.covariance.free | np.eye(problem.factors, dtype=bool)
    pairs = free[:, :, None] & free[:, None]
    np.testing.assert_allclose(found.gradient[free], full.gradient[free], atol=1e-9)
    np.testing.assert_allclose(found.information[pairs], full.information[pairs], atol=1e-9)
    np.testing.assert_allclose(found.first, full.first, atol=1e-9)
    np.testing.assert_allclose(found.second[moments], full.second[moments], atol=1e-9)


def test_the_gradient_matches_finite_differences(case):
    problem, parameters = case
    layout = Layout(problem)
    surface, x = ItemSurface(layout, reduced(problem, 9)), layout.pack(parameters)
    at = surface.evaluate(parameters)
    numerical = plain.numerical_gradient(lambda v: surface.evaluate(layout.unpack(v, parameters), at.em_step).value, x)
    np.testing.assert_allclose(at.gradient, numerical, atol=1e-5)


def test_the_information_and_sandwich_match_finite_differences(case):
    problem, parameters = case
    problem = replace(problem, model=problem.model_with(guessing_prior=None))
    coordinates, grid = Coordinates(problem, parameters), reduced(problem, 41)
    found = louis_information(coordinates, True, np.random.default_rng(0))

    def by_pattern(step):
        return grid.moments(coordinates.moved(step)).log_marginals

    weights, directions = problem.patterns.weights, np.random.default_rng(1).normal(0, 1e-3, (6, coordinates.size))
    for direction in directions:
        ahead, here, behind = (by_pattern(sign * direction) for sign in (1, 0, -1))
        assert direction @ found.observed @ direction == pytest.approx(weights @ (2 * here - ahead - behind), rel=4e-3)
        assert direction @ found.score_products @ direction == pytest.approx(
            weights @ (ahead - behind) ** 2 / 4, rel=2e-3
        )


def test_the_closing_likelihood_is_exact():
    problem = PROBLEMS["bifactor"]()
    parameters, rng = starting_values(problem), np.random.default_rng(0)
    found = marginal_likelihood(problem, parameters, rng)
    assert isinstance(accurate_posterior(problem, parameters, rng), TwoTierGrid)
    assert found.log_likelihood == pytest.approx(plain.marginal(problem, parameters, 31), abs=1e-3)
    assert found.standard_error < 1e-3


def passages(count, people=1500):
    rng = np.random.default_rng(0)
    slopes = np.hstack([np.full((3 * count, 1), 1.3), np.kron(np.eye(count), np.ones((3, 1)))])
    latent = rng.normal(size=(people, count + 1)) @ slopes.T + rng.logistic(size=(people, 3 * count))
    frame = pd.DataFrame(np.digitize(latent, [-1, 0, 1]), columns=[f"item{j}" for j in range(3 * count)])
    return frame, {"G": list(frame)} | {f"P{k}": list(frame)[3 * k : 3 * k + 3] for k in range(count)}, slopes


def test_specific_factors_have_no_limit():
    frame, structure, slopes = passages(45)
    fit = irtstudio.fit(frame, structure=structure, orthogonal=True)
    errors = fit.standard_errors().item_table[:, :46]
    assert fit.converged
    assert fit.log_likelihood_se < 0.01
    assert np.std((fit.estimate.parameters.slopes - slopes)[slopes > 0] / errors[slopes > 0]) == pytest.approx(
        1, abs=0.2
    )
    with pytest.raises(irtstudio.InputError, match=r"46 factors; the most is 40.*orthogonal"):
        irtstudio.fit(frame, structure=structure)


@pytest.mark.parametrize("settings", [{}, {"quadrature": "gauss-hermite", "points": 21}])
def test_em_reduces_the_dimensions_too(settings):
    frame, structure, _ = passages(7, 600)
    auto = irtstudio.fit(frame, structure=structure, orthogonal=True)
    em = irtstudio.fit(frame, structure=structure, orthogonal=True, algorithm="em", **settings)
    assert em.converged
    assert "7 specific factors" in em.estimate.route
    assert em.log_likelihood == pytest.approx(auto.log_likelihood, abs=0.05)


def test_bfi_matches_r_mirts_bfactor(reference):
    structure = "G =~ A1:O5; " + "; ".join(f"{trait}s =~ {trait}1:{trait}5" for trait in "ACENO")
    fit = irtstudio.fit(reference / "data" / "bfi.csv", structure=structure, orthogonal=True)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(-102848.2, abs=0.06)
