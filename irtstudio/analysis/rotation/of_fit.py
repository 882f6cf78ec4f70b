"""Which rotation a fit gets: its own, that of the fit its items came from, or none."""

from dataclasses import replace
from typing import Any

import numpy as np

from irtstudio.analysis.rotation.methods import METHODS, Rotation, unused_options
from irtstudio.analysis.rotation.rotated import Rotated, factor_names, rotate_loadings, target_and_names
from irtstudio.analysis.rotation.solution import pattern_on
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.loadings import standardised_loadings, total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.options import changed_values


def _rotated_items(problem: Problem) -> tuple[str, ...]:
    """A short form is rotated with the whole test, so that its factors are the same."""
    return problem.saved.names if problem.saved else problem.data.items


def check_rotation(problem: Problem, rotation: Rotation) -> None:
    """Raise, before any fitting, if this rotation cannot suit this problem."""
    if problem.exploratory:
        target_and_names(rotation, _rotated_items(problem), problem.factor_names)
    elif rotation.reflect:
        raise InputError("Only rotated factors can be reflected. Here, reverse the coding of the items instead.")
    else:
        factor_names(rotation, problem.factor_names)


def _whitening(problem: Problem, parameters: Parameters) -> Floats:
    """θ @ this has uncorrelated factors of unit variance."""
    return np.linalg.inv(np.linalg.cholesky(total_covariance(problem, parameters))).T


def _own(problem: Problem, parameters: Parameters, rotation: Rotation) -> Rotated:
    loadings, correlations = standardised_loadings(problem, parameters)
    unrotated = loadings @ np.linalg.cholesky(correlations)
    rotated = rotate_loadings(unrotated, rotation, _rotated_items(problem), problem.factor_names)
    return replace(rotated, transform=_whitening(problem, parameters) @ rotated.transform)


def _saved_transform(saved: dict[str, Any], factors: int) -> Floats:
    try:
        transform = np.array(saved["transform"], float).reshape(factors, factors)
        if np.isfinite(transform).all() and np.linalg.matrix_rank(transform) == factors:
            return transform
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The fixed items' rotated.transform is not an invertible {factors} × {factors} matrix. "
        "Save that fit again, or remove the key."
    )


def loadings_on(problem: Problem, parameters: Parameters, transform: Floats) -> tuple[Floats, Floats]:
    slopes, covariance = pattern_on(parameters.slopes, transform), total_covariance(problem, parameters)
    turned = replace(parameters, slopes=slopes, covariance=transform.T @ covariance @ transform, regression=None)
    return standardised_loadings(problem, turned)


def _carried_over(problem: Problem, parameters: Parameters, rotation: Rotation, inherit: bool) -> Rotated:
    """Fixed items are rotated as in the population that calibrated them, so that scores stay on one scale."""
    assert problem.saved is not None
    saved = _saved_rotation(problem)
    asked = changed_values(rotation).keys() - {"factor_names", *unused_options(rotation)}
    if inherit and "transform" in saved and not asked:
        method = str(saved.get("method")) if str(saved.get("method")) in METHODS else "none"
        transform, names = _saved_transform(saved, problem.factors), factor_names(rotation, _default_names(problem))
        description = f"The factors are those of the fit that the items came from (rotation: {method})."
        return Rotated(method, *loadings_on(problem, parameters, transform), transform, names, description)
    own = _own(problem, problem.saved.parameters, rotation)
    loadings, correlations = loadings_on(problem, parameters, own.transform)
    return replace(own, loadings=loadings, correlations=correlations)


def _saved_rotation(problem: Problem) -> dict[str, Any]:
    saved = (problem.model.fixed_items or {}).get("rotated")
    return saved if isinstance(saved, dict) else {}


def _default_names(problem: Problem) -> tuple[str, ...]:
    names = _saved_rotation(problem).get("names")
    usable = isinstance(names, list) and len(names) == problem.factors
    return tuple(map(str, names or ())) if usable else problem.factor_names


def rotate(problem: Problem, parameters: Parameters, rotation: Rotation, inherit: bool = True) -> Rotated:
    """With `inherit`, fixed items keep the rotation saved with them unless `rotation` differs from the default."""
    if problem.exploratory:
        if problem.fixed is not None:
            return _carried_over(problem, parameters, rotation, inherit)
        return _own(problem, parameters, rotation)
    check_rotation(problem, rotation)
    reason = "there is one factor" if problem.factors == 1 else "the confirmatory pattern fixes the factors"
    names = factor_names(rotation, _default_names(problem))
    loadings, correlations = standardised_loadings(problem, parameters)
    return Rotated("none", loadings, correlations, np.eye(problem.factors), names, f"Not rotated: {reason}.")
