"""Which choices reach a run, and which outlast a change of data."""

import io

import pandas as pd
import pytest

import irtstudio
from irtstudio.data.reading import ReadOptions
from irtstudio.options import changed_values
from irtstudio.runs.idle_options import idle_in_setup
from irtstudio.ui.views.factors import FactorsView
from irtstudio.ui.widgets.more_options import ModelOptions
from tests.ui.driving import finish

FRAME = irtstudio.simulate(people=300, items=8, factors=2).frame
CSV = FRAME.to_csv(index=False).encode()
PATTERN = "A =~ item1:item4; B =~ item5:item8"
CHOICES = {"factors": 2, "link": "probit", "algorithm": "mhrm", "seed": 5, "rotation": "varimax"}


def choices(store):
    return changed_values(store.model) | {"algorithm": store.algorithm} | store.settings | store.rotation


def test_an_upload_starts_from_the_defaults(store):
    store.load_file("first.csv", CSV)
    store.choose(model="rasch", **CHOICES)
    store.load_file("first.csv", FRAME.head(200).to_csv(index=False).encode())
    assert choices(store) == {"algorithm": "auto"}


def test_an_upload_that_is_read_at_the_second_attempt_is_new_data_too(store):
    store.choose(**CHOICES)
    store.load_file("paper.pdf", b"%PDF-1.7 ...")
    store.source = type(store.source)("mended.csv", CSV)
    store.read_again(ReadOptions(separator=","))
    assert store.table.name == "mended.csv" and choices(store) == {"algorithm": "auto"}


def test_a_choice_made_while_a_file_is_on_its_way_is_for_that_file(store):
    store.choose(model="rasch")
    store.expect_file("Receiving…")
    store.choose(factors=2)
    store.load_file("answers.csv", CSV)
    assert choices(store) == {"factors": 2, "algorithm": "auto"}


def test_another_sheet_keeps_what_still_applies_and_names_the_rest(store):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for name, frame in {"one": FRAME, "two": FRAME.head(200), "short": FRAME.iloc[:, :6]}.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    store.load_file("waves.xlsx", book.getvalue())
    store.choose(structure=PATTERN, **CHOICES)
    store.change_recipe(reverse=["item1"], ignore=["item8"])
    store.read_again(ReadOptions(sheet="one", header=1))
    assert changed_values(store.recipe) == {"reverse": ["item1"], "ignore": ["item8"]}
    store.read_again(ReadOptions(sheet="two"))
    assert len(store.table.frame) == 200 and choices(store) == CHOICES | {"structure": PATTERN}
    assert not changed_values(store.recipe) and "ignore, reverse" in store.reading.note.text
    store.read_again(ReadOptions(sheet="short"))
    assert choices(store) == CHOICES
    assert "structure" in store.reading.note.text and not store.obstacle


@pytest.mark.parametrize(
    ("idle", "applied"),
    [
        ({"link": "probit", "slope_prior": (0, 2), "latent": "histogram", "smoothing": 3}, {"model": "linear"}),
        ({"orthogonal": True}, {"factors": 2}),
        ({"orthogonal": True}, {"structure": "G =~ item1:item8"}),
        ({"factors": 3}, {"structure": PATTERN, "orthogonal": True}),
        ({"smoothing": 3, "guessing_prior": (-1, 1), "components": 2}, {"link": "probit"}),
        ({"slope_prior": (0, 2)}, {"model": "rasch", "intercept_prior": (0, 3)}),
        ({"item_models": {"item8": "3pl"}, "guessing_prior": None}, {"structure": "G =~ item1:item6"}),
        ({}, {"model": "3pl", "guessing_prior": (-1, 1), "latent": "histogram", "smoothing": 3}),
    ],
)
def test_an_option_that_does_not_apply_is_hidden_and_left_out_but_remembered(store, idle, applied):
    store.load_file("answers.csv", CSV)
    store.choose(**idle, **applied)
    assert changed_values(store.setup.model) == applied and not store.obstacle
    assert changed_values(store.model) == idle | applied
    assert not list(idle_in_setup(store.setup))
    shown = {name: field.visible for name, field in ModelOptions(store)._form.fields.items()}
    assert not any(shown.get(name) for name in idle) and all(shown.get(name, True) for name in applied)


def test_as_published_is_not_passed_to_an_algorithm_that_does_not_offer_it(store):
    store.choose(algorithm="mhrm", as_published=True, seed=3)
    store.choose(algorithm="auto")
    assert store.setup.settings == {"seed": 3}


def test_fixed_items_are_run_without_the_options_that_they_settle(store):
    store.load_file("answers.csv", CSV)
    store.choose(factors=2, link="probit", model="2pl", slope_prior=(0, 2))
    store.run()
    store.choose(fixed_items=finish(store).to_dict())
    store.run()
    assert list(changed_values(finish(store).setup.model)) == ["fixed_items"] and not store.outdated


def test_a_fit_gets_only_the_options_of_its_own_rotation(store):
    store.load_file("answers.csv", CSV)
    store.choose(factors=2, rotation="geomin", epsilon=0.02, gamma=-1, target=PATTERN)
    series = FactorsView(store)
    series.show()
    series.most.value = 2
    series.start()
    series.series.thread.join()
    geomin = {"rotation": "geomin", "epsilon": 0.02}
    assert [changed_values(fit.rotation) for fit in series.series.fits] == [{}, geomin]
    for options, rotation in (({}, geomin), ({"factors": 1}, {}), ({"structure": PATTERN}, {})):
        store.choose(**options)
        store.run()
        assert changed_values(finish(store).rotation) == rotation


def test_a_fit_that_was_made_with_an_idle_option_is_not_stale(store):
    store.show(irtstudio.fit(FRAME, factors=2, smoothing=3))
    assert not store.outdated
    store.choose(smoothing=5)
    assert not store.outdated
