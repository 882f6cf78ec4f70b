"""Panel and Bokeh take a process to be theirs alone. In a notebook's, the app shares it with the user's own plots."""

import threading
from collections import UserList
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn
import param
from bokeh.io import doc


class _EachThreadsList(threading.local, UserList[Any]):
    def __init__(self) -> None:
        self.data = []


def keep_documents_apart() -> None:
    """Bokeh has one current document for all threads, so a cell's plot could be taken for a part of some page."""
    if not isinstance(doc._PATCHED_CURDOCS, _EachThreadsList):
        own = _EachThreadsList()
        own.extend(doc._PATCHED_CURDOCS)
        doc._PATCHED_CURDOCS = own


@contextmanager
def keeping_panels_look() -> Iterator[None]:
    """Around importing the material components, which restyles all of Panel. Each page asks for that by itself."""
    design, for_plots = pn.config.design, pn.pane.HoloViews.default_widgets
    for_parameters = [(table, dict(table)) for table in (pn.Param.mapping, pn.Param.input_widgets)]
    try:
        yield
    finally:
        param.Parameterized.__setattr__(pn.config, "design", design)  # as it was changed
        pn.pane.HoloViews.default_widgets = for_plots
        for table, before in for_parameters:
            table.clear()
            table.update(before)
