"""Fixed-width records, as ConQuest, BILOG, Winsteps and Mplus read them."""

import numpy as np
import pytest

from irtstudio.data.reading import read_table
from irtstudio.errors import InputError
from tests.data.answers import assert_holds, clean, load, said

FRAME = clean(120, 12, low=0, high=1)
FRAME.loc[7] = None
NAMES = ["Ann Lee", "Bo", "Carla de la Cruz", "Dmitri Ivanov", "Émile Roux", "Fay W", "Gus Hall", "Xu Qi", "Jo Kay"]
RANDOM_IDS = np.random.default_rng(0).choice(90_000, 120, replace=False) + 10_000
RECORDS = {
    "ID": lambda i, answers: f"{1000 + i}  {answers}",
    "ID to the right of its field": lambda i, answers: f"{i + 1:5} {answers}",
    "ID and sex": lambda i, answers: f"{i + 1:03} {'MF'[i % 2]} {answers}",
    "ID, age and a sex that may be blank": lambda i, answers: f"{i + 1:03} {8 + i % 40:2} {'MF '[i % 3]} {answers}",
    "ID and a sex coded like the items": lambda i, answers: f"{i + 1:03} {i % 2} {answers}",
    "ID after the answers": lambda i, answers: f"{answers} {i + 1:04}",
    "name after the answers": lambda i, answers: f"{answers} {NAMES[i % 9]}",
    "two blocks": lambda i, answers: f"{1000 + i} {answers[:6]} {answers[6:]}",
    "joined ID": lambda i, answers: f"{i + 1:04}{answers}",
    "joined ID with spaces before it": lambda i, answers: f"{i + 1:4}{answers}",
    "joined ID with a letter": lambda i, answers: f"S{i + 1:03}{answers}",
    "joined ID in no order": lambda i, answers: f"{RANDOM_IDS[i]}{answers}",
    "joined ID and sex": lambda i, answers: f"{i + 1:04}{'MF'[i % 2]}{answers}",
    "joined ID and a sex in digits": lambda i, answers: f"{1001 + i}{1 + i % 2}{answers}",
    "joined sex": lambda i, answers: f"{1001 + i} {'MF'[i % 2]}{answers}",
    "joined ID at the end": lambda i, answers: f"{answers}{i + 1:04}",
    "joined ID and a group": lambda i, answers: f"{i + 1:04}{answers} {'AB'[i % 2]}",
}


def records(form, frame=FRAME, blank=" "):
    strings = frame.astype(object).fillna(blank).astype(str).agg("".join, axis=1)
    return [RECORDS[form](i, answers) for i, answers in enumerate(strings)]


@pytest.mark.parametrize("form", RECORDS)
@pytest.mark.parametrize("blank", [" ", "."])
@pytest.mark.parametrize("end", [str, str.rstrip], ids=["even ends", "ragged ends"])
def test_records(form, blank, end):
    assert_holds(load("\r\n".join(map(end, records(form, blank=blank)))), FRAME, named=False)


@pytest.mark.parametrize("form", ["ID and sex", "joined ID"])
@pytest.mark.parametrize(("items", "low", "high"), [(5, 0, 1), (8, 1, 5), (60, 0, 3)])
def test_other_tests(form, items, low, high):
    frame = clean(120, items, low, high, blanks=0)
    assert_holds(load("\n".join(records(form, frame))), frame, named=False)


def test_a_joined_id_before_answers_in_every_digit():
    frame = clean(120, 12, 0, 9, blanks=0)
    assert_holds(load("\n".join(records("joined ID", frame))), frame, named=False)


@pytest.mark.parametrize("first", [1, 1001])
def test_one_record_that_is_only_an_id(first):
    frame = clean(120, 8, 0, 1, blanks=0)
    frame.loc[7] = None
    lines = [f"{first + i:04}{line[4:]}".rstrip() for i, line in enumerate(records("joined ID", frame))]
    assert_holds(load("\n".join(lines)), frame, named=False)


def test_a_header_and_a_footnote():
    data = load("\n".join(["id  sex answers", *records("ID and sex"), "End of the data"]))
    assert_holds(data, FRAME, named=False)
    assert data.ids.name == "id"
    assert "End of the data" in said(data)


def test_naming_the_column_keeps_every_character():
    content = "\n".join(records("joined ID")).encode()
    assert "--answer-column V1" in said(load(content))
    assert len(load(content, {"answer_column": "V1"}, items="item1:item16").items) == 15  # the first never varies


def test_a_number_among_the_answers_is_named():
    lines = [f"{line[4:10]}{20 + i % 40}{line[10:]}" for i, line in enumerate(records("joined ID", blank="."))]
    assert "item8 use nearly every digit" in said(read_table("\n".join(lines).encode()))


def test_ratings_before_binary_items_are_not_an_id():
    frame = clean(120, 16, 0, 4, blanks=0)
    frame.iloc[:, 10:] %= 2
    assert_holds(load("\n".join(frame.astype(str).agg("".join, axis=1))), frame, named=False)


def test_aligned_columns_with_blank_cells():
    frame = FRAME.drop(index=7)
    assert_holds(load(frame.astype(object).fillna("").to_string(index=False)), frame)


def test_spaces_that_only_separate_are_not_taken_for_places():
    strings = clean(120, 12, 0, 1, blanks=0).astype(str).agg("".join, axis=1)
    strings[7] = ""
    with pytest.raises(InputError, match=r"Line 8 .* has 1 cells"):
        load(strings.to_csv(sep=" ", header=False))


def test_decimal_numbers_of_unequal_length_are_not_strings_of_answers():
    numbers = np.arange(-300, 300) * 0.01
    np.testing.assert_array_equal(read_table("\n".join(map(str, numbers)).encode()).frame["V1"], numbers)


def test_a_postcode_beside_items_is_not_a_string_of_answers():
    frame = clean(120, 3).assign(zip=np.random.default_rng(0).choice([10115, 21221, 30332, 12013, 23101, 31250], 120))
    assert list(read_table(frame).frame) == ["q1", "q2", "q3", "zip"]
