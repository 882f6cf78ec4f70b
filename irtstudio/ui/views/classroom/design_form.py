"""The form for a simulation design."""

from collections.abc import Callable
from typing import Any

import panel as pn

from irtstudio.data.generating import PAPERS
from irtstudio.data.simulation import CUSTOM, Design
from irtstudio.options import option_values
from irtstudio.ui.widgets.forms import OptionForm
from irtstudio.ui.widgets.layout import grid


class DesignForm(pn.viewable.Viewer):
    """It edits `design` in place. Choosing a paper fills in the rest, and leaving its structure makes it your own."""

    def __init__(self, design: Design, on_change: Callable[[], None]) -> None:
        super().__init__()
        self.design, self._on_change = design, on_change
        self._form = OptionForm(Design, on_change=self._edited, layout=lambda *fields: grid(*fields, least=230))
        titles = {paper.title: name for name, paper in PAPERS.items()}
        self._form.widgets["paper"].param.update(label="Start from", options={"Your own design": CUSTOM} | titles)
        self._form.show(option_values(design))

    def _edited(self, values: dict[str, Any]) -> None:
        before = option_values(self.design)
        for name, value in before.items():
            if (entered := values.get(name, Design.param[name].default)) != value:
                setattr(self.design, name, entered)
        self._form.show(option_values(self.design))
        self._on_change()

    def __panel__(self) -> Any:
        return self._form.layout
