"""Long files and strings of answers, turned into a column for each item."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data import limits, names
from irtstudio.data.cells import distinct_names, from_distinct, tidy
from irtstudio.data.columns import Column, find_column, fold
from irtstudio.data.no_answer import MOST_STEPS
from irtstudio.data.phrases import counted, listing
from irtstudio.data.strings import (
    answer_places,
    is_beyond_doubt,
    looks_like_strings,
    stray_numbers,
    strings_of,
    usual_length,
)
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind

ITEM_WORDS = {"item", "items", "itemid", "question", "variable", "var", "task", "stimulus"}
ANSWER_WORDS = {"answer", "response", "resp", "score", "value", "correct", "rating", "y", "result", "choice"}
BLANK_MARKS = "_*"  # in a string of answers, beside those that are blank anywhere


def to_wide(table: Table, options: ReadOptions) -> Table:
    layout = options.layout
    if layout == "auto" and (options.person_column or options.item_column):
        layout = "long"
    if layout in ("auto", "long") and (keys := _long_columns(table, options, asked=layout == "long")):
        return _from_long(table, *keys)
    if layout in ("auto", "strings") and (columns := _string_columns(table, options)):
        table = _with_fields_named(table, columns) if layout == "auto" and not options.answer_column else table
        return _from_strings(table, columns, named=bool(options.answer_column))
    return table


def _long_columns(table: Table, options: ReadOptions, asked: bool) -> tuple[str, str, str] | None:
    """The person, item and answer columns, if the table is long."""
    columns = list(table.frame.columns)
    if not asked and not 3 <= len(columns) <= 40:
        return None
    given = [name and find_column(name, columns) for name in (options.person_column, options.item_column)]
    answer = options.answer_column and find_column(options.answer_column, columns)
    lone = [name for name in columns if name not in (*names.families(columns), *given, answer)]
    words = {name: set(names.words(name)) for name in lone if not any(map(str.isdigit, name))}
    item = given[1] or next((name for name in words if words[name] & ITEM_WORDS), None)
    person = given[0] or next((name for name in lone if name != item and names.kind_of(name) == "id"), None)
    answer = answer or next(
        (name for name in words if words[name] <= ANSWER_WORDS | {"item"} and name not in (item, person)), None
    )
    named = bool(person and item and answer)
    if len(columns) == 3:
        rest = [name for name in columns if name not in (person, item, answer)]
        person, item, answer = (name or rest.pop(0) for name in (person, item, answer))
    if not (person and item and answer) or len({person, item, answer}) < 3:
        if asked:
            raise InputError(
                f"A long file needs three different columns. Name them with --person-column, --item-column and "
                f"--answer-column; there are {listing(columns)}.",
                Kind.READING,
            )
        return None
    people, items = (len(table.columns[name].distinct) for name in (person, item))
    repeats = 1 < items < table.columns[item].filled and 1.5 * people <= table.columns[person].filled
    if asked or (named and repeats):
        return person, item, answer
    pairs_unique = not table.frame[[person, item]].dropna().duplicated().any()
    crossed = people > MOST_STEPS and 2 * people <= len(table.frame) and 2 * items <= len(table.frame)
    few_answers = len(table.columns[answer].distinct) <= limits.CATEGORIES
    telling = few_answers or not table.columns[item].numeric or people * items == len(table.frame)
    return (person, item, answer) if pairs_unique and crossed and telling and repeats else None


def _natural(name: Any) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d{1,15})", str(name)))]


def _from_long(table: Table, person: str, item: str, answer: str) -> Table:
    frame = table.frame.dropna(how="all")
    if not table.columns[item].numeric:  # Item1 and ITEM1 are one item
        column = table.columns[item]
        spelling = {fold(column.codes[at]): column.codes[at] for at in np.argsort(column.tallies, kind="stable")}
        frame = frame.assign(**{item: frame[item].astype(object).map({c: spelling[fold(c)] for c in column.codes})})
    for name in (person, item):
        if frame[name].isna().any():
            raise InputError(f"Row {frame[name].isna().idxmax() + 1} has no '{name}'. Fill it in or delete the row.")
    if (again := frame.duplicated([person, item])).any():
        at = again.idxmax()
        raise InputError(
            f"Row {at + 1} repeats {person} {frame.at[at, person]} with {item} {frame.at[at, item]}. "
            "Keep one answer for each person and item, or use --layout wide if the file is not long.",
            Kind.READING,
        )
    rows, people = pd.factorize(frame[person])
    places, items = pd.factorize(frame[item])
    limits.check_size(table.name, len(people), len(items))
    source = np.full((len(items), len(people)), -1, np.int32)
    source[places, rows] = table.columns[answer].positions()[frame.index]
    # Where people meet the items in different orders, the order of first appearance means nothing.
    in_step = (np.diff(places[np.argsort(rows, kind="stable")]) < 0).sum() < len(people)
    order = range(len(items)) if in_step else sorted(range(len(items)), key=lambda j: _natural(items[j]))
    ordered = table.columns[answer].ordered
    answers = [from_distinct(source[j], table.columns[answer].codes, "point", ordered) for j in order]
    answers = [tidy(cells) if isinstance(cells, pd.Series) else cells for cells in answers]  # text in one item only
    others = frame.drop(columns=[item, answer])
    by_person = others.groupby(rows, sort=True)
    kept = [name for name, most in by_person.nunique().max().items() if most <= 1]
    labels = table.value_labels.get(item, {})
    raw = [labels.get(items[j]) or (items[j] if isinstance(items[j], str) else f"item{items[j]:g}") for j in order]
    wide_names, notes = distinct_names([*kept, *raw])
    cells = [*(tidy(column) for _, column in by_person[kept].first().items()), *answers]
    notes.append(f"Read as a long file: '{person}' says who answered, '{item}' which item, and '{answer}' what.")
    if dropped := [name for name in others.columns if name not in kept]:
        notes.append(f"Left out, since they vary within a person: {listing(dropped)}.")
    found = {"layout": "long", "person_column": person, "item_column": item, "answer_column": answer}
    return _reshaped(table, dict(zip(wide_names, cells, strict=True)), answer, wide_names[len(kept) :], notes, found)


def _string_columns(table: Table, options: ReadOptions) -> list[Column]:
    """The column that holds the answers, or each of several blocks of them."""
    if options.answer_column:
        return [table.columns[find_column(options.answer_column, list(table.frame.columns))]]
    asked = options.layout == "strings"
    if not asked and table.frame.shape[1] > 12:
        return []
    columns = list(table.columns.values())
    headless = table.found.get("header") == "none"
    found = [column for column in columns if looks_like_strings(column, records=headless or len(columns) == 1)]
    if asked:
        filled = [column for column in found or columns if column.filled]
        return [max(filled, key=lambda column: len(strings_of(column)[-1]))] if filled else []
    unnamed = [column.name for column in columns if column not in found and not names.kind_of(column.name)]
    if len(found) == 1 and len(unnamed) < 2:
        return found
    if not headless and names.families(unnamed):  # a numbered series of items
        return []
    sure = [column for column in found if is_beyond_doubt(column, beside=len(unnamed))]
    return sure if len(sure) == 1 or sure == found else []


def _with_fields_named(table: Table, strings: list[Column]) -> Table:
    """In records with several fields beside the answers, a sex coded 0 and 1 must not pass for one more item."""
    fields = [column for column in table.columns.values() if column not in strings]
    if table.found.get("header") != "none" or len(fields) < 2:
        return table
    coded = [column.name for column in fields if column.numeric and len(column.distinct) <= MOST_STEPS]
    return replace(table, frame=table.frame.rename(columns={name: name.replace("V", "background") for name in coded}))


def _even_strings(column: Column, notes: list[str]) -> list[str]:
    strings = strings_of(column)
    length, longest = usual_length(column, strings), max(map(len, strings), default=0)
    if column.numeric and min(map(len, strings), default=0) < longest < 16 and any("0" in one for one in strings):
        notes.append(f"'{column.name}' was stored as numbers, so shorter strings were given back their leading zeros.")
        return [string.zfill(longest) for string in strings]
    for code, string in zip(column.codes, strings, strict=True):
        if len(string) != length:
            raise InputError(
                f"Row {column.first_row(code)} of '{column.name}' has {len(string)} answers, where most rows have "
                f"{length}. Write a full stop for no answer, or use --layout wide if these are not strings of answers.",
                Kind.READING,
            )
    return strings


def _split_off_id(column: Column, strings: list[str], notes: list[str]) -> tuple[list[str], list[tuple[str, Any]]]:
    """The answers alone, and a column for any ID that was joined to them."""
    places = answer_places(column, strings)
    answers = [string[places] for string in strings]
    if answers == strings:
        return strings, []
    ends = {"first": places.start, "last": len(strings[0]) - places.stop}
    which = " and the ".join(f"{end} {counted(count, 'character')}" for end, count in ends.items() if count)
    notes.append(
        f"Taken as an ID or another code, not as answers: the {which} of '{column.name}'. "
        f"To keep every character, use --answer-column {column.name}."
    )
    ids = [(string[: places.start] + string[places.stop :]).strip(".") for string in strings]
    return answers, [
        ("id" if 2 * len(set(ids)) > column.filled else "code", from_distinct(column.positions(), ids, "point"))
    ]


def _answers(column: Column, strings: list[str]) -> list[Any]:
    length = max(map(len, strings), default=0)
    marks = np.array(strings, f"U{max(length, 1)}").view(np.uint32).reshape(len(strings), -1)
    rows = column.positions()
    answers = []
    for j in range(length):
        used, places = np.unique(marks[:, j], return_inverse=True)
        cells = ["" if chr(mark) in BLANK_MARKS else chr(mark) for mark in used]
        answers.append(from_distinct(np.append(places, -1)[rows], cells, "point"))
    return answers


def _from_strings(table: Table, columns: list[Column], named: bool) -> Table:
    """A column that the user has `named` holds nothing but answers."""
    others = list(table.frame.drop(columns=[column.name for column in columns]).items())
    answers: list[Any] = []
    notes: list[str] = []
    for column in columns:
        strings = _even_strings(column, notes)
        limits.check_size(table.name, len(table.frame), len(answers) + max(map(len, strings), default=0))
        if not named:
            strings, ids = _split_off_id(column, strings, notes)
            others += ids
            if stray := [f"item{len(answers) + at + 1}" for at in stray_numbers(strings)]:
                notes.append(
                    f"Unlike the other characters, {listing(stray)} use nearly every digit. If they are part of an ID "
                    "or another number, name the real items with --items."
                )
        answers += _answers(column, strings)
    raw = [*(name for name, _ in others), *(f"item{j + 1}" for j in range(len(answers)))]
    wide_names, renamed = distinct_names(raw)
    read = listing(f"'{column.name}'" for column in columns) + (" was" if len(columns) == 1 else " were")
    notes = [f"{read} read as strings of answers, one character for each of {len(answers)} items.", *notes]
    wide = dict(zip(wide_names, [*(cells for _, cells in others), *answers], strict=True))
    found = {"layout": "strings", "answer_column": columns[0].name}
    return _reshaped(table, wide, columns[0].name, wide_names[len(others) :], notes + renamed, found)


def _reshaped(
    table: Table, columns: dict[str, Any], answer: str, items: list[str], notes: list[str], found: dict[str, str]
) -> Table:
    """Every item inherits what the file declares about the column of answers."""

    def inherited(declared: dict[str, Any]) -> dict[str, Any]:
        kept = {name: value for name, value in declared.items() if name in columns}
        return kept | (dict.fromkeys(items, declared[answer]) if answer in declared else {})

    return replace(
        table,
        frame=pd.DataFrame(columns, copy=False),
        value_labels=inherited(table.value_labels),
        missing_codes=inherited(table.missing_codes),
        notes=(*table.notes, *notes),
        found=table.found | found,
    )
