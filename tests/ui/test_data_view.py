"""The Data view shows what was understood, and is where a file is mended."""

import re
from pathlib import Path

import pandas as pd
import pytest

from irtstudio.data.examples import EXAMPLES
from irtstudio.options import changed_values
from irtstudio.ui.views.data.view import DataView
from tests.data.answers import choices, clean, ratings, sprinkled

SAMPLES = Path(__file__).resolve().parents[2] / "assets" / "samples"
HOSTILE = "<img src=x>"


@pytest.fixture
def view(store, monkeypatch):
    monkeypatch.setattr(
        "irtstudio.ui.widgets.scree.ScreePanel.refresh", lambda self: None
    )  # slow, and tested by itself
    view = DataView(store)
    view.show()
    return view


def test_every_example_and_sample_is_shown(store, view):
    for name in EXAMPLES:
        store.load_example(name)
        assert not view._failure.text
        assert f"<b>{store.data.people:,.0f}</b>" in view._tiles.object
    for path in SAMPLES.glob("*.csv"):
        store.load_file(path.name, path.read_bytes())
        assert store.table.name == path.name
        assert not view._failure.text


def test_a_key_and_a_sample_size_mend_their_files(store, view):
    store.load_file("choices.csv", (SAMPLES / "choices.csv").read_bytes())
    view._question._act("key", "BDAC")
    assert "key has 4 answers but there are 10 items" in view._problem.text
    view._answers_form.widgets["key"].value = "BDACCABDCA"
    assert store.data.categories == ((0, 1),) * 10
    assert not view._question.pane.visible
    store.load_file("correlations.csv", (SAMPLES / "correlations.csv").read_bytes())
    assert "sample size" in view._problem.text
    store.change_recipe(sample_size=250)
    view._matrix_form.widgets["ignore"].value = "folding:mazes"
    assert (store.data.people, len(store.data.items)) == (250, 4)


def test_a_file_that_could_not_be_read_is_read_another_way(store, view):
    store.load_file("odd.txt", clean().to_csv(index=False, sep="~").replace("q1", "q1,a,b").encode() + b"1,2\n")
    view._reading._form.widgets["separator"].value = "!!"
    assert "cannot be the separator" in store.reading.note.text
    view._reading._form.widgets["separator"].value = "~"
    assert list(store.table.frame.columns) == ["q1,a,b", "q2", "q3", "q4", "q5"]


def test_many_columns_are_paged_searched_and_changed_together(store, view):
    store.load_file("wide.csv", clean(300, 230).to_csv(index=False).encode())
    assert "1–100 of 230" in view._list.pane.markup
    view._list._act("search", "q22")
    view._list._act("all", True)
    view._codes._act("cut", "3")
    assert [j + 1 for j, codes in enumerate(store.data.categories) if codes == (0, 1)] == [22, *range(220, 230)]
    view._codes._act("role", "ignored")
    assert store.recipe.ignore == ["q22", "q220:q229"]


def test_only_the_columns_that_were_ticked_change_together(store, view):
    store.load_file("five.csv", clean().to_csv(index=False).encode())
    assert "<h2>q1</h2>" in view._codes.pane.markup
    assert not re.search("<input[^>]* checked", view._list.pane.markup)
    view._list._act("tick:2", True)
    view._list._act("tick:3", True)
    view._codes._act("cut", "3")
    assert list(store.recipe.cut) == ["q3", "q4"]


