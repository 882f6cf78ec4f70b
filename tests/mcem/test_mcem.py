"""Both Monte Carlo EMs, against the maxima that other algorithms and an independent judge find."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import irtstudio
from irtstudio.api.fitting import choices
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.kernels import blocks
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from tests.mcem.fitting import by_grid, lsat, probit_test
from validation.mcem import BOTH, THREE_POINTS, hadamard5

STRUCTURE = "A =~ q0 + q2 + q4 + q6; B =~ q1 + q3 + q5 + q7"


def trace(estimate, key):
    return [record.diagnostics[key] for record in estimate.records]


@pytest.mark.parametrize("algorithm", BOTH)
def test_lsat_with_two_probit_factors(algorithm):
    estimate = lsat(algorithm, link="probit", factors=2).run().execute()
    exact = estimate.problem.patterns.weights @ by_grid(estimate.problem, estimate.parameters)[2]
    assert estimate.converged and exact > -2653.56 - 0.12
    draws, lows = trace(estimate, "draws"), trace(estimate, "ratio_low")
    assert (draws[0], draws[-1]) == (16, 64)
    for (before, after), low in zip(pairwise(draws), lows, strict=False):
        assert (after > before) == (low <= 0 and before < 64)


@pytest.mark.parametrize("algorithm", BOTH)
def test_as_published_keeps_its_draws_and_still_stops(algorithm):
    estimate = lsat(algorithm, {"as_published": True}, link="probit", factors=2).run().execute()
    assert set(trace(estimate, "draws")) == {25} and len(estimate.records) < 100
    assert "25 Gibbs draws" in estimate.route and "averaged" not in estimate.route
    assert estimate.assessment.log_likelihood > -2654.5


@pytest.mark.parametrize(("algorithm", "settings"), [*((name, {}) for name in BOTH), ("mhrm", {"bridge": True})])
def test_the_band_covers_the_exact_ratio_as_often_as_it_claims(algorithm, settings):
    errors = []
    for seed in range(4):
        run = lsat(algorithm, settings | {"seed": seed}, link="probit", factors=2).run()
        problem, path = run.problem, [run.family.starting_values(run.problem, None)]
        state = run.algorithm.start(problem, path[0], run.settings)
        reports = [run.algorithm.step(state) for _ in range(30)]
        path += [report.parameters for report in reports]
        exact = [problem.patterns.weights @ by_grid(problem, parameters, 25)[2] for parameters in path]
        for found, (before, after) in zip((report.diagnostics for report in reports), pairwise(exact), strict=True):
            errors.append((found["ratio"] - (after - before)) / (found["ratio_high"] - found["ratio"]))
            assert found["exact"] == pytest.approx(after, abs=0.01)
        assert abs(found["total"] - after) < 2 * (found["total_high"] - found["total"])
    assert 0.89 < np.mean(np.abs(errors) < 1) < 0.995
    assert 1.96 * np.std(errors) == pytest.approx(1, abs=0.2)


def test_hadamard5(reference, designs, judge):
    frame = designs.hadamard5(np.random.default_rng(1))[0]

    def judged(estimate):
        setup = Setup(Table("hadamard5", frame), Recipe(), estimate.problem.model, estimate.algorithm)
        return judge.log_likelihood(Fit(setup, estimate).to_dict(), frame, draws=128)

    best, coarse = judged(hadamard5(reference, 1, "auto")[0]), hadamard5(reference, 1, "em", **THREE_POINTS)[1]
    for algorithm in BOTH:
        estimate, errors = hadamard5(reference, 1, algorithm)
        assert estimate.converged and judged(estimate) > best - 2
        assert errors.max() <= 0.003 and errors.mean() < 0.7 * coarse.mean()


@pytest.mark.parametrize(
    ("algorithm", "model"),
    [
        ("mcem", {"item_models": {"q0": "3pl", "q1": "gpcm"}}),
        ("mcem", {"model": "rasch"}),
        ("mcem", {"structure": STRUCTURE}),
        ("mcem", {"factors": 2, "link": "probit"}),
        ("mcem-regression", {"factors": 2, "link": "probit"}),
        ("mcem-regression", {"structure": STRUCTURE, "link": "probit"}),
        ("mcem-regression", {"item_models": {"q0": "rasch", "q2": "rasch"}, "link": "probit"}),
        ("mcem-regression", {"slope_prior": (0.2, 0.1), "intercept_prior": (0.5, 0.2), "link": "probit"}),
    ],
)
def test_mixed_items_with_blanks_and_weights_reach_the_maximum(algorithm, model):
    table, _ = probit_test(400, 8, 2)
    table.frame["w"] = np.random.default_rng(0).uniform(0.5, 2, 400)
    ours, best = (
        Setup(table, Recipe(sampling_weight="w"), Model(**model), name).run().execute() for name in (algorithm, "auto")
    )
    heights = [estimate.assessment.log_likelihood + estimate.assessment.log_prior for estimate in (ours, best)]
    assert ours.converged and heights[0] == pytest.approx(heights[1], abs=1.1 * ours.assessment.bound)


def test_a_seed_gives_one_answer_for_any_thread_count(monkeypatch):
    def slopes(seed, threads):
        monkeypatch.setattr(blocks, "thread_count", lambda: threads)
        return (
            lsat("mcem-regression", {"seed": seed, "max_iterations": 3}, link="probit")
            .run()
            .execute()
            .parameters.slopes
        )

    assert np.array_equal(slopes(1, 1), slopes(1, 2)) and not np.array_equal(slopes(1, 2), slopes(2, 2))


def test_the_monitor_leaves_mhrm_as_it_was():
    plain, watched = (lsat("mhrm", {"max_iterations": 5, "bridge": on}).run().execute() for on in (False, True))
    assert np.array_equal(plain.parameters.slopes, watched.parameters.slopes)
    assert "ratio" in watched.records[0].diagnostics and "ratio" not in plain.records[0].diagnostics


@pytest.mark.parametrize(
    ("setup", "words"),
    [
        (lsat("mcem-regression"), "probit only.*Choose the probit link"),
        (lsat("mcem-regression", model="3pl", link="probit"), "probit only.*3pl item. Choose mcem"),
        (lsat("mcem", {"draws": 100_000}), "would not fit in memory.*or fewer"),
        (lsat("mcem", latent="histogram"), "fixed grid"),
    ],
)
def test_what_cannot_work_is_refused_with_a_remedy(setup, words):
    with pytest.raises(InputError, match=words):
        setup.run()


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_as_published_the_m_step_goes_all_the_way_to_the_maximum_of_q(link):
    """The items have further to go than a capped step would cover."""
    options = {"factors": 2, "link": link, "as_published": True, "starting_values": "plain"}
    run = choices(irtstudio.example("lsat7"), "mcem", options)[0].run()
    plain = run.prepare()
    run.begin(start := replace(plain, intercepts=plain.intercepts - 2))
    after = run.algorithm.step(run.state).parameters
    gradient = run.state.draws.statistics(after, 1).gradient
    assert np.abs(gradient).max() < 1e-3 * np.abs(run.state.draws.statistics(start, 1).gradient).max()
    assert np.abs(after.item_table - start.item_table).max() > 1.1


@pytest.mark.parametrize("algorithm", ["mcem", "mhrm"])
def test_highly_correlated_factors_do_not_swing_away_from_the_maximum(algorithm):
    data = irtstudio.simulate(people=300, items=10, factors=2, categories=4, correlation=0.9, loading=0.8)
    pattern = "A =~ item1:item5; B =~ item6:item10"
    fit = irtstudio.fit(data, structure=pattern, algorithm=algorithm, max_iterations=150)
    assert fit.log_likelihood == pytest.approx(irtstudio.fit(data, structure=pattern).log_likelihood, abs=0.15)
