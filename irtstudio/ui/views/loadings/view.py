"""The loadings in full: their rotation, their standard errors, and pictures of them."""

from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.errors import InputError
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.views.loadings.pictures import LoadingPictures
from irtstudio.ui.views.loadings.rotation_controls import RotationControls
from irtstudio.ui.widgets import loading_table
from irtstudio.ui.widgets.download import Downloader, named_after
from irtstudio.ui.widgets.error_choice import ErrorChoice
from irtstudio.ui.widgets.forms import SMALL, Select
from irtstudio.ui.widgets.layout import WITHIN_PAGE, column, controls
from irtstudio.ui.widgets.tables import cell_text, framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text, html

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

MATRICES = {"Pattern": "pattern", "Structure": "structure", "Slopes": "slopes"}
CUTS = {"nothing": 0.0} | {f"{cut:.1f}": cut for cut in (0.1, 0.2, 0.3, 0.4, 0.5)}
FORMATS = {"Excel": ".xlsx", "LaTeX": ".tex"}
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
    rows = list(map(row, fields, rotated.variance, fit.reliability))
    rows += [row("All", rotated.variance.sum(), float("nan"))] * (len(rows) > 1)
    head = loading_table.heading_cells("Type a name", ["Variance", "Share", "Reliability"])
    return f'{loading_table.STYLE}<div class="shaded"><h2>Variance explained</h2>{framed_table(head, rows, None)}</div>'


def _factor_order(fit: "Fit") -> tuple[Any, ...]:
    """Equal for as long as each position holds the same factor, whatever its name and sign."""
    return fit.estimate, abs(fit.rotated.transform).round(6).tolist()


class LoadingsView(View):
    title, order = "Loadings", 30

    def build(self) -> Any:
        self.rotation, self._errors_job, self._errors_note = RotationControls(self.store), Job(), Text(kind="muted")
        self.matrix = pmui.RadioButtonGroup(options=MATRICES, value="pattern", **SMALL)
        self.cut = Select(label="Dim below", options=CUTS, value=SALIENT, width=110, **SMALL)
        self.sort = pmui.Switch(label="Sort items", value=True, **SMALL)
        self.errors, self._downloader, self._download_job = ErrorChoice(self._find_errors), Downloader(), Job()
        downloads = [
            pmui.Button(label=label, icon="download", variant="text", on_click=partial(self.download, suffix), **SMALL)
            for label, suffix in FORMATS.items()
        ]
        self.table, self._correlations = (html(sizing_mode=None, styles=WITHIN_PAGE) for _ in range(2))
        self.factors = ActiveHTML(self._act, sizing_mode=None, styles=WITHIN_PAGE)
        self._naming_error = Text(kind="error", width=380)
        self.pictures = LoadingPictures()
        self._found_errors: tuple[Any, Any] = (None, None)
        self._renaming = False
        for widget in (self.matrix, self.cut, self.sort):
            widget.param.watch(self._draw_tables, "value")
        for widget in (self.cut, self.sort):
            widget.param.watch(self._draw_pictures, "value")
        beside = pn.Column(self._correlations, self.factors, self._naming_error, styles={"max-width": "100%"})
        return column(
            self.rotation,
            controls(self.matrix, self.cut, self.sort, *self.errors.widgets, *downloads),
            self._download_job,
            self._errors_job,
            self._errors_note,
            pn.Row(self.rotation.target, self.table, beside, sizing_mode="stretch_width", styles=WRAPPED),
            self.pictures.layout,
            self._downloader,
        )

    @property
    def _sorted(self) -> bool:
        """Beside a target the rows keep the target's order."""
        return self.sort.value and self.sort.visible

    def show(self) -> None:
        """On coming back into sight the page redraws from the markup, which lacks what was typed since."""
        if self._content is not None and not self.in_sight:
            self._drawn_from = None
            self.rotation.target.forget_drawing()
        super().show()

    def refresh(self) -> None:
        fit = self.store.fit
        self.errors.take(fit)
        self._download_job.cancel()
        self.sort.visible = fit.rotated.target is None
        self.rotation.refresh()
        self._naming_error.set("")
        self.factors.numbered(_factor_order(fit))
        if not self._renaming:
            self.factors.markup = factors_markup(fit)
        self._find_errors()
        self._draw_pictures()

    def _find_errors(self) -> None:
        fit, self._found_errors = self.store.fit, (None, None)
        self._errors_job.cancel()
        self._errors_note.set("")
        self._draw_tables()
        if method := self.errors.method:
            take = partial(self._take_errors, fit, method)
            self._errors_job.start("Working out the standard errors…", partial(fit.rotated_errors, method), take)

    def _take_errors(self, fit: "Fit", method: str, found: Any) -> None:
        if fit is not self.store.fit:
            return
        errors, self._found_errors = fit.standard_errors(method), found or (None, None)
        if reason := errors.why_not_rotated(fit.rotated):
            self._errors_note.set(reason, "warning")
        else:
            where = "They are in brackets in the pattern matrix and the factor correlations."
            self._errors_note.set(" ".join([errors.description, where, *errors.notes]))
        self._draw_tables()

    def _draw_tables(self, *_: Any) -> None:
        fit, (loading_errors, correlation_errors) = self.store.fit, self._found_errors
        table = loading_table.loadings_markup(fit, self.matrix.value, self._sorted, self.cut.value, loading_errors)
        self.table.object = loading_table.STYLE + table
        self._correlations.object = loading_table.STYLE + loading_table.correlations_markup(fit, correlation_errors)

    def _draw_pictures(self, *_: Any) -> None:
        self.pictures.draw(self.store.fit, self._sorted, self.cut.value)

    def download(self, suffix: str, *_: Any) -> None:
        from irtstudio.export.tables import tables_bytes

        work = partial(tables_bytes, self.store.fit, suffix, self.errors.method or False, statistics=False)
        self._downloader.make(self._download_job, named_after(self.store.table, f"-tables{suffix}"), work)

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
