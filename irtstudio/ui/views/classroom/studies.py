"""Simulation studies: a design × algorithms × replications."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.data.generating import PAPERS
from irtstudio.data.simulation import Design
from irtstudio.errors import InputError
from irtstudio.options import changed_values, configure
from irtstudio.runs.replications.background import BackgroundStudy
from irtstudio.runs.replications.plan import Plan, StudyOptions
from irtstudio.runs.replications.results import StudyResults
from irtstudio.ui.state.jobs import Job, on_page
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.board import figure_pane
from irtstudio.ui.views.classroom.design_form import DesignForm
from irtstudio.ui.views.classroom.prose import enlarged
from irtstudio.ui.widgets.download import page_downloader
from irtstudio.ui.widgets.forms import FIELD, SMALL, OptionForm
from irtstudio.ui.widgets.layout import Fold, column, controls, grid
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text

HEIGHT = 260
HEADINGS = {
    "bias_se": "Error of bias",
    "sd": "SD",
    "mean_se": "Mean SE",
    "rmse": "RMSE",
    "not_converged": "Short of maximum",
    "replications": "Done",
}
KEY = "Bias, SD and RMSE are root mean squares over the parameters; iterations and seconds are means over the fits."


def _headed(frame: Any) -> Any:
    return frame.dropna(axis=1, how="all").rename(columns=lambda name: HEADINGS.get(name, name.capitalize()))


def _figures(results: StudyResults) -> list[Any]:
    from irtstudio.classroom.plots.large import large_figures
    from irtstudio.classroom.plots.replications import study_plots

    return large_figures(lambda: study_plots(results), HEIGHT)


def design_in_words(design: Design) -> str:
    source = PAPERS[design.paper].title if design.paper in PAPERS else f"{design.pattern.capitalize()} pattern"
    return (
        f"{source}: {design.people:,} people, {design.items} items, {design.factors} factor{'s' * (design.factors > 1)}"
    )


class StudiesView(View):
    title, order, group, follows, needs_fit = "Simulation studies", 150, "Teach", (), False

    def build(self) -> Any:
        kept, self._document = self.store.kept, pn.state.curdoc
        self._drawn, self._drawing = 0, Job()
        self.design = DesignForm(kept.setdefault("study design", Design(paper="cai-1")), self._changed_plan)
        chosen = kept.setdefault("study options", changed_values(StudyOptions(start="plain")))
        self.options = OptionForm(StudyOptions, chosen, lambda _: self._changed_plan(), layout=partial(grid, least=195))
        advice = "The address of a Dask scheduler, to run on its cluster. If blank, this machine's cores are used."
        self._scheduler = pmui.TextInput(label="Scheduler", helper_text=advice, visible=self.store.site.local, **FIELD)
        self._begin = pmui.Button(
            label="Start study", icon="science", on_click=lambda _: self.start(), margin=(4, 4, 4, 10)
        )
        self._end = pmui.Button(
            label="Interrupt", variant="outlined", visible=False, on_click=self._interrupt, margin=(4, 4)
        )
        self._about, self._note, self._job = Text(), Text(kind="info"), Job()
        self._bar = pmui.LinearProgress(variant="determinate", value=0, sizing_mode="stretch_width", visible=False)
        more = Fold("Change the design", lambda: column(self.design, self._scheduler))
        top = more, self.options, controls(self._begin, self._end, self._about), self._job, self._bar, self._note
        layout = column(*top, self._build_results())
        self._changed_plan()
        if study := kept.get("study"):
            self._follow(study)
        return layout

    def _build_results(self) -> Any:
        self._summary, self._details = FrameTable(digits={"Iterations": 0}), FrameTable(index=False)
        enlarged(self._summary.pane)
        self._remarks, self._figures = Text(kind="warning"), grid(least=400)
        self._converged = pmui.Switch(label="Leave out fits that ended short", size="small", margin=(4, 16))
        self._converged.param.watch(lambda _: self._draw(), "value")
        downloads = [
            pmui.Button(label=label, icon="download", variant="outlined", on_click=partial(self._csv, name), **SMALL)
            for name, label in (("parameters", "Table as CSV"), ("fits", "All estimates as CSV"))
        ]
        parts = self._summary, Text(KEY, "muted"), self._remarks, self._drawing, self._figures
        foot = controls(*downloads, self._converged), self._details
        self._results = column(*parts, *foot, visible=False)
        return self._results

    def _csv(self, name: str, *_: Any) -> None:
        page_downloader(self.store).send(f"{name}.csv", getattr(self._shown(), name).to_csv(index=False).encode())

    def _shown(self) -> Any:
        results = self.store.kept["study"].results
        return results.converged_only() if results and self._converged.value else results

    def _changed_plan(self) -> None:
        self.store.kept["study options"] = self.options.values
        self._about.set(design_in_words(self.design.design))
        study = self.store.kept.get("study")
        try:
            plan = Plan.of(self.design.design, configure(StudyOptions, self.options.values))
        except InputError as error:
            self._note.set(str(error), "error")
        else:
            differs = study and study.results and study.plan.to_dict() != plan.to_dict()
            self._note.set("The results below are for the earlier choices." if differs else "")

    def start(self) -> None:
        local, options = self.store.site.local, configure(StudyOptions, self.options.values)
        home, scheduler = self.store.visitor.folder / "studies", local and self._scheduler.value.strip()
        try:
            # In a room the processor is shared, so a study takes its turn on one core.
            study = BackgroundStudy(self.design.design, options, home, None if local else 1, scheduler or None)
        except InputError as error:
            self._note.set(str(error), "error")
            return
        self.store.kept["study"] = study
        self._follow(study)

    def _interrupt(self, _: Any) -> None:
        self.store.kept["study"].control.stop()

    def _follow(self, study: BackgroundStudy) -> None:
        self._drawing.cancel()
        self._figures.objects, self._drawn, self._results.visible = [], 0, False
        self._begin.disabled = self._end.visible = self._bar.visible = True
        self._bar.value = 0
        self._note.set("")

        def watch() -> None:
            while not study.ended.wait(1.0):
                if self._document is not None:
                    on_page(self._document, lambda: self._catch_up(study))

        self._job.start("Starting the study…", watch, lambda _: self._ended(study))

    def _catch_up(self, study: BackgroundStudy) -> None:
        if self._job.running and study.results and (done := len(study.results.replications)) > self._drawn:
            self._job.note.set(f"{done:,} of {study.planned:,} replications")
            self._bar.value = 100 * done / study.planned
            if not self._drawing.running:  # or slow plots would be abandoned one after another
                self._draw()

    def _ended(self, study: BackgroundStudy) -> None:
        self._begin.disabled = self._end.visible = self._bar.visible = False
        done = len(study.results.replications) if study.results else 0
        if study.error:
            self._note.set(study.error, "error")
        elif done < study.planned:
            self._note.set(f"Interrupted after {done:,} of {study.planned:,} replications. Start study resumes it.")
        else:
            resumed = f", {study.resumed:,} of them saved earlier" * bool(study.resumed)
            self._note.set(f"All {done:,} replications are done{resumed}.", "success")
        self._draw()

    def _draw(self) -> None:
        results = self._shown()
        if results is None or len(results.replications) < 2:
            return
        self._drawn, self._results.visible = len(results.replications), True
        self._summary.set(_headed(results.summary).rename_axis("Algorithm"))
        self._details.set(_headed(results.parameters.drop(columns="kind")))
        self._remarks.set("\n".join(results.notes))
        self._drawing.start("", partial(_figures, results), self._put_up)

    def _put_up(self, figures: list[Any]) -> None:
        self._figures.objects = [figure_pane(figure) for figure in figures]


VIEW = StudiesView
