"""Anderson acceleration of a fixed-point iteration such as EM (Walker and Ni, 2011)."""

from collections import deque

import numpy as np

from irtstudio.arrays import Floats


class Anderson:
    def __init__(self, memory: int = 10, reach: float = 1.0) -> None:
        self.reach = reach  # no entry is extrapolated further than this
        self._history: deque[tuple[Floats, Floats]] = deque(maxlen=memory + 1)

    def forget(self) -> None:
        self._history.clear()

    def extrapolate(self, before: Floats, after: Floats) -> Floats:
        """Given that one plain step leads from `before` to `after`, a better guess at where the steps lead."""
        self._history.append((after, after - before))
        if len(self._history) < 2:
            return after
        ends, steps = (np.diff(part, axis=0) for part in zip(*self._history, strict=True))
        gram = steps @ steps.T
        mix = np.linalg.solve(gram + np.diag(1e-8 * np.diag(gram) + 1e-300), steps @ (after - before))
        jump = -mix @ ends
        return after + jump * min(1.0, self.reach / max(np.abs(jump).max(initial=0), 1e-300))
