"""Any fits of the same data side by side, with a likelihood-ratio test wherever one is valid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from irtstudio.models.nesting import Nesting, nesting
from irtstudio.models.priors import priors_in_force
from irtstudio.runs.fit import Fit
from irtstudio.runs.summary import model_in_words

OTHER_DATA = "It has other rows, items, codes or weights than the first, so nothing here can be compared with that."
NOT_NESTED = "The parameter tables show no earlier fit to be a special case of it, nor the reverse: go by AIC and BIC."
AS_MANY = "It is the same model as that one."
LOWER = "The freer model has the lower likelihood, so it is at a local maximum. Start it from the other."
COLUMNS = ["log_likelihood", "parameters", "aic", "bic", "chi2", "df", "p", "rmsea", "cfi", "against", "note"]


def distinct_names(fits: Sequence[Fit]) -> list[str]:
    """Each model in words, without what they all have in common."""
    parts = [model_in_words(fit.estimate.problem, fit.estimate.parameters).split(", ") for fit in fits]
    names = [", ".join(part for part in own if not all(part in other for other in parts)) or own[0] for own in parts]
    for detail in (lambda fit: f"{fit.parameter_count} parameters", lambda fit: fit.estimate.algorithm):
        longer = [f"{name}, {detail(fit)}" for name, fit in zip(names, fits, strict=True)]
        names = [new if longer.count(new) < names.count(old) else old for old, new in zip(names, longer, strict=True)]
    return [name + f" ({names[: at + 1].count(name)})" * (names.count(name) > 1) for at, name in enumerate(names)]


def _why_not_valid(small: Fit, large: Fit, relation: Nesting) -> str:
    problems = [fit.estimate.problem for fit in (small, large)]
    gap, error = large.log_likelihood - small.log_likelihood, np.hypot(small.log_likelihood_se, large.log_likelihood_se)
    reasons = {
        "A fit is short of its maximum, so there is no test.": not (small.converged and large.converged),
        "The smaller model lies on the boundary of the larger, where the ratio is not χ²: go by AIC and BIC.": (
            relation is Nesting.ON_BOUNDARY
        ),
        "A prior keeps a fit below its likelihood's maximum, so there is no test.": any(map(priors_in_force, problems)),
        "Under sampling weights, clusters or strata the ratio is not χ², and the criteria are rough.": any(
            problem.data.is_complex_sample for problem in problems
        ),
        "A regression in two stages is not at the joint maximum, so there is no test.": any(
            problem.two_stage for problem in problems
        ),
        "The weights of a histogram are too weakly determined to count as degrees of freedom.": (
            len({problem.model.latent == "histogram" for problem in problems}) > 1
        ),
        AS_MANY: small.parameter_count == large.parameter_count,
        LOWER: gap < -(large.shortfall + 3 * error + 0.01),
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def _test(one: Fit, other: Fit) -> dict[str, Any] | None:
    """None if neither is nested in the other."""
    small, large = sorted((one, other), key=lambda fit: fit.parameter_count)
    if (relation := nesting(small.estimate.problem, large.estimate.problem)) is Nesting.NONE:
        return None
    chi2, df = max(2 * (large.log_likelihood - small.log_likelihood), 0), large.parameter_count - small.parameter_count
    note = _why_not_valid(small, large, relation)
    return {"chi2": chi2, "df": df, "p": np.nan if note else chdtrc(df, chi2), "note": note}


def _against_earlier(fit: Fit, earlier: dict[str, Fit]) -> dict[str, Any]:
    """The latest with which there is a valid test, or else the latest that is nested."""
    data = fit.estimate.problem.data
    if not earlier:
        return {}
    if not data.has_same_answers(next(iter(earlier.values())).estimate.problem.data):
        return {"note": OTHER_DATA}
    alike = {name: own for name, own in earlier.items() if data.has_same_answers(own.estimate.problem.data)}
    tests = [found | {"against": name} for name, own in reversed(alike.items()) if (found := _test(own, fit))]
    return min(tests, key=lambda test: bool(test["note"]), default={"note": NOT_NESTED})


def comparison_table(fits: dict[str, Fit], statistics: bool) -> pd.DataFrame:
    rows, earlier = [], dict[str, Fit]()
    for name, fit in fits.items():
        row = {"log_likelihood": fit.log_likelihood, "parameters": fit.parameter_count, "aic": fit.aic, "bic": fit.bic}
        if statistics and (test := fit.fit_statistics().test):
            row |= {"rmsea": test.rmsea, "cfi": test.cfi}
        rows.append({"against": "", "note": ""} | row | _against_earlier(fit, earlier))
        earlier[name] = fit
    table = pd.DataFrame(rows, pd.Index(list(fits), name="fit"), COLUMNS)
    return table.astype({"df": "Int64"} | dict.fromkeys(("chi2", "p", "rmsea", "cfi"), float))
