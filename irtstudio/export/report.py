"""One HTML file that holds everything, and opens offline."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from irtstudio.export.methods import methods_paragraph
from irtstudio.export.script import command_line, python_script
from irtstudio.export.sheets import Sheet, result_sheets
from irtstudio.options import option_values
from irtstudio.runs.files import write_result
from irtstudio.runs.fit import Fit
from irtstudio.runs.places import Place
from irtstudio.runs.summary import model_in_words

SECTIONS = {
    "Loadings": ("Loadings", "Factor correlations", "Structure", "Factors", "Factor covariance"),
    "Regression": ("Regression coefficients", "Residual covariance", "Regression R squared"),
    "Items": ("Item parameters", "Standard errors"),
    "Model fit": ("Model fit", "Item fit", "Largest residuals"),
    "People": (),
    "The run": (),
}
LONG_TABLE = 100  # rows; a longer table is folded away
# The browser itself then holds the report to asking nothing of any network.
POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"


def _row(cells: list[str], labels: int, tag: str = "td") -> str:
    marked = (
        f'<th class="label">{escape(cell)}</th>' if at < labels else f"<{tag}>{escape(cell)}</{tag}>"
        for at, cell in enumerate(cells)
    )
    return f"<tr>{''.join(marked)}</tr>"


def _table(sheet: Sheet) -> str:
    heading, rows, labels = sheet.printed()
    note = sheet.note + " Standard errors are in brackets." * (sheet.errors is not None)
    return (
        f"<details{' open' * (len(rows) <= LONG_TABLE)}><summary>{escape(sheet.title)}</summary><table>"
        f"<thead>{_row(heading, labels, 'th')}</thead><tbody>{''.join(_row(row, labels) for row in rows)}</tbody>"
        f'</table><p class="note">{escape(note)}</p></details>'
    )


def _box(kind: str, parts: Iterable[str]) -> str:
    return f'<div class="{kind}">{content}</div>' if (content := "".join(parts)) else ""


def _repeating(fit: Fit) -> str:
    settings = ", ".join(f"{name} = {value}" for name, value in option_values(fit.estimate.settings).items())
    return (
        f"<p>The settings in force were {escape(settings)}.</p>"
        f"<h3>In Python</h3><pre>{escape(python_script(fit))}</pre>"
        f"<h3>In a shell</h3><pre>{escape(command_line(fit))}</pre>"
    )


def _opening(fit: Fit, se: bool | str) -> str:
    warnings = (f"<p>{escape(warning)}</p>" for warning in fit.warnings if warning != fit.verdict)
    return (
        _box("good" if fit.converged else "warning", [f"<p>{escape(fit.verdict)}</p>"])
        + _box("warning", warnings)
        + f'<h2 id="methods">Methods</h2><p>{escape(methods_paragraph(fit, se))}</p>'
    )


def report_html(fit: Fit, se: bool | str = False, statistics: bool = True) -> str:
    from irtstudio.export.report_plots import embedded_plots

    sheets, plots = result_sheets(fit, se, statistics), embedded_plots(fit, statistics)
    sections = {}
    for name, titles in SECTIONS.items():
        tables = (_table(own) for own in sheets if own.title in titles)
        sections[name] = _box("tables", tables) + _box("plots", plots.by_section.get(name, ()))
    sections = {name: content for name, content in sections.items() if content} | {"Repeating it": _repeating(fit)}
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


def write_report(fit: Fit, path: Place, se: bool | str = False, statistics: bool = True) -> None:
    """Write one HTML file with the methods, tables, plots and script. The options are those of `write_tables`."""
    write_result(fit, path, report_html(fit, se, statistics).encode())
