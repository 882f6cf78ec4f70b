"""Finished results as HoloViews objects, for the app, the report, images and notebooks; live ones as Bokeh streams.

HoloViews is slow to import, so a view writes `plots.items.category_curves` where it draws, and the module loads then.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from irtstudio.plots import convergence, diagram, dif, dimensions, groups, items, loadings, people, residuals

__all__ = ["convergence", "diagram", "dif", "dimensions", "groups", "items", "loadings", "people", "residuals"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
