"""The linear model beside Liu and Rubin (1998) and lavaan."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from irtstudio.algorithms.estimate import Estimate
from irtstudio.data.examples.linear import EXAMPLES
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from validation import Row

PAPER = "Liu and Rubin (1998)"
TABLE_2 = {
    "means": "40.51 51.91 51.82 49.32 44.36",
    "loadings": "4.48 9.64 11.45 10.48 16.82",
    "uniquenesses": "96.30 78.15 13.47 36.76 25.90",
}


def _fit(name: str, algorithm: str, **settings: object) -> Estimate:
    example, options = EXAMPLES[name], dict(EXAMPLES[name].options)
    settings["starting_values"] = options.pop("starting_values")
    return Setup(example.table(), Recipe(**example.recipe), Model(**options), algorithm, settings).run().execute()


def _as_printed(estimate: Estimate) -> str:
    marks = np.count_nonzero(~np.isnan(estimate.problem.data.numbers()))
    return f"{estimate.assessment.log_likelihood + marks / 2 * np.log(2 * np.pi):.2f}"


def _ending(estimate: Estimate) -> str:
    ending = "converged" if estimate.converged else f"{estimate.assessment.shortfall:.2g} short"
    return f"{_as_printed(estimate)}, {ending} after {len(estimate.records):,}"


def _marks() -> Iterator[Row]:
    first = _fit("exam-marks-1", "ecme").parameters
    for (what, theirs), ours in zip(TABLE_2.items(), (first.intercepts, first.slopes, first.uniqueness), strict=True):
        yield f"Model I: {what}", f"{PAPER}, Table 2", theirs, " ".join(f"{value:.2f}" for value in np.ravel(ours))
    for number, theirs in enumerate(("-236.03", "-235.36", "-235.23"), 1):
        ours = _as_printed(_fit(f"exam-marks-{number}", "auto"))
        yield f"Model {'I' * number}: log-likelihood without 2π, auto", PAPER, theirs, ours
    yield "Model III: em", PAPER, "unfinished after 15,000", _ending(_fit("exam-marks-3", "em"))
    yield "Model III: em-ecme", PAPER, "-235.23", _ending(_fit("exam-marks-3", "em-ecme"))
    yield "Model III: ecme", PAPER, "about -235.26 after about 900", _ending(_fit("exam-marks-3", "ecme"))
    published = _fit("exam-marks-3", "ecme", as_published=True, max_iterations=900)
    yield "Model III: ecme as published", PAPER, "about -235.26 after about 900", _ending(published)


def _nine_variables() -> Iterator[Row]:
    best = _fit("rubin-thayer", "auto")
    moments = best.problem.data.moments
    constant = np.linalg.slogdet(moments.covariance)[1] + 9 * (1 + np.log(2 * np.pi))
    discrepancy = -2 * best.assessment.log_likelihood / moments.sample_size - constant
    yield "Section 5.1: discrepancy, auto", "computed independently", "0.009494", f"{discrepancy:.6f}"
    em, ecme = (len(_fit("rubin-thayer", name, as_published=True).records) for name in ("em", "ecme"))
    yield "Section 5.1: EM iterations for each of ECME's", PAPER, "5", f"{em / ecme:.1f} ({em:,} and {ecme:,})"


def _bfi(reference: Path) -> Iterator[Row]:
    peer = json.loads((reference / "expected.json").read_text())["bfi_linear_5"]
    setup = Setup(read_table(reference / "data" / "bfi.csv"), Recipe(items="A1:O5"), Model(model="linear", factors=5))
    fit, theirs = Fit(setup, setup.run().execute()), np.array(peer["loadings"])
    yield (
        "bfi, 5 linear factors: log-likelihood",
        "lavaan",
        f"{peer['log_likelihood']:.3f}",
        f"{fit.log_likelihood:.3f}",
    )
    ours = fit.loadings.to_numpy()
    ours = ours[:, linear_sum_assignment(-np.abs(theirs.T @ ours))[1]]
    gap = np.abs(ours * np.sign((ours * theirs).sum(axis=0)) - theirs).max()
    yield "bfi, 5 linear factors: largest gap in an oblimin loading", "lavaan", "0", f"{gap:.5f}"


def rows(reference: Path) -> Iterator[Row]:
    yield from _marks()
    yield from _nine_variables()
    yield from _bfi(reference)
