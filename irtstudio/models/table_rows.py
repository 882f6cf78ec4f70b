"""The parameter table as users see it, with a row for each parameter; and their edited copy, read back."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.histogram import histogram_moments
from irtstudio.models.item_set import rasch_items
from irtstudio.models.items import ItemModel
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.saved import item_model
from irtstudio.models.table import Block, ParameterTable
from irtstudio.notices import Kind

GROUP = "all"
COLUMNS = ["group", "item", "name", "value", "free", "label", "model", "link"]
SLOPE = "a_"
TRUTH = {"true": True, "1": True, "1.0": True, "yes": True, "false": False, "0": False, "0.0": False, "no": False}


class Cell(NamedTuple):
    item: str  # "" for the population's parameters
    name: str
    kind: str  # only parameters of one kind can be tied
    block: str | None  # of the ParameterTable; None for what is always free
    at: tuple[int, ...] = ()


def _item_cells(problem: Problem) -> Iterator[Cell]:
    for j, item in enumerate(problem.data.items):
        for k, factor in enumerate(problem.factor_names):
            yield Cell(item, SLOPE + factor, "slope", "items", (j, k))
        if problem.linear:
            yield Cell(item, "mean", "intercept", "items", (j, problem.factors))
            yield Cell(item, "uniqueness", "uniqueness", "uniqueness", (j,))
            continue
        model = problem.item_models[j]
        for r, (name, shift) in enumerate(zip(model.labels, model.shift, strict=True)):
            yield Cell(item, name, "intercept" if shift else "guessing", "items", (j, problem.factors + r))


def _population_cells(problem: Problem) -> Iterator[Cell]:
    names = problem.factor_names
    for k, factor in enumerate(names):
        yield Cell("", f"mean_{factor}", f"mean of {factor}", "mean", (k,))
    for k, h in np.transpose(np.tril_indices(problem.factors)).tolist():
        name, kind = (f"var_{names[k]}", "variance") if k == h else (f"cov_{names[h]}_{names[k]}", "covariance")
        yield Cell("", name, kind, "covariance", (k, h))
    for p, predictor in enumerate(problem.predictors.names[1:] if problem.has_regression else (), 1):
        for k, factor in enumerate(names):
            yield Cell("", f"gamma_{factor}_{predictor}", "regression", None, (p, k))


def _shown_covariance(problem: Problem, parameters: Parameters) -> Any:
    """Under a regression: variances among all the people, and unless they are held at zero, residual covariances."""
    if parameters.regression is None:
        return parameters.covariance
    total = total_covariance(problem, parameters)
    return np.where(np.eye(problem.factors, dtype=bool) | problem.rotatable, total, parameters.covariance)


def table_frame(problem: Problem, parameters: Parameters) -> pd.DataFrame:
    values = {
        "items": parameters.item_table,
        "uniqueness": parameters.uniqueness,
        "mean": parameters.mean,
        "covariance": _shown_covariance(problem, parameters),
        None: parameters.regression,
    }
    by_histogram = histogram_moments(problem, parameters)
    models = dict(zip(problem.data.items, [model.NAME for model in problem.item_models], strict=False))
    rows = []
    for cell in (*_item_cells(problem), *_population_cells(problem)):
        value, free, label = float(values[cell.block][cell.at]), True, ""
        if cell.block is not None:
            block = getattr(problem.table, cell.block)
            free, label = bool(block.free[cell.at]), block.labels[cell.at]
            value = value if free or problem.fixed is not None else float(block.values[cell.at])
        if cell.block in by_histogram:
            value, free = by_histogram[cell.block], True
        model = (models.get(cell.item, "linear"), problem.link) if cell.item else ("", "")
        rows.append((GROUP, cell.item, cell.name, value, free, label, *model))
    estimated = problem.model.latent == "histogram"
    for point, weight in zip(*parameters.histogram or ((), ()), strict=True):
        rows.append((GROUP, "", f"weight_{point:.3f}", float(weight), estimated, "", "", ""))
    return pd.DataFrame(rows, columns=COLUMNS)


def table_refusal(sentence: str, items: Sequence[str] = ()) -> InputError:
    return InputError(f"In the parameter table, {sentence}", Kind.STRUCTURE, filter(None, items))


def cell_text(value: Any) -> str:
    return "" if value is None else str(value).strip()


class Row(NamedTuple):
    value: float
    free: bool
    label: str


def _called(item: str, name: str) -> str:
    return f"{name} of {item}" if item else name


def records_from_csv(text: str, separator: str) -> list[dict[str, Any]]:
    """As R and spreadsheets write them too: with NA for a blank, and perhaps with decimal commas."""
    records: list[dict[str, Any]] = list(csv.DictReader(io.StringIO(text), delimiter=separator))
    for record in records:
        blank = ["value", "label"] + ["item", "model", "link"] * (record.get("model") == "NA")
        record |= {column: "" for column in blank if record.get(column) == "NA"}
        if separator != "," and record.get("value"):
            record["value"] = record["value"].replace(",", ".")
    return records


def read_row(record: Mapping[str, Any]) -> Row:
    item, where = cell_text(record["item"]), _called(cell_text(record["item"]), cell_text(record["name"]))
    free = TRUTH.get(cell_text(record["free"]).lower())
    if free is None:
        raise table_refusal(f"free is {record['free']!r} for {where}. Write True or False.", [item])
    try:
        value = float(cell_text(record["value"]) or "nan")
    except ValueError:
        value = np.inf
    if np.isinf(value) or (np.isnan(value) and not free):
        raise table_refusal(f"the value of {where} is not a number. Only a free parameter's may be blank.", [item])
    return Row(value, free, cell_text(record.get("label")))


def _leaving_moments_to_histogram(problem: Problem, table: ParameterTable) -> ParameterTable:
    """Where the items set the origin or the scale, the histogram's own weights estimate the mean or the variance."""
    if not table.shiftable(problem.items.shifts)[0]:
        table = replace(table, mean=table.mean.holding(table.mean.free, 0.0))
    if not table.scalable[0]:
        table = replace(table, covariance=table.covariance.holding(table.covariance.free, 1.0))
    return table


