"""What rotated standard errors and fit statistics add to a fit. R mirt has no rotated errors to compare."""

import argparse
import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
BFI_TARGET = 5.0  # seconds


def _timed(work: Callable[[], Any]) -> tuple[Any, str]:
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), f"{time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.1f})"


def _row(name: str, frame: pd.DataFrame, **model: Any) -> str:
    setup = Setup(Table(name, frame), Recipe(), Model(**model))
    fit, fitting = _timed(lambda: Fit(setup, setup.run().execute()).rotate("oblimin"))
    (errors, inferring), (statistics, testing) = _timed(fit.rotated_errors), _timed(fit.fit_statistics)
    found = fit.standard_errors().withheld if errors is None else f"median error {np.median(errors[0]):.4f}"
    return f"{name:16}{fitting:>18}{inferring:>18}{testing:>18}  {found}; {statistics.declined or statistics.summary}"


def main(large: bool = True) -> None:
    bfi = pd.read_csv(REFERENCE / "data" / "bfi.csv").iloc[:, :25]
    for model in ("graded", "linear"):
        _row("compiling", bfi[:300], model=model, factors=5)
    print(f"Seconds on the clock (and of processor time). The target for bfi's errors is {BFI_TARGET:g} s.")
    print(f"{'':16}{'Fit':>18}{'Rotated errors':>18}{'Fit statistics':>18}")
    print(_row("bfi, 5", bfi, factors=5), flush=True)
    print(_row("bfi, 5, linear", bfi, model="linear", factors=5), flush=True)
    designs = runpy.run_path(str(REFERENCE / "simulate.py"))
    for name, factors in (("binary1", 1), ("graded10", 10)) if large else ():
        print(_row(name, designs[name](np.random.default_rng(1))[0], factors=factors), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the two large simulated files")
    main(not parser.parse_args().quick)
