"""The traces from which the information of a covariance structure is built."""

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, load, total


@kernel
def add_traces(x: Floats, y: Floats, u: Integers, v: Integers, first: int, last: int, result: Floats) -> None:
    """Add the sum over groups of tr(X·Sa·Y·Sb) to the lower triangle, where Sa has ones at (u[a], v[a]) and its mirror.

    `x` and `y` are symmetric: size × size × groups, with the groups padded to whole lanes.
    """
    size, _, groups = x.shape
    for a in range(first, last):
        xu, xv = address(x, u[a] * size * groups), address(x, v[a] * size * groups)
        yu, yv = address(y, u[a] * size * groups), address(y, v[a] * size * groups)
        for b in range(a + 1):
            running = fill(x, 0)
            for g in range(0, groups, WIDTH):
                ub, vb = u[b] * groups + g, v[b] * groups + g
                running += load(xu, ub) * load(yv, vb) + load(xu, vb) * load(yv, ub)
                running += load(xv, ub) * load(yu, vb) + load(xv, vb) * load(yu, ub)
            result[a, b] += total(running)
