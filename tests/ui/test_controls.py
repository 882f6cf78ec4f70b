"""The page offers only the controls that apply, and its messages name them."""

import ast
import re
from pathlib import Path

import irtstudio
from irtstudio.ui.views.loadings.view import LoadingsView
from irtstudio.ui.views.model_fit import ModelFitView
from irtstudio.ui.widgets.flags import without_flags
from irtstudio.ui.widgets.more_options import AlgorithmSettings
from tests.ui.driving import finish


def test_no_message_about_data_keeps_a_flag():
    sources = (ast.parse(path.read_text("utf-8")) for path in Path(irtstudio.__file__).parent.glob("data/**/*.py"))
    texts = [ast.unparse(node).strip("f'\"") for tree in sources for node in ast.walk(tree) if is_message(node)]
    flagged = [re.sub(r"\{[^}]*\}", "9", text) for text in texts if re.search(r" --[a-z]", text)]
    assert len(flagged) > 20
    assert [text for text in map(without_flags, flagged) if "--" in text] == []
    assert (
        without_flags("Use --missing=-1, or --layout wide.")
        == "Use -1 under “Missing codes”, or “wide” as the “Layout”."
    )
    assert without_flags("The column a--key or --mine.") == "The column a--key or --mine."


def is_message(node):
    whole = isinstance(node, ast.Constant) and str(node.value).endswith(".")
    return whole or isinstance(node, ast.JoinedStr)


def test_settings_that_have_no_effect_are_hidden(store):
    settings = AlgorithmSettings(store)

    def shown(**options):
        store.choose(**options)
        return {
            name for name in ("points", "nodes", "tolerance") if getattr(settings._form.fields.get(name), "visible", 0)
        }

    assert shown(algorithm="em") == {"points", "tolerance"}
    assert shown(quadrature="qmc") == {"nodes", "tolerance"}
    assert shown(points=5) == {"points", "nodes", "tolerance"}  # so that it can be unset
    assert shown(algorithm="mhrm") == set()
    assert shown(as_published=True) == {"tolerance"}


def test_the_loadings_download_has_the_chosen_standard_errors(store):
    store.load_example("lsat7")
    store.run()
    fit, view, sent = finish(store), LoadingsView(store), {}
    view.show()
    view._downloader.send = sent.__setitem__
    view.errors.switch.value, view.errors.select.value = True, "sandwich"
    view.download(".tex")
    (table,) = sent.values()
    for error in fit.rotated_errors("sandwich")[0].ravel():
        assert f"({error:.3f})" in view.table.object and f"({error:.3f})" in table.decode()


def test_residuals_of_too_many_items_to_name_are_drawn(store):
    store.load(irtstudio.simulate(people=300, items=120, factors=1, link="identity"))
    store.run()
    finish(store)
    view = ModelFitView(store)
    view.show()
    (figure,) = view.heat_map.figures
    assert view.results.visible and len(figure.renderers[0].data_source.data["residual"]) == 120 * 119 // 2
