"""Options that a fit was given and could not use. Each gets a warning, so that none is dropped without a word.

Every option has a rule here, or in its algorithm's `Settings.NEEDS`. A rule returns why the option had no effect,
or nothing if what it asked for is true of the fit.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.rotation import Rotated, Rotation
from irtstudio.analysis.rotation.methods import METHODS, unused_options
from irtstudio.data.columns import expand_columns, find_column, fold
from irtstudio.data.keys import UNSCORED, key_answers, named_key
from irtstudio.data.phrases import counted, listing
from irtstudio.data.wording import plain_order
from irtstudio.errors import InputError
from irtstudio.models.priors import priors_in_force
from irtstudio.models.problem import Problem
from irtstudio.models.structure import read_structure
from irtstudio.notices import Kind, Notice
from irtstudio.options import changed_values
from irtstudio.runs.setup import Setup

Rule = Callable[[Setup], str | None]

NOTHING_FREE = "every parameter is held, so there is nothing to estimate. Leave it out."
MATRIX = "a matrix has no answers to code. Leave it out."


def no_effect(option: str, reason: str) -> Notice:
    return Notice(f"The option {option} had no effect: {reason}", Kind.NO_EFFECT, [option])


def _honoured(setup: Setup) -> None:
    """For an option that is always either used, refused, or explained by the data's own notes."""


def _read_with(option: str, reason: str) -> Rule:
    return lambda setup: None if option in setup.table.found else f"{reason}. Leave it out."


def _raw_data_only(setup: Setup) -> str | None:
    return MATRIX if setup.problem.data.moments else None


def _keep(setup: Setup) -> str | None:
    data = setup.problem.data
    if data.moments:
        return "a matrix's variables are all used, unless --items or --ignore says otherwise. Leave it out."
    unused = [name for name in expand_columns(setup.recipe.keep, setup.table.frame.columns) if name not in data.items]
    return f"another option, or the data, leave out {listing(unused)}." if unused else None


def _order(setup: Setup) -> str | None:
    if setup.problem.data.moments:
        return MATRIX
    if all(setup.table.columns[name].numeric for name in setup.problem.data.items):
        return "it orders text answers, and these are numbers. Reorder numbers with --reverse or --recode."
    if setup.problem.fixed is None:
        return None
    place = {fold(code): at for at, code in enumerate(setup.recipe.order)}
    for codes in setup.problem.data.categories:
        places = [place[fold(code)] for code in codes if fold(code) in place]
        if places not in (sorted(places), sorted(places, reverse=True)):
            return _from_fixed_items("order of categories")
    return None


def _reverse(setup: Setup) -> str | None:
    """A fixed item's categories are in the order in which they were fitted, reversed or not."""
    data = setup.problem.data
    if setup.problem.fixed is None or not data.categories:
        return None
    asked = expand_columns(setup.recipe.reverse, setup.table.frame.columns)
    categories = {name: list(codes) for name, codes in zip(data.items, data.categories, strict=True) if name in asked}
    if rising := [name for name, codes in categories.items() if codes in (setup.recipe.order, plain_order(codes))]:
        return (
            f"the fixed items have the categories of {listing(rising)} in rising order. If these data are coded the "
            "other way round, turn those columns round in the file; otherwise leave it out."
        )
    return None


def _decided(problem: Problem, what: str) -> str:
    if problem.fixed is None:
        return f"the parameter table decides the {what}. Leave it out, or edit the table."
    return _from_fixed_items(what)


def _is_decided(problem: Problem) -> bool:
    return problem.fixed is not None or bool(problem.model.parameter_table)


def _from_fixed_items(what: str) -> str:
    return f"the fixed items bring their own {what}. Leave it out, or fit the items afresh."


def _has_model(problem: Problem, item: int, name: str) -> bool:
    own = problem.item_models[item].NAME
    return name in ("auto", own) or (name, own) in (("rasch", "pcm"), ("graded", "2pl"))


def _model(setup: Setup) -> str | None:
    problem, asked = setup.problem, setup.model.model
    if (problem.linear and asked == "linear") or any(
        _has_model(problem, j, asked) for j in range(len(problem.item_models))
    ):
        return None
    if _is_decided(problem):
        return _decided(problem, f"model, {problem.model_name}")
    return "item_models gives every item another model. Leave out one or the other."


def _item_models(setup: Setup) -> str | None:
    problem, items = setup.problem, setup.problem.data.items
    unused = [
        name
        for name, asked in setup.model.item_models.items()
        if name not in items or not _has_model(problem, items.index(name), asked)
    ]
    if not unused:
        return None
    if _is_decided(problem):
        return _decided(problem, f"models, for {listing(unused)} too")
    return f"{listing(unused)} took no part in the fit. Any other item got the model that it was given."


