"""Forty factors, and any number of specific ones."""

import json
import re

import pytest
from playwright.sync_api import expect

import irtstudio
from irtstudio.plots.run_charts import charts_for
from irtstudio.plots.trace import Trace
from irtstudio.ui.views.model.pattern import PatternSection
from irtstudio.ui.widgets.loading_table import loadings_markup


def passages(count):
    specific = [f"P{k + 1} =~ item{3 * k + 1}:item{3 * k + 3}" for k in range(count)]
    return "\n".join([f"G =~ item1:item{3 * count + 1}", *specific])


def answers(count):
    return irtstudio.simulate(people=300, items=3 * count + 1, factors=1, categories=2)


def test_the_pattern_editor_takes_more_than_forty_specific_factors(store):
    store.load(answers(45))
    (grid := PatternSection(store)).show()
    grid._text.value = passages(44)
    assert "the most is 40" in store.obstacle and "orthogonal" in store.obstacle
    store.choose(orthogonal=True)
    assert store.problem.factors == len(grid.names) == 45 and not grid._add.disabled
    grid.add_factor()
    for item in ("item133", "item134", "item135"):
        for factor in ("G", grid.names[-1]):
            grid.edit(json.dumps(["tick", factor, item]), True)
    assert not store.obstacle and len(store.problem.tiers.specific) == 45


@pytest.fixture(scope="module")
def testlets():
    return irtstudio.fit(answers(21), structure=passages(21), orthogonal=True, max_iterations=2)


def test_many_specific_factors_share_a_column(testlets):
    rows = re.findall("<tr.*?</tr>", loadings_markup(testlets, sort=False))
    head, *cells = [re.findall("<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row.replace("−", "-")) for row in rows]
    assert head == ["Item", "G", "Specific", "Its factor", "Communality"]
    assert cells[61][:4] == ["item62", *(f"{v:z.2f}" for v in testlets.loadings.loc["item62", ["G", "P21"]]), "P21"]
    assert cells[63][2:4] == ["", ""]
    assert '<th scope="col">P21</th>' in loadings_markup(testlets, "structure")


def test_many_factors_share_a_line_for_their_changes(testlets):
    estimate = testlets.estimate
    (group,) = charts_for(Trace(estimate))[1].groups
    assert [line.label for line in group.lines] == ["intercepts", "slopes"]
    assert group.read(estimate.records[0])[1] == estimate.records[0].slope_changes.max()


def test_a_wide_table_stays_on_the_page_and_keeps_its_item_names_in_sight(app, tmp_path):
    table = irtstudio.simulate(people=400, items=90, factors=30, link="identity")
    fit = irtstudio.fit(table, model="linear", factors=30, max_iterations=1, rotation="none")
    irtstudio.save_study(irtstudio.Study({"Wide": fit}), study := tmp_path / "wide.irtstudy")
    app.page.locator("input[type=file]").first.set_input_files(study)
    app.tab("Loadings")
    expect(app.page.get_by_role("heading", name="Variance explained")).to_be_visible()
    frame = app.page.locator(".loadings .scroll:visible")
    assert frame.evaluate("box => { box.scrollLeft = 1e5; return box.scrollLeft }") > 0
    box, name = frame.bounding_box(), frame.locator("tbody th").first.bounding_box()
    assert box["x"] + box["width"] <= 1366 - 20
    assert name["x"] == pytest.approx(box["x"], abs=1)
