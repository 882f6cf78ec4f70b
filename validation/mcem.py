"""Both Monte Carlo EMs and bridge sampling beside Meng and Schilling (1996)."""

import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes

from irtstudio.algorithms.estimate import Estimate
from irtstudio.classroom.bridge_lab import PAPER_DISTANCES, BridgeLab
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.model import Model
from irtstudio.runs.setup import Setup
from validation import Row

PAPER = "Meng and Schilling (1996)"
BOTH = ("mcem", "mcem-regression")
TABLE_2 = {"mcem": ".002 .002 .007 .003 .004", "grid": ".019 .020 .012 .018 .011"}
TABLE_6 = ("7.2, 10.4", "10.8, 32.6", "14.8, 96.8")  # mean steps of (23) and (24)
TABLE_7 = ("6.2, 6.9", "5.7, 6.9", "17.2, 28.5")  # importance sampling's MSE over the geometric and optimal bridges'
THREE_POINTS = {"quadrature": "gauss-hermite", "points": 3, "as_published": True}
DESIGNS = {
    "flatter items": ("unit", "estimates"),
    "steeper items": ("estimates", "unit"),
    "shifted items": ("estimates", "shifted"),
}


def example(name: str, algorithm: str, factors: int, **settings: Any) -> Estimate:
    model = Model(link="probit", factors=factors)
    return Setup(EXAMPLES[name].table(), Recipe(**EXAMPLES[name].recipe), model, algorithm, settings).run().execute()


def hadamard5(reference: Path, seed: int, algorithm: str, **settings: Any) -> tuple[Estimate, np.ndarray]:
    """The fit, and each factor's mean squared error after orthogonal rotation to the generating loadings."""
    frame, truth = runpy.run_path(str(reference / "simulate.py"))["hadamard5"](np.random.default_rng(seed))
    setup = Setup(Table("hadamard5", frame), Recipe(), Model(link="probit", factors=5), algorithm, settings)
    estimate = setup.run().execute()
    loadings = standardised_loadings(estimate.problem, estimate.parameters)[0]
    rotated = loadings @ orthogonal_procrustes(loadings, truth["loadings"])[0]
    return estimate, ((rotated - truth["loadings"]) ** 2).mean(axis=0)


def _lsat() -> Iterator[Row]:
    for algorithm in BOTH:
        published = example("lsat7", algorithm, 2, as_published=True, draws=100).assessment.log_likelihood
        yield f"LSAT 7, 2 factors: {algorithm} as published", f"{PAPER}, Table 3", "-2654.45", f"{published:.2f}"
        runs = [example("lsat7", algorithm, 2, seed=seed) for seed in range(1, 6)]
        lowest = min(run.assessment.log_likelihood for run in runs)
        yield f"LSAT 7, 2 factors: {algorithm}, lowest of 5 seeds", "the maximum", "-2653.56", f"{lowest:.2f}"
        found = [r.diagnostics for run in runs for r in run.records if "exact_ratio" in r.diagnostics]
        covered = np.mean([each["ratio_low"] <= each["exact_ratio"] <= each["ratio_high"] for each in found])
        yield f"LSAT 7: {algorithm}'s band covers the exact ratio", "nominal", "95%", f"{covered:.0%} of {len(found)}"


def _five_factors(reference: Path) -> Iterator[Row]:
    fits = {name: (name, {}) for name in ("auto", *BOTH)} | {"a grid of 3 points": ("em", THREE_POINTS)}
    for name, (algorithm, settings) in fits.items():
        estimate, errors = hadamard5(reference, 1, algorithm, **settings)
        ours = " ".join(f"{error:.4f}"[1:] for error in errors) + f" at {estimate.assessment.log_likelihood:.1f}"
        theirs = TABLE_2["grid" if algorithm == "em" else "mcem"]
        yield f"hadamard5, each factor's squared error: {name}", f"{PAPER}, Table 2", theirs, ours


def _bridges() -> Iterator[Row]:
    """Their spelling test is not available, so their simulated test of Table 1 stands in."""
    lab = BridgeLab(example("meng-schilling-1", "auto", 1))
    for distance, steps, gains in zip(PAPER_DISTANCES, TABLE_6, TABLE_7, strict=True):
        for change, sets in DESIGNS.items():
            found = lab.experiment(*lab.find(distance, *sets), *sets)
            ours = ", ".join(f"{gain:.1f}" for gain in found.estimators.gain[["geometric", "optimal"]])
            what = f"MSE of importance sampling ÷ geometric, optimal: H = {distance}, {change}"
            yield what, f"{PAPER}, Table 7", gains, ours
        ours = ", ".join(f"{iterates.steps.mean():.1f}" for iterates in found.iterates.values())
        yield f"Steps of (23), (24): H = {distance}", f"{PAPER}, Table 6", steps, ours


def rows(reference: Path) -> Iterator[Row]:
    yield from _lsat()
    yield from _five_factors(reference)
    yield from _bridges()
