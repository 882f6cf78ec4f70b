"""The page says which maximum a fit is at, and of what."""

import re

from playwright.sync_api import expect

import irtstudio
from irtstudio.ui.views.history.comparison import AT_MODES, Comparison
from tests.ui.driving import finish


def test_a_local_maximum_is_not_green_and_continue_leaves_it_even_from_a_study(
    app, server, visit, two_maxima, tmp_path
):
    app.upload(two_maxima.path)
    app.tab("Model")
    app.page.get_by_label("Or write it").fill(two_maxima.structure)
    app.page.get_by_label("Or write it").blur()
    app.page.get_by_label("Orthogonal").check()
    app.select("Algorithm", "Bock-Aitkin")
    assert app.run().startswith("At a local maximum")
    expect(app.verdict.locator(".warning")).to_be_visible()
    app.tab("Export")
    with app.page.expect_download() as download:
        app.button("Save study").click()
    download.value.save_as(study := tmp_path / "local.irtstudy")

    other = visit(server.url)
    other.page.locator("input[type=file]").first.set_input_files(study)
    other.page.get_by_role("tab", name="History").wait_for()
    other.tab("Fit")
    expect(other.verdict.locator(".warning")).to_contain_text("At a local maximum")
    other.button("Continue").click()
    expect(other.verdict.locator(".success")).to_contain_text(re.compile(r"converged.* \d+ of \d+ starts agreed"))
    expect(other.page.locator(".facts")).to_contain_text("-17965.72")
    other.tab("History")
    expect(other.page.get_by_role("row").filter(has_text="−17,969.28").first).to_contain_text("at a local maximum")
    expect(other.page.get_by_role("row").filter(has_text="−17,965.72").first).to_contain_text("converged")


def test_a_comparison_counts_the_higher_maximum_in_a_fits_distance(two_maxima):
    local = irtstudio.fit(two_maxima.path, algorithm="em", structure=two_maxima.structure, orthogonal=True)
    (comparison := Comparison()).show({"one": local, "again": local})
    assert re.search(r"3\.5\d \(at a local maximum\)", comparison.figures.object)
    assert not comparison.caution.text


def test_history_and_its_comparison_name_the_prior(store):
    store.load_example("lsat7")
    for model in ("2pl", "3pl"):
        store.choose(model=model, guessing_prior=(-1.5, 0.4))
        store.run()
        finish(store)
    plain, mode = (entry.summary.model_in_words for entry in store.history)
    words = "posterior mode (prior on logit(g): N(-1.5, SD 0.4))"
    assert mode.endswith(words) and "prior" not in plain
    (comparison := Comparison()).show({entry.name: entry.fit for entry in store.history})
    assert words in comparison.figures.object and "maximum likelihood" in comparison.figures.object
    assert comparison.caution.text == AT_MODES
