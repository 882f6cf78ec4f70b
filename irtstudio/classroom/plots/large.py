"""Figures that grow with the screen, in type that reads from the back of a room."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bokeh.models import ContinuousTicker, CustomJS, CustomJSTickFormatter, Legend, Line

from irtstudio.plots.style import new_figure
from irtstudio.plots.ticks import PLAIN_NUMBER

LAPTOP_HEIGHT = 768
# The least width and height of a window → the size of type there, all in pixels.
TYPE_SIZES = {(0, 0): 16, (1500, 860): 19, (1800, 930): 22, (1800, 1030): 24, (2400, 1300): 30}
# Bokeh prefers these properties to a model's own, which the page's theme sets small. A canvas needs plain pixels.
TYPE_STYLE = "".join(
    f"""@media (min-width: {width}px) and (min-height: {height}px) {{ :host {{
        --bk-text-font-size: {size}px;
        --bk-axis-label-text-font-size: {size}px;
        --bk-major-label-text-font-size: {round(0.9 * size)}px;
        --bk-label-text-font-size: {size}px;
    }} }}"""
    for (width, height), size in TYPE_SIZES.items()
)
LEGEND_STYLE = """
.bk-grid { display: flex !important; flex-wrap: wrap; gap: 0 18px !important; max-width: calc(100cqw - 90px); }
.bk-label { color: var(--ink) !important; font-size: var(--bk-label-text-font-size) !important; }
.bk-label { white-space: normal !important; }
.bk-inactive { opacity: 0.35; }
.bk-overlay { display: none; }
"""
LEGEND_ROW = 26  # pixels, on a laptop
LEGEND_CHARACTERS = 54
GROWTH = 0.4
_PATTERNS = {"solid": [], "dashed": [10, 5], "dotted": [3, 4], "dotdash": [3, 4, 12, 4], "dashdot": [14, 4, 3, 4]}
_COARSER = {tuple(Line(line_dash=name).line_dash): pattern for name, pattern in _PATTERNS.items()}


def _enlarge(plot: Any, height: int, growth: float) -> None:
    least = f"calc(var(--laptop-height) + {growth} * max(100vh - {LAPTOP_HEIGHT}px, 0px))"
    styles = {"--laptop-height": f"{height}px", "min-height": least}
    styles |= {"height": "auto", "align-self": "stretch", "container-type": "inline-size"}
    plot.update(height=height, styles=styles, stylesheets=[TYPE_STYLE])
    for axis in plot.axis:
        _hold(axis, "axis_label_standoff", 4)
        if isinstance(axis.ticker, ContinuousTicker):
            axis.ticker.desired_num_ticks = 5


def large_figure(title: str, x_label: str, y_label: str, height: int, growth: float = GROWTH, **options: Any) -> Any:
    """`height` is for a laptop. The figure takes the share `growth` of any further height, and fills its cell."""
    plot = new_figure(title, x_label, y_label, height, **options)
    _enlarge(plot, height, growth)
    for axis in plot.axis:
        axis.formatter = CustomJSTickFormatter(code=PLAIN_NUMBER)
    return plot


def large_figures(
    make: Callable[[], Sequence[Any]], height: int, growth: float = GROWTH, characters: int = LEGEND_CHARACTERS
) -> list[Any]:
    """The HoloViews plots that `make` gives, in the same look. Slow enough to be done off the page."""
    from irtstudio.plots.backends import make_figures

    figures = make_figures(lambda: list(make()))
    for figure in figures:
        _enlarge(figure, height, growth)
        items = [(item.label.value, list(item.renderers)) for legend in figure.legend for item in legend.items]
        for side in ("below", "center"):
            setattr(figure, side, [part for part in getattr(figure, side) if not isinstance(part, Legend)])
        if items:
            add_legend(figure, items, characters)
        for line in figure.select(Line):
            line.update(line_width=3, line_dash=_COARSER[tuple(line.line_dash)])
    return figures


def dash_pattern(dash: str) -> list[int]:
    """Bokeh's own patterns are too fine for thick lines."""
    return _PATTERNS[dash]


def _hold(model: Any, name: str, value: int) -> None:
    """Against the page's theme, which would set it back."""
    setattr(model, name, value)
    model.js_on_change(name, CustomJS(code=f"cb_obj.{name} = {value}"))


def add_legend(plot: Any, items: Sequence[tuple[str, list[Any]]], characters: int = LEGEND_CHARACTERS) -> None:
    """Below the plot, which grows to make room for it. About so many `characters` fit across it on a laptop."""
    legend = Legend(items=list(items), orientation="horizontal", location="left", click_policy="hide")
    legend.update(padding=0, margin=4, background_fill_alpha=0, border_line_color=None, stylesheets=[LEGEND_STYLE])
    _hold(legend, "glyph_width", 36)  # long enough to show a dash
    _hold(legend, "glyph_height", 20)
    plot.add_layout(legend, "below")
    plot.height += LEGEND_ROW * math.ceil(sum(len(label) + 7 for label, _ in items) / characters)
    plot.styles = plot.styles | {"--laptop-height": f"{plot.height}px"}
