"""Delimited and whitespace text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from irtstudio.data import limits
from irtstudio.data.cells import compact, from_distinct
from irtstudio.data.formats.grid import Line, table_from_rows
from irtstudio.data.formats.heading import Row
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}  # the first wins a tie
ONE_COLUMN = "\x1f"
END = "\x03"
QUICK_BYTES = 1_000_000
LONGEST_LINE = 20_000_000
CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "big5"]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def unknown_format(name: str) -> InputError:
    return InputError(
        f"{name} is not a kind of file that can be read. Use CSV or other text, Excel, SPSS, Stata, R or Parquet."
    )


def _guess_encoding(content: bytes) -> tuple[str, bool]:
    """The encoding, and whether the bytes prove it."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, True
    start = content[:4000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(start) / 4 < high_bytes.count(0) > 0.9 * start.count(0):
            return encoding, True
    try:
        content.isascii() or content.decode()
        return "utf-8", True
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t\r\n]{0,80}[\x80-\xff][^,;\t\r\n]{0,80}", content[:2_000_000])[:500])
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    if re.search(rb"[\x80-\xff]{3}", words) and (best := from_bytes(words, cp_isolation=CODE_PAGES).best()):
        return best.encoding, False
    return ("mac_roman" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"), False


def _as_utf8(name: str, content: bytes, given: str | None) -> tuple[bytes, str, list[str]]:
    encoding, proven = (given, True) if given else _guess_encoding(content)
    if given or encoding != "utf-8":
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise InputError(f"There is no encoding named '{encoding}'. Try utf-8, cp1252 or utf-16.") from None
        except UnicodeError:
            raise InputError(f"{name} is not text in {encoding}. Save it as UTF-8, or set --encoding.") from None
    start = content[:100_000]
    if len(re.findall(rb"[\x00-\x08]", start)) > len(start) / 100:
        raise unknown_format(name)
    notes = (
        [] if proven else [f"The text is not UTF-8 and was read as {encoding}. If names look wrong, set --encoding."]
    )
    return content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), encoding, notes


def _text_lines(content: bytes) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=None)
    while line := stream.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise csv.Error("a line is too long")
        yield line


def _split(text: Iterable[str], separator: str) -> Iterator[Line]:
    """A line of nothing is no row; a line of separators is a row of blanks."""
    if separator == " ":
        text = (line.replace("\t", " ").strip() + "\n" for line in text)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=separator != ONE_COLUMN)
    number = 1
    for row in reader:
        if len(row) > 1 or (row and row[0].strip() and not row[0].startswith("```")):
            yield number, row
        number = reader.line_num + 1


def _closed(name: str, text: Iterable[str], separator: str) -> Iterator[Line]:
    """A quotation mark that is never closed would swallow the rest of the file, and so also a line that we add."""
    for number, row in _split(chain(text, ["\n", END]), separator):
        if row == [END]:
            return
        if row[-1].rstrip().endswith(END):
            raise InputError(
                f"Line {number} of {name} opens a quotation mark that is never closed. Remove or close it."
            )
        yield number, row


def _guess_separator(sample: list[str]) -> str:
    """The separator that gives the most rows of one width."""
    if declared := re.fullmatch(r'"?sep=(.)"?\n', sample[0] if sample else ""):
        return declared[1]
    agreement: dict[str, float] = {}
    for separator in SEPARATORS.values():
        try:
            widths = [len(row) for _, row in _split(sample, separator)]
        except csv.Error:  # with the wrong separator, a wide file's line is one cell past the module's limit
            widths = []
        agreement[separator] = max(Counter(width for width in widths if width > 1).values(), default=0)
        if separator != " " and sum(width > 1 for width in widths) >= max(len(widths) - 1, 0.9 * len(widths)):
            agreement[separator] += 0.5  # a real separator in every line beats spaces inside text
    best = max(agreement, key=lambda separator: agreement[separator])
    lines = [line.strip() for line in sample if line.strip()]
    unbroken = sum(best not in line for line in lines)
    blanks_in_strings = best == " " and agreement[best] < len(lines) / 2 and len(set(map(len, sample[1:-1]))) == 1
    return ONE_COLUMN if 2 * unbroken > len(lines) or blanks_in_strings else best


def _separator(given: str) -> str:
    separator = {**SEPARATORS, "\\t": "\t", "whitespace": " ", "none": ONE_COLUMN}.get(given.casefold(), given)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"'{given}' cannot be the separator. Give one character, 'tab' or 'space'.")
    return separator


def _quick_columns(name: str, content: bytes, separator: str, skip: int, first: list[Row], decimal: str) -> Any:
    """Arrow's reader, a block at a time. None if the file is less regular than its first rows."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    width = len(first[0])
    if any(len(row) != width for row in first):
        return None
    small = [all(re.fullmatch(r"-?\d{1,2}|NA|", cell) for cell in set(cells)) for cells in zip(*first, strict=True)]
    types = {str(j): pa.int16() if small[j] else pa.string() for j in range(width)}
    start = sum(map(len, islice(io.BytesIO(content), skip)))
    try:
        reader = arrow_csv.open_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            arrow_csv.ReadOptions(column_names=list(types), block_size=1 << 23, use_threads=True),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in content),
            arrow_csv.ConvertOptions(column_types=types, null_values=["", "NA"]),
        )
        parts: list[list[Any]] = [[] for _ in range(width)]
        rows = 0
        for batch in reader:
            rows += batch.num_rows
            limits.check_size(name, rows, width)
            for part, cells, is_small in zip(parts, batch.columns, small, strict=True):
                part.append(compact(cells.to_numpy(zero_copy_only=False)) if is_small else cells)
    except pa.ArrowInvalid:
        return None
    columns = []
    for part, is_small in zip(parts, small, strict=True):
        if is_small:
            columns.append(np.concatenate(part))
        else:
            coded = pa.chunked_array(part).combine_chunks().dictionary_encode()
            columns.append(from_distinct(coded.indices.to_numpy(), coded.dictionary.to_pylist(), decimal))
        part.clear()
    return columns


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    content, encoding, notes = _as_utf8(name, content, options.encoding)
    limits.check_size(name, content.count(b"\n") // 2, 1)  # every other line may be empty
    try:
        sample = list(islice(_text_lines(content[:2_000_000].decode(errors="ignore").encode()), 100))
        separator = _separator(options.separator) if options.separator else _guess_separator(sample)
        lines = _closed(name, _text_lines(content), separator)
        if sample and re.fullmatch(r'"?sep=.?"?\n', sample[0]):
            lines = (line for line in lines if line[0] > 1)
        widths = {len(line.rstrip("\n")) for line in sample[1:-1] if line.strip()}
        if separator == ONE_COLUMN and len(widths) == 1:
            # In strings of answers a space is a blank, and trimming would shift the rest.
            lines = ((number, [row[0].replace(" ", ".") if len(row[0]) in widths else row[0]]) for number, row in lines)
        regular = len(content) > QUICK_BYTES and separator in ",;\t|" and b"\n" in content[:QUICK_BYTES]
        quick = partial(_quick_columns, name, content, separator) if regular else None
        table = table_from_rows(name, lines, options, separator, quick)
    except csv.Error:
        raise InputError(
            f"{name} has a cell or a line that never ends. Look for a quotation mark that is not closed."
        ) from None
    shown = {value: word for word, value in SEPARATORS.items()} | {ONE_COLUMN: "none"}
    found = {"encoding": encoding, "separator": shown.get(separator, separator)}
    return replace(table, notes=(*notes, *table.notes), found=table.found | found)
