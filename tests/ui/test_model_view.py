import json

import pytest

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
    for item in range(4):
        grid.edit(f"tick 1 {item}", True)
    grid.edit("name 1", "Reading speed")
    assert store.problem.factor_names == ("Reading speed",) and len(store.problem.data.items) == 4
    assert grid.ticks.shape == (10, 2) and not store.obstacle
    for item in range(4, 10):
        grid.edit(f"tick 0 {item}", True)
    assert store.problem.pattern.sum(axis=0).tolist() == [6, 4]
    store.choose(structure="")
    assert store.problem.exploratory and not grid.ticks.any()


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
    section.edit("use 1", True)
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
