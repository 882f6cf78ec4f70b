"""The Gibbs sampler for cumulative probit items (Meng and Schilling, 1996, section 2.3), sixteen chains at a time.

Here x is a response process less its intercept, so x = a·z + ε, and an answer says between which bounds x lies.
"""

from typing import Any, NamedTuple

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, load, store, total
from irtstudio.kernels.packed_items import aligned
from irtstudio.kernels.random import normals, random_bits
from irtstudio.kernels.truncated import truncated_normals


class Probits(NamedTuple):
    slopes: Floats  # items × factors, in float32
    items: Integers  # the item of each slot
    bounds: Floats  # slots × 2
    forms: Integers  # for each pattern, which set of items it answers
    roots: Floats  # for each such set, the upper triangular R with R·R' = V = (I + AA')⁻¹


@hot_part
def _draw_responses(model: Probits, answers: Any, count: int, key: int, z: Any, x: Any, pull: Any) -> None:
    """x given z and the answers; `pull` receives A·x."""
    factors = model.slopes.shape[1]
    for k in range(factors):
        store(pull, k * WIDTH, fill(z, 0))
    for answer in range(count):
        slot = answers[answer]
        slopes = address(model.slopes, model.items[slot] * factors)
        eta = slopes[0] * load(z, 0)
        for k in range(1, factors):
            eta += slopes[k] * load(z, k * WIDTH)
        response = truncated_normals(model.bounds[slot, 0], model.bounds[slot, 1], eta, key, answer)
        store(x, answer * WIDTH, response)
        for k in range(factors):
            store(pull, k * WIDTH, load(pull, k * WIDTH) + slopes[k] * response)


@hot_part
def _draw_factors(root: Any, factors: int, key: int, counter: int, pull: Any, z: Any) -> None:
    """z given x (8). On return `pull` holds its mean, V·A·x."""
    for k in range(factors - 1, -1, -1):
        turned = fill(z, 0)
        for h in range(k + 1):
            turned += root[h * factors + k] * load(pull, h * WIDTH)
        store(pull, k * WIDTH, turned)
        store(z, k * WIDTH, turned + normals(key, counter + 2 * k))
    for k in range(factors):
        mean, draw = fill(z, 0), fill(z, 0)
        for h in range(k, factors):
            mean += root[k * factors + h] * load(pull, h * WIDTH)
            draw += root[k * factors + h] * load(z, h * WIDTH)
        store(pull, k * WIDTH, mean)
        store(z, k * WIDTH, draw)


@hot_part
def _add_products(
    model: Probits, answers: Any, count: int, x: Any, mean: Any, weights: Any, products: Any, moments: Any
) -> None:
    """With m = V·A·x: add x·(m, 1, x) to each answered item's lanes, and (m, 1)·m' to the unit's moments."""
    factors = model.slopes.shape[1]
    for answer in range(count):
        row, response = address(products, model.items[answers[answer]] * (factors + 2) * WIDTH), load(x, answer * WIDTH)
        weighted = weights * response
        for k in range(factors):
            store(row, k * WIDTH, load(row, k * WIDTH) + weighted * load(mean, k * WIDTH))
        store(row, factors * WIDTH, load(row, factors * WIDTH) + weighted)
        store(row, (factors + 1) * WIDTH, load(row, (factors + 1) * WIDTH) + weighted * response)
    for k in range(factors):
        weighted = weights * load(mean, k * WIDTH)
        moments[factors * factors + k] += total(weighted)
        for h in range(k + 1):
            moments[k * factors + h] += total(weighted * load(mean, h * WIDTH))


@kernel
def gibbs_sweeps(
    model: Probits,
    starts: Integers,
    slots: Integers,
    owners: Integers,
    keys: Integers,
    thinning: int,
    z: Floats,
    kept: Floats,
    weights: Floats,
    products: Floats,
    moments: Floats,
) -> None:
    """Advance `z` (units × factors × 16), and fill `kept` (units × factors × n) with every `thinning`-th draw.

    If `products` (items × (factors + 2) × 16) has rows, it and `moments` (units × (factors + 1) × factors) receive
    the sums behind (9) to (12), for the kept draws with these `weights`.
    """
    _, factors, n = kept.shape
    memory = aligned((factors + len(model.slopes)) * WIDTH, z)
    pull, x = address(memory, 0), address(memory, factors * WIDTH)
    for u in range(len(owners)):
        i = owners[u]
        answers, count, chain = address(slots, starts[i]), starts[i + 1] - starts[i], address(z, u * factors * WIDTH)
        root = address(model.roots, model.forms[i] * factors * factors)
        for q in range(0, n, WIDTH):
            for sweep in range(thinning):
                key = random_bits(keys[u], q * thinning + sweep)
                _draw_responses(model, answers, count, key, chain, x, pull)
                _draw_factors(root, factors, key, count, pull, chain)
            for k in range(factors):
                store(kept, (u * factors + k) * n + q, load(chain, k * WIDTH))
            if len(products):
                own = address(moments, u * (factors + 1) * factors)
                _add_products(model, answers, count, x, pull, load(weights, u * n + q), address(products, 0), own)
    keep_alive(memory)
