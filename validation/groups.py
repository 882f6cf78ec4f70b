"""Multiple groups beside R mirt and lavaan."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import irtstudio
from validation import Row

TRAITS = "; ".join(f"{trait} =~ {trait}1:{trait}5" for trait in "ACENO")
CUT_GRID = (
    "R mirt. Its grid ends at 6, only 3.2 SDs above the second mean; the tests get its figures from that grid, and "
    "ours from a longer one"
)
CASES: dict[str, tuple[str, str, str, dict[str, Any]]] = {
    "bfi_neuroticism_by_gender": ("bfi N1 to N5 by gender", "bfi", "R mirt", {"items": "N1:N5", "group": "gender"}),
    "fims_by_country": ("fims by country", "fims", "R mirt", {"items": "M1PTI1:M1PTI23", "group": "country"}),
    "bfi_linear_by_gender": (
        "bfi's five linear traits by gender",
        "bfi",
        "lavaan",
        {"structure": TRAITS, "model": "linear", "group": "gender"},
    ),
}


def _moments(row: Any) -> str:
    return f"{row['mean']:.3f} ({row['mean_se']:.4f}), {row['variance']:.3f} ({row['variance_se']:.4f})"


def _level(row: Any) -> str:
    return f"{row['log_likelihood']:.3f} ({row['parameters']})"


def rows(reference: Path) -> Iterator[Row]:
    expected = json.loads((reference / "expected-groups.json").read_text())
    for key, (title, file, peer, options) in CASES.items():
        path, theirs = reference / "data" / f"{file}.csv", expected[key]
        result = irtstudio.invariance(path, **options)
        for level, ours in result.table.iterrows():
            source = CUT_GRID if (file, level) == ("fims", "scalar") else peer
            yield f"{title}, {level}: log-likelihood (parameters)", source, _level(theirs[level]), _level(ours)
        if "second_group" in theirs:
            second = result.fit.groups().table.iloc[1]
            yield "Its second mean and variance (errors)", peer, _moments(theirs["second_group"]), _moments(second)
            statistics = pd.Series(theirs["item_freed_from_scalar_chi2"])
            found = irtstudio.dif(path, anchors="all", **options).table["chi2"]
            item = (found - statistics).abs().idxmax()
            yield f"Its least alike χ² of an item freed: {item}", peer, f"{statistics[item]:.2f}", f"{found[item]:.2f}"
