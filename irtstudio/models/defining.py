"""From a data set and the model that a user asks for, to a problem with its parameter table filled in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.groups.defining import check_options, with_groups
from irtstudio.models.groups.rows import records_by_group, reference_records, with_edited_groups
from irtstudio.models.item_set import ItemSet, rasch_items
from irtstudio.models.items import ItemModel
from irtstudio.models.model import MOST_FACTORS, Model
from irtstudio.models.problem import Problem, asks_for_regression
from irtstudio.models.saved import SavedItems, item_model, read_saved_items
from irtstudio.models.structure import Structure, read_structure
from irtstudio.models.table import Block, ParameterTable, holding_items, population_blocks
from irtstudio.models.table_rows import EditedTable
from irtstudio.models.tiers import specific_factors
from irtstudio.notices import Kind, Notice
from irtstudio.options import option_values


def family_of(data: DataSet, model: Model) -> str:
    fixed = model.fixed_items
    name = fixed.get("model") if fixed else None if model.parameter_table else model.model
    if name == "linear" or data.answers is None:
        return "linear"
    return "regression" if asks_for_regression(model) else "items"


def _item_models(data: DataSet, model: Model) -> tuple[ItemModel, ...]:
    for name in model.item_models:
        if name not in data.items and name not in data.set_aside:
            raise InputError(f"A model was given for {name!r}, which is not among the items. Check its spelling.")
    return tuple(
        item_model(model.item_models.get(name, model.model), name, len(codes), model.link)
        for name, codes in zip(data.items, data.categories, strict=True)
    )


def _check_linear(data: DataSet, model: Model) -> None:
    if model.model not in ("auto", "linear") and not model.parameter_table:
        raise InputError(f"The {model.model} model needs categorical answers. Choose the linear model for these data.")
    unsupported = ("covariates", "item_models", "slope_prior", "intercept_prior")
    if asked := [name for name in unsupported if getattr(model, name)] + ["latent"] * (model.latent == "histogram"):
        raise InputError(
            f"The linear model does not take the option {asked[0]}. Leave it out, or choose an item model."
        )


def _noting(data: DataSet, notes: Sequence[Notice]) -> DataSet:
    return replace(data, notes=(*data.notes, *notes)) if notes else data


def _on_freed_correlations(model: Model, saved: SavedItems) -> list[Notice]:
    """Scales may be calibrated as independent on purpose, so the saved fit does not decide this."""
    was_fitted = "algorithm" in (model.fixed_items or {})
    was_orthogonal = len(saved.factor_names) > 1 and not np.tril(saved.parameters.covariance, -1).any()
    if model.orthogonal or not was_fitted or not was_orthogonal:
        return []
    sentence = (
        "The fit that the items came from had uncorrelated factors, but here their correlations are estimated. "
        "They stay at zero with --orthogonal, as a bifactor model needs."
    )
    return [Notice(sentence, Kind.STRUCTURE, saved.factor_names)]


def _with_saved_items(data: DataSet, model: Model, saved: SavedItems) -> Problem:
    data = data.keep_items([name for name in saved.names if name in data.items], "not among the fixed items")
    if not data.items:
        raise InputError(f"The data hold none of the fixed items, {listing(saved.names)}. Rename their columns.")
    form = saved.only(data.items)
    if form.models and data.categories != form.categories:
        raise InputError("The answers are not coded as the fixed items expect. Read the data with those items' codes.")
    if not form.models and data.answers is not None:
        raise InputError("The fixed items are continuous, and these data are not. Give an item model's fit.")
    if form.models and data.answers is None:
        raise InputError("The fixed items are categorical, and these data are not. Give a linear model's fit.")
    exploratory = len(saved.factor_names) > 1 and bool(saved.parameters.slopes.all())
    regressed = bool(form.models) and asks_for_regression(model)
    table = holding_items(form.parameters, regressed, correlated=exploratory or not model.orthogonal)
    measured = np.any(table.pattern, axis=0)
    if unmeasured := [name for name, loaded in zip(saved.factor_names, measured, strict=True) if not loaded]:
        sentence = f"None of these items measures {listing(unmeasured)}, so those scores say little."
        data = _noting(data, [Notice(sentence, Kind.DATA, unmeasured)])
    if (fit := model.fixed_items or {}).get("groups") and not model.group:
        sentence = (
            "The fixed items come from a fit of groups, and everyone here is scored as one of its reference group. "
            f"To score each person in their own group, add --group {fit.get('group', 'COLUMN')}."
        )
        data = _noting(data, [Notice(sentence, Kind.GROUPS)])
    if regressed and not exploratory:
        data = _noting(data, _on_freed_correlations(model, saved))
    return Problem(data, model, form.models, saved.factor_names, table, exploratory, form.parameters, saved)


def _intercepts(data: DataSet, item_models: Sequence[ItemModel]) -> Block:
    if item_models:
        return Block.of(ItemSet(item_models).used)
    return Block.of(np.full((len(data.items), 1), data.moments is None))  # a matrix says nothing about means


def _with_rasch_slopes(slopes: Block, data: DataSet, item_models: Sequence[ItemModel]) -> Block:
    rasch = rasch_items(data, item_models)[:, None]
    if (labelled := (rasch & (slopes.labels != "")).any(axis=1)).any():
        names = np.array(data.items)[labelled]
        raise InputError(
            f"The slopes of {listing(names)} have labels, but their model holds every slope at 1. "
            "Choose 2pl, graded or gpcm for them, or leave the labels out.",
            Kind.STRUCTURE,
            names,
        )
    return slopes.holding(rasch & slopes.free, 1.0)


def standard_table(
    data: DataSet, model: Model, item_models: Sequence[ItemModel], slopes: Block, correlated: bool
) -> ParameterTable:
    """Free intercepts, and factors with mean 0 and variance 1 unless the slopes set their scale."""
    items = _with_rasch_slopes(slopes, data, item_models).beside(_intercepts(data, item_models))
    uniqueness = Block.of(np.ones(0 if item_models else len(data.items), bool))
    none = np.zeros(slopes.free.shape[1], bool)
    table = ParameterTable(items, uniqueness, *population_blocks(none, none, correlated))
    setting_scale = {"estimated": np.ones(len(data.items), bool), "auto": rasch_items(data, item_models)}
    if model.latent not in setting_scale:
        return table
    free_variances = np.any(table.held_slopes[setting_scale[model.latent]], axis=0)
    return replace(table, covariance=population_blocks(none, free_variances, correlated)[1])


def _on_marker_slopes(table: ParameterTable, model: Model, names: Sequence[str]) -> list[Notice]:
    """In lavaan a slope fixed at 1 usually frees the factor's variance."""
    at_one = table.held_slopes & (table.items.values[:, : table.factors] == 1)
    marked = np.array(names)[at_one.any(axis=0) & ~table.free_variances]
    if model.latent != "auto" or not len(marked):
        return []
    sentence = (
        f"A slope on {listing(marked)} is fixed at 1, and so is the variance. To let that slope set the scale, as "
        "lavaan does by default, add --latent estimated; --latent normal confirms that both are meant."
    )
    return [Notice(sentence, Kind.STRUCTURE, marked)]


