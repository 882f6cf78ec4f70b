"""The distinct codes of a column, and how codes and column names are matched to what a user types."""

import csv
import difflib
import json
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.arrays import Integers
from irtstudio.caching import cached_property
from irtstudio.data.dataset import Code
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError

FEW_CODES = 16  # comparing every cell with each of so few is quicker than sorting or searching


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pd.Series
    distinct: np.ndarray  # rising numbers, or in an object array numbers and then text
    tallies: Integers  # rows that hold each of `distinct`
    ordered: bool = False  # the file itself gives the order of `distinct`

    @cached_property
    def codes(self) -> tuple[Code, ...]:
        return tuple(map(plain, self.distinct.tolist()))

    @cached_property
    def values(self) -> np.ndarray:
        return self.cells.to_numpy()

    @property
    def numeric(self) -> bool:
        return self.distinct.dtype != object

    @property
    def filled(self) -> int:
        return int(self.tallies.sum())

    def positions(self, rows: Integers | None = None) -> Integers:
        """Each row's position in `codes`, or −1 where the cell is empty."""
        if not self.numeric:
            cells = self.cells if rows is None else self.cells.iloc[rows]
            return pd.Index(self.distinct, dtype=object).get_indexer(pd.Index(cells, dtype=object))
        values = self.values if rows is None else self.values[rows]
        if len(self.distinct) <= FEW_CODES:
            steps = np.full(len(values), -1, np.int8)
            for code in self.distinct:
                steps += (values >= code).view(np.int8)
            return steps.astype(np.intp)
        found = np.searchsorted(self.distinct, values)
        found[found == len(self.distinct)] = -1  # NaN sorts last
        return found

    def first_row(self, code: Code) -> int:
        return int(np.argmax(self.positions() == self.codes.index(code))) + 1


def _tallied(values: np.ndarray) -> tuple[np.ndarray, Integers]:
    """The distinct numbers, and how often each occurs."""
    low, high = (float(end.reduce(values)) if len(values) else np.nan for end in (np.fmin, np.fmax))
    if high - low < FEW_CODES and max(-low, high) < 2**20:  # most columns of a big file
        codes = np.arange(math.ceil(low), math.floor(high) + 1).astype(values.dtype)
        tallies = np.array([np.count_nonzero(values == code) for code in codes], int)
        if tallies.sum() == len(values) - np.count_nonzero(np.isnan(values)):
            return codes[tallies > 0], tallies[tallies > 0]
    return np.unique(values[~np.isnan(values)], return_counts=True)


def describe_column(name: str, cells: pd.Series) -> Column:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf":
        return Column(name, cells, *_tallied(cells.to_numpy()))
    tally = {code: count for code, count in cells.value_counts(sort=False).items() if count}
    ordered = isinstance(cells.dtype, pd.CategoricalDtype) and bool(cells.dtype.ordered)
    codes = list(tally) if ordered else sorted(tally, key=lambda code: (isinstance(code, str), code))
    return Column(name, cells, np.array(codes, object), np.array([tally[code] for code in codes], int), ordered)


def plain(value: Any) -> Code:
    """A JSON-able code; a whole number is an int however it was stored."""
    if isinstance(value, str):
        return value
    return int(value) if float(value).is_integer() else float(value)


def fold(code: Code) -> Code:
    """The form in which codes are compared: "2" is 2, and text ignores case and spacing."""
    if not isinstance(code, str):
        return plain(code)
    text = " ".join(unicodedata.normalize("NFKC", code).casefold().split())
    try:
        return plain(float(text)) if "_" not in text and math.isfinite(float(text)) else text
    except ValueError:
        return text.removesuffix(".") or text


def split_list(text: str) -> list[Any]:
    """The entries of "a,b,c". An entry that holds a comma can be quoted, or the whole can be a JSON list."""
    if text.lstrip().startswith("["):
        try:
            return list(json.loads(text))
        except ValueError:
            pass  # a name that begins with a bracket
    entries = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [entry.strip() for entry in entries if entry.strip()]


def find_column(name: str, columns: Sequence[str]) -> str:
    """The column of this name, in any letter case if that leaves no doubt."""
    if name in columns:
        return name
    alike = [column for column in columns if column.casefold() == name.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    close = alike or difflib.get_close_matches(name, columns, n=1)
    hint = f"Did you mean '{close[0]}'? " if close else ""
    raise InputError(f"There is no column named '{name}'. {hint}The columns are {listing(columns)}.")


def expand_columns(spec: Sequence[str] | str, columns: Iterable[str]) -> list[str]:
    """The columns that "A,B,C:F" names, each once; C:F is the run of columns from C to F."""
    known = list(columns)
    exact = set(known)
    entries = (split_list(spec) if spec not in exact else [spec]) if isinstance(spec, str) else spec
    chosen: list[str] = []
    for entry in map(str, entries):
        if entry in exact or ":" not in entry:
            chosen.append(entry if entry in exact else find_column(entry, known))
            continue
        splits = [(entry[:at].strip(), entry[at + 1 :].strip()) for at, mark in enumerate(entry) if mark == ":"]
        ends = next((pair for pair in splits if exact.issuperset(pair)), splits[0])
        first, last = (known.index(find_column(end, known)) for end in ends)
        if first > last:
            raise InputError(f"The run '{entry}' goes backwards. Write {known[last]}:{known[first]}.")
        chosen += known[first : last + 1]
    return list(dict.fromkeys(chosen))


def as_runs(chosen: Sequence[str], columns: Sequence[str]) -> list[str]:
    """`chosen` with three or more neighbours written as C:F, so that a repeated command stays short."""
    place = {name: at for at, name in enumerate(columns)}
    runs: list[list[str]] = []
    for name in chosen:
        if runs and place[name] == place[runs[-1][-1]] + 1 and ":" not in name + runs[-1][-1]:
            runs[-1].append(name)
        else:
            runs.append([name])
    return [entry for run in runs for entry in ([f"{run[0]}:{run[-1]}"] if len(run) > 2 else run)]


def addressed(entry: Code, columns: Sequence[str]) -> tuple[list[str], Code]:
    """The columns and the code of an entry such as "q1=B" or "q1:q9=0". A plain code names no column."""
    text = entry if isinstance(entry, str) else ""
    for at in reversed([at for at, mark in enumerate(text) if mark == "="]):
        target = text[:at]
        if target in columns:
            return [target], text[at + 1 :]
        first, _, last = target.partition(":")
        if first in columns and last in columns:
            return expand_columns([target], columns), text[at + 1 :]
    return [], entry


def for_columns(chosen: Sequence[str], code: Code, columns: Sequence[str]) -> list[str]:
    """The entries that tie `code` to the `chosen` columns; `addressed` reads them."""
    return [f"{run}={code}" for run in as_runs(chosen, columns)]
