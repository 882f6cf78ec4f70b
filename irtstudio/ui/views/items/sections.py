"""The Items view's pictures. Each takes a fit, and then draws the chosen item or factor."""

from typing import Any

import panel as pn

from irtstudio import plots
from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.expected_counts import EmStep
from irtstudio.models.problem import Problem
from irtstudio.plots.group_part import GroupPart
from irtstudio.plots.live_counts import CountBars, FittedCounts
from irtstudio.runs.driver import Run
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.text import Text


def _answers(problem: Problem, item: int) -> list[str]:
    return [str(code) for code in problem.data.categories[item]]


class EmPart:
    def __init__(self) -> None:
        self.bars, self.fitted = CountBars(), FittedCounts()
        self.note, self._job = Text(kind="muted"), Job()
        figures = self.bars.figure, self.fitted.figure
        self._pictures = grid(*(pn.pane.Bokeh(figure, sizing_mode="stretch_width") for figure in figures))
        self.layout = column(self._job, self._pictures, self.note)
        self._step: EmStep | None = None
        self._estimate: Estimate | None = None
        self._item, self._when = 0, ""

    def follow(self, run: Run | None) -> None:
        self._job.cancel()
        self._estimate, self.layout.visible = None, True
        self._step = EmStep.latest(run.state, run.parameters) if run and run.records else None
        self._when = f"Iteration {len(run.records):,}." if run else ""

    def take(self, estimate: Estimate) -> None:
        if estimate is self._estimate:
            return
        self._job.cancel()
        self._estimate, self._step, self._when = estimate, None, "At the final estimates."
        problem = estimate.problem
        self.layout.visible = estimate.algorithm == "em" and problem.family == "items" and problem.groups is None
        if self.layout.visible:
            self._job.start("Working out the expected counts…", lambda: EmStep.closing(estimate), self._arrive)

    def _arrive(self, step: EmStep) -> None:
        self._step = step
        self.draw(min(self._item, len(step.after.slopes) - 1))

    def draw(self, item: int) -> None:
        self._item, step, running = item, self._step, self._estimate is None
        self._pictures.visible = step is not None
        if step is None:
            self.note.set("The expected counts appear after the first iteration." * running)
            return
        problem, found = step.expected.posterior.problem, step.of_item(item)
        axis = problem.factor_names[0] if problem.factors == 1 else "The item's own combination of the factors"
        self.bars.draw(found, _answers(problem, item), axis)
        self.fitted.draw_counts(found, _answers(problem, item), axis, running)
        self.note.set(
            f"{self._when} The E step shares each person out among the nodes: n̄ people at a node, r̄ of whom gave each "
            "answer. The M step fits the solid curves to those shares; larger points have more people."
            + " The dotted curves are those that the E step used." * running
            + f" The {step.expected.posterior.size:,} nodes are pooled into bins." * found.pooled
        )


class CurvesPart:
    def __init__(self) -> None:
        self.curves, self.surfaces = Pictures(room=320), Pictures()
        self.why_not = Text(kind="info")
        self.layout = column(self.why_not, self.curves, self.surfaces)

    def take(self, part: GroupPart) -> None:
        self._part, self._loads = part, part.curves.slopes != 0

    def draw(self, item: int, factor: int, second: int) -> None:
        line, plane = (self._part.curves, item, factor), (self._part.curves, item, factor, second)
        self.why_not.set(self._part.why_no_curves(item))
        if self.why_not.text:
            self.curves.clear()
        else:
            self.curves.draw(lambda: [plots.items.category_curves(*line), plots.items.item_information(*line)])
        if factor != second and self._loads[item, [factor, second]].all() and not self.why_not.text:
            self.surfaces.draw(lambda: [plots.items.score_surface(*plane), plots.items.information_surface(*plane)])
        else:  # they would be mere stripes
            self.surfaces.clear()


class PrecisionPart:
    def __init__(self) -> None:
        self.pictures, self.note = Pictures(far_down=True), Text(kind="muted")
        self.layout = column(Text("The whole test", "heading"), self.note, self.pictures)

    def take(self, part: GroupPart) -> None:
        self._part = part
        self._drawn: int | None = None

    def draw(self, factor: int) -> None:
        if factor == self._drawn:
            return
        self._drawn = factor
        items, overall = self._part.curves, self._part.reliabilities[factor]
        name, people = items.names[factor], f"the people with {self._part.name}" if self._part.name else "these people"

        def make() -> list[Any]:
            found = items.precision(factor)
            return [plots.items.whole_information(found, name), plots.items.precision_curves(found, overall, name)]

        self.pictures.draw(make)
        self.note.set(
            f"The reliability of {name} is {overall:.2f} over {people} and the answers that they gave. "
            "The curves are for someone who answers every item."
        )
