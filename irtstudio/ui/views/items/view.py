"""One item at a time: its curves, its information, its parameters, and what grid EM does with it."""

from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, reoffer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.models.problem import Problem
    from irtstudio.runs.fit import Fit


def _is_grid_em(store: Store) -> bool:
    setup = store.job and store.job.setup
    return setup is not None and setup.algorithm == "em" and store.family == "items" and not setup.model.group


class ItemsView(View):
    title, order, follows = "Items", 40, ("fit", "job", "iteration", "paused")
    stays = True

    @classmethod
    def applies(cls, store: Store) -> bool:
        return (store.fit.estimate.problem.family if store.fit else store.family) != "linear"

    @classmethod
    def can_show(cls, store: Store) -> bool:
        return store.fit is not None or _is_grid_em(store)

    def build(self) -> Any:
        from irtstudio.ui.views.items.parameters import ParametersPart
        from irtstudio.ui.views.items.sections import CurvesPart, EmPart, PrecisionPart

        self.item = Select(label="Item", width=220, **SMALL)
        self.of_group = Select(label="Group", width=190, visible=False, **SMALL)
        self.factor = Select(label="Factor", width=140, **SMALL)
        self.second = Select(label="Second factor", width=140, **SMALL)
        arrows = [
            pmui.Button(label=label, variant="outlined", on_click=lambda _, by=by: self.move(by), **SMALL)
            for label, by in (("Previous", -1), ("Next", 1))
        ]
        self.em = EmPart()
        self.curves = CurvesPart()
        self.parameters = ParametersPart(self.store)
        self.precision = PrecisionPart()
        self._about = Text(kind="muted")
        self._finished = column(self.curves.layout, self.parameters.layout, self.precision.layout)
        self._problem: Problem | None = None
        self._fit: Fit | None = None
        self._updating = Quietly()
        self.item.param.watch(lambda _: self._draw(choose_factors=True), "value")
        self.of_group.param.watch(self._group_chosen, "value")
        for widget in (self.factor, self.second):
            widget.param.watch(lambda _: self._draw(), "value")
        bar = controls(self.item, *arrows, self.of_group, self.factor, self.second)
        return column(bar, self._about, self.em.layout, self._finished)

    def move(self, by: int) -> None:
        self.item.value = (self.item.value + by) % len(self.item.options)

    def refresh(self) -> None:
        fit, job = self.store.fit, self.store.job
        if fit is not None and fit is self._fit:
            return
        problem = fit.estimate.problem if fit else job.setup.problem
        if self._problem is None or problem.data.items != self._problem.data.items:
            with self._updating:
                self.item.param.update(options={name: j for j, name in enumerate(problem.data.items)}, value=0)
        self._problem, self._fit = problem, fit
        self._finished.visible = fit is not None
        with self._updating:
            names = problem.groups.names if fit and problem.groups else ["everyone"]
            reoffer(self.of_group, {name: g for g, name in enumerate(names)}, visible=len(names) > 1)
        if fit is None:
            self.em.follow(job.run)
        else:
            self.em.take(fit.estimate)
            self._take_group(fit)
        self._draw(choose_factors=True)

    def _take_group(self, fit: "Fit") -> None:
        from irtstudio.plots.group_part import GroupPart

        self._part = GroupPart(fit, self.of_group.value)
        for section in (self.curves, self.parameters, self.precision):
            section.take(self._part)

    def _group_chosen(self, _: Any) -> None:
        if not self._updating and self._fit is not None:
            self._take_group(self._fit)
            self._draw()

    def _offer_factors(self, choose: bool) -> None:
        """An item opens on the two factors on which it loads most."""
        names = self._fit.rotated.names if self._fit else ()
        self.factor.visible, self.second.visible = len(names) > 1, len(names) > 2
        if self._fit is None:
            return
        ranked = self._fit.rotated.strongest_factors(self.item.value)
        first = ranked[0] if choose else self.factor.value
        others = [k for k in ranked if k != first] or [first]
        second = self.second.value if self.second.value in others and not choose else others[0]
        self.factor.param.update(options={name: k for k, name in enumerate(names)}, value=first)
        self.second.param.update(options={names[k]: k for k in sorted(others)}, value=second)

    def _draw(self, choose_factors: bool = False) -> None:
        if self._updating or self._problem is None:
            return
        with self._updating:
            self._offer_factors(choose_factors)
        item, problem = self.item.value, self._problem
        model = problem.item_models[item]
        held = " Factors that are not on an axis are held at their means." * (
            self._fit is not None and problem.factors > 1
        )
        whose = f" Everything here is for {self._part.name}." if self._fit and problem.groups else ""
        if self._fit and problem.groups and self._fit.estimate.algorithm == "em":
            whose += " EM's expected counts are drawn only for a fit without groups."
        self._about.set(f"{model.TITLE} model, {model.link} link, {model.categories} categories.{held}{whose}")
        self.em.draw(item)
        if self._fit is not None:
            self.curves.draw(item, self.factor.value, self.second.value)
            self.parameters.draw(item)
            self.precision.draw(self.factor.value)


VIEW = ItemsView
