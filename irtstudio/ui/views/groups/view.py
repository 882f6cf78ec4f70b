"""Do the items work alike for everyone, and how do the groups differ: multiple groups, and the latent regression."""

from typing import Any

import panel_material_ui as pmui

from irtstudio.ui.state.store import WANTS_REGRESSION, Store
from irtstudio.ui.view import View
from irtstudio.ui.widgets.layout import column

INVARIANCE, DIF, REGRESSION = "Invariance and means", "Item bias (DIF)", "Latent regression"


class GroupsView(View):
    title, order = "Groups", 70
    follows = ("fit", "job", "setup", "problem", "obstacle", "history", "findings", "testing_progress", "view")

    @classmethod
    def can_show(cls, store: Store) -> bool:
        """Before there is a fit, the view offers one."""
        return True

    def build(self) -> Any:
        from irtstudio.ui.views.groups import choice, dif, invariance, regression

        store = self.store
        self.choice = choice.GroupChoice(store)
        self.sections: dict[str, Any] = {
            INVARIANCE: invariance.InvarianceSection(store),
            DIF: dif.DifSection(store, on_refit=lambda: setattr(self.menu, "value", INVARIANCE)),
            REGRESSION: regression.RegressionSection(store),
        }
        opening = store.kept.get("groups section", INVARIANCE)
        self.menu = pmui.RadioButtonGroup(options=list(self.sections), value=opening, size="small", margin=(4, 10))
        self.menu.param.watch(lambda _: self._open(), "value")
        self._body = column()
        return column(self.menu, self._body)

    def _wanted(self) -> str:
        """A link may name the regression. Otherwise the section follows a model that gains covariates or groups."""
        store, section = self.store, self.menu.value or INVARIANCE
        kind = store.family == "regression" or bool(store.model.covariates), bool(store.model.group)
        before, store.kept["groups model"] = store.kept.get("groups model"), kind
        if store.kept.pop(WANTS_REGRESSION, False) or (kind != before and kind == (True, False)):
            return REGRESSION
        return INVARIANCE if kind != before and kind == (False, True) and section == REGRESSION else section

    def refresh(self) -> None:
        if (wanted := self._wanted()) != self.menu.value:
            self.menu.value = wanted
        else:
            self._open()

    def _open(self) -> None:
        title = self.store.kept["groups section"] = self.menu.value or INVARIANCE
        parts = [self.sections[title]]
        if title != REGRESSION:
            parts = [self.choice, *parts * bool(self.store.model.group)]
        for part in parts:
            part.show()
            part.in_sight = False  # it catches up through this view, which knows whether it is on the page
        if self._body.objects != (frames := [part.__panel__() for part in parts]):
            self._body.objects = frames


VIEW = GroupsView
