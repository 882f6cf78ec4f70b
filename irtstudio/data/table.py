"""A file's cells, once read, and the options that say how to read them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import param

from irtstudio.caching import cached_property
from irtstudio.data.columns import Column, describe_column
from irtstudio.data.dataset import Code, Truth


class ReadOptions(param.Parameterized):
    """How to read a file. Whatever is left alone is worked out from the file itself."""

    sheet = param.String(None, doc="The sheet of a workbook, the object in an R file or the file in a zip archive.")
    encoding = param.String(None, doc="The text encoding, such as utf-8, cp1252 or shift_jis.")
    separator = param.String(None, doc="What lies between columns: one character, 'tab' or 'space'.")
    decimal = param.Selector(objects=["auto", "point", "comma"], doc="The decimal mark.")
    header = param.Integer(None, bounds=(0, None), doc="The line that holds the column names, or 0 if none does.")
    layout = param.Selector(
        objects=["auto", "wide", "long", "strings", "matrix"],
        doc="Wide has a column for each item, long a row for each answer, and strings one string for each person.",
    )
    person_column = param.String(None, doc="In a long file, the column that says who answered.")
    item_column = param.String(None, doc="In a long file, the column that names the item.")
    answer_column = param.String(None, doc="In a long file or one of strings, the column that holds the answers.")


@dataclass(frozen=True, eq=False)
class Table:
    """One row for each person or pattern. Column names are distinct; a cell is a number, trimmed text or missing."""

    name: str
    frame: pd.DataFrame
    value_labels: dict[str, dict[Code, str]] = field(default_factory=dict)
    missing_codes: dict[str, tuple[Code, ...]] = field(default_factory=dict)  # declared by the file; still in `frame`
    variable_labels: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()  # what `ReadOptions.sheet` may name
    options: ReadOptions = field(default_factory=ReadOptions)  # as given, so that they repeat the reading
    path: Path | None = None
    truth: Truth | None = None
    design: dict[str, Any] | None = None  # keywords of the Design, for simulated data
    found: dict[str, str] = field(default_factory=dict)  # read option → what it turned out to be

    def __post_init__(self) -> None:
        self.file  # noqa: B018  now, since the working folder may change

    @cached_property
    def file(self) -> Path | None:
        """`path`, from any working folder."""
        return self.path and self.path.absolute()

    @cached_property
    def columns(self) -> dict[str, Column]:
        """What each column holds, worked out once however many recipes are tried."""
        return {str(name): describe_column(str(name), cells) for name, cells in self.frame.items()}
