"""What the paper's algorithms have in common: their settings, their state and their stopping rule."""

from dataclasses import dataclass

import param

from irtstudio.algorithms.base import Diagnostic, Effort, Report, Settings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.linear_groups import AnyPosterior, posterior_for

INCREASE = Diagnostic(
    "Rise in log-likelihood",
    "Rise",
    {"increase": "rise"},
    "What each step adds. A tiny rise does not mean that little is left to gain.",
    "log",
    file_name="Increase in log-likelihood",
)
ROUNDING = 1e-15  # of a log-likelihood, relative to its size


class LinearSettings(Settings):
    starting_values = param.Selector(
        objects=[*Settings.param.starting_values.objects, "spectral", "ones", "split"],
        doc=f"{Settings.param.starting_values.doc} The linear model also has Liu and Rubin's: principal components "
        "(spectral, section 5.1), all ones (Model I), or one factor with half of a uniqueness given to the others "
        "(split, Models II and III).",
    )


class PaperSettings(LinearSettings):
    max_iterations = param.Integer(15_000, bounds=(1, 1_000_000), doc=Settings.param.max_iterations.doc)
    tolerance = param.Number(
        1e-9, bounds=(0, 1), doc="The run ends when an iteration raises the log-likelihood by less than this."
    )


@dataclass(eq=False)
class State:
    problem: Problem
    settings: PaperSettings
    posterior: AnyPosterior
    tolerance: float
    phase: str = ""
    iterations: int = 0

    def move_to(self, posterior: AnyPosterior) -> Report:
        """End an iteration there, unless rounding has made it a step down."""
        increase = max(posterior.log_likelihood - self.posterior.log_likelihood, 0.0)
        if increase:
            self.posterior = posterior
        self.iterations += 1
        return report(self.posterior, increase, increase <= self.tolerance, self.phase)


def report(posterior: AnyPosterior, increase: float, settled: bool, phase: str) -> Report:
    value = posterior.log_likelihood
    return Report(posterior.parameters, value, settled, phase, {"increase": max(increase, ROUNDING * abs(value))})


def start(problem: Problem, parameters: Parameters, settings: PaperSettings) -> State:
    return State(problem, settings, posterior_for(problem, parameters), settings.tolerance)


def effort(problem: Problem, settings: PaperSettings) -> Effort:
    return Effort(0, 500, lambda record: record.diagnostics["increase"] / max(settings.tolerance, 1e-15))


def tighten(state: State) -> bool:
    """Slow progress looked like none: ask for a smaller increase, while one can still be told from rounding."""
    possible = state.tolerance > ROUNDING * abs(state.posterior.log_likelihood)
    state.tolerance /= 30
    return possible
