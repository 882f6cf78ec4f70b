"""The loadings in full: their rotation, their standard errors, and pictures of them."""

from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.errors import InputError
from irtstudio.plots.group_part import GroupPart
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.sharing import shareable
from irtstudio.ui.view import View
from irtstudio.ui.views.loadings.pictures import LoadingPictures
from irtstudio.ui.views.loadings.rotation_controls import RotationControls
from irtstudio.ui.widgets import loading_table
from irtstudio.ui.widgets.download import named_after, page_downloader
from irtstudio.ui.widgets.error_choice import ErrorChoice
from irtstudio.ui.widgets.forms import SMALL, Select
from irtstudio.ui.widgets.layout import WITHIN_PAGE, column, controls
from irtstudio.ui.widgets.tables import cell_text, framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text, html

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

MATRICES = {"Pattern": "pattern", "Structure": "structure", "Slopes": "slopes"}
CUTS = {"nothing": 0.0} | {f"{cut:.1f}": cut for cut in (0.1, 0.2, 0.3, 0.4, 0.5)}
FORMATS = {"Excel": ".xlsx", "Word": ".docx", "LaTeX": ".tex"}
CLOSE_SET = SMALL | {"variant": "text", "margin": 0, "sx": {"minWidth": 0}}  # so the controls fit a laptop's line
WRAPPED = {"flex-wrap": "wrap", "align-items": "flex-start"}


def factors_markup(fit: "Fit") -> str:
    """Each factor's name, ready to be typed over, with what it explains and how well it is measured."""
    rotated = fit.rotated

    def row(label: str, variance: float, reliability: float) -> str:
        cells = f"{variance:.2f}", f"{variance / len(rotated.loadings):.1%}", cell_text(reliability, 2)
        return f'<tr><th scope="row">{label}</th><td>{"</td><td>".join(cells)}</td></tr>'

    fields = []
    for k, name in enumerate(rotated.names):
        field = f'<input type="text" data-key="{k}" value="{escape(name)}" aria-label="Name of factor {k + 1}">'
        reflect = f' <button data-key="reflect {k}" aria-label="Reflect factor {k + 1}" title="Reflect">±</button>'
        fields.append(field + reflect * (rotated.solution is not None or rotated.principal))
    rows = list(map(row, fields, rotated.variance, GroupPart(fit).reliabilities))
    rows += [row("All", rotated.variance.sum(), float("nan"))] * (len(rows) > 1)
    head = loading_table.heading_cells("Type a name", ["Variance", "Share", "Reliability"])
    heading = loading_table.heading_markup("Variance explained", fit)
    return f'{loading_table.STYLE}<div class="shaded">{heading}{framed_table(head, rows, None)}</div>'


def _factor_order(fit: "Fit") -> tuple[Any, ...]:
    """Equal for as long as each position holds the same factor, whatever its name and sign."""
    return fit.estimate, abs(fit.rotated.transform).round(6).tolist()


def _errors_of(fit: "Fit", method: str) -> tuple[Any, str]:
    """The errors of the loadings and of the correlations, or None; and what to say of them."""
    errors, found = fit.standard_errors(method), fit.rotated_errors(method)
    where = "They are in brackets in the pattern matrix and the factor correlations."
    return found, errors.why_not_rotated(fit.rotated) or " ".join([errors.description, where, *errors.notes])


