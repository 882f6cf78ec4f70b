"""Bridge sampling against known ratios of normalising constants."""

from dataclasses import replace

import numpy as np
import pytest

from irtstudio.classroom.bridge_experiment import iterate
from irtstudio.posterior import bridge
from irtstudio.posterior.monitor import BridgeMonitor
from tests.mcem.fitting import by_grid, probit_test, problem_of


def normal_samples(shift, log_ratio, sizes, replications, level=0.0):
    """N(0, 1) and N(shift, 0.8²), scaled so that c₂/c₁ is known."""
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(sizes[0], replications)), shift + 0.8 * rng.normal(size=(sizes[1], replications))
    second = level + log_ratio - np.log(0.8)
    return [bridge.Sample(level - x**2 / 2, second - ((x - shift) / 0.8) ** 2 / 2) for x in draws]


@pytest.mark.parametrize(("log_ratio", "level"), [(1.3, 0), (-900, -5000), (900, -5000)])
def test_every_estimator_recovers_a_known_ratio(log_ratio, level):
    first, second = normal_samples(0.7, log_ratio, (30_000, 10_000), 1, level)
    bridges = [estimator(first, second) for estimator in (bridge.geometric, bridge.constant, bridge.optimal)]
    assert np.ravel([bridge.importance(first), *bridges]) == pytest.approx(log_ratio, abs=0.02)
    exact = np.sqrt(2 * 0.8 / 1.64) * np.exp(-(0.7**2) / (4 * 1.64))
    assert bridge.overlap(first) == pytest.approx(exact, abs=0.005)


def test_the_iterations_are_equations_23_and_24_as_printed():
    first, second = normal_samples(1.0, 0.5, (30, 50), 4)
    l1, l2, r, s1, s2 = np.exp(first.ratios), np.exp(second.ratios), 2.5, 30 / 80, 50 / 80
    pooled, arguments = np.vstack([l1, l2]), (first.ratios, second.ratios, np.full(4, np.log(r)))
    by_23 = (l1 / (s1 * r + s2 * l1)).mean(axis=0) / (1 / (s1 * r + s2 * l2)).mean(axis=0)
    by_24 = (pooled / (s1 * r + s2 * pooled)).sum(axis=0) / (1 / (s1 * r + s2 * pooled)).sum(axis=0)
    assert np.exp(bridge.optimal_step(*arguments)) == pytest.approx(by_23)
    assert np.exp(bridge.mixture_step(*arguments)) == pytest.approx(by_24)


@pytest.mark.parametrize("shift", [0.5, 1.5, 2.5])
def test_23_and_24_reach_one_limit_and_23_sooner(shift):
    first, second = normal_samples(shift, -800, (50, 50), 100, level=-3000)
    quick, slow = (iterate(step, first, second, most=2000) for step in (bridge.optimal_step, bridge.mixture_step))
    assert slow.path[-1] == pytest.approx(quick.path[-1], abs=1e-8)
    assert quick.path[-1] == pytest.approx(bridge.optimal(first, second), abs=1e-8)
    assert quick.steps.mean() < 0.85 * slow.steps.mean()


def test_the_monitor_survives_192_items():
    table, before = probit_test(100, 192, 1, categories=(5,), missing=0.02)
    problem, after = problem_of(table, link="probit"), replace(before, intercepts=0.95 * before.intercepts)
    exact = [problem.patterns.weights @ by_grid(problem, at, 201)[2] for at in (before, after)]
    assert exact[0] / 100 < -150  # far below what float32 can hold
    monitor = BridgeMonitor(problem, before, np.random.default_rng(0))
    found = monitor.advance(after)
    margin = found["ratio_high"] - found["ratio"]
    assert 0 < margin < 0.3 * abs(exact[1] - exact[0])
    for name, margins in {"ratio": 2, "optimal": 2, "importance": 4, "constant": 15}.items():
        assert found[name] == pytest.approx(exact[1] - exact[0], abs=margins * margin)
    assert found["total"] == pytest.approx(exact[1], abs=2 * (found["total_high"] - found["total"]))


def test_the_matched_density_gives_the_log_likelihood_within_its_error():
    table, parameters = probit_test(200, 10, 2)
    problem = problem_of(table, factors=2)
    exact = problem.patterns.weights @ by_grid(problem, parameters)[2]
    monitor, found = BridgeMonitor(problem, parameters, np.random.default_rng(0)), []
    for _ in range(60):
        monitor.advance(parameters)
        found.append(monitor.absolute())
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(exact, abs=3.5 * errors.mean() / np.sqrt(60))
    assert values.std() == pytest.approx(errors.mean(), rel=0.3)
