"""A fit in its JSON layout. `models.saved` reads it back."""

from collections.abc import Mapping
from dataclasses import replace
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.arrays import Flags, Floats
from irtstudio.models.items import ItemModel
from irtstudio.models.items.partial_credit import GeneralisedPartialCredit
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
from irtstudio.models.problem import Problem
from irtstudio.models.saved import FORMAT, item_model
from irtstudio.options import option_values
from irtstudio.runs.frames import error_method
from irtstudio.runs.group_description import describe_tests

if TYPE_CHECKING:
    from irtstudio.analysis.standard_errors import StandardErrors
    from irtstudio.runs.fit import Fit

NEVER = -100.0  # the intercept that stands for minus infinity


def _plain(value: Any) -> Any:
    """In JSON's own types. A key without a value is left out; in a list, a number that is not finite becomes null."""
    if isinstance(value, Mapping):
        return {str(key): plain for key, part in value.items() if (plain := _plain(part)) is not None}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, float):
        return value + 0.0 if isfinite(value) else None
    return value


def _chosen_only(item: dict[str, Any], chosen: Flags, model: ItemModel) -> dict[str, Any]:
    """Without the categories that a group never chose. A partial credit item keeps the places of those between."""
    kept, codes = np.flatnonzero(chosen), item["categories"]
    if len(kept) == len(codes):
        return item
    if isinstance(model, GeneralisedPartialCredit):
        kept = np.arange(kept[0], kept[-1] + 1)
    parts = {key: np.array(item[key])[kept[1:] - 1] for key in ("intercepts", "intercepts_se") if key in item}
    parts["intercepts"] = np.nan_to_num(parts["intercepts"], nan=NEVER)
    never = [code for k, code in enumerate(codes) if not chosen[k]]
    return item | parts | {"categories": [codes[k] for k in kept], "never_chosen": never}


def _item(problem: Problem, parameters: Parameters, j: int, errors: Parameters | None) -> dict[str, Any]:
    name = problem.data.items[j]
    slope_errors = intercept_errors = uniqueness_error = None
    if errors and np.isfinite(errors.slopes[j]).all():
        slope_errors, intercept_errors = errors.slopes[j], errors.intercepts[j]
        uniqueness_error = None if errors.uniqueness is None else errors.uniqueness[j]
    slopes = {"slopes": parameters.slopes[j], "slopes_se": slope_errors}
    scoring = {"scoring": problem.data.scorings.get(name) or None}
    if parameters.uniqueness is not None:
        means = {"intercepts": parameters.intercepts[j], "intercepts_se": intercept_errors}
        uniqueness = {"uniqueness": parameters.uniqueness[j], "uniqueness_se": uniqueness_error}
        return {"name": name} | slopes | means | uniqueness | scoring
    model = problem.item_models[j]
    implied = problem.model_name != "mixed" and item_model(problem.model_name, name, model.categories, model.link)
    head = {"name": name, "model": None if implied == model else model.NAME, "categories": problem.data.categories[j]}
    own_errors = None if intercept_errors is None else intercept_errors[: model.size]
    return head | slopes | model.describe(parameters.intercepts[j, : model.size], own_errors) | scoring


def _items(estimate: Estimate, errors: "StandardErrors | None") -> list[dict[str, Any]]:
    parameters, spreads = estimate.parameters, None
    if errors and errors.item_table is not None:
        spreads = replace(parameters.with_item_table(errors.item_table), uniqueness=errors.uniqueness)
    return [_item(estimate.problem, parameters, j, spreads) for j in range(len(parameters.slopes))]


