"""EM with the E step by importance sampling from a multivariate t (von Davier and Sinharay, 2007).

As published, the draws are new in every iteration and the proposal ignores where the answers put the posterior. By
default it sits at each mode, as their last section suggests, and the draws are kept, so that steps can be extrapolated.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import param

from irtstudio.algorithms.base import Algorithm, Diagnostic, Report, random_stream
from irtstudio.algorithms.regression import cycle
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.person_prior import Expectation, Prior
from irtstudio.posterior.rules import t_rule
from irtstudio.posterior.statistics import Support

MOST_DRAWS = 16_384
REDRAW_FACTOR = 8
POOR_ERROR = 0.5  # of a posterior mean, as a share of the error that independent draws from the posterior would leave


class Settings(cycle.Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = cycle.Settings.PUBLISHED | {
        "first_draws": 500,
        "last_draws": 6000,
        "proposal": "regression",
        "sampling": "independent",
        "redraw_below": 0.0,
    }

    freedom = param.Number(4.0, bounds=(2, 200), label="Degrees of freedom", doc="Of the multivariate t proposal.")
    first_draws = param.Integer(64, bounds=(8, MOST_DRAWS), doc="Draws for each person in the first iteration.")
    last_draws = param.Integer(256, bounds=(8, MOST_DRAWS), doc="The number to which the draws for each person grow.")
    proposal = param.Selector(
        objects=["mode", "regression"],
        doc="Centre and scale the proposal at each posterior's mode, or at the regression's prediction with scale Σ.",
    )
    sampling = param.Selector(
        objects=["balanced", "independent"],
        doc="Mirrored quasi-random draws, kept and averaged with control variates; or new ones in every iteration.",
    )
    redraw_below = param.Number(
        0.25,
        bounds=(0, 1),
        doc="Draw eight times as many for a person whose effective sample size is below this share; 0 for never.",
    )

    @classmethod
    def in_force(cls, given: Mapping[str, Any]) -> Self:
        settings = super().in_force(given)
        if settings.sampling == "independent":
            settings.stopping = "averaged-change"  # new draws put a floor under the gain
        return settings


class Sampler:
    """The E step. A person whose draws have once been poor keeps the larger number."""

    def __init__(self, problem: Problem, settings: Settings, draws: int) -> None:
        self.settings, self.draws = settings, draws
        self.independent = settings.sampling == "independent"
        self.at_modes = settings.proposal == "mode"
        self.poor = np.zeros(problem.data.rows, bool)
        self.diagnostics: dict[str, float] = {}
        self._rng = random_stream(settings.seed, "importance-em")
        self._nodes = AdaptiveNodes(
            problem, t_rule(problem.factors, draws, settings.freedom, self.independent), self._rng
        )

    def nodes(self, poor: bool) -> AdaptiveNodes:
        draws = min(self.draws * REDRAW_FACTOR, MOST_DRAWS) if poor else self.draws
        return self._nodes.with_rule(
            t_rule(self._nodes.problem.factors, draws, self.settings.freedom, self.independent)
        )

    def _is_poor(self, prior: Prior, found: Expectation) -> Any:
        poor = found.effective_sizes < self.settings.redraw_below * self.draws
        if self.independent or not self.at_modes or not self.settings.redraw_below:
            return poor
        variances = np.einsum("ikk->ik", found.covariances(prior))
        return poor | (found.errors**2 * self.draws > POOR_ERROR**2 * variances).any(axis=1)

    def __call__(self, prior: Prior) -> Expectation:
        if self.independent:
            self._nodes = AdaptiveNodes(self._nodes.problem, self._nodes.rule, self._rng, self._nodes.modes)
        how = {"at_modes": self.at_modes, "plain": self.independent or not self.at_modes}
        found = self.nodes(poor=False).expect(prior, None, **how)
        self.poor |= self._is_poor(prior, found)
        if len(rows := np.flatnonzero(self.poor)):
            again = self.nodes(poor=True).expect(prior, rows, **how)
            for whole, part in zip(found, again, strict=True):
                whole[rows] = part
        sizes = np.quantile(found.effective_sizes, [0, 0.05, 0.5, 0.95]).tolist()
        self.diagnostics = dict(zip(("ess_least", "ess_low", "ess_median", "ess_high"), sizes, strict=True))
        self.diagnostics |= {"draws": self.draws, "redrawn": len(rows), "error": float(found.errors.max())}
        return found


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    sampler: Sampler
    last_draws: int


def check(problem: Problem, settings: Settings) -> None:
    if settings.first_draws > settings.last_draws:
        raise InputError(
            f"The draws cannot grow from {settings.first_draws:,} to {settings.last_draws:,}. "
            "Raise last_draws, or lower first_draws."
        )


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    sampler = Sampler(problem, settings, settings.first_draws)
    return State(cycle.Cycle(problem, parameters, settings), sampler, settings.last_draws)


def step(state: State) -> Report:
    sampler, own = state.sampler, state.cycle
    if sampler.independent:
        own.forget()
    report, at_last = own.advance(sampler), sampler.draws >= state.last_draws
    # Kept draws grow once the estimates have used them up; new ones grow in every iteration.
    if not at_last and (sampler.independent or report.settled or own.gain < 0.5):
        sampler.draws = min(int(sampler.draws * (1.5 if sampler.independent else 4)), state.last_draws)
        own.forget()
    return replace(
        report, settled=report.settled and at_last, diagnostics={**report.diagnostics, **sampler.diagnostics}
    )


def refine(state: State) -> bool:
    """Draws that the user chose stay as they are."""
    if state.cycle.gain < 0.01 and state.cycle.settings.last_draws == Settings.param.last_draws.default:
        state.sampler.draws = state.last_draws = min(4 * state.last_draws, MOST_DRAWS)
        state.cycle.forget()
    return state.cycle.tighten()


def route(state: State) -> str:
    sampler = state.sampler
    place = "at each mode" if sampler.at_modes else "about each prediction"
    return f"{state.cycle.steps} on {sampler.draws:,} importance draws from a t({sampler.settings.freedom:g}) {place}"


def support(state: State, row: int) -> Support:
    sampler = state.sampler
    nodes, prior = sampler.nodes(bool(sampler.poor[row])), Prior.of(state.cycle.problem, state.cycle.expected_at)
    z, weights = (part[0][..., nodes.real_nodes] for part in nodes.own_nodes(prior, np.array([row]), sampler.at_modes))
    return Support("importance draws", prior.centres[row] + z.T @ prior.parameters.root.T, weights.astype(float))


ALGORITHM = Algorithm(
    "importance-em",
    "EM (importance sampling)",
    "Weights draws from a t distribution for each person. Works with any number of scales, and knows its own error.",
    Settings,
    start,
    step,
    lambda problem, settings: cycle.effort(300 + 4 * settings.last_draws, settings),
    check=check,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(
        cycle.CHANGE_PLOT,
        Diagnostic(
            "Effective sample sizes",
            "Draws",
            {"draws": "draws", "ess_median": "median", "ess_least": "least", "redrawn": "people redrawn"},
            "What each person's draws are worth. The band holds the middle 90% of people.",
            band=("ess_low", "ess_high"),
            optional=("redrawn",),
            file_name="Effective sample sizes (band: 5% to 95% of people)",
        ),
        cycle.GAIN_PLOT,
    ),
    approximation="draws",
)
