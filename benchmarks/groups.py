"""Multiple groups: how often the DIF tests are right over simulated samples, and how long the tests take.

`biased` has 20 items, of which six are harder for the second group, whose true mean is 0.5.
"""

import argparse
import runpy
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import irtstudio
from benchmarks.speed import REFERENCE

TRAITS = "; ".join(f"{trait} =~ {trait}1:{trait}5" for trait in "ACENO")
MIRT_ON_FIMS = 13.0  # seconds, as recorded with the reference data


def _row(what: str, found: str, target: str, holds: bool) -> bool:
    print(f"| {what} | {found} | {target}{'' if holds else '; missed'} |", flush=True)
    return holds


def accuracy(data_sets: int) -> bool:
    designs, clean, biased, errors, null = runpy.run_path(str(REFERENCE / "simulate.py")), [], [], [], []
    for seed in range(1, data_sets + 1):
        frame, truth = designs["biased"](np.random.default_rng(seed))
        result = irtstudio.dif(frame, group="group")
        clean += result.table["flagged"][truth["shift"] == 0].tolist()
        biased += result.table["flagged"][truth["shift"] > 0].tolist()
        errors.append(result.fit.groups(se=False).table["mean"].iloc[1] - truth["gap"])
        rng = np.random.default_rng([seed, 0])
        unbiased = designs["two_groups"](rng, 2000, rng.normal(0.1, 0.8, 20), 0.5)[0]
        null += (irtstudio.dif(unbiased, group="group").table["p"] < 0.05).tolist()
    bias = f"{np.mean(errors):+.3f} ± {np.std(errors, ddof=1) / np.sqrt(data_sets):.3f}"
    return all(
        [
            _row("Clean items flagged", f"{np.mean(clean):.1%}", "at most 5%", bool(np.mean(clean) <= 0.05)),
            _row("Biased items flagged", f"{np.mean(biased):.1%}", "at least 85%", bool(np.mean(biased) >= 0.85)),
            _row("Bias of the group's mean", bias, "under 0.04", bool(abs(np.mean(errors)) < 0.04)),
            _row("With no bias, p < 0.05", f"{np.mean(null):.1%}", "3 to 7%", bool(0.03 <= np.mean(null) <= 0.07)),
        ]
    )


def _seconds(*works: Callable[[], Any], repeats: int) -> list[float]:
    """The median for each, run by turns."""
    found = np.zeros((repeats, len(works)))
    for row in found:
        for at, work in enumerate(works):
            began = time.perf_counter()
            work()
            row[at] = time.perf_counter() - began
    return list(np.median(found, axis=0))


def _more_groups(name: str, frame: pd.DataFrame, repeats: int, **options: Any) -> bool:
    rng, holds = np.random.default_rng(1), True
    for few in (2, 5):
        frames = [frame.assign(group=rng.integers(count, size=len(frame))) for count in (few, 10 * few)]
        fewer, more = _seconds(
            *(partial(irtstudio.fit, own, group="group", **options) for own in frames), repeats=repeats
        )
        found = f"{more / fewer:.1f}× ({more:.2f} s)"
        holds &= _row(f"{name}: {10 * few} groups against {few}", found, "at most 2×", more <= 2 * fewer)
    return holds


def speed(repeats: int) -> bool:
    fims, bfi = (pd.read_csv(REFERENCE / "data" / f"{name}.csv") for name in ("fims", "bfi"))
    irtstudio.dif(bfi[:300], structure=TRAITS, group="gender")  # loads the kernels
    on_fims, levels, items = _seconds(
        lambda: irtstudio.dif(fims, items="M1PTI1:M1PTI23", group="country", anchors="all"),
        lambda: irtstudio.invariance(bfi, structure=TRAITS, group="gender"),
        lambda: irtstudio.dif(bfi, structure=TRAITS, group="gender"),
        repeats=repeats,
    )
    against_mirt = f"{on_fims:.2f} s: {MIRT_ON_FIMS / on_fims:.0f}× as fast as R mirt's recorded {MIRT_ON_FIMS:.0f} s"
    return all(
        [
            _row("`fims` by country: 14 likelihood ratios", against_mirt, "10×", 10 * on_fims <= MIRT_ON_FIMS),
            _row("`bfi`'s five traits by gender: three models", f"{levels:.1f} s", "10 s", levels <= 10),
            _row("The same: DIF for 25 items", f"{items:.1f} s", "15 s", items <= 15),
            _more_groups("`fims`", fims, 3 * repeats, items="M1PTI1:M1PTI23"),
            _more_groups("`bfi`'s five traits", bfi, repeats, structure=TRAITS),
            _more_groups("The same, linear", bfi, repeats, structure=TRAITS, model="linear"),
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "speed"])
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| What | Found | Target |\n|---|---|---|")
    holds = [speed(arguments.repeats)] if arguments.only != "accuracy" else []
    holds += [accuracy(arguments.data_sets)] if arguments.only != "speed" else []
    sys.exit(not all(holds))
