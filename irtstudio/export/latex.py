"""Tables for LaTeX. The file's first line names the packages that they need."""

import re
import unicodedata
from collections.abc import Sequence
from math import ceil

from irtstudio.export.presentation import Mark
from irtstudio.export.printed import Cell, Printed
from irtstudio.export.sheet import Sheet, sentences

MOST_ROWS_ON_A_PAGE = 40
MOST_CHARACTERS_ACROSS = 66
MOST_IN_SMALL_TYPE = 87  # characters across a table that runs over pages
MOST_WHEN_SCALED = 150  # and across one that is shrunk to fit
LONGEST_UNWRAPPED = 30  # characters in a label
SPECIAL = {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\, a bracket or a star would be taken for its argument
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "±": r"$\pm$",
    "²": "$^2$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
}
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").lower()
    return f"$\\{name.capitalize() if letter.isupper() else name}$"


_REPLACEMENTS = str.maketrans(SPECIAL | {letter: _greek(letter) for letter in GREEK})


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)


def escape(text: str) -> str:
    return _one_line(text).translate(_REPLACEMENTS)


def _cell(cell: Cell) -> str:
    if cell.mark is Mark.BOLD:
        return rf"\textbf{{{escape(cell.text)}}}{escape(cell.error)}"
    return rf"\textcolor{{gray}}{{{escape(cell.whole)}}}" if cell.mark is Mark.DIM else escape(cell.whole)


def _lengths(table: Printed) -> list[int]:
    return [max(len(cell.whole) for cell in column) for column in zip(table.heading, *table.rows, strict=True)]


def _widths(table: Printed) -> list[int]:
    lengths = _lengths(table)
    lengths[: table.labels] = [min(length, LONGEST_UNWRAPPED) for length in lengths[: table.labels]]
    return [length + 2 for length in lengths]


def _alignments(table: Printed) -> str:
    wrapped = rf"p{{{LONGEST_UNWRAPPED / 2:g}em}}"
    labels = [wrapped if length > LONGEST_UNWRAPPED else "l" for length in _lengths(table)[: table.labels]]
    return "".join(labels) + "r" * (len(table.heading) - table.labels)


def _environment(table: Printed, title: str, note: str, over_pages: bool) -> str:
    head, *body = (" & ".join(map(_cell, row)) + r" \\" for row in (table.heading, *table.rows))
    columns, caption = _alignments(table), rf"\caption{{{escape(title)}}}"
    below = [rf"\par\smallskip{{\footnotesize {escape(note)}\par}}"] * bool(note)
    wide, top = sum(_widths(table)) > MOST_CHARACTERS_ACROSS, [r"\toprule", head, r"\midrule"]
    if over_pages:
        lines = [rf"\begin{{longtable}}{{{columns}}}", caption + r" \\", *top, r"\endfirsthead", *top, r"\endhead"]
        opening = "{" + r"\scriptsize\setlength{\tabcolsep}{3pt}" * wide
        return "\n".join([opening, *lines, *body, r"\bottomrule", r"\end{longtable}}", *below])
    lines = [rf"\begin{{tabular}}{{{columns}}}", *top, *body, r"\bottomrule", r"\end{tabular}"]
    if wide:
        lines = [r"\resizebox{\linewidth}{!}{%", *lines, "}"]
    return "\n".join([r"\begin{table}[htbp]", r"\centering", caption, *lines, *below, r"\end{table}"])


def _runs_over_pages(table: Printed) -> bool:
    """Labels that wrap make a table longer, and shrinking it to the page's width makes it shorter."""
    lengths = (max(len(cell.text) for cell in row[: table.labels]) for row in table.rows)
    lines = sum(ceil(length / LONGEST_UNWRAPPED) for length in lengths)
    scale = min(MOST_CHARACTERS_ACROSS / min(sum(_widths(table)), MOST_WHEN_SCALED), 1)
    return max(len(table.rows), lines * scale) > MOST_ROWS_ON_A_PAGE


def latex_table(sheet: Sheet, caution: str = "") -> str:
    """One that is too wide to read comes in parts, under one number."""
    table, note = sheet.printed(), sentences(caution, sheet.printed_note)
    over_pages = _runs_over_pages(table)
    parts = table.split(_widths(table), MOST_IN_SMALL_TYPE if over_pages else MOST_WHEN_SCALED)
    return "\n\n\\addtocounter{table}{-1}\n".join(
        _environment(
            part, sheet.title + " (continued)" * (part is not parts[0]), note * (part is parts[-1]), over_pages
        )
        for part in parts
    )


def latex_tables(sheets: Sequence[Sheet], warnings: Sequence[str] = (), caution: str = "") -> str:
    """`warnings` become comments, and `caution` opens each table's note."""
    packages = "booktabs,graphicx,longtable" + ",xcolor" * any(sheet.legend for sheet in sheets)
    comments = [rf"\input this file after \usepackage{{{packages}}}.", *map(_one_line, warnings)]
    opening = "\n".join(f"% {comment}" for comment in comments)
    return "\n\n".join([opening, *(latex_table(sheet, caution) for sheet in sheets)]) + "\n"
