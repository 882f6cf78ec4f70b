"""The likelihood and its derivatives at draws that a sampler has made."""

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.lanes import address
from irtstudio.kernels.packed_items import PackedItems, add_derivatives, aligned, log_likelihoods, workspace


@kernel
def draw_log_likelihoods(
    packed: PackedItems, starts: Integers, slots: Integers, owners: Integers, theta: Floats, result: Floats
) -> None:
    """The log-likelihood of pattern `owners[u]` at each of the draws `theta[u]`, which are factors × n."""
    _, factors, n = theta.shape
    work, values = workspace(packed, n), aligned(n, theta)
    for u in range(len(owners)):
        answers, count = address(slots, starts[owners[u]]), starts[owners[u] + 1] - starts[owners[u]]
        draws = address(theta, u * factors * n)
        constant = log_likelihoods(packed, answers, count, draws, n, address(work, 0), address(values, 0))
        for q in range(n):
            result[u, q] = constant + values[q]


@kernel
def draw_derivatives(
    packed: PackedItems,
    starts: Integers,
    slots: Integers,
    owners: Integers,
    theta: Floats,
    weights: Floats,
    gradient: Floats,
    information: Floats,
) -> None:
    """Add the complete-data derivatives at weighted draws, laid out as for `draw_log_likelihoods`."""
    _, factors, n = theta.shape
    work = workspace(packed, n)
    for u in range(len(owners)):
        answers, count = address(slots, starts[owners[u]]), starts[owners[u] + 1] - starts[owners[u]]
        draws, shares = address(theta, u * factors * n), address(weights, u * n)
        add_derivatives(packed, answers, count, draws, shares, n, address(work, 0), gradient, information)
