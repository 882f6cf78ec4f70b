"""From a HoloViews object to Bokeh for a page, or to Matplotlib for a file."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.document import Document
from bokeh.models import BoxSelectTool, GlyphRenderer
from holoviews.core.data import disable_pipeline

from irtstudio.kernels.blocks import checkpoint
from irtstudio.plots.notebook_scripts import NotebookScripts
from irtstudio.runs.blas import single_threaded_blas

DOTS_TO_THE_INCH = 300
# For the letters that Matplotlib's own font lacks, on Linux, macOS and Windows.
WIDER_FONTS = (
    "Noto Sans CJK JP",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
)

# HoloViews keeps all objects' options in one registry, so a thread holds this from making a plot to rendering it.
MAKING = threading.RLock()
_PRINTING = threading.Lock()  # Matplotlib's fonts and settings are shared


def styles_matplotlib() -> bool:
    return "matplotlib" in hv.Store.renderers


def load_matplotlib() -> None:
    """Plots made from now on are styled for it too. A page does without, which saves it time."""
    import_module("holoviews.plotting.mpl")


_NOTEBOOK = NotebookScripts()


def prepare_for_user() -> None:
    """Call before making a plot that the user may show or save with either back end."""
    load_matplotlib()
    _NOTEBOOK.load()


def _lighten(figure: Any) -> None:
    """Each mark comes with looks for being selected, passed over and muted, which a page is slow to be sent."""
    selects = any(isinstance(tool, BoxSelectTool) for tool in figure.tools)
    for renderer in figure.renderers:
        if isinstance(renderer, GlyphRenderer):
            renderer.muted_glyph = None
            if not selects:
                renderer.update(selection_glyph=None, nonselection_glyph=None)
    for legend in figure.legend:
        legend.click_policy = "hide"


def bokeh_figures(plot: Any) -> list[Any]:
    """Each fills its column. Those of a layout still share their data, and so their selections."""
    with disable_pipeline():  # a record of every operation, which takes a fifth of the time
        rendered = hv.renderer("bokeh").get_plot(plot, doc=Document())
    parts = [rendered]
    if isinstance(plot, hv.Layout):
        parts = [cell.subplots["main"] for cell in rendered.subplots.values() if "main" in cell.subplots]
    figures = [part.state for part in parts]
    for figure in figures:  # WebGL, HoloViews' choice, takes longer to start than so few marks take to draw
        figure.update(sizing_mode="stretch_width", width=None, toolbar_location="right", output_backend="canvas")
        _lighten(figure)
    return figures


def make_figures(make: Callable[[], Any]) -> list[Any]:
    """The Bokeh figures of the plot, or the list of plots, that `make` gives."""
    with MAKING, single_threaded_blas():
        checkpoint.get()()  # the work may have been given up while it waited
        plots = make()
        return [figure for plot in (plots if isinstance(plots, list) else [plots]) for figure in bokeh_figures(plot)]


@cache
def _wider_fonts() -> list[str]:
    from matplotlib import font_manager

    installed = set(font_manager.get_font_names())
    return [font for font in WIDER_FONTS if font in installed]


@contextmanager
def _printing() -> Iterator[None]:
    from matplotlib import rc_context, rcParams

    fonts = [*rcParams["font.family"], *_wider_fonts()]
    with _PRINTING, rc_context({"font.family": fonts}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # one for each letter that no font has
        yield


def matplotlib_figure(make: Callable[[], Any]) -> Any:
    """Made without pyplot, which would open a window on some systems, and cannot on a thread."""
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _printing(), MAKING, pyplot.ioff():  # HoloViews would leave a user's interactive mode off
        load_matplotlib()
        plot = make()
        figure = Figure(plot.opts.get("plot", backend="matplotlib").kwargs["fig_inches"])
        FigureCanvasAgg(figure)
        hv.Store.renderers["matplotlib"].get_plot(plot, fig=figure, axis=figure.add_subplot())
    return figure


def image_bytes(figure: Any, format: str) -> bytes:
    with _printing():
        figure.savefig(image := io.BytesIO(), format=format, dpi=DOTS_TO_THE_INCH, bbox_inches="tight")
    return image.getvalue()
