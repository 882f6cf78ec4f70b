"""Table + recipe → the checked data set."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Floats
from irtstudio.data import doubts, limits, remarks
from irtstudio.data.coding import Coder, Coding
from irtstudio.data.columns import expand_columns, find_column
from irtstudio.data.dataset import MISSING, Code, DataSet, Truth
from irtstudio.data.design import read_design
from irtstudio.data.groups import in_groups, without_answers_outside_groups
from irtstudio.data.matrix import find_matrix, prepare_matrix
from irtstudio.data.phrases import listing_with
from irtstudio.data.recipe import Recipe
from irtstudio.data.roles import Roles, assign_roles
from irtstudio.data.scoring import item_scoring, variable_scoring
from irtstudio.data.table import Table
from irtstudio.data.weights import read_weights
from irtstudio.errors import InputError


def prepare(
    table: Table,
    recipe: Recipe | None = None,
    *,
    continuous: bool | None = None,
    covariates: Sequence[str] | str = (),
    group: str | None = None,
    reference: str | None = None,
    categories: dict[str, Sequence[Code]] | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    known_groups: bool = False,
) -> DataSet:
    """Choose the items, code their answers and check the result.

    `continuous` asks for numbers (True) or categories (False); None goes by the look of the items. `covariates` and
    the `group` column are never items. `categories` imposes the items and codes of a saved fit, and then no item is set
    aside. `ranges` are those between which that fit reversed its variables, and `known_groups` says that it supplies
    each group's distribution.
    """
    recipe = recipe or Recipe()
    if categories is None and (matrix := find_matrix(table)):
        if continuous is False or covariates or group:
            needs = "a regression" if covariates else "a comparison of groups" if group else "an item response model"
            raise InputError(
                f"{table.name} is a correlation or covariance matrix, and {needs} needs each person's answers. "
                "Load the raw data, or use --model linear with --sample-size."
            )
        return prepare_matrix(table, matrix, recipe)
    if recipe.sample_size is not None:
        raise InputError(
            f"--sample-size is for a correlation or covariance matrix, and {table.name} was read as raw data. "
            "Leave it out, or add --layout matrix."
        )
    columns = list(table.frame.columns)
    imposed = {find_column(name, columns): codes for name, codes in categories.items()} if categories else {}
    group = group and find_column(group, columns)
    roles = assign_roles(table, recipe, [*expand_columns(covariates, columns), *filter(None, [group])], list(imposed))
    if continuous is None:
        continuous = not any(len(codes) for codes in imposed.values()) if imposed else roles.continuous
    _require_items(roles.items, roles.set_aside, fewest=1 if imposed else 2)
    coder = Coder(table, recipe, roles.items, saved_codes=bool(imposed), continuous=continuous)
    coder.ranges = dict(ranges or {})
    data = _people(table, roles).with_doubts(roles.doubts)
    if group:
        data = in_groups(data, table, recipe, roles.items, group, reference, known_groups)
    data = _with_values(data, coder) if continuous else _with_answers(data, coder, imposed)
    data = without_answers_outside_groups(data)
    data = data.with_doubts(doubts.on_suspected_codes(coder, data))
    if categories:
        notes = (
            remarks.on_reversed_values(coder, roles.items)
            if continuous
            else remarks.on_coarser_than_saved(coder, imposed)
        )
        return replace(data, items=tuple(categories), notes=(*data.notes, *notes, *remarks.on_rows(data)))
    data = replace(data, notes=(*data.notes, *remarks.on_codes(coder, roles.items, continuous)))
    data = _without_uninformative(data)
    _require_items(data.items, data.set_aside, fewest=2)
    data = data.with_doubts(doubts.on_answers(coder, data))
    notes = [] if continuous else remarks.on_unused_codes(coder, data)
    notes += remarks.on_rows(data)
    if data.people < 2:
        raise InputError(f"{table.name} holds fewer than two people, and a fit needs many more.")
    if data.people < len(data.items):
        notes.append(
            f"There are more items ({len(data.items):,}) than people ({data.people:,.0f}), so the estimates will be "
            "unstable. Check that each row is a person and each column an item."
        )
    return replace(data, notes=(*data.notes, *notes))


def _require_items(items: Sequence[str], aside: dict[str, str], fewest: int) -> None:
    if len(items) > limits.ITEMS:
        raise InputError(
            f"There are {len(items):,} items, and the limit is {limits.ITEMS:,}. Choose some with --items."
        )
    if len(items) < fewest:
        found = f"Only one column, '{items[0]}', can" if items else "No column can"
        why = f" Set aside: {listing_with(aside.items(), 6)}." if aside else ""
        raise InputError(
            f"{found} serve as an item, and a fit needs at least two.{why} "
            "Name the items with --items, or check --separator, --header and --layout."
        )


def _people(table: Table, roles: Roles) -> DataSet:
    """All of the data set but the items' cells."""
    frame = table.frame
    counts: Floats = np.ones(len(frame))
    sampling_weights = None
    described = roles.weight or roles.sampling_weight or roles.cluster or roles.stratum
    answered = frame[roles.items].notna().any(axis=1).to_numpy() if described else np.zeros(len(frame), bool)
    if roles.weight or roles.sampling_weight:
        counts = read_weights(table, roles.weight, answered) if roles.weight else counts
        sampling_weights = read_weights(table, roles.sampling_weight, answered) if roles.sampling_weight else None
        if sampling_weights is not None and not (counts * sampling_weights).any():
            raise InputError(f"No row is above zero in both '{roles.weight}' and '{roles.sampling_weight}'.")
    background = frame.drop(columns=roles.items)
    for name in table.missing_codes.keys() & set(background.columns):
        background[name] = background[name].mask(background[name].isin(table.missing_codes[name]))
    design = read_design(background, roles.cluster, roles.stratum, counts, answered)
    return DataSet(
        table.name,
        tuple(roles.items),
        counts,
        sampling_weights=sampling_weights,
        design=design,
        ids=frame[roles.id] if roles.id else None,
        background=background,
        set_aside=roles.set_aside,
        notes=(*table.notes, *roles.notes, *(design.notes if design else ())),
        truth=_truth_of(table.truth, frame.columns, roles.items),
    )


