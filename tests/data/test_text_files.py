"""Text files as people have them give the clean file's answers, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irtstudio.data.formats import text
from irtstudio.data.reading import read_table
from irtstudio.errors import InputError
from tests.data.answers import assert_holds, clean, load, said

FRAME = clean()
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{j}""}}"' for j in range(5))
FORMS = {
    "tabs": CSV.replace(",", "\t"),
    "semicolons": CSV.replace(",", ";"),
    "bars": CSV.replace(",", "|"),
    "declared separator": "sep=;\n" + CSV.replace(",", ";"),
    "aligned with spaces": FRAME.astype(object).fillna("NA").to_string(index=False),
    "stray spaces": CSV.replace(",", " , ").replace("\n", " \n"),
    "no-break spaces": CSV.replace(",", "\u00a0,"),
    "Windows lines": CSV.replace("\n", "\r\n"),
    "old Mac lines": CSV.replace("\n", "\r"),
    "blank lines": "\n" + CSV.replace("\n", "\n\n"),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "trailing separators": CSV.replace("\n", ",\n"),
    "decimal commas": FRAME.astype(float).to_csv(index=False, sep=";", decimal=","),
    "title": "Wellbeing survey, wave 2\n\n" + CSV,
    "title as wide as the table": "Wellbeing survey 2024 spring wave\n"
    + FRAME.to_csv(index=False, sep=" ", na_rep="."),
    "comments above names with spaces": "# Exported: today\n# Source: us\n"
    + FRAME.rename(index="Ann Lee {}".format).rename_axis("name").to_csv(),
    "padded title": "Wellbeing survey,,,,\nExported 2024-03-01,,,,\n,,,,\n" + CSV,
    "two files joined": FRAME[:40].to_csv(index=False) + FRAME[40:].to_csv(index=False),
    "row of totals": FRAME.to_csv() + "Total," + ",".join(map(str, FRAME.sum())),
    "code fence": f"```csv\n{CSV}```\n",
    "NUL after a name": CSV.replace("q5", "q5\0"),
    "footnote": CSV + ",,,,\nSource: our own survey,,,,\n",
    "Qualtrics": f'{HEADER}\nI am calm,"I plan, a lot",I worry,I sing,I read\n{IMPORT_IDS}\n{BODY}',
    "R's row names": HEADER + "\n" + FRAME.rename(index=lambda i: f"p{i}").to_csv(header=False),
    "pandas' index": FRAME.to_csv(),
    **{f"{mark} for a blank": FRAME.to_csv(index=False, na_rep=mark) for mark in ("NA", "na", ".", "?", " ", "#N/A")},
}


@pytest.mark.parametrize("form", FORMS)
def test_messy_form_gives_the_clean_answers(form):
    assert_holds(load(FORMS[form]), FRAME)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    frame = FRAME.rename(columns=lambda name: f"Größe {name}")
    data = load(frame.to_csv(index=False).encode(encoding))
    assert_holds(data, frame)
    assert ("cp1252" in said(data)) == (encoding == "cp1252")


def test_a_given_encoding_is_used_and_a_wrong_one_refused():
    frame = FRAME.rename(columns=lambda name: f"Вопрос {name}")
    content = frame.to_csv(index=False).encode("koi8_r")
    assert_holds(load(content, {"encoding": "koi8_r"}), frame)
    with pytest.raises(InputError, match="not text in utf-8"):
        load(content, {"encoding": "utf-8"})


@pytest.mark.parametrize("title", ["", "My survey\n"])
def test_no_header(title):
    data = load(title + BODY)
    assert_holds(data, FRAME, named=False)
    assert data.items == ("V1", "V2", "V3", "V4", "V5")
    assert "No row of column names" in said(data)


def test_no_header_above_ids_and_text_answers():
    words = FRAME.astype(object).replace({1: "never", 2: "rarely", 3: "often", 4: "always"})
    data = load(words.rename(index=lambda i: f"p{i}").to_csv(header=False))
    assert_holds(data, FRAME - 1, named=False)


@pytest.mark.parametrize("names", ["1,2,3,4,5", "101,102,205,206,300"])
def test_columns_named_by_numbers(names):
    assert_holds(load(f"{names}\n{BODY}"), FRAME.set_axis(names.split(","), axis=1))


def test_lines_longer_than_one_cell_may_be():
    frame = clean(40, 700).add_prefix("x" * 200)
    assert_holds(load(frame.to_csv(index=False)), frame)


def test_header_option_counts_lines_of_the_file():
    assert_holds(load("a,b,c,d,e\n\n" + CSV, {"header": 3}), FRAME)


def test_qualtrics_wording_becomes_labels():
    assert read_table(FORMS["Qualtrics"].encode()).variable_labels["q2"] == "I plan, a lot"


def test_a_whole_qualtrics_export():
    words = FRAME.astype(object).replace({1: "Strongly disagree", 2: "Disagree", 3: "Agree", 4: "Strongly agree"})
    people = np.arange(60)
    about = pd.DataFrame({"StartDate": pd.date_range("2024-01-01", periods=60, freq="h"), "Status": "IP Address"})
    about = about.assign(Progress=100 - 5 * (people % 3), Finished=people % 7 > 0, RecipientEmail=None)
    about = about.assign(ResponseId=[f"R_{i * 7919:x}" for i in people], LocationLatitude=40 + people % 5 / 7)
    about = about.assign(**{"Duration (in seconds)": 100 + people**2 % 97}, DistributionChannel="anonymous")
    header, body = pd.concat([about, words], axis=1).to_csv(index=False, lineterminator="\n").split("\n", 1)
    extra = header.replace("q", "Statement ") + "\n" + ",".join([IMPORT_IDS.split(",")[0]] * 14)
    data = load(f"{header}\n{extra}\n{body}")
    assert_holds(data, FRAME - 1)
    assert data.ids.name == "ResponseId"


def test_a_row_of_separators_is_a_person_and_an_empty_line_is_not():
    data = load(f"{HEADER}\n,,,,\n\n{BODY},,,,\n")
    assert data.rows == 62
    assert (data.answers[[0, -1]] == -1).all()
    assert "No answers in 2 rows" in said(data)


def test_decimal_commas_in_measurements():
    frame = pd.DataFrame(np.random.default_rng(1).normal(5, 1, (40, 3)).round(3), columns=list("abc"))
    for separator in ";\t":
        assert_holds(load(frame.to_csv(index=False, sep=separator, decimal=",")), frame)


def test_a_comma_that_may_be_thousands_is_asked_about():
    content = 'a,b,count\n0,0,12\n0,1,"1,250"\n1,0,7\n1,1,30\n'
    with pytest.raises(InputError, match=r"Row 2 of 'count' holds '1,250'.*--decimal"):
        load(content)
    with pytest.raises(InputError, match=r"1\.250 in row 2.*--decimal"):
        load(content.replace("1,250", "1.250"))
    assert load(content.replace("1,250", "1\u00a0250")).people == 1299
    assert load(content, {"decimal": "point"}, weight="count").people == 1299


def test_ids_keep_their_leading_zeros():
    data = load(FRAME.rename(index=lambda i: f"{i + 95:03}").rename_axis("id").to_csv())
    assert list(data.ids[[0, 59]]) == ["095", "154"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER + "\n", "no rows of data"),
        (CSV + "1,2,3,4,1,2\n", "Line 62 .* has 6 cells"),
        (FRAME.to_csv(index=False, sep=" "), r"Line \d+ .* has [34] cells"),
        ("a,b,c\n" + "".join(f"{i}.5,{i * i},{i % 13}.1\n" for i in range(30)) + "#DIV/0!,1,1", "Row 31 of 'a'"),
        (CSV + "1,2,three,4,1\n", "Row 61 of 'q3' holds 'three'"),
        (HEADER + '\n1,"2' + BODY, "quotation mark"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a kind of file"),
        ('[{"a": 1}]', "not a kind of file"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_read_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_line_cut_short_is_reported():
    assert "end early, and their last cells were taken as blank: 62" in said(load(CSV + "1,2"))


@pytest.mark.parametrize("late", ["1", "2.5", "?", "300"])
def test_the_quick_reader_agrees_with_the_plain_one(monkeypatch, late):
    frame = clean(400).assign(name=[f"p, {i}" for i in range(400)], height=np.linspace(1, 2, 400))
    content = ("A title\r\n\r\n" + frame.to_csv(index=False) + f"{late},NA,,1,1,z,1.5\n").encode()
    plain = read_table(content).frame
    monkeypatch.setattr(text, "QUICK_BYTES", 100)
    pd.testing.assert_frame_equal(read_table(content).frame, plain, check_dtype=False)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*',,,;\t \n\n\n"011a.-', "NA", "id", "count", "9", "0101", "yes"]), max_size=40))
def test_any_text_is_read_or_refused_in_a_sentence(pieces):
    try:
        data = load("".join(pieces))
    except InputError as error:
        assert error.__cause__ is None, "a fault of ours was passed off as a damaged file"
    else:
        assert len(data.items) >= 2
