"""A file's size never changes how it is read."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irtstudio.data.formats import grid, quick, text, unquoted
from irtstudio.data.reading import read_table
from irtstudio.errors import InputError
from tests.data.answers import assert_holds, clean, load

FRAME = clean(400, 4)
HEADER, *LINES = FRAME.to_csv(index=False, lineterminator="\n").splitlines()
ODD_CELLS = ["007", "0x1", "+1", " 2", "2 ", "1.0", "1.055", "300", "1e2", "NA", "na", "?", "", "-", "é", "Total", "q1"]
ODD_CELLS += ['"1,5"', '"1"', ' "a,b"', '"two\nlines"', '"two\r\nlines"', '"a ""b"""', '"a"b', '5"', '"open', '""']
ODD_LINES = ["", "  ", ",,,", HEADER, "\ufeff" + HEADER, "1,2", "1,2,3,4,5", "Source: our own survey", "```"]
ODD_LINES += ["Total,900,901,902", "Mean,2.5,2.4,2.6", ",".join(map(str, FRAME.sum())), "A remark below the data,,,"]
cells = st.sampled_from(["1", "2", "3"]) | st.sampled_from(ODD_CELLS)
lines = st.sampled_from(ODD_LINES) | st.lists(cells, min_size=4, max_size=4).map(",".join)
examples = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def outcome(content):
    try:
        table = read_table(content)
    except InputError as error:
        assert error.__cause__ is None
        return str(error)
    cells = table.frame.astype(object).where(table.frame.notna(), None)
    return cells.to_dict("list"), list(table.frame.dtypes), table.notes, table.found


@examples
@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 150, 350, 999]), lines), max_size=3),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "A title\n\n"]),
    st.booleans(),
)
def test_the_reader_of_large_files_agrees_with_the_plain_one(odd, separator, line_end, title, ends_a_line):
    body = list(LINES)
    for at, line in odd:
        body.insert(at, line)
    written = title + "\n".join([HEADER, *body]) + "\n" * ends_a_line
    content = written.replace(",", separator).replace("\n", line_end).encode()
    plain = outcome(content)
    with mock.patch.object(text, "QUICK_BYTES", 0), mock.patch.object(quick, "BLOCK_BYTES", 512):
        assert outcome(content) == plain
        with mock.patch.object(unquoted, "BLOCK_BYTES", 512):
            assert outcome(content) == plain
    with mock.patch.object(grid, "CHUNK_CELLS", 100):
        assert outcome(content) == plain


@settings(examples, max_examples=40)
@given(st.integers(0, 400), st.sampled_from([HEADER, "Total,900,901,902", "Mean,2.5,2.4,2.6", "1,,NA,007", "1,2"]))
def test_more_of_the_same_rows_give_more_of_the_same_table(at, odd):
    block = "\n".join([*LINES[:at], odd, *LINES[at:]]) + "\n"
    once = read_table(f"{HEADER}\n{block}".encode()).frame
    with mock.patch.object(text, "QUICK_BYTES", 2 * len(block)):
        many = read_table(f"{HEADER}\n{block * 12}".encode()).frame
    pd.testing.assert_frame_equal(many, pd.concat([once] * 12, ignore_index=True))


@pytest.mark.parametrize("block_bytes", [1, 700, 10**6])
def test_unquoted_cells_of_any_length_do_not_need_the_other_readers(block_bytes):
    late = ["é", "-1", "", "NA"] * 90 + ["a longer one", "12345", "žž", "7"] * 10
    frame = clean(400, 12, 0, 12).assign(late=late)
    frame.insert(0, "id", range(400))
    content = frame.to_csv(index=False).encode()
    plain = outcome(content)
    with (
        mock.patch.object(text, "QUICK_BYTES", 0),
        mock.patch.object(unquoted, "BLOCK_BYTES", block_bytes),
        mock.patch.object(grid, "_columns", side_effect=AssertionError),
        mock.patch.object(quick, "_by_arrow", side_effect=AssertionError),
    ):
        assert outcome(content) == plain


def test_more_short_cells_than_a_byte_can_number():
    frame = FRAME.assign(mark=[chr(65 + at % 20) + chr(65 + at // 20) for at in range(400)])
    plain = outcome(content := frame.to_csv(index=False).encode())
    with mock.patch.object(text, "QUICK_BYTES", 0):
        assert outcome(content) == plain


def test_totals_and_repeated_names_do_not_need_the_plain_reader():
    content = "\n".join([HEADER, *LINES[:350], HEADER, *LINES[350:], "Total,900,901,902"])
    with mock.patch.object(text, "QUICK_BYTES", 0), mock.patch.object(grid, "_columns", side_effect=AssertionError):
        assert_holds(load(content), FRAME)


@examples
@given(st.lists(st.sampled_from(["1,5", "0,25", "1.055", "2.5", "1,055", "007", "7", "x"]), min_size=1, max_size=3))
def test_a_cell_means_the_same_early_and_late(odd):
    def read_at(row):
        extra = [""] * 400
        extra[row : row + len(odd)] = odd
        table = read_table(FRAME.assign(extra=extra).to_csv(sep=";", index=False).encode())
        return list(table.frame["extra"].dropna()), table.found

    assert read_at(390) == read_at(0)


def test_a_late_word_decides_the_encoding_as_an_early_one_does():
    last = "1,1,1,1,Здравствуйте уважаемые коллеги".encode("cp1251")
    for filler in (b"", b"x" * 6000):
        content = b"q1,q2,q3,q4,town\n" + b"".join(line.encode() + b"," + filler + b"\n" for line in LINES) + last
        assert read_table(content).frame["town"].iloc[-1] == "Здравствуйте уважаемые коллеги"


@pytest.mark.parametrize("people", [100, 30_000])
def test_strings_of_answers_among_few_people_or_many(people):
    frame = clean(people, 8, 1, 6, blanks=0)
    assert_holds(load("\n".join(map("".join, frame.to_numpy(str)))), frame, named=False)


@pytest.mark.parametrize("lines_in_a_comment", [2, 300])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_line_breaks_in_comments(lines_in_a_comment, separator):
    comments = pd.Series([f"{i} said, more or less; this\n" * lines_in_a_comment + "end" for i in range(30)])
    table = read_table(FRAME[:30].assign(comment=comments).to_csv(index=False, sep=separator).encode())
    assert list(table.frame["comment"]) == list(comments)
    np.testing.assert_array_equal(table.frame["q1"], FRAME["q1"][:30].to_numpy(float, na_value=np.nan))