class EditedTable:
    """`Fit.parameter_table` as records, perhaps edited. It decides the items, their models and the factors."""

    def __init__(self, records: Sequence[Mapping[str, Any]]) -> None:
        self.rows: dict[tuple[str, str], Row] = {}
        self._models: dict[str, tuple[str, str]] = {}
        for record in records:
            if lacking := [name for name in ("item", "name", "value", "free", "model", "link") if name not in record]:
                raise table_refusal(f"there is no column {lacking[0]}. Start from a fit's parameter_table.")
            item, name = cell_text(record["item"]), cell_text(record["name"])
            if (item, name) in self.rows:
                raise table_refusal(f"{_called(item, name)} has two rows. Delete one.", [item])
            self.rows[item, name] = read_row(record)
            model = cell_text(record["model"]), cell_text(record["link"])
            if item and self._models.setdefault(item, model) != model:
                raise table_refusal(f"the rows of {item} differ in their model or link. Make them the same.", [item])
        self.items = tuple(self._models)
        slopes = [name for item, name in self.rows if item and name.startswith(SLOPE)]
        self.factors = tuple(dict.fromkeys(name.removeprefix(SLOPE) for name in slopes))
        for first, second in combinations(self.factors, 2):  # sorting the rows may change the factors' order
            if ("", f"cov_{second}_{first}") in self.rows and ("", f"cov_{first}_{second}") not in self.rows:
                self.rows["", f"cov_{first}_{second}"] = self.rows.pop(("", f"cov_{second}_{first}"))
        if not self.factors:
            raise table_refusal("there are no slopes. Give each item a slope on at least one factor.")
        if len({link for _, link in self._models.values()}) > 1:
            raise table_refusal("the items have different links. Give them all the same one.")

    @property
    def linear(self) -> bool:
        return all(model == "linear" for model, _ in self._models.values())

    def item_models(self, data: DataSet) -> tuple[ItemModel, ...]:
        if self.linear:
            return ()
        return tuple(
            item_model(self._models[name][0], name, len(codes), self._models[name][1])
            for name, codes in zip(data.items, data.categories, strict=True)
        )

    def _check_rows(self, cells: Sequence[Cell], problem: Problem) -> None:
        expected = {(cell.item, cell.name) for cell in cells}
        histogram = problem.model.latent == "histogram"
        for item, name in self.rows:
            if (item, name) not in expected and not (histogram and name.startswith("weight_")):
                raise table_refusal(
                    f"{_called(item, name)} is no parameter of this model. Give the data, covariates and latent "
                    "distribution of the fit that the table came from, or delete that row.",
                    [item],
                )
        for cell in cells:
            row = self.rows.get((cell.item, cell.name))
            if row is None and cell.block is not None:
                raise table_refusal(f"{_called(cell.item, cell.name)} has no row. Put it back.", [cell.item])
        for (item, name), row in self.rows.items():
            if not item and name.startswith(("gamma_", "weight_")) and (row.label or not row.free):
                raise table_refusal(
                    f"{name} is held or labelled, but coefficients and weights are always free. Free it."
                )

    def _rows_by_label(self, cells: Sequence[Cell]) -> dict[Cell, Row]:
        """As in lavaan, holding one parameter holds all that share its label."""
        rows = {cell: self.rows[cell.item, cell.name] for cell in cells if cell.block is not None}
        sharers: dict[str, list[Cell]] = {}
        for cell, row in rows.items():
            sharers.setdefault(row.label, []).append(cell)
        for label, tied in sharers.items():
            if label and len(kinds := dict.fromkeys(cell.kind for cell in tied)) > 1:
                raise table_refusal(
                    f"the label {label!r} is on a {' and a '.join(kinds)}, which cannot be tied. Use two."
                )
            held = {rows[cell].value for cell in tied if label and not rows[cell].free}
            if len(held) > 1:
                raise table_refusal(f"the label {label!r} is on parameters held at different values. Free all but one.")
            if held:
                rows |= dict.fromkeys(tied, Row(held.pop(), False, ""))
        return rows

    def filled(self, problem: Problem) -> ParameterTable:
        """`problem` gives the table its shape."""
        cells = [*_item_cells(problem), *_population_cells(problem)]
        self._check_rows(cells, problem)
        shapes = {part.name: getattr(problem.table, part.name).free.shape for part in fields(ParameterTable)}
        blocks = {name: Block.held(np.zeros(shape)) for name, shape in shapes.items()}
        for cell, row in self._rows_by_label(cells).items():
            block = blocks[cell.block or ""]
            block.values[cell.at], block.free[cell.at], block.labels[cell.at] = row
        table = ParameterTable(**blocks)
        if problem.model.latent == "histogram":
            table = _leaving_moments_to_histogram(problem, table)
        rasch = rasch_items(problem.data, problem.item_models)
        if (freed := rasch & table.items.free[:, : table.factors].any(axis=1)).any():
            names = list(np.array(problem.data.items)[freed])
            raise table_refusal(f"the Rasch slopes of {listing(names)} are free. Make their model 2pl or gpcm.", names)
        return table
