"""Cai's (2010) Metropolis-Hastings Robbins-Monro algorithm. Equation numbers are the paper's.

`step` is the paper's three steps. Our improvements, which `as_published` turns off, are the named parts after them.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms import base
from irtstudio.algorithms.base import Algorithm, Diagnostic, Effort, Observer, Report, random_stream
from irtstudio.algorithms.items.bridge_watch import BRIDGE_PLOTS, BridgeWatch
from irtstudio.algorithms.items.em_cycle import largest_change
from irtstudio.algorithms.items.updates import (
    CAP_STEPS_HELP,
    expansion_from_moments,
    item_derivatives,
    maximise_population,
    move,
    newton_solver,
    pinned,
)
from irtstudio.algorithms.verdict import shortfall_bound
from irtstudio.arrays import Floats
from irtstudio.kernels.lanes import WIDTH, padded
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.optimize.averaging import TailAverage
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.metropolis import Chains
from irtstudio.posterior.statistics import Statistics, Support

WINDOW = 3  # section 4.3
# The Robbins-Monro iterations between which an averaged run first asks for the verdict.
EARLIEST_CHECK = 60
LATEST_CHECK = 200


class Settings(base.Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = {
        "draws": 1,
        "burn_in": 5,
        "shaped_proposal": False,
        "expand": False,
        "average": False,
        "cap_steps": False,
    }
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {"tolerance": {"average": (False,)}}

    max_iterations = param.Integer(5000)
    draws = param.Integer(16, bounds=(1, 1024), doc="Draws for each person in an iteration.")
    burn_in = param.Integer(2, bounds=(0, 1000), doc="Sampler steps that are discarded before an iteration's draws.")
    sem_iterations = param.Integer(
        50, bounds=(0, 100_000), label="Stochastic EM iterations", doc="Iterations at step size 1, before it falls."
    )
    tolerance = param.Number(
        1e-4, bounds=(0, 1), doc="Without averaging, stop when three steps in a row change no parameter by this much."
    )
    shaped_proposal = param.Boolean(True, doc="Give each person's proposals the shape of their posterior.")
    expand = param.Boolean(True, doc="Rescale the factors at every step, which speeds up long tests.")
    average = param.Boolean(
        True, doc="Let the step size fall slowly, and average the iterates until the average is precise."
    )
    cap_steps = param.Boolean(True, doc=CAP_STEPS_HELP)
    bridge = param.Boolean(
        False, label="Bridge monitor", doc="Record bridge sampling at every iteration. The app draws it in any case."
    )


@dataclass(eq=False)
class State:
    layout: Layout
    settings: Settings
    parameters: Parameters
    chains: Chains
    watch: BridgeWatch | None
    precision: float  # the Monte Carlo error at which the average is good enough, in units of log-likelihood
    iteration: int = 0
    information: Floats = field(default_factory=lambda: np.zeros(1))  # Γ
    draws: Draws | None = None
    average: TailAverage = field(default_factory=TailAverage)
    changes: deque[float] = field(default_factory=lambda: deque(maxlen=WINDOW))
    earliest_check: int = EARLIEST_CHECK
    latest_check: int = LATEST_CHECK

    @property
    def k(self) -> int:
        """The Robbins-Monro iteration; 0 or less during the stochastic EM that comes first (section 4.3)."""
        return self.iteration - self.settings.sem_iterations


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    chains = Chains(problem, parameters, settings.draws, settings.shaped_proposal, random_stream(settings.seed, "mhrm"))
    watch = BridgeWatch(problem, parameters, settings.seed) if settings.bridge else None
    return State(Layout(problem), settings, parameters, chains, watch, shortfall_bound(problem) / 3)


def step(state: State) -> Report:
    state.iteration += 1
    before, gain = state.parameters, gain_constant(state)
    draws = impute(state, gain)
    gradient, statistics = approximate(state, draws, gain)
    state.parameters = robbins_monro_update(state, gradient, statistics, gain)
    return _report(state, before, gain)


def gain_constant(state: State) -> float:
    """γ (14)."""
    if state.k < 1:
        return 1.0
    return _slowly_falling_gain(state.k) if state.settings.average else 1 / state.k


def impute(state: State, gain: float) -> Draws:
    """1. Stochastic imputation: draw each person's factors by the random walk of (23)."""
    _reshape_proposals(state)
    state.draws = state.chains.advance(state.parameters, state.settings.burn_in + 1)
    state.chains.tune(gain)
    return state.draws


def approximate(state: State, draws: Draws, gain: float) -> tuple[Floats, Statistics]:
    """2. Stochastic approximation: the complete-data gradient (16), and Γ ← Γ + γ·(H − Γ) (17)."""
    renew = _renews_information(state)
    statistics = draws.statistics(state.parameters, 2 if renew else 1)
    gradient, information = item_derivatives(state.layout, state.parameters, statistics)
    if state.iteration == 1:
        state.information = information
    elif renew:
        state.information = state.information + gain * (information - state.information)
    return gradient, statistics


