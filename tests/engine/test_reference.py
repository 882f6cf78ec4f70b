"""Real data, against R mirt's results and the independent judge."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import irtstudio
from validation.items import CASES, fit_case, largest_difference


@pytest.mark.parametrize("algorithm", ["auto", "em", "adaptive-em"])
@pytest.mark.parametrize("name", [name for name in CASES if name != "ability_bifactor"])
def test_fits_agree_with_mirt(reference, expected, name, algorithm):
    fit = fit_case(reference, expected, name, algorithm)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(expected[name]["log_likelihood"], abs=0.01)
    assert largest_difference(fit, expected[name]) < 0.01


@pytest.mark.parametrize(("factors", "top"), [(1, -2658.785), (2, -2653.56)])
def test_lsat_7_with_probit_factors(factors, top):
    assert irtstudio.fit("example:lsat7", link="probit", factors=factors).log_likelihood == pytest.approx(
        top, abs=0.005
    )


def bifactor_log_likelihood(answers, parameters):
    """Each run of four items depends on two factors only, so the five-fold integral is a product of double ones."""
    nodes = np.linspace(-6, 6, 81)
    log_weights = total = special.log_softmax(-(nodes**2) / 2)
    for k in range(4):
        items = slice(4 * k, 4 * k + 4)
        general, own = parameters.slopes[items][:, [0, k + 1]].T[:, :, None, None]
        eta = (general * nodes[:, None] + own * nodes + parameters.intercepts[items, :, None]).reshape(4, -1)
        distinct, of_row = np.unique(np.nan_to_num(answers[:, items], nan=-1), axis=0, return_inverse=True)
        cells = (distinct == 1) @ special.log_expit(eta) + (distinct == 0) @ special.log_expit(-eta)
        total = total + special.logsumexp(cells.reshape(-1, 81, 81) + log_weights, axis=2)[of_row.ravel()]
    return special.logsumexp(total, axis=1).sum()


def test_the_bifactor_model_passes_mirts_floor(reference, expected):
    """One slope runs away here, and the judge's proposal is too narrow for it, so the check is by quadrature."""
    fit = fit_case(reference, expected, "ability_bifactor")
    exact = bifactor_log_likelihood(pd.read_csv(reference / "data" / "ability.csv").to_numpy(), fit.estimate.parameters)
    assert exact > expected["ability_bifactor"]["log_likelihood"] - 0.5
    assert fit.log_likelihood == pytest.approx(exact, abs=1e-4)
    assert any("matrix.45" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("algorithm", "within"), [("auto", 1), ("mhrm", 2)])
def test_the_big_five(reference, judge, algorithm, within):
    path = reference / "data" / "bfi.csv"
    fit = irtstudio.fit(path, items="A1:O5", factors=5, algorithm=algorithm)
    judged = judge.log_likelihood(fit.to_dict(), pd.read_csv(path))
    highest = np.abs(fit.loadings.to_numpy()).argmax(axis=1).reshape(5, 5)
    assert fit.converged
    assert judged > -101686.45 - within
    assert fit.log_likelihood == pytest.approx(judged, abs=0.3)
    assert (highest == highest[:, :1]).all()
    assert len(set(highest[:, 0])) == 5
