import numpy as np
import pytest
from scipy.special import expit

from irtstudio.analysis.expected_counts import EmStep
from irtstudio.analysis.item_forms import item_forms
from irtstudio.analysis.item_information import RotatedItems
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.model import Model
from irtstudio.runs.setup import Setup
from tests.inference.plain import fitted, simulated


def rotated_items(fit):
    return RotatedItems(fit.estimate.problem, fit.estimate.parameters, fit.rotated)


def test_curves_and_information_follow_the_rotation():
    fit = fitted(simulated(people=600, items=8), factors=2)
    for turned in (fit, fit.rotate("varimax")):
        table, items = turned.parameters.iloc[:, :3].to_numpy(), rotated_items(turned)
        trace, surface, test = items.trace(0, 1), items.surface(0, 1, 0), items.precision(1)
        p = expit(np.outer(table[:, 1], trace.theta) + table[:, 2:3])
        np.testing.assert_allclose(trace.probabilities[1], p[0], atol=1e-9)
        np.testing.assert_allclose(test.information, table[:, 1] ** 2 @ (p * (1 - p)), atol=1e-9)
        whole = expit(table[0, 1] * surface.across + table[0, 0] * surface.up[:, None] + table[0, 2])
        np.testing.assert_allclose(surface.expected_score, whole, atol=1e-4)
        precision = (table[:, :2].T * (p * (1 - p))[:, 80]) @ table[:, :2] + np.linalg.inv(turned.factor_correlations)
        assert test.reliability[80] == pytest.approx(1 - np.linalg.inv(precision)[1, 1])


def test_a_difficulty_is_where_the_curve_crosses_one_half_under_any_rotation():
    fit = fitted(simulated(people=600, items=8), factors=2)
    slopes, forms = item_forms(fit.estimate.problem, fit.estimate.parameters, fit.rotated)
    pattern = slopes.to_numpy()[:, :2]
    lengths = np.sqrt(((pattern @ fit.factor_correlations.to_numpy()) * pattern).sum(axis=1))
    np.testing.assert_allclose(forms["discrimination"], lengths)
    np.testing.assert_allclose(forms["discrimination"] * forms["difficulty"] + slopes["intercept"], 0, atol=1e-12)


@pytest.mark.parametrize("model", [{}, {"model": "rasch"}, {"latent": "histogram"}, {"factors": 2}], ids=str)
def test_each_m_step_fits_its_curve_to_the_counts(model):
    """A logistic regression reproduces its data's total, whatever the bins."""
    frame = simulated(people=500, items=8, missing=0.2)
    run, steps = Setup(Table("test", frame), Recipe(), Model(**model), "em", {"max_iterations": 2}).run(), []
    run.execute(lambda _: steps.append(EmStep.latest(run.state, run.parameters).of_item(2)))
    for found in steps:
        people, curve = found.counts.sum(axis=0), np.interp(found.positions, found.theta, found.after[1])
        assert people.sum() == pytest.approx(frame["item3"].count())
        assert found.counts[1].sum() == pytest.approx(frame["item3"].sum())
        assert people @ curve == pytest.approx(found.counts[1].sum(), rel=2e-3)
        if "model" not in model:  # a Rasch item has no slope to fit
            assert (people * curve - found.counts[1]) @ found.positions == pytest.approx(0, abs=0.5)
    assert not np.array_equal(steps[0].counts, steps[1].counts)


def test_a_histogram_gives_its_variance_once_to_reliability_and_to_the_curves():
    fit = fitted(simulated(people=600, items=8, factors=1, loading=0.85), model="rasch", latent="histogram")
    points, weights = fit.estimate.parameters.histogram
    variance = fit.estimate.parameters.covariance.item() * np.cov(points, aweights=weights, ddof=0)
    assert variance > 2
    assert fit.reliability.item() == pytest.approx(1 - (fit.scores()["F1_sd"] ** 2).mean() / variance)
    assert np.ptp(rotated_items(fit).precision(0).theta) == pytest.approx(8 * np.sqrt(variance))
