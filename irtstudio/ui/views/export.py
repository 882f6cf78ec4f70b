"""Everything that leaves the app: the report, tables, scores, plots and script; and the study file, out and in."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel_material_ui as pmui

from irtstudio.analysis.rotation import Rotation
from irtstudio.data.phrases import counted
from irtstudio.export.files import zipped
from irtstudio.export.presentation import Presentation
from irtstudio.options import configure
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.study_file import SUFFIX, Study, open_study, save_study
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.racing import race_to_save
from irtstudio.ui.state.sharing import Contents, shareable, shareable_setup
from irtstudio.ui.view import View
from irtstudio.ui.widgets.download import named_after, page_downloader
from irtstudio.ui.widgets.error_choice import ErrorChoice
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.score_choice import ScoreChoice
from irtstudio.ui.widgets.text import Text, html
from irtstudio.ui.widgets.upload import Upload

CLOSE: dict[str, Any] = {"size": "small", "margin": (4, 4, 4, 10)}
# Each row's buttons, and how each one's file name ends.
ROWS = {
    "Report": {"HTML report": "report.html", "Fit as JSON": "fit.json"},
    "Tables": {"Excel": "tables.xlsx", "Word": "tables.docx", "LaTeX": "tables.tex", "CSV": "tables.zip"},
    "Plots": {"PNG": "plots-png.zip", "SVG": "plots-svg.zip", "PDF": "plots-pdf.zip"},
    "Scores": {"Means": "scores-mean.csv", "Modes": "scores-mode.csv", "Plausible values": "scores-plausible.csv"},
    "Repeat": {"Python script": "repeat.py", "Shell script": "repeat.sh"},
}
EXTRAS = {"statistics": "Tests of fit", "each_item": "A plot of each item"}
OPENING = "Opening a study adds its fits to the history."
CODE = (
    '<pre style="background:color-mix(in srgb, var(--ink) 6%, transparent);border-radius:4px;font-size:12px;'
    "margin:0;max-height:420px;overflow:auto;padding:8px 12px;user-select:all;white-space:pre-wrap"
    '" tabindex="0">{}</pre>'
)


def _plots(
    fit: Fit, format: str, shown: Presentation, report: Callable[[str], None], statistics: bool, each_item: bool
) -> bytes:
    from irtstudio.export.images import plot_images

    files = {}
    for name, image in plot_images(fit, format, statistics, each_item, bool(shown.sort), shown.salient or 0.0):
        files[name] = image
        report(f"Drawing plot {len(files) + 1}…")
    return zipped(files)


def _results(fit: Fit, suffix: str, shown: Presentation, se: bool | str, statistics: bool) -> bytes:
    from irtstudio.export.report import report_html
    from irtstudio.export.tables import WITH_BOLD, tables_bytes

    if suffix == ".json":
        return fit.to_json(se=se).encode()
    if suffix == ".html":
        return report_html(fit, se, statistics, shown).encode()
    return tables_bytes(fit, suffix, se, statistics, shown if suffix in WITH_BOLD else replace(shown, salient=None))


def _methods(fit: Fit, se: bool | str = False) -> str:
    from irtstudio.export.methods import methods_paragraph

    return methods_paragraph(fit, se)


def _in_words(shown: Presentation) -> str:
    said = ["sorted" if shown.sort else "in the file's order"]
    said += [f"{shown.matrix} first"] * (shown.matrix != "pattern")
    said += [f"bold from {shown.salient} (CSV has no bold)"] * bool(shown.salient)
    return f"Loadings are as on their tab: {', '.join(said)}."


class ExportView(View):
    title, order, needs_fit = "Export", 90, False
    shows_fit = True
    # A race may have ended, or the loadings been sorted, while another view was open.
    follows = ("fit", "setup", "history", "view")

    def build(self) -> Any:
        self.downloader, self.job, self._study_job = page_downloader(self.store), Job(), Job()
        self._fit: Fit | None = None
        self._table = self.store.table
        self.errors = ErrorChoice(self.store, _methods, self._describe)
        self.scores, self._as_shown = ScoreChoice(self.store, **CLOSE), Text(kind="muted")
        self.extras = {
            name: pmui.Checkbox(label=label, value=name == "statistics", **CLOSE) for name, label in EXTRAS.items()
        }
        self._rows = {title: self._row(title, buttons) for title, buttons in ROWS.items()}
        carried = controls(*self.scores.widgets, margin=(0, 0, 0, 70))
        self._rows["Scores"] = column(self._rows["Scores"], carried, self.scores.note)
        self._methods, self._script, self._command = Text(), html(), html()
        self._no_fit = Text("Press Run, and the results can be exported here.", "muted")
        save = pmui.Button(label="Save study", icon="save", on_click=lambda _: self.save(), **CLOSE)
        upload = Upload(self.open, self._study_job.fail, "Open study", accept=SUFFIX, **CLOSE)
        self.with_others = pmui.Checkbox(label="Include the fits of other data, and those data", visible=False, **CLOSE)
        self.with_others.param.watch(lambda _: self._list_contents(), "value")
        self.contents, self._listing = Text(), Job()
        about = self.contents, self._listing, Text(OPENING, "muted")
        study = column(Text("Study", "heading"), controls(save, upload), self.with_others, *about, self._study_job)
        choices = controls(*self.errors.widgets), controls(*self.extras.values()), self._as_shown
        self._downloads = column(*choices, *self._rows.values(), self.job)
        code = column(Text("Python", "heading"), self._script), column(Text("Command line", "heading"), self._command)
        self._described = column(Text("Methods", "heading"), self.errors.job, self._methods, grid(*code))
        results = column(Text("Download the results", "heading"), self._no_fit, self._downloads)
        return column(grid(results, study), self._described)

    def _row(self, title: str, buttons: dict[str, str]) -> Any:
        made = (
            pmui.Button(label=label, variant="outlined", on_click=partial(self.download, ending), **CLOSE)
            for label, ending in buttons.items()
        )
        return controls(Text(title, width=50), *made)

    def refresh(self) -> None:
        if self.store.table is not self._table:  # leave to include other data is given for one file
            self._table, self.with_others.value = self.store.table, False
        self._list_contents()
        self._as_shown.set(_in_words(self.store.presentation))
        if self.store.fit is not self._fit or self._fit is None:
            self._show_fit(self.store.fit)

    def _list_contents(self) -> None:
        def take(contents: Contents) -> None:
            self.with_others.visible = bool(contents.others)
            self.contents.set(contents.in_words(self.with_others.value, race_to_save(self.store)))

        self.contents.set("")
        self._listing.start(
            "Looking through the history…", partial(Contents.of, self.store.setup, self.store.history), take
        )

    def _show_fit(self, fit: Fit | None) -> None:
        self._fit = fit
        self._no_fit.pane.visible, self._downloads.visible, self._described.visible = not fit, bool(fit), bool(fit)
        self.job.cancel()
        if fit:
            self.errors.take(shareable(fit))
            self.scores.take(fit)
            self._rows["Scores"].visible = fit.estimate.problem.data.moments is None
            self.extras["each_item"].visible = bool(fit.estimate.problem.item_models)

    def _describe(self, fit: Fit, methods_with_errors: str | None) -> None:
        self._methods.set(methods_with_errors or _methods(fit))
        self._script.object = CODE.format(escape(self._repeating(fit, "py")))
        self._command.object = CODE.format(escape(self._repeating(fit, "sh")))

    def _repeating(self, fit: Fit, suffix: str) -> str:
        from irtstudio.export.script import command_line, python_script

        return (python_script if suffix == "py" else command_line)(fit, self.errors.method or False)

    def _work(self, fit: Fit, ending: str) -> Callable[[], bytes]:
        """With the choices as they are now, whatever becomes of them while the file is made."""
        from irtstudio.export.tables import scores_bytes

        store, (stem, suffix) = self.store, ending.split(".")
        kind, _, variety = stem.partition("-")
        statistics, each_item = self.extras["statistics"].value, self.extras["each_item"].value
        if kind == "scores":
            carried = {"row_numbers": store.scores_numbered, "background": store.scores_with_background}
            return partial(scores_bytes, fit, variety, **carried)
        if kind == "plots":
            return partial(_plots, fit, variety, store.presentation, self.job.report, statistics, each_item)
        if kind == "repeat":
            return self._repeating(fit, suffix).encode
        se = store.error_method or False
        return store.after_errors(partial(_results, fit, f".{suffix}", store.presentation, se, statistics))

    def download(self, ending: str, *_: Any) -> None:
        if self.store.fit is None:  # a run has begun meanwhile
            return
        work = self._work(shareable(self.store.fit), ending)
        self.downloader.make(self.job, named_after(self.store.table, f"-{ending}"), work)

    def save(self) -> None:
        store, with_others = self.store, self.with_others.value and self.with_others.visible
        name = named_after(store.table, "-and-other-data" * with_others + SUFFIX)
        history, shown, setup, rotation = store.history, store.entry, store.setup, configure(Rotation, store.rotation)
        race = race_to_save(store)

        def work() -> bytes:
            entries = history if with_others else Contents.of(setup, history).own
            fits = {entry.name: shareable(entry.fit) for entry in entries}
            study = Study(fits, shareable_setup(setup), rotation, shown.name if shown else None, race=race)
            save_study(study, file := io.BytesIO())
            return file.getvalue()

        self.downloader.make(self._study_job, name, work)

    def open(self, name: str, content: bytes) -> None:
        def take(study: Study) -> None:
            self.store.take_study(study)
            race = " and a race, which is under Teach" * bool(study.race and study.race.lanes)
            self._study_job.note.set(f"Opened {name}, with {counted(len(study.fits), 'fit')}{race}.", "success")

        self._study_job.start(f"Opening {name}…", lambda: open_study(content, name), take)


VIEW = ExportView
