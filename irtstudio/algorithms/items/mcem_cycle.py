"""What both Monte Carlo EMs share: how many draws to take, when to stop, and the diagnostics.

A run climbs by plain steps, and doubles its draws whenever the gain is lost in Monte Carlo error. Once they can grow
no further it averages its iterates, which goes on cutting the error without needing more memory.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import param

from irtstudio.algorithms.base import Diagnostic, Report, Settings, shortfall_bound
from irtstudio.algorithms.items.averaging import TailAverage
from irtstudio.algorithms.items.bridge_watch import BRIDGE_PLOTS, BridgeWatch
from irtstudio.algorithms.items.updates import allowed_step, expansion_from_moments, move, pinned, update_covariance
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.kernels.lanes import WIDTH, padded
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws, allot_draws
from irtstudio.posterior.sampler import Sampler
from irtstudio.posterior.statistics import Statistics, Support

DRAW_BYTES = 2**29  # the most that the draws may take up
WINDOW = 10  # without averaging, stop when this many iterations together have gained nothing
FEWEST_AVERAGED = 15
FIRST_MOMENTUM, MOST_MOMENTUM = 0.8, 0.98
# When to ask for the verdict however noisy the average looks, and when to give up: in iterations of FULL_DRAWS or more.
PATIENCE, BUDGET, FULL_DRAWS = 60, 450, 64

PLOTS = (
    *BRIDGE_PLOTS,
    Diagnostic("Draws for each person", "Draws", {"draws": "taken", "effective": "effective size"}),
    Diagnostic(
        "Mixing of the sampler",
        "Correlation or share",
        {"autocorrelation": "autocorrelation", "acceptance": "share accepted"},
        zero_line=True,
    ),
)

# Given the estimates and their draws: the step in the item table, and the factors' moments.
MStep = Callable[[Parameters, Draws], tuple[Floats, Statistics]]


class McemSettings(Settings):
    PUBLISHED: ClassVar[dict[str, Any]] = {
        "draws": 25,
        "burn_in": 10,
        "thinning": 5,
        "grow": False,
        "expand": False,
        "average": False,
    }
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {"most_draws": {"grow": (True,)}}

    max_iterations = param.Integer(5000)
    draws = param.Integer(16, bounds=(1, 100_000), doc="Draws for each person in the first iteration.")
    burn_in = param.Integer(1, bounds=(0, 1000), doc="Sampler steps that are discarded before an iteration's draws.")
    thinning = param.Integer(1, bounds=(1, 1000), doc="Keep one sampler step in this many.")
    grow = param.Boolean(True, doc="Double the draws whenever the gain in likelihood is lost in Monte Carlo error.")
    most_draws = param.Integer(64, bounds=(1, 100_000), doc="The draws for each person grow no further than this.")
    expand = param.Boolean(True, doc="Rescale the factors at every step, which speeds up long tests.")
    average = param.Boolean(
        True, doc="Once the draws have stopped growing, add momentum and average the iterates until they are precise."
    )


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


class McemCycle:
    def __init__(self, problem: Problem, parameters: Parameters, settings: McemSettings, sampler: Sampler) -> None:
        self.layout, self.settings, self.sampler = Layout(problem), settings, sampler
        self.watch = BridgeWatch(problem, parameters, settings.seed)
        self.parameters = self._plain = self._drawn_at = parameters  # `_plain` is where the last M step led
        self.count = settings.draws
        self.draws: Draws | None = None
        self._most = min(settings.most_draws, affordable_draws(problem)) if settings.grow else settings.draws
        self._ratios: deque[float] = deque(maxlen=WINDOW)
        self._average: TailAverage | None = None
        self._averaged, self._fewest, self._momentum = 0, FEWEST_AVERAGED, FIRST_MOMENTUM
        self._precision = shortfall_bound(self.layout.parameter_count) / 4

    def advance(self, m_step: MStep) -> Report:
        layout, settings, problem, before = self.layout, self.settings, self.layout.problem, self.parameters
        self.draws = self.sampler.draw(before, self.count, settings.burn_in, settings.thinning)
        self._drawn_at = before
        step, moments = m_step(before, self.draws)
        if settings.expand:
            step = step + expansion_from_moments(layout, before, moments)
        after = update_covariance(layout, move(problem, before, pinned(problem, before, step)), moments)
        return self._climb(after) if self._average is None else self._settle(after, self._average)

    def _diagnostics(self, shown: Parameters) -> dict[str, float]:
        return self.watch.observe(shown) | self.sampler.diagnostics(self.count)

    def _climb(self, after: Parameters) -> Report:
        self.parameters = self._plain = after
        diagnostics, settled = self._diagnostics(after), False
        self._ratios.append(diagnostics["ratio"])
        if diagnostics["ratio_low"] <= 0:
            if self.count < self._most:
                self.count = min(2 * self.count, self._most)
                self._ratios.clear()
            elif self.settings.average:
                self._average = TailAverage()
            else:
                settled = len(self._ratios) == WINDOW and sum(self._ratios) <= 0
        return Report(after, settled=settled, phase="Monte Carlo EM", diagnostics=diagnostics)

    def _settle(self, after: Parameters, average: TailAverage) -> Report:
        """Nesterov's momentum carries the iterates along the ridges where EM is slow, and the average calms them."""
        layout, vector = self.layout, self.layout.pack(after)
        table, covariance, histogram = layout.split(self._momentum * (vector - layout.pack(self._plain)))
        table = allowed_step(layout.problem, after, pinned(layout.problem, after, table))
        self.parameters, self._plain = layout.unpack(vector + layout.join(table, covariance, histogram), after), after
        average.add(vector)
        self._averaged += 1
        shown = layout.unpack(average.mean(), after)
        diagnostics, settled = self._diagnostics(shown), False
        if self._averaged >= self._fewest and self._averaged % 5 == 0:
            diagnostics["error"] = self._error(average, shown)
            settled = diagnostics["error"] < self._precision or self._effort >= PATIENCE
        return Report(shown, settled=settled, phase="averaging", diagnostics=diagnostics)

    @property
    def _effort(self) -> float:
        return self._averaged * min(self.count / FULL_DRAWS, 1)

    def _error(self, average: TailAverage, shown: Parameters) -> float:
        """The log-likelihood that the average loses to noise: a third of what its quarters lose beside it.

        They are taken in mirrored pairs, so that the gradient and its Monte Carlo error cancel.
        """
        layout, centre, quarters = self.layout, self.layout.pack(shown), average.quarters()
        loss = 0.0
        for deviation in quarters - quarters.mean(axis=0):
            for trial in (layout.unpack(centre + sign * deviation / 4, shown) for sign in (1, -1)):
                if not layout.problem.items.are_valid(trial.intercepts).all():
                    return np.inf
                priors = layout.priors.at(trial).values.sum() - layout.priors.at(shown).values.sum()
                loss -= 16 * (self.watch.monitor.ratio_to(trial) + priors) / 8
        return float(abs(loss) / 3)

    def refine(self) -> bool:
        """The verdict found the average short: run twice as long, with more momentum."""
        self._fewest, self._momentum = 2 * self._averaged, min((1 + self._momentum) / 2, MOST_MOMENTUM)
        return self._average is not None and self._effort < BUDGET

    def route(self, m_step: str) -> str:
        settings = self.settings
        counts = f"{settings.draws:,}" + (f" to {self.count:,}" if self.count > settings.draws else "")
        averaged = "" if self._average is None else ", averaged"
        return f"{m_step} on {counts} {self.sampler.NAME} draw{'s' * (self.count > 1)} for each person{averaged}"

    def support(self, pattern: int) -> Support:
        assert self.draws is not None
        return self.draws.support(f"{self.sampler.NAME} draws", self._drawn_at, pattern)
