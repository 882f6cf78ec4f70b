"""Redraws a Bokeh plot with Matplotlib. Bokeh's own export needs a browser, and this way each plot is defined once."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

INCHES_ACROSS, PIXELS_TO_THE_INCH, POINTS_TO_THE_PIXEL = 6.5, 84, 0.75
MOST_NAMED_TICKS = 60
DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dashdot": "-.", "dotdash": "-."}
MARKERS = {"square": "s", "triangle": "^"}


def _text(label: Any) -> str:
    """Two dollar signs in a name must not start mathematics."""
    return str(getattr(label, "text", label) or "").replace("$", r"\$")


def _colour(colour: Any, alpha: Any = 1.0) -> tuple[float, ...]:
    if str(colour).startswith("rgba"):
        *channels, opacity = map(float, re.findall(r"[\d.]+", colour))
        return (*(channel / 255 for channel in channels), opacity)
    return to_rgba(colour, alpha) if colour else (0.0, 0.0, 0.0, 0.0)


def _dash(dash: Any) -> Any:
    return DASHES[dash] if isinstance(dash, str) else (0, tuple(part / 2 for part in dash)) if len(dash) else "-"


class _Glyph:
    """A renderer's properties, each as a value or as the column that it names."""

    def __init__(self, renderer: Any) -> None:
        self.glyph, self.data = renderer.glyph, renderer.data_source.data

    def __getitem__(self, name: str) -> Any:
        value = getattr(self.glyph, name)
        value = value.get("field", value.get("value")) if isinstance(value, dict) else value
        value = getattr(value, "field", getattr(value, "value", value))
        return self.data[value] if isinstance(value, str) and value in self.data else value

    def each(self, name: str) -> list[Any]:
        value = self[name]
        return list(value) if isinstance(value, list | np.ndarray) and len(value) else [value] * len(self["x"])


