"""A matrix in place of raw data, however it is written down."""

import numpy as np
import pandas as pd
import pytest

from irtstudio.data.prepare import prepare
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from tests.data.answers import clean, load

NAMES = ["verbal", "speed", "memory", "space", "logic"]
MATRIX = clean().astype(float).set_axis(NAMES, axis=1).corr().round(3)
LOWER = np.tri(5, dtype=bool)


def ragged(mask, separator, labels):
    rows = [[*[name][:labels], *map(str, MATRIX.loc[name][keep])] for name, keep in zip(NAMES, mask, strict=True)]
    return "\n".join(separator.join(row) for row in rows)


FORMS = {
    "frame": MATRIX,
    "full": MATRIX.to_csv(),
    "no row names": MATRIX.to_csv(index=False),
    "row names alone": MATRIX.to_csv(header=False),
    "semicolons": MATRIX.to_csv(sep=";", decimal=","),
    "as R prints it": MATRIX.to_string(),
    "columns in another order": MATRIX.iloc[:, ::-1].to_csv(),
    "lower": MATRIX.where(LOWER).to_csv(),
    "upper": MATRIX.where(LOWER.T).to_csv(),
    "zeros above": MATRIX.where(LOWER, 0).to_csv(),
    "no diagonal": MATRIX.where(~LOWER.T).to_csv(),
    "dashes on the diagonal": MATRIX.where(~LOWER.T).to_csv(na_rep="—"),
    "ragged lower": ",".join(["", *NAMES]) + "\n" + ragged(LOWER, ",", True),
    "ragged upper": " ".join(NAMES) + "\n" + ragged(LOWER.T, " ", False),
    "ragged with row names": ragged(LOWER, " ", True),
    "unnamed array": MATRIX.to_numpy(),
    "unnamed ragged": ragged(LOWER, " ", False),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_matrix(form):
    data = load(FORMS[form], sample_size=145)
    np.testing.assert_array_equal(data.moments.covariance, MATRIX)
    assert data.people == 145
    assert "unnamed" in form or list(data.items) == NAMES


def test_choosing_and_reversing_variables_of_a_covariance_matrix():
    covariance = (MATRIX * 400).round()
    data = load(covariance.to_csv(), sample_size=50, items="speed:space", reverse="memory")
    np.testing.assert_array_equal(data.moments.covariance, covariance.iloc[1:4, 1:4] * np.outer([1, -1, 1], [1, -1, 1]))


def changed(value, *places):
    matrix = MATRIX.copy()
    for place in places:
        matrix.iloc[place] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (changed(0.9, (0, 2)), "not symmetric: 'verbal' with 'memory'"),
        (changed(np.nan, (0, 2), (2, 0)), "no entry for 'verbal' with 'memory'"),
        (changed(1.4, (1, 2), (2, 1)), "'speed' and 'memory' correlate 1.4"),
        (MATRIX.to_csv().replace("1.0", "1.0*", 1), r"Row 1 of 'verbal' holds '1\.0\*'"),
        (changed(-1, (3, 3)), "variance of 'space'"),
    ],
)
def test_a_wrong_entry_is_named(matrix, message):
    with pytest.raises(InputError, match=message):
        load(matrix, sample_size=100)


def test_a_matrix_needs_a_sample_size_and_the_linear_model():
    with pytest.raises(InputError, match="--sample-size"):
        load(MATRIX)
    with pytest.raises(InputError, match="--model linear"):
        prepare(read_table(MATRIX), Recipe(sample_size=100), continuous=False)
    with pytest.raises(InputError, match="read as raw data"):
        load(clean(), sample_size=100)


def test_square_raw_data_are_not_a_matrix():
    assert load(clean(12, 12)).answers.shape == (12, 12)


def test_the_reference_matrix(reference):
    path = reference / "data" / "rubin_thayer.csv"
    np.testing.assert_array_equal(load(path, sample_size=145).moments.covariance, pd.read_csv(path, index_col=0))
