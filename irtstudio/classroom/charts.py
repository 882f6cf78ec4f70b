"""What a classroom chart shows, as plain numbers, so that it can be tested and drawn apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irtstudio.arrays import Floats

OTHER = "other"  # in place of an algorithm: any colour and dash that are free


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    x: Floats
    y: Floats
    algorithm: str = ""  # whose colour and dash it takes; without one it is a grey reference

    @classmethod
    def of(cls, label: str, x: ArrayLike, y: ArrayLike, algorithm: str = "") -> "Series":
        return cls(label, np.asarray(x, float), np.asarray(y, float), algorithm)


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    kind: str = "path"  # a path unfolds along x; "marked" joins a few points; "scatter" joins none
    log_x: bool = False
    log_y: bool = False
    y_limits: tuple[float, float] | None = None
    zero_line: bool = False
    events: tuple[tuple[float, str], ...] = ()  # places on the x axis, and what happens there
    downward: bool = False  # y is a distance below the top, so that whatever climbs goes up the screen
