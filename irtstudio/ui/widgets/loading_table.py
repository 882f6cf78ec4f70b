"""The rotated loadings as a table to read at a glance: sorted, shaded, and with the small ones dimmed."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.arrays import Flags, Floats
from irtstudio.export.presentation import Mark, item_labels, item_order, loading_matrix, salience
from irtstudio.models.problem import Problem
from irtstudio.plots.group_part import group_name, has_loadings
from irtstudio.plots.style import BLUE, VERMILION
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import WITHIN_PAGE
from irtstudio.ui.widgets.tables import cell_text, framed_table
from irtstudio.ui.widgets.text import html

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

MOST_UNSCROLLED = 40
MOST_SPACED_OUT = 12  # factors; more are set closer, and specific ones then share a column
EMPTY = "<td></td>"
TITLES = {"pattern": "Loadings", "structure": "Structure: the items' correlations with the factors", "slopes": "Slopes"}

STYLE = """<style>
.shaded .numbers th, .shaded .numbers td { padding: 1px 12px; }
.shaded .numbers thead th { max-width: 9em; padding-block: 4px; vertical-align: bottom; white-space: normal; }
.shaded .numbers tbody th { max-width: 26em; }
.shaded td.small, .shaded td small { color: color-mix(in srgb, var(--ink) 62%, var(--paper)); }
.shaded td.large { font-weight: 600; }
.shaded td.large small { color: inherit; font-weight: 400; }
.shaded td small { font-size: 12px; }
.shaded th input { width: 8em; }
.shaded.target .numbers td { padding: 0 2px; }
.shaded.target input { border-color: transparent; line-height: 1.3; padding-block: 1px; text-align: right; width: 3em; }
.shaded.target input:hover { border-color: var(--muted); }
.shaded.target input::placeholder { color: var(--accent); font-weight: 700; }
.shaded.close .numbers { font-size: 12px; }
.shaded.close .numbers th, .shaded.close .numbers td { padding-inline: 3px; }
.shaded .numbers tr.last > * { border-bottom-color: var(--muted); }
</style>"""


def _cell(value: float, size: float, error: float, mark: int) -> str:
    """`size` is the value on the scale of a correlation."""
    text = cell_text(value, 2) + (f" <small>({error:.3f})</small>" if error > 0 else "")
    if mark == Mark.DIM:
        return f'<td class="small">{text}</td>'
    shade = f"{BLUE if size > 0 else VERMILION}{int(150 * min(abs(size), 1)):02x}"
    return f'<td class="{"large" if mark == Mark.BOLD else "plain"}" style="background:{shade}">{text}</td>'


def heading_cells(corner: str, names: Sequence[str]) -> str:
    return f'<th class="words">{corner}</th>' + "".join(f'<th scope="col">{escape(name)}</th>' for name in names)


def _in_one_column(problem: Problem) -> Flags:
    """The specific factors of a large bifactor pattern: an item has one at most, so a column each would be empty."""
    shared, tiers = np.zeros(problem.factors, bool), problem.tiers
    if tiers is not None and problem.factors > MOST_SPACED_OUT:
        shared[tiers.specific] = True
    return shared


def heading_markup(title: str, fit: "Fit") -> str:
    """With groups, it says whose the numbers are."""
    whose = group_name(fit.estimate.problem)
    return f"<h2>{escape(title)}</h2>" + f'<div class="muted">In {escape(whose)}</div>' * bool(whose)


def _spacing(columns: int) -> str:
    return " close" * (columns > MOST_SPACED_OUT)


def loadings_markup(
    fit: "Fit", matrix: str = "pattern", sort: bool = True, salient: float = SALIENT, errors: Floats | None = None
) -> str:
    rotated, problem, order = fit.rotated, fit.estimate.problem, item_order(fit, sort)
    (values, sizes, estimated), labels = loading_matrix(fit, matrix), item_labels(fit)
    errors = errors if errors is not None and matrix == "pattern" else np.zeros(values.shape)
    cells = np.stack([values, sizes, errors, salience(sizes, salient)], axis=-1).tolist()
    communalities, estimated = fit.communalities.to_numpy(), estimated & has_loadings(fit)[:, None]
    shared = _in_one_column(problem) & (matrix != "structure")
    apart = np.flatnonzero(~shared)
    ends_group, rows = np.append(np.diff(rotated.main_factors[order]) != 0, False) & sort, []
    for j, last in zip(order, ends_group, strict=True):
        heading = escape(problem.data.items[j]) + f' <span class="muted">{escape(labels[j])}</span>' * bool(labels[j])
        drawn = [_cell(*cell) if free else EMPTY for cell, free in zip(cells[j], estimated[j], strict=True)]
        own = [drawn[k] for k in apart]
        if shared.any():
            specific = np.flatnonzero(shared & estimated[j])
            own += [f"{drawn[k]}<td>{escape(rotated.names[k])}</td>" for k in specific] or [EMPTY, EMPTY]
        shared_part = cell_text(communalities[j], 2)
        opening = '<tr class="last">' if last else "<tr>"
        rows.append(f'{opening}<th scope="row">{heading}</th>{"".join(own)}<td>{shared_part}</td></tr>')
    names = [rotated.names[k] for k in apart] + ["Specific", "Its factor"] * bool(shared.any())
    head = heading_cells("Item" if problem.item_models else "Variable", [*names, "Communality"])
    table = framed_table(head, rows, None if len(rows) <= MOST_UNSCROLLED else 600)
    return f'<div class="shaded loadings{_spacing(len(names))}">{heading_markup(TITLES[matrix], fit)}{table}</div>'


def correlations_markup(fit: "Fit", salient: float, errors: Floats | None = None) -> str:
    rotated = fit.rotated
    if not rotated.oblique:
        where = " in the reference group" * bool(fit.estimate.problem.groups)
        return f'<p class="muted">The factors are uncorrelated{where}.</p>' * (len(rotated.names) > 1)
    errors, rows = np.zeros(rotated.correlations.shape) if errors is None else errors, []
    marks = salience(rotated.correlations, salient)
    for k, name in enumerate(rotated.names[1:], 1):
        pairs = zip(rotated.correlations[k, :k], errors[k, :k], marks[k, :k], strict=True)
        cells = "".join(_cell(value, value, error, mark) for value, error, mark in pairs)
        rows.append(f'<tr><th scope="row">{escape(name)}</th>{cells}{EMPTY * (len(errors) - 1 - k)}</tr>')
    table = framed_table(heading_cells("Factor", rotated.names[:-1]), rows, None)
    heading = heading_markup("Factor correlations", fit)
    return f'<div class="shaded correlations{_spacing(len(errors))}">{heading}{table}</div>'


class LoadingTable(pn.viewable.Viewer):
    """The loadings and factor correlations of the fit on show; hidden while there is none."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self.pane = store, html(sizing_mode=None, styles=WITHIN_PAGE)
        store.param.watch(self._refresh, ["fit", "sort_items", "salient"])
        self._refresh()

    def _refresh(self, *_: Any) -> None:
        fit, markup = self._store.fit, ""
        if fit is not None:
            note = f'<p class="muted">{escape(fit.rotated.description)}</p>' * (len(fit.rotated.names) > 1)
            sort, salient = bool(self._store.presentation.sort), self._store.salient
            tables = loadings_markup(fit, sort=sort, salient=salient) + correlations_markup(fit, salient)
            markup = f'{STYLE}{tables}<div style="contain: inline-size">{note}</div>'
        self.pane.param.update(object=markup, visible=fit is not None)

    def __panel__(self) -> Any:
        return self.pane
