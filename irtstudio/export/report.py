"""One HTML file that holds everything, and opens offline."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.export.methods import methods_paragraph
from irtstudio.export.presentation import AS_FITTED, Mark, Presentation
from irtstudio.export.printed import Cell
from irtstudio.export.script import command_line, python_script
from irtstudio.export.sheet import Sheet
from irtstudio.export.sheets import MATRICES, result_sheets
from irtstudio.options import option_values
from irtstudio.runs.files import write_result
from irtstudio.runs.fit import Fit, fit_of
from irtstudio.runs.places import Place
from irtstudio.runs.summary import model_in_words

SECTIONS = {
    "Loadings": (
        "Loadings",
        "Factor correlations",
        "Structure",
        "Slopes",
        "Factors",
        "Factor covariance",
        "Factor means",
    ),
    "Groups": (
        "Invariance",
        "Groups",
        "DIF",
        "DIF effects by group",
        "DIF in the whole test",
        "Loadings by group",
        "Congruences",
        "Correlations by group",
        "Item parameters by group",
    ),
    "Regression": ("Regression coefficients", "Residual covariance", "Residual correlations", "Regression R squared"),
    "Items": ("Item parameters", "Discrimination and difficulty", "Standard errors"),
    "Model fit": ("Model fit", "Item fit", "Largest residuals"),
    "People": (),
    "The run": (),
}
LONG_TABLE = 100  # rows; a longer table is folded away, unless it is the loadings
# The browser itself then holds the report to asking nothing of any network.
POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"


def _cell(cell: Cell, tag: str) -> str:
    text = f"<b>{escape(cell.text)}</b>" if cell.mark is Mark.BOLD else escape(cell.text)
    kind = ' class="dim"' * (cell.mark is Mark.DIM)
    return f"<{tag}{kind}>{text}{cell.error}</{tag}>"


def _row(cells: list[Cell], labels: int, tag: str = "td") -> str:
    names = "".join(f'<th class="label">{escape(cell.text)}</th>' for cell in cells[:labels])
    return f"<tr>{names}{''.join(_cell(cell, tag) for cell in cells[labels:])}</tr>"


def _table(sheet: Sheet, presentation: Presentation) -> str:
    table = sheet.printed()
    unfolded = len(table.rows) <= LONG_TABLE or sheet.title in (MATRICES["pattern"], MATRICES[presentation.matrix])
    body = "".join(_row(row, table.labels) for row in table.rows)
    return (
        f"<details{' open' * unfolded}><summary>{escape(sheet.title)}</summary><table>"
        f"<thead>{_row(table.heading, table.labels, 'th')}</thead><tbody>{body}</tbody>"
        f'</table><p class="note">{escape(sheet.printed_note)}</p></details>'
    )


def _box(kind: str, parts: Iterable[str]) -> str:
    return f'<div class="{kind}">{content}</div>' if (content := "".join(parts)) else ""


def _repeating(fit: Fit, se: bool | str) -> str:
    settings = ", ".join(f"{name} = {value}" for name, value in option_values(fit.estimate.settings).items())
    return (
        f"<p>The settings in force were {escape(settings)}.</p>"
        f"<h3>In Python</h3><pre>{escape(python_script(fit, se))}</pre>"
        f"<h3>In a shell</h3><pre>{escape(command_line(fit, se))}</pre>"
    )


def _opening(fit: Fit, se: bool | str) -> str:
    warnings = (f"<p>{escape(warning)}</p>" for warning in fit.warnings if warning != fit.verdict)
    return (
        _box("good" if fit.converged else "warning", [f"<p>{escape(fit.verdict)}</p>"])
        + _box("warning", warnings)
        + f'<h2 id="methods">Methods</h2><p>{escape(methods_paragraph(fit, se))}</p>'
    )


def report_html(
    fit: Fit, se: bool | str = False, statistics: bool = True, presentation: Presentation = AS_FITTED
) -> str:
    from irtstudio.export.report_plots import embedded_plots

    sheets = result_sheets(fit, se, statistics, presentation)
    sort = presentation.sort is None or bool(presentation.sort)
    salient = SALIENT if presentation.salient is None else presentation.salient
    plots = embedded_plots(fit, statistics, sort, salient, se)
    sections = {}
    for name, titles in SECTIONS.items():
        tables = (_table(own, presentation) for own in sheets if own.title in titles)
        sections[name] = _box("tables", tables) + _box("plots", plots.by_section.get(name, ()))
    sections = {name: content for name, content in sections.items() if content} | {"Repeating it": _repeating(fit, se)}
    links = "".join(f'<a href="#part-{at}">{name}</a>' for at, name in enumerate(sections))
    body = "".join(f'<h2 id="part-{at}">{name}</h2>{part}' for at, (name, part) in enumerate(sections.items()))
    title, style = escape(fit.estimate.problem.data.name), Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}: irtstudio report</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{style}</style></head>\n<body>'
        f'<h1>{title}</h1><p class="model">{escape(model_in_words(fit.estimate.problem))}</p>'
        f'<nav><a href="#methods">Methods</a>{links}</nav>{_opening(fit, se)}{body}\n'
        f"{plots.scripts}</body></html>\n"
    )


def write_report(
    fit: Fit,
    path: Place,
    se: bool | str = False,
    statistics: bool = True,
    *,
    sort: bool | None = None,
    salient: float | None = None,
    labels: bool | None = None,
) -> None:
    """Write one HTML file with the methods, tables, plots and script. The options are those of `write_tables`."""
    fit = fit_of(fit)
    write_result(fit, path, report_html(fit, se, statistics, Presentation(sort, salient, labels)).encode())
