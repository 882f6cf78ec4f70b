"""Cai's (2010) Metropolis-Hastings Robbins-Monro algorithm. Equation numbers are the paper's."""

from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms import base
from irtstudio.algorithms.base import Algorithm, Diagnostic, Report, random_stream, shortfall_bound
from irtstudio.algorithms.items.averaging import TailAverage
from irtstudio.algorithms.items.bridge_watch import BRIDGE_PLOTS, BridgeWatch
from irtstudio.algorithms.items.em_cycle import largest_change
from irtstudio.algorithms.items.updates import (
    expansion_from_moments,
    item_derivatives,
    move,
    newton_step,
    pinned,
    update_covariance,
)
from irtstudio.arrays import Floats
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.metropolis import Chains
from irtstudio.posterior.statistics import Support

WINDOW = 3  # section 4.3
FIRST_CHECK = (60, 200)  # the earliest and the latest Robbins-Monro iteration at which to ask for the verdict


class Settings(base.Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = {
        "draws": 1,
        "burn_in": 5,
        "shaped_proposal": False,
        "expand": False,
        "average": False,
    }
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {"tolerance": {"average": (False,)}}

    max_iterations = param.Integer(5000)
    draws = param.Integer(16, bounds=(1, 1024), doc="Draws for each person in an iteration.")
    burn_in = param.Integer(2, bounds=(0, 1000), doc="Sampler steps that are discarded before an iteration's draws.")
    sem_iterations = param.Integer(
        50, bounds=(0, 100_000), label="Stochastic EM iterations", doc="Iterations at gain 1, before the gain falls."
    )
    tolerance = param.Number(
        1e-4, bounds=(0, 1), doc="Without averaging, stop when three steps in a row change no parameter by this much."
    )
    shaped_proposal = param.Boolean(True, doc="Give each person's proposals the shape of their posterior.")
    expand = param.Boolean(True, doc="Rescale the factors at every step, which speeds up long tests.")
    average = param.Boolean(
        True, doc="Let the gain fall slowly, and average the iterates until the average is precise."
    )
    bridge = param.Boolean(
        False, label="Bridge monitor", doc="Follow the log-likelihood by bridge sampling, as Monte Carlo EM does."
    )


@dataclass(eq=False)
class State:
    layout: Layout
    settings: Settings
    parameters: Parameters
    chains: Chains
    average: TailAverage
    precision: float  # the Monte Carlo error at which the average is good enough, in units of log-likelihood
    watch: BridgeWatch | None
    iteration: int = 0
    check: tuple[int, int] = FIRST_CHECK
    information: Floats = field(default_factory=lambda: np.zeros(1))  # Γ
    changes: deque[float] = field(default_factory=lambda: deque(maxlen=WINDOW))
    draws: Draws | None = None


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    layout, rng = Layout(problem), random_stream(settings.seed, "mhrm")
    chains = Chains(problem, parameters, settings.draws, settings.shaped_proposal, rng)
    watch = BridgeWatch(problem, parameters, settings.seed) if settings.bridge else None
    precision = shortfall_bound(layout.parameter_count) / 3
    return State(layout, settings, parameters, chains, TailAverage(), precision, watch)


def _gain(settings: Settings, k: int) -> float:
    """γ for the k-th Robbins-Monro iteration (14). Averaging wants it to fall more slowly than 1/k."""
    if k < 1:
        return 1.0
    return (1 + k / 50) ** -0.6 if settings.average else 1 / k


def _impute(state: State, gain: float) -> Draws:
    """Stochastic imputation, by the random walk of (23)."""
    if state.settings.shaped_proposal and state.iteration.bit_count() == 1:
        state.chains.reshape(state.parameters)
    draws = state.chains.advance(state.parameters, state.settings.burn_in + 1)
    state.chains.tune(gain)
    return draws


def _iterate(state: State) -> Report:
    layout, settings, problem, before = state.layout, state.settings, state.layout.problem, state.parameters
    state.iteration += 1
    k = state.iteration - settings.sem_iterations
    gain = _gain(settings, k)
    state.draws = _impute(state, gain)

    # Stochastic approximation: the gradient (16) and Γ (17). With many draws Γ is precise, and is renewed seldom.
    renew = settings.draws < 8 or state.iteration < 10 or state.iteration % 5 == 0
    statistics = state.draws.statistics(before, 2 if renew else 1)
    gradient, information = item_derivatives(layout, before, statistics)
    if renew:
        state.information = state.information + (gain if state.iteration > 1 else 1) * (information - state.information)

    # Robbins-Monro update (18). Pinning the rotation does the work of the paper's slopes fixed at zero.
    direction = newton_step(gradient, state.information)
    if settings.expand:
        direction += expansion_from_moments(layout, before, statistics)
    after = move(problem, before, gain * pinned(problem, before, direction))
    state.parameters = update_covariance(layout, after, statistics, gain)

    state.average.add(layout.pack(state.parameters))
    averaged = layout.unpack(state.average.mean(), state.parameters)
    diagnostics = {"acceptance": state.chains.acceptance, "gain": gain}
    if k <= 0:
        if k == 0 and not settings.average:
            state.parameters = averaged  # section 4.3: the stochastic EM iterates' average is the starting value
        return Report(state.parameters, phase="stochastic EM", diagnostics=diagnostics)
    if not settings.average:
        state.changes.append(largest_change(before, state.parameters))
        settled = len(state.changes) == WINDOW and max(state.changes) < settings.tolerance
        return Report(state.parameters, settled=settled, phase="Robbins-Monro", diagnostics=diagnostics)
    error = state.average.error(layout, state.information)
    # Along a flat ridge the iterates wander at no cost, which `error` cannot tell and the verdict can.
    settled = k >= state.check[0 if error < state.precision else 1]
    return Report(averaged, settled=settled, phase="Robbins-Monro", diagnostics=diagnostics | {"error": error})


def step(state: State) -> Report:
    report = _iterate(state)
    if state.watch is None:
        return report
    return replace(report, diagnostics={**report.diagnostics, **state.watch.observe(report.parameters)})


def refine(state: State) -> bool:
    k = state.iteration - state.settings.sem_iterations
    state.precision, state.check = state.precision / 2, (3 * k // 2, 2 * k)
    return state.settings.average


def route(state: State) -> str:
    settings = state.settings
    averaged = ", averaged" if settings.average else ""
    return (
        f"Robbins-Monro steps{averaged} on {settings.draws} Metropolis draw{'s' * (settings.draws > 1)} for each person"
    )


def support(state: State, pattern: int) -> Support:
    assert state.draws is not None
    return state.draws.support("Metropolis draws", state.parameters, pattern)


ALGORITHM = Algorithm(
    "mhrm",
    "MH-RM (Cai)",
    "Imputes the factors by Metropolis steps and averages the noise away. Its cost grows slowly with the factors.",
    Settings,
    start,
    step,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(
        Diagnostic("Metropolis acceptance rate", "Share accepted", {"acceptance": "acceptance"}),
        Diagnostic("Robbins-Monro gain", "Gain", {"gain": "gain"}, logarithmic=True),
        *BRIDGE_PLOTS,
    ),
)
