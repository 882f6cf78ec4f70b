"""Fixed and tied parameters, against R mirt and against a general optimiser on a plain NumPy likelihood."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

import irtstudio
from irtstudio.notices import Kind
from tests.inference import plain

TIES = "A =~ s*item1 + s*item2 + 1.2*item3; B =~ s*item4 + item5 + item6"


@cache
def frame(link="logit", categories=3):
    design = {"people": 400, "items": 6, "factors": 2, "correlation": 0.5, "missing": 0.05, "seed": 3}
    return irtstudio.simulate(link=link, categories=categories, **design).frame


@cache
def tied(link):
    return irtstudio.fit(frame(link), structure=TIES, **({} if link == "identity" else {"link": link}))


def likelihood_of_table(fit):
    """The log-likelihood as a function of the table's distinct free parameters; and their estimates and rows."""
    table, problem, estimates = fit.parameter_table, fit.estimate.problem, fit.estimate.parameters
    keys = [label or row for row, label in table["label"].items()]
    distinct = list(dict.fromkeys(key for key, free in zip(keys, table["free"], strict=True) if free))
    firsts = [keys.index(key) for key in distinct]
    factors, of_item = problem.factors, (table["item"] != "").to_numpy()

    def log_likelihood(vector):
        values = table["value"].to_numpy().copy()
        values[table["free"]] = [vector[distinct.index(key)] for key in keys if key in distinct]
        by_item, population = values[of_item].reshape(len(problem.data.items), -1), values[~of_item]
        lower = np.zeros((factors, factors))
        lower[np.tril_indices(factors)] = population[factors:]
        at = replace(estimates, mean=population[:factors], covariance=lower + np.tril(lower, -1).T)
        if problem.linear:
            at = replace(at.with_item_table(by_item[:, :-1]), uniqueness=by_item[:, -1])
            return plain.linear_row_likelihoods(problem.data.values, at).sum()
        patterns = problem.patterns
        return patterns.weights @ np.log(
            plain.pattern_probabilities(problem, at.with_item_table(by_item), patterns.answers)
        )

    return log_likelihood, table["value"].to_numpy()[firsts], table.iloc[firsts]


def assert_is_the_maximum_with_its_errors(fit):
    log_likelihood, estimates, rows = likelihood_of_table(fit)
    assert fit.converged
    assert fit.parameter_count == len(estimates)
    assert log_likelihood(estimates) == pytest.approx(fit.log_likelihood, abs=2e-3)
    hessian = plain.hessian(lambda step: log_likelihood(estimates + step), len(estimates))
    gradient = plain.jacobian(lambda step: np.array([log_likelihood(estimates + step)]), len(estimates))[0]
    assert -gradient @ np.linalg.solve(hessian, gradient) / 2 < 1e-3
    ours = fit.standard_errors().parameters
    by_estimate = [ours["se"].iloc[np.abs(ours["estimate"] - value).argmin()] for value in rows["value"]]
    np.testing.assert_allclose(by_estimate, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=0.005)


@pytest.mark.parametrize("algorithm", ["auto", "em", "adaptive-em", "mcem", "mhrm"])
def test_equal_slopes_match_mirt(reference, expected_groups, algorithm):
    peer, path = expected_groups["science_equal_slopes"], reference / "data" / "science.csv"
    terms = " + ".join(f"s*{name}" for name in irtstudio.read(path).items)
    fit = irtstudio.fit(path, structure=f"F =~ {terms}", algorithm=algorithm)
    slopes = {item["slopes"][0] for item in fit.to_dict()["items"]}
    assert fit.converged and fit.parameter_count == peer["parameters"] and len(slopes) == 1
    assert fit.log_likelihood == pytest.approx(peer["log_likelihood"], abs=0.02)
    assert slopes.pop() == pytest.approx(peer["slope"], abs=0.01)


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_ties_within_and_across_factors_and_a_fixed_slope(link):
    fit = tied(link)
    slopes = fit.estimate.parameters.slopes
    assert slopes[0, 0] == slopes[1, 0] == slopes[3, 1] and slopes[2, 0] == 1.2
    assert_is_the_maximum_with_its_errors(fit)
    assert "3 parameters tied and 1 parameter fixed" in fit.summary()


