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

from irtstudio.data import limits
from irtstudio.data.formats import fixed_width
from irtstudio.data.formats.grid import table_from_rows
from irtstudio.data.formats.quick import quick_columns
from irtstudio.data.formats.raw import Line
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}  # the first wins a tie
ONE_COLUMN = "\x1f"
END = "\x03"
DECLARED_SEPARATOR = re.compile(rb'"?sep=(.)"?\n')
SAMPLE_ROWS = 100
QUICK_BYTES = 30_000  # changes the speed and nothing else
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

    lines = (line for line in content.splitlines() if not line.isascii())
    cells = (cell for line in lines for cell in re.split(rb"[,;\t]", line) if not cell.isascii())
    words = b" ".join(islice(cells, 500))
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
            raise InputError(
                f"{name} is not text in {encoding}. Save it as UTF-8, or set --encoding.", Kind.READING
            ) from None
    start = content[:100_000]
    if len(start) - len(start.translate(None, bytes(range(9)))) > len(start) / 100:
        raise unknown_format(name)
    notes = (
        [] if proven else [f"The text is not UTF-8 and was read as {encoding}. If names look wrong, set --encoding."]
    )
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, encoding, notes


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


def _widths_under_titles(rows: list[list[str]], separator: str) -> list[int]:
    """Lines of prose above a row of names do not count against a separator."""
    first = next((at for at, row in enumerate(rows) if len(row) > 1), 0)
    named = rows and sum(any(map(str.isalpha, cell)) for cell in rows[first]) > 1
    titles = first if named and separator != " " and 2 * first < len(rows) else 0
    return [len(row) for row in rows[titles:]]


def _guess_separator(content: bytes) -> str:
    """The separator that gives the most rows of one width. A row may run over several lines."""
    if declared := DECLARED_SEPARATOR.match(content):
        return declared[1].decode()
    widths = {}
    for separator in SEPARATORS.values():
        rows = islice(_split(_text_lines(content), separator), SAMPLE_ROWS)
        try:
            widths[separator] = _widths_under_titles([row for _, row in rows], separator)
        except csv.Error:  # with the wrong separator, a quotation mark may never close
            widths[separator] = []

    def agreement(separator: str) -> float:
        """As a share of its rows, since only the right separator knows which line breaks are inside quotes."""
        found = widths[separator]
        commonest = max(Counter(width for width in found if width > 1).values(), default=0)
        everywhere = sum(width > 1 for width in found) >= max(len(found) - 1, 0.9 * len(found))
        bonus = 0.5 if separator != " " and everywhere and commonest else 0  # it beats spaces inside text
        return (commonest + bonus) / max(len(found), 1)

    best = max(widths, key=agreement)
    unbroken = 2 * widths[best].count(1) > len(widths[best])
    blanks_in_strings = best == " " and agreement(best) < 0.5 and _common_length(content) is not None
    return ONE_COLUMN if unbroken or blanks_in_strings else best


def _common_length(content: bytes) -> int | None:
    """The length of the lines, if all but the first and the last have the same."""
    lines = [line for line in content.decode().split("\n") if line.strip()]
    lengths = set(map(len, lines[1:-1]))
    return lengths.pop() if len(lengths) == 1 else None


def _separator(given: str) -> str:
    separator = {**SEPARATORS, "\\t": "\t", "whitespace": " ", "none": ONE_COLUMN}.get(given.casefold(), given)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"'{given}' cannot be the separator. Give one character, 'tab' or 'space'.")
    return separator


def _delimited(name: str, content: bytes, separator: str) -> Iterable[Line]:
    lines = _closed(name, _text_lines(content), separator)
    if DECLARED_SEPARATOR.match(content):
        lines = (line for line in lines if line[0] > 1)
    if separator == ONE_COLUMN and (length := _common_length(content)):
        # In strings of answers a space is a blank, and trimming would shift the rest.
        lines = ((number, [row[0].replace(" ", ".") if len(row[0]) == length else row[0]]) for number, row in lines)
    return lines


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    content, encoding, notes = _as_utf8(name, content, options.encoding)
    limits.check_size(name, content.count(b"\n") // 2, 1)  # every other line may be empty
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))  # the quick reader has no limit on a cell
    try:
        separator = _separator(options.separator) if options.separator else _guess_separator(content)
        may_be_fixed = separator in (" ", ONE_COLUMN) and not options.separator
        if may_be_fixed and (records := fixed_width.read_records(content.decode())):
            lines, on_records = records
            table = table_from_rows(name, lines, options, separator)
            notes += on_records
        else:
            large = len(content) > QUICK_BYTES and separator in ",;\t|"
            quick = partial(quick_columns, name, content, separator) if large else None
            table = table_from_rows(name, _delimited(name, content, separator), options, separator, quick)
    except csv.Error:
        raise InputError(
            f"{name} has a cell or a line that never ends. Look for a quotation mark that is not closed."
        ) from None
    shown = {value: word for word, value in SEPARATORS.items()} | {ONE_COLUMN: "none"}
    found = {"encoding": encoding, "separator": shown.get(separator, separator)}
    return replace(table, notes=(*notes, *table.notes), found=table.found | found)
