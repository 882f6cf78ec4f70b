"""Simulated answers follow the generating values that they carry."""

import numpy as np
import pytest
from scipy import special, stats

from irtstudio.data.examples import EXAMPLES
from irtstudio.data.prepare import prepare
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.errors import InputError


def worst_residual(data):
    """The largest z score of (answer ≥ k) against its true probability, plain and weighted by each factor."""
    truth = data.truth
    link = special.expit if truth.link == "logit" else special.ndtr
    chance = link((truth.theta @ truth.slopes.T)[:, :, None] + truth.intercepts)
    reached = data.answers[:, :, None] > np.arange(chance.shape[2])
    seen = (data.answers >= 0)[:, :, None]
    weights = np.c_[np.ones(data.rows), truth.theta]
    score = np.einsum("if,ijk->fjk", weights, seen * (reached - chance))
    return np.nanmax(np.abs(score) / np.sqrt(np.einsum("if,ijk->fjk", weights**2, seen * chance * (1 - chance))))


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("pattern", ["simple", "cross-loadings", "bifactor", "hadamard"])
def test_answers_follow_the_truth(link, pattern):
    data = prepare(simulate(Design(people=8000, factors=3, categories=4, link=link, pattern=pattern, missing=0.2)))
    assert worst_residual(data) < 4.5
    assert (data.answers < 0).mean() == pytest.approx(0.2, abs=0.01)
    truth = data.truth
    spread = (1.702 if link == "logit" else 1) ** 2 + np.diag(truth.slopes @ truth.covariance @ truth.slopes.T)
    np.testing.assert_allclose(truth.loadings, truth.slopes / np.sqrt(spread)[:, None])


def test_the_truth_follows_the_recipe():
    table = simulate(Design(paper="cai-3", people=8000))
    recipe = Recipe(items="item9,item2:item7", reverse="item2,item3", recode={"item3": [[0], [1, 2], [3]]})
    recipe.cut = {"item4": 2}
    assert worst_residual(prepare(table, recipe)) < 4.5
    assert prepare(table, Recipe(recode={"item3": [[1], [0], [2, 3]]})).truth is None


@pytest.mark.parametrize(
    ("shape", "skew", "kurtosis"), [("normal", 0, 0), ("skewed", 1.41, 3), ("two-humped", 0, -1.31)]
)
def test_latent_shapes(shape, skew, kurtosis):
    theta = simulate(Design(people=100_000, items=2, correlation=0.5, shape=shape)).truth.theta
    np.testing.assert_allclose(np.cov(theta.T), [[1, 0.5], [0.5, 1]], atol=0.03)
    assert stats.skew(theta[:, 0]) == pytest.approx(skew, abs=0.07)
    assert stats.kurtosis(theta[:, 0]) == pytest.approx(kurtosis, abs=0.4)


def test_continuous_variables():
    data = prepare(simulate(Design(people=20_000, link="identity")))
    implied = data.truth.loadings @ data.truth.covariance @ data.truth.loadings.T
    np.fill_diagonal(implied, 1)
    np.testing.assert_allclose(np.cov(data.values.T), implied, atol=0.035)


def test_the_seed_changes_the_people_and_not_the_items():
    first, again, other = (simulate(Design(seed=seed)) for seed in (1, 1, 2))
    assert first.frame.equals(again.frame)
    assert not first.frame.equals(other.frame)
    np.testing.assert_array_equal(first.truth.slopes, other.truth.slopes)


def test_a_papers_design_is_a_starting_point():
    design = Design()
    design.paper = "cai-1"
    design.people = 300
    assert (design.paper, design.items, design.categories) == ("cai-1", 10, 3)
    assert list(simulate(design).truth.slopes[8]) == [1.6, 2.1]
    design.items = 20
    assert design.paper == "custom"
    assert simulate(design).frame.shape == (300, 20)


def test_meng_and_schillings_second_table(designs):
    _, generating = designs.hadamard5(np.random.default_rng(0), rows=5)
    np.testing.assert_allclose(EXAMPLES["meng-schilling-2"].table().truth.loadings, generating["loadings"])


def test_designs_that_cannot_be():
    with pytest.raises(InputError, match=r"above -0.50"):
        simulate(Design(factors=3, correlation=-0.6))
    with pytest.raises(InputError, match="at least 16 items"):
        simulate(Design(factors=5, pattern="hadamard"))


@pytest.mark.parametrize("name", ["cai-3", "cai-1", "meng-schilling-1", "meng-schilling-2"])
def test_simulated_examples(name):
    data = prepare(EXAMPLES[name].table(), Recipe(**EXAMPLES[name].recipe))
    assert worst_residual(data) < 4.5
    assert data.notes == ()
    assert data.truth.slopes.shape[1] == EXAMPLES[name].options["factors"]


def test_lsat7_is_the_published_table(reference):
    published = np.loadtxt(reference / "data" / "lsat7.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(EXAMPLES["lsat7"].table().frame, published)