@pytest.mark.parametrize(
    ("link", "algorithm"),
    [("probit", name) for name in ("em", "adaptive-em", "mcem", "mcem-regression", "mhrm")]
    + [("identity", name) for name in ("em", "ecme", "em-ecme")],
)
def test_every_algorithm_keeps_the_constraints_and_arrives(link, algorithm):
    options = {} if link == "identity" else {"link": link}
    fit = irtstudio.fit(frame(link), structure=TIES, algorithm=algorithm, **options)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(tied(link).log_likelihood, abs=0.12)
    for record in fit.estimate.records[:20]:
        slopes = record.parameters.slopes
        assert slopes[0, 0] == pytest.approx(slopes[1, 0]) == pytest.approx(slopes[3, 1]) and slopes[2, 0] == 1.2


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_a_marker_slope_with_a_free_variance_is_the_same_model(link):
    marked = "A =~ 1*item1 + item2:item3; B =~ 1*item4 + item5:item6"
    usual = irtstudio.fit(frame(link), structure="A =~ item1:item3; B =~ item4:item6")
    fit = irtstudio.fit(frame(link), structure=marked, latent="estimated")
    assert (fit.log_likelihood, fit.parameter_count) == pytest.approx(
        (usual.log_likelihood, usual.parameter_count), abs=1e-3
    )
    np.testing.assert_allclose(fit.loadings, usual.loadings, atol=2e-3)
    np.testing.assert_allclose(fit.loadings_se, usual.loadings_se, atol=1e-3)
    assert_is_the_maximum_with_its_errors(fit)
    assert not fit.warnings
    (warning,) = irtstudio.fit(frame(link), structure=marked).warnings
    assert warning.kind is Kind.STRUCTURE and "--latent estimated" in warning


def test_tied_slopes_are_the_rasch_model_and_are_tested_alike():
    data = frame(categories=2)
    rasch, equal = irtstudio.fit(data, model="rasch"), irtstudio.fit(data, structure="F =~ s*item1:item6")
    assert equal.log_likelihood == pytest.approx(rasch.log_likelihood, abs=1e-4)
    ours, theirs = (fit.fit_statistics().test for fit in (equal, rasch))
    assert (ours.statistic, ours.df) == pytest.approx((theirs.statistic, theirs.df), abs=0.01)


def test_tied_items_that_point_apart_are_named():
    data = frame().assign(item2=lambda table: 4 - table["item2"])
    fit = irtstudio.fit(data, structure="A =~ s*item1:item3; B =~ item4:item6")
    assert [warning.items for warning in fit.warnings if warning.kind is Kind.REVERSED_ITEMS] == [("item2",)]


@pytest.mark.parametrize(
    "options", [{"factors": 2}, {"model": "pcm"}, {"model": "linear", "structure": TIES}, {"latent": "histogram"}]
)
def test_an_unedited_table_gives_the_same_fit(options, tmp_path):
    first = irtstudio.fit(frame(), **options)
    first.parameter_table.to_csv(tmp_path / "table.csv", index=False)
    repeated = {"latent": "histogram"} if "latent" in options else {}
    for table in (first.parameter_table, tmp_path / "table.csv"):
        again = irtstudio.fit(frame(), parameter_table=table, **repeated)
        assert (again.parameter_count, again.warnings) == (first.parameter_count, first.warnings)
        assert again.log_likelihood == pytest.approx(first.log_likelihood, abs=2e-3)
        np.testing.assert_allclose(again.loadings, first.loadings, atol=5e-3)


def edited(fit, *changes):
    table = fit.parameter_table
    for query, values in changes:
        for column, value in values.items():
            table.loc[table.eval(query), column] = value
    return table


@pytest.mark.parametrize("algorithm", ["auto", "em"])
def test_anchor_items_set_the_scale_of_a_free_mean_and_variance(algorithm):
    data = frame().iloc[:, :4]
    table = edited(
        irtstudio.fit(data),
        ("item == 'item1'", {"free": False}),
        ("item == 'item1' and name == 'd1'", {"value": 2.5}),
        ("item == 'item1' and name == 'd2'", {"value": 0.3}),
        ("item in ['item2', 'item3'] and name == 'd1'", {"label": "first"}),
        ("name in ['mean_F1', 'var_F1']", {"free": True}),
    )
    fit = irtstudio.fit(data, parameter_table=table, algorithm=algorithm)
    assert_is_the_maximum_with_its_errors(fit)
    assert fit.to_dict()["latent"]["mean"][0] < -0.2 and "Factor means" in fit.summary()


