"""Item factor analysis that you can watch converge.

    >>> import irtstudio
    >>> fit = irtstudio.fit(irtstudio.example("cai-3"), factors=4)
    >>> fit.converged
    True

The names in `__all__` are the public interface. The modules beneath are internal, and may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from irtstudio.errors import InputError

if TYPE_CHECKING:
    from irtstudio.api.exploring import compare, compare_factors, parallel_analysis
    from irtstudio.api.fitting import fit
    from irtstudio.api.groups import dif, invariance
    from irtstudio.api.opening import app
    from irtstudio.api.sources import example, read, simulate
    from irtstudio.api.teaching import bridge_lab, race, simulation_study
    from irtstudio.export.images import write_plots
    from irtstudio.export.methods import methods_paragraph
    from irtstudio.export.report import write_report
    from irtstudio.export.script import command_line, python_script
    from irtstudio.export.tables import write_scores, write_tables
    from irtstudio.runs.fit import Fit
    from irtstudio.runs.saving.study_file import Study, open_study, save_study

__all__ = [
    "Fit",
    "InputError",
    "Study",
    "app",
    "bridge_lab",
    "command_line",
    "compare",
    "compare_factors",
    "dif",
    "example",
    "fit",
    "invariance",
    "methods_paragraph",
    "open_study",
    "parallel_analysis",
    "python_script",
    "race",
    "read",
    "save_study",
    "simulate",
    "simulation_study",
    "write_plots",
    "write_report",
    "write_scores",
    "write_tables",
]
_HOMES = {
    "api.exploring": ("compare", "compare_factors", "parallel_analysis"),
    "api.fitting": ("fit",),
    "api.groups": ("dif", "invariance"),
    "api.opening": ("app",),
    "api.sources": ("example", "read", "simulate"),
    "api.teaching": ("bridge_lab", "race", "simulation_study"),
    "export.images": ("write_plots",),
    "export.methods": ("methods_paragraph",),
    "export.report": ("write_report",),
    "export.script": ("command_line", "python_script"),
    "export.tables": ("write_scores", "write_tables"),
    "runs.fit": ("Fit",),
    "runs.saving.study_file": ("Study", "open_study", "save_study"),
}


def __getattr__(name: str) -> Any:
    """The engine takes a second to import, so each part waits until something is asked of it."""
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
