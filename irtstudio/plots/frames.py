"""What surrounds the marks: a title, axes and a legend, with a user's names shown as they were written."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from irtstudio.plots.marks import TOOLS, Options, styled
from irtstudio.plots.style import LEGEND_ROW, LEGEND_STYLE, legend_shape
from irtstudio.plots.ticks import label_axis, plain_number

WIDTH, HEIGHT = 500, 290  # pixels
PIXELS_TO_THE_INCH = 80
AXES_SHARE = 0.77  # of the width and the height of an image with one plot
# Limits are left to the data wherever they can be, so that a plot which a user overlays is never cut off.
FROM_ZERO: dict[str, Any] = {"ylim": (0, None), "padding": (0, 0.08)}
LEGEND_CHARACTERS = 56  # that fit across a plot
_STARTS_MATHEMATICS = re.compile(r"\$\$|\\\(|\\\[")


def _plain(text: Any) -> Any:
    return models.PlainText(text=text) if isinstance(text, str) and _STARTS_MATHEMATICS.search(text) else text


def _literal(title: str) -> str:
    """HoloViews takes it as a template."""
    return title.replace("{", "{{").replace("}", "}}")


def _escaped(options: Options) -> dict[str, Any]:
    """Matplotlib takes what stands between dollar signs for mathematics."""
    texts = {name: options[name].replace("$", r"\$") for name in ("title", "xlabel", "ylabel")}
    named = [name for name in ("xticks", "yticks") if name in options]
    ticks = {name: [(at, text.replace("$", r"\$")) for at, text in options[name]] for name in named}
    return {**options, **texts, **ticks}


def _finish_bokeh(plot: Any, _element: Any) -> None:
    figure = plot.state
    figure.toolbar.update(logo=None, autohide=True)
    figure.outline_line_color = None
    figure.hover.visible = False
    if figure.title:
        figure.title.text = _plain(figure.title.text)
    for axis in figure.axis:
        axis.update(axis_label=_plain(axis.axis_label), axis_label_text_font_style="normal", minor_tick_line_color=None)
        axis.major_label_overrides = {tick: _plain(text) for tick, text in axis.major_label_overrides.items()}
        if isinstance(axis.formatter, models.BasicTickFormatter | models.LogTickFormatter):
            is_log = isinstance(axis, models.LogAxis) and not isinstance(axis.ticker, models.FixedTicker)
            label_axis(axis, "log" if is_log else "linear")
    for legend in figure.legend:
        legend.update(border_line_color=None, background_fill_alpha=0, padding=0, margin=2, styles=LEGEND_STYLE)
        if legend in figure.below:
            legend.location = "center"


def _finish_matplotlib(plot: Any, _element: Any) -> None:
    from matplotlib import ticker

    axes = plot.handles["axis"]
    axes.title.set_fontweight("bold")
    if isinstance(plot.aspect, float) and "log" in (axes.get_xscale(), axes.get_yscale()):
        axes.set(aspect="auto", box_aspect=1 / plot.aspect)  # HoloViews misjudges the length of a logarithmic axis
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_zorder(-1)  # the grid goes behind the first mark, which is at 0
        if isinstance(axis.get_major_formatter(), ticker.ScalarFormatter | ticker.LogFormatter):
            axis.set_major_formatter(lambda value, _: plain_number(value))
            axis.set_minor_formatter(ticker.NullFormatter())
        low, high = sorted(axis.get_view_interval())
        if isinstance(axis.get_major_locator(), ticker.LogLocator) and high < 150 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high > 5 * low else "all"))
    legend = axes.get_legend()
    for text in (*axes.texts, *(legend.get_texts() if legend else ())):  # from the data, so `_escaped` cannot serve
        text.set_parse_math(False)


def _count_in_bokeh(plot: Any, _element: Any) -> None:
    if not isinstance(plot.state.xaxis[0], models.LogAxis):
        plot.state.xaxis.ticker = plot.state.xgrid.ticker = models.BasicTicker(min_interval=1)


def _count_in_matplotlib(plot: Any, _element: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    if (axes := plot.handles["axis"]).get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def _bare_bokeh(plot: Any, _element: Any) -> None:
    for axis in plot.state.axis:
        axis.update(axis_line_color=None, ticker=[])


def _bare_matplotlib(plot: Any, _element: Any) -> None:
    plot.handles["axis"].spines[:].set_visible(False)
    plot.handles["axis"].set(xticks=[], yticks=[])


def keep_size(plot: Any, _element: Any) -> None:
    """A Matplotlib hook for a plot that is sized to its names. A layout's cells are all alike, so the layout grows."""
    axes = plot.handles["axis"]
    if (cell := axes.get_subplotspec()) is None or cell.get_geometry()[:2] == (1, 1):
        return
    figure = axes.figure
    room = cell.get_position(figure).size * figure.get_size_inches()
    growth = max(AXES_SHARE * np.array(plot.fig_inches) / room)
    figure.set_size_inches(max(growth, 1) * figure.get_size_inches())