@pytest.mark.parametrize("algorithm", ["auto", "ecme"])
def test_the_linear_models_uniquenesses_means_and_correlations_can_be_held_or_tied(algorithm):
    data = irtstudio.simulate(people=300, items=9, factors=3, link="identity", missing=0.05, seed=2).frame
    table = edited(
        irtstudio.fit(data, structure="A =~ item1:item3; B =~ item4:item6; C =~ item7:item9"),
        ("item in ['item1', 'item2'] and name == 'uniqueness'", {"label": "u"}),
        ("item == 'item3' and name == 'uniqueness'", {"free": False, "value": 0.4}),
        ("item in ['item4', 'item5'] and name == 'mean'", {"label": "m"}),
        ("name in ['cov_A_B', 'cov_A_C']", {"label": "r"}),
        ("name == 'cov_B_C'", {"free": False, "value": 0.25}),
    )
    fit = irtstudio.fit(data, parameter_table=table, algorithm=algorithm)
    covariance = fit.estimate.parameters.covariance
    assert covariance[0, 1] == covariance[0, 2] and covariance[1, 2] == 0.25
    assert_is_the_maximum_with_its_errors(fit)


def test_a_general_optimiser_finds_nothing_higher_under_a_held_correlation():
    table = edited(tied("logit"), ("name == 'cov_A_B'", {"free": False, "value": -0.2}))
    fit = irtstudio.fit(frame(), parameter_table=table)
    log_likelihood, estimates, _ = likelihood_of_table(fit)
    top = minimize(lambda vector: -log_likelihood(vector), estimates, options={"maxiter": 3})
    assert fit.factor_correlations.iloc[0, 1] == -0.2
    assert -top.fun == pytest.approx(fit.log_likelihood, abs=2e-3)


def test_a_fit_from_a_table_is_saved_and_repeated(tmp_path):
    frame().to_csv(path := tmp_path / "data.csv", index=False)
    fit = irtstudio.fit(
        path, parameter_table=edited(tied("logit"), ("item == 'item6' and name == 'd1'", {"free": False, "value": 1.5}))
    )
    irtstudio.save_study(irtstudio.Study({"one": fit}), tmp_path / "s.irtstudy")
    assert irtstudio.open_study(tmp_path / "s.irtstudy").fits["one"].parameter_table.equals(fit.parameter_table)
    exec(irtstudio.python_script(fit), namespace := {})
    assert namespace["fit"].log_likelihood == fit.log_likelihood


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            [
                ("name == 'var_A'", {"free": True}),
                ("name == 'a_A' and item == 'item3'", {"free": True}),
                ("label == 's'", {"label": ""}),
            ],
            "Hold each factor's variance",
        ),
        ([("name == 'mean_A'", {"free": True})], "mean of A is not identified"),
        ([("item == 'item1' and name == 'd1'", {"label": "s"})], "cannot be tied"),
        ([("item == 'item1' and name == 'd1'", {"free": False, "value": -9.0})], "intercepts must fall"),
        ([("item == 'item1' and name == 'd1'", {"free": False, "value": np.nan})], "d1 of item1 is not a number"),
        ([("name == 'cov_A_B'", {"free": False, "value": 1.5})], "not those of any distribution"),
        ([("item == 'item1' and name == 'd2'", {"name": "d3"})], "d3 of item1 is no parameter"),
        ([("item == 'item1'", {"item": "other"})], "rows for other"),
    ],
)
def test_a_table_that_cannot_work_is_explained(changes, words):
    with pytest.raises(irtstudio.InputError, match=words):
        irtstudio.fit(frame(), parameter_table=edited(tied("logit"), *changes))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("A ~~ B", "covariances"),
        ("item1 ~~ item2", "covariances"),
        ("A ~~ 0*B", "covariances"),
        ("G =~ A + B", "second-order"),
        ("A ~ item1", "--covariates"),
        ("item1 | t1", "thresholds"),
        ("s == 1", "constraints"),
        ("d := s*2", "defined"),
        ("A =~ start(1)*item4", "modifiers"),
        ("A =~ c(a, b)*item4", "modifiers"),
    ],
)
def test_notation_that_is_not_fitted_is_refused_as_such(more, words):
    with pytest.raises(irtstudio.InputError, match=words) as raised:
        irtstudio.fit(frame(), structure=f"{TIES}\n{more}")
    assert raised.value.kind is Kind.NOTATION and "spelling" not in str(raised.value)


def test_modifiers_go_with_odd_names_and_a_star_may_be_part_of_one():
    data = frame().iloc[:, :4].set_axis(["a b", "x*y", "c", "d"], axis=1)
    table = irtstudio.fit(data, structure="F =~ s*`a b` + x*y + s * c + NA*d").parameter_table.query("name == 'a_F'")
    assert table["label"].tolist() == ["s", "", "s", ""] and table["free"].all()
