"""What SPSS, Stata and R files say about a column: its wording, its labels and its codes for no answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from irtstudio.data.columns import Column, fold, plain
from irtstudio.data.dataset import Code
from irtstudio.data.table import Table


@dataclass(frozen=True)
class Declared:
    label: str | None
    value_labels: dict[Any, Any]
    missing: list[tuple[Any, Any]]  # the ends of each range; a single code is both


def with_declared(table: Table, declared: Sequence[Declared]) -> Table:
    """`declared` has an entry for each column of the table."""
    by_name = dict(zip(table.frame.columns, declared, strict=True))
    return replace(
        table,
        value_labels={
            name: {_as_read(code): str(label) for code, label in said.value_labels.items() if not pd.isna(code)}
            for name, said in by_name.items()
            if said.value_labels
        },
        missing_codes={
            name: _codes_in(table.columns[name], said.missing) for name, said in by_name.items() if said.missing
        },
        variable_labels={name: said.label for name, said in by_name.items() if said.label},
    )


def _as_read(code: Any) -> Code:
    """Text that spells a number is that number in the table."""
    folded = fold(code)
    return code.strip() if isinstance(folded, str) else plain(folded)


def _codes_in(column: Column, spans: list[tuple[Any, Any]]) -> tuple[Code, ...]:
    """The declared single codes, and those of a declared range that occur."""
    spans = [(_as_read(low), _as_read(high)) for low, high in spans if not (pd.isna(low) or pd.isna(high))]
    codes = [low for low, high in spans if low == high]
    for low, high in spans:
        comparable = [code for code in column.codes if isinstance(code, str) == isinstance(low, str)]
        codes += [code for code in comparable if low <= code <= high]
    return tuple(dict.fromkeys(codes))