def _link(setup: Setup) -> str | None:
    problem = setup.problem
    if not problem.item_models:
        return "the linear model has no link. Leave it out, or choose an item model."
    return None if problem.link == setup.model.link else _decided(problem, f"link, {problem.link}")


def _factors(setup: Setup) -> str | None:
    problem = setup.problem
    if problem.factors == setup.model.factors:
        return None
    factors = counted(problem.factors, "factor")
    return _decided(problem, factors) if _is_decided(problem) else f"the structure has {factors}. Leave it out."


def _structure(setup: Setup) -> str | None:
    problem = setup.problem
    if not _is_decided(problem):
        return None
    try:
        names, named, slopes = read_structure(setup.model.structure, problem.data.items)
    except InputError:
        return _decided(problem, "pattern")
    # A table is usually an edited copy of what the same structure made.
    same = np.array_equal(named, problem.pattern) and not slopes.constrained[named].any()
    return None if names == problem.factor_names and (same or problem.fixed is None) else _decided(problem, "pattern")


def _orthogonal(problem: Problem, rotated: Rotated) -> str | None:
    if problem.factors == 1:
        return "there is only one factor. Leave it out."
    if not rotated.oblique or (problem.has_regression and not problem.correlated and not problem.exploratory):
        return None
    if problem.exploratory:
        return "it is for a confirmatory structure. For uncorrelated exploratory factors, use --rotation varimax."
    return _decided(problem, "correlations")


def _latent(setup: Setup) -> str | None:
    fixed, table = setup.problem.fixed, setup.problem.table
    if fixed is None and setup.model.parameter_table and setup.model.latent != "histogram":
        estimated = table.free_variances.any() or table.mean.free.any()
        return None if estimated == (setup.model.latent == "estimated") else _decided(setup.problem, "distribution")
    if setup.model.latent != "normal":
        return None
    if (groups := setup.problem.groups) and (groups.shares_scale or fixed is not None):
        return "each group has a distribution of its own. Leave it out."
    if setup.problem.given_items and (fixed is not None or setup.problem.table.held_slopes.any()):
        return "the regression estimates the factors' distribution. Leave out one or the other."
    if (
        fixed is not None
        and not setup.problem.item_models
        and not np.allclose(fixed.covariance, np.eye(len(fixed.mean)))
    ):
        return _from_fixed_items("correlations")
    return None


def _smoothing(setup: Setup) -> str | None:
    return (
        None if setup.model.latent == "histogram" else "it is for a histogram. Add --latent histogram, or leave it out."
    )


def _prior(option: str, parameter: str, absent: str) -> Rule:
    def rule(setup: Setup) -> str | None:
        if getattr(setup.model, option) is None or parameter in priors_in_force(setup.problem):
            return None
        reason = "fixed items have nothing to estimate" if setup.problem.fixed is not None else absent
        return f"{reason}. Leave it out."

    return rule


def _with_covariates(setup: Setup) -> str | None:
    return None if setup.model.covariates else "there are no covariates. Name some with --covariates, or leave it out."


def _with_groups(setup: Setup) -> str | None:
    return None if setup.model.group else "there are no groups. Name their column with --group, or leave it out."


def _invariance(setup: Setup) -> str | None:
    groups = setup.problem.groups
    if groups is None or groups.invariance is not None:
        return _with_groups(setup)
    return _decided(setup.problem, "parameters for each group")


def _free_items(setup: Setup) -> str | None:
    if setup.problem.groups and setup.problem.groups.invariance == "configural":
        return "in the configural model every item is free already. Leave it out."
    return _invariance(setup)


def _outranked(option: str) -> Rule:
    """An item takes its key, else its cut, else its groups."""

    def rule(setup: Setup) -> str | None:
        columns, recipe = list(setup.table.frame.columns), setup.recipe
        taken = set(named := named_key(recipe.key, columns) or {})
        if recipe.key and not named and UNSCORED not in key_answers(recipe.key, 2):
            taken = set(setup.data.items)
        if option == "recode":
            taken |= {find_column(name, columns) for name in recipe.cut}
        if both := [name for name in getattr(recipe, option) if find_column(name, columns) in taken]:
            return f"a key or a cut already scores {listing(both)}. Give each item only one of them."
        return None

    return rule


