"""A small clean data set, and the comparison that every messy form of it must pass."""

import numpy as np
import pandas as pd

from irtstudio.data.prepare import prepare
from irtstudio.data.reading import ReadOptions, read_table
from irtstudio.data.recipe import Recipe


def clean(people=60, items=5, low=1, high=4, blanks=0.05):
    random = np.random.default_rng(0)
    cells = random.integers(low, high + 1, (people, items))
    frame = pd.DataFrame(cells, columns=[f"q{j + 1}" for j in range(items)], dtype="Int64")
    return frame.mask(random.random(frame.shape) < blanks)


def load(source, options=None, **recipe):
    source = source.encode() if isinstance(source, str) else source
    return prepare(read_table(source, ReadOptions(**options or {})), Recipe(**recipe))


def assert_holds(data, frame, named=True):
    """The data set's answers, turned back into codes, are the frame's."""
    if named:
        assert data.items == tuple(frame.columns)
    np.testing.assert_array_equal(data.numbers(), frame.to_numpy(float, na_value=np.nan))


def said(data):
    return " ".join(data.notes)
