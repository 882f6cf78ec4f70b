"""The bias of a latent regression's effect, and how often its 95% interval covers the truth, over simulated samples.

`targeted` gives two grades booklets at their own levels. `schools` samples whole schools, half of them private.
"""

import argparse
import runpy
import sys
from typing import Any, NamedTuple

import numpy as np

import irtstudio
from benchmarks.coverage import BOUNDS
from benchmarks.speed import REFERENCE

MOST_BIAS = 0.02


class Case(NamedTuple):
    design: str
    covariate: str
    gap: float  # between two groups of equal size, in residual SDs
    how: str
    options: dict[str, Any]
    must_hold: bool  # the others show what goes wrong otherwise


CASES = (
    Case("targeted", "group", 1.0, "together", {}, True),
    Case("targeted", "group", 1.0, "two stages", {"two_stage": True}, False),
    Case("schools", "private", 0.3, "with the clusters", {"cluster": "school"}, True),
    Case("schools", "private", 0.3, "without them", {"ignore": "school"}, False),
)


def replicate(case: Case, simulate: Any, seed: int) -> tuple[float, bool]:
    """The effect's error in residual SDs, and whether its interval covers the truth on the scale of the report."""
    frame = simulate(np.random.default_rng(seed))[0]
    results = irtstudio.fit(frame, covariates=case.covariate, **case.options).regression()
    effect, error = results.coefficients.iloc[1, 0], results.coefficients_se.iloc[1, 0]
    truth = case.gap / np.sqrt(1 + case.gap**2 / 4)
    return effect / np.sqrt(results.covariance.iloc[0, 0]) - case.gap, abs(effect - truth) < 1.96 * error


def main(data_sets: int) -> bool:
    designs, within = runpy.run_path(str(REFERENCE / "simulate.py")), True
    print("| Design | Fit | Bias, in residual SDs | Its standard error | Coverage |\n" + "|---" * 5 + "|")
    for case in CASES:
        errors, covered = np.transpose([replicate(case, designs[case.design], seed + 1) for seed in range(data_sets)])
        bias, spread = errors.mean(), errors.std(ddof=1) / np.sqrt(data_sets)
        print(f"| `{case.design}` | {case.how} | {bias:+.3f} | {spread:.3f} | {covered.mean():.1%} |", flush=True)
        if case.must_hold:
            within &= abs(bias) < MOST_BIAS and BOUNDS[0] <= covered.mean() <= BOUNDS[1]
    return within


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    sys.exit(not main(parser.parse_args().data_sets))
