import numpy as np
import pytest

import irtstudio
from irtstudio.data.examples import EXAMPLES
from irtstudio.export.figures import fit_figures
from irtstudio.plots.backends import bokeh_figures, matplotlib_figure
from irtstudio.runs import moments

OPTIONS = {"items": "q1:q18", "group": "version"}


@pytest.fixture(scope="module")
def dif():
    return irtstudio.dif(EXAMPLES["translated"].table(), **OPTIONS, reference="translated")


def test_the_means_are_drawn_with_their_intervals(dif):
    means, variances = dif.fit.plot.groups()
    row = dif.fit.groups().table.loc[("original", "F1")]
    assert means.Points.II.data["mean"].tolist() == [row["mean"]]
    assert variances.Segments.I.data.iloc[0, [0, 2]].tolist() == row[["variance_low", "variance_high"]].tolist()


def test_the_groups_and_the_flagged_items_go_with_the_fit_in_both_back_ends(dif):
    figures = {figure.name: figure for figure in fit_figures(dif.fit, statistics=False)}
    assert {"group means 1", "group variances 1", "dif effects", "dif test 1", "dif item 3 q3"} < set(figures)
    assert "dif item 1 q1" not in figures
    for name in ("group means 1", "dif effects", "dif item 3 q3"):
        assert matplotlib_figure(figures[name].make).axes and bokeh_figures(figures[name].make())
    assert "version = translated (the reference)" in bokeh_figures(figures["loadings"].make())[0].title.text


def test_recovery_holds_whichever_group_is_the_reference(dif):
    found = moments.compare(dif.fit, against=moments.TRUTH).of_means(0)
    assert abs(found.bias) < 0.02 and found.coverage == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("options", [{}, {"invariance": "configural"}, {"model": "3pl"}])
def test_a_race_of_groups_is_measured_by_their_own_likelihood(options):
    frame, options = EXAMPLES["translated"].table().frame[:800], OPTIONS | options | {"items": "q1:q8"}
    table = irtstudio.race(frame, algorithms="em,auto", **options).table()
    assert set(table["status"]) == {"converged"}
    np.testing.assert_allclose(table["log_likelihood"], irtstudio.fit(frame, **options).log_likelihood, atol=0.02)