def _with(options: Options, further: Options) -> dict[str, Any]:
    return {**options, **further, "hooks": [*further.get("hooks", ()), *options["hooks"]]}


def framed(
    marks: Sequence[Any],
    title: str,
    x_label: str,
    y_label: str,
    *,
    height: int = HEIGHT,
    width: int = WIDTH,
    counts: bool = False,
    axes: bool = True,
    legend_inside: bool = False,
    bokeh: Options | None = None,
    matplotlib: Options | None = None,
    **options: Any,
) -> Any:
    """The marks as one plot. `counts` keeps the ticks across to whole numbers. Without `axes`, only their labels stay.

    `options` are for both back ends. Ticks are pairs of a place and a text. Further hooks run before the frame's own.
    """
    labels = list(dict.fromkeys(mark.label for mark in marks if mark.label))
    rows, columns = legend_shape(labels, LEGEND_CHARACTERS) if len(labels) > 1 else (0, 0)
    both = {"title": _literal(title), "xlabel": x_label, "ylabel": y_label, "show_grid": True} | options
    on_screen = both | {
        "width": width,
        "height": height + LEGEND_ROW * rows * (not legend_inside),
        "fontsize": {"title": "13px"},
        "shared_axes": False,
        "default_tools": TOOLS,
        "active_tools": ["box_zoom"],
        "hooks": [_finish_bokeh, *[_count_in_bokeh] * counts, *[_bare_bokeh] * (not axes)],
    }
    printed = both | {
        "fig_inches": (width / PIXELS_TO_THE_INCH, height / PIXELS_TO_THE_INCH),
        "aspect": width / height,
        "fontsize": {"title": 10, "labels": 9, "ticks": 8, "legend": 8},
        "gridstyle": {"grid_color": "#e8e8e8", "grid_linewidth": 0.6},
        "hooks": [_finish_matplotlib, *[_count_in_matplotlib] * counts, *[_bare_matplotlib] * (not axes)],
    }
    on_screen = _with(on_screen, bokeh or {})
    printed = _escaped(_with(printed, matplotlib or {}))
    first = styled(marks[0], on_screen, printed)  # which keeps the frame when a user overlays this plot on another
    if len(marks) == 1:
        return styled(first, {"show_legend": False}, {"show_legend": False}) if first.label else first
    place = {"legend_position": "top_right"} if legend_inside else {"legend_position": "bottom", "legend_cols": columns}
    on_screen |= {"show_legend": bool(rows)} | place
    beside = {"loc": "center left", "bbox_to_anchor": (1.01, 0.5), "frameon": False}
    return styled(hv.Overlay(list(marks)), on_screen, printed | {"show_legend": bool(rows), "legend_opts": beside})


def subtitled(plot: Any, words: str) -> Any:
    """A `framed` plot, with any words as a second line of its title."""
    if not words:
        return plot
    first = hv.Store.lookup_options("bokeh", plot, "plot").kwargs["title"]
    title = f"{first}\n{_literal(words)}"
    return styled(plot, {"title": title}, {"title": title.replace("$", r"\$")})


def side_by_side(plots: Iterable[Any], columns: int = 2) -> Any:
    """Each keeps its own axes. Those that draw one table share it, so that a selection shows in all."""
    layout = hv.Layout(list(plots)).cols(columns)
    return styled(
        layout,
        {"shared_axes": False, "shared_datasource": True},
        {"shared_axes": False, "sublabel_format": "", "fig_inches": 6.5, "hspace": 0.6, "vspace": 0.4},
    )
