"""Constraints together with reversed items, histograms, regressions and exports."""

import os
import subprocess
import sys

import numpy as np
import pytest

import irtstudio
from irtstudio.notices import Kind
from tests.table.test_constraints import edited, frame, tied

ACROSS = "A =~ s*item1 + item2:item3; B =~ s*item4 + item5:item6"


def of_kind(fit, kind):
    return [warning for warning in fit.warnings if warning.kind is kind]


@pytest.mark.parametrize("options", [{}, {"algorithm": "em"}, {"model": "linear"}, {"covariates": "x"}])
def test_a_tie_across_factors_finds_the_same_maximum_when_an_item_is_reversed(options):
    data = frame().assign(x=np.arange(400) % 2)
    plain = irtstudio.fit(data, structure=ACROSS, **options)
    turned = irtstudio.fit(data, structure=ACROSS, reverse="item1", **options)
    assert turned.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.01)


def test_a_held_covariance_of_either_sign_finds_the_same_maximum():
    free = irtstudio.fit(frame(), structure="A =~ item1:item3; B =~ item4:item6")
    tables = (edited(free, ("name == 'cov_A_B'", {"free": False, "value": value})) for value in (0.4, -0.4))
    one, other = (irtstudio.fit(frame(), parameter_table=table) for table in tables)
    assert one.log_likelihood == pytest.approx(other.log_likelihood, abs=0.01)


def test_of_two_tied_items_the_one_that_opposes_its_factor_is_named():
    fit = irtstudio.fit(frame(), structure="A =~ s*item1 + s*item2 + item3:item6", reverse="item1")
    assert [warning.items for warning in of_kind(fit, Kind.REVERSED_ITEMS)] == [("item1",)]


def test_a_histogram_beside_a_fixed_slope_shows_the_variance_that_it_estimated():
    fit = irtstudio.fit(frame(), structure="F =~ 2*item1 + item2:item3", latent="histogram")
    points, weights = fit.estimate.parameters.histogram
    variance = weights @ (points - weights @ points) ** 2
    row = fit.parameter_table.set_index("name").loc["var_F"]
    assert (row["value"], row["free"]) == (pytest.approx(variance), True)
    assert f"variance {variance:.2f}" in of_kind(fit, Kind.STRUCTURE)[0]
    again = irtstudio.fit(frame(), parameter_table=fit.parameter_table, latent="histogram")
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.02)


def test_a_fixed_slope_is_no_heywood_case_and_is_mentioned_under_rasch():
    assert not of_kind(irtstudio.fit(frame(), structure="F =~ 12*item1 + item2:item3"), Kind.HEYWOOD)
    assert "1 parameter fixed" in irtstudio.fit(frame(), structure="F =~ 2*item1 + item2:item3", model="pcm").summary()


def test_what_a_regression_on_held_items_frees_is_said():
    data = frame().assign(x=np.arange(400) % 2)
    orthogonal = irtstudio.fit(frame(), structure=ACROSS, orthogonal=True)
    assert of_kind(irtstudio.fit(data, fixed_items=orthogonal, covariates="x"), Kind.STRUCTURE)
    assert not of_kind(irtstudio.fit(data, fixed_items=orthogonal, covariates="x", orthogonal=True), Kind.STRUCTURE)
    table = edited(orthogonal, ("name == 'mean_B'", {"value": 0.5}))
    assert of_kind(irtstudio.fit(data, parameter_table=table, covariates="x", two_stage=True), Kind.STRUCTURE)


def test_a_table_survives_sorting_r_and_a_european_spreadsheet(tmp_path):
    table = tied("logit").parameter_table[::-1].replace("", np.nan)
    table.to_csv(path := tmp_path / "table.csv", sep=";", decimal=",", na_rep="NA")
    again = irtstudio.fit(frame(), parameter_table=path)
    assert again.log_likelihood == pytest.approx(tied("logit").log_likelihood, abs=2e-3)


@pytest.mark.skipif(sys.platform == "win32", reason="the command is for a POSIX shell")
def test_the_command_repeats_a_fit_from_a_table(tmp_path):
    frame().to_csv(path := tmp_path / "data.csv", index=False)
    fit = irtstudio.fit(path, parameter_table=tied("logit").parameter_table)
    command = irtstudio.command_line(fit).replace("irtstudio fit", f"'{sys.executable}' -m irtstudio fit")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output(["sh", "-c", command], cwd=tmp_path, env=environment, text=True)
    assert f"{fit.log_likelihood:,.2f}" in printed or f"{fit.log_likelihood:.2f}" in printed


def test_a_structure_that_names_a_duplicate_is_told_why_it_was_set_aside():
    with pytest.raises(irtstudio.InputError, match="'twin', which was set aside: identical to item1"):
        irtstudio.fit(frame().assign(twin=frame()["item1"]), structure="F =~ item1:item3 + twin")
