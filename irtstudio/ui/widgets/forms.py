"""Widgets made from the `param` classes that define the options, each with its help sentence."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param
from bokeh.document.events import ModelChangedEvent

from irtstudio.errors import InputError
from irtstudio.options import allowed, configure, option_names
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import Text

SMALL: dict[str, Any] = {"size": "small", "margin": (8, 10)}
FIELD = SMALL | {"sizing_mode": "stretch_width"}


class Quietly:
    """True inside `with`: a watcher can tell a value that the program put in a widget from one that the user did."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0


class Select(pmui.Select):
    """The browser sends a label. Panel looks for it among the values first, where an item called 2 is the third."""

    @property
    def unicode_values(self) -> list[str]:
        return list(self.labels)

    def _process_property_change(self, props: dict[str, Any]) -> dict[str, Any]:
        if "value" in props and props["value"] not in self.labels:  # picked from a list that has since changed
            props = {name: value for name, value in props.items() if name != "value"}
            for model, _ in self._models.values():
                model.data.value = self.labels[self.values.index(self.value)] if self.values else None
        elif "value" in props:
            self._confirm_to_browser()
        return dict(super()._process_property_change(props))

    def _confirm_to_browser(self) -> None:
        """A value that we sent earlier may reach the browser after the user's choice, and would stay on show."""
        for model, _ in self._models.values():
            if document := model.document:
                document.callbacks.trigger_on_change(ModelChangedEvent(document, model.data, "value", model.data.value))


def offer(select: Any, options: Any, value: Any, **others: Any) -> None:
    """Change a Select's options. The browser knows the value by its label, and must be told again if that changes."""
    relabelled = select.options != options
    select.param.update(options=options, value=value, **others)
    if relabelled and options:
        select.param.trigger("value")


def reoffer(select: Any, options: dict[str, Any], **others: Any) -> None:
    """New options for a Select, which keeps its value if it can."""
    values = list(options.values())
    offer(select, options, select.value if select.value in values else values[0], **others)


def as_text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    if isinstance(value, dict):
        return json.dumps(value) if value else ""
    return "" if value is None else str(value)


def from_text(option: Any, text: str) -> Any:
    text = text.strip()
    if not text and (option.allow_None or isinstance(option, param.Number)):
        return None if option.allow_None else option.default
    if isinstance(option, param.Integer):
        return int(text)
    if isinstance(option, param.Number):
        return float(text)
    if isinstance(option, param.Tuple):
        return tuple(float(part) for part in text.replace(",", " ").split())
    if isinstance(option, param.List):
        return [part.strip() for part in text.split(",") if part.strip()]
    return json.loads(text or "{}") if isinstance(option, param.Dict) else text


class OptionForm(pn.viewable.Viewer):
    """A field for each of `names` in the class `kind`. `values` holds those that differ from their defaults.

    `on_change(values)` is called after each valid edit; a value that is not allowed is explained under its field.
    """

    def __init__(
        self,
        kind: Any,
        values: Mapping[str, Any] | None = None,
        on_change: Callable[[dict[str, Any]], None] | None = None,
        names: Iterable[str] | None = None,
        layout: Callable[..., Any] = column,
    ) -> None:
        super().__init__()
        self._kind, self._on_change, self._quietly = kind, on_change, Quietly()
        self.values: dict[str, Any] = {}
        self.widgets: dict[str, Any] = {}
        self.fields = {name: self._field(name) for name in (option_names(kind) if names is None else names)}
        self.layout = layout(*self.fields.values())
        self.show(values or {})

    def _field(self, name: str) -> Any:
        option = self._kind.param[name]
        if isinstance(option, param.Boolean):
            widget = pmui.Switch(label=option.label, size="small", margin=(6, 10, 0, 16))
            field = column(widget, Text(option.doc or "", "muted", margin=(0, 10, 6, 14)))
        elif isinstance(option, param.Selector):
            choices = {str(label): value for label, value in option.get_range().items()}
            field = widget = Select(label=option.label, options=choices, helper_text=option.doc or "", **FIELD)
        else:
            field = widget = pmui.TextInput(label=option.label, helper_text=option.doc or "", **FIELD)
        self.widgets[name] = widget
        widget.param.watch(partial(self._edited, name), "value")
        return field

    def show(self, values: Mapping[str, Any]) -> None:
        """Put `values` in the fields, without calling `on_change`."""
        self.values = dict(values)
        with self._quietly:
            for name, widget in self.widgets.items():
                option = self._kind.param[name]
                value = values.get(name, option.default)
                if isinstance(widget, pmui.TextInput):
                    widget.param.update(value=as_text(value), error_state=False, helper_text=option.doc or "")
                else:
                    widget.value = value

    def _edited(self, name: str, event: Any) -> None:
        if self._quietly:
            return
        option, widget, value = self._kind.param[name], self.widgets[name], event.new
        if isinstance(widget, pmui.TextInput):
            try:
                value = getattr(configure(self._kind, {name: from_text(option, value)}), name)
            except (InputError, ValueError):
                kept = as_text(self.values.get(name, option.default)) or "blank"
                widget.param.update(
                    error_state=True, helper_text=f"This must be {allowed(option)}, so it stays {kept}."
                )
                return
            widget.param.update(error_state=False, helper_text=option.doc or "")
        self.values = {key: kept for key, kept in self.values.items() if key != name}
        if value != option.default:
            self.values[name] = value
        if self._on_change:
            self._on_change(self.values)

    def __panel__(self) -> Any:
        return self.layout
