"""Latent regression beside TAM, von Davier and Sinharay (2007), and generating values."""

import json
import runpy
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import irtstudio
from benchmarks.regression import generating_items
from irtstudio.algorithms.regression.moments import e_step_moments
from irtstudio.analysis.recovery import agreement
from validation import Row

PAPER = "von Davier and Sinharay (2007)"


def _fims(reference: Path) -> Iterator[Row]:
    peer = json.loads((reference / "expected.json").read_text())["fims_latent_regression"]
    frame = pd.read_csv(reference / "data" / "fims.csv").eval("female = SEX - 1\njapan = country - 1")
    theirs = " ".join(f"{value:.4f}" for value in (*peer["gamma"].values(), peer["residual_variance"]))
    for algorithm in ("em", "laplace-em", "importance-em"):
        fit = irtstudio.fit(frame, items="M1PTI1:M1PTI23", covariates=["female", "japan"], algorithm=algorithm)
        found = np.append(fit.estimate.parameters.regression, fit.estimate.parameters.covariance)
        yield f"FIMS: Γ and Σ, {algorithm}", "TAM", theirs, " ".join(f"{value:.4f}" for value in found)


def _simulated(reference: Path, design: str, people: int):
    frame, truth = runpy.run_path(str(reference / "simulate.py"))[design](np.random.default_rng(1), people)
    return frame, truth, {"fixed_items": generating_items(truth), "covariates": [f"x1:x{len(truth['gamma'])}"]}


def _two_scales(reference: Path) -> Iterator[Row]:
    frame, _, options = _simulated(reference, "reading2", 20_000)
    exact = e_step_moments(irtstudio.fit(frame, algorithm="em", **options).estimate)
    for algorithm, theirs in (("importance-em", "0.975, 0.976"), ("laplace-em", "0.9996, 0.9995")):
        found = e_step_moments(irtstudio.fit(frame, algorithm=algorithm, **options).estimate)
        means, gaps = (
            [agreement(exact.means[:, k], found.means[:, k]) for k in (0, 1)],
            np.abs(found.sds / exact.sds - 1),
        )
        what = f"Two scales, 20,000 people, {algorithm} against quadrature"
        yield f"{what}: correlation of posterior means", PAPER, theirs, ", ".join(f"{m.correlation:.6f}" for m in means)
        outliers = f"means {max(m.largest for m in means):.3f}; SDs {gaps.max():.1%} (mean {gaps.mean():.2%})"
        yield (
            f"{what}: largest gaps",
            PAPER,
            "outliers" if algorithm == "importance-em" else "large SDs inflated",
            outliers,
        )


def _five_scales(reference: Path) -> Iterator[Row]:
    frame, truth, options = _simulated(reference, "math5", 13_511)
    estimate = irtstudio.fit(frame, algorithm="importance-em", **options).estimate
    error = np.abs(estimate.parameters.covariance - truth["covariance"]).max()
    yield "Five scales: largest error in Σ", "generating values", "0", f"{error:.3f}"
    regression = np.vstack([-0.5 * truth["gamma"].sum(axis=0), truth["gamma"]])
    generating = replace(estimate.parameters, regression=regression, covariance=truth["covariance"])
    for where, parameters in (("generating Γ and Σ", generating), ("estimates", estimate.parameters)):
        found = e_step_moments(replace(estimate, parameters=parameters))
        scales = zip(truth["theta"].T, found.means.T, found.sds.T, strict=True)
        covered = " ".join(f"{agreement(*scale).coverage:.1%}" for scale in scales)
        yield f"Five scales: coverage of posterior intervals at the {where}", "nominal", "95%", covered


def rows(reference: Path) -> Iterator[Row]:
    for part in (_fims, _two_scales, _five_scales):
        yield from part(reference)
