"""Links: what they hold, what they never hold, and what becomes of a bad one."""

import io
import os
import re
import socket
import subprocess
import sys
from html import unescape
from pathlib import Path
from urllib.parse import parse_qs, unquote_plus

import pytest
from playwright.sync_api import expect

import irtstudio
from irtstudio.classroom.lessons import LESSONS
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.simulation import Design
from irtstudio.export.repeating import same_cells
from irtstudio.options import option_values
from irtstudio.runs.entrants import Entrant
from irtstudio.ui.links.writing import Link, link_to
from irtstudio.ui.page.arrival import Arrival
from irtstudio.ui.page.copy_link import shown_link
from irtstudio.ui.state.racing import hand_over, on_the_line
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.views.classroom.lessons import LessonsView
from irtstudio.ui.views.classroom.simulate import SimulateView
from irtstudio.ui.views.classroom.studies import StudiesView
from tests.ui.driving import Server, finish


@pytest.fixture
def student(tmp_path):
    return Store(Site(folder=tmp_path / "room"))


def arrive(store, query):
    return Arrival(store, parse_qs(query, keep_blank_values=True))


def said(arrival):
    return unescape(re.sub("<button.*</button>|<[^>]*>", "", arrival.banner.markup)).strip()


def on_screen(store):
    in_force = option_values(store.setup.run().settings)
    model = option_values(store.model) | {"fixed_items": (store.model.fixed_items or {}).get("items")}
    choices = option_values(store.recipe), model, store.algorithm, in_force, store.rotation
    return store.view, *choices, on_the_line(store)


def assert_link_repeats(teacher, student):
    link = link_to(teacher)
    arrival = arrive(student, link.query)
    assert not link.remarks and not said(arrival) and arrival.address.cleared
    assert on_screen(student) == on_screen(teacher) and same_cells(student.table.frame, teacher.table.frame)
    return link.query


def test_a_race_on_an_example_has_a_readable_link(store, student):
    store.load_example("lsat7", link="probit", slope_prior=(1.0, 0.5))
    store.change_recipe(reverse=["item2"])
    hand_over(store, [Entrant("em", {"as_published": True}), Entrant("mhrm", {"draws": 2, "average": False})], "random")
    store.view, store.kept["race against"] = "Race", "log-time"
    assert assert_link_repeats(store, student) == (
        "view=race&example=lsat7&reverse=item2&link=probit&slope_prior=1.0,+0.5"
        "&race=em+as_published,mhrm+average=false+draws=2&start=random&against=log-time"
    )
    assert student.kept["race against"] == "log-time" and student.job is None


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_comes_back_with_its_choices_changed_or_cleared(store, student, name):
    store.load_example(name)
    assert_link_repeats(store, student)
    store.choose(structure="", orthogonal=False, covariates=[], factors=1, algorithm="em", rotation="varimax")
    store.replace_settings({"max_iterations": 7})
    assert_link_repeats(store, student)


def test_simulated_data_are_made_again_and_the_forms_are_filled(store, student):
    store.kept["design"] = Design(people=200, items=7, factors=1, categories=3, missing=0.1, seed=5)
    view = SimulateView(store)
    view.show()
    view.simulate()
    assert "design.people=200" in assert_link_repeats(store, student)
    store.kept["study design"] = Design(paper="cai-1", people=300)
    store.kept["study options"] = {"algorithms": "em points=9, mhrm", "replications": 20}
    StudiesView(store).show()
    store.view, table = "Simulation studies", student.table
    arrive(student, link_to(store).query)
    assert option_values(student.kept["study design"]) == option_values(store.kept["study design"])
    assert student.kept["study options"] == store.kept["study options"]
    assert student.table is table and "study" not in student.kept


@pytest.mark.parametrize("index", [0, 4, 5])
def test_a_lesson_and_the_race_that_it_leads_to_can_be_linked(store, student, index):
    store.view, store.kept["lesson"] = "Lessons", index
    lesson = LessonsView(store)
    lesson.show()
    assert link_to(store).query == f"view=lessons&lesson={index + 1}&lesson.seed=1"
    lesson.explore()
    assert len(assert_link_repeats(store, student)) < 600


