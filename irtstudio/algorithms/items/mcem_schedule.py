"""Our additions to both Monte Carlo EMs: how many draws to take, and when to stop.

A run climbs by plain steps, and doubles its draws whenever the gain is lost in Monte Carlo error. Once they can grow
no further it averages its iterates, which goes on cutting the error without needing more memory.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms.base import Diagnostic, Effort, Report, Settings
from irtstudio.algorithms.items.bridge_watch import BRIDGE_PLOTS, BridgeWatch
from irtstudio.algorithms.items.updates import CAP_STEPS_HELP, limited_step
from irtstudio.algorithms.verdict import shortfall_bound
from irtstudio.errors import InputError
from irtstudio.kernels.lanes import WIDTH, padded
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.optimize.averaging import TailAverage
from irtstudio.posterior.draws import allot_draws
from irtstudio.posterior.sampler import Sampler

DRAW_BYTES = 2**29  # the most that the draws may take up
FEWEST_AVERAGED = 15
FIRST_MOMENTUM = 0.8
MOST_MOMENTUM = 0.98
FULL_DRAWS = 64  # effort is counted in iterations of this many draws or more
PATIENCE = 60  # the effort at which to ask for the verdict, however noisy the average looks
BUDGET = 450  # and at which to give up
PROBE = 1 / 4  # the share of a deviation at which its loss is measured, since a bridge needs nearby posteriors

PLOTS = (
    *BRIDGE_PLOTS,
    Diagnostic(
        "Draws for each person",
        "Draws",
        {"draws": "taken", "effective": "effective size"},
        "Correlated draws are worth fewer independent ones: the effective size.",
    ),
    Diagnostic(
        "Mixing of the sampler",
        "Correlation or share",
        {"autocorrelation": "autocorrelation", "acceptance": "share accepted"},
        "The sampler mixes well if the correlation is near 0 and most proposals are accepted.",
        zero_line=True,
    ),
)


class McemSettings(Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = {
        "draws": 25,
        "burn_in": 10,
        "thinning": 5,
        "grow": False,
        "expand": False,
        "average": False,
        "cap_steps": False,
    }
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {
        "most_draws": {"grow": (True,)},
        "window": {"average": (False,)},
    }

    max_iterations = param.Integer(5000)
    draws = param.Integer(16, bounds=(1, 100_000), doc="Draws for each person in the first iteration.")
    burn_in = param.Integer(1, bounds=(0, 1000), doc="Sampler steps that are discarded before an iteration's draws.")
    thinning = param.Integer(1, bounds=(1, 1000), doc="Keep one sampler step in this many.")
    grow = param.Boolean(True, doc="Double the draws whenever the rise in likelihood is lost in Monte Carlo error.")
    most_draws = param.Integer(64, bounds=(1, 100_000), doc="The draws for each person grow no further than this.")
    expand = param.Boolean(True, doc="Rescale the factors at every step, which speeds up long tests.")
    average = param.Boolean(
        True, doc="Once the draws have stopped growing, add momentum and average the iterates until they are precise."
    )
    window = param.Integer(
        10, bounds=(2, 1_000_000), doc="Without averaging, stop once this many iterations together have gained nothing."
    )
    cap_steps = param.Boolean(True, doc=CAP_STEPS_HELP)


def affordable_draws(problem: Problem) -> int:
    """Factors and weights in float32 are held for two iterations at once, and the M step needs two float64s."""
    units = len(allot_draws(problem.patterns, WIDTH)[0])
    return max(DRAW_BYTES // (units * 4 * (2 * problem.factors + 6)) // WIDTH, 2) * WIDTH


def check_draws(problem: Problem, settings: McemSettings) -> None:
    if padded(settings.draws) > (most := affordable_draws(problem)):
        raise InputError(
            f"{settings.draws:,} draws for each person would not fit in memory with these data. Choose {most:,} or "
            "fewer; averaging the iterates reaches the same precision."
        )


def effort(problem: Problem, settings: McemSettings) -> Effort:
    """The bridge monitor has a fixed cost, and draws come sixteen at a time."""
    rounds = padded(max(settings.draws, settings.most_draws * settings.grow)) / WIDTH
    sampler_steps = settings.burn_in + rounds * settings.thinning
    return Effort((1 + problem.factors / 10) * (900 + 50 * sampler_steps + 150 * rounds), 60)


class MomentumAverage:
    """Nesterov's momentum carries the iterates along the ridges where EM is slow, and their average calms them."""

    def __init__(self, layout: Layout, latest: Parameters) -> None:
        self.layout = layout
        self.momentum = FIRST_MOMENTUM
        self.length = 0
        self._latest = layout.pack(latest)
        self._average = TailAverage()

    def add(self, after: Parameters) -> tuple[Parameters, Parameters]:
        """Take in an M step's result. Returns where to draw next, and the average so far."""
        layout, vector = self.layout, self.layout.pack(after)
        push = limited_step(layout, after, self.momentum * (vector - self._latest))
        self._latest = vector
        self._average.add(vector)
        self.length += 1
        return layout.unpack(vector + push, after), layout.unpack(self._average.mean(), after)

    def error(self, average: Parameters, log_ratio_to: Callable[[Parameters], float]) -> float:
        """The log-likelihood that the average loses to noise: a third of what its quarters lose beside it.

        They are taken in mirrored pairs, so that the gradient and its Monte Carlo error cancel.
        """
        layout, centre, quarters = self.layout, self.layout.pack(average), self._average.quarters()
        log_prior, losses = layout.priors.at(average).values.sum(), []
        for deviation in quarters - quarters.mean(axis=0):
            for sign in (1, -1):
                trial = layout.unpack(centre + sign * PROBE * deviation, average)
                if not layout.problem.items.are_valid(trial.intercepts).all():
                    return np.inf
                change = log_ratio_to(trial) + layout.priors.at(trial).values.sum() - log_prior
                losses.append(-change / PROBE**2)
        return float(abs(np.mean(losses)) / 3)


