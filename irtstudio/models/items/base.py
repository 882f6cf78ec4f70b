"""What an item model must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numba
import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.kernels.jit import callback
from irtstudio.kernels.packed_items import cell_signature


@cache
def _compiled(cell: Callable[..., None], dtype: np.dtype[Any]) -> Any:
    return callback(cell, cell_signature(numba.from_dtype(dtype)))


@dataclass(frozen=True)
class ItemModel(ABC):
    """The model of one item. Besides its slopes an item has `size` parameters, all called intercepts here.

    Methods that take `intercepts` take them for many items at once: items × size.
    """

    categories: int
    link: str

    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    LINKS: ClassVar[tuple[str, ...]] = ("logit", "probit")
    BINARY_ONLY: ClassVar[bool] = False
    LOG_CONCAVE: ClassVar[bool] = True  # in η, for every category: a posterior then has one peak
    FIXED_SLOPE: ClassVar[bool] = False  # the slope is 1, and the factor's variance is estimated instead

    @property
    def size(self) -> int:
        return self.categories - 1

    @property
    def labels(self) -> list[str]:
        return ["d"] if self.categories == 2 else [f"d{k}" for k in range(1, self.categories)]

    @property
    def shift(self) -> Floats:
        """The change in the intercepts that does the same as adding one to η."""
        return np.ones(self.size)

    def touched(self, category: int) -> range:
        """The intercepts that this category's probability depends on."""
        return range(self.size)

    @property
    @abstractmethod
    def cell(self) -> Callable[..., None]:
        """The cell function, as `kernels.packed_items` describes it."""

    def address(self, dtype: Any) -> int:
        return int(_compiled(self.cell, np.dtype(dtype)).address)

    @abstractmethod
    def constants(self, intercepts: Floats) -> Floats:
        """What the cell function is given for each category: items × categories × any number."""

    @abstractmethod
    def start(self, slopes: Floats, intercepts: Floats) -> tuple[Floats, Floats]:
        """One item's starting slopes and intercepts, from those of a cumulative item with the same link."""

    def is_valid(self, intercepts: Floats) -> Flags:
        return np.ones(len(intercepts), bool)

    def prior(self, intercept: tuple[float, float], guessing: tuple[float, float]) -> list[tuple[float, float]]:
        """The mean and SD of each intercept's normal prior, from the user's choices."""
        return [intercept] * self.size

    def describe(self, intercepts: Floats, errors: Floats | None = None) -> dict[str, Any]:
        """One item's intercepts, and their standard errors, as the JSON layout has them."""
        return {"intercepts": intercepts.tolist()} | ({} if errors is None else {"intercepts_se": errors.tolist()})

    def read(self, description: dict[str, Any]) -> Floats:
        """The inverse of `describe`."""
        return np.array(description["intercepts"], float)

    def difficulties(self, intercepts: Floats, discrimination: float) -> Floats:
        """One item's b parameters, in discrimination-difficulty form."""
        return -intercepts[: self.categories - 1] / discrimination
