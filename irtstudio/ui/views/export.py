"""Everything that leaves the app: the report, tables, scores, plots and script; and the study file, out and in."""

import io
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel_material_ui as pmui

from irtstudio.analysis.rotation import Rotation
from irtstudio.data.phrases import counted
from irtstudio.export.files import zipped
from irtstudio.options import configure
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.study_file import SUFFIX, Study, open_study, save_study
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.racing import race_to_save
from irtstudio.ui.state.sharing import Contents, shareable, shareable_setup
from irtstudio.ui.view import View
from irtstudio.ui.widgets.download import Downloader, named_after
from irtstudio.ui.widgets.error_choice import ErrorChoice
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.text import Text, html
from irtstudio.ui.widgets.upload import Upload

CLOSE: dict[str, Any] = {"size": "small", "margin": (4, 4, 4, 10)}
# Each row's buttons, and how each one's file name ends.
ROWS = {
    "Report": {"HTML report": "report.html", "Fit as JSON": "fit.json"},
    "Tables": {"Excel": "tables.xlsx", "CSV": "tables.zip", "LaTeX": "tables.tex"},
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


def _content(
    fit: Fit, ending: str, report: Callable[[str], None], se: bool | str, statistics: bool, each_item: bool
) -> bytes:
    from irtstudio.export import images, script, tables
    from irtstudio.export.report import report_html

    stem, suffix = ending.split(".")
    kind, _, variety = stem.partition("-")
    if kind == "tables":
        return tables.tables_bytes(fit, f".{suffix}", se, statistics)
    if kind == "scores":
        return tables.csv_bytes(fit.scores(variety))
    if kind == "plots":
        files = {}
        for name, image in images.plot_images(fit, variety, statistics, each_item):
            files[name] = image
            report(f"Drawing plot {len(files) + 1}…")
        return zipped(files)
    if kind == "repeat":
        return (script.python_script(fit) if suffix == "py" else script.command_line(fit)).encode()
    return (report_html(fit, se, statistics) if kind == "report" else fit.to_json(se=se)).encode()


class ExportView(View):
    title, order, needs_fit = "Export", 90, False
    shows_fit = True
    follows = ("fit", "setup", "history", "view")  # a race may have ended while another view was open

    def build(self) -> Any:
        self.downloader, self.job, self._study_job = Downloader(), Job(), Job()
        self._fit: Fit | None = None
        self._table = self.store.table
        self.errors = ErrorChoice()
        self.extras = {
            name: pmui.Checkbox(label=label, value=name == "statistics", **CLOSE) for name, label in EXTRAS.items()
        }
        self._rows = {title: self._row(title, buttons) for title, buttons in ROWS.items()}
        self._methods, self._script, self._command = Text(), html(), html()
        self._no_fit = Text("Press Run, and the results can be exported here.", "muted")
        save = pmui.Button(label="Save study", icon="save", on_click=lambda _: self.save(), **CLOSE)
        upload = Upload(self.open, self._study_job.fail, "Open study", accept=SUFFIX, **CLOSE)
        self.with_others = pmui.Checkbox(label="Include the fits of other data, and those data", visible=False, **CLOSE)
        self.with_others.param.watch(lambda _: self._list_contents(), "value")
        self.contents, self._listing = Text(), Job()
        about = self.contents, self._listing, Text(OPENING, "muted")
        study = column(Text("Study", "heading"), controls(save, upload), self.with_others, *about, self._study_job)
        self._downloads = column(
            controls(*self.errors.widgets), controls(*self.extras.values()), *self._rows.values(), self.job
        )
        code = column(Text("Python", "heading"), self._script), column(Text("Command line", "heading"), self._command)
        self._described = column(Text("Methods", "heading"), self._methods, grid(*code))
        results = column(Text("Download the results", "heading"), self._no_fit, self._downloads)
        return column(grid(results, study), self._described, self.downloader)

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
            self.errors.take(fit)
            self._rows["Scores"].visible = fit.estimate.problem.data.moments is None
            self.extras["each_item"].visible = bool(fit.estimate.problem.item_models)
            self._describe(shareable(fit))

    def _describe(self, fit: Fit) -> None:
        from irtstudio.export.methods import methods_paragraph
        from irtstudio.export.script import command_line, python_script

        self._methods.set(methods_paragraph(fit))
        self._script.object = CODE.format(escape(python_script(fit)))
        self._command.object = CODE.format(escape(command_line(fit)))

    def download(self, ending: str, *_: Any) -> None:
        if self.store.fit is None:  # a run has begun meanwhile
            return
        fit = shareable(self.store.fit)
        extras = {name: box.value for name, box in self.extras.items()}
        work = partial(_content, fit, ending, self.job.report, self.errors.method or False, **extras)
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
