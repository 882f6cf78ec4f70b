"""Integrating out a specific factor, for each way in which its items were answered. All in float64.

`table` is slots × specific nodes × general nodes, and holds probabilities. The general nodes fill the lanes.
"""

from irtstudio.arrays import Floats
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.lanes import WIDTH, fill, largest, load, store
from irtstudio.kernels.modes import Answers


@kernel
def integrate_specific(answers: Answers, table: Floats, weights: Floats, result: Floats) -> None:
    """Write Σ weight · likelihood over the specific nodes, for each pattern and general node."""
    n, stride = table.shape[2], table.shape[1] * table.shape[2]
    for u in range(len(result)):
        first, last = answers.firsts[u], answers.lasts[u]
        for q in range(0, n, WIDTH):
            running = fill(table, 0)
            for s in range(len(weights)):
                product = fill(table, weights[s])
                for answer in range(first, last):
                    product *= load(table, answers.slots[answer] * stride + s * n + q)
                running += product
            store(result, u * n + q, running)


@kernel
def spread_counts(
    answers: Answers, table: Floats, weights: Floats, marginals: Floats, people: Floats, counts: Floats
) -> None:
    """Share the `people` at each general node among the specific nodes, and add them to each answer's `counts`."""
    n, stride = table.shape[2], table.shape[1] * table.shape[2]
    for u in range(len(people)):
        first, last = answers.firsts[u], answers.lasts[u]
        for q in range(0, n, WIDTH):
            if largest(load(people, u * n + q)) == 0:
                continue
            scale = load(people, u * n + q) / load(marginals, u * n + q)
            for s in range(len(weights)):
                share = scale * weights[s]
                for answer in range(first, last):
                    share *= load(table, answers.slots[answer] * stride + s * n + q)
                for answer in range(first, last):
                    at = answers.slots[answer] * stride + s * n + q
                    store(counts, at, load(counts, at) + share)
