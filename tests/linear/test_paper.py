"""The figures of Liu and Rubin (1998), section 5, and lavaan's."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from irtstudio.algorithms.starts import named_start
from irtstudio.data.examples.linear import examination_marks, nine_variables
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from tests.linear.fitting import example, implied

TWO_PI = 88 / 2 * np.log(2 * np.pi)  # for the 88 marks; the paper leaves it out
ALGORITHMS = ["auto", "em", "ecme", "em-ecme"]


def printed(estimate):
    return round(estimate.assessment.log_likelihood + TWO_PI, 2)


def test_the_tables_are_typed_correctly(reference):
    marks = pd.read_csv(reference / "data" / "exam_marks.csv", na_values="?")
    np.testing.assert_array_equal(examination_marks().frame, marks)
    matrix = pd.read_csv(reference / "data" / "rubin_thayer.csv", index_col=0)
    np.testing.assert_array_equal(nine_variables().frame.iloc[:, 1:], matrix)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_model_one_gives_table_2(algorithm):
    estimate = example("exam-marks-1", algorithm, starts=1).run().execute()
    found = estimate.parameters
    assert estimate.converged and printed(estimate) == -236.03 and not estimate.assessment.warnings
    assert found.intercepts[:, 0].round(2).tolist() == [40.51, 51.91, 51.82, 49.32, 44.36]
    assert found.slopes[:, 0].round(2).tolist() == [4.48, 9.64, 11.45, 10.48, 16.82]
    assert found.uniqueness.round(2).tolist() == [96.30, 78.15, 13.47, 36.76, 25.90]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_model_two_runs_although_only_a_product_is_determined(algorithm):
    estimate = example("exam-marks-2", algorithm, starts=1).run().execute()
    assert estimate.converged and printed(estimate) == -235.36
    assert estimate.parameters.slopes[:2, 1].prod() == pytest.approx(6.07 * -5.27, abs=0.06)
    assert estimate.assessment.parameter_count == 16
    assert "Closed has only mechanics and vectors" in estimate.warnings[0]


@pytest.mark.parametrize("algorithm", ["auto", "ecme", "em-ecme"])
def test_model_three_ends_at_two_zero_uniquenesses(algorithm):
    estimate = example("exam-marks-3", algorithm).run().execute()
    assert estimate.converged and printed(estimate) == -235.23
    np.testing.assert_allclose(estimate.parameters.uniqueness, [93.46, 78.98, 17.36, 0, 0], atol=0.04)
    assert estimate.parameters.uniqueness[3:].max() < 0.001
    assert any("Heywood" in text and "analysis, statistics are zero" in text for text in estimate.warnings)


def test_em_is_still_crawling_on_model_three_after_15000_iterations():
    estimate = example("exam-marks-3", "em").run().execute()
    assert len(estimate.records) == 15_000 and not estimate.converged
    assert estimate.assessment.log_likelihood + estimate.assessment.shortfall == pytest.approx(-316.09423, abs=1e-5)
    assert any("analysis, statistics are heading for zero" in text for text in estimate.warnings)


@pytest.mark.parametrize("algorithm", ["em", "ecme"])
def test_small_steps_are_not_called_convergence(algorithm):
    estimate = example("exam-marks-3", algorithm, as_published=True, tolerance=1e-5).run().execute()
    assert estimate.outcome.value == "short" and "converged" not in estimate.verdict


def test_auto_reaches_the_best_discrepancy_of_section_5_1():
    estimate = example("rubin-thayer").run().execute()
    ratio = np.linalg.solve(implied(estimate.parameters)[1], estimate.problem.data.moments.covariance)
    assert estimate.converged and round(np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 9, 6) == 0.009494
    expected = [0.479, 0.405, 0.090, 0.305, 0.441, 0.461, 0.516, 0.317, 0.316]
    assert estimate.parameters.uniqueness.round(3).tolist() == expected
    assert estimate.assessment.parameter_count == 27 + 9 - 1 and estimate.assessment.means.shape == (0, 4)


def test_ecme_needs_far_fewer_iterations_than_em_in_section_5_1():
    ecme, em = (
        example("rubin-thayer", name, as_published=True, max_iterations=count).run().execute()
        for name, count in (("ecme", 400), ("em", 1000))
    )
    assert ecme.assessment.log_likelihood > em.assessment.log_likelihood


def test_the_starting_values_are_the_papers():
    def start(name):
        run = example(name, "em").run()
        return named_start(run.problem, run.settings.starting_values)

    spectral = start("rubin-thayer")
    rows = [[0.5954912, 0.4893347, 0.3848925, 0], [0.6452737, 0.3260013, 0, 0.3622682]]
    np.testing.assert_allclose(np.abs(spectral.slopes[[0, 6]]), rows, atol=1e-6)
    assert (spectral.uniqueness == 1e-8).all()
    assert start("exam-marks-1").intercepts[:, 0].round(2).tolist() == [40.82, 51.91, 51.82, 49.32, 46.82]
    assert start("exam-marks-2").slopes[:, 1].round(2).tolist() == [6.94, 6.25, 0, 0, 0]
    assert start("exam-marks-3").slopes[:, 1].round(2).tolist() == [0, 0, 2.60, 4.29, 3.60]


def test_likert_answers_agree_with_lavaan(reference, expected):
    setup = Setup(read_table(reference / "data" / "bfi.csv"), Recipe(items="A1:O5"), Model(model="linear", factors=5))
    fit, peer = Fit(setup, setup.run().execute()), expected["bfi_linear_5"]
    assert fit.converged and fit.log_likelihood == pytest.approx(peer["log_likelihood"], abs=0.01)
    ours, theirs = fit.loadings.to_numpy(), np.array(peer["loadings"])
    ours = ours[:, linear_sum_assignment(-np.abs(theirs.T @ ours))[1]]
    np.testing.assert_allclose(ours * np.sign((ours * theirs).sum(axis=0)), theirs, atol=0.005)
