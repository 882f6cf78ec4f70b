"""Which loadings stand out, and in which order. The screen and every export go by this."""

from dataclasses import dataclass
from enum import IntEnum
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from irtstudio.analysis.rotation.rotated import is_salient
from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.errors import InputError

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit


SIGNIFICANT = 0.05  # a regression coefficient with a smaller p is in bold
GREY = "6B6B6B"  # of a dimmed number on paper


class Mark(IntEnum):
    PLAIN = 0
    BOLD = 1
    DIM = 2
    ITALIC = 3


@dataclass(frozen=True)
class Presentation:
    """None leaves a choice to the format."""

    sort: bool | None = None
    salient: float | None = None
    labels: bool | None = None
    matrix: str = "pattern"  # the one that comes first; or "structure" or "slopes"
    regression_errors: bool = True  # even when no other standard errors are asked for

    def __post_init__(self) -> None:
        for name in ("sort", "labels"):
            if not isinstance(value := getattr(self, name), bool | np.bool_ | None):
                raise InputError(f"The option {name} must be true or false, not {value!r}.")
        if self.salient is not None:
            is_number = isinstance(self.salient, Real) and not isinstance(self.salient, bool)
            if not is_number or not 0 <= self.salient <= 1:
                raise InputError(f"The option salient must be a number from 0 to 1, such as 0.3, not {self.salient!r}.")


AS_FITTED = Presentation()


class LoadingMatrix(NamedTuple):
    """Each is items × factors, in the file's order."""

    values: Floats
    sizes: Floats  # on the scale of a correlation, by which salience is judged
    shown: Flags  # a confirmatory pattern's zeros are left blank


def loading_matrix(fit: "Fit", matrix: str) -> LoadingMatrix:
    rotated = fit.rotated
    sizes = rotated.structure if matrix == "structure" else rotated.loadings
    values = rotated.slopes(fit.estimate.parameters.slopes) if matrix == "slopes" else sizes
    return LoadingMatrix(values, sizes, fit.estimate.problem.pattern | (matrix == "structure"))


def item_order(fit: "Fit", sort: bool | None) -> Integers:
    return fit.rotated.rows(sort)


def item_labels(fit: "Fit") -> list[str]:
    """What the file calls each item, where that is more than its name."""
    labels = fit.setup.table.variable_labels
    return ["" if labels.get(name) == name else labels.get(name, "") for name in fit.estimate.problem.data.items]


def salience(sizes: Floats, salient: float | None) -> Integers:
    """A Mark for each. A threshold of 0 sets nothing apart."""
    if not salient:
        return np.full(sizes.shape, Mark.PLAIN)
    return np.where(is_salient(sizes, salient), Mark.BOLD, Mark.DIM)
