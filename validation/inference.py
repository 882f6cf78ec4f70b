"""Standard errors and fit statistics beside R mirt's, and rotated errors beside the reference's."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from validation import Row

MIRT = "R mirt 1.47"
RECIPES = {"lsat7": {"weight": "count"}, "science": {}, "bfi": {"items": "A1:O5"}}


def _fit(reference: Path, name: str, algorithm: str = "auto", **model: Any) -> Fit:
    setup = Setup(read_table(reference / "data" / f"{name}.csv"), Recipe(**RECIPES[name]), Model(**model), algorithm)
    return Fit(setup, setup.run().execute())


def _furthest(what: str, source: str, theirs: Any, ours: Any) -> Row:
    theirs, ours = np.ravel(theirs), np.ravel(ours)
    worst = np.abs(ours / theirs - 1).argmax()
    gap = f"{ours[worst] / theirs[worst] - 1:+.2%}"
    return f"{what}: the furthest of {len(theirs)}", source, f"{theirs[worst]:.5f}", f"{ours[worst]:.5f} ({gap})"


def rows(reference: Path) -> Iterator[Row]:
    expected = json.loads((reference / "expected.json").read_text())
    for case in ("lsat7_2pl", "science_graded", "science_gpcm"):
        name, model = case.split("_")
        theirs = [list(item["se"].values()) for item in expected[case]["items"].values()]
        for algorithm, method in (("auto", "observed"), ("mhrm", "running")):
            ours = _fit(reference, name, algorithm, model=model).standard_errors(method).item_table
            yield _furthest(f"{name}, {model}, {algorithm}: {method} standard errors", MIRT, theirs, ours)

    fit, theirs = _fit(reference, "bfi", model="linear", factors=5), expected["bfi_linear_5"]
    order = np.abs(np.array(theirs["loadings"]).T @ fit.rotated.loadings).argmax(axis=1)
    ours = fit.loadings_se.to_numpy()[:, order]
    yield _furthest("bfi, linear: errors of oblimin loadings", "reference delta method", theirs["loading_ses"], ours)

    for name, theirs in (("lsat7", expected["lsat7_2pl"]["fit"]), ("science", expected["science_graded"]["c2"])):
        table = _fit(reference, name).fit_statistics().table["value"]
        keys = ("M2", "df", "p", "RMSEA", "RMSEA_5", "RMSEA_95", "CFI", "TLI", "SRMSR")
        for key, (label, value) in zip(keys, table.items(), strict=True):
            yield f"{name}: {label}", MIRT, f"{theirs[key]:g}", f"{round(value, 5):g}"
    theirs, ours = [item["S_X2"] for item in expected["lsat7_2pl"]["s_x2"]], _fit(reference, "lsat7").fit_statistics()
    yield _furthest("lsat7: S-X²", MIRT, theirs, ours.item_fit["S-X²"])
