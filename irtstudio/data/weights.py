"""Frequency and sampling weights, checked."""

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.data.coding import not_a_number
from irtstudio.data.columns import fold
from irtstudio.data.table import Table
from irtstudio.errors import InputError


def read_weights(table: Table, name: str, answered: Flags) -> Floats:
    """A weight may be blank only in a row with no answers, which then counts for nothing."""
    column = table.columns[name]
    if not column.numeric and (text := next((code for code in column.codes if isinstance(fold(code), str)), None)):
        raise not_a_number(column, text)
    weights = np.append(column.distinct.astype(float), np.nan)[column.positions()]
    weights[np.isin(weights, table.missing_codes.get(name, ()))] = np.nan
    for wrong, what in ((np.isnan(weights) & answered, "blank"), (weights < 0, "negative")):
        if wrong.any():
            more = f" and {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
            raise InputError(
                f"The weight '{name}' is {what} in row {np.argmax(wrong) + 1}{more}. "
                "Give every row a weight of zero or more."
            )
    broken = weights[weights % 1 > 0]
    thousands = (broken > 1).all() and np.allclose(broken, broken.round(3)) and (broken != broken.round(1)).any()
    if (
        thousands
        and 2 * len(broken) < len(weights)
        and table.found.get("separator")
        and table.options.decimal == "auto"
    ):
        raise InputError(
            f"The weight '{name}' is {broken[0]:.3f} in row {np.argmax(weights == broken[0]) + 1}, among whole "
            "numbers. If that point marks thousands, use --decimal comma; if not, --decimal point."
        )
    if not (weights > 0).any():
        raise InputError(f"The weight '{name}' is zero in every row. Choose another column.")
    return np.nan_to_num(weights)
