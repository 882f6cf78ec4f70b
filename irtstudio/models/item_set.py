"""A test's item models together, and the translation of their parameters for the kernels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.data.dataset import DataSet
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.packed_items import CELL, PackedItems, slot_rows
from irtstudio.models.items import ItemModel
from irtstudio.models.parameters import Parameters


class ItemSet:
    def __init__(self, models: Sequence[ItemModel]) -> None:
        self.models = tuple(models)
        kinds = {model: place for place, model in enumerate(dict.fromkeys(models))}
        kind_of_item = np.array([kinds[model] for model in models])
        self.offsets = np.append(0, np.cumsum(np.array([model.categories for model in kinds])[kind_of_item]))
        self.width = max(model.size for model in kinds)
        self.used = np.zeros((len(models), self.width), bool)
        self.shifts = np.zeros(self.used.shape)
        self._slots = np.zeros((self.offsets[-1], 4), int)
        # Items with equal models are handled together: each model, its items and their slots.
        self._groups = []
        for model, place in kinds.items():
            items, touched = np.flatnonzero(kind_of_item == place), map(model.touched, range(model.categories))
            slots = self.offsets[items, None] + np.arange(model.categories)
            self.used[items, : model.size], self.shifts[items, : model.size] = True, model.shift
            self._slots[slots] = [(0, 0, own.start, len(own)) for own in touched]
            self._slots[slots, 0] = items[:, None]
            self._groups.append((model, items, slots.ravel()))
        self._rows = _row_count(int(self._slots[:, -1].max()))

    @property
    def by_model(self) -> dict[ItemModel, Integers]:
        return {model: items for model, items, _ in self._groups}

    def packed(self, parameters: Parameters, dtype: Any) -> PackedItems:
        """The items as functions of the standard normal z behind the factors."""
        intercepts = parameters.intercepts + self.shifts * parameters.mean_scores
        tables = [model.constants(intercepts[items, : model.size]) for model, items, _ in self._groups]
        constants = np.zeros((len(self._slots), max(table.shape[2] for table in tables)), dtype)
        slots = self._slots.copy()
        for (model, _, rows), table in zip(self._groups, tables, strict=True):
            constants[rows, : table.shape[2]] = table.reshape(len(rows), -1)
            slots[rows, CELL] = model.address(dtype)
        return PackedItems(np.ascontiguousarray(parameters.whitened_slopes, dtype), constants, slots, self._rows)

    def are_valid(self, intercepts: Floats) -> Flags:
        valid = np.all(np.isfinite(intercepts), axis=1)
        for model, items, _ in self._groups:
            valid[items] &= model.is_valid(intercepts[items, : model.size])
        return valid


def rasch_items(data: DataSet, models: Sequence[ItemModel]) -> Flags:
    """Those whose model holds their slopes at 1. The linear model has none."""
    return np.array([model.FIXED_SLOPE for model in models]) if models else np.zeros(len(data.items), bool)


def _row_count(touched: int) -> int:
    return 2 + touched + (touched + 1) * (touched + 2) // 2


class Curves(NamedTuple):
    """An item's categories at several values of η. Derivatives are of the log, by η and then by each intercept."""

    probability: Floats  # categories × values
    score: Floats  # categories × (1 + size) × values
    hessian: Floats  # categories × (1 + size) × (1 + size) × values

    @property
    def information(self) -> Floats:
        """Fisher's information about η."""
        return (self.probability * self.score[:, 0] ** 2).sum(axis=0)


def item_curves(model: ItemModel, intercepts: Floats, eta: Floats) -> Curves:
    """One item's cell function, in float64, for NumPy callers."""
    count, size = len(eta), 1 + model.size
    packed = ItemSet([model]).packed(Parameters.standard(np.ones((1, 1)), intercepts[None, : model.size]), np.float64)
    nodes = np.zeros((1, padded(count)))
    nodes[0, :count] = eta
    curves = Curves(*(np.zeros((model.categories, *[size] * order, count)) for order in range(3)))
    for k in range(model.categories):
        at = np.array([0, *(1 + r for r in model.touched(k))])
        rows = np.empty((_row_count(len(at) - 1), nodes.shape[1]))
        slot_rows(packed, k, nodes, 2, rows)
        lower, upper = (at[side] for side in np.tril_indices(len(at)))
        curves.probability[k], curves.score[k, at] = rows[0, :count], rows[1 : 1 + len(at), :count]
        curves.hessian[k, lower, upper] = curves.hessian[k, upper, lower] = rows[1 + len(at) :, :count]
    return curves
