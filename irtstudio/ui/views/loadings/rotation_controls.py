"""The widgets that rotate the fit on show, and the grid in which a target is edited."""

from collections.abc import Callable
from functools import partial
from html import escape
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
import param

from irtstudio.analysis.rotation import METHODS, Rotation, check_rotation
from irtstudio.analysis.rotation.methods import OBLIQUE, ORTHOGONAL, applicable_options, reflections
from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.analysis.rotation.target import plain_target, read_target
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.options import changed_values, configure, option_values
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.loading_table import STYLE, heading_cells
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

ROTATED_AT_ONCE = 20_000  # loadings × starts; a larger rotation goes to the background
WIDTHS = {"rotation": 190, "axes": 150}
FIELDS = ("rotation", "axes", "gamma", "kappa", "epsilon", "power", "rotation_starts", "kaiser")


def _widget(name: str) -> Any:
    option = Rotation.param[name]
    shared = {"label": option.label, "description": option.doc} | SMALL
    if isinstance(option, param.Boolean):
        return pmui.Switch(**shared)
    shared["width"] = WIDTHS.get(name, 130)
    if isinstance(option, param.Selector):
        return Select(options=[choice for choice in option.objects if choice != "auto"], **shared)
    kind = pmui.IntInput if isinstance(option, param.Integer) else pmui.FloatInput
    # Without bounds, so that a number beyond them is refused with a sentence.
    return kind(value=option.default, step=option.step or 10, **shared)


def suggested_target(fit: "Fit") -> Floats:
    """Each item's largest loading and any other salient one go free, and the rest aim at zero."""
    sizes = np.abs(fit.rotated.loadings)
    return np.where((sizes >= SALIENT) | (sizes == sizes.max(axis=1, keepdims=True)), np.nan, 0)


def _generating_loadings(fit: "Fit") -> Floats | None:
    truth = fit.estimate.problem.data.truth
    return truth.loadings if truth and truth.loadings.shape == fit.rotated.loadings.shape else None


def _rotated_with_names(fit: "Fit", rotation: Rotation) -> "Fit":
    """The user's names and reflections follow their factors, whose order may change."""
    from scipy.optimize import linear_sum_assignment

    turned, old = fit.rotate(rotation.rotation, **changed_values(rotation)), fit.rotation
    if not any(old.factor_names) and not old.reflect:
        return turned
    products = turned.rotated.loadings.T @ fit.rotated.loadings
    _, origins = linear_sum_assignment(np.abs(products), maximize=True)
    signs, target = reflections(old, len(origins)), turned.rotated.target
    aimed = target is not None and np.nan_to_num(target).any()  # a target's own signs are not to be undone
    reflect = [k + 1 for k, origin in enumerate(origins) if signs[origin] < 0 and products[k, origin] < 0 and not aimed]
    names = [old.factor_names[k] if k < len(old.factor_names) else "" for k in origins]
    return turned.rotate(factor_names=names if any(names) else [], reflect=reflect)


class TargetGrid(pn.viewable.Viewer):
    """It is not redrawn after its own edits, which would wipe out whatever is being typed in the next cell."""

    def __init__(self, store: Store, on_change: Callable[..., None]) -> None:
        super().__init__()
        self._store, self._on_change, self._drawings = store, on_change, count()
        self._cells: list[list[Any]] = []
        self._drawn_for: tuple[Any, ...] = ()
        self.grid = ActiveHTML(self._act, visible=False, sizing_mode=None, styles={"max-width": "100%"})

    def forget_drawing(self) -> None:
        self._drawn_for = ()
        self.grid.redraw()

    def refresh(self) -> None:
        fit = self._store.fit
        self.grid.visible = (target := fit.rotated.target) is not None
        state = fit.estimate, fit.rotated.names, plain_target(target)
        self.grid.numbered((fit.estimate.problem.data.items, fit.estimate.problem.factors))
        if target is not None and state != self._drawn_for:
            self._cells, self._drawn_for = plain_target(target), state
            self.grid.markup = self._markup(fit)

    def _markup(self, fit: "Fit") -> str:
        names, rows = fit.rotated.names, []
        for j, (item, cells) in enumerate(zip(fit.estimate.problem.data.items, self._cells, strict=True)):
            inputs = "".join(
                f'<td><input type="text" data-key="{j} {k}" value="{"" if cell is None else f"{cell:.3g}"}" '
                f'placeholder="X" aria-label="{escape(f"Target of {item} on {names[k]}")}"></td>'
                for k, cell in enumerate(cells)
            )
            rows.append(f'<tr><th scope="row">{escape(item)}</th>{inputs}</tr>')
        buttons = '<button data-key="suggest">Free the large loadings</button>'
        buttons += '<button data-key="truth">Use the generating values</button>' * (
            _generating_loadings(fit) is not None
        )
        table = framed_table(heading_cells("Item", names), rows, None if len(rows) <= 40 else 600)
        note = '<p class="muted">Type the value to aim at. Leave a cell blank, or X, to let its loading go free.</p>'
        return (
            f'{STYLE}<div class="shaded target" data-drawing="{next(self._drawings)}"><h2>Target</h2>{table}'
            f'<div style="contain: inline-size; min-width: 230px">{note}{buttons}</div></div>'
        )

    def _act(self, key: str, value: str) -> None:
        if (fit := self._store.fit) is None:  # a run has begun meanwhile
            return
        if key in ("suggest", "truth"):
            self.forget_drawing()
            self._on_change(plain_target(suggested_target(fit) if key == "suggest" else _generating_loadings(fit)))
            return
        item, factor = map(int, key.split())
        self._cells[item][factor] = value
        self._on_change(self._cells, self._note_own_edit)

    def _note_own_edit(self, target: Floats) -> None:
        self._drawn_for = (*self._drawn_for[:2], plain_target(target))

    def __panel__(self) -> Any:
        return self.grid


