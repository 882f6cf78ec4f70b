"""What a workbook, a Parquet file or a frame declares is not guessed again."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from irtstudio.data.prepare import prepare
from irtstudio.data.reading import ReadOptions, read_table
from irtstudio.runs.saving.parts import pack_table, unpack_table
from tests.data.answers import assert_holds, clean, load, said
from tests.data.test_formats import spreadsheet

FRAME = clean()
ROWS = [list(FRAME), *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]
ERRORS = ["#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A"]
XLS_ERRORS = dict(zip(ERRORS, [0, 7, 15, 23, 29, 36, 42], strict=True))


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx(rows, hidden=None, state="hidden"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if hidden:
        sheet = book.create_sheet("old")
        sheet.sheet_state = state
        for row in hidden:
            sheet.append(row)
    return saved(book)


def xls(rows, hidden=None, state="hidden"):
    book = xlwt.Workbook()
    for name, cells in {"Sheet": rows, "old": hidden}.items() if hidden else [("Sheet", rows)]:
        sheet = book.add_sheet(name)
        sheet.visibility = 0 if name == "Sheet" else 1 if state == "hidden" else 2
        for (i, j), cell in np.ndenumerate(np.array(cells, object)):
            if cell in ERRORS:
                sheet.row(i).set_cell_error(j, XLS_ERRORS[cell])
            elif isinstance(cell, datetime.date):
                sheet.write(i, j, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
            elif cell is not None:
                sheet.write(i, j, cell)
    return saved(book)


def ods_cell(cell):
    if cell is None:
        return "<table:table-cell/>"
    kind = {bool: "boolean", str: "string", datetime.date: "date"}.get(type(cell), "float")
    value = {"float": "office:value", "string": "office:string-value"}.get(kind, f"office:{kind}-value")
    stored = "" if cell in ERRORS else str(cell).lower() if kind == "boolean" else cell
    formula = ' table:formula="of:=A1"' if cell in ERRORS else ""
    about = f'office:value-type="{kind}" {value}="{stored}"{formula}'
    return f"<table:table-cell {about}><text:p>{cell}</text:p></table:table-cell>"


def ods(rows):
    return spreadsheet("".join(f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in rows))


def with_columns(**columns):
    return [
        [*row, *cells] for row, cells in zip(ROWS, [list(columns), *zip(*columns.values(), strict=True)], strict=True)
    ]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize("decimal", ["auto", "comma", "point"])
def test_typed_cells(write, decimal):
    weights = [(1001 + i * 37 % 999) / 1000 for i in range(60)]
    days = [datetime.date(2024, 1, 1 + i % 28) for i in range(60)]
    rows = with_columns(weight=weights, height=["1,75", "1,80"] * 30, day=days, done=[True, False] * 30)
    frame = read_table(write(rows), ReadOptions(decimal=decimal)).frame
    assert list(frame["weight"]) == weights
    assert list(frame.loc[1, ["height", "day", "done"]]) == [
        "1,80" if decimal == "point" else 1.8,
        "2024-01-02",
        "FALSE",
    ]


@pytest.mark.parametrize("separator", [",", "\t"])
def test_lists_of_ticked_boxes_do_not_make_the_comma_a_decimal_mark(separator):
    weights = np.r_[0.998, np.linspace(1.001, 1.999, 59).round(3)]
    frame = read_table(FRAME.assign(ticked="1,3", weight=weights).to_csv(sep=separator).encode()).frame
    np.testing.assert_array_equal(frame["weight"], weights)
    assert frame["ticked"][0] == "1,3"


def test_a_point_that_is_taken_for_thousands_is_noted():
    table = read_table(FRAME.assign(height="1,80", pay="1.055").to_csv(index=False).encode())
    assert table.frame["pay"][0] == 1055
    assert "mark thousands in pay (1.055)" in said(table)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_every_error_value_is_counted(write):
    rows = [*ROWS, *([1, 2, 3, 4, error] for error in ERRORS)]
    data = load(write(rows))
    assert (data.answers[60:] == [0, 1, 2, 3, -1]).all()
    assert "7 cells with" in said(data)
    assert all(f"{error} (1)" in said(data) for error in ERRORS)
    assert not load(write(ROWS)).notes


def test_a_zero_that_is_stored_under_an_error_is_not_an_answer():
    error = '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0"'
    error += ' table:number-columns-repeated="2"><text:p>#DIV/0!</text:p></table:table-cell>'
    rows = [*("".join(map(ods_cell, row)) for row in ROWS), ods_cell(1) + error + ods_cell(4) * 2]
    data = load(spreadsheet("".join(f"<table:table-row>{row}</table:table-row>" for row in rows)))
    assert list(data.answers[-1]) == [0, -1, -1, 3, 3]
    assert "#DIV/0! (2)" in said(data)


def test_errors_of_another_sheet_are_not_counted():
    assert "#REF!" not in said(load(xlsx(ROWS, hidden=[["#REF!"]])))
    assert "#REF! (1)" in said(load(xlsx([["a"]], hidden=[*ROWS, [1, 1, 1, 1, "#REF!"]])))


def test_formulas_that_were_never_calculated():
    assert "never calculated (2)" in said(load(xlsx([*ROWS, [1, 2, 3, "=A2", "=5-A2"]])))


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_when_asked_for_or_alone(write, state):
    content = write(ROWS[:41], ROWS, state)
    assert_holds(load(content), FRAME[:40])
    assert "old (hidden)" in said(load(content))
    assert_holds(load(content, {"sheet": "old"}), FRAME)
    behind_a_cover = load(write([["Our survey"]], ROWS, state))
    assert_holds(behind_a_cover, FRAME)
    assert "hidden sheet 'old' was read" in said(behind_a_cover)


def ordered(levels):
    return FRAME.apply(lambda cells: pd.Categorical.from_codes(cells.fillna(0) - 1, levels, ordered=True))


def through_a_study(table):
    return unpack_table(pack_table(table), table.options)


def in_long_form(frame):
    return frame.rename_axis("person").reset_index().melt("person", var_name="item", value_name="answer")


@pytest.mark.parametrize("levels", [(4, 3, 2, 1), (2, 0.5, 7, 1), ("low", "some", "much", "top"), (3, "b", "a", 1)])
def test_a_declared_order_is_kept(levels):
    frame, as_text = ordered(levels), ordered(list(map(str, levels)))
    sources = [frame, as_text, in_long_form(frame), as_text.to_parquet(), as_text.to_parquet(row_group_size=7)]
    for table in [*map(read_table, sources), through_a_study(read_table(frame))]:
        data = prepare(table)
        assert data.categories == (levels,) * 5
        np.testing.assert_array_equal(data.answers, FRAME.fillna(0) - 1)


def test_the_linear_model_follows_a_declared_order():
    values = prepare(read_table(ordered([4, 3, 2, 1])), continuous=True).values
    np.testing.assert_array_equal(values, (FRAME - 1).to_numpy(float, na_value=np.nan))


def test_an_order_that_parquet_has_lost_is_noted():
    assert "does not keep the order of the numeric categories of q1" in said(load(ordered([4, 3, 2, 1]).to_parquet()))


def test_parquet_with_lists_and_long_ids():
    ids = pd.array([None, *range(2**53 + 1, 2**53 + 60)], "Int64")
    table = read_table(FRAME.assign(ticked=[[1, 2]] * 60, id=ids).to_parquet())
    assert_holds(prepare(table), FRAME)
    assert list(map(int, table.frame["id"][1:])) == list(ids[1:])
    assert "one plain value a row: ticked" in said(table)
