"""The bootstrap beside one fit and the delta method, and how often modification indices reject a true model."""

import argparse
import sys
import time

import numpy as np

import irtstudio
from benchmarks.speed import REFERENCE

MOST_FITS = 100  # the time that 200 bootstrap fits may take, in whole fits


def bootstrap() -> bool:
    seconds = []
    for _ in range(4):  # the first loads the kernels
        began = time.perf_counter()
        fit = irtstudio.fit(REFERENCE / "data" / "bfi.csv", items="A1:O5", factors=5)
        seconds.append(time.perf_counter() - began)
    began = time.perf_counter()
    found = fit.stability(200)
    spent, ratios = time.perf_counter() - began, (found.loadings_sd / fit.loadings_se).to_numpy()
    in_fits = spent / np.median(seconds[1:])
    print(f"200 bootstrap fits of bfi with five factors: {spent:.0f} s, or {in_fits:.0f} whole fits")
    print(f"Their SDs over the delta method's: {ratios.mean():.3f} on average, with an SD of {ratios.std():.3f}")
    return bool(in_fits <= MOST_FITS)


def indices(data_sets: int) -> bool:
    rejected = []
    for seed in range(1, data_sets + 1):
        data = irtstudio.simulate(people=1000, items=12, factors=2, categories=4, seed=seed)
        found = irtstudio.fit(data, structure="A =~ item1:item6; B =~ item7:item12").modification_indices()
        rejected += (found["chi2"] > 3.841).tolist()
    print(f"Modification indices of a true model above 3.84: {np.mean(rejected):.1%} of {len(rejected):,}")
    return bool(0.03 <= np.mean(rejected) <= 0.07)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    data_sets = parser.parse_args().data_sets
    sys.exit(not all([bootstrap(), indices(data_sets)]))