class RotationControls(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self.job, self._summary, self._quietly = store, Job(), Text(kind="muted"), Quietly()
        self.widgets = {name: _widget(name) for name in FIELDS}
        for name, widget in self.widgets.items():
            widget.param.watch(partial(self._edited, name), "value")
        self.target, self._row = TargetGrid(store, self._aim_at), controls(*self.widgets.values())
        self._doubts = Text(kind="warning")
        self.layout = column(self._row, self._summary, self._doubts, self.job)

    def refresh(self) -> None:
        fit = self._store.fit
        rotated, self._row.visible = fit.rotated, fit.estimate.problem.exploratory
        values = option_values(fit.rotation) | {"rotation": rotated.method}
        values["axes"] = OBLIQUE if rotated.oblique else ORTHOGONAL
        for name, widget in self.widgets.items():
            with self._quietly:
                widget.param.update(
                    value=values[name], visible=name in ("rotation", *applicable_options(rotated.method))
                )
        self.job.cancel()
        self._summary.set(f"{METHODS[rotated.method].summary} " * (rotated.solution is not None) + rotated.description)
        self._doubts.set(" ".join(rotated.warnings))
        self.target.refresh()
        if rotated.target is not None:
            self._store.kept["target"] = fit.estimate, plain_target(rotated.target)

    def _edited(self, name: str, event: Any) -> None:
        if self._quietly or self._store.fit is None:
            return
        if event.new is None:  # a field was emptied
            self.refresh()
        else:
            self._rotate({name: event.new} | ({"axes": "auto"} if name == "rotation" else {}))

    def _rotate(self, changes: dict[str, Any]) -> None:
        fit = self._store.fit
        values = changed_values(fit.rotation) | {"rotation": self.widgets["rotation"].value} | changes
        if values["rotation"] == "target" and "target" not in values:
            estimate, last = self._store.kept.get("target", (None, None))
            values["target"] = last if estimate is fit.estimate else plain_target(suggested_target(fit))
        wanted = ("rotation", *applicable_options(values["rotation"]))
        try:
            rotation = configure(Rotation, {name: value for name, value in values.items() if name in wanted})
            check_rotation(fit.estimate.problem, rotation)
            if fit.rotated.loadings.size * rotation.rotation_starts > ROTATED_AT_ONCE:
                self.job.start("Rotating…", lambda: _rotated_with_names(fit, rotation), self._show)
            else:
                self._show(_rotated_with_names(fit, rotation))
        except InputError as error:
            self.refresh()
            self._refuse(error)

    def _aim_at(self, cells: Any, accepted: Callable[[Floats], None] = lambda _: None) -> None:
        problem = self._store.fit.estimate.problem
        try:
            target, _ = read_target(cells, problem.data.items, problem.factors)
        except InputError as error:
            self._refuse(error)
            return
        accepted(target)
        self._rotate({"rotation": "target", "target": plain_target(target)})

    def _refuse(self, error: InputError) -> None:
        self.job.fail(f"{error} The loadings below are unchanged.")

    def _show(self, fit: "Fit") -> None:
        if self._store.fit is not None and self._store.fit.estimate is fit.estimate:
            self._store.show(fit)

    def __panel__(self) -> Any:
        return self.layout
