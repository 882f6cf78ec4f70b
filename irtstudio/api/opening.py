"""The app, opened from Python on something that is already at hand."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from irtstudio.api.fitting import choices
from irtstudio.api.sources import ExampleTable
from irtstudio.errors import InputError
from irtstudio.notebook import notebook_shell
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.study_file import SUFFIX, Study, open_study

if TYPE_CHECKING:
    from irtstudio.ui.server.background import RunningApp

FIT_NAME = "From Python"  # in the app's history


def _data_and_choices(source: Any, options: dict[str, Any]) -> Study:
    rest = dict(options)
    setup, rotation = choices(source, rest.pop("algorithm", "auto"), rest)
    if isinstance(setup.table, ExampleTable) and setup.table.suggested and not options:
        return _data_and_choices(setup.table, setup.table.suggested)
    if setup.algorithm != "auto" or setup.settings:
        setup.run()  # which refuses what does not suit the model, where the page would only leave it out
    return Study(setup=setup, rotation=rotation)


def _opening(source: Any, options: dict[str, Any]) -> Study | None:
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() == SUFFIX:
        source = open_study(source)
    if source is not None and not isinstance(source, Fit | Study):
        return _data_and_choices(source, options)
    if options:
        raise InputError(
            f"The option {next(iter(options))} needs data to apply to: a fit or a study opens just as it is. "
            "Give a DataFrame or a path, or leave the option out."
        )
    if isinstance(source, Fit):
        return Study({FIT_NAME: source}, rotation=source.rotation, selected=FIT_NAME)
    return source


def app(
    source: Any = None,
    *,
    view: str | None = None,
    port: int | None = None,
    browser: bool = True,
    wait: bool | None = None,
    **options: Any,
) -> "RunningApp":
    """Open the app, for this machine only, on a fit, a study, or anything that `fit` takes, with its `options`.

    In a notebook it returns at once, with a link and a `stop()`. In a script it serves until Ctrl-C. `wait` overrules
    either. `view` is the title of the tab to open on.
    """
    from irtstudio.ui.server.guest import keeping_panels_look

    opening = _opening(source, options)
    with keeping_panels_look():
        from irtstudio.ui.server.background import RunningApp

    running = RunningApp(opening, port, view, browser)
    if notebook_shell() is None if wait is None else wait:
        running.wait()
    return running
