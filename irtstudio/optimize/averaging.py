"""Polyak-Ruppert averaging of a stochastic algorithm's iterates."""

import numpy as np

from irtstudio.arrays import Floats

MOST_BATCHES = 48


class TailAverage:
    """The mean of the later two thirds of the iterates. They are kept as sums over batches, so memory stays fixed."""

    def __init__(self) -> None:
        self._sums: list[Floats] = []
        self._sizes: list[int] = []
        self._batch = 1

    def add(self, vector: Floats) -> None:
        if self._sizes and self._sizes[-1] < self._batch:
            self._sums[-1] = self._sums[-1] + vector
            self._sizes[-1] += 1
            return
        if len(self._sums) == MOST_BATCHES:
            self._sums = [a + b for a, b in zip(self._sums[::2], self._sums[1::2], strict=True)]
            self._batch *= 2
            self._sizes = [self._batch] * len(self._sums)
        self._sums.append(vector)
        self._sizes.append(1)

    def _mean(self, first: int, last: int | None = None) -> Floats:
        return np.sum(self._sums[first:last], axis=0) / sum(self._sizes[first:last])

    def mean(self) -> Floats:
        return self._mean(len(self._sums) // 3)

    def quarters(self) -> Floats:
        """The means of four successive parts of what `mean` averages; none until there are iterates enough."""
        edges = np.linspace(len(self._sums) // 3, len(self._sums), 5).astype(int)
        return np.array([self._mean(*edges[q : q + 2]) for q in range(4) if np.diff(edges).all()])
