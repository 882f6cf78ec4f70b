"""Raw cells → a tidy column: numbers in the smallest exact type, text trimmed, and blanks missing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.arrays import Integers
from irtstudio.data.columns import plain
from irtstudio.data.dataset import Code
from irtstudio.data.phrases import listing
from irtstudio.data.spellings import alike_as_numbers, are_subcodes

DASHES = frozenset({"-", "--", "–", "—"})
BLANKS = DASHES | {"", "na", "n/a", "n.a.", "nan", "<na>", "null", "missing", ".", "?", "#n/a", "#null!"}
EXACT = 2**53  # a float holds every whole number up to this
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_PLAIN_FRACTION = re.compile(r"-?\d{1,15}\.\d+", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in (",", ".", " '")}
_DIGITS_AS_TEXT = re.compile(r"0\d{2,}|\d{16,}")  # IDs and strings of answers, which a number would spoil
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b\u200e\u200f]")  # colour and control codes


def trim(text: str) -> str:
    return unicodedata.normalize("NFC", text if text.isprintable() else _INVISIBLE.sub("", text)).strip()


def parse(text: str, decimal: str = "auto") -> Code | None:
    """A cell's number, or its text, or None for a blank. With `decimal` undecided, "1,234" stays text."""
    if decimal != "comma" and _PLAIN_FRACTION.fullmatch(text):
        return float(text)
    if len(text) < 3 and text.isascii() and text.isdigit():
        return float(text)
    text = trim(text)
    if text.casefold() in BLANKS:
        return None
    if _DIGITS_AS_TEXT.fullmatch(text):
        return text
    number = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    whole, mark, fraction = number.partition("," if decimal == "comma" else ".")
    for grouping in {"comma": (".", " '"), "point": (",", " '")}.get(decimal, (" '",)):
        if _GROUPED[grouping].fullmatch(whole):
            whole = re.sub(f"[{grouping}]", "", whole)
    number = f"{whole}.{fraction}" if mark else whole
    return float(number) if _NUMBER.fullmatch(number) and abs(float(number)) < np.inf else text


def compact(values: np.ndarray) -> np.ndarray:
    """Small whole numbers as int8, or as float32 if some are missing: a big survey is little else."""
    if values.dtype == np.int8 or not len(values):
        return values
    if values.dtype.kind in "iub":
        return values.astype(np.int8 if values.min() >= -128 and values.max() <= 127 else np.int64)
    blank = np.isnan(values)
    values = np.where(blank, np.nan, values)  # R's NA is a signalling NaN, which makes NumPy warn
    known = values[~blank]
    if (known != np.rint(known)).any() or np.abs(known).max(initial=0) > EXACT:
        return values.astype(float)
    if not blank.any():
        return compact(values.astype(np.int64))
    return values.astype(np.float32 if np.abs(known).max(initial=0) < 2**24 else float)


def _cell(value: Any, decimal: str) -> Code | None:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return parse(value, decimal)
    if isinstance(value, int | np.integer) and abs(int(value)) > EXACT:
        return str(value)
    if isinstance(value, bool | int | float | np.number | np.bool_) and not isinstance(value, np.complexfloating):
        return float(value) if np.isfinite(float(value)) else None if np.isnan(float(value)) else str(value)
    return None if value is None or value is pd.NA or value is pd.NaT else parse(str(value), decimal)


def _answer_strings(raw: list[Any]) -> bool:
    """Strings of one length in which a full stop is a blank, so that 0110.1 is not a number."""
    if len(raw) < 6 or not all(isinstance(text, str) for text in raw):
        return False
    strings = [text.strip() for text in raw]
    length, count = Counter(map(len, strings)).most_common(1)[0]
    if length <= 3 or count <= 0.9 * len(strings):
        return False
    stops = Counter(text.count(".") for text in strings)
    few_marks = len(set("".join(strings)) - {"."}) < 10
    long_and_mostly_whole = length > 8 and 2 * stops[0] > len(strings)
    return len(stops) > 1 and (few_marks or max(stops) > 1 or long_and_mostly_whole)


