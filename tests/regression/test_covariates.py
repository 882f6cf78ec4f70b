import numpy as np
import pandas as pd
import pytest

from irtstudio.data.dataset import DataSet
from irtstudio.errors import InputError
from irtstudio.models import covariates
from irtstudio.models.model import Model

RNG = np.random.default_rng(1)
X, Y = RNG.normal(size=(2, 60))


def matrix(predictors):
    return predictors.predict(np.eye(len(predictors.names)))


def build(columns, **options):
    data = DataSet("t", (), np.ones(60), background=pd.DataFrame(columns))
    model = Model(covariates=list(columns), **options)
    covariates.check_covariates(data, model)
    return covariates.build_predictors(data, model)


def test_categories_get_indicators_and_a_level_for_missing():
    found = build({"home": ["town", "farm", None] * 20, "code": [10, 2, 2, 7] * 15}, categorical=["code"])
    assert found.names == ("intercept", "home=town", "home=(missing)", "code=7", "code=10")
    assert found.references == ("home=farm", "code=2")
    assert matrix(found)[:3] == pytest.approx(np.array([[1, 1, 0, 0, 1], [1, 0, 0, 0, 0], [1, 0, 1, 0, 0]]))


def test_a_categorical_column_that_is_no_covariate_is_reported():
    found = build({"x": X}, categorical=["code"])
    assert found.names == ("intercept", "x") and "not fitted: code" in found.notes[0]


def test_a_blank_number_is_filled_marked_and_reported():
    found = build({"x": np.where(np.arange(60) < 5, np.nan, X)})
    assert found.names == ("intercept", "x", "x=(missing)")
    assert matrix(found)[0] == pytest.approx([1, X[5:].mean(), 1])
    assert "x (5)" in found.notes[0]


@pytest.mark.parametrize("most_cells", [10**6, 0])
def test_collinear_columns_are_dropped_by_name_in_either_precision(monkeypatch, most_cells):
    monkeypatch.setattr(covariates, "MOST_CELLS_IN_FLOAT64", most_cells)
    found = build({"x": X, "flat": 0.1, "y": 1e6 + Y, "sum": X - 2 * Y, "near": X + 0.01 * Y**2})
    assert found.names == ("intercept", "x", "y", "near")
    assert "flat" in found.notes[0] and "sum (with x" in found.notes[1]
    gamma = np.array([[-1e6], [2.0], [1.0], [0.0]])
    assert found.predict(gamma)[:, 0] == pytest.approx(2 * X + Y, abs=1e-5)
    assert found.explained(gamma)[0, 0] == pytest.approx((2 * X + Y).var(), rel=1e-5)


def test_components_are_those_of_the_correlation_matrix():
    values = RNG.normal(size=(60, 6)) @ RNG.normal(size=(6, 6))
    found = build({f"x{k}": column for k, column in enumerate(values.T)}, components=2)
    left, sizes, _ = np.linalg.svd((values - values.mean(0)) / values.std(0), full_matrices=False)
    assert found.names == ("intercept", "PC1", "PC2")
    assert np.abs(matrix(found)[:, 1:]) == pytest.approx(np.abs(left[:, :2]) * np.sqrt(60))
    assert f"{(sizes[:2] ** 2).sum() / 360:.1%}" in found.notes[0]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"name": [f"p{k}" for k in range(60)]}, {}, "'name' has 60 different values"),
        ({"x": np.append(X[1:], np.inf)}, {}, "infinite"),
        ({"x": X}, {"components": 2}, "only 1 predictor"),
        ({f"x{k}": X for k in range(59)}, {}, "59 predictors for 60 people"),
    ],
)
def test_what_cannot_work_is_explained(columns, options, words):
    with pytest.raises(InputError, match=words):
        build(columns, **options)
