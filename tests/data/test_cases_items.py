"""The shared cases on items and codes, each read with no options."""

import pytest

from tests.data.answers import load, said
from tests.data.test_cases_formats import BINARY, FIVE, case


def numbered(pattern, count):
    return tuple(pattern.format(j + 1) for j in range(count))


@pytest.mark.parametrize(
    ("name", "items", "aside"),
    [
        ("background-as-items.csv", numbered("q{}", 6), ("source", "time", "Q02Age", "Q03Sex")),
        ("position-columns.csv", numbered("Q{}A", 14), numbered("Q{}I", 14)),
        ("one-nominal-question.csv", numbered("Q1[SQ00{}]", 6), ("Q2", "Q3")),
    ],
)
def test_the_scales_items_alone(name, items, aside):
    data = load(case(name))
    assert (data.items, tuple(data.set_aside)) == (items, aside)
    assert data.categories == (FIVE,) * len(items)
    assert aside[0] in said(data) and aside[-1] in said(data)


def test_zero_means_no_answer():
    data = load(case("zero-means-no-answer.tsv"))
    assert [(doubt.codes, doubt.columns) for doubt in data.doubts] == [((0,), data.items)]
    assert "--missing 0" in said(data)
    assert load(case("zero-means-no-answer.tsv"), missing="0").categories == ((1, 2),) * 8


def test_codes_6_and_9():
    data = load(case("codes-6-and-9.csv"))
    assert data.categories == (BINARY,) * 8
    assert "The code 6 stands apart" in said(data) and "The code 9 stands apart" in said(data)


def test_numbered_dont_know():
    assert "labelled like no answer: q1 (6 - Don't know)" in said(load(case("numbered-dont-know.csv")))


def test_imputed_decimals():
    data = load(case("imputed-decimals.csv"))
    assert data.categories == (FIVE,) * 4 + (tuple(range(1, 10)),) * 3
    assert "2.0736" in said(data) and "21 answers in a1" in said(data) and "round them" in said(data)


def test_labelled_ends():
    assert load(case("labelled-ends.csv")).categories == (FIVE,) * 6


def test_empty_bottom_category():
    assert load(case("empty-bottom-category.csv")).notes == ("Unused codes get no category: q2 (1).",)


@pytest.mark.parametrize("name", ["sat12", "bfi", "timss", "fims", "ability", "science", "lsat7"])
def test_only_the_raw_test_among_the_reference_files_asks_anything(reference, name):
    doubts = load(reference / "data" / f"{name}.csv").doubts
    assert [doubt.kind for doubt in doubts if doubt.kept] == (["key"] if name == "sat12" else [])
