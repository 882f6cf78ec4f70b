import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import irtstudio
from irtstudio.analysis import parallel
from irtstudio.analysis.parallel import parallel_analysis
from irtstudio.errors import InputError
from irtstudio.runs.control import Control
from irtstudio.runs.dimensions import compare_factors, fit_each_dimension
from tests.rotation.fitting import setup_of, simulated, two_factors


def analyse(source, recipe=None, **options):
    return parallel_analysis(setup_of(source, recipe).data, **{"replications": 40} | options)


def test_polychorics_agree_with_lavaan(reference, expected):
    ours = analyse(reference / "data" / "science.csv").correlations.to_numpy()
    assert ours == pytest.approx(np.array(expected["science_polychoric"]["correlations"]), abs=0.002)


def test_pearson_correlations_are_pairwise():
    table = simulated(link="identity", missing=0.3)
    assert analyse(table).correlations.to_numpy() == pytest.approx(table.frame.corr().to_numpy())


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_finds_the_factors_when_no_row_is_complete(link):
    frame = simulated(link=link, people=1500, items=15, factors=3).frame
    frame = frame.mask((np.arange(1500)[:, None] + np.arange(15)) % 5 == 0)
    assert frame.isna().any(axis=1).all()
    analysis = analyse(frame)
    assert (analysis.suggested, analysis.suggested_common) == (3, 3)


def test_booklets_that_never_meet_do_not_pass_for_factors():
    frame = simulated(people=3000, items=20, factors=1).frame
    analysis = analyse(frame.where(np.isin(np.arange(20) // 4 - np.arange(3000)[:, None] % 4, (0, 1))))
    assert analysis.suggested == 1
    assert "filled those in" in analysis.method


def test_a_count_of_common_factors_that_the_items_could_not_identify_is_not_advised():
    analysis = irtstudio.parallel_analysis(irtstudio.example("assessment"), replications=20)
    assert analysis.suggested_common == 36
    assert analysis.advice == "Parallel analysis suggests 2 factors, by principal components."


def test_unrelated_items_have_no_factor_and_a_seed_repeats():
    frame = pd.DataFrame(np.random.default_rng(0).integers(0, 3, (400, 8))).add_prefix("q")
    assert analyse(frame).suggested == 0
    assert analyse(frame).eigenvalues.equals(analyse(frame).eigenvalues)
    assert not analyse(frame).eigenvalues.equals(analyse(frame, seed=2).eigenvalues)


@pytest.mark.parametrize("weighted", [False, True])
def test_large_sample_chance_agrees_with_shuffling(monkeypatch, weighted):
    frame = simulated(people=2000, categories=2, missing=0.3).frame
    if weighted:
        frame = frame.assign(w=np.random.default_rng(0).gamma(2, size=2000))
    options = frame, {"sampling_weight": "w"} if weighted else {}
    shuffled = analyse(*options, replications=200)
    monkeypatch.setattr(parallel, "AFFORDABLE", 0)
    drawn = analyse(*options, replications=200)
    assert shuffled.method != drawn.method
    assert drawn.components.chance[0] - 1 == pytest.approx(shuffled.components.chance[0] - 1, rel=0.1)


def test_a_matrix_gets_the_chance_of_its_raw_data():
    frame = simulated(link="identity").frame
    raw, matrix = analyse(frame, replications=200), analyse(frame.corr(), {"sample_size": 600}, replications=200)
    assert matrix.eigenvalues.to_numpy() == pytest.approx(raw.eigenvalues.to_numpy(), abs=0.025)


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_the_series_reaches_the_separate_fits_and_picks_two_factors(link):
    comparison = compare_factors(setup_of(simulated(link=link)), 3)
    table = comparison.table
    assert comparison[2].estimate.continued
    assert comparison[2].log_likelihood == pytest.approx(two_factors(link).log_likelihood, abs=0.02)
    assert table["df"].tolist()[1:] == [7, 6]
    assert table.loc[3, "chi2"] == pytest.approx(2 * table["log_likelihood"].diff()[3])
    assert table.loc[2, "p"] == pytest.approx(chi2.sf(table.loc[2, "chi2"], 7), abs=0)
    assert comparison.advice.startswith("BIC is lowest at 2 factors")


def test_a_stop_ends_the_series():
    control = Control()
    series = fit_each_dimension(setup_of(simulated()), 3, control=control)
    assert next(series).converged
    control.stop()
    assert list(series) == []


def test_too_many_factors_are_refused_before_any_fit():
    with pytest.raises(InputError, match="at most 4 factors"):
        next(fit_each_dimension(setup_of(simulated()), 5))


def test_a_comparison_of_posterior_modes_names_the_prior():
    table = irtstudio.simulate(people=300, items=8, factors=2)
    assert (
        "posterior mode (prior on slopes: N(0, SD 2))" in irtstudio.compare_factors(table, 2, slope_prior=(0, 2)).advice
    )
    assert "prior" not in irtstudio.compare_factors(table, 2).advice


def test_parallel_analysis_says_when_it_suggests_more_than_can_be_fitted():
    rng = np.random.default_rng(1)
    values = np.repeat(rng.normal(size=(1500, 42)), 3, axis=1) + rng.normal(size=(1500, 126))
    analysis = irtstudio.parallel_analysis(values, model="linear")
    assert analysis.suggested == 42 and "40 at most" in analysis.advice
