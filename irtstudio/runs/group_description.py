"""The parts of a fit's JSON that only groups have."""

from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = table.reset_index().astype(object)
    return list(table.where(table.notna(), None).to_dict("records"))


def describe_tests(fit: "Fit") -> dict[str, Any]:
    found: dict[str, Any] = {}
    if levels := fit.invariance_tests:
        found["invariance_tests"] = {
            "free_items": levels.free_items,
            "table": _rows(levels.table),
            "reading": levels.reading,
            "warnings": levels.warnings,
        }
    if items := fit.dif_tests:
        found["dif"] = {
            "rule": items.rule,
            "anchors": items.anchors,
            "table": _rows(items.table),
            "test_effects": items.test_effects.to_dict(),
            "reading": items.reading,
            "warnings": items.warnings,
        }
    return found
