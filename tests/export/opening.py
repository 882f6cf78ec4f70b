"""Each format's first table, read back as a person sees it, and data whose items are out of order."""

import io
import re
from dataclasses import replace
from html import unescape
from typing import NamedTuple

import docx
import openpyxl

import irtstudio

LABEL = "I am <b>calm</b> & 100% sure"


class Seen(NamedTuple):
    items: list
    bold: list  # for each row, whether each factor's cell is
    grey: list


def shuffled_table():
    table = irtstudio.simulate(people=400, items=8, factors=2, categories=3, seed=3)
    frame = table.frame.iloc[:, [0, 4, 1, 5, 2, 6, 3, 7]]
    return replace(table, name="shuffled", frame=frame, truth=None, design=None, variable_labels={"item2": LABEL})


def _seen(heading, rows, factors, text, is_bold, is_grey):
    places = [[text(cell) for cell in heading].index(name) for name in factors]
    return Seen(
        [text(row[0]) for row in rows],
        [[bool(is_bold(row[at])) for at in places] for row in rows],
        [[bool(is_grey(row[at])) for at in places] for row in rows],
    )


def _in_excel(content, factors):
    heading, *rows = openpyxl.load_workbook(io.BytesIO(content)).active

    def is_grey(cell):
        return cell.font.color.rgb == "FF6B6B6B" if cell.font.color else False

    return _seen(heading, rows, factors, lambda cell: cell.value, lambda cell: cell.font.b, is_grey)


def _in_word(content, factors):
    heading, *rows = (row.cells for row in docx.Document(io.BytesIO(content)).tables[0].rows)

    def is_grey(cell):
        return cell.paragraphs[0].runs[0].style.font.color.rgb

    return _seen(heading, rows, factors, lambda cell: cell.text, lambda cell: cell.paragraphs[0].runs[0].bold, is_grey)


def _in_latex(content, factors):
    lines = content.decode().partition(r"\bottomrule")[0].splitlines()
    heading, *rows = (line.removesuffix(r" \\").split(" & ") for line in lines if " & " in line)
    return _seen(heading, rows, factors, str, lambda cell: r"\textbf" in cell, lambda cell: r"\textcolor{gray}" in cell)


def _in_markup(content, factors):
    """The report's, or the page's."""
    table = re.search("<table.*?</table>", content.decode(), re.DOTALL)[0]
    heading, *rows = (re.findall("<t[hd][ >].*?</t[hd]>", row) for row in re.findall("<tr.*?</tr>", table))

    def text(cell):
        return unescape(re.sub("<[^>]*>", "", cell.partition(" <span")[0]))

    def is_bold(cell):
        return re.search('<b>|class="large"', cell)

    return _seen(heading, rows, factors, text, is_bold, lambda cell: re.search('class="(dim|small)"', cell))


def first_table(content, suffix, factors):
    return {".xlsx": _in_excel, ".docx": _in_word, ".tex": _in_latex, ".html": _in_markup}[suffix](content, factors)


def expected(sizes, salient):
    """From a table of loadings that is already in order."""
    large = sizes.abs() >= salient
    return Seen(list(sizes.index), large.to_numpy().tolist(), (~large).to_numpy().tolist())


def by_main_factor(loadings):
    sizes = loadings.abs()
    return sorted(sizes.index, key=lambda item: (sizes.loc[item].argmax(), -sizes.loc[item].max()))
