import re
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from irtstudio.analysis.goodness.indices import ChiSquare
from irtstudio.data.simulation import Design, simulate
from irtstudio.ui.views.items.view import ItemsView
from irtstudio.ui.views.model_fit import ModelFitView, cards_markup
from tests.ui.driving import PATIENCE, finish, opened

BRACKETED = r"\(\d+\.\d+\)"


def information(view):
    return view.curves.curves.figures[1].renderers[0].data_source.data["information"]


def step(store):
    before, deadline = store.iteration, time.monotonic() + PATIENCE
    store.step()
    while store.iteration == before:
        assert time.monotonic() < deadline
        time.sleep(0.01)
        store.poll()


def test_the_items_view_follows_the_item_and_the_rotation(store):
    store.load_example("cai-1")
    store.run()
    fit, view = finish(store), opened(ItemsView, store)
    view.move(-1)
    assert view.factor.value == fit.loadings.iloc[-1].abs().argmax() and not view.em.layout.visible
    view.parameters.errors.switch.value = True
    oblique, table = information(view), view.parameters.tables[0].pane.object
    assert "item10" in table and f"({fit.standard_errors().item_table[-1, 2]:.3f})" in table
    store.show(fit.rotate("varimax", factor_names=["<i>Calm", "Bold"]))
    assert not np.allclose(information(view), oblique, atol=0.01)
    assert "slope on &lt;i&gt;Calm" in view.parameters.tables[0].pane.object and not view._failure.text


def test_an_item_whose_errors_are_withheld_shows_none(store):
    random = np.random.default_rng(1)
    answers = random.normal(size=(600, 1)) + random.logistic(size=(600, 6)) > 0
    frame = pd.DataFrame(answers.astype(int), columns=[f"q{j}" for j in range(1, 7)])
    frame["q7"] = frame.q1.where(frame.index > 0, 1 - frame.q1)  # an exact copy would be set aside
    store.load_file("copy.csv", frame.to_csv(index=False).encode())
    store.run()
    finish(store)
    view = opened(ItemsView, store)
    view.parameters.errors.switch.value = True
    assert "withheld for q1, q7" in view.parameters.note.text
    assert not any(re.search(BRACKETED, table.pane.object) for table in view.parameters.tables)
    view.move(1)
    assert all(len(re.findall(BRACKETED, table.pane.object)) == 2 for table in view.parameters.tables)


def test_expected_counts_change_with_each_step_and_stay_after_the_fit(store):
    store.load_example("lsat7", algorithm="em")
    step(store)
    view = opened(ItemsView, store)
    first = view.em.fitted.points.data["r"]
    step(store)
    assert "Iteration 2." in view.em.note.text and not np.array_equal(view.em.fitted.points.data["r"], first)
    assert abs(first.sum() - 1000) < 1
    store.resume()
    finish(store)
    assert "final estimates" in view.em.note.text and not view._failure.text


def test_both_views_serve_one_fit_after_another(store):
    store.run()
    finish(store)
    items, model_fit = opened(ItemsView, store), opened(ModelFitView, store)
    items.move(-1)
    assert "C2" in model_fit.cards.object and "one factor" in model_fit.about_items.text
    for options in ({"model": "3pl"}, {"model": "rasch", "latent": "histogram"}):
        store.load(simulate(Design(items=7, factors=1, people=400)), options=options | {"factors": 1})
        store.run()
        finish(store)
        assert "M2" in model_fit.cards.object and "adjusted p" in model_fit.items.pane.object
        assert len(items.item.options) == 7 and not items.factor.visible and not items._failure.text
    items.in_sight = False
    store.load_example("exam-marks-1")
    store.run()
    finish(store)
    assert "too few people" in model_fit.declined.text and "RMSEA" not in model_fit.cards.object
    assert not ItemsView.applies(store)


def test_each_card_says_whether_its_value_meets_the_convention():
    test = ChiSquare("C2", statistic=169, df=100, baseline=1120, baseline_df=120, size=1000)
    markup = cards_markup(SimpleNamespace(test=test, srmsr=0.0504))
    cards = dict(re.findall(r'class="card">(\w+)<b>(.*?)</div></div>', markup))
    assert "0.931" in cards["CFI"] and "Misses the usual 0.95 or more" in cards["CFI"] and "Misses" in cards["TLI"]
    assert "0.026" in cards["RMSEA"] and "Meets the usual 0.05 or less" in cards["RMSEA"]
    assert "0.050" in cards["SRMSR"] and "Meets" in cards["SRMSR"]
    assert "Exact fit is rejected" in cards["C2"]


def test_both_views_draw_in_a_browser(app):
    app.example("LSAT")
    app.run()
    app.tab("Items")
    app.button("Next").click()
    app.page.get_by_role("rowheader", name="item2", exact=True).first.wait_for()
    expect(app.page.locator(".bk-Figure:visible")).to_have_count(4)  # one factor has no contours, and auto no E step
    app.tab("Model fit")
    app.page.get_by_text("5 df").wait_for()
