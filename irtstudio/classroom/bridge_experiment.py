"""Meng and Schilling's (1996) section 4.2: every estimator of one pattern's likelihood ratio, many times over."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior import bridge
from irtstudio.posterior.bridge import Sample
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.gibbs import best_sampler
from irtstudio.posterior.monitor import log_joints

if TYPE_CHECKING:
    from irtstudio.classroom.plots.of_bridge import BridgePlots

POINTS = np.linspace(-12, 12, 1536, dtype=np.float32)  # of the one factor, for the exact values
BURN_IN, THINNING = 10, 5
TOLERANCE, MOST_STEPS = 1e-12, 100


class Posteriors(NamedTuple):
    """Under two sets of parameters, by quadrature. Patterns run along the last axis."""

    first: Floats  # the log density at each of POINTS
    second: Floats
    log_ratio: Floats  # of the second likelihood to the first

    @property
    def overlap(self) -> Floats:
        return np.exp(_log_integral((self.first + self.second) / 2))

    @property
    def hellinger(self) -> Floats:
        return bridge.hellinger(self.overlap)

    def densities(self) -> dict[str, Floats]:
        """The two posteriors, and the density p₀ of (20) for each bridge between them."""
        both = self.first + self.second
        bridges = {"geometric": both / 2, "optimal": both - np.logaddexp(self.first, self.second)}
        logs = {"first": self.first, "second": self.second} | bridges
        return {name: np.exp(values - _log_integral(values)) for name, values in logs.items()}


def _log_integral(logs: Floats) -> Floats:
    return bridge.log_mean(logs) + np.log(len(POINTS) * float(POINTS[-1] - POINTS[0]) / (len(POINTS) - 1))


def exact_posteriors(problem: Problem, first: Parameters, second: Parameters, patterns: Integers) -> Posteriors:
    z = np.tile(POINTS, (len(patterns), 1, 1))
    joints = [log_joints(Draws(problem, patterns, z, z[:, 0]), parameters) for parameters in (first, second)]
    before, after = map(_log_integral, joints)
    return Posteriors(joints[0] - before, joints[1] - after, after - before)


class Iterates(NamedTuple):
    path: Floats  # (steps + 1) × replications: log r; a replication that has ended stays where it is
    steps: Integers  # that each replication took


def iterate(
    step: Callable[[Floats, Floats, Floats], Floats], first: Sample, second: Sample, most: int = MOST_STEPS
) -> Iterates:
    """(23) or (24) from the poor start of (29)."""
    path, ratios = [bridge.harmonic(first, second)], (first.ratios, second.ratios)
    steps, going = np.zeros(len(path[0]), int), np.arange(len(path[0]))
    while len(going) and len(path) <= most:
        latest = path[-1].copy()
        latest[going] = step(ratios[0].take(going, axis=1), ratios[1].take(going, axis=1), latest[going])
        steps[going] += 1
        going = np.flatnonzero(np.abs(latest - path[-1]) >= TOLERANCE)
        path.append(latest)
    return Iterates(np.array(path), steps)


@dataclass(frozen=True, eq=False)
class BridgeExperiment:
    """Estimates of the ratio r are kept as logs, and tabled as r̂/r, since r itself may be too small to print."""

    posteriors: Posteriors  # of the one pattern
    sampler: str
    draws: int  # for each estimate
    log_estimates: dict[str, Floats]  # estimator → one for each replication
    overlaps: Floats  # ĥ of (28), for each replication
    iterates: dict[str, Iterates]

    @property
    def log_ratio(self) -> float:
        return float(self.posteriors.log_ratio)

    @property
    def hellinger(self) -> float:
        return float(self.posteriors.hellinger)

    @property
    def estimated_hellinger(self) -> float:
        """The mean over the replications of the distance by (28)."""
        return float(bridge.hellinger(self.overlaps).mean())

    @property
    def second_is_narrower(self) -> bool:
        """If so, the importance weights are bounded, and importance sampling is at its best."""
        densities = np.exp([self.posteriors.first, self.posteriors.second])
        return bool(densities[1].max() > 1.1 * densities[0].max())

    def _relative(self, logs: Floats) -> Floats:
        return np.exp(np.minimum(logs - self.log_ratio, 150))  # so that a variance stays finite

    @property
    def estimators(self) -> pd.DataFrame:
        """The paper's Table 7. `gain` is how many times smaller the MSE is than importance sampling's."""
        samples = {name: (self._relative(logs), 1.0) for name, logs in self.log_estimates.items()}
        samples["overlap h"] = self.overlaps, float(self.posteriors.overlap)
        rows = {name: (exact, x.mean(), x.var(), np.mean((x - exact) ** 2)) for name, (x, exact) in samples.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["exact", "mean", "variance", "MSE"])
        errors = table["MSE"].drop("overlap h")
        return table.assign(gain=errors["importance"] / errors.where(errors > 1e-12))

    @property
    def iterations(self) -> pd.DataFrame:
        """The paper's Table 6."""
        rows = {}
        for name, (path, steps) in self.iterates.items():
            columns = np.vstack([self._relative(path[np.minimum([0, 1, 2, len(path)], len(path) - 1)]), steps])
            rows[name, "mean"], rows[name, "variance"] = columns.mean(axis=1), columns.var(axis=1)
        index = pd.MultiIndex.from_tuples(rows)
        return pd.DataFrame(list(rows.values()), index, ["start", "step 1", "step 2", "end", "steps"])

    @property
    def plot(self) -> "BridgePlots":
        """`.posteriors()`, `.errors()` and `.steps()`, as HoloViews objects."""
        from irtstudio.classroom.plots.of_bridge import BridgePlots

        return BridgePlots(self)

    def __str__(self) -> str:
        exact = f"Exact log ratio {self.log_ratio:.4f}; Hellinger distance {self.hellinger:.3f}"
        tables = (
            table.to_string(float_format="{:.4g}".format, na_rep="") for table in (self.estimators, self.iterations)
        )
        return "\n\n".join([f"{exact}, estimated as {self.estimated_hellinger:.3f}.", *tables])

    __repr__ = __str__