def _group(fit: "Fit", group: int, reported: Parameters, errors: Parameters | None) -> dict[str, Any]:
    """An item that has no estimates in this group is named, and left out."""
    problem, groups = fit.estimate.problem, fit.estimate.problem.groups
    assert groups is not None
    own, spreads, chosen = reported.of_group(group), errors and errors.of_group(group), reported.by_group(groups.chosen)
    is_whole = groups.described[group] & (True if own.uniqueness is None else np.isfinite(own.uniqueness))
    is_whole &= np.isfinite(own.slopes).all(axis=1)
    items = [_item(problem, own, j, spreads) for j in np.flatnonzero(is_whole).tolist()]
    if problem.item_models:
        pairs = zip(items, np.flatnonzero(is_whole), strict=True)
        items = [_chosen_only(item, chosen[group, j], problem.item_models[j]) for item, j in pairs]
    latent = {
        "names": _factor_names(fit),
        "mean": own.mean,
        "mean_se": spreads.mean if spreads and spreads.mean.any() else None,
        "covariance": own.covariance,
        "covariance_se": spreads.covariance if spreads and spreads.covariance.any() else None,
    }
    lacking = np.array(problem.data.items)[~is_whole].tolist()
    described = {"name": groups.names[group], "people": groups.people[group], "latent": latent, "items": items}
    return described | {"not_estimated": lacking or None}


def _with_groups(fit: "Fit", errors: "StandardErrors | None", parts: dict[str, Any]) -> dict[str, Any]:
    """The top level is the reference group's."""
    groups = fit.estimate.problem.groups
    assert groups is not None
    reported, spreads = groups.reported(fit.estimate.parameters.stacked), errors and errors.of_groups
    each = [_group(fit, g, reported, spreads.errors if spreads else None) for g in range(len(groups))]
    kept = ~np.isin(fit.estimate.problem.data.items, each[0]["not_estimated"] or [])
    by_item = ("loadings", "loadings_se", "communalities", "slopes", "target")
    rotated = {key: own[kept] if key in by_item and own is not None else own for key, own in parts["rotated"].items()}
    grouping = {
        "group": groups.members.column,
        "invariance": groups.invariance,
        "free_items": groups.free_items or None,
    }
    return parts | {"items": each[0]["items"], "rotated": rotated} | grouping | {"groups": each} | describe_tests(fit)


def _factor_names(fit: "Fit") -> tuple[str, ...]:
    return fit.estimate.problem.factor_names if fit.estimate.problem.exploratory else fit.rotated.names


def _regression_errors(fit: "Fit", method: str) -> dict[str, Any]:
    """For the factors as they were fitted, like the rest of `latent`."""
    problem = fit.estimate.problem
    principal_axes = fit.rotate("none").rotated if problem.rotatable and not problem.given_items else None
    results = fit.regression_on(principal_axes, method)
    coefficients, covariance = results.coefficients_se, results.covariance_se.to_numpy()
    by_predictor = dict(zip(coefficients.index, coefficients.to_numpy(), strict=True))
    return {
        "regression_se": by_predictor if coefficients.notna().all(axis=None) else None,
        "covariance_se": covariance if np.isfinite(covariance).all() else None,
    }


def _latent(fit: "Fit", errors: "StandardErrors | None") -> dict[str, Any]:
    problem, parameters = fit.estimate.problem, fit.estimate.parameters
    spread = errors.factor_covariance if errors else None
    latent = {
        "names": _factor_names(fit),
        "mean": parameters.mean,
        "mean_se": errors.factor_means if errors and np.any(errors.factor_means) else None,
        "covariance": parameters.covariance,
        "covariance_se": spread if spread is not None and spread.any() else None,
        "histogram": parameters.histogram and parameters.histogram._asdict(),
    }
    if parameters.regression is None:
        return latent
    predictors = problem.predictors
    return latent | {
        "mean": np.average(predictors.predict(parameters.regression), axis=0, weights=problem.data.weights),
        "total_covariance": total_covariance(problem, parameters),
        "regression": dict(zip(predictors.names, parameters.regression, strict=True)),
    }


