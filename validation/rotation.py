"""Rotations, polychoric correlations and scores beside R's GPArotation, lavaan and mirt, and Cai (2010)."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import irtstudio
from irtstudio.analysis.correlations import item_correlations
from irtstudio.analysis.rotation import Rotation, rotate_loadings
from validation import Row

METHODS = {
    "varimax": "varimax",
    "quartimax": "quartimax",
    "oblimin": "oblimin",
    "geomin_epsilon_0.01": "geomin",
    "cf_varimax_oblique": "cf-varimax",
}


def _listed(values: Any, digits: int) -> str:
    return " ".join(f"{value:.{digits}f}" for value in np.ravel(values))


def _below_diagonal(matrix: Any) -> Any:
    return np.asarray(matrix)[np.tril_indices(len(matrix), -1)]


def _rotations(peer: dict[str, Any]) -> Iterator[Row]:
    for key, method in METHODS.items():
        ours, theirs = rotate_loadings(np.array(peer["unrotated"]), Rotation(rotation=method)), peer[key]
        products = ours.loadings.T @ theirs["loadings"]
        pairs, order = linear_sum_assignment(np.abs(products), maximize=True), np.zeros(products.shape)
        order[pairs] = np.sign(products[pairs])
        gaps = (
            ours.loadings @ order - theirs["loadings"],
            order.T @ ours.correlations @ order - theirs["factor_correlations"],
        )
        gap = max(np.abs(part).max() for part in gaps)
        yield f"{method}, 25 × 5: largest gap in a loading or correlation", "GPArotation", "0", f"{gap:.5f}"


def _scores(reference: Path, peer: dict[str, Any]) -> Iterator[Row]:
    fit = irtstudio.fit(reference / "data" / "lsat7.csv", weight="count")
    answers = fit.estimate.problem.data.answers.tolist()
    for method, key in (("mean", "eap_and_sd"), ("mode", "map_and_se")):
        scores = fit.scores(method)[["F1", "F1_sd"]]
        for pattern, theirs in zip(peer["patterns"], peer[key], strict=True):
            what = f"LSAT 7, answers {''.join(map(str, pattern))}: posterior {method} and its error"
            yield what, "R mirt", _listed(theirs, 4), _listed(scores.iloc[answers.index(pattern)], 4)


def _cai() -> Iterator[Row]:
    table = irtstudio.simulate(paper="cai-3")
    fit = irtstudio.fit(table, factors=4).rotate("target", target=table.truth.loadings)
    what = "A new sample of Cai's design, rotated to its generating loadings"
    yield f"{what}: RMSD", "Cai (2010), section 5.1", "0.046 (MH-RM), 0.039 (MCMC)", f"{fit.rotated.rmsd:.3f}"
    ours = _listed(_below_diagonal(fit.factor_correlations), 2)
    yield f"{what}: factor correlations", "Cai (2010), Table 4, MH-RM", "0.73 0.67 0.73 0.62 0.52 0.79", ours


def rows(reference: Path) -> Iterator[Row]:
    expected = json.loads((reference / "expected.json").read_text())
    yield from _rotations(expected["rotations"])
    theirs = expected["science_polychoric"]["correlations"]
    ours = item_correlations(irtstudio.read(reference / "data" / "science.csv")).matrix
    yield "science: polychoric correlations", "lavaan", *(_listed(_below_diagonal(own), 4) for own in (theirs, ours))
    yield from _scores(reference, expected["lsat7_2pl"])
    yield from _cai()
