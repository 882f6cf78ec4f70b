"""The bridge-sampling diagnostics of a run, for any algorithm that wants them."""

from irtstudio.algorithms.base import Diagnostic, random_stream
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import grid_is_affordable, shared_grid
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import needed_spacing
from irtstudio.posterior.monitor import BridgeMonitor

COMPARED_IN_FULL = 30  # iterations that are all set beside the exact log-likelihood
STRIDE = 5  # after them, and for the absolute estimate, one iteration in this many
RISES = ("ratio", "ratio_low", "ratio_high", "optimal", "constant", "importance", "exact_ratio")

BRIDGE_PLOTS = (
    Diagnostic(
        "Bridge: the rise at each step",
        "Log-likelihood ratio",
        {
            "ratio": "geometric bridge",
            "optimal": "optimal",
            "constant": "constant",
            "importance": "importance",
            "exact_ratio": "exact",
        },
        "Once the 95% band takes in zero, the climb is lost in Monte Carlo noise.",
        "stretched",
        band=("ratio_low", "ratio_high"),
        zero_line=True,
        optional=("optimal", "constant", "importance", "exact_ratio"),
        is_bridge=True,
        file_name="Gain of each iteration, with 95% band",
    ),
    Diagnostic(
        "Bridge: the running total",
        "Log-likelihood",
        {"total": "running total", "exact": "exact", "absolute": "matched density"},
        "The first log-likelihood plus every rise since, with its 95% band.",
        band=("total_low", "total_high"),
        optional=("absolute",),
        is_bridge=True,
        file_name="Running total, with 95% band",
    ),
    Diagnostic(
        "Bridge: the gap to be spanned",
        "Hellinger distance",
        {"hellinger": "mean over people", "hellinger_largest": "largest"},
        "Near 0, successive posteriors overlap and the bridge is precise; at 1.41 they do not meet.",
        is_bridge=True,
        file_name="Successive posteriors",
    ),
)


class BridgeWatch:
    def __init__(self, problem: Problem, parameters: Parameters, seed: int) -> None:
        self.problem, self._iteration = problem, 0
        self.monitor = BridgeMonitor(problem, parameters, random_stream(seed, "bridge"))
        self._grid = self._grid_for(parameters)
        self._exact = self._by_quadrature(parameters)

    def _grid_for(self, parameters: Parameters) -> FixedGrid | None:
        spacing = needed_spacing(self.problem, parameters)
        return shared_grid(self.problem, spacing) if grid_is_affordable(self.problem, spacing) else None

    def _by_quadrature(self, parameters: Parameters) -> float | None:
        return None if self._grid is None else self._grid.statistics(parameters, 0).log_likelihood

    def observe(self, parameters: Parameters, steps: int = 1) -> dict[str, float]:
        """The diagnostics of the iterations that led to these estimates. Several share their rise equally."""
        self._iteration += 1
        found, last, self._exact = self.monitor.advance(parameters), self._exact, None
        if self._iteration == 1 or self._iteration % STRIDE == 0:
            found["absolute"] = self.monitor.absolute()[0]
            self._grid = self._grid and self._grid_for(parameters)  # steeper items need a finer grid
        if self._iteration <= COMPARED_IN_FULL or self._iteration % STRIDE == 0:
            self._exact = self._by_quadrature(parameters)
        if self._exact is not None:
            found |= {"exact": self._exact} | ({} if last is None else {"exact_ratio": self._exact - last})
        return found | {name: found[name] / steps for name in RISES if name in found}