class Schedule:
    """Says where to draw and how many, and judges each M step's result by bridge sampling."""

    def __init__(self, layout: Layout, parameters: Parameters, settings: McemSettings, sampler: Sampler) -> None:
        self.layout, self.settings, self.sampler = layout, settings, sampler
        self.parameters = parameters
        self.count = settings.draws
        self._watch = BridgeWatch(layout.problem, parameters, settings.seed)
        self._most = min(settings.most_draws, affordable_draws(layout.problem)) if settings.grow else settings.draws
        self._ratios: deque[float] = deque(maxlen=settings.window)
        self._averaging: MomentumAverage | None = None
        self._fewest_averaged = FEWEST_AVERAGED

    def conclude(self, after: Parameters) -> Report:
        return self._climb(after) if self._averaging is None else self._settle(after, self._averaging)

    def _diagnostics(self, shown: Parameters) -> dict[str, float]:
        return self._watch.observe(shown) | self.sampler.diagnostics(self.count)

    def _climb(self, after: Parameters) -> Report:
        self.parameters = after
        diagnostics, settled = self._diagnostics(after), False
        self._ratios.append(diagnostics["ratio"])
        gain_is_lost_in_noise = diagnostics["ratio_low"] <= 0
        if gain_is_lost_in_noise:
            if self.count < self._most:
                self.count = min(2 * self.count, self._most)
                self._ratios.clear()
            elif self.settings.average:
                self._averaging = MomentumAverage(self.layout, after)
            else:
                settled = len(self._ratios) == self.settings.window and sum(self._ratios) <= 0
        return Report(after, settled=settled, phase="Monte Carlo EM", diagnostics=diagnostics)

    def _effort(self, averaging: MomentumAverage) -> float:
        return averaging.length * min(self.count / FULL_DRAWS, 1)

    def _settle(self, after: Parameters, averaging: MomentumAverage) -> Report:
        self.parameters, average = averaging.add(after)
        diagnostics, settled = self._diagnostics(average), False
        if averaging.length >= self._fewest_averaged and averaging.length % 5 == 0:
            diagnostics["error"] = averaging.error(average, self._watch.monitor.ratio_to)
            precise = diagnostics["error"] < shortfall_bound(self.layout.problem) / 4
            settled = precise or self._effort(averaging) >= PATIENCE
        return Report(average, settled=settled, phase="averaging", diagnostics=diagnostics)

    def refine(self) -> bool:
        """The verdict found the average short: run twice as long, with more momentum."""
        if (averaging := self._averaging) is None:
            return False
        self._fewest_averaged = 2 * averaging.length
        averaging.momentum = min((1 + averaging.momentum) / 2, MOST_MOMENTUM)
        return self._effort(averaging) < BUDGET

    def route(self, m_step: str) -> str:
        settings = self.settings
        counts = f"{settings.draws:,}" + (f" to {self.count:,}" if self.count > settings.draws else "")
        averaged = "" if self._averaging is None else ", averaged"
        return f"{m_step} on {counts} {self.sampler.NAME} draw{'s' * (self.count > 1)} for each person{averaged}"
