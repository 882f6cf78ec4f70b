import json

import pytest
from playwright.sync_api import expect

from irtstudio.ui.views.model.covariates import CovariateSection
from irtstudio.ui.views.model.fixed_items import FixedItemSection
from irtstudio.ui.views.model.item_models import ItemModelSection
from irtstudio.ui.views.model.pattern import PatternSection
from tests.ui.driving import finish


def opened(kind, store, example, **options):
    store.load_example(example, **options)
    section = kind(store)
    section.show()
    return section


def tick(grid, factor, item):
    grid.edit(json.dumps(["tick", factor, item]), True)


def test_the_pattern_is_seeded_from_the_rotated_loadings(store):
    grid = opened(PatternSection, store, "cai-1")
    store.run()
    loadings = finish(store).loadings.abs().to_numpy()
    grid.seed()
    pattern = store.problem.pattern
    assert pattern[loadings >= 0.3].all() and pattern.any(axis=1).all() and not pattern.all()
    assert not store.problem.exploratory and store.outdated


def test_the_grid_keeps_unticked_items_and_empty_factors(store):
    grid = opened(PatternSection, store, "cai-1")
    for item in grid.items[:4]:
        tick(grid, "F2", item)
    grid.edit(json.dumps(["name", "F2"]), "Reading speed")
    assert store.problem.factor_names == ("Reading speed",) and len(store.problem.data.items) == 4
    assert grid.ticks.shape == (10, 2) and not store.obstacle
    for item in grid.items[4:]:
        tick(grid, "F1", item)
    assert store.problem.pattern.sum(axis=0).tolist() == [6, 4]
    store.choose(structure="")
    assert store.problem.exploratory and not grid.ticks.any()


@pytest.mark.parametrize("typo", ["A =~ item1:item4; B =~ item5 + itme6", "A =~ item1:item4; B ~ item5"])
@pytest.mark.parametrize("reloaded", [False, True])
def test_a_typo_and_then_a_tick_lose_neither_the_pattern_nor_the_text(store, typo, reloaded):
    grid = opened(PatternSection, store, "cai-1", structure="A =~ item1:item4; B =~ item5:item9")
    grid._text.value = typo
    assert store.obstacle  # Run must not fit a pattern other than the one that is written
    if reloaded:
        grid = PatternSection(store)
        grid.show()
    tick(grid, "B", "item10")
    assert store.problem.factor_names == ("A", "B") and store.problem.pattern.sum(axis=0).tolist() == [4, 6]
    assert typo in grid._set_aside.text


def test_ignoring_an_item_of_the_pattern_keeps_the_other_ticks(store):
    grid = opened(PatternSection, store, "cai-1", structure="A =~ item1 + item2 + item3 + item4; B =~ item5:item9")
    store.change_recipe(ignore=["item1"])
    tick(grid, "B", "item10")
    assert store.problem.pattern.sum(axis=0).tolist() == [3, 6]


def test_a_tick_lands_on_the_cell_that_it_names(store):
    grid = opened(PatternSection, store, "cai-1", structure="A =~ item2:item4; B =~ item5:item8")
    store.change_recipe(ignore=["item1"])
    grid._text.value = "B =~ item5:item8; A =~ item2:item4"
    grid.edit(json.dumps(["name", "A"]), "Calm")
    grid.edit(json.dumps(["name", "B"]), "Calm")  # refused
    tick(grid, "A", "item9")
    tick(grid, "A", "item1")  # which has left the grid
    assert store.model.structure == "B =~ item5 + item6 + item7 + item8\nCalm =~ item2 + item3 + item4 + item9"


def test_in_the_browser_text_is_kept_when_another_tab_takes_its_place(app):
    app.example("LSAT")
    app.tab("Model")
    app.page.get_by_label("Or write it").fill("G =~ item1 + item2 + item3")
    app.page.get_by_role("tab", name="Data", exact=True).dispatch_event("click")  # which leaves the focus where it is
    app.page.get_by_text("Codes in all items").wait_for()
    app.tab("Model")
    expect(app.page.get_by_label("item3 on G")).to_be_checked()


def test_in_the_browser_a_typo_stops_run_and_a_tick_keeps_the_pattern(app):
    app.example("LSAT")
    app.tab("Model")
    text = app.page.get_by_label("Or write it")
    text.fill("G =~ item1 + item2 + item3")
    text.blur()
    expect(app.page.get_by_label("item3 on G")).to_be_checked()
    text.fill("G =~ item1 + item2 + item3 + itme4")
    text.blur()
    expect(app.page.get_by_text("The grid keeps the last pattern")).to_be_visible()
    expect(app.button("Run")).to_be_disabled()
    app.page.get_by_label("item5 on G").check()
    expect(text).to_have_value("G =~ item1 + item2 + item3 + item5")
    expect(app.button("Run")).to_be_enabled()
    app.fill("Name of factor 1", " ")
    expect(app.page.get_by_label("Name of factor 1")).to_have_value("G")


def test_an_examples_pattern_shows_in_the_grid(store):
    assert opened(PatternSection, store, "rubin-thayer").ticks.sum(axis=0).tolist() == [9, 9, 4, 5]


def test_one_item_can_have_its_own_model(store):
    section = opened(ItemModelSection, store, "lsat7")
    section.edit("item2", "3pl")
    assert [model.NAME for model in store.problem.item_models] == ["2pl", "3pl", "2pl", "2pl", "2pl"]
    section.edit("item2", "")
    assert store.problem.model_name == "2pl"


def test_covariates_turn_the_model_into_a_regression(store):
    section = opened(CovariateSection, store, "assessment", covariates=[], categorical=[])
    assert store.family == "items" and not set(section.offered) & set(store.data.items)
    section.edit(f"use {section.offered[1]}", True)
    assert store.family == "regression" and store.model.covariates == [section.offered[1]]
    assert "laplace-em" in store.algorithms and not store.obstacle


def test_items_are_fixed_from_the_history_or_a_file(store):
    section = opened(FixedItemSection, store, "lsat7")
    store.run()
    fit = finish(store)
    section.take()
    assert store.problem.fixed.slopes == pytest.approx(fit.estimate.parameters.slopes)

    saved = fit.to_dict()
    saved["items"][0]["slopes"] = [2.5]
    section.read("fit.json", json.dumps(saved).encode())
    assert store.problem.fixed.slopes[0, 0] == 2.5

    section.read("items.csv", b"item,a,d\n" + b"".join(b"item%d,1.5,0.5\n" % j for j in range(1, 6)))
    assert (store.problem.fixed.slopes == 1.5).all()

    section.read("cut.json", b'{"model": "2pl", "items": [')
    assert "cut.json" in section._job.note.text and (store.problem.fixed.slopes == 1.5).all()
