"""The bridge-sampling diagnostics of a run, for any algorithm that wants them."""

from irtstudio.algorithms.base import Diagnostic, random_stream
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import accurate_posterior, grid_is_affordable
from irtstudio.posterior.grids import needed_spacing
from irtstudio.posterior.monitor import BridgeMonitor

COMPARED_IN_FULL = 30  # iterations that are all set beside the exact log-likelihood; after them, every tenth

BRIDGE_PLOTS = (
    Diagnostic(
        "Log-likelihood ratio of successive iterates, with its 95% band",
        "Log ratio",
        {
            "ratio": "geometric",
            "optimal": "optimal",
            "constant": "constant",
            "importance": "importance",
            "exact_ratio": "exact",
        },
        band=("ratio_low", "ratio_high"),
        zero_line=True,
        optional=("optimal", "constant", "importance", "exact_ratio"),
    ),
    Diagnostic(
        "Running total of the ratios, with its 95% band",
        "Log-likelihood",
        {"total": "running total", "exact": "exact", "absolute": "matched density"},
        band=("total_low", "total_high"),
        optional=("absolute",),
    ),
    Diagnostic(
        "Hellinger distance between successive posteriors",
        "Distance",
        {"hellinger": "mean over people", "hellinger_largest": "largest"},
        logarithmic=True,
    ),
)


class BridgeWatch:
    def __init__(self, problem: Problem, parameters: Parameters, seed: int) -> None:
        self.problem, self._rng = problem, random_stream(seed, "bridge")
        self.monitor = BridgeMonitor(problem, parameters, self._rng)
        self._iteration, self._exact = 0, self._by_quadrature(parameters)

    def _by_quadrature(self, parameters: Parameters) -> float | None:
        if not grid_is_affordable(self.problem, needed_spacing(self.problem, parameters)):
            return None
        return accurate_posterior(self.problem, parameters, self._rng).statistics(parameters, 0).log_likelihood

    def observe(self, parameters: Parameters) -> dict[str, float]:
        """The diagnostics of the iteration that led to these estimates."""
        self._iteration += 1
        found, last, self._exact = self.monitor.advance(parameters), self._exact, None
        if self._iteration <= COMPARED_IN_FULL or self._iteration % 10 == 0:
            found["absolute"], self._exact = self.monitor.absolute()[0], self._by_quadrature(parameters)
        if self._exact is not None:
            found |= {"exact": self._exact} | ({} if last is None else {"exact_ratio": self._exact - last})
        return found