def _check_factor_count(table: ParameterTable) -> None:
    if table.factors > MOST_FACTORS and (count := table.factors - specific_factors(table).sum()) > MOST_FACTORS:
        raise InputError(
            f"The model has {count} factors; the most is {MOST_FACTORS}. Merge or drop some. Specific factors that "
            "are held orthogonal, as in a bifactor or testlet model, do not count.",
            Kind.STRUCTURE,
        )


def _with_edited_table(data: DataSet, model: Model, edited: EditedTable) -> Problem:
    if absent := [name for name in edited.items if name not in data.items]:
        raise InputError(
            f"The parameter table has rows for {listing(absent)}, which cannot be fitted in these data. "
            "Delete those rows, or choose those items.",
            Kind.STRUCTURE,
            absent,
        )
    data = data.keep_items([name for name in data.items if name in edited.items], "not in the parameter table")
    item_models = edited.item_models(data)
    slopes = Block.of(np.ones((len(data.items), len(edited.factors)), bool))
    problem = Problem(
        data, model, item_models, edited.factors, standard_table(data, model, item_models, slopes, False), False
    )
    table = edited.filled(problem)
    _check_factor_count(table)
    standard = not table.covariance.free.any() and np.array_equal(
        np.tril(table.covariance.values), np.eye(table.factors)
    )
    centred = not table.mean.free.any() and not table.mean.values.any()
    all_free = not table.items.constrained[:, : table.factors].any()
    return replace(problem, table=table, exploratory=table.factors > 1 and standard and centred and all_free)


def _read_structure(text: str, data: DataSet) -> Structure:
    try:
        return read_structure(text, data.items)
    except InputError as error:
        if aside := [name for name in error.items if name in data.set_aside and error.kind is Kind.STRUCTURE]:
            sentence = f"The structure names {aside[0]!r}, which was set aside: {data.set_aside[aside[0]]}."
            raise InputError(f"{sentence} Leave it out of the structure.", Kind.STRUCTURE, aside) from None
        raise


def _for_one_group(data: DataSet, model: Model, edited: EditedTable | None) -> Problem:
    linear = family_of(data, model) == "linear"
    if linear:
        _check_linear(data, model)
    if model.fixed_items is not None:
        return _with_saved_items(data, model, read_saved_items(model.fixed_items))
    if edited:
        return _with_edited_table(data, model, edited)
    if model.structure:
        names, named, slopes = _read_structure(model.structure, data)
        if model.factors not in (1, len(names)):
            raise InputError(
                f"{model.factors} factors were asked for, but the structure has {len(names)}. Give one or the other."
            )
        used = named.any(axis=1)
        data = data.keep_items([data.items[j] for j in np.flatnonzero(used)], "not in the structure")
        slopes = Block(slopes.values[used], slopes.free[used], slopes.labels[used])
    else:
        names = tuple(f"F{k + 1}" for k in range(model.factors))
        slopes = Block.of(np.ones((len(data.items), model.factors), bool))
    item_models = () if linear else _item_models(data, model)
    table = standard_table(data, model, item_models, slopes, bool(model.structure) and not model.orthogonal)
    _check_factor_count(table)
    data = _noting(data, _on_marker_slopes(table, model, names))
    return Problem(data, model, item_models, names, table, exploratory=len(names) > 1 and not model.structure)


def define_problem(data: DataSet, model: Model, edited: EditedTable | None = None) -> Problem:
    """`edited` is the model's parameter table, if that has been read already: with groups, one group's rows."""
    model = Model(**option_values(model))
    if model.group:
        check_options(model)
    by_group = records_by_group(model.parameter_table) if model.fixed_items is None else {}
    if len(by_group) > 1:
        problem = _for_one_group(data, model, EditedTable(reference_records(data, by_group)))
        return with_groups(*with_edited_groups(problem, by_group))
    problem = _for_one_group(data, model, edited or (EditedTable(model.parameter_table) if by_group else None))
    return with_groups(problem) if model.group else problem
