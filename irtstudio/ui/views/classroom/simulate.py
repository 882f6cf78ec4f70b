"""Simulated data, which carry their generating values into the rest of the app."""

from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui

from irtstudio.data.simulation import Design, generating_values
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.options import option_values
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.simulated import generating_model, named_simulation
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.design_form import DesignForm
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text


def generating_table(design: Design) -> pd.DataFrame:
    true = generating_values(design)
    parts = {"Loading": true.loadings, "Slope": true.slopes, "Intercept": true.intercepts}
    shown = {"Loading": true.loadings} if design.link == "identity" else parts
    columns = {
        f"{name} {k + 1}": column for name, values in shown.items() for k, column in enumerate(np.transpose(values))
    }
    return pd.DataFrame(columns, pd.Index([f"item{j + 1}" for j in range(design.items)], name="Item"))


class SimulateView(View):
    title, order, group, follows, needs_fit = "Simulate", 140, "Teach", ("table",), False

    def build(self) -> Any:
        self._made: Table | None = None
        self.form, self._job = (
            DesignForm(self.store.kept.setdefault("design", Design(paper="cai-1")), self._preview),
            Job(),
        )
        self._simulate = pmui.Button(
            label="Simulate data", icon="casino", on_click=lambda _: self.simulate(), margin=(4, 4, 4, 10)
        )
        onward = {"variant": "outlined", "margin": (4, 4), "visible": False}
        self._fit = pmui.Button(label="Fit them", on_click=self._fit_them, **onward)
        self._race = pmui.Button(label="Race on them", on_click=lambda _: setattr(self.store, "view", "Race"), **onward)
        self._note, self._values, self._heading = Text(), FrameTable(digits=2, max_height=380), Text(kind="heading")
        self._preview()
        return column(
            self.form,
            controls(self._simulate, self._fit, self._race),
            self._job,
            self._note,
            self._heading,
            self._values,
        )

    def refresh(self) -> None:
        self._fit.visible = self._race.visible = loaded = self.store.table is self._made
        if not loaded and not self._simulate.disabled:
            self._note.set("")

    def _preview(self) -> None:
        self._made = None
        try:
            values = generating_table(self.form.design)
        except InputError as error:
            values = None
            self._note.set(str(error), "error")
        self._values.set(values)
        self._heading.set("" if values is None else "Generating values")
        self._simulate.disabled = values is None
        self.refresh()

    def simulate(self) -> None:
        design = Design(**option_values(self.form.design))
        self._job.start("Simulating…", lambda: named_simulation(design), lambda table: self._load(design, table))

    def _load(self, design: Design, table: Table) -> None:
        self._made = table
        self.store.load(table, {"items": [f"item1:item{design.items}"]}, generating_model(design))
        self._note.set(
            f"{design.people:,} people and {design.items} items are now the app's data. After a fit, the People view "
            "sets the scores and the item parameters against their generating values.",
            "success",
        )
        self.refresh()

    def _fit_them(self, _: Any) -> None:
        self.store.view = "Fit"
        self.store.run()


VIEW = SimulateView
