"""Five linear factors on the 25 bfi items by full-information maximum likelihood, against R's lavaan.

Both sides are timed from the loaded data to oblimin-rotated estimates, with standard errors and without. Neither is
charged for starting up. Ours is the default `auto`, with its six starts and its verdict on each.
"""

import os
import shutil
import subprocess
import time
from pathlib import Path

from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup

BFI = Path(__file__).resolve().parents[2] / "shared" / "reference" / "data" / "bfi.csv"
RECORDED_SECONDS = 12.0  # lavaan 0.6-14 with standard errors, on one core of an AMD EPYC
TARGET = 10

LAVAAN = """
suppressMessages(library(lavaan))
given <- commandArgs(TRUE)
answers <- read.csv(given[1])
items <- paste0(rep(c("A", "C", "E", "N", "O"), each = 5), 1:5)
model <- paste(paste0('efa("all")*F', 1:5, collapse = " + "), "=~", paste(items, collapse = " + "))
seconds <- system.time(
  fit <- cfa(model, answers[items], missing = "ml", rotation = "oblimin", se = given[2], test = "none")
)[["elapsed"]]
cat(sprintf("%.4f %.4f", seconds, fit@loglik$loglik))
"""


def lavaan(se: bool) -> tuple[float, float] | None:
    """Seconds and log-likelihood, or None if lavaan is not installed."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(lavaan)"], capture_output=True).returncode
    ):
        return None
    command = ["Rscript", "-", str(BFI), "standard" if se else "none"]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    printed = subprocess.run(command, input=LAVAAN, capture_output=True, text=True, check=True, env=one_thread).stdout
    seconds, log_likelihood = map(float, printed.split())
    return seconds, log_likelihood


def ours(se: bool) -> tuple[float, float]:
    table = read_table(BFI)
    began = time.perf_counter()
    setup = Setup(table, Recipe(items="A1:O5"), Model(model="linear", factors=5))
    fit = Fit(setup, setup.run().execute())
    _ = fit.loadings_se if se else fit.loadings
    return time.perf_counter() - began, fit.log_likelihood


def main() -> None:
    ours(se=True)  # imports
    for se in (False, True):
        label = f"bfi, 5 linear factors, {'with' if se else 'without'} standard errors"
        (seconds, log_likelihood), peer = sorted(ours(se) for _ in range(3))[1], lavaan(se)
        if peer:
            against = f"lavaan {peer[0]:.2f} s ({peer[1]:.3f}): {peer[0] / seconds:.0f}× (target {TARGET}×)"
        else:
            against = "lavaan is not installed" + f"; elsewhere it took {RECORDED_SECONDS:.0f} s" * se
        print(f"{label}: {seconds:.2f} s ({log_likelihood:.3f}); {against}")


if __name__ == "__main__":
    main()