class LoadingsView(View):
    title, order = "Loadings", 30
    stays = True

    def build(self) -> Any:
        store = self.store
        self.rotation, self._errors_note = RotationControls(store), Text(kind="muted")
        self.matrix = pmui.RadioButtonGroup(options=MATRICES, value=store.matrix, **SMALL)
        self.cut = Select(label="Dim below", options=CUTS, value=store.salient, width=110, **SMALL)
        self.sort = pmui.Switch(label="Sort items", value=store.sort_items, **SMALL)
        self.errors = ErrorChoice(store, _errors_of, self._take_errors)
        self._downloader, self._download_job = page_downloader(store), Job()
        downloads = [
            pmui.Button(label=label, on_click=partial(self.download, suffix), **CLOSE_SET)
            for label, suffix in FORMATS.items()
        ]
        downloads[0].icon = "download"
        self.table, self._correlations = (html(sizing_mode=None, styles=WITHIN_PAGE) for _ in range(2))
        self.factors = ActiveHTML(self._act, sizing_mode=None, styles=WITHIN_PAGE)
        self._naming_error = Text(kind="error", width=380)
        self.pictures = LoadingPictures()
        self._found_errors: tuple[Any, Any] = (None, None)
        self._renaming = False
        for widget in (self.matrix, self.cut, self.sort):
            widget.param.watch(self._chosen, "value")
        beside = pn.Column(self._correlations, self.factors, self._naming_error, styles={"max-width": "100%"})
        return column(
            self.rotation,
            controls(self.matrix, self.cut, self.sort, *self.errors.widgets, pn.Row(*downloads)),
            self._download_job,
            self.errors.job,
            self._errors_note,
            pn.Row(self.rotation.target, self.table, beside, sizing_mode="stretch_width", styles=WRAPPED),
            self.pictures.layout,
        )

    @property
    def _sorted(self) -> bool:
        return bool(self.store.presentation.sort)

    def show(self) -> None:
        """Its fields hold what was typed in them, which another tab may have overruled."""
        if self._content is not None and not self.in_sight:
            self._drawn_from = None
            self.rotation.target.forget_drawing()
            self.factors.redraw()
        super().show()

    def refresh(self) -> None:
        fit = self.store.fit
        self._download_job.cancel()
        self.sort.visible = fit.rotated.target is None
        self.rotation.refresh()
        self._naming_error.set("")
        self.factors.numbered(_factor_order(fit))
        if not self._renaming:
            self.factors.markup = factors_markup(fit)
        self.errors.take(fit)
        self._draw_pictures()

    def _chosen(self, event: Any) -> None:
        self.store.param.update(matrix=self.matrix.value, salient=self.cut.value, sort_items=self.sort.value)
        if self.store.fit is None:  # a run has begun meanwhile
            return
        self._draw_tables(self.store.fit)
        if event.obj is not self.matrix:
            self._draw_pictures()

    def _take_errors(self, fit: "Fit", found: tuple[Any, str] | None) -> None:
        errors, note = found or (None, "")
        self._found_errors = errors or (None, None)
        self._errors_note.set(note, "muted" if errors else "warning")
        self._draw_tables(fit)

    def _draw_tables(self, fit: "Fit") -> None:
        store, (loading_errors, correlation_errors) = self.store, self._found_errors
        table = loading_table.loadings_markup(fit, store.matrix, self._sorted, store.salient, loading_errors)
        correlations = loading_table.correlations_markup(fit, store.salient, correlation_errors)
        self.table.object = loading_table.STYLE + table
        self._correlations.object = loading_table.STYLE + correlations

    def _draw_pictures(self, *_: Any) -> None:
        self.pictures.draw(self.store.fit, self._sorted, self.cut.value)

    def download(self, suffix: str, *_: Any) -> None:
        from irtstudio.export.tables import tables_bytes

        store = self.store
        if store.fit is None:  # a run has begun meanwhile
            return
        se, name = store.error_method or False, named_after(store.table, f"-tables{suffix}")
        work = partial(tables_bytes, shareable(store.fit), suffix, se, False, store.presentation)
        self._downloader.make(self._download_job, name, store.after_errors(work))

    def _act(self, key: str, value: str) -> None:
        if (fit := self.store.fit) is None:  # a run has begun meanwhile
            return
        if not key.startswith("reflect"):
            self._rename(key, value)
            return
        reversed_now = {int(number) for number in fit.rotation.reflect}
        self.store.show(fit.rotate(reflect=sorted(reversed_now ^ {int(key.split()[1]) + 1})))

    def _rename(self, key: str, name: str) -> None:
        """The fields are left as they are, since the user may already be typing in the next one."""
        fit = self.store.fit
        names = fit.rotation.factor_names + [""] * (len(fit.rotated.names) - len(fit.rotation.factor_names))
        names[int(key)], self._renaming = name.strip(), bool(name.strip())
        try:
            self.store.show(fit.rotate(factor_names=names))
        except InputError as error:
            self._naming_error.set(str(error))
            self.factors.markup = factors_markup(fit)
            self.factors.redraw()
        finally:
            self._renaming = False


VIEW = LoadingsView
