"""The bridge lab: two posteriors of one response pattern, and how well each estimator finds their ratio."""

import math
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from irtstudio.errors import InputError
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.views.classroom.board import figure_pane
from irtstudio.ui.views.classroom.formulas import bridge_markup
from irtstudio.ui.views.classroom.prose import large_html
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, offer
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.classroom.bridge_experiment import BridgeExperiment
    from irtstudio.classroom.bridge_lab import BridgeLab
    from irtstudio.data.dataset import DataSet

ANSWERS_SHOWN = 32
HEIGHT, GROWTH = 182, 0.55
LEGEND_CHARACTERS = 36  # that fit across a third of the page


def _one_factor_lab(data: "DataSet | None", link: str) -> "BridgeLab":
    """Without categorical answers, the paper's own simulated test stands in."""
    from irtstudio.classroom.bridge_lab import BridgeLab
    from irtstudio.data.examples import EXAMPLES
    from irtstudio.data.prepare import prepare
    from irtstudio.data.recipe import Recipe
    from irtstudio.models.defining import define_problem
    from irtstudio.models.model import Model
    from irtstudio.runs.driver import Run
    from irtstudio.runs.queue import QueuedControl

    if data is None:
        data, link = prepare(EXAMPLES["meng-schilling-1"].table(), Recipe()), "probit"
    with QueuedControl() as control:
        return BridgeLab(Run(define_problem(data, Model(link=link)), control=control).execute())


def _experiment_and_figures(lab: "BridgeLab", choices: tuple[Any, ...]) -> tuple["BridgeExperiment", list[Any]]:
    from irtstudio.classroom.plots.bridge import errors_plot, posteriors_plot, steps_plot
    from irtstudio.classroom.plots.large import large_figures

    found, plots = lab.experiment(*choices), (posteriors_plot, errors_plot, steps_plot)
    figures = large_figures(lambda: [plot(found) for plot in plots], HEIGHT, GROWTH, LEGEND_CHARACTERS)
    for figure in figures:
        figure.toolbar_location = None  # a third of the page has no room for it
    return found, figures


def _figure(value: float) -> str:
    text = "" if math.isnan(value) else f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:#.3g}".rstrip(".")
    digits, _, power = text.partition("e")
    return (_scientific(digits, int(power)) if power else text).replace("-", "−")


def _scientific(digits: str, power: int) -> str:
    return f"{digits} × 10<sup>{power}</sup>"


def _table(frame: pd.DataFrame) -> str:
    """To three significant figures, since the columns span many orders of magnitude."""
    head = "<th></th>" + "".join(f'<th scope="col">{escape(name[0].upper() + name[1:])}</th>' for name in frame.columns)
    labels = [escape(", ".join(label) if isinstance(label, tuple) else label) for label in frame.index]
    cells = ["".join(f"<td>{_figure(value)}</td>" for value in row) for row in frame.to_numpy()]
    return framed_table(head, [f'<tr><th scope="row">{a}</th>{b}</tr>' for a, b in zip(labels, cells, strict=True)])


def _facts(found: "BridgeExperiment") -> str:
    power, digits = divmod(found.log_ratio / math.log(10), 1)
    ratio = _figure(math.exp(found.log_ratio)) if abs(power) < 4 else _scientific(f"{10**digits:.2f}", int(power))
    facts = {
        "Exact ratio r": ratio,
        "log r": f"{found.log_ratio:z.3f}",
        "Hellinger distance": f"{found.hellinger:.2f}",
        "Its estimate by equation 28": f"{found.estimated_hellinger:.2f}",
        "Each estimate": f"{found.draws} {found.sampler} draws, repeated {len(found.overlaps):,} times",
    }
    spans = "".join(f"<span><i>{name}</i> <b>{value.replace('-', '−')}</b></span>" for name, value in facts.items())
    return f'<div class="facts">{spans}</div>'


def _remark(found: "BridgeExperiment") -> str:
    """Where the tables would surprise."""
    if found.hellinger < 1e-3:
        return "The two posteriors are the same, so every estimator is exact. Move the sets apart."
    if found.hellinger > 1.25:
        return (
            "The posteriors barely overlap, so no estimator can be trusted. Importance sampling is nearly always far "
            "too low, which keeps its MSE near 1: judge it by its sampling distribution."
        )
    return found.second_is_narrower * (
        "The second posterior is the narrower, which is importance sampling's best case: its weights are bounded, "
        "and it can beat a bridge. Swap the two sets to see its worst."
    )


