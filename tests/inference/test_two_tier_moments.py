"""M2's integrals by dimension reduction, against the full product grid."""

from dataclasses import replace

import numpy as np
import pytest

import irtstudio
from irtstudio.analysis.goodness import m2, moments, two_tier
from irtstudio.analysis.goodness.margins import Observed, implied_margins
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.posterior.grids import gauss_hermite

SPECIFIC = "A =~ item1 + item3 + item5; B =~ item2 + item4 + item6"


def made_up(structure, free_population):
    """Any values will do, so nothing is fitted to its end. Two pairs of items are never answered together."""
    frame = irtstudio.simulate(people=300, items=8, factors=2, categories=3).frame.astype(float)
    frame.loc[:149, "item1"] = np.nan
    frame.loc[150:, ["item2", "item3"]] = np.nan
    estimate = irtstudio.fit(frame, structure=structure, orthogonal=True, max_iterations=1).estimate
    problem, parameters, rng = estimate.problem, estimate.parameters, np.random.default_rng(1)
    parameters = replace(parameters, slopes=rng.uniform(0.4, 1.2, problem.pattern.shape) * problem.pattern)
    if free_population:
        factors, general = problem.factors, problem.tiers.general
        covariance, free = np.diag(rng.uniform(0.6, 1.2, factors)), np.eye(factors, dtype=bool)
        covariance[general[0], general[1]] = covariance[general[1], general[0]] = 0.3
        free[general[1], general[0]] = True
        block = type(problem.table.covariance)
        table = replace(problem.table, covariance=block.of(free), mean=block.of(np.ones(factors, bool)))
        problem = replace(problem, table=table)
        parameters = replace(parameters, covariance=covariance, mean=rng.uniform(-0.3, 0.3, factors))
    return Coordinates(problem, parameters)


@pytest.mark.parametrize(
    ("structure", "free_population", "points"),
    [
        (f"{SPECIFIC}; G =~ item1:item8", False, 25),
        (f"G =~ item1:item4 + item7; H =~ item4:item8; {SPECIFIC}", True, 17),
    ],
    ids=["bifactor", "two correlated general factors, with free means and variances"],
)
def test_the_reduced_integrals_are_those_of_the_full_grid(structure, free_population, points, monkeypatch):
    coordinates = made_up(structure, free_population)
    problem = coordinates.problem
    assert len(problem.tiers.specific) == 2
    means = implied_margins(problem, coordinates.parameters).means
    wanted = m2._moments(problem, Observed(problem, means))
    assert len(wanted.left) == 28 - 2
    monkeypatch.setattr(moments, "_population", lambda *_: gauss_hermite(problem.factors, points))
    full = moments.over_all_factors(coordinates, wanted, means)
    reduced = two_tier.over_two_tiers(coordinates, wanted, means)
    np.testing.assert_allclose(reduced.covariance, full.covariance, atol=2e-6)
    np.testing.assert_allclose(reduced.jacobian, full.jacobian, atol=2e-6)


def test_a_bifactor_fit_is_tested_without_quasi_random_nodes(monkeypatch):
    table = irtstudio.simulate(people=500, items=18, factors=1, categories=3)
    specific = "; ".join(f"S{k} =~ item{3 * k + 1}:item{3 * k + 3}" for k in range(6))
    fit = irtstudio.fit(table, structure=f"G =~ item1:item18; {specific}", orthogonal=True, max_iterations=3)
    monkeypatch.delattr(moments, "quasi_random")
    assert fit.fit_statistics().test.df == 18 * 17 // 2 - 2 * 18
