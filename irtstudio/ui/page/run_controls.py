"""Run, and the buttons that steer a run. They stay in sight whatever else is open."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.forms import Select
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import Text

PACES = {"Full speed": 0.0, "20 iterations a second": 0.05, "5 iterations a second": 0.2, "1 iteration a second": 1.0}


class RunControls(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._obstacle = store, Text(kind="error", styles={"max-height": "30vh", "overflow-y": "auto"})
        self._slow = Text(kind="warning", css_classes=["slow"], styles={"font-size": "13px"})
        self._run = pmui.Button(
            label="Run",
            size="large",
            sizing_mode="stretch_width",
            margin=(6, 10),
            sx={"fontWeight": 700, "fontSize": 15},
        )
        small = {"variant": "outlined", "size": "small", "sizing_mode": "stretch_width", "margin": (2, 3)}
        self._pause, self._step, self._stop = (pmui.Button(label=label, **small) for label in ("Pause", "Step", "Stop"))
        self._pace = Select(
            label="Pace",
            options=PACES,
            value=store.pace,
            size="small",
            sizing_mode="stretch_width",
            margin=(12, 10, 8, 10),
        )
        self._run.on_click(lambda _: self._begin(store.run))
        self._step.on_click(lambda _: self._begin(store.step))
        self._pause.on_click(lambda _: store.resume() if store.paused else store.pause())
        self._stop.on_click(lambda _: store.stop())
        self._pace.param.watch(lambda event: setattr(store, "pace", event.new), "value")
        store.param.watch(self._update, ["job", "paused", "obstacle", "slow"])
        self._update()

    def _begin(self, action: Any) -> None:
        from irtstudio.ui.view import find_views

        action()
        if not any(view.title == self._store.view and view.needs_fit for view in find_views()):
            self._store.view = "Fit"

    def _update(self, *_: Any) -> None:
        store = self._store
        self._obstacle.set(store.obstacle)
        self._slow.set("" if store.job else store.slow)
        self._run.disabled = bool(store.obstacle)
        self._step.disabled = bool(store.obstacle) and not store.job
        self._pause.param.update(label="Resume" if store.paused else "Pause", disabled=not store.job)
        self._stop.disabled = not store.job

    def __panel__(self) -> Any:
        steering = pn.Row(self._pause, self._step, self._stop, sizing_mode="stretch_width", margin=(0, 7))
        styles = {"border-top": "1px solid var(--rule)", "padding": "6px 6px 4px", "flex": "0 0 auto"}
        return column(self._store.checking, self._obstacle, self._slow, self._run, steering, self._pace, styles=styles)
