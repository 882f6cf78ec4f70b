"""Models with one slope for all items cannot absorb a reverse-keyed item, and must say so."""

import pandas as pd
import pytest

import irtstudio
from irtstudio.notices import Kind


def reversed_items(fit):
    return [
        item for notice in fit.warnings if getattr(notice, "kind", None) is Kind.REVERSED_ITEMS for item in notice.items
    ]


@pytest.mark.parametrize("model", ["pcm", "rasch"])
def test_the_reverse_keyed_extraversion_items_are_named_with_the_remedy(reference, model):
    bfi = pd.read_csv(reference / "data" / "bfi.csv")
    fit = irtstudio.fit(bfi, items="E1:E5", model=model)
    assert reversed_items(fit) == ["E1", "E2"]
    assert any("--reverse E1,E2" in warning for warning in fit.warnings)
    assert not reversed_items(irtstudio.fit(bfi, items="E1:E5", model=model, reverse="E1,E2"))
    assert not reversed_items(irtstudio.fit(bfi, items="E1:E5", model="gpcm"))


@pytest.mark.parametrize("seed", range(4))
def test_each_factor_of_a_pattern_is_looked_at_by_itself(seed):
    frame = irtstudio.simulate(people=300, items=10, factors=2, loading=0.6, seed=seed).frame.copy()
    options = {"model": "rasch", "structure": "A =~ item1:item5; B =~ item6:item10"}
    assert not reversed_items(irtstudio.fit(frame, **options))
    frame[["item2", "item9"]] = 1 - frame[["item2", "item9"]]
    assert reversed_items(irtstudio.fit(frame, **options)) == ["item2", "item9"]
