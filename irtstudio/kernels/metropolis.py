"""Random-walk Metropolis steps for sixteen chains at a time (Cai, 2010, equation 23)."""

from typing import Any

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.functions import log
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, if_less, keep_alive, load, store, total
from irtstudio.kernels.packed_items import PackedItems, aligned, log_likelihoods, workspace
from irtstudio.kernels.random import normals, uniforms


@hot_part
def _log_posterior(packed: PackedItems, slots: Any, count: int, theta: Any, work: Any, values: Any) -> Any:
    constant = log_likelihoods(packed, slots, count, theta, np.int64(WIDTH), work, values)
    density = load(values, 0) + constant
    for k in range(packed.slopes.shape[1]):
        density -= 0.5 * load(theta, k * WIDTH) * load(theta, k * WIDTH)
    return density


@kernel
def metropolis_steps(
    packed: PackedItems,
    starts: Integers,
    slots: Integers,
    owners: Integers,
    keys: Integers,
    roots: Floats,
    scale: float,
    steps: int,
    theta: Floats,
    acceptance: Floats,
) -> None:
    """Advance `theta`, units × factors × 16. Pattern i steps by scale · roots[i] · N(0, I), a root being upper."""
    factors = theta.shape[1]
    size = factors * WIDTH
    memory, scratch = aligned(2 * size + WIDTH, theta), workspace(packed, np.int64(WIDTH))
    proposal, noise, values, work = (
        address(memory, 0),
        address(memory, size),
        address(memory, 2 * size),
        address(scratch, 0),
    )
    for u in range(len(owners)):
        i = owners[u]
        answers, count, chain = address(slots, starts[i]), starts[i + 1] - starts[i], address(theta, u * size)
        current = _log_posterior(packed, answers, count, chain, work, values)
        accepted = 0.0
        for step in range(steps):
            counter = step * (2 * factors + 1)
            for k in range(factors):
                store(noise, k * WIDTH, scale * normals(keys[u], counter + 1 + 2 * k))
            for k in range(factors):
                coordinate = load(chain, k * WIDTH)
                for h in range(k, factors):
                    coordinate += roots[i, k, h] * load(noise, h * WIDTH)
                store(proposal, k * WIDTH, coordinate)
            proposed = _log_posterior(packed, answers, count, proposal, work, values)
            bar = current + log(uniforms(keys[u], counter))
            for q in range(0, size, WIDTH):
                store(chain, q, if_less(bar, proposed, load(proposal, q), load(chain, q)))
            accepted += total(if_less(bar, proposed, 1, 0))
            current = if_less(bar, proposed, proposed, current)
        acceptance[u] = accepted / (steps * WIDTH)
    keep_alive((memory, scratch))
