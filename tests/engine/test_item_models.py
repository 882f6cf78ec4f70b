import numpy as np
import pytest

from irtstudio.models.item_set import item_curves
from irtstudio.models.items import ITEM_MODELS
from tests.engine import plain

ETA = np.linspace(-6, 6, 21)


def test_every_item_model_and_link_is_tested():
    assert {(name, link) for name, kind in ITEM_MODELS.items() for link in kind.LINKS} == set(plain.PAIRINGS)


@pytest.fixture(params=plain.PAIRINGS, ids="-".join)
def item(request):
    name, link = request.param
    return ITEM_MODELS[name](plain.category_count(name), link), plain.some_intercepts(name, np.random.default_rng(3))


def test_probabilities_match_numpy(item):
    model, intercepts = item
    expected = plain.probabilities(model.NAME, model.link, intercepts, ETA)
    np.testing.assert_allclose(item_curves(model, intercepts, ETA).probability, expected, rtol=1e-10)


def test_derivatives_match_finite_differences(item):
    model, intercepts = item
    curves, at = item_curves(model, intercepts, ETA), np.append(0, intercepts)
    score = plain.numerical_gradient(
        lambda x: np.log(plain.probabilities(model.NAME, model.link, x[1:], ETA + x[0])), at
    )
    hessian = plain.numerical_gradient(lambda x: item_curves(model, x[1:], ETA + x[0]).score, at)
    np.testing.assert_allclose(curves.score, score.swapaxes(0, 1), atol=1e-7)
    np.testing.assert_allclose(curves.hessian, hessian.swapaxes(0, 1), atol=1e-7)


def test_a_shift_of_the_intercepts_does_what_eta_does(item):
    model, intercepts = item
    moved = item_curves(model, intercepts + 0.7 * model.shift, ETA)
    np.testing.assert_allclose(moved.probability, item_curves(model, intercepts, ETA + 0.7).probability, rtol=1e-9)


def test_extreme_scores_stay_finite(item):
    model, intercepts = item
    curves = item_curves(model, intercepts, np.array([-900.0, -60, 60, 900]))
    assert all(np.isfinite(part).all() for part in curves)
    np.testing.assert_allclose(curves.probability.sum(axis=0), 1)


def test_a_description_reads_back(item):
    model, intercepts = item
    np.testing.assert_allclose(model.read(model.describe(intercepts)), intercepts)
