import io
import re

import pandas as pd
import pytest

import irtstudio
from irtstudio.data.table import Table
from irtstudio.ui.views.groups.regression import RegressionSection
from irtstudio.ui.views.people.view import PeopleView
from irtstudio.ui.widgets.download import page_downloader
from tests.regression.assessments import simulate
from tests.ui.driving import finish, opened


def fitted(store, **options):
    store.choose(**options)
    store.run()
    return finish(store)


def test_people_follow_the_rotation_and_compare_with_an_earlier_run(store):
    store.load_example("cai-1")
    fitted(store)
    earlier = store.entry
    fit = fitted(store, algorithm="mhrm", rotation="varimax")
    view = opened(PeopleView, store)
    assert view.found.table()["95% intervals cover"].between(0.92, 0.97).all()
    store.show(fit.rotate("none"))
    assert view.found.own.means == pytest.approx(store.fit.scores()[["F1", "F2"]].to_numpy())
    view.against.value = earlier
    assert (view.found.table()["Correlation of means"] > 0.999).all()


@pytest.mark.parametrize("example", ["lsat7", "exam-marks-1"])
def test_people_need_no_generating_values(store, example):
    store.load_example(example)
    fitted(store)
    view = opened(PeopleView, store)
    assert view.found.other_means is None and (view.found.sds > 0).all() and not view.groups.layout.visible


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"link": "identity"}, {"factors": 2}),
        ({"factors": 1}, {"model": "rasch"}),
        ({"factors": 1, "shape": "skewed"}, {"latent": "histogram"}),
        ({"factors": 1, "link": "probit", "categories": 3}, {"model": "gpcm"}),
        ({"correlation": 0.8}, {"factors": 1}),
    ],
)
def test_every_model_is_set_against_its_generating_values(store, design, options):
    store.load(irtstudio.simulate(**design))
    fitted(store, **options)
    view = opened(PeopleView, store)
    table = view.found.table()
    assert (table["Correlation of means"] > 0.85).all() and (table["95% intervals cover"] > 0.92).all()
    assert len(view.pictures.figures) >= 3


def test_a_regression_is_called_this_fit_beside_another_fit(store):
    store.load(Table("t", simulate(1, scales=1)[0]), {"items": "i0:i7"})
    fitted(store)
    earlier = store.entry
    fitted(store, covariates=["x"])
    view = opened(PeopleView, store)
    for against, label in [(earlier, "This fit"), ("Laplace", "Accurate integration")]:
        view.against.value = against
        assert view.pictures.figures[0].yaxis.axis_label == label


def test_a_fit_of_other_people_is_refused(store):
    for seed in (1, 2):
        store.load(Table("same name", simulate(seed)[0]), {"items": "i0:i15"})
        fitted(store)
    view = opened(PeopleView, store)
    view.against.value = store.history[0]
    assert view.found is None and "other people" in view._job.note.text


def test_a_group_that_is_no_covariate_can_be_made_one(store):
    store.load(Table("t", simulate(1)[0]), {"items": "i0:i15"})
    fitted(store)
    groups = opened(PeopleView, store).groups
    groups.column.value = "group"
    groups._remedy.clicks += 1
    assert finish(store).estimate.problem.predictors.names == ("intercept", "group") and store.view == "Groups"
    groups, sent = opened(RegressionSection, store).groups, {}
    alone = groups.found.loc["F1"]
    assert list(alone.index) == ["Everyone", "0", "1"]
    groups.second.value, page_downloader(store).send = "x", sent.__setitem__
    groups.download()
    cells = pd.read_csv(io.BytesIO(sent["t-groups.csv"]))
    cells = cells[(cells["factor"] == "F1") & cells["group × x"].str.startswith("1 × ")]
    assert len(cells) == 5 and cells["people"].sum() == alone.at["1", "people"]
    assert (cells["mean"] @ cells["people"]) / cells["people"].sum() == pytest.approx(alone.at["1", "mean"])


def test_from_a_file_to_group_means_and_plausible_values(app, tmp_path):
    frame = simulate(1, scales=1)[0].drop(columns="x")
    hostile = "<img src=x onerror=alert(1)>"
    frame = frame.assign(group=frame["group"].map({0: "$$a$$", 1: hostile}), id=[f"=P{k}" for k in frame.index])
    frame.to_csv(tmp_path / "pupils.csv", index=False)
    app.upload(tmp_path / "pupils.csv")
    app.tab("Groups")
    app.button("Latent regression").click()
    app.page.get_by_role("checkbox", name="group", exact=True).check()
    app.button("Fit the regression").click()
    app.page.get_by_role("rowheader", name=hostile, exact=True).wait_for()
    app.page.get_by_text("treat people as independently sampled").wait_for()
    with app.page.expect_download() as download:
        app.page.get_by_role("button", name="Download plausible values").click()
    values = pd.read_csv(download.value.path())
    assert len(values) == 400 and values["id"][0] == "'=P0" and "F1_pv20" in values
    app.tab("People")
    app.select("Compare with", "Importance sampling")
    app.page.get_by_text("Mean ratio of SDs").wait_for()
    area = app.page.locator(".bk-CartesianFrame").first
    for _ in range(50):  # the points lie along the diagonal, which passes through the middle
        area.hover(force=True)
        if app.page.get_by_text(re.compile(r"=P\d+ \(row \d+\)")).count():
            break
        app.page.mouse.move(0, 0)
        app.page.wait_for_timeout(200)
    else:
        pytest.fail("no hover named a person")


def test_the_advice_on_clusters_names_the_role_and_not_a_flag(store):
    store.load_example("assessment")
    store.run()
    finish(store)
    view = RegressionSection(store)
    view.show()
    assert "the role “Cluster”" in view._notes.text and "--" not in view._notes.text
