"""A correlation or covariance matrix in place of raw data, in full or as one triangle."""

from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data.cells import distinct_names
from irtstudio.data.coding import not_a_number
from irtstudio.data.columns import expand_columns, fold
from irtstudio.data.dataset import DataSet, Moments
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError


@dataclass(frozen=True, eq=False)
class Matrix:
    names: list[str]
    cells: Floats
    notes: tuple[str, ...] = ()


def square_up(rows: list[list[str]]) -> list[list[str]]:
    """Pads a triangle that was typed with rows of unequal length. Other rows come back unchanged."""
    for start in range(min(4, len(rows) - 2)):
        if len(set(map(len, rows[start:]))) == 1:
            continue
        body = [[cell for cell in row if cell.strip()] for row in rows[start:]]
        steps = set(np.diff([len(row) for row in body]))
        if steps not in ({1}, {-1}):
            continue
        labelled = all(row and isinstance(fold(row[0].replace(",", ".")), str) for row in body)
        if max(map(len, body)) - labelled > len(body):
            continue
        square = []
        for row in body:
            gap = [""] * (len(body) + labelled - len(row))
            square.append(row + gap if steps == {1} else row[:labelled] + gap + row[labelled:])
        return rows[:start] + square
    return rows


def _square(table: Table) -> tuple[list[str], Floats, bool] | None:
    """Names, numbers, and whether the rows are named as the columns are."""
    frame = table.frame
    frame = frame.dropna(how="all") if frame.shape[1] < len(frame) <= 2 * frame.shape[1] + 2 else frame
    rows = len(frame)
    if rows < 2 or frame.shape[1] - rows not in (0, 1):
        return None
    numbers = frame.iloc[:, -rows:]
    names = list(numbers.columns)
    labels = distinct_names(frame.iloc[:, 0])[0] if frame.shape[1] > rows else []
    by_label = {fold(name): name for name in names}
    if matched := {fold(label) for label in labels} == set(by_label) and len(by_label) == rows:
        names = [by_label[fold(label)] for label in labels]
        numbers = numbers[names]
    for column in (table.columns[name] for name in names):
        if not column.numeric:
            if matched or table.options.layout == "matrix":
                raise not_a_number(column, column.codes[-1])
            return None
    if len(set(labels)) == rows and all(isinstance(fold(label), str) for label in labels) and not matched:
        names = labels  # the columns are often only numbered
    return names, numbers.to_numpy(float, copy=True), matched


def find_matrix(table: Table) -> Matrix | None:
    """The table as a symmetric matrix, or None if it holds raw data."""
    if table.options.layout not in ("auto", "matrix"):
        return None
    asked = table.options.layout == "matrix"
    square = _square(table)
    if square is None:
        if asked:
            rows, columns = table.frame.shape
            raise InputError(
                f"{table.name} is not a square matrix of numbers: it has {rows} rows and {columns} columns. "
                "Give a row and a column for each variable, with nothing else but their names."
            )
        return None
    names, cells, matched = square
    upper = np.triu(np.ones(cells.shape, bool), 1)
    blank = np.isnan(cells)
    triangle = bool(blank[upper].all() or blank[upper.T].all())
    fractions = bool((cells[~blank] % 1).any())
    for half in (upper, upper.T):
        if fractions and not cells[half].any() and cells[half.T].any():  # the other triangle is written as zeros
            cells[half], triangle = np.nan, True
    cells = np.where(np.isnan(cells), cells.T, cells)
    agree = np.isclose(cells, cells.T, rtol=1e-3, atol=1e-8, equal_nan=True)
    unit_diagonal = fractions and (np.diag(cells) == 1).all()
    if not (asked or matched or triangle or unit_diagonal or (agree.all() and (fractions or len(names) > 4))):
        return None
    notes: tuple[str, ...] = ()
    if np.isnan(np.diag(cells)).all() and np.nanmax(np.abs(cells), initial=0) <= 1:
        np.fill_diagonal(cells, 1)
        notes = ("The diagonal is blank, so the entries are taken as correlations.",)
    _check(names, cells, agree)
    return Matrix(names, (cells + cells.T) / 2, notes)


def _check(names: list[str], cells: Floats, agree: np.ndarray) -> None:
    for j in np.flatnonzero(~(np.diag(cells) > 0)):
        raise InputError(f"The variance of '{names[j]}', on the matrix's diagonal, must be a positive number.")
    for j, k in np.argwhere(np.isnan(cells)):
        raise InputError(f"The matrix has no entry for '{names[j]}' with '{names[k]}'. Fill in one whole triangle.")
    for j, k in np.argwhere(~agree):
        raise InputError(
            f"The matrix is not symmetric: '{names[j]}' with '{names[k]}' is {cells[j, k]:g} above the diagonal and "
            f"{cells[k, j]:g} below it. Correct one of them."
        )
    correlations = cells / np.sqrt(np.outer(np.diag(cells), np.diag(cells)))
    for j, k in np.argwhere(np.abs(correlations) > 1 + 1e-6):
        raise InputError(
            f"The matrix makes '{names[j]}' and '{names[k]}' correlate {correlations[j, k]:.3g}, which is impossible. "
            "Correct that entry."
        )


def prepare_matrix(table: Table, matrix: Matrix, recipe: Recipe) -> DataSet:
    if recipe.sample_size is None:
        raise InputError(
            f"{table.name} is a correlation or covariance matrix, which does not say how many people there were. "
            "Give the sample size with --sample-size."
        )
    for option in ("weight", "sampling_weight", "cluster", "stratum", "id", "key", "recode", "cut"):
        if getattr(recipe, option):
            raise InputError(
                f"--{option.replace('_', '-')} needs raw data, and {table.name} is a matrix. Leave it out."
            )
    ignored = expand_columns(recipe.ignore, matrix.names)
    items = [name for name in expand_columns(recipe.items, matrix.names) or matrix.names if name not in ignored]
    if len(items) < 2:
        raise InputError("Fewer than two of the matrix's variables are chosen. Choose at least two with --items.")
    kept = [matrix.names.index(name) for name in items]
    signs = np.where(np.isin(items, expand_columns(recipe.reverse, matrix.names)), -1.0, 1.0)
    return DataSet(
        table.name,
        tuple(items),
        np.zeros(0),
        moments=Moments(matrix.cells[np.ix_(kept, kept)] * np.outer(signs, signs), recipe.sample_size),
        set_aside={name: "not among the chosen items" for name in matrix.names if name not in items},
        notes=table.notes + matrix.notes,
        scorings={name: {"reversed_between": [0, 0]} for name, sign in zip(items, signs, strict=True) if sign < 0},
    )
