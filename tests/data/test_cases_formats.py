"""The shared files that each stand for a way to misread a format."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import irtstudio
from irtstudio.data.reading import read_table
from tests.conftest import REFERENCE
from tests.data.answers import said
from tests.outside import unavailable

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CASES = REFERENCE.parent / "cases"
BINARY, FOUR, FIVE = (0, 1), (1, 2, 3, 4), (1, 2, 3, 4, 5)


def case(name):
    if not (CASES / name).is_file():
        unavailable(f"{name} is not in ../shared/cases")
    return CASES / name


@pytest.mark.parametrize(
    ("name", "people", "items", "categories", "note"),
    [
        ("haven-declared-missing.rds", 150, 6, FIVE, ""),
        ("ordered-reversed.rds", 300, 5, (4, 3, 2, 1), ""),
        ("ordered.parquet", 300, 5, ("low", "some", "much", "top"), ""),
        ("weights-beside-lists.xlsx", 300, 5, FOUR, "devices"),
        ("error-cells.xlsx", 300, 5, FOUR, "60 cells with #DIV/0! (30), #REF! (30)"),
        ("hidden-sheet.xlsx", 300, 5, FOUR, "old (hidden)"),
        ("average-row.csv", 200, 8, BINARY, "'Overall average' (row 201)"),
        ("id-joined-to-answers.txt", 200, 8, BINARY, "first 4 characters"),
        ("fixed-width-blank-record.dat", 200, 8, BINARY, "A space is no answer"),
        ("fixed-width-sex.dat", 200, 8, BINARY, "V2"),
        ("matrix-column.rds", 150, 6, FIVE, ""),
        ("workspace-with-function.RData", 150, 6, FIVE, "no data frame or matrix: f."),
        ("integer64-id.rds", 300, 5, FOUR, ""),
        ("na-in-double.rds", 150, 6, FIVE, ""),
        ("line-breaks-in-comments.csv", 60, 6, FIVE, "comment"),
    ],
)
def test_case_with_no_options(name, people, items, categories, note):
    data = irtstudio.read(case(name))
    assert data.people == people
    assert data.categories == (categories,) * items
    assert note in said(data)


def test_haven_keeps_its_labels_and_its_code_for_no_answer():
    table = read_table(case("haven-declared-missing.rds"))
    assert table.value_labels["q1"] == {1: "low", 5: "high", 6: "Not applicable"}
    np.testing.assert_array_equal(irtstudio.read(table).answers == -1, table.frame == 6)


def test_typed_weights_are_the_cells_own_numbers():
    path = case("weights-beside-lists.xlsx")
    _, *rows = openpyxl.load_workbook(path).active.values
    data = irtstudio.read(path, items="q1:q5", sampling_weight="weight")
    np.testing.assert_array_equal(data.sampling_weights, [row[6] for row in rows])
    assert data.background["devices"][0] == "2,3"


def test_long_ids():
    assert list(irtstudio.read(case("integer64-id.rds")).ids[:2]) == [3_000_000_001, 3_000_000_002]


@pytest.mark.parametrize("name", ["id-joined-to-answers.txt", "fixed-width-blank-record.dat", "fixed-width-sex.dat"])
def test_records_give_their_last_eight_characters(name):
    lines = case(name).read_text().splitlines()
    data = irtstudio.read(case(name))
    assert data.answers.tolist() == [[-1 if mark == " " else int(mark) for mark in line[-8:]] for line in lines]
    assert list(map(str, data.ids)) == [line[:4] for line in lines]


def test_comments_keep_their_line_breaks():
    path = case("line-breaks-in-comments.csv")
    with path.open(newline="") as file:
        assert list(read_table(path).frame["comment"]) == [row["comment"] for row in csv.DictReader(file)]


def test_the_average_row_is_skipped_in_a_large_file_too():
    header, *people, average = case("average-row.csv").read_text().splitlines(keepends=True)
    content = ("".join([header, *people * 60, header, *people * 60, average])).encode()
    assert len(content) > 1_000_000
    small, large = read_table(case("average-row.csv")), read_table(content)
    pd.testing.assert_frame_equal(large.frame, pd.concat([small.frame] * 120, ignore_index=True))
    assert "Overall average" in said(large)
    assert "repeat the column names" in said(large)