def _rotated(fit: "Fit", errors: tuple[Floats, Floats] | None) -> dict[str, Any]:
    rotated, estimate = fit.rotated, fit.estimate
    described: dict[str, Any] = {
        "method": rotated.method,
        "description": rotated.description,
        "names": rotated.names,
        "loadings": rotated.loadings,
        "loadings_se": errors and errors[0],
        "factor_correlations": rotated.correlations,
        "factor_correlations_se": errors and errors[1],
        "communalities": rotated.communalities,
        "variance_explained": rotated.variance,
    }
    if not estimate.problem.exploratory:
        return described
    coefficients = estimate.parameters.regression
    if coefficients is not None:
        names = estimate.problem.predictors.names
        described["regression"] = dict(zip(names, coefficients @ rotated.transform, strict=True))
    return described | {
        "slopes": rotated.slopes(estimate.parameters.slopes),
        "transform": rotated.transform,
        "optima": [{"criterion": value, "starts": count} for value, count in rotated.optima] or None,
        "target": rotated.target,
        "rmsd": rotated.rmsd,
    }


def describe_start(fit: "Fit", start: Parameters) -> dict[str, Any]:
    """Other values of this fit's parameters, with as much of its layout as `start=` needs."""
    estimate = replace(fit.estimate, parameters=start, other_starts=None)
    whole = type(fit)(fit.setup, estimate).to_dict()
    return {key: whole[key] for key in ("model", "link", "items", "latent", "groups") if key in whole}


def _other_starts(fit: "Fit") -> dict[str, Any] | None:
    if (found := fit.estimate.other_starts) is None:
        return None
    higher = found.higher and {"gain": found.gain} | describe_start(fit, found.higher)
    return {"tried": found.tried, "agreed": found.agreed, "higher_maximum": higher}


def _run(fit: "Fit") -> dict[str, Any]:
    estimate, problem = fit.estimate, fit.estimate.problem
    data = problem.data
    return {
        "format": FORMAT,
        "model": problem.model_name,
        "link": problem.link if problem.item_models else None,
        "algorithm": estimate.algorithm,
        "route": estimate.route,
        "seed": estimate.settings.seed,
        "settings": option_values(estimate.settings),
        "priors": priors_in_force(problem) or None,
        "data": {"name": data.name, "rows": data.rows, "people": data.people, "respondents": data.respondents},
        "converged": fit.converged,
        "outcome": estimate.outcome.value,
        "verdict": fit.verdict,
        "given_items": problem.given_items or None,
        "continued": estimate.continued or None,
        "iterations": fit.iterations,
        "seconds": fit.seconds,
        "log_likelihood": fit.log_likelihood,
        "log_likelihood_se": fit.log_likelihood_se,
        "shortfall": fit.shortfall,
        "maxima": [{"log_likelihood": value, "starts": count} for value, count in estimate.maxima] or None,
        "starts": _other_starts(fit),
        "parameter_count": fit.parameter_count,
        "aic": fit.aic,
        "bic": fit.bic,
    }


def _has_errors_to_give(estimate: Estimate) -> bool:
    """Or a reason for their absence. Under a regression with fixed items, those of Γ and Σ are what was meant."""
    return estimate.problem.fixed is None or estimate.parameters.regression is None


def describe(fit: "Fit", se: bool | str = False) -> dict[str, Any]:
    estimate, method, warnings = fit.estimate, error_method(se), fit.warnings
    errors = fit.standard_errors(method) if se and _has_errors_to_give(estimate) else None
    if errors:
        warnings += (*errors.notes, *filter(None, [errors.why_not_rotated(fit.rotated)]))
        errors = None if errors.withheld else errors
    regressed = bool(se) and estimate.parameters.regression is not None
    parts = {
        "standard_errors": errors and {"method": errors.method, "description": errors.description},
        "items": _items(estimate, errors),
        "latent": _latent(fit, errors) | (_regression_errors(fit, method) if regressed else {}),
        "rotated": _rotated(fit, fit.rotated_errors(method) if errors else None),
        "warnings": warnings,
    }
    return _plain(_run(fit) | (_with_groups(fit, errors, parts) if estimate.problem.groups else parts))