def _with_values(data: DataSet, coder: Coder) -> DataSet:
    values = np.column_stack([coder.numbers(name) for name in data.items])
    changed = coder.reversed or coder.key or coder.cuts or coder.groups
    truth = data.truth if data.truth and data.truth.link == "identity" and not changed else None
    scorings = {name: scoring for name in data.items if (scoring := variable_scoring(coder, name))}
    return replace(data, values=values, truth=truth, scorings=scorings)


def _with_answers(data: DataSet, coder: Coder, imposed: dict[str, Sequence[Code]]) -> DataSet:
    counted: Flags | None = None if (data.weights > 0).all() else data.weights > 0
    codings = [coder.impose(name, imposed[name]) if imposed else coder.code(name, counted) for name in data.items]
    by_item = [coding.apply(coder.table.columns[name]) for name, coding in zip(data.items, codings, strict=True)]
    return replace(
        data,
        answers=np.ascontiguousarray(np.array(by_item).T),
        categories=tuple(coding.categories for coding in codings),
        truth=_recoded_truth(data, coder, codings),
        scorings={name: scoring for name in data.items if (scoring := item_scoring(coder, name))},
    )


def _truth_of(truth: Truth | None, columns: pd.Index, items: Sequence[str]) -> Truth | None:
    """The generating values of these items. A simulated table has its items first."""
    rows = columns.get_indexer(items)
    if truth is None or rows.max() >= len(truth.slopes):
        return None
    return replace(truth, slopes=truth.slopes[rows], intercepts=truth.intercepts[rows], loadings=truth.loadings[rows])


def _recoded_truth(data: DataSet, coder: Coder, codings: list[Coding]) -> Truth | None:
    """Merging neighbours drops an intercept and reversing changes signs; other recoding leaves no true values."""
    truth = data.truth
    if truth is None or truth.link == "identity":
        return None
    signs = np.ones((len(codings), 1))
    intercepts = np.full((len(codings), max(max(len(coding.categories) for coding in codings) - 1, 1)), np.nan)
    for j, (name, coding) in enumerate(zip(data.items, codings, strict=True)):
        kept = coding.lookup != MISSING
        codes, moves = coder.table.columns[name].distinct[kept].astype(int), np.diff(coding.lookup[kept])
        if (moves > 0).any() and (moves < 0).any():
            return None
        first = coder.table.columns[name].distinct.max(initial=0) > truth.intercepts.shape[1]  # coded from 1
        crossed = truth.intercepts[j, codes[1:][moves != 0] - 1 - int(first)]
        signs[j] = -1 if (moves < 0).any() else 1
        intercepts[j, : len(crossed)] = crossed if signs[j] > 0 else -crossed[::-1]
    return replace(truth, slopes=truth.slopes * signs, loadings=truth.loadings * signs, intercepts=intercepts)


def _without_uninformative(data: DataSet) -> DataSet:
    """Sets aside items that nobody answered, that do not vary, or that repeat another: none has finite estimates."""
    reasons: dict[str, str] = {}
    seen: dict[bytes, str] = {}
    counted = slice(None) if (data.weights > 0).all() else data.weights > 0
    by_item = np.ascontiguousarray((data.values if data.answers is None else data.answers)[counted].T)  # type: ignore[index]
    for j, (name, cells) in enumerate(zip(data.items, by_item, strict=True)):
        kinds = len(np.unique(cells[~np.isnan(cells)])) if data.answers is None else len(data.categories[j])
        if kinds < 2:
            reasons[name] = "everyone gave the same answer" if kinds else "nobody answered"
        elif data.answers is not None:
            mirrored = kinds - 1 - cells - np.int8(kinds + 1) * (cells == MISSING)  # which stays MISSING
            twin = seen.setdefault(min(cells.tobytes(), mirrored.tobytes()), name)
            if twin != name:
                same = np.array_equal(cells, by_item[data.items.index(twin)])
                reasons[name] = f"identical to {twin}" if same else f"identical to {twin} reversed"
    for reason in dict.fromkeys(reasons.values()):
        data = data.keep_items([name for name in data.items if reasons.get(name) != reason], reason)
    return data
