"""Metropolis-Hastings steps whose proposals come from a t density matched to the posterior, sixteen chains at a time.

A chain is held as w in z = centre + root·w, so it stays close to its posterior when the parameters move.
"""

from typing import Any

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.functions import log
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, if_less, keep_alive, load, sqrt, store, total
from irtstudio.kernels.packed_items import PackedItems, aligned, log_likelihoods, workspace
from irtstudio.kernels.random import normals, random_bits, uniforms

HALF_FREEDOM = 5  # half the degrees of freedom: a chi-square with twice this many is −2·log of this many uniforms


@hot_part
def _propose(factors: int, key: int, w: Any) -> None:
    product = uniforms(key, 1)
    for counter in range(2, HALF_FREEDOM + 1):
        product *= uniforms(key, counter)
    stretch = sqrt(-HALF_FREEDOM / log(product))
    for k in range(factors):
        store(w, k * WIDTH, stretch * normals(key, HALF_FREEDOM + 1 + 2 * k))


@hot_part
def _log_weight(packed: PackedItems, answers: Any, count: int, centre: Any, root: Any, w: Any, work: Any) -> Any:
    """The log of the posterior over the proposal, up to a constant. z is written after the rows of w."""
    factors = packed.slopes.shape[1]
    z, values = address(w, factors * WIDTH), address(w, 2 * factors * WIDTH)
    z_squares, w_squares = fill(w, 0), fill(w, 0)
    for k in range(factors):
        coordinate = fill(w, centre[k])
        for h in range(k, factors):
            coordinate += root[k * factors + h] * load(w, h * WIDTH)
        store(z, k * WIDTH, coordinate)
        z_squares += coordinate * coordinate
        w_squares += load(w, k * WIDTH) * load(w, k * WIDTH)
    constant = log_likelihoods(packed, answers, count, z, np.int64(WIDTH), work, values)
    log_proposal = -(HALF_FREEDOM + factors / 2) * log(1 + w_squares * (0.5 / HALF_FREEDOM))
    return load(values, 0) + constant - 0.5 * z_squares - log_proposal


@kernel
def independence_steps(
    packed: PackedItems,
    starts: Integers,
    slots: Integers,
    owners: Integers,
    keys: Integers,
    centres: Floats,
    roots: Floats,
    thinning: int,
    w: Floats,
    kept: Floats,
    acceptance: Floats,
) -> None:
    """Advance `w` (units × factors × 16), and fill `kept` (units × factors × n) with every `thinning`-th z."""
    _, factors, n = kept.shape
    size = factors * WIDTH
    memory, scratch = aligned(4 * size + 2 * WIDTH, w), workspace(packed, np.int64(WIDTH))
    chain, proposal, work = address(memory, 0), address(memory, 2 * size + WIDTH), address(scratch, 0)
    for u in range(len(owners)):
        i = owners[u]
        answers, count = address(slots, starts[i]), starts[i + 1] - starts[i]
        centre, root = address(centres, i * factors), address(roots, i * factors * factors)
        for r in range(0, size, WIDTH):
            store(chain, r, load(w, u * size + r))
        current, accepted = _log_weight(packed, answers, count, centre, root, chain, work), fill(w, 0)
        for q in range(0, n, WIDTH):
            for step in range(thinning):
                key = random_bits(keys[u], q * thinning + step)
                _propose(factors, key, proposal)
                proposed = _log_weight(packed, answers, count, centre, root, proposal, work)
                bar = current + log(uniforms(key, 0))
                for r in range(0, 2 * size, WIDTH):
                    store(chain, r, if_less(bar, proposed, load(proposal, r), load(chain, r)))
                accepted += if_less(bar, proposed, 1, 0)
                current = if_less(bar, proposed, proposed, current)
            for k in range(factors):
                store(kept, (u * factors + k) * n + q, load(chain, size + k * WIDTH))
        for r in range(0, size, WIDTH):
            store(w, u * size + r, load(chain, r))
        acceptance[u] = total(accepted) / max(thinning * n, 1)
    keep_alive((memory, scratch))
