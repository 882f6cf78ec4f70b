"""Properties that every fit of the linear model has, and input that it refuses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from irtstudio.algorithms.linear import em
from irtstudio.algorithms.linear.ecme import conditional_steps
from irtstudio.algorithms.verdict import assess
from irtstudio.data.simulation import Design, simulate
from irtstudio.errors import InputError
from irtstudio.models.loadings import standardised_loadings
from irtstudio.posterior.linear import linear_posterior
from irtstudio.runs.fit import Fit
from tests.linear.fitting import TWO_FACTORS, fit, sample, setup

ALGORITHMS = ["auto", "em", "ecme", "em-ecme"]
MODELS = [{"factors": 1}, {"factors": 2}, {"structure": TWO_FACTORS}]


def standardised(estimate):
    return standardised_loadings(estimate.problem, estimate.parameters)[0]


@pytest.mark.parametrize("seed", range(9))
def test_no_step_lowers_the_likelihood(seed):
    """Of the bare steps: the algorithms themselves would hide a step down by refusing it."""
    run = setup(sample(seed, 40, missing=0.2 * (seed % 2)), **MODELS[seed % 3]).run()
    problem, start = run.problem, run.family.starting_values(run.problem, np.random.default_rng(seed))
    for step in (
        lambda at: linear_posterior(problem, em.maximise(problem, at)),
        lambda at: conditional_steps(problem, at, 2),
    ):
        at = linear_posterior(problem, start)
        for _ in range(40):
            before, at = at, step(at)
            assert at.log_likelihood > before.log_likelihood - 1e-9


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(3))
def test_rescaling_columns_leaves_the_standardised_solution(algorithm, seed):
    frame, scales = sample(seed, 300), 10 ** np.random.default_rng(seed).uniform(-5, 5, 6)
    plain, scaled = (
        fit(values, algorithm, {"max_iterations": 60}, **MODELS[seed]) for values in (frame, (frame + 1e4) * scales)
    )
    np.testing.assert_allclose(standardised(scaled), standardised(plain), atol=1e-5)
    shift = frame.count().to_numpy() @ np.log(scales)
    assert scaled.assessment.log_likelihood + shift == pytest.approx(plain.assessment.log_likelihood, abs=1e-6)
    assert (np.diff([record.log_likelihood for record in scaled.records]) >= 0).all()


def test_the_algorithms_agree_on_correlated_factors():
    first, *others = (fit(sample(5, 400), algorithm, structure=TWO_FACTORS) for algorithm in ALGORITHMS)
    assert first.parameters.covariance[0, 1] == pytest.approx(0.4, abs=0.12) and first.assessment.parameter_count == 19
    for other in others:
        assert other.converged
        np.testing.assert_allclose(other.parameters.covariance, first.parameters.covariance, atol=1e-4)
    assert (fit(sample(5), structure=TWO_FACTORS, orthogonal=True).parameters.covariance == np.eye(2)).all()


def test_counts_are_repeated_rows():
    frame, counts = sample(2, 60), np.arange(60) % 4
    weighted = fit(frame.assign(n=counts), recipe={"weight": "n"})
    repeated = fit(frame.loc[frame.index.repeat(counts)].reset_index(drop=True))
    assert weighted.assessment.log_likelihood == pytest.approx(repeated.assessment.log_likelihood, abs=1e-7)
    assert weighted.assessment.means.shape == (60, 1)


def test_a_matrix_gives_what_its_raw_data_give():
    frame = sample(3, missing=0)
    raw = fit(frame, structure=TWO_FACTORS)
    matrix = fit(frame.cov(ddof=0).reset_index(), recipe={"sample_size": 120}, structure=TWO_FACTORS)
    assert matrix.assessment.log_likelihood == pytest.approx(raw.assessment.log_likelihood, abs=1e-7)
    assert matrix.assessment.parameter_count == raw.assessment.parameter_count - 6
    np.testing.assert_allclose(standardised(matrix), standardised(raw), atol=1e-5)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_fixed_items_score_new_people(algorithm):
    frame = sample(4)
    earlier = setup(frame, structure=TWO_FACTORS)
    first = Fit(earlier, earlier.run().execute())
    newcomers = frame[:5].copy()
    newcomers.iloc[4] = np.nan
    later = fit(newcomers, algorithm, fixed_items=first.to_dict())
    assert later.converged and later.assessment.parameter_count == 0
    np.testing.assert_allclose(later.assessment.means[:4], first.estimate.assessment.means[:4], atol=1e-9)
    np.testing.assert_allclose(later.assessment.covariances[4], first.estimate.parameters.covariance)


@pytest.mark.parametrize("items", [24, 150], ids=["full information matrix", "its diagonal"])
def test_generating_values_are_recovered_when_no_row_is_complete(items):
    table = simulate(Design(link="identity", people=1500, items=items, factors=3, missing=0.5))
    estimate = fit(table.frame, factors=3)
    loadings, truth = standardised(estimate), table.truth
    assert estimate.converged and table.frame.isna().any(axis=1).all()
    assert np.abs(loadings @ loadings.T - truth.loadings @ truth.covariance @ truth.loadings.T).mean() < 0.03


def test_a_saddle_point_is_not_a_maximum():
    """From equal loadings EM keeps two factors identical for ever."""
    frame, ones = sample(6, 300), {"starting_values": "ones"}
    best = fit(frame, factors=2)
    run = setup(frame, factors=2).run()
    single = fit(frame).parameters
    twins = replace(single, slopes=single.slopes * [[0.5**0.5] * 2], mean=np.zeros(2), covariance=np.eye(2))
    judged = assess(run.family.examine(run.problem, twins, np.random.default_rng(0)))
    assert judged.log_likelihood + judged.shortfall == pytest.approx(best.assessment.log_likelihood, abs=1e-5)
    escaped = fit(frame, settings=ones, factors=2)
    assert escaped.assessment.log_likelihood == pytest.approx(best.assessment.log_likelihood, abs=1e-5)


def test_factors_that_are_one_reach_a_perfect_correlation():
    matrix = pd.DataFrame(np.kron([[0.4, 0.5], [0.5, 0.4]], np.ones((3, 3))) + 0.6 * np.eye(6), columns=list("abcdef"))
    estimate = fit(matrix, recipe={"sample_size": 500}, structure=TWO_FACTORS)
    assert estimate.converged and estimate.parameters.covariance[0, 1] > 0.99999
    assert "A, B are all but singular" in estimate.warnings[0]


@pytest.mark.parametrize("missing", [0, 0.1, 0.45])
def test_a_total_score_is_named(missing):
    frame = sample(7, 300, missing).assign(total=lambda frame: frame.a + frame.b + frame.e)
    with pytest.raises(InputError, match="singular: among a, b, e, total,"):
        fit(frame, recipe={"items": "a:total"})


def test_a_singular_or_impossible_matrix_is_named():
    matrix = sample(8, missing=0).assign(copy=lambda frame: 2 * frame.c).cov().reset_index()
    with pytest.raises(InputError, match="singular: among c, copy,"):
        fit(matrix, recipe={"sample_size": 120})
    cells = np.eye(5)
    cells[:3, :3] = [[1, 0.9, 0.9], [0.9, 1, -0.5], [0.9, -0.5, 1]]
    with pytest.raises(InputError, match=r"not positive definite.*with a, b, c\."):
        fit(pd.DataFrame(cells, columns=list("abcde")), recipe={"sample_size": 50})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"factors": 4}, "at most 3 factors"),
        ({"structure": "G =~ a:f; S =~ a:c"}, "orthogonal"),
        ({"structure": "G =~ a:f; S =~ a", "orthogonal": True}, "does not identify S"),
        ({"structure": "G =~ a + b"}, "does not identify G"),
        ({"latent": "estimated"}, "mean 0 and variance 1"),
    ],
)
def test_models_that_cannot_work_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        fit(sample(9), **model)


def test_a_likelihood_without_a_maximum_is_not_called_converged():
    estimate = fit(sample(1, 3, missing=0), recipe={"items": "a:f"}, factors=2)
    assert not estimate.converged and "no maximum" in estimate.assessment.warnings[0]


def test_variables_that_nobody_links_are_named():
    frame = sample(2, 200, missing=0)
    frame.iloc[:100, :3] = frame.iloc[100:, 3:] = np.nan
    assert any("Nobody has values both among a, b" in text for text in fit(frame, structure=TWO_FACTORS).warnings)