def test_a_link_holds_nothing_of_uploaded_data(store, student):
    frame = irtstudio.simulate(people=200, items=6, factors=1).frame.add_prefix("secret_").assign(secret_age=range(200))
    frame.to_csv(file := io.BytesIO(), index=False)
    store.load_file("secret.csv", file.getvalue())
    store.change_recipe(items=["secret_item1:secret_item6"], reverse=["secret_item2"], missing=["77"])
    store.choose(structure="secret =~ secret_item1:secret_item6", link="probit", factor_names=["secret"])
    store.choose(algorithm="mhrm", draws=3, item_models={"secret_item1": "3pl"})
    store.run()
    fit = finish(store)
    store.choose(fixed_items=fit.to_dict(), parameter_table=fit.parameter_table)
    link = link_to(store)
    assert link.query == "view=fit&link=probit&algorithm=mhrm&draws=3&without=data"
    assert link.remarks[0].startswith("A link cannot hold your data")
    assert "could not hold its maker's data" in said(arrive(student, link.query))
    assert (student.example, student.model.link, student.model.factors) == ("cai-3", "probit", 1)
    store.load_example("lsat7", fixed_items=fit.to_dict())
    link = link_to(store)
    assert "secret" not in unquote_plus(link.query) and "fixed items" in link.remarks[0]
    assert "fixed items, so your results will differ" in said(arrive(student, link.query))


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("view=nowhere", "view must be one of data, model"),
        ("example=../data.csv", "example must be one of cai-3"),
        ("example=lsat7&factor=2", "Did you mean 'factors'?"),
        ("example=lsat7&factors=two", "a whole number from 1 to 40"),
        ("example=lsat7&factors=9", "factors"),
        ("example=lsat7&factors=1&factors=2", "more than once"),
        ("example=lsat7&smoothing=nan", "smoothing must be a number"),
        ("example=lsat7&slope_prior=0,inf", "must be 2 numbers"),
        ("example=lsat7&orthogonal=perhaps", "true or false"),
        ("example=lsat7&algorithm=ecme", "the linear model"),
        ("example=lsat7&algorithm=em&draws=4", "no option 'draws'"),
        ("example=lsat7&algorithm=mhrm&draws=99999", "from 1 to 1,024"),
        ("example=lsat7&race=em,mhrm+draws=0", "from 1 to 1,024"),
        ("example=lsat7&race=", "No algorithm"),
        ("example=lsat7&race=" + ",".join(f"em+seed={k}" for k in range(7)), "room for 6"),
        ("example=lsat7&start=split", "plain, factoring, random"),
        ("example=lsat7&design=cai-1", "more than one source"),
        ("example=lsat7&fixed_items=fit.json", "cannot hold the fixed items"),
        ("example=lsat7&structure=README.md", "README.md"),
        ("design.people=1000000&design.items=1000", "more than the limit"),
        ("design.factors=5&design.correlation=-0.8", "cannot all correlate"),
        ("lesson=0", f"from 1 to {len(LESSONS)}"),
        ("lesson=1&lesson.seed=-4", "lesson.seed must be"),
        ("race=em,ecme&without=data", "The link holds no data"),
        ("recode=" + "[" * 5000, "recode must be"),
        ("structure=" + "x" * 9000, "longer than the limit"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_link_is_explained_and_changes_nothing(student, query, words, caplog):
    before = student.table, on_screen(student), dict(student.kept)
    arrival = arrive(student, query)
    assert said(arrival).startswith("This link was not followed") and words in said(arrival)
    assert (student.table, on_screen(student), student.kept) == before
    assert len(said(arrival)) < 800 and not arrival.address.cleared and not caplog.records


def test_heavy_work_waits_to_be_asked_for(student):
    assert "runs mcem draws=5000" in said(arrive(student, "view=inside-an-iteration&race=mcem+draws=5000"))
    arrival = arrive(student, "view=data&design.people=40000&design.items=10")
    assert "40,000 people" in said(arrival) and (student.example, student.view) == ("cai-3", "Fit")
    arrival.act("go")
    assert (student.data.people, student.view) == (40_000, "Data")


def test_the_teacher_at_the_server_gets_an_address_that_the_room_can_use():
    link, room = Link("view=race", ()), Site(has_token=True, room_address="http://lectern:5006/")
    assert shown_link(link, "http://127.0.0.1:5006/", room)["link"] == "http://lectern:5006/?view=race"
    assert shown_link(link, "http://192.0.2.7:5006/", room)["link"] == "http://192.0.2.7:5006/?view=race"
    assert "--room" in shown_link(link, "http://localhost:5006/", Site())["notes"][0]


def copied_link(app):
    app.button("Copy link").click()
    expect(app.page.get_by_text("The link is copied")).to_be_visible()
    link = app.page.get_by_role("textbox", name="Link", exact=True).input_value()
    app.button("Close").click()
    return link


def test_a_class_follows_a_link_through_the_gate_in_the_browser(tmp_path, visit, browser):
    with Server(tmp_path, room=True, address="127.0.0.1", token="otter") as room, browser.new_context() as context:
        teacher = visit(f"{room.url}&view=race&example=lsat7")
        teacher.button("Remove MCEM").click()
        teacher.select("Shared start", "Random")
        link = copied_link(teacher)
        assert link == f"http://127.0.0.1:{room.port}/?view=race&example=lsat7&race=em,mhrm&start=random"
        page = context.new_page()
        page.goto(link)
        page.get_by_label("This room needs its access token.").fill("otter")
        page.get_by_role("button", name="Enter").click()
        expect(page.locator(".chips .chip")).to_have_text([re.compile("^EM"), re.compile("^MH-RM")])
        expect(page.get_by_role("combobox").filter(has_text="Random")).to_be_visible()
        page.get_by_role("button", name="Remove EM").click()
        expect(page.locator(".chips .chip")).to_have_count(1)
        page.reload()
        expect(page.locator(".chips .chip")).to_have_text([re.compile("^MH-RM")])
        page.goto(link)
        expect(page.locator(".chips .chip")).to_have_count(2)
        assert "Traceback" not in room.log


def test_a_returning_visitor_keeps_their_history_and_the_sidebar_leaves_a_lesson_in_the_browser(app, server):
    app.example("LSAT")
    app.run()
    app.page.goto(f"{server.url}?example=<img src=x>%FF")
    expect(app.page.get_by_role("alert")).to_contain_text("not '<img src=x>")
    app.page.goto(f"{server.url}?lesson=3&lesson.seed=2")
    expect(app.page.get_by_role("heading", name=LESSONS[2].title)).to_be_visible()
    expect(app.button("Run")).to_be_hidden()
    assert copied_link(app) == f"{server.url}?view=lessons&lesson=3&lesson.seed=2"
    app.button("Open drawer").click()
    expect(app.page.get_by_text("A lesson has its own data")).to_be_visible()
    expect(app.button("Run")).to_be_hidden()
    app.tab("History", "Analyse")
    expect(app.button("Run")).to_be_visible()
    expect(app.page.get_by_role("cell", name="LSAT section 7").first).to_be_visible()
    app.tab("Lessons", "Teach")
    expect(app.button("Open drawer")).to_be_visible()


def test_a_link_works_under_panel_serve_in_the_browser(tmp_path, visit):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    script, address = Path(__file__).parents[2] / "apps" / "classroom.py", f"127.0.0.1:{port}"
    command = [sys.executable, "-m", "panel", "serve", script, "--address", "127.0.0.1", "--port", str(port)]
    options = {"env": os.environ | {"IRTSTUDIO_HOME": str(tmp_path)}, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--allow-websocket-origin", address], **options) as serving:
        try:
            assert any("Starting Bokeh server with process id" in line for line in serving.stderr)
            link = (
                f"http://{address}/classroom?view=race&example=exam-marks-3&starting_values=split&race=ecme&start=ones"
            )
            app = visit(link)
            assert copied_link(app) == link and app.page.url == f"http://{address}/classroom"
            app.page.close()
        finally:
            serving.kill()
