"""The parts of a model that need more room than the sidebar has."""

from typing import Any

import panel_material_ui as pmui

from irtstudio.ui.view import View
from irtstudio.ui.widgets.layout import column


class ModelView(View):
    title, order, needs_fit = "Model", 15, False
    follows = ("setup", "data", "fit", "history")

    def build(self) -> Any:
        from irtstudio.ui.views.model import covariates, fixed_items, item_models, pattern

        kinds = (
            pattern.PatternSection,
            covariates.CovariateSection,
            fixed_items.FixedItemSection,
            item_models.ItemModelSection,
        )
        self._sections = {kind.title: kind(self.store) for kind in kinds}
        self._menu = pmui.RadioButtonGroup(options=list(self._sections), size="small", width=520, margin=(8, 10))
        self._menu.param.watch(lambda _: self.refresh(), "value")
        self._body = column()
        return column(self._menu, self._body)

    def refresh(self) -> None:
        section = self._sections[self._menu.value or next(iter(self._sections))]
        section.show()
        section.in_sight = False  # it catches up through this view, which knows whether it is on the page
        if self._body.objects != [section.__panel__()]:
            self._body.objects = [section.__panel__()]


VIEW = ModelView
