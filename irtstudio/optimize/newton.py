"""Newton's step for a sum of small blocks, which are solved one by one unless they share parameters."""

from collections.abc import Callable

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers


def uphill_inverses(information: Floats) -> Floats:
    """Each block's inverse, made positive definite if need be so that a Newton step points uphill."""
    diagonal = np.abs(np.einsum("jkk->jk", information))
    ridge = np.where(diagonal == 0, 1, 1e-9 * diagonal + 1e-6)
    information = information + ridge[:, :, None] * np.eye(information.shape[1])
    try:
        np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(information)
        values = np.where(values > 0, values, np.maximum(-values, 1e-2 * np.abs(values).max(axis=1, keepdims=True)))
        return vectors / np.maximum(values, 1e-6)[:, None] @ vectors.transpose(0, 2, 1)
    return np.linalg.inv(information)


def block_solver(information: Floats, free: Flags, places: Integers) -> Callable[[Floats], Floats]:
    """As `tied_solver`, for vectors of the parameters themselves, and for blocks that may be singular."""
    if not len(places):
        return lambda gradient: gradient
    inverses = uphill_inverses(information * (free[:, :, None] & free[:, None]))
    sharers = np.bincount(places)
    solve = tied_solver(np.linalg.inv(inverses), free, places) if sharers.max() > 1 else None

    def step(gradient: Floats) -> Floats:
        cells: Floats = np.zeros(free.shape)
        cells[free] = (gradient / sharers)[places]
        cells = solve(cells) if solve else np.einsum("jkh,jh->jk", inverses, cells)
        return np.bincount(places, cells[free]) / sharers

    return step


def tied_solver(blocks: Floats, free: Flags, places: Integers) -> Callable[[Floats], Floats]:
    """g → A·(A′HA)⁻¹·A′g for positive definite `blocks` of H, where A puts parameter `places[n]` in free cell n."""
    from scipy.sparse import coo_array  # slow to import, and most models tie nothing
    from scipy.sparse.linalg import splu

    place, size = np.zeros(free.shape, int), places.max() + 1
    place[free] = places
    j, k, h = np.nonzero(free[:, :, None] & free[:, None])
    factors = splu(coo_array((blocks[j, k, h], (place[j, k], place[j, h])), (size, size)).tocsc())
    return lambda gradient: factors.solve(np.bincount(places, gradient[free]))[place] * free
