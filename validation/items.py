"""Item models beside R's mirt, and the confirmatory fit beside Cai's (2010) Table 4."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import irtstudio
from validation import Row

BIFACTOR = (
    "general =~ reason.4:rotate.8; reason =~ reason.4:reason.19; letter =~ letter.7:letter.58;"
    "matrix =~ matrix.45:matrix.55; rotate =~ rotate.3:rotate.8"
)
CASES: dict[str, dict[str, Any]] = {
    "lsat7_2pl": {"weight": "count"},
    "lsat7_rasch": {"weight": "count", "model": "rasch"},
    "science_graded": {},
    "science_gpcm": {"model": "gpcm"},
    "timss_gpcm": {"model": "gpcm", "items": "M032166:M032673"},
    "sat12_2pl": {"missing": "8"},
    "sat12_3pl": {"missing": "8", "model": "3pl"},
    "ability_2pl": {},
    "ability_bifactor": {"structure": BIFACTOR, "orthogonal": True},
}


def fit_case(reference: Path, expected: dict[str, Any], name: str, algorithm: str = "auto") -> irtstudio.Fit:
    key = {"key": expected["sat12_2pl"]["key"]} if name.startswith("sat12") else {}
    return irtstudio.fit(reference / "data" / f"{name.split('_')[0]}.csv", algorithm=algorithm, **CASES[name], **key)


def largest_difference(fit: irtstudio.Fit, theirs: dict[str, Any]) -> float:
    """Over every slope, intercept and guessing parameter, and the factor's variance."""
    described = fit.to_dict()
    differences = [described["latent"]["covariance"][0][0] - theirs.get("variance", 1)]
    for item in described["items"]:
        values = {"g": 0} | theirs["items"][item["name"]]["estimate"]
        differences.append(item.get("guessing", 0) - values.pop("g"))
        differences.extend(np.subtract(item["slopes"] + item["intercepts"], list(values.values())))
    return float(np.abs(differences).max())


def rows(reference: Path) -> Iterator[Row]:
    expected = json.loads((reference / "expected.json").read_text())
    source = f"R mirt {expected['versions']['mirt']}"
    for name in CASES:
        fit, theirs = fit_case(reference, expected, name), expected[name]
        detail = f"; parameters within {largest_difference(fit, theirs):.4f}" if "items" in theirs else ""
        what = f"{name.replace('_', ', ')}: log-likelihood"
        yield what, source, f"{theirs['log_likelihood']:.3f}", f"{fit.log_likelihood:.3f}{detail}"
    table = irtstudio.example("cai-3")
    assert table.truth is not None
    structure = {f"F{k + 1}": list(table.frame.columns[table.truth.loadings[:, k] != 0]) for k in range(4)}
    for algorithm in ("auto", "mhrm"):
        found = irtstudio.fit(table, structure=structure, algorithm=algorithm).factor_correlations.to_numpy()
        ours = " ".join(f"{value:.2f}" for value in found[np.tril_indices(4, -1)])
        yield (
            f"Confirmatory factor correlations, {algorithm}",
            "Cai, Table 4, generating",
            ".75 .70 .75 .60 .50 .80",
            ours,
        )
