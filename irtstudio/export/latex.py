"""Tables for LaTeX. They need the booktabs, graphicx and longtable packages."""

import re
import unicodedata
from collections.abc import Sequence

from irtstudio.export.sheets import Sheet

MOST_ROWS_ON_A_PAGE = 40
MOST_CHARACTERS_ACROSS = 66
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


def escape(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f]+", " ", text).translate(_REPLACEMENTS)


def latex_table(sheet: Sheet) -> str:
    heading, rows, labels = sheet.printed()
    head, *body = (" & ".join(map(escape, row)) + r" \\" for row in (heading, *rows))
    columns, caption = "l" * labels + "r" * (len(heading) - labels), rf"\caption{{{escape(sheet.title)}}}"
    brackets = "" if sheet.errors is None else " Standard errors are in brackets."
    note = [
        rf"\par\smallskip{{\footnotesize {escape(text)}\par}}" for text in [(sheet.note + brackets).strip()] if text
    ]
    wide = sum(max(map(len, column)) + 2 for column in zip(heading, *rows, strict=True)) > MOST_CHARACTERS_ACROSS
    if len(rows) > MOST_ROWS_ON_A_PAGE:
        top = [r"\toprule", head, r"\midrule"]
        lines = [rf"\begin{{longtable}}{{{columns}}}", caption + r" \\", *top, r"\endfirsthead", *top, r"\endhead"]
        opening = "{" + r"\scriptsize\setlength{\tabcolsep}{3pt}" * wide
        return "\n".join([opening, *lines, *body, r"\bottomrule", r"\end{longtable}}", *note])
    table = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if wide:
        table = [r"\resizebox{\linewidth}{!}{%", *table, "}"]
    return "\n".join([r"\begin{table}[htbp]", r"\centering", caption, *table, *note, r"\end{table}"])


def latex_tables(sheets: Sequence[Sheet]) -> str:
    return (
        "\n\n".join([r"% \input this file after \usepackage{booktabs,graphicx,longtable}.", *map(latex_table, sheets)])
        + "\n"
    )
