"""The settings that are folded away: the rest of the model's, and the chosen algorithm's."""

from collections.abc import Mapping
from typing import Any

import panel as pn

from irtstudio.algorithms import find_algorithm
from irtstudio.algorithms.base import Settings
from irtstudio.models.model import Model
from irtstudio.options import changed_values, option_names
from irtstudio.ui.state.applying import idle_options
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.forms import OptionForm
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import Text

# These have controls of their own, in the sidebar or a view.
ELSEWHERE = {"model", "factors", "structure", "orthogonal", "item_models", "fixed_items"}
ELSEWHERE |= {"covariates", "categorical", "components", "two_stage", "parameter_table"}
ELSEWHERE |= {"group", "reference", "invariance", "free_items"}


def hide_idle_settings(form: OptionForm, kind: type[Settings], settings: Mapping[str, Any]) -> None:
    """One that the user has set stays in sight, so that it can be unset."""
    in_force = kind.in_force({name: settings[name] for name in option_names(kind) if name in settings})
    for name, field in form.fields.items():
        is_idle = name == "bridge" or in_force.unmet_needs(name)  # the app draws the bridge in any case
        field.visible = name in settings or not is_idle


class ModelOptions(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._names = store, [name for name in option_names(Model) if name not in ELSEWHERE]
        self._form = OptionForm(Model, on_change=self._edited, names=self._names)
        self._none = Text(kind="muted")
        store.param.watch(self._update, ["model", "family", "problem"])
        self._update()

    def _edited(self, values: dict[str, Any]) -> None:
        wanted = {name: values.get(name, Model.param[name].default) for name in self._names}
        self._store.choose(
            **{name: value for name, value in wanted.items() if value != getattr(self._store.model, name)}
        )

    def _update(self, *_: Any) -> None:
        store = self._store
        self._form.show(changed_values(store.model))
        idle = idle_options(store.model, store.family, store.problem)
        for name, field in self._form.fields.items():
            field.visible = name not in idle
        self._none.set("The linear model has no link or priors." * (self._store.family == "linear"))

    def __panel__(self) -> Any:
        return column(self._none, self._form)


class AlgorithmSettings(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._layout = store, column()
        self._kind: type[Settings] | None = None
        store.param.watch(self._update, ["algorithm", "settings", "family"])
        self._update()

    def _update(self, *_: Any) -> None:
        store = self._store
        kind = find_algorithm(store.family, store.algorithm if store.algorithm in store.algorithms else "auto").settings
        if kind is not self._kind:
            shared = [name for name in option_names(Settings) if name != "as_published"]
            own = [name for name in option_names(kind) if name not in option_names(Settings)]
            names = ["as_published"] * (store.algorithm != "auto") + own + shared
            names.remove("starting_values")  # it is beside the algorithm
            self._kind, self._form = kind, OptionForm(kind, on_change=self._edited, names=names)
            self._layout.objects = [self._form]
        self._published = kind.PUBLISHED if store.settings.get("as_published") else {}
        if self._form.values != (in_force := self._published | store.settings):
            self._form.show(in_force)
        for name, widget in self._form.widgets.items():
            widget.disabled = name in self._published and isinstance(self._published[name], bool)
        hide_idle_settings(self._form, kind, store.settings)

    def _edited(self, values: dict[str, Any]) -> None:
        """The paper's values are on show, but are not the user's own."""
        shown = self._published.items()
        self._store.replace_settings({name: value for name, value in values.items() if (name, value) not in shown})

    def __panel__(self) -> Any:
        return self._layout
