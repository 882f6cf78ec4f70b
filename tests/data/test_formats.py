"""Every format and layout gives the same answers, and the limits hold."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from irtstudio.data import limits
from irtstudio.data.reading import read_table
from irtstudio.errors import InputError
from tests.data.answers import assert_holds, clean, load, said

FRAME = clean()
CSV = FRAME.to_csv(index=False).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def spreadsheet(rows):
    """An OpenDocument file with these rows of XML."""
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f'<office:spreadsheet><table:table table:name="s">{rows}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body>{body}</office:body>"
            "</office:document-content>",
        }
    )


def write_ods(path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = ("".join(map(cell.format, line.split(","))) for line in CSV.decode().splitlines())
    path.write_bytes(spreadsheet("".join(f"<table:table-row>{row}</table:table-row>" for row in rows)))


WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, index=False),
    "ods": write_ods,
    "sav": lambda path: pyreadstat.write_sav(FRAME.astype(float), path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME.astype(float), path, compress=True),
    "dta": lambda path: FRAME.astype(float).to_stata(path, write_index=False, version=118),
    "old.dta": lambda path: FRAME.astype(float).to_stata(path, write_index=False, version=114),
    "rds": lambda path: rdata.write_rds(path, FRAME.astype("Int32")),
    "RData": lambda path: rdata.write_rda(path, {"survey": FRAME.astype(float)}, compression="xz"),
    "parquet": lambda path: FRAME.to_parquet(path),
    "csv.gz": lambda path: path.write_bytes(gzip.compress(CSV)),
    "csv.bz2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "csv.xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zip": lambda path: path.write_bytes(zipped({"read me.txt": "Hello", "data/survey.csv": CSV})),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_format_by_path_by_content_and_cut_short(tmp_path, ending):
    path = tmp_path / f"survey.{ending}"
    WRITERS[ending](path)
    assert_holds(load(path), FRAME)
    content = path.read_bytes()
    assert_holds(load(content), FRAME)
    with pytest.raises(InputError, match="damaged"):
        load(content[: len(content) * 2 // 3])


def test_frames_and_arrays():
    assert_holds(load(FRAME), FRAME)
    assert_holds(load(FRAME.astype(str)), FRAME)
    assert_holds(load(FRAME.astype("category")), FRAME)
    assert_holds(load(FRAME.to_numpy(float, na_value=np.nan)), FRAME, named=False)
    assert_holds(load(np.ma.masked_equal(FRAME.fillna(0).to_numpy(int), 0)), FRAME, named=False)
    assert_holds(load(FRAME > 2), (FRAME > 2).astype("Int64"))
    assert list(load(FRAME.rename(index="p{}".format)).ids[:2]) == ["p0", "p1"]
    with pytest.raises(InputError, match="3 dimensions"):
        load(np.zeros((2, 2, 2)))


def test_a_path_that_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="no file named"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match=r"folder|cannot be opened"):
        read_table(tmp_path)


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Collected in spring"]}).to_excel(book, sheet_name="Notes", index=False)
        FRAME.to_excel(book, sheet_name="Wave 1", index=False, startrow=2, startcol=1)
        book.sheets["Wave 1"]["A1"] = "Our survey"
        FRAME[:40].to_excel(book, sheet_name="Wave 2", index=False)
    assert read_table(path).sheets == ("Notes", "Wave 1", "Wave 2")
    assert_holds(load(path), FRAME)
    assert "'Wave 1' was read" in said(load(path))
    assert_holds(load(path, {"sheet": "wave 2"}), FRAME[:40])
    with pytest.raises(InputError, match=r"no sheet named 'Wave 3'.*Notes, Wave 1, Wave 2"):
        load(path, {"sheet": "Wave 3"})


def test_spss_labels_and_declared_missing_codes(tmp_path):
    frame = FRAME.astype(float).assign(age=np.r_[999, np.arange(59) % 40 + 20.0])
    frame["q1"], frame["q2"] = frame["q1"].fillna(0), frame["q2"].fillna(6)
    pyreadstat.write_sav(
        frame,
        tmp_path / "a.sav",
        column_labels={"q1": "I am calm"},
        variable_value_labels={"q1": {1: "never", 4: "always", 0: "refused"}, "q3": {4: "Don't know"}},
        missing_ranges={"q1": [0], "q2": [{"lo": 5, "hi": 7}], "age": [999]},
    )
    table, data = read_table(tmp_path / "a.sav"), load(tmp_path / "a.sav")
    assert_holds(data, FRAME)
    assert table.value_labels["q1"][4] == "always"
    assert table.variable_labels == {"q1": "I am calm"}
    assert np.isnan(data.background["age"][0])
    assert "q3 (4: Don't know)" in said(data)


def test_r_objects_and_ordered_factors(tmp_path):
    levels = ["cold", "cool", "warm", "hot"]
    factors = FRAME.apply(lambda cells: pd.Categorical.from_codes(cells.fillna(0) - 1, levels, ordered=True))
    assert load(factors).categories[0] == tuple(levels)
    matrix = FRAME[:30].to_numpy(float, na_value=np.nan)
    rdata.write_rda(tmp_path / "a.RData", {"n": 3, "small": matrix, "study": {"data": FRAME.astype(float)}})
    assert read_table(tmp_path / "a.RData").sheets == ("small", "study$data")
    assert_holds(load(tmp_path / "a.RData"), FRAME)
    assert_holds(load(tmp_path / "a.RData", {"sheet": "small"}), FRAME[:30], named=False)


LONG = FRAME.rename_axis("person").reset_index().melt("person", var_name="item", value_name="answer")
SHOUTED = LONG.assign(item=LONG["item"].where(LONG["person"] % 4 > 0, LONG["item"].str.upper()))


@pytest.mark.parametrize(
    "long",
    [LONG, LONG.dropna(), LONG.sample(frac=1, random_state=1), LONG.set_axis(["a", "b", "c"], axis=1), SHOUTED],
    ids=["full", "blanks left out", "shuffled", "unnamed", "letter case"],
)
def test_long(long):
    data = load(long.to_csv(index=False))
    assert_holds(data, FRAME.loc[data.background.iloc[:, 0]])
    assert data.rows == 60


def test_long_with_other_columns():
    long = LONG.assign(sex=LONG["person"] % 2, seconds=np.arange(300)).rename(columns={"answer": "pick"})
    data = load(long, {"layout": "long", "answer_column": "pick"})
    assert_holds(data, FRAME)
    assert list(data.background["sex"][:3]) == [0, 1, 0]
    assert "vary within a person: seconds" in said(data)
    with pytest.raises(InputError, match="Row 301 repeats person 0 with item q1"):
        load(pd.concat([LONG, LONG[:1]]))


@pytest.mark.parametrize("blank", [".", " ", "9"])
@pytest.mark.parametrize("items", [6, 40])
def test_strings_of_answers(blank, items):
    frame = clean(items=items, low=0, high=1)
    strings = frame.astype(object).fillna(blank).astype(str).agg("".join, axis=1)
    assert_holds(load("\n".join(strings)), frame, named=False)
    assert_holds(load("answers\n" + "\n".join(strings)), frame, named=False)
    if blank != " ":
        assert_holds(load(strings.rename("answers").rename_axis("id").to_csv()), frame, named=False)
        assert_holds(load(strings.to_csv(sep=" ", header=False)), frame, named=False)


def test_strings_of_letters_and_of_unequal_length():
    strings = FRAME.fillna(0).map(lambda code: "-ABCD"[code]).agg("".join, axis=1)
    assert_holds(load("\n".join(strings), key="ABCDA"), (FRAME == [1, 2, 3, 4, 1]).astype("Int64"), named=False)
    with pytest.raises(InputError, match=r"Row 61 .* has 4 answers, where most rows have 5"):
        load("\n".join([*strings, "ABCD"]))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda c: zipped({"a.csv": c})])
def test_a_small_file_that_expands_hugely(monkeypatch, pack):
    monkeypatch.setattr(limits, "SMALL_BYTES", 100_000)
    with pytest.raises(InputError, match="expands to more than the limit"):
        read_table(pack(b"a,b\n" + b"0,1\n" * 250_000))


def test_a_workbook_that_expands_hugely():
    with pytest.raises(InputError, match="expands to more than the limit"):
        read_table(zipped({"xl/workbook.xml": "", "xl/sharedStrings.xml": bytes(60_000_000)}))


def test_a_workbook_with_one_far_off_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        read_table(tmp_path / "a.xlsx")
    cell = '<table:table-cell table:number-columns-repeated="9000" office:value-type="float" office:value="1"/>'
    with pytest.raises(InputError, match="row 900,000 and column 9,000"):
        read_table(spreadsheet(f'<table:table-row table:number-rows-repeated="900000">{cell}</table:table-row>'))


def test_an_r_sequence_that_expands_hugely(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", FRAME.astype(float).set_axis(pd.RangeIndex(5, 65)), compression=None)
    content = (tmp_path / "a.rds").read_bytes().replace(struct.pack(">d", 60), struct.pack(">d", 2e9))
    with pytest.raises(InputError, match="limit"):
        read_table(content)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "CELLS", "ITEMS", "CATEGORIES"])
@pytest.mark.parametrize("ending", ["csv.gz", "parquet", "sav", "xlsx"])
def test_each_limit_is_stated_when_passed(tmp_path, monkeypatch, limit, ending):
    WRITERS[ending](tmp_path / f"a.{ending}")
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="limit"):
        load(tmp_path / f"a.{ending}")
