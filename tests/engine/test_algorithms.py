"""Every algorithm on every item model, and the properties that they promise."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import irtstudio
from irtstudio.algorithms.items import ALGORITHMS
from irtstudio.data.simulation import Design, simulate
from irtstudio.errors import InputError
from irtstudio.runs.driver import Run
from tests.engine import plain

MIXED = ["rasch", "2pl", "3pl", "graded", "gpcm", "pcm"]


@cache
def problem_and_top(name, link):
    names = (
        MIXED if name == "mixed" else [name] * (12 if name == "3pl" else 6)
    )  # a short 3PL test has no finite maximum
    problem, _ = plain.simulated(names, link, people=400, seed=1)
    return problem, Run(problem).execute().assessment


@pytest.mark.parametrize("algorithm", [algorithm.name for algorithm in ALGORITHMS])
@pytest.mark.parametrize(("name", "link"), [*plain.PAIRINGS, ("mixed", "logit")])
def test_every_algorithm_reaches_the_same_maximum(algorithm, name, link):
    problem, top = problem_and_top(name, link)
    if algorithm == "mcem-regression" and (link != "probit" or name == "3pl"):
        with pytest.raises(InputError, match="probit"):
            Run(problem, algorithm)
        return
    estimate = Run(problem, algorithm).execute()
    found = estimate.assessment
    below = top.log_likelihood + top.log_prior - found.log_likelihood - found.log_prior
    assert estimate.converged
    assert found.log_likelihood == pytest.approx(plain.marginal(problem, estimate.parameters), abs=1e-3)
    assert -1e-3 < below < (0.1 if algorithm.startswith("m") else 0.005)
    assert found.shortfall == pytest.approx(below, abs=2e-3)


@pytest.mark.parametrize(
    ("algorithm", "settings", "within"),
    [
        ("em", {"quadrature": "gauss-hermite", "points": 21}, 0.01),
        ("em", {"quadrature": "equal", "points": 21}, 0.01),
        ("em", {"quadrature": "qmc", "nodes": 4096}, 0.05),
        ("em", {"as_published": True}, 0.01),
        ("adaptive-em", {"points": 5}, 0.05),
        ("adaptive-em", {"points": 1}, 10),
        ("mhrm", {"as_published": True}, 1.5),
    ],
)
def test_each_kind_of_integration_comes_near_the_maximum(algorithm, settings, within):
    problem, _ = plain.simulated(["graded"] * 8, people=400, factors=2)
    top = Run(problem).execute().assessment.log_likelihood
    assert 0 <= top + 1e-4 - Run(problem, algorithm, settings).execute().assessment.log_likelihood < within


@pytest.mark.parametrize("seed", range(12))
def test_plain_em_never_lowers_its_own_log_likelihood(seed):
    rng = np.random.default_rng(seed)
    names, factors = list(rng.choice(["2pl", "3pl", "graded", "gpcm"], 7)), 1 + seed % 2
    problem, truth = plain.simulated(names, people=120, factors=factors, seed=seed, guessing_prior=None)
    start = truth.with_item_table(truth.item_table * rng.uniform(0.2, 2.5, (7, 1)))
    quadrature = ("equal", "gauss-hermite")[seed // 2 % 2]
    settings = {"accelerate": False, "points": int(rng.integers(3, 12)), "quadrature": quadrature, "max_iterations": 20}
    values = [record.log_likelihood for record in Run(problem, "em", settings, start).execute().records]
    assert np.diff(values).min() > -1e-9
    assert values[-1] > values[0] + 1


def test_acceleration_saves_most_iterations():
    problem, _ = plain.simulated(["graded"] * 30, people=300)
    fast, slow = (Run(problem, "em", {"as_published": published}).execute() for published in (False, True))
    assert 3 * len(fast.records) < len(slow.records)
    assert fast.assessment.log_likelihood == pytest.approx(slow.assessment.log_likelihood, abs=0.01)


@pytest.mark.parametrize("algorithm", ["auto", "em"])
@pytest.mark.parametrize("shape", ["skewed", "two-humped"])
def test_a_histogram_recovers_the_generating_distribution(algorithm, shape):
    rng = np.random.default_rng(0)
    theta = rng.gamma(3, size=5000) if shape == "skewed" else rng.normal(rng.choice([-1, 1], 5000), 0.45)
    theta = stats.zscore(theta)
    problem, _ = plain.simulated(["graded"] * 25, theta=theta[:, None], latent="histogram")
    estimate = Run(problem, algorithm).execute()
    points, weights = estimate.parameters.histogram
    edges = (points[1:] + points[:-1]) / 2
    truth = (theta[:, None] < edges).mean(axis=0)
    assert estimate.converged
    assert (weights @ points, weights @ points**2) == pytest.approx((0, 1), abs=1e-9)
    assert np.abs(weights.cumsum()[:-1] - truth).max() < 0.025 < np.abs(stats.norm.cdf(edges) - truth).max() / 2
    peaks = (weights[1:-1] > np.maximum(weights[:-2], weights[2:])) & (weights[1:-1] > 0.02)
    assert peaks.sum() == (1 if shape == "skewed" else 2)


@pytest.mark.parametrize("algorithm", ["auto", "mhrm"])
def test_a_confirmatory_fit_recovers_cais_table_4(algorithm):
    table = simulate(Design(paper="cai-3"))
    names = table.frame.columns
    structure = {f"F{k + 1}": list(names[table.truth.loadings[:, k] != 0]) for k in range(4)}
    fit = irtstudio.fit(table, structure=structure, algorithm=algorithm)
    published = [0.75, 0.70, 0.75, 0.60, 0.50, 0.80]
    below = np.tril_indices(4, -1)
    errors = fit.factor_correlations_se.to_numpy()[below]
    assert fit.converged
    assert errors.max() < 0.03
    assert (np.abs(fit.factor_correlations.to_numpy()[below] - published) < 3 * errors).all()


def test_reverse_keyed_items_get_negative_slopes():
    problem, _ = plain.simulated(["graded"] * 8, missing=0)
    answers = problem.data.answers.copy()
    answers[:, [1, 4]] = 3 - answers[:, [1, 4]]
    straight, reversed_ = (irtstudio.fit(cells) for cells in (problem.data.answers, answers))
    signs = np.where(np.isin(np.arange(8), [1, 4]), -1, 1)
    np.testing.assert_allclose(reversed_.loadings["F1"], signs * straight.loadings["F1"], atol=1e-3)


@pytest.mark.parametrize("algorithm", ["auto", "mhrm"])
def test_counts_and_repeated_rows_give_one_fit(algorithm):
    frame = irtstudio.example("lsat7").frame
    rows = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    weighted, repeated = (
        irtstudio.fit(frame, weight="count", algorithm=algorithm),
        irtstudio.fit(rows, algorithm=algorithm),
    )
    assert weighted.to_dict()["items"] == repeated.to_dict()["items"]


def test_a_prior_draws_the_slopes_towards_its_mean():
    free, drawn = (irtstudio.fit("example:lsat7", **prior) for prior in ({}, {"slope_prior": (1.0, 0.05)}))
    assert np.abs(drawn.estimate.parameters.slopes - 1).max() < 0.05 < np.ptp(free.estimate.parameters.slopes)
    assert drawn.log_likelihood < free.log_likelihood
    assert "N(1, SD 0.05)" in str(drawn)


def test_a_sparse_bank_is_recovered():
    problem, truth = plain.simulated(["2pl"] * 200, people=2500, missing=0.88)
    estimate = Run(problem).execute()
    assert estimate.converged
    assert len(problem.patterns.slots) < 0.13 * 200 * 2500
    assert np.corrcoef(estimate.parameters.intercepts[:, 0], truth.intercepts[:, 0])[0, 1] > 0.93


def test_a_rasch_histogram_carries_the_variance():
    theta = np.random.default_rng(0).normal(0, 2.5, (1500, 1))
    answers = plain.simulated(["rasch"] * 20, theta=theta, missing=0)[0].data.answers
    normal, free = (irtstudio.fit(answers, model="rasch", latent=latent) for latent in ("auto", "histogram"))
    assert free.converged
    np.testing.assert_allclose(free.loadings, normal.loadings, atol=0.03)
