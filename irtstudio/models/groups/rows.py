"""The parameter table of several groups as users see it, and their edited copy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data.columns import fold
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block, ParameterTable
from irtstudio.models.table_rows import EditedTable, cell_text, read_row, table_frame, table_refusal

Records = Sequence[Mapping[str, Any]]


def group_table_frame(groups: GroupModel, stack: Parameters) -> pd.DataFrame:
    frames = [
        table_frame(replace(own, table=groups.asked.of_group(g)), stack.of_group(g)).assign(group=groups.names[g])
        for g, own in enumerate(groups.each)
    ]
    return pd.concat(frames, ignore_index=True)


def _holding_by_label(records: Records) -> Records:
    """Holding one parameter holds all that share its label, in whichever group."""
    held: dict[str, set[float]] = {}
    for row in map(read_row, records):
        if row.label and not row.free:
            held.setdefault(row.label, set()).add(row.value)
    if clash := [label for label, values in held.items() if len(values) > 1]:
        raise table_refusal(f"the label {clash[0]!r} is on parameters held at different values. Free all but one.")
    values = [held.get(cell_text(record.get("label"))) for record in records]
    return [
        {**record, "value": min(value), "free": False, "label": ""} if value else record
        for record, value in zip(records, values, strict=True)
    ]


def records_by_group(records: Records) -> dict[str, Records]:
    names = [cell_text(record.get("group")) for record in records]
    if len(set(names)) > 1 and all({"item", "name", "value", "free"} <= record.keys() for record in records):
        records = _holding_by_label(records)
    found: dict[str, list[Mapping[str, Any]]] = {}
    for name, record in zip(names, records, strict=True):
        found.setdefault(name, []).append(record)
    return dict(found)


def _in_order(data: DataSet, by_group: Mapping[str, Records]) -> list[Records]:
    if data.groups is None:
        raise table_refusal(f"there are the groups {listing(by_group)}. Name their column with --group.")
    folded = {fold(name): records for name, records in by_group.items()}
    found = [by_group.get(name) or folded.get(fold(name)) for name in data.groups.names]
    if len(found) != len(by_group) or not all(found):
        raise table_refusal(
            f"the groups are {listing(by_group)}, and the data's are {listing(data.groups.names)}. Make them the same."
        )
    return [records for records in found if records]


def reference_records(data: DataSet, by_group: Mapping[str, Records]) -> Records:
    return _in_order(data, by_group)[0]


def _is_whole(block: Block, count: int) -> bool:
    """Whether each of these rows is free or tied as a whole."""
    sharers = block.multiplicity[..., :count]
    return bool((sharers == sharers[..., :1]).all() and sharers.all())


def _can_turn(table: ParameterTable) -> bool:
    """Whether the other groups leave the reference's factors as free to turn as its own rows do."""
    factors, lower = table.factors, np.tri(table.factors, dtype=bool)
    moments, is_shared = table.covariance, (table.items.multiplicity[:, :factors] > 1).any()
    is_standard = ~moments.free.any(axis=(1, 2)) & (moments.values == np.eye(factors))[:, lower].all(axis=1)
    is_centred = ~table.mean.free.any(axis=1) & ~table.mean.values.astype(bool).any(axis=1)
    return (
        _is_whole(table.items, factors)
        and bool((is_standard | (is_shared & moments.free[:, lower].all(axis=1))).all())
        and bool((is_centred | table.mean.free.all(axis=1)).all())
    )


def with_edited_groups(problem: Problem, by_group: Mapping[str, Records]) -> tuple[Problem, ParameterTable]:
    """`problem` has the reference group's rows. With it comes the stacked table."""
    edited = [EditedTable(records) for records in _in_order(problem.data, by_group)]
    if any(own.item_models(problem.data) != problem.item_models for own in edited if own.items == edited[0].items):
        raise table_refusal("an item has different models in different groups. Give it the same one in all.")
    table = ParameterTable.stacked([own.filled(problem) for own in edited])
    return replace(problem, exploratory=problem.exploratory and _can_turn(table)), table
