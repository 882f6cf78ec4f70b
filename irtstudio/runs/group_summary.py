"""Tests of invariance and of item bias as text, for a terminal or a notebook."""

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from irtstudio.analysis.groups.dif_tests import DifTests
    from irtstudio.analysis.groups.invariance import InvarianceTests

DECIMALS = {"log_likelihood": 2, "aic": 1, "bic": 1, "chi2": 2, "score_chi2": 2}


def _cell(column: str, value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no" if column == "converged" else ""
    if not isinstance(value, float):
        return str(value)
    return "<0.001" if column in ("p", "p_adjusted") and value < 0.001 else f"{value:z.{DECIMALS.get(column, 3)}f}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text."""
    return pd.DataFrame({name: [_cell(name, value) for value in table[name].tolist()] for name in table}, table.index)


def _text(title: str, table: pd.DataFrame, sentences: list[str]) -> str:
    lines = readable(table).rename_axis(None).to_string().splitlines()
    return "\n".join([title, *(line.rstrip() for line in lines), "", *sentences])


def invariance_text(tests: "InvarianceTests") -> str:
    return _text(f"Invariance by {tests.column}", tests.table, [tests.reading, *tests.notes])


def dif_text(tests: "DifTests") -> str:
    table = tests.table if len(tests.groups) > 2 else tests.table.drop(columns="group")
    return _text(f"Differential item functioning by {tests.column}", table, [tests.reading, *tests.notes])
