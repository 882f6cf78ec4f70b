"""How often 95% intervals for rotated loadings cover the truth, over simulated two-factor graded data sets.

The truth is the generating model's own loadings under the same rotation, which is what a rotated fit estimates.
"""

import argparse
import sys

import numpy as np
from scipy.optimize import linear_sum_assignment

from irtstudio.analysis.rotation import Rotation, rotate_loadings
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup

ROTATIONS = ("oblimin", "geomin", "varimax")
BOUNDS = (0.92, 0.97)


def misses(seed: int) -> dict[str, np.ndarray] | None:
    """For each rotation, every loading's error and then the correlation's, in standard errors; None if withheld."""
    table = simulate(Design(people=1000, items=12, factors=2, categories=4, pattern="cross-loadings", seed=seed))
    setup, truth = Setup(table, Recipe(), Model(factors=2), settings={"seed": seed}), table.truth
    fit, found = Fit(setup, setup.run().execute()), {}
    if fit.standard_errors().withheld:
        return None
    for method in ROTATIONS:
        unrotated = truth.loadings @ np.linalg.cholesky(truth.covariance)
        true, ours = rotate_loadings(unrotated, Rotation(rotation=method), setup.data.items), fit.rotate(method)
        agreement = true.loadings.T @ ours.rotated.loadings
        order = linear_sum_assignment(-np.abs(agreement))[1]
        signs, (loadings, correlations) = np.sign(agreement[[0, 1], order]), ours.rotated_errors()
        found[method] = ((ours.rotated.loadings[:, order] * signs - true.loadings) / loadings[:, order]).ravel()
        gap = ours.rotated.correlations[0, 1] * signs.prod() - true.correlations[0, 1]
        found[method] = np.append(found[method], gap / correlations[0, 1] if true.oblique else np.nan)
    return found


def main(data_sets: int = 200) -> bool:
    """Prints the table, and returns whether every rotation's coverage is within the bounds."""
    results = [found for seed in range(1, data_sets + 1) if (found := misses(seed))]
    print(f"{data_sets} data sets of 1,000 people and 12 items; errors were withheld in {data_sets - len(results)}.")
    print(f"{'Rotation':10}{'Loadings':>10}{'Lowest':>9}{'Highest':>9}{'Correlation':>13}")
    within = True
    for method in ROTATIONS:
        z = np.array([found[method] for found in results])
        covered = (np.abs(z) < 1.96).mean(axis=0)
        each, correlation = covered[:-1], "" if np.isnan(z[0, -1]) else f"{covered[-1]:.1%}"
        print(f"{method:10}{each.mean():10.1%}{each.min():9.1%}{each.max():9.1%}{correlation:>13}")
        within &= BOUNDS[0] <= each.mean() <= BOUNDS[1]
    return within


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    sys.exit(not main(parser.parse_args().data_sets))