def _repeated(problem: Problem, pattern: int, people: int) -> Problem:
    """The same model, for data in which everyone gave this pattern."""
    answers, counts = problem.patterns.answers[pattern : pattern + 1], np.array([float(people)])
    return replace(problem, data=replace(problem.data, answers=answers, counts=counts, sampling_weights=None))


def run_experiment(
    problem: Problem,
    first: Parameters,
    second: Parameters,
    pattern: int,
    draws: int,
    replications: int,
    rng: np.random.Generator,
) -> BridgeExperiment:
    """Importance sampling gets all its `draws` from the first posterior; a bridge gets half from each."""
    alone, half, samples = _repeated(problem, pattern, -(-replications // WIDTH)), draws // 2, []
    for parameters, count in ((first, draws), (second, half)):
        sampler = best_sampler(alone, parameters, rng)
        drawn = sampler.draw(parameters, count * WIDTH, BURN_IN, THINNING)
        # Every chain is a replication.
        samples.append(Sample(*(log_joints(drawn, at).reshape(count, -1)[:, :replications] for at in (first, second))))
    single, there = samples
    here = Sample(single.q1[:half], single.q2[:half])
    estimates = {
        "importance": bridge.importance(single),
        "constant": bridge.constant(here, there),
        "geometric": bridge.geometric(here, there),
        "optimal": bridge.optimal(here, there, tolerance=1e-6),
    }
    iterates = {
        "equation 23": iterate(bridge.optimal_step, here, there),
        "equation 24": iterate(bridge.mixture_step, here, there),
    }
    exact = Posteriors(*(part[..., 0] for part in exact_posteriors(problem, first, second, np.array([pattern]))))
    return BridgeExperiment(exact, sampler.NAME, draws, estimates, bridge.overlap(single), iterates)
