"""Cai's (2010) simulation study, section 4.4, beside his Table 2."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from irtstudio.data.simulation import Design
from irtstudio.runs.replications.plan import StudyOptions
from irtstudio.runs.replications.results import StudyResults
from irtstudio.runs.replications.running import run_study
from validation import Row

REPLICATIONS = 100
SOURCE = "Cai (2010), Table 2"

# In hundredths, for items 1 to 10: first intercepts, second intercepts, first slopes, then second slopes from item 2.
TABLE_2 = {
    ("em", "bias"): "0 1 -1 -1 -1 0 -1 0 0 -2  -2 0 0 -1 0 -3 -1 0 0 -2  3 2 -1 0 1 1 0 -1 -1 2  -1 4 0 0 3 -1 2 2 2",
    ("mhrm", "bias"): """-1 0 -1 -1 -1 -1 -1 0 0 -2  -2 0 0 -1 -1 -3 -1 0 -1 -2
        2 2 -1 0 1 1 0 -1 0 3  -1 3 -1 0 2 -1 1 3 2""",
    ("em", "sd"): """13 13 13 9 10 12 11 13 13 13  12 12 14 11 10 14 10 12 13 13
        20 17 21 13 14 17 14 16 19 18  15 18 12 13 16 16 16 30 21""",
    ("mhrm", "sd"): """13 13 13 9 10 12 11 13 13 13  12 12 14 11 10 14 10 12 13 13
        20 17 21 13 14 17 14 16 18 18  14 17 11 12 16 15 15 31 21""",
}


def cai_study(algorithms: str = "em, mhrm", **running: object) -> StudyResults:
    options = StudyOptions(algorithms=algorithms, replications=REPLICATIONS, start="plain", coverage=False)
    return run_study(Design(paper="cai-1"), options, **running)


def beside_table_2(results: StudyResults, algorithm: str) -> pd.DataFrame:
    """Each difference from the paper in units of its Monte Carlo error, to which both studies and the rounding add."""
    ours = results.parameters[results.parameters.algorithm == algorithm].reset_index(drop=True)
    bias, sd = (np.array(TABLE_2[algorithm.split()[0], name].split(), float) / 100 for name in ("bias", "sd"))
    variances, rounding = ours.sd**2 + sd**2, 0.01**2 / 12
    return ours.assign(
        paper_bias=bias,
        paper_sd=sd,
        bias_z=(ours.bias - bias) / np.sqrt(variances / REPLICATIONS + rounding),
        sd_z=(ours.sd - sd) / np.sqrt(variances / (2 * REPLICATIONS - 2) + rounding),
    )


def comparison(results: StudyResults) -> Iterator[Row]:
    for algorithm in results.algorithms:
        table, summary = beside_table_2(results, algorithm), results.summary.loc[algorithm]
        for name, words in (("bias", "bias"), ("sd", "Monte Carlo SD")):
            theirs, within = np.sqrt((table[f"paper_{name}"] ** 2).mean()), int((table[f"{name}_z"].abs() < 2).sum())
            yield f"{algorithm}: RMS {words} of 39 parameters", SOURCE, f"{theirs:.3f}", f"{summary[name]:.3f}"
            ours = f"{within} of 39; the largest gap is {table[f'{name}_z'].abs().max():.1f} errors"
            yield f"{algorithm}: {words} within two Monte Carlo errors", SOURCE, "about 37 by chance", ours
        converged = summary.replications - summary.failed - summary.not_converged
        yield f"{algorithm}: converged replications", "Cai (2010), section 4.4", "100", f"{converged:.0f}"


def rows(reference: Path) -> Iterator[Row]:
    yield from comparison(cai_study())
