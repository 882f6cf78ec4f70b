"""Progress, interrupts and the plots' scripts, in a real kernel."""

import pytest

import irtstudio
from tests.kernel import Kernel

ENDLESS = "max_iterations=100000, sem_iterations=100000"
LONG_WORK = {
    "fit": (f"irtstudio.fit(data, factors=2, algorithm='mhrm', {ENDLESS})", "Fit: iterating"),
    "comparison": (f"irtstudio.compare_factors(data, 2, algorithm='mhrm', {ENDLESS})", "Fit 1 of 2: iterating"),
    "race": (f"irtstudio.race(data, 'em, mhrm {ENDLESS.replace(',', '')}')", ": iteration"),
    "study": (
        "irtstudio.simulation_study(people=300, items=6, factors=1, algorithms='em', replications=10000, workers=1)",
        "of 10,000 replications, about",
    ),
}
RUNNERS_END = """
import threading
others = [own for own in threading.enumerate() if own not in before and "irtstudio-kernel" not in own.name]
for own in others:
    own.join(20)
[own.name for own in others if own.is_alive()]
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    with Kernel(tmp_path_factory.mktemp("home")) as running:
        running.value("import irtstudio, threading; data = irtstudio.simulate(people=2000, items=12, factors=2); 0")
        running.value("fit = irtstudio.fit(irtstudio.example('lsat7')); before = threading.enumerate(); 0")
        yield running


@pytest.mark.parametrize(("code", "words"), LONG_WORK.values(), ids=LONG_WORK)
def test_long_work_shows_one_line_until_it_is_interrupted(kernel, code, words):
    seen = []

    def interrupt_at_the_second_report(output):
        if words in output.get("data", {}).get("text/plain", ""):
            seen.append(output)
            if len(seen) == 2:
                kernel.manager.interrupt_kernel()

    first, *updates, error = kernel.run(code, watch=interrupt_at_the_second_report)
    assert first["kind"] == "display_data" and error["ename"] == "KeyboardInterrupt"
    assert {(own["kind"], own["transient"]["display_id"]) for own in updates} == {
        ("update_display_data", first["transient"]["display_id"])
    }
    assert not any(updates[-1]["data"].values())
    assert kernel.value(RUNNERS_END) == "[]"


def test_progress_changes_no_result_and_a_script_shows_none(kernel, capsys):
    code = "irtstudio.fit(irtstudio.example('lsat7'), algorithm='mhrm', progress={}).log_likelihood"
    shown = kernel.run("import time\n" + code.format("lambda iteration, _: time.sleep(2 * (iteration == 5))"))
    assert any("iteration 5," in own["data"]["text/plain"] for own in shown)
    assert float(shown[-1]["data"]["text/plain"]) == eval(code.format(None), {"irtstudio": irtstudio})
    assert capsys.readouterr() == ("", "")


def test_brief_work_shows_nothing(kernel):
    code = "from irtstudio.api.progress import shown_in_notebook\nwith shown_in_notebook(lambda: 'busy'): pass"
    assert kernel.run(code) == []


def loads_scripts(kernel, **request):
    outputs = kernel.run("fit.plot.information()", **request)
    return any(len(own["data"].get("application/javascript", "")) > 1e6 for own in outputs)


def test_the_scripts_are_loaded_again_only_when_they_may_be_lost(kernel):
    assert loads_scripts(kernel, cell="a")
    assert not loads_scripts(kernel, cell="b")
    assert loads_scripts(kernel, cell="a")
    kernel.run("pass", cell="a")
    assert loads_scripts(kernel, cell="b")
    assert loads_scripts(kernel, cell="c", deleted=["b"])
    assert not loads_scripts(kernel, cell="d")
    kernel.client.session.session = "a-reloaded-page"
    assert loads_scripts(kernel, cell="d")


def test_a_users_own_set_up_is_left_alone(tmp_path):
    with Kernel(tmp_path) as own:
        own.run("import holoviews as hv, irtstudio; hv.extension('bokeh')")
        own.run("fit = irtstudio.fit(irtstudio.example('lsat7'))")
        assert not loads_scripts(own)
