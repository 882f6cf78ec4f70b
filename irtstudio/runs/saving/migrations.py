"""Older study files, brought up to the present format before they are unpacked."""

from typing import Any

import numpy as np

from irtstudio.notices import Kind

FREED_PATTERN = (
    "The release that made this fit let the covariates free its orthogonal pattern, so its residuals are correlated. "
    "Run it again to hold them uncorrelated."
)
# Format 1 kept a warning's words alone.
KIND_BY_OPENING = {"Heywood case": Kind.HEYWOOD, "Σ is close to singular": Kind.SINGULAR_RESIDUALS}


def _setup_from_format_1(setup: dict[str, Any]) -> None:
    """There `auto` fitted a regression in two stages, as the named algorithms still do."""
    model = setup["model"]
    if model.get("covariates") and model.get("fixed_items") is None and setup["algorithm"] == "auto":
        model["two_stage"] = True


def _warning_from_format_1(text: str) -> dict[str, Any]:
    kind = next((kind for opening, kind in KIND_BY_OPENING.items() if text.startswith(opening)), Kind.DATA)
    return {"text": text, "kind": kind.value, "items": []}


def from_format_1(document: dict[str, Any]) -> None:
    if document["setup"]:
        _setup_from_format_1(document["setup"])
    for fit in document["fits"]:
        _setup_from_format_1(fit["setup"])
        parameters, assessment = fit["estimate"]["parameters"], fit["estimate"]["assessment"]
        assessment["warnings"] = [_warning_from_format_1(text) for text in assessment.get("warnings", ())]
        model, correlated = fit["setup"]["model"], np.tril(parameters["covariance"], -1).any()
        if model.get("orthogonal") and model.get("structure") and model.get("covariates") and correlated:
            assessment["warnings"].append({"text": FREED_PATTERN, "kind": Kind.STRUCTURE.value, "items": []})
