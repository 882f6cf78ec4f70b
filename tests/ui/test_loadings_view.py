"""The Loadings and Factors views."""

import re

import numpy as np
import pytest

from irtstudio.data.simulation import Design, simulate
from irtstudio.data.table import Table
from irtstudio.ui.views.factors import FactorsView
from irtstudio.ui.views.loadings.view import LoadingsView
from irtstudio.ui.widgets.loading_table import LoadingTable
from tests.ui.driving import finish

SMALL = Design(people=500, items=8, factors=2, categories=3)


def opened(kind, store, table=None, **options):
    store.load(table or simulate(SMALL), options={"factors": 2} | options)
    if kind.needs_fit:
        store.run()
        finish(store)
    view = kind(store)
    view.show()
    assert not view._failure.text
    return view


def test_the_table_is_sorted_dimmed_and_escaped(store):
    frame = simulate(SMALL).frame.iloc[:, [0, 4, 1, 5, 2, 6, 3, 7]].rename(columns={"item1": "<img src=x>"})
    table = LoadingTable(store)
    assert not table.pane.visible
    opened(LoadingsView, store, Table("mixed up", frame))
    markup = table.pane.object
    assert "<img" not in markup
    rows = re.findall(r'<th scope="row">[^<]*</th><td class="(\w+)"[^>]*>[^<]*</td><td class="(\w+)"', markup)
    assert rows == [("large", "small")] * 4 + [("small", "large")] * 4


def test_controls_rotate_without_refitting_and_names_follow_their_factors(store):
    view = opened(LoadingsView, store)
    widgets, estimate = view.rotation.widgets, store.fit.estimate
    view.factors._handle_msg({"key": "0", "value": "Calm"})
    calm = store.fit.loadings["Calm"].idxmax()
    view.factors._handle_msg({"key": "reflect 0", "value": "0"})
    widgets["rotation"].value = "geomin"
    assert [name for name in ("gamma", "epsilon", "axes") if widgets[name].visible] == ["epsilon", "axes"]
    widgets["axes"].value = "orthogonal"
    assert not store.fit.rotated.oblique
    widgets["rotation"].value = "target"
    swapped = [row[::-1] for row in store.fit.rotation.target]
    view.rotation._aim_at(swapped)
    assert store.fit.rotated.names == ("F1", "Calm")
    assert store.fit.loadings["Calm"].idxmin() == calm
    assert store.fit.estimate is estimate
    assert len(store.history) == 1


def test_a_refused_rotation_leaves_the_fit_and_the_controls_agreeing(store):
    view = opened(LoadingsView, store)
    view.rotation.widgets["rotation"].value = "bifactor"
    assert "at least 3 factors" in view.rotation.job.note.text
    assert view.rotation.widgets["rotation"].value == store.fit.rotated.method == "oblimin"


@pytest.mark.parametrize("typed", [5, None])
def test_a_number_that_cannot_be_used_leaves_the_last_good_one(store, typed):
    gamma = opened(LoadingsView, store).rotation.widgets["gamma"]
    gamma.value = -0.5
    gamma.value = typed
    assert gamma.value == store.fit.rotation.gamma == -0.5


def test_a_bad_name_or_target_cell_leaves_the_good_ones(store):
    view = opened(LoadingsView, store)
    for place in "01":
        view.factors._handle_msg({"key": place, "value": "Calm"})
    assert store.fit.rotated.names == ("Calm", "F2") and view.factors.markup.count('value="Calm"') == 1
    view.rotation.widgets["rotation"].value = "target"
    expected = [list(row) for row in store.fit.rotation.target]
    for key, typed in (("0 0", "0.7"), ("1 0", "o.6"), ("2 0", "0.5"), ("1 0", "0.6")):
        view.rotation.target.grid._handle_msg({"key": key, "value": typed})
    expected[0][0], expected[1][0], expected[2][0] = 0.7, 0.6, 0.5
    assert store.fit.rotation.target == expected


def test_a_target_left_over_does_not_lose_the_next_fit(store):
    opened(LoadingsView, store).rotation.widgets["rotation"].value = "target"
    store.load(simulate(Design(people=300, items=6, factors=2, categories=3)), options={"factors": 2})
    store.run()
    assert finish(store).rotated.method == "oblimin"


@pytest.mark.parametrize("options", [{"factors": 1}, {"structure": "A =~ item1:item4; B =~ item5:item8"}])
def test_a_fit_that_is_not_rotated_says_so(store, options):
    view = opened(LoadingsView, store, **options)
    assert view.rotation._summary.text.startswith("Not rotated")
    view.errors.switch.value = True
    assert f"({np.max(store.fit.loadings_se):.3f})" in view.table.object


def test_the_series_opens_any_fit_and_is_dropped_with_its_data(store):
    view = opened(FactorsView, store)
    view.most.value = 2
    view.start()
    view.series.thread.join()
    view.open(1)
    assert (store.model.factors, store.fit.estimate.problem.factors, store.view) == (1, 1, "Loadings")
    assert "BIC is lowest at 2" in view.advice.text
    store.choose(model="rasch")
    assert view.series is None
    assert view.go.disabled
    assert "no structure to explore" in view.status.text


def test_from_the_number_of_factors_to_a_named_target_solution(app, tmp_path):
    from playwright.sync_api import expect

    simulate(SMALL).frame.to_csv(tmp_path / "small.csv", index=False)
    app.upload(tmp_path / "small.csv")
    page = app.page
    app.tab("Factors")
    expect(page.get_by_text("Parallel analysis suggests 2 factors")).to_be_visible()
    app.select("Up to", "2")
    app.button("Compare").click()
    app.button("Open the 2-factor fit").click()
    app.fill("Name of factor 1", "<i>Calm</i>")
    expect(page.locator(".loadings thead")).to_contain_text("<i>Calm</i>")
    app.select("Rotation", "target")
    summary = page.get_by_text("RMSD from the target")
    before = summary.inner_text()
    app.fill("Target of item1 on F2", "wrong")
    expect(page.get_by_role("alert").filter(has_text="item1 holds 'wrong'")).to_be_visible()
    app.fill("Target of item1 on F2", "-0.4")
    expect(summary).not_to_have_text(before)
