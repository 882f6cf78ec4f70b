"""Totals and averages are not people, wherever they stand and whatever they are called; people are not totals."""

import numpy as np
import pandas as pd
import pytest

from irtstudio.data.reading import read_table
from tests.data.answers import assert_holds, clean, load, said

FRAME = clean(low=0, high=1, items=6).astype(float).rename(index="p{}".format).rename_axis("name")
STATISTICS = {
    "mean": FRAME.mean().round(2),
    "exact mean": FRAME.mean(),
    "sum": FRAME.sum(),
    "sd": FRAME.std().round(3),
    "percent": (100 * FRAME.mean()).round(),
    "percent sign": FRAME.mean().map("{:.0%}".format),
}


def inserted(frame, at, *rows):
    extra = pd.DataFrame([cells for _, cells in rows], [label for label, _ in rows], frame.columns)
    return pd.concat([frame[:at], extra, frame[at:]]).rename_axis("name")


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("label", ["Overall average", "Keskiarvo", ""])
@pytest.mark.parametrize("at", [0, 25, 60])
def test_a_summary_anywhere_under_any_label(statistic, label, at):
    content = inserted(FRAME, at, (label, STATISTICS[statistic])).to_csv()
    data = load(content)
    assert_holds(data, FRAME)
    assert f"(row {at + 1})" in said(data)
    assert label in said(data)


@pytest.mark.parametrize("statistic", ["mean", "sum"])
def test_without_a_column_for_labels_and_in_a_frame(statistic):
    frame = inserted(FRAME, 60, ("all", STATISTICS[statistic]))
    assert_holds(load(frame.to_csv(index=False)), FRAME)
    assert_holds(load(frame), FRAME)


def test_a_block_of_statistics_under_an_empty_row():
    block = [("", FRAME.mean() * np.nan), ("Min", FRAME.min()), ("N", FRAME.count()), ("Mean", FRAME.mean())]
    block += [("Streuung", FRAME.std()), ("Max", FRAME.max())]
    assert_holds(load(inserted(FRAME, 60, *block).to_csv() + "\nSource: our own survey\n"), FRAME)


@pytest.mark.parametrize("label", ["Subtotal", "7b"])
def test_subtotals(label):
    frame = inserted(inserted(FRAME, 60, (label, FRAME[30:].sum())), 30, (label, FRAME[:30].sum()))
    assert_holds(load(frame.to_csv()), FRAME)


def test_the_rows_of_describe():
    frame = clean(200).astype(float)
    assert_holds(load(pd.concat([frame, frame.describe()]).to_csv()), frame)


def test_a_last_row_of_numbers_that_nobody_could_have_given():
    assert_holds(load(inserted(FRAME, 60, ("Slope", [0.7, 1.3, 0.9, 2.1, 1.1, 0.4])).to_csv()), FRAME)


@pytest.mark.parametrize("label", ["KEY", "Points Possible"])
def test_a_first_row_with_the_key_or_the_points(label):
    data = load(inserted(FRAME, 0, (label, [1] * 6)).to_csv())
    assert_holds(data, FRAME)
    assert label in said(data)


def test_numeric_ids_are_numbers_again():
    frame = FRAME.reset_index(drop=True)
    table = read_table(inserted(frame, 60, ("Total", frame.sum())).to_csv().encode())
    assert table.frame["name"].tolist() == list(range(60))


@pytest.mark.parametrize("label", ["Mean", ""])
def test_the_mean_of_measurements(label):
    frame = pd.DataFrame(np.random.default_rng(1).normal(5, 1, (40, 4)).round(2), columns=list("abcd"))
    assert_holds(load(inserted(frame, 40, (label, frame.mean().round(2))).to_csv()), frame)


@pytest.mark.parametrize(
    "person",
    [("Max", [1] * 6), ("Mean Joe", [0, 1] * 3), ("p60", [99] * 6), ("p60", [9, 9, 8, 9, 8, 9]), ("N", [0] * 6)],
    ids=str,
)
@pytest.mark.parametrize("at", [0, 60])
def test_people_who_only_look_like_summaries(person, at):
    assert len(read_table(inserted(FRAME, at, person).to_csv().encode()).frame) == 61


def test_average_as_an_answer():
    words = clean(high=3).astype(object).replace({1: "Poor", 2: "Average", 3: "Good"})
    words.loc[59] = "Average"
    assert len(read_table(words).frame) == 60
