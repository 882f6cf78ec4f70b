"""Tied slopes, clusters and the choice of two stages, in the browser."""

import numpy as np
from playwright.sync_api import expect

from tests.regression.assessments import simulate


def test_ticks_keep_the_labels_and_numbers_of_the_text(app):
    app.example("LSAT")
    app.tab("Model")
    text = app.page.get_by_label("Or write it")
    text.fill("G =~ s*item1 + s*item2 + 1.5*item3")
    text.blur()
    expect(app.page.locator(".modifier")).to_have_text(["s", "s", "1.5"])
    app.page.get_by_label("item5 on G").check()
    expect(text).to_have_value("G =~ s*item1 + s*item2 + 1.5*item3 + item5")
    expect(app.page.locator(".modifier")).to_have_text(["s", "s", "1.5"])
    assert "converged" in app.run()


def test_a_regression_in_clusters_together_and_in_two_stages(app, tmp_path):
    frame = simulate(1, scales=1)[0].drop(columns="x")
    school = np.arange(len(frame)) // 10
    frame.assign(school=school, region=np.minimum(school, 3)).to_csv(tmp_path / "pupils.csv", index=False)
    page = app.page
    app.upload(tmp_path / "pupils.csv")
    app.tab("Data")
    page.get_by_label("Role of school").select_option("cluster")
    page.get_by_label("Role of region").select_option("stratum")
    expect(page.get_by_text("strata 0, 1, 2 each have only one cluster").first).to_be_visible()
    page.get_by_label("Role of region").select_option("ignored")
    expect(app.button("Run")).to_be_enabled()
    app.tab("Groups")
    app.button("Latent regression").click()
    page.get_by_role("checkbox", name="group", exact=True).check()
    expect(page.get_by_text("estimated together with the regression")).to_be_visible()
    assert "given the items" not in app.run()
    app.tab("Groups")
    page.get_by_label("Standard errors").click()
    expect(page.get_by_text("40 clusters (school)")).to_be_visible()
    app.tab("Model")
    app.button("Covariates").last.click()
    page.get_by_label("Two stages").click()
    expect(page.get_by_text("scaled first, and then held")).to_be_visible()
    assert "given the items" in app.run()
