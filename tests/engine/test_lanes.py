import numba
import numpy as np
import pytest
from scipy import special, stats

from irtstudio.kernels import blocks
from irtstudio.kernels.functions import exp, log, normal
from irtstudio.kernels.lanes import WIDTH, load, store
from irtstudio.kernels.random import normals, uniforms


@numba.njit
def functions(x, out):
    for q in range(0, len(x), WIDTH):
        below, above, density = normal(load(x, q))
        store(out, q, exp(load(x, q)))
        store(out, len(x) + q, log(exp(load(x, q))))
        store(out, 2 * len(x) + q, below)
        store(out, 3 * len(x) + q, above)
        store(out, 4 * len(x) + q, density)


@pytest.mark.parametrize(("dtype", "reach", "error"), [(np.float32, 11, 2e-5), (np.float64, 35, 1e-12)])
def test_functions_keep_their_relative_precision_into_the_tails(dtype, reach, error):
    x, out = np.linspace(-reach, reach, 4096, dtype=dtype), np.empty((5, 4096), dtype)
    functions(x, out)
    x = x.astype(float)
    np.testing.assert_allclose(out[0], np.exp(x), rtol=error / 30)
    np.testing.assert_allclose(out[1], x, atol=error / 10)
    np.testing.assert_allclose(out[2:], [special.ndtr(x), special.ndtr(-x), stats.norm.pdf(x)], rtol=error)


@numba.njit
def draw(key, out):
    for k in range(out.shape[1] // WIDTH):
        store(out, k * WIDTH, uniforms(key, 3 * k))
        store(out, out.shape[1] + k * WIDTH, normals(key, 3 * k + 1))


def test_random_lanes_have_their_distributions_and_are_independent():
    out, other = np.empty((2, 2, 64_000), np.float32)
    draw(1, out)
    draw(2, other)
    assert stats.kstest(out[0], "uniform").pvalue > 0.01
    assert stats.kstest(out[1], "norm").pvalue > 0.01
    correlations = np.corrcoef([out[0], out[1], np.roll(out[1], 1), np.roll(out[1], WIDTH), other[1]])
    assert np.abs(correlations - np.eye(5)).max() < 0.015


@pytest.mark.parametrize("cost", [1, 1e6, 1e10])
def test_blocks_cover_every_row_once_and_in_order(cost):
    covered = [row for rows in blocks.each_block(range, 1000, cost) for row in rows]
    assert covered == list(range(1000))