RULES: dict[str, Rule] = {
    "sheet": _honoured,
    "encoding": _read_with("encoding", "the data did not come from a text file"),
    "separator": _read_with("separator", "the data did not come from a text file"),
    "decimal": _read_with("decimal", "these data hold their numbers as numbers"),
    "header": _read_with("header", "these data name their own columns"),
    "layout": _honoured,
    "person_column": _read_with("person_column", "the data were not read as a long file"),
    "item_column": _read_with("item_column", "the data were not read as a long file"),
    "answer_column": _read_with("answer_column", "the data were read neither as a long file nor as strings"),
    "items": _honoured,
    "weight": _honoured,
    "sampling_weight": _honoured,
    "cluster": _honoured,
    "stratum": _honoured,
    "id": _honoured,
    "ignore": _honoured,
    "keep": _keep,
    "missing": _raw_data_only,
    "valid": _raw_data_only,
    "key": _honoured,
    "order": _order,
    "reverse": _reverse,
    "recode": _outranked("recode"),
    "cut": _outranked("cut"),
    "sample_size": _honoured,
    "model": _model,
    "link": _link,
    "factors": _factors,
    "structure": _structure,
    "orthogonal": _honoured,  # it depends on the rotation, so `_idle_in_rotation` has it
    "item_models": _item_models,
    "latent": _latent,
    "smoothing": _smoothing,
    "slope_prior": _prior("slope_prior", "slopes", "this model has no free slopes"),
    "intercept_prior": _prior("intercept_prior", "intercepts", "this model has no free intercepts"),
    "guessing_prior": _prior("guessing_prior", "logit(g)", "only 3pl items have a guessing parameter"),
    "covariates": _honoured,
    "categorical": _with_covariates,
    "components": _with_covariates,
    "two_stage": _with_covariates,
    "group": _honoured,
    "reference": _with_groups,
    "invariance": _invariance,
    "free_items": _free_items,
    "parameter_table": lambda setup: _from_fixed_items("parameters") if setup.model.fixed_items else None,
    "fixed_items": _honoured,
}


def idle_in_setup(setup: Setup) -> Iterator[Notice]:
    for group in (setup.table.options, setup.recipe, setup.model):
        for option in (*changed_values(group), *(name for name in setup.stated_defaults if name in group.param)):
            if reason := RULES[option](setup):
                yield no_effect(option, reason)


def _in_words(values: tuple[Any, ...]) -> str:
    return " or ".join(("on" if value else "off") if isinstance(value, bool) else str(value) for value in values)


def _idle_settings(setup: Setup, estimate: Estimate) -> Iterator[Notice]:
    settings = estimate.settings
    nothing_free = not estimate.assessment.parameter_count
    if nothing_free and setup.algorithm != "auto":
        yield no_effect("algorithm", NOTHING_FREE)
    for option, value in setup.settings.items():
        is_default = value == settings.param[option].default == getattr(settings, option)
        if option == "seed" or is_default:
            continue
        if nothing_free:
            yield no_effect(option, NOTHING_FREE)
        elif needs := settings.unmet_needs(option):
            other, values = needs[0]
            yield no_effect(
                option, f"it applies only when {other} is {_in_words(values)}. Change that, or leave it out."
            )
        elif value != (instead := getattr(settings, option)):
            yield no_effect(option, f"with the other settings it can only be {instead}. Leave it out.")
        elif option == "as_published" and estimate.algorithm == "auto":
            yield no_effect(option, "auto comes from no paper. Choose a named algorithm, such as em.")
        elif option == "starting_values" and estimate.continued:
            yield no_effect(option, "the run carried on from an earlier fit. Leave out one or the other.")
        elif option == "starting_values" and estimate.problem.fixed is not None and not estimate.problem.has_regression:
            yield no_effect(option, "the run starts from the fixed items' own distribution. Leave it out.")


def _idle_in_rotation(problem: Problem, rotation: Rotation, rotated: Rotated) -> Iterator[Notice]:
    if problem.model.orthogonal and (reason := _orthogonal(problem, rotated)):
        yield no_effect("orthogonal", reason)
    for option in unused_options(rotation, problem.exploratory):
        if not problem.exploratory:
            reason = "one factor" if problem.factors == 1 else "a confirmatory pattern"
            yield no_effect(option, f"{reason} cannot be rotated. Leave it out, or fit several exploratory factors.")
            continue
        owners = [name for name, method in METHODS.items() if method.option == option]
        remedy = f"Add --rotation {owners[0]}" if owners else "Choose another rotation"
        yield no_effect(option, f"the rotation {rotated.method} does not use it. {remedy}, or leave it out.")


def idle_options(setup: Setup, estimate: Estimate, rotation: Rotation, rotated: Rotated) -> tuple[Notice, ...]:
    return (
        *idle_in_setup(setup),
        *_idle_settings(setup, estimate),
        *_idle_in_rotation(estimate.problem, rotation, rotated),
    )
