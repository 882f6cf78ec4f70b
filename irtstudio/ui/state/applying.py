"""Which choices bear on a run. The others are remembered for when they do, and are neither shown nor passed on."""

from irtstudio.models.model import Model
from irtstudio.models.problem import Problem
from irtstudio.options import changed_values

PRIORS = {"slope_prior", "intercept_prior", "guessing_prior"}
SET_BY_FIXED_ITEMS = {"model", "link", "factors", "structure", "orthogonal", "item_models", *PRIORS}


def idle_options(model: Model, family: str, problem: Problem | None = None) -> set[str]:
    """The options that can have no effect on this model. Some show only in its `problem`."""
    idle = set()
    if family == "linear":
        idle |= {"link", "smoothing", *PRIORS}
        if model.latent == "histogram" or (problem is not None and not problem.table.held_slopes.any()):
            idle.add("latent")
    if model.fixed_items is not None:
        idle |= SET_BY_FIXED_ITEMS
    idle.add("factors" if model.structure else "orthogonal")
    if model.latent != "histogram":
        idle.add("smoothing")
    if not model.covariates:
        idle |= {"categorical", "components"}
    if not model.covariates or model.fixed_items is not None:
        idle.add("two_stage")
    if not model.group:
        idle.add("reference")
    has_no_level = problem is not None and problem.groups is not None and problem.groups.invariance is None
    if not model.group or model.fixed_items is not None or has_no_level:
        idle |= {"invariance", "free_items"}
    if model.invariance == "configural":
        idle.add("free_items")
    if problem is not None:
        if problem.factors == 1:
            idle.add("orthogonal")
        if not problem.free[:, : problem.factors].any():
            idle.add("slope_prior")
        if not any(item.NAME == "3pl" for item in problem.item_models):
            idle.add("guessing_prior")
    return idle


def applied_model(model: Model, family: str, problem: Problem | None = None) -> Model:
    """The same object, if all of it applies."""
    chosen, idle = changed_values(model), idle_options(model, family, problem)
    applied = {name: value for name, value in chosen.items() if name not in idle}
    if problem is not None and "item_models" in applied:
        applied["item_models"] = {item: own for item, own in model.item_models.items() if item in problem.data.items}
    return model if applied == chosen else Model(**applied)