def _line(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    width = own["line_width"] * POINTS_TO_THE_PIXEL
    return axes.plot(own["x"], own["y"], color=own["line_color"], linestyle=_dash(own["line_dash"]), linewidth=width)


def _lines(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    parts = zip(own["xs"], own["ys"], own["line_color"], own["line_dash"], strict=True)
    return [axes.plot(x, y, color=colour, linestyle=_dash(dash))[0] for x, y, colour, dash in parts]


def _points(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    x, y, sizes, markers = (np.array(own.each(name)) for name in ("x", "y", "size", "marker"))
    colours = np.array([_colour(*pair) for pair in zip(own.each("fill_color"), own.each("fill_alpha"), strict=True)])
    for marker in np.unique(markers):
        these, shape = markers == marker, MARKERS.get(marker, "o")
        axes.scatter(x[these], y[these], (sizes[these] * POINTS_TO_THE_PIXEL) ** 2, colours[these], marker=shape, lw=0)
    return []


def _labels(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    for x, y, text in zip(own["x"], own["y"], own["text"], strict=True):
        axes.annotate(_text(text), (x, y), (5, 0), textcoords="offset points", va="center", fontsize=7, color="0.3")
    return []


def _area(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    return [
        axes.fill_between(own["x"], own["y1"], own["y2"], color=_colour(own["fill_color"], own["fill_alpha"]), lw=0)
    ]


def _bars(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    if isinstance(own.glyph, models.Quad):
        x, width = (own["left"] + own["right"]) / 2, own["right"] - own["left"]
    else:
        x, width = own["x"], own["width"]
    colour = _colour(own["fill_color"], own["fill_alpha"])
    return [axes.bar(x, np.subtract(own["top"], own["bottom"]), width, own["bottom"], color=colour)]


def _places(span: Any, cells: Any) -> tuple[Any, Any]:
    """Where each row or column of tiles lies along an axis, and which of them each tile is in."""
    if isinstance(span, models.FactorRange):
        place = {name: at for at, name in enumerate(span.factors)}
        return np.arange(len(place)), [place[name] for name in cells]
    return np.unique(cells, return_inverse=True)


def _tiles(axes: Any, own: _Glyph, plot: Any) -> list[Any]:
    (across, columns), (up, rows) = _places(plot.x_range, own["x"]), _places(plot.y_range, own["y"])
    cells, fill = np.full((len(up), len(across)), np.nan), own.glyph.fill_color
    cells[rows, columns] = own["fill_color"]
    mapper = fill["transform"] if isinstance(fill, dict) else fill.transform
    shades = [_colour(shade) for shade in mapper.palette]
    colours = ListedColormap([[1 - shade[3] * (1 - channel) for channel in shade[:3]] for shade in shades])
    edges = (np.append(centres - 0.5, centres[-1] + 0.5) for centres in (across, up))
    mesh = axes.pcolormesh(*edges, cells, cmap=colours, vmin=mapper.low, vmax=mapper.high, rasterized=cells.size > 5000)
    axes.figure.colorbar(mesh, fraction=0.03, pad=0.02).ax.tick_params(labelsize=8)
    return []


DRAW: dict[type, Callable[[Any, _Glyph, Any], list[Any]]] = {
    models.Line: _line,
    models.MultiLine: _lines,
    models.Scatter: _points,
    models.Text: _labels,
    models.VArea: _area,
    models.VBar: _bars,
    models.Quad: _bars,
    models.Rect: _tiles,
}


def _lay_out(axes: Any, plot: Any) -> None:
    axes.set_title(_text(plot.title), loc="left", fontsize=10, fontweight="bold")
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    for letter, own in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis, span = getattr(plot, f"{letter}axis")[0], getattr(plot, f"{letter}_range")
        own.set_label_text(re.sub(r" \(point at.*", "", _text(axis.axis_label)), fontsize=9)
        if isinstance(axis, models.LogAxis):
            axes.set(**{f"{letter}scale": "log"})
        elif names := dict(enumerate(getattr(span, "factors", ()))) or axis.major_label_overrides:
            names = names if len(names) <= MOST_NAMED_TICKS else {}
            look = {"rotation": 90 * (letter == "x"), "fontsize": 8 if len(names) <= 30 else 6}
            own.set_ticks(list(names), [_text(name) for name in names.values()], **look)
        else:
            whole = getattr(axis.ticker, "min_interval", 0) >= 1
            own.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
            own.get_major_formatter().set_useOffset(False)
        if isinstance(span, models.Range1d):
            axes.set(**{f"{letter}lim": (span.start, span.end)})
    for span in plot.select(models.Span):
        (axes.axhline if span.dimension == "width" else axes.axvline)(span.location, color="0.6", linewidth=0.7)


def _legend(figure: Figure, plot: Any, drawn: dict[Any, list[Any]]) -> None:
    entries = []
    for item in (item for legend in plot.select(models.Legend) if legend.visible for item in legend.items):
        label, artists = item.label, drawn.get(item.renderers[0], [])
        field = label.get("field") if isinstance(label, dict) else getattr(label, "field", None)
        own = [label["value"] if isinstance(label, dict) else label.value] if field is None else None
        entries += list(zip(artists, own or item.renderers[0].data_source.data[field], strict=False))
    if entries:
        artists, labels = [artist for artist, _ in entries], [_text(label) for _, label in entries]
        across = max(1, min(len(labels), 95 // (max(map(len, labels)) + 9)))
        figure.legend(artists, labels, loc="outside lower center", ncols=across, frameon=False, fontsize=8)


def redraw(plot: Any) -> Figure:
    figure = Figure((INCHES_ACROSS, plot.height / PIXELS_TO_THE_INCH), layout="constrained")
    axes = figure.add_subplot()
    _lay_out(axes, plot)
    drawn = {own: DRAW[type(own.glyph)](axes, _Glyph(own), plot) for own in plot.renderers if own.visible}
    _legend(figure, plot, drawn)
    return figure
