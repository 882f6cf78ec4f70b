"""The Items view's pictures. Each takes a fit, and then draws the chosen item or factor."""

from typing import Any

import panel as pn

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.expected_counts import EmStep
from irtstudio.analysis.item_information import RotatedItems
from irtstudio.models.problem import Problem
from irtstudio.plots import items as plots
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.text import Text


def _side_by_side(*pictures: plots.Picture) -> Any:
    return grid(*(pn.pane.Bokeh(picture.figure, sizing_mode="stretch_width") for picture in pictures))


def _answers(problem: Problem, item: int) -> list[str]:
    return [str(code) for code in problem.data.categories[item]]


def _rotated_items(fit: Fit) -> RotatedItems:
    return RotatedItems(fit.estimate.problem, fit.estimate.parameters, fit.rotated)


class EmPart:
    def __init__(self) -> None:
        self.bars, self.fitted, self.note, self._job = (
            plots.CountBars(),
            plots.FittedCounts(),
            Text(kind="muted"),
            Job(),
        )
        self._pictures = _side_by_side(self.bars, self.fitted)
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
        self.layout.visible = estimate.algorithm == "em" and estimate.problem.family == "items"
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
        self.categories, self.information = plots.CategoryCurves(), plots.InformationCurve("Item information")
        self.score = plots.Contours("Expected score, counting the lowest answer as 0")
        self.steepest = plots.Contours("Information, in the item's steepest direction")
        self._surfaces = _side_by_side(self.score, self.steepest)
        self.layout = column(_side_by_side(self.categories, self.information), self._surfaces)

    def take(self, fit: Fit) -> None:
        self._items, self._names = _rotated_items(fit), fit.rotated.names
        self._loads = fit.rotated.loadings != 0

    def draw(self, item: int, factor: int, second: int) -> None:
        trace, answers, names = self._items.trace(item, factor), _answers(self._items.problem, item), self._names
        self.categories.draw(trace.theta, trace.probabilities, answers, names[factor])
        self.information.draw(trace, names[factor])
        self._surfaces.visible = factor != second and bool(
            self._loads[item, [factor, second]].all()
        )  # else mere stripes
        if self._surfaces.visible:
            surface, axes = self._items.surface(item, factor, second), (names[factor], names[second])
            self.score.draw(surface, surface.expected_score, len(answers) - 1, axes)
            self.steepest.draw(surface, surface.information, float(surface.information.max()), axes)


class PrecisionPart:
    def __init__(self) -> None:
        self.information, self.reliability = plots.InformationCurve("Test information"), plots.ReliabilityCurve()
        self.note = Text(kind="muted")
        pictures = _side_by_side(self.information, self.reliability)
        self.layout = column(Text("The whole test", "heading"), self.note, pictures)

    def take(self, fit: Fit) -> None:
        self._items, self._overall = _rotated_items(fit), fit.reliability
        self._drawn: int | None = None

    def draw(self, factor: int) -> None:
        if factor == self._drawn:
            return
        found, name, overall = self._items.precision(factor), self._overall.index[factor], self._overall.iloc[factor]
        self._drawn = factor
        self.information.draw(found, name)
        self.reliability.draw(found, overall, name)
        self.note.set(
            f"The reliability of {name} is {overall:.2f} over these people and the answers that they gave. "
            "The curves are for someone who answers every item."
        )
