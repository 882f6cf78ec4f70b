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


def ratings(people=400, items=8, categories=5, *, low=1, loading=0.7, factors=1, lowest_cut=-1.3, stem="q", seed=0):
    """Answers that hang together. The same seed and number of people give the same people."""
    theta = np.random.default_rng(seed).normal(size=(factors, people)).T[:, np.arange(items) % factors]
    random = np.random.default_rng([seed, categories, *map(ord, stem)])
    latent = loading * theta + np.sqrt(1 - loading**2) * random.normal(size=theta.shape)
    cuts = np.linspace(lowest_cut, 1.3, categories - 1) if categories > 2 else np.zeros(1)
    cells = (latent[..., None] > cuts + random.normal(0, 0.2, (items, 1))).sum(axis=2) + low
    return pd.DataFrame(cells, columns=[f"{stem}{j + 1}" for j in range(items)])


def choices(people=400, items=12):
    """Raw answers to a test with options 1 to 4, and its key."""
    right, random = ratings(people, items, 2, low=0), np.random.default_rng(5)
    key = np.arange(items) * 3 % 4
    return 1 + (key + (1 - right) * random.integers(1, 4, right.shape)) % 4, (key + 1).tolist()


def noise(low, high, people=400, seed=0):
    return np.random.default_rng([seed, 99, low + 100, high]).integers(low, high + 1, people)


def sprinkled(frame, code, share, seed=0):
    return frame.mask(np.random.default_rng([seed, 7]).random(frame.shape) < share, code)