def robbins_monro_update(state: State, gradient: Floats, statistics: Statistics, gain: float) -> Parameters:
    """3. Step by γ·Γ⁻¹·gradient (18). Pinning the rotation does the work of the paper's slopes fixed at zero."""
    layout, problem, before = state.layout, state.layout.problem, state.parameters
    direction = newton_solver(problem, state.information)(gradient)
    if state.settings.expand:
        direction += expansion_from_moments(layout, before, statistics)
    after = move(problem, before, gain * pinned(problem, before, direction), state.settings.cap_steps)
    return maximise_population(layout, after, statistics, gain, state.settings.expand)


def _window_is_quiet(state: State, before: Parameters) -> bool:
    """The paper's stopping rule (section 4.3)."""
    state.changes.append(largest_change(before, state.parameters))
    return len(state.changes) == WINDOW and max(state.changes) < state.settings.tolerance


def _slowly_falling_gain(k: int) -> float:
    """Averaging wants the gain to fall more slowly than 1/k."""
    return (1 + k / 50) ** -0.6


def _reshape_proposals(state: State) -> None:
    """Give each person's proposals their posterior's shape, at iterations 1, 2, 4, 8 …"""
    if state.settings.shaped_proposal and state.iteration.bit_count() == 1:
        state.chains.reshape(state.parameters)


def _renews_information(state: State) -> bool:
    """With many draws Γ is precise, and second derivatives need be paid for only now and then."""
    settings = state.settings
    return settings.as_published or settings.draws < 8 or state.iteration < 10 or state.iteration % 5 == 0


def _error_of_average(state: State) -> float:
    """About how much log-likelihood the average loses to noise and drift, judged by how its quarters differ.

    Γ is the complete data's information, which errs on the safe side.
    """
    layout = state.layout
    quarters = np.array([layout.items.expand(layout.split(quarter).items) for quarter in state.average.quarters()])
    if not len(quarters):
        return np.inf
    deviations = quarters - quarters.mean(axis=0)
    mean_loss = 0.5 * np.einsum("qjk,jkh,qjh->", deviations, state.information, deviations) / len(quarters)
    return float(mean_loss / (len(quarters) - 1))


def _average_is_ready(state: State, error: float) -> bool:
    """Along a flat ridge the iterates wander at no cost, which `error` cannot tell and the verdict can."""
    return state.k >= (state.earliest_check if error < state.precision else state.latest_check)


def _report(state: State, before: Parameters, gain: float) -> Report:
    state.average.add(state.layout.pack(state.parameters))
    average = state.layout.unpack(state.average.mean(), state.parameters)
    if state.k == 0 and not state.settings.average:
        state.parameters = average  # section 4.3: the stochastic EM iterates' average is the starting value
    shown, settled = state.parameters, False
    diagnostics = {"acceptance": state.chains.acceptance, "gain": gain}
    if state.k > 0 and state.settings.average:
        diagnostics["error"] = _error_of_average(state)
        shown, settled = average, _average_is_ready(state, diagnostics["error"])
    elif state.k > 0:
        settled = _window_is_quiet(state, before)
    if state.watch is not None:
        diagnostics |= state.watch.observe(shown)
    phase = "Robbins-Monro" if state.k > 0 else "stochastic EM"
    return Report(shown, settled=settled, phase=phase, diagnostics=diagnostics)


def observer(problem: Problem, start: Parameters, settings: Settings) -> Observer | None:
    return None if settings.bridge else BridgeWatch(problem, start, settings.seed).observe


def refine(state: State) -> bool:
    state.precision /= 2
    state.earliest_check = 3 * state.k // 2
    state.latest_check = 2 * state.k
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


def effort(problem: Problem, settings: Settings) -> Effort:
    """Draws come sixteen at a time. The paper's rule waits for 1/k to become small."""
    nanoseconds = (90 + 9 * problem.factors) * (settings.burn_in + 2) * padded(settings.draws) / WIDTH
    if settings.average:
        return Effort(nanoseconds, settings.sem_iterations + 2 * EARLIEST_CHECK)
    tolerance = max(settings.tolerance, 1e-15)
    return Effort(nanoseconds, settings.sem_iterations + 1000, lambda record: record.largest_change / tolerance)


ALGORITHM = Algorithm(
    "mhrm",
    "MH-RM (Cai)",
    "Imputes the factors by Metropolis steps and averages the noise away. Its cost grows slowly with the factors.",
    Settings,
    start,
    step,
    effort,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(
        Diagnostic(
            "Metropolis acceptance rate",
            "Share accepted",
            {"acceptance": "acceptance"},
            "The proposals tune themselves to keep this steady. Near 0 or 1, the chains hardly move.",
        ),
        Diagnostic(
            "Robbins-Monro step size",
            "Step size γ",
            {"gain": "step size"},
            "Cai's gain constant: 1 under stochastic EM, then falling, which averages the noise away.",
            "log",
            file_name="Robbins-Monro gain",
        ),
        *BRIDGE_PLOTS,
    ),
    observer=observer,
    fits_groups=True,
)
