"""Words and tables in type that reads from the back of a room."""

from pathlib import Path
from typing import Any

from irtstudio.classroom.plots.large import dash_pattern
from irtstudio.ui.widgets.text import html

LARGE = Path(__file__).with_name("large.css").read_text(encoding="utf-8")


def enlarged(pane: Any) -> Any:
    pane.stylesheets = [*pane.stylesheets, LARGE]
    return pane


def large_html(markup: str = "", **options: Any) -> Any:
    """The caller must escape anything that came from a user."""
    return enlarged(html(markup, **options))


def swatch(colour: str, dash: str) -> str:
    pattern = " ".join(map(str, dash_pattern(dash))) or "none"
    line = f'<path d="M0 5H30" stroke="{colour}" stroke-width="4" stroke-dasharray="{pattern}"/>'
    return f'<svg class="swatch" width="30" height="10" aria-hidden="true">{line}</svg>'
