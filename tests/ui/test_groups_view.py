import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import irtstudio
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.runs.saving.study_file import open_study
from irtstudio.ui.links.following import follow, plan
from irtstudio.ui.links.reading import read_link
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.view import find_views
from irtstudio.ui.views.data.columns import give_role
from irtstudio.ui.views.data.view import DataView
from irtstudio.ui.views.groups.view import DIF, INVARIANCE, REGRESSION, GroupsView
from irtstudio.ui.views.items.view import ItemsView
from irtstudio.ui.views.loadings.view import LoadingsView
from irtstudio.ui.views.people.view import PeopleView
from tests.groups.plain import grouped
from tests.ui.driving import finish, opened, until

BIASED = {"q3", "q7", "q9", "q11", "q16"}
HOSTILE = "<img src=x onerror=alert(1)>"


def awkward():
    """The reference never saw i5, nor chose i0's top category, and the first 20 rows are in no group."""
    rng = np.random.default_rng(3)
    site = np.resize(["A", "B", "b" + HOSTILE], 900).astype(object)
    theta = rng.normal(size=900) + 0.6 * (site == "B")
    answers = np.digitize(1.5 * theta[:, None] + rng.logistic(size=(900, 6)), [-1, 1]).astype(float)
    answers[site == "A", 5] = np.nan
    answers[site == "A", 0] = answers[site == "A", 0].clip(max=1)
    site[:20] = None
    return pd.DataFrame(answers, columns=[f"i{j}" for j in range(6)]).assign(site=site, half=np.arange(900) // 450)


def load_awkward(store, **options):
    store.load(Table("sites", awkward()), {"items": "i0:i5"}, {"group": "site"} | options)


def section(view, title):
    view.menu.value = title
    assert not view.sections[title]._failure.text
    return view.sections[title]


def press_test(store, part):
    part.controls.go.clicks += 1
    until(store, lambda: not store.testing_progress)
    assert not store.testing.error


def test_the_tab_says_what_it_needs_and_offers_the_columns_that_could_be_groups(store):
    view = opened(GroupsView, store)
    assert "needs a column" in view.choice.about.text and not view.choice.column.visible
    store.load(Table("sites", awkward().assign(age=np.arange(900.0))), {"items": "i0:i5"})
    assert view.choice.column.options == {
        "None": "",
        "site: 3 groups of 293 to 294": "site",
        "half: 450 and 450 people": "half",
    }
    view.choice.column.value = "site"
    view.choice.reference.value = "B"
    assert store.problem.groups.names[0] == "B" and "no group for 20 rows" in view.choice._notes.object
    view.choice.column.value = "half"
    assert store.problem.groups.names == ("0", "1")
    store.load_example("lsat7")
    assert store.model.group is None and not store.obstacle


def test_tests_ride_on_the_fit_outlast_a_restart_and_go_stale(store):
    store.load_example("translated")
    view = opened(GroupsView, store)
    invariance = section(view, INVARIANCE)
    press_test(store, invariance)
    assert [entry.name for entry in store.history] == [
        f"{own} by version" for own in ("Configural", "Metric", "Scalar")
    ]
    assert "configural" in invariance.side_by_side._loadings_heading.text
    assert "reject the scalar model" in invariance.side_by_side.caution.text
    dif = section(view, DIF)
    press_test(store, dif)
    assert len(store.history) == 4 and not store.outdated  # the scalar model was not fitted again
    dif.rule.value = "all"
    assert "Out of date" in dif.controls.status.text and not dif.refit.visible
    dif.rule.value = "auto"
    dif.refit.clicks += 1
    fit = finish(store)
    assert set(fit.setup.model.free_items) >= BIASED and fit.invariance_tests and fit.dif_tests
    assert "Out of date" in invariance.controls.status.text and not invariance.side_by_side.caution.text
    row = invariance.side_by_side.moments.table.loc[("translated", "F1")]
    assert row["mean_low"] < 0.4 < row["mean_high"]

    store.entry.save()
    later = Store(Site(local=True, folder=store.site.folder))
    later.show(later.history[-1].fit)
    assert section(opened(GroupsView, later), DIF).tests.table.equals(fit.dif_tests.table)

    store.choose(link="probit")
    assert not invariance.results.visible and not section(view, DIF).results.visible
    store.run()
    assert finish(store).dif_tests is None


def test_opening_the_configural_fit_keeps_the_free_items_and_the_tests(store):
    load_awkward(store, free_items=["i1"])
    invariance = section(opened(GroupsView, store), INVARIANCE)
    press_test(store, invariance)
    invariance.open("configural")
    assert store.fit.estimate.problem.groups.invariance == "configural" and store.model.free_items == ["i1"]
    assert not store.outdated and not invariance.controls.status.text
    assert not invariance.side_by_side.table.pane.visible and HOSTILE not in invariance.side_by_side.loadings.object


def test_a_factor_has_one_name_in_the_means_and_the_loadings_under_any_rotation(store):
    store.load(Table("two", grouped(800, factors=2, continuous=True)), {"items": "q1:q8"}, {"group": "g", "factors": 2})
    part = section(opened(GroupsView, store), INVARIANCE)
    press_test(store, part)
    beside = part.side_by_side
    store.show(store.fit.rotate("varimax", reflect=[2]))
    until(store, lambda: beside.moments is not None and beside.moments.rotated.method == "varimax")
    assert beside.of_loadings.estimate.problem.groups.invariance == "configural"
    np.testing.assert_allclose(beside.of_loadings.rotated.loadings, beside.moments.rotated.loadings, atol=0.1)


def test_a_stopped_test_and_one_of_other_choices_leave_no_findings(store):
    load_awkward(store)
    invariance = section(opened(GroupsView, store), INVARIANCE)
    invariance.controls.go.clicks += 1
    store.testing.control.pause()
    invariance.controls.halt.clicks += 1
    until(store, lambda: not store.testing_progress)
    assert store.findings is None and "stopped" in invariance.controls.status.text
    invariance.controls.go.clicks += 1
    testing = store.testing
    store.choose(group="half")
    until(store, lambda: testing.done)
    assert store.findings is None and store.fit is None and not invariance.results.visible


def test_a_link_to_the_regression_tab_opens_the_regression(store):
    request = read_link({"view": ["regression"], "example": ["translated"]})
    follow(store, request, plan(request, store.setup))
    assert store.view == "Groups" and opened(GroupsView, store).menu.value == REGRESSION


def test_the_group_is_a_role_in_the_data_view(store):
    store.load(Table("sites", awkward().drop(columns="site")))
    view = opened(DataView, store)
    give_role(store, view._editor, ["half"], "group")
    assert store.model.group == "half" and "half" not in store.data.items and view._editor.role_of["half"] == "group"
    give_role(store, view._editor, ["half"], "item")
    assert store.model.group is None and "half" in store.data.items


def test_no_view_shows_a_stand_in_or_a_row_outside_the_groups(store):
    load_awkward(store, invariance="configural")
    store.run()
    fit = finish(store)
    views = {kind: opened(kind, store) for kind in find_views() if kind.applies(store)}
    loadings, items, people = views[LoadingsView].table.object, views[ItemsView], views[PeopleView]
    assert "In site = A (the reference)" in loadings and "i5</th><td></td><td></td>" in loadings
    assert "intercept 2" not in items.parameters.tables[0].pane.object
    items.item.value = 5
    assert "no curves" in items.curves.why_not.text and not items.curves.curves.figures
    items.of_group.value, items.parameters.errors.switch.value = 1, True
    assert items.curves.curves.figures and "(0." in items.parameters.tables[0].pane.object
    assert len(people.found.rows) == 880 and "cannot be compared" in people.groups._notes.text
    assert "i5" not in fit.plot.loadings().dimension_values("item")
    for refused in (fit.plot.groups, lambda: fit.plot.items("i5"), lambda: irtstudio.bridge_lab(fit)):
        with pytest.raises(InputError, match=r"group|site = A"):
            refused()


def test_from_the_example_to_partial_invariance_and_its_export(app):
    page = app.page
    app.example("A translated test")
    app.tab("Groups")
    app.button("Test invariance").click()
    expect(page.get_by_text("Equal intercepts are rejected")).to_be_visible()
    expect(page.get_by_role("columnheader", name="95% interval of the mean")).to_be_visible()
    app.button(DIF).click()
    app.button("Test the items").click()
    app.button("q9").click()
    expect(page.locator("tr.current.flagged")).to_contain_text("q9")
    app.button("Free the flagged items and refit").click()
    expect(page.get_by_text("Means and variances by version (partial scalar invariance)")).to_be_visible()
    expect(page.get_by_text("Out of date")).to_be_visible()
    app.tab("Export")
    with page.expect_download() as download:
        app.button("Save study").click()
    study = open_study(download.value.path())
    fit = study.fits[study.selected]
    assert set(fit.setup.model.free_items) >= BIASED and fit.invariance_tests and fit.dif_tests