def test_mending_a_workbook_in_the_browser(app, tmp_path):
    from playwright.sync_api import expect

    frame = clean(high=3).astype(object).replace({1: "red", 2: "<b>amber", 3: "green"})
    frame = frame.rename(columns={"q5": HOSTILE}).assign(age=range(20, 140, 2))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.to_excel(book, sheet_name="Spring", index=False)
        clean(41).to_excel(book, sheet_name="Autumn", index=False)
    page, tiles = app.page, app.page.locator(".tiles")
    app.upload(tmp_path / "book.xlsx")
    app.tab("Data")
    expect(app.button("Run")).to_be_disabled()
    order = page.locator(".warning .chip")
    for answer, then in (("red", ["<b>amber", "red", "green"]), ("red", ["red", "<b>amber", "green"])):
        app.button(f"Move {answer} up").click()
        expect(order).to_have_text(then)
    app.button("Use this order").click()
    expect(tiles).to_contain_text("60 people5 items3 categories")
    expect(app.button("Run")).to_be_enabled()

    row = page.get_by_role("row").filter(has_text=HOSTILE)
    app.button(HOSTILE).click()
    expect(page.get_by_role("heading", name=HOSTILE)).to_be_visible()
    page.get_by_label("Category of green").select_option("1")
    expect(row.locator(".chip")).to_have_text(["red", "<b>amber, green"])
    page.get_by_role("checkbox", name="Reverse").click()
    expect(row.locator(".chip")).to_have_text(["<b>amber, green", "red"])
    page.get_by_label("Role of q2").select_option("ignored")
    expect(tiles).to_contain_text("4 items2 to 3 categories")

    app.select("Sheet", "Autumn")
    expect(tiles).to_contain_text("41 people5 items4 categories")

    (tmp_path / "ragged.csv").write_text("a,b,c\n1,2,1\n1,2,3,4,5\n2,1,1\n")
    page.locator("input[type=file]").first.set_input_files(tmp_path / "ragged.csv")
    expect(page.get_by_role("heading", name="Reading ragged.csv")).to_be_in_viewport()
    expect(tiles).to_contain_text("41 people")


def doubtful_file():
    """A grouping column, a 0 for no answer, and a test that needs its key."""
    group = ratings(categories=2, low=0, stem="g")["g1"].rename(HOSTILE)
    return pd.concat([choices()[0], sprinkled(ratings(categories=2, stem="r"), 0, 0.02), group], axis=1)


def test_each_answer_goes_into_the_recipe_and_ends_its_question_alone(store, view):
    def answer(kind, action):
        (number,) = [number for number, (doubt, _) in view._doubts._open.items() if doubt.kind == kind]
        for _ in range(2):  # a double click
            view._doubts._act(f"{action}:{number}", "")
        return [doubt.kind for doubt in store.data.doubts]

    store.load_file("survey.csv", doubtful_file().to_csv(index=False).encode())
    assert not view._notes.visible
    assert "Holds 0, 1" in view._doubts.pane.markup
    assert answer("column", "keep") == ["key", "code"]
    assert answer("key", "keep") == ["code"]
    assert answer("code", "keep") == []
    assert changed_values(store.recipe) == {"keep": [HOSTILE], "key": ["-"], "valid": ["r1:r8=0"]}
    assert not view._doubts.pane.visible


def test_answering_doubts_in_the_browser(app, tmp_path):
    from playwright.sync_api import expect

    doubtful_file().to_csv(tmp_path / "survey.csv", index=False)
    page, tiles = app.page, app.page.locator(".tiles")
    questions = page.locator(".question")
    app.upload(tmp_path / "survey.csv")
    app.tab("Data")
    expect(questions).to_have_count(3)
    expect(questions.last).to_be_in_viewport()
    app.button(f"{HOSTILE}: not an item").click()
    expect(tiles).to_contain_text("20 items3 to 4 categories")
    app.button("0: no answer").click()
    expect(tiles).to_contain_text("20 items2 to 4 categories")
    page.get_by_label("Enter the key").fill("".join(map(str, choices()[1])))
    page.get_by_label("Enter the key").press("Enter")
    expect(tiles).to_contain_text("20 items2 categories")
    expect(questions).to_have_count(0)

    page.get_by_label("Role of q2", exact=True).select_option("ignored")
    expect(tiles).to_contain_text("19 items2 categories")
    page.get_by_label("Role of q2", exact=True).select_option("item")
    expect(tiles).to_contain_text("20 items2 categories")

    app.upload(SAMPLES / "choices.csv")
    expect(page.get_by_role("alert").filter(has_text="options of multiple-choice")).to_be_in_viewport()
    page.get_by_label("Enter the key").fill("BDACCABDCA")
    page.get_by_label("Enter the key").press("Enter")
    expect(tiles).to_contain_text("10 items2 categories")