def _parsed(raw: list[Any], decimal: str) -> list[Code | None]:
    """Each distinct cell, seen beside the others."""
    cells = [_cell(value, decimal) for value in raw]
    if any(isinstance(cell, str) and cell.isdigit() for cell in cells):  # 007 beside 123: keep both as written
        cells = [trim(v) if isinstance(v, str) and trim(v).isdigit() else c for v, c in zip(raw, cells, strict=True)]
    if len(raw) > 1 and are_subcodes([v for v, c in zip(raw, cells, strict=True) if c is not None]):
        cells = [None if c is None else v.strip() for v, c in zip(raw, cells, strict=True)]
    if "+" in cells:  # on a scale of plus and minus, a dash is an answer
        cells = [trim(v) if isinstance(v, str) and trim(v) in DASHES else c for v, c in zip(raw, cells, strict=True)]
    return cells


def note_on_zeros(name: str, distinct: Sequence[Any], rows: int, decimal: str) -> list[str]:
    """For a column whose cells repeat as the codes of groups do, if two of them differ only by a zero."""
    pair = alike_as_numbers(distinct) if 2 * len(distinct) <= rows else None
    if pair is None:
        return []
    both = f"In '{name}', {pair[0]} and {pair[1]} were"
    if pair[1] not in _parsed(list(distinct), decimal):
        return [f"{both} read as one number. If they are different codes, put a letter before each code in the file."]
    return [f"{both} taken as different labels, not as one number."] if "." in pair[1] else []


def _numbers_at(numbers: np.ndarray, positions: Integers) -> np.ndarray:
    """`compact(numbers[positions])`, where the last of `numbers` is the blank, at −1."""
    if positions.dtype != np.int8 or not len(positions):
        return compact(numbers[positions])
    written = positions.tobytes()
    used = [at for at in range(-1, min(len(numbers) - 1, 128)) if at % 256 in written]
    held = compact(numbers[used])
    by_byte = np.zeros(256, held.dtype)
    by_byte[used] = held
    if held.dtype == np.int8:
        return np.frombuffer(bytearray(written).translate(by_byte.tobytes()), np.int8)
    return by_byte.take(positions.view(np.uint8))


def from_distinct(positions: Integers, distinct: Iterable[Any], decimal: str, ordered: bool = False) -> Any:
    """A tidy column from its distinct raw cells and each row's position among them (−1 for a blank)."""
    raw = list(distinct)
    if not ordered and _answer_strings(raw):
        return pd.Series(np.array([*(trim(text) or None for text in raw), None], object)[positions], dtype=object)
    cells = _parsed(raw, decimal)
    if not any(isinstance(cell, str) for cell in cells):
        numbers = np.array([*cells, None], float)
        if not (ordered and (np.diff(numbers[~np.isnan(numbers)]) < 0).any()):  # rising numbers carry their own order
            return _numbers_at(numbers, positions)
    codes = [None if cell is None else plain(cell) for cell in cells]
    if ordered:
        levels = list(dict.fromkeys(code for code in codes if code is not None))
        return pd.Categorical(np.array([*codes, None], object)[positions], pd.Index(levels, object), ordered=True)
    return pd.Series(np.array([*codes, None], object)[positions], dtype=object)


def tidy(column: pd.Series, decimal: str = "auto") -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return from_distinct(column.cat.codes.to_numpy(), column.cat.categories, decimal, bool(column.cat.ordered))
    if column.dtype.kind in "iub" and not column.hasnans:
        return compact(column.to_numpy(column.dtype if isinstance(column.dtype, np.dtype) else np.int64))
    if column.dtype.kind in "iubf":
        values = column.to_numpy(float, na_value=np.nan)
        too_long = column.dtype.kind in "iu" and (np.abs(values) >= EXACT).any()
        if not (too_long or np.isinf(values).any()):
            return compact(values)
    try:
        positions, distinct = pd.factorize(column.to_numpy(object))
    except TypeError:  # lists or other containers in the cells
        positions, distinct = pd.factorize(column.map(str).to_numpy(object))
    return from_distinct(positions, distinct, decimal)


def distinct_names(raw: Iterable[Any]) -> tuple[list[str], list[str]]:
    """Trimmed names, with blanks and repeats renamed, and a note on the repeats."""
    given = ["" if name is None else " ".join(trim(str(name)).split()) for name in raw]
    taken, used, names, renamed = set(given), Counter[str](), [], []
    for at, name in enumerate(given):
        base = name or f"column {at + 1}"
        new = base
        while used[new] or (new != name and new in taken):
            used[base] += 1
            new = f"{base} ({max(used[base], 2)})"
        used[new] += 1
        names.append(new)
        if name and new != name:
            renamed.append(f"'{name}' in column {at + 1} is now '{new}'")
    return names, [f"Duplicate column names were told apart: {listing(renamed, 6)}."] if renamed else []
