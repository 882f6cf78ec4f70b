"""One look for every plot. The colours are safe for colour-blind viewers, and read on white and on near-black."""

from collections.abc import Sequence
from typing import Any

from bokeh.models import BasicTickFormatter, HoverTool

# Okabe and Ito's palette, with its blue lightened and its yellow and black replaced, to serve both themes.
BLUE, ORANGE, GREEN, VERMILION = "#1f83c6", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, OLIVE, INDIGO = "#cc79a7", "#56b4e9", "#999933", "#8273da"
GREY = "#8a8f98"  # for reference lines, and text drawn inside a plot
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, OLIVE, INDIGO)
DASHES = ("solid", "dashed", "dotted", "dashdot")
LEGEND_STYLE = {"font-size": "13px"}
LEGEND_ROW = 24  # pixels
MOST_IN_LEGEND = 21

_ALGORITHMS = {
    "auto": (GREY, "solid"),
    "em": (BLUE, "solid"),
    "adaptive-em": (SKY, "dashdot"),
    "mcem": (ORANGE, "dashed"),
    "mcem-regression": (VERMILION, "dotted"),
    "mhrm": (GREEN, "dotdash"),
    "ecme": (VERMILION, "dashed"),
    "em-ecme": (PURPLE, "dashdot"),
    "laplace-em": (INDIGO, "dotted"),
    "importance-em": (OLIVE, "dashed"),
}


def series_style(index: int) -> tuple[str, str]:
    """The colour and dash of a factor, category or other numbered series; the dash changes when the colours run out."""
    return PALETTE[index % len(PALETTE)], DASHES[index // len(PALETTE) % len(DASHES)]


def algorithm_style(name: str) -> tuple[str, str]:
    """The colour and dash that an algorithm has everywhere."""
    return _ALGORITHMS.get(name) or series_style(sum(name.encode()))


def new_figure(title: str, x_label: str, y_label: str, height: int = 280, **options: Any) -> Any:
    """For a live plot: a labelled figure that fills its column. The page recolours it when the theme changes."""
    from bokeh.plotting import figure  # a tenth of a second, which the first page can do without

    defaults = {"sizing_mode": "stretch_width", "tools": "box_zoom,reset,save", "toolbar_location": "right"}
    plot = figure(title=title, x_axis_label=x_label, y_axis_label=y_label, height=height, **defaults | options)
    plot.toolbar.update(logo=None, autohide=True)
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.minor_tick_line_color = None
    plot.outline_line_color = None
    for formatter in plot.select(BasicTickFormatter):
        formatter.use_scientific = False
    return plot


def add_hover(plot: Any, renderers: list[Any], fields: dict[str, str], **options: Any) -> None:
    """`fields` maps a label to a field such as "@item". Bokeh escapes what a field holds: a user's text goes there."""
    plot.add_tools(HoverTool(renderers=renderers, tooltips=list(fields.items()), visible=False, **options))


def set_range(axis_range: Any, start: float, end: float) -> None:
    """Also as where the reset tool returns to."""
    axis_range.update(start=float(start), end=float(end), reset_start=float(start), reset_end=float(end))


def legend_shape(labels: Sequence[str], characters: int) -> tuple[int, int]:
    """The rows and columns of a legend under a plot, across which so many `characters` fit. Too long a one has none."""
    if not 0 < len(labels) <= MOST_IN_LEGEND:
        return 0, 0
    lengths = [len(label) + 5 for label in labels]
    across = len(labels) if sum(lengths) <= characters else max(characters // max(lengths), 1)
    return -(-len(labels) // across), across


def shortened(name: str, most: int = 20) -> str:
    """Names often differ only at the end, so it is the middle that goes."""
    return name if len(name) <= most else f"{name[: most - 10]}…{name[-9:]}"
