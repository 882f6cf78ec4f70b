"""A column at a glance, and whether a table's columns look like measurements."""

import re
from dataclasses import dataclass

import numpy as np

from irtstudio.data import names, wording
from irtstudio.data.columns import fold
from irtstudio.data.dataset import Code
from irtstudio.data.no_answer import MOST_STEPS, declared, split_off_stragglers, stray_decimals
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table

SHORTEST_TEST = 5
TICKED_OPTIONS = re.compile("a?b?c?d?e?f?")


@dataclass(frozen=True)
class Look:
    kind: str  # "empty", "steps" (a few numeric codes), "measure", "choices" (a few text answers) or "text"
    low: float = 0
    high: float = 0
    answers: frozenset = frozenset()  # of "choices"


def _are_ticked_options(codes: list[Code]) -> bool:
    """A, AC, BCD …: the answers to a question where several options may be chosen."""
    return all(isinstance(code, str) and TICKED_OPTIONS.fullmatch(code) for code in codes)


def look_at(table: Table, recipe: Recipe, name: str) -> Look:
    column = table.columns[name]
    real = ~declared(table, recipe, name)
    if not real.any():
        return Look("empty")
    if name in recipe.recode or name in recipe.cut:
        return Look("steps", 0, 1)
    values = column.distinct[real]
    if column.numeric:
        if decimals := stray_decimals(values, column.tallies[real]):
            values = values[~np.isin(values, decimals)]
    elif labelled := wording.labelled_steps(values.tolist()):
        return Look("steps", min(labelled.values()), max(labelled.values()))
    else:
        codes = [fold(code) for code in values]
        text = np.array([isinstance(code, str) for code in codes])
        if column.tallies[real][text].sum() * 2 > column.tallies[real].sum():
            few = len(set(codes)) <= MOST_STEPS + 2 or _are_ticked_options(codes)
            return Look("choices", answers=frozenset(codes)) if few else Look("text")
        values = np.unique([code for code in codes if not isinstance(code, str)])  # stray text is reported later
    body, _ = split_off_stragglers(values.astype(float))
    short_scale = body[-1] - body[0] < MOST_STEPS and not (body % 1).any()
    few = len(body) <= MOST_STEPS and (short_scale or 4 * len(body) <= column.filled)
    return Look("steps" if few else "measure", body[0], body[-1])


def looks_continuous(looks: dict[str, Look]) -> bool:
    """Measurements must outnumber the other columns, and no numbered series of items may stand among them."""
    measures = [name for name, look in looks.items() if look.kind == "measure"]
    others = [name for name, look in looks.items() if look.kind in ("steps", "choices")]
    if len(measures) <= len(others):
        return False
    possible_items = [name for name in others if names.stem(name) not in names.COVARIATE_STEMS]
    for series_of in (names.stem, names.shape):  # by shape, the answers Q1A … stand apart from the times Q1E …
        measured = set(names.families(measures, series_of).values())
        in_series = names.families(possible_items, series_of).values()
        if sum(series not in measured for series in in_series) >= SHORTEST_TEST:
            return False
    return True
