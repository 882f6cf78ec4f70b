"""The scree plot and its parallel analysis, for the data that are loaded."""

from typing import Any

import panel as pn

from irtstudio import plots
from irtstudio.analysis.parallel import ParallelAnalysis, parallel_analysis
from irtstudio.data.dataset import DataSet
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.text import Text


def _same_answers(one: DataSet | None, other: DataSet | None) -> bool:
    """Any change of model prepares the data again, mostly to the same result."""
    if one is other or one is None or other is None:
        return one is other
    return _fingerprint(one) == _fingerprint(other)


def _fingerprint(data: DataSet) -> tuple[Any, ...]:
    matrix = data.moments.covariance if data.moments else data.values if data.answers is None else data.answers
    assert matrix is not None
    return data.items, data.people, hash(matrix.tobytes()), hash(data.weights.tobytes())


class ScreePanel(pn.viewable.Viewer):
    """The view that holds it calls `refresh` when the store's `data` change, so that it works only when in sight."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._job, self._data = store, Job(), None
        self._plot = Pictures()
        self.advice, self._method = Text(), Text(kind="muted")
        self.layout = column(self._job, self._plot, self.advice, self._method)
        self.refresh()

    def refresh(self) -> None:
        data = self._store.data
        if _same_answers(data, self._data):
            return
        self._data = data
        self._job.cancel()
        self._show(None)
        if data is None:
            return
        if len(data.items) < 3:
            self._method.set("A scree plot needs at least 3 items.")
            return
        earlier, analysis = self._store.kept.get("scree", (None, None))
        if _same_answers(data, earlier):
            self._show(analysis)
        else:
            self._job.start("Running the parallel analysis…", lambda: self._analyse(data), self._show)

    def _analyse(self, data: DataSet) -> ParallelAnalysis:
        with single_threaded_blas():
            analysis = parallel_analysis(data)
        self._store.kept["scree"] = data, analysis
        return analysis

    def _show(self, analysis: ParallelAnalysis | None) -> None:
        if analysis is None:
            self._plot.clear()
        else:
            self._plot.draw(lambda: plots.dimensions.scree_plot(analysis))
        self.advice.set(analysis.advice if analysis else "")
        self._method.set(analysis.method if analysis else "")

    def __panel__(self) -> Any:
        return self.layout
