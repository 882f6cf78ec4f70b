"""Data frames as plain tables, with every name and cell escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from irtstudio.ui.widgets.text import html

MOST_ROWS = 1000


def cell_text(value: Any, digits: int = 3) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return (f"{value:,}" if isinstance(value, Integral) else f"{value:z,.{digits}f}").replace("-", "−")
    return " ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def p_text(p: float) -> str:
    return "< 0.001" if p < 0.001 else cell_text(p)


def criterion_markup(value: float, among: pd.Series) -> str:
    """The lowest of several is bold."""
    return f"<b>{cell_text(value, 1)}</b>" if value == among.min() and len(among) > 1 else cell_text(value, 1)


def table_markup(
    frame: pd.DataFrame, digits: int | Mapping[Any, int] = 3, index: bool = True, max_height: int | None = 520
) -> str:
    shown = frame.head(MOST_ROWS)
    places = [digits.get(name, 3) if isinstance(digits, Mapping) else digits for name in frame.columns]
    kinds = ["" if pd.api.types.is_numeric_dtype(kind) else ' class="words"' for kind in frame.dtypes]
    corner = " ".join(str(name) for name in frame.index.names if name is not None)
    head = f'<th class="words">{escape(corner)}</th>' * index + "".join(
        f'<th scope="col"{kind}>{escape(cell_text(name))}</th>' for name, kind in zip(frame.columns, kinds, strict=True)
    )
    rows = (
        f'<th scope="row">{escape(cell_text(label))}</th>' * index
        + "".join(f"<td{kinds[k]}>{escape(cell_text(value, places[k]))}</td>" for k, value in enumerate(values))
        for label, *values in shown.itertuples(name=None)
    )
    rest = f'<p class="muted">The first {len(shown):,} of {len(frame):,} rows.</p>' * (len(frame) > len(shown))
    return framed_table(head, [f"<tr>{row}</tr>" for row in rows], max_height) + rest


def framed_table(head: str, rows: list[str], max_height: int | None = 520) -> str:
    """Header cells and whole rows of markup, in a box that scrolls under its header."""
    limit = f' style="max-height: {max_height}px"' if max_height else ""
    table = f'<table class="numbers"><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table>'
    return f'<div class="scroll"{limit}>{table}</div>'


def loadings_side_by_side(
    blocks: Mapping[str, pd.DataFrame], summary: tuple[str, Sequence[float]] | None = None
) -> str:
    """Tables of items, each under its name. A `summary` is a first row: its label, and a value for every column."""
    items = list(dict.fromkeys(item for block in blocks.values() for item in block.index))
    edges = ["edge " * (k == 0) for block in blocks.values() for k in range(block.shape[1])]
    columns = [name for block in blocks.values() for name in block]
    head = '<th class="words" rowspan="2">Item</th>'
    head += "".join(
        f'<th class="words edge" colspan="{own.shape[1]}">{escape(name)}</th>' for name, own in blocks.items()
    )
    head += '</tr><tr class="second">'
    head += "".join(f'<th class="{edge}">{escape(name)}</th>' for edge, name in zip(edges, columns, strict=True))

    def row(label: str, values: Iterable[float], digits: int = 2, kind: str = "") -> str:
        cells = "".join(
            f'<td class="{edge}{"large" if abs(value) >= 0.3 else "small"}">{cell_text(value, digits)}</td>'
            for edge, value in zip(edges, values, strict=True)
        )
        return f'<tr class="{kind}"><th scope="row">{escape(label)}</th>{cells}</tr>'

    table = np.hstack([block.reindex(items).to_numpy() for block in blocks.values()])
    first = [row(*summary, 3, "current")] if summary else []
    return framed_table(head, [*first, *map(row, items, table)])


class FrameTable(pn.viewable.Viewer):
    """A data frame on the page, hidden while there is none. `digits` may differ by column."""

    def __init__(
        self,
        frame: pd.DataFrame | None = None,
        digits: int | Mapping[Any, int] = 3,
        index: bool = True,
        max_height: int | None = 520,
        **options: Any,
    ) -> None:
        super().__init__()
        self.pane, self._format = html(**options), (digits, index, max_height)
        self.set(frame)

    def set(self, frame: pd.DataFrame | None) -> None:
        markup = "" if frame is None else table_markup(frame, *self._format)
        self.pane.param.update(object=markup, visible=frame is not None)

    def __panel__(self) -> Any:
        return self.pane