class BridgeView(View):
    title, order, group, needs_fit = "Bridge lab", 135, "Teach", False
    follows = ("fit", "data", "setup")

    def build(self) -> Any:
        from irtstudio.classroom.bridge_lab import PAPER_DISTANCES

        self.lab: BridgeLab | None = None
        self.found: BridgeExperiment | None = None
        self._basis: tuple[Any, str] | None = None
        self._quietly, self._fitting, self._job = Quietly(), Job(), Job(margin=(0, 10))
        self._figures = grid(least=320)
        self.pattern = Select(label="Response pattern", width=410, **SMALL)
        self.first = Select(label="First parameters", width=230, **SMALL)
        self.second = Select(label="Second parameters", width=250, **SMALL)
        self.apart = pmui.FloatSlider(label="How far apart", end=1, step=0.002, format="0%", width=410, size="small")
        for widget in (self.pattern, self.first, self.second, self.apart):
            widget.param.watch(self._experiment, "value")
        presets = [
            pmui.Button(label=f"Distance {distance}", variant="outlined", size="small", margin=(0, 4))
            for distance in PAPER_DISTANCES
        ]
        for button, distance in zip(presets, PAPER_DISTANCES, strict=True):
            button.on_click(partial(self._go_to, distance))
        self._about, self._refusal, self._remark = Text(kind="muted"), Text(kind="warning"), Text(kind="info")
        self._pooled = Text(kind="info")
        self._facts, self._estimators, self._iterations = (large_html(css_classes=["dense"]) for _ in range(3))
        self._results = column(
            self._facts,
            self._figures,
            large_html(bridge_markup(), css_classes=["dense"]),
            grid(self._estimators, self._iterations, least=440),
            self._remark,
        )
        busy = pn.Column(self._job, width=210, height=40, margin=0)  # of fixed size, so that nothing jumps
        self._rows = [controls(self.pattern, self.first, self.second), controls(self.apart, *presets, busy)]
        self._controls = column()  # filled once they have values: a widget misses what changes as it is first drawn
        self._bench = column(self._pooled, self._controls, self._refusal, self._results, self._about, visible=False)
        return column(self._fitting, self._bench)

    def refresh(self) -> None:
        from irtstudio.classroom.bridge_lab import BridgeLab, suits_lab

        fit, data, link = self.store.fit, self.store.data, self.store.setup.model.link
        data = data if data is not None and data.answers is not None else None
        estimate = fit.estimate if fit is not None and not self.store.outdated and suits_lab(fit.estimate) else None
        basis = (estimate, "") if estimate else (data, link)
        if basis == self._basis:
            return
        self._basis, self.lab, self.found, self._bench.visible = basis, None, None, False
        self._job.cancel()
        work = partial(BridgeLab, estimate) if estimate else partial(_one_factor_lab, data, link)
        self._fitting.start("Fitting one factor, so that every exact value is known…", work, self._open)

    def _open(self, lab: "BridgeLab") -> None:
        from irtstudio.classroom.bridge_lab import TITLES

        self.lab, patterns = lab, {}
        for row in lab.rows:
            answers = lab.answers(row)
            text = ("" if max(map(len, answers)) == 1 else " ").join(answers)
            patterns[f"Row {row + 1:,}: {text[:ANSWERS_SHOWN]}{'…' * (len(text) > ANSWERS_SHOWN)}"] = row
        sets = {TITLES.get(name, f"After {name}"): name for name in lab.sets}
        with self._quietly:
            offer(self.pattern, patterns, lab.rows[len(lab.rows) // 2])
            offer(self.first, sets, "estimates")
            offer(self.second, sets, "shifted")
            self.pattern.value, self.apart.value = lab.opening()
        groups = lab.problem.data.groups
        self._pooled.set(f"The lab takes one group, so those of {groups.column} are pooled here." if groups else "")
        self._about.set(
            f"One {lab.problem.link} factor fitted to “{lab.problem.data.name}”, after Meng and Schilling (1996), "
            "section 4.2, who use a spelling test. Importance sampling takes all its draws from the first posterior; a "
            "bridge takes half from each. The buttons go to the paper's three Hellinger distances."
        )
        if not self._controls.objects:
            self._controls.objects = self._rows
        self._bench.visible, self._results.visible = True, False
        self._experiment()

    def _go_to(self, distance: float, _: Any) -> None:
        assert self.lab is not None
        try:
            row, apart = self.lab.find(distance, self.first.value, self.second.value, self.pattern.value)
        except InputError as error:
            self._refusal.set(str(error))
            return
        with self._quietly:
            self.pattern.value, self.apart.value = row, apart
        self._experiment()

    def _choices(self) -> tuple[int, float, str, str]:
        return self.pattern.value, self.apart.value, self.first.value, self.second.value

    def _experiment(self, *_: Any) -> None:
        """While the slider is dragged, each experiment ends and is drawn before the next begins."""
        if self._quietly or self.lab is None or self._job.running:
            return
        self._refusal.set("")
        choices = self._choices()
        work = partial(_experiment_and_figures, self.lab, choices)
        self._job.start("Sampling…", work, lambda made: self._draw(choices, *made))

    def _draw(self, choices: tuple[Any, ...], found: "BridgeExperiment", figures: list[Any]) -> None:
        self.found = found
        self._figures.objects = [figure_pane(figure) for figure in figures]
        self._facts.object = _facts(found)
        estimators = found.estimators.rename(columns={"gain": "times better"})
        self._estimators.object = "<h2>Estimate ÷ exact ratio, and the overlap (Table 7)</h2>" + _table(estimators)
        self._iterations.object = "<h2>From the start of equation 29 (Table 6)</h2>" + _table(found.iterations)
        self._remark.set(_remark(found))
        self._results.visible = True
        if choices != self._choices():
            self._experiment()


VIEW = BridgeView
