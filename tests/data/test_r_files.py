"""R files give their data frame with all that it declares, whatever else they hold."""

import numpy as np
import pytest
import rdata

from irtstudio.data.reading import read_table
from irtstudio.errors import InputError
from tests.data import r_files as r
from tests.data.answers import assert_holds, clean, load, said

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FRAME = clean()
CELLS = FRAME.to_numpy(float, na_value=np.nan)
ITEMS = {name: r.doubles(cells) for name, cells in zip(FRAME, CELLS.T, strict=True)}
SURVEY = r.frame(ITEMS, 60)
BIG = r.matrix(np.arange(2000).reshape(100, 20))
NA, TAGGED_NA = 0x7FF00000000007A2, 0x7FF00061000007A2


def each_item(column, **attributes):
    return r.rds(r.frame({name: column(cells) for name, cells in zip(FRAME, CELLS.T, strict=True)}, 60, **attributes))


def beside_items(**columns):
    return r.rds(r.frame(ITEMS | columns, 60))


@pytest.mark.parametrize("kinds", [("tbl_df", "tbl"), ("data.table",)])
def test_tibbles_and_data_tables(kinds):
    assert_holds(load(r.rds(r.frame(ITEMS, 60, kinds, selfref=r.pointer()))), FRAME)


@pytest.mark.parametrize("form", ["xdr", "ascii"])
@pytest.mark.parametrize("version", [2, 3])
def test_each_form_of_the_format(tmp_path, form, version):
    frame = FRAME.astype("Int32").assign(q5=FRAME["q5"].astype(float)).add_prefix("Größe? ")
    rdata.write_rds(tmp_path / "a.rds", frame, file_format=form, format_version=version)
    assert_holds(load(tmp_path / "a.rds"), frame)


@pytest.mark.parametrize("declared", [{"na_values": r.doubles([5, 6])}, {"na_range": r.doubles([5, np.inf])}])
def test_haven_codes_for_no_answer_and_labels(declared):
    labels = r.doubles([1, 5, np.nan], names=r.text("never", "refused", "tagged"))
    about = declared | {"labels": labels, "label": r.text("I am calm"), "kind": r.text("haven_labelled_spss")}
    content = each_item(lambda cells: r.doubles(np.where(np.isnan(cells), 5 + np.arange(60) % 2, cells), **about))
    assert_holds(load(content), FRAME)
    assert read_table(content).value_labels["q1"] == {1: "never", 5: "refused"}
    assert read_table(content).variable_labels["q1"] == "I am calm"


def test_labels_that_the_foreign_package_keeps():
    about = {"value_dot_labels": r.doubles([4], names=r.text("always"))}
    wording = r.text("I plan", names=r.text("q2"))
    table = read_table(each_item(lambda cells: r.doubles(cells, **about), variable_dot_labels=wording))
    assert table.value_labels["q1"] == {4: "always"}
    assert table.variable_labels == {"q2": "I plan"}


@pytest.mark.parametrize("bits", [NA, TAGGED_NA])
def test_na_among_doubles(bits):
    content = each_item(lambda cells: r.double_bits(np.where(np.isnan(cells), bits, cells.view(np.int64))))
    assert_holds(load(content), FRAME)


@pytest.mark.parametrize(
    ("levels", "categories"),
    [
        ("4 3 2 1", (4, 3, 2, 1)),
        ("1 2 3 4", (1, 2, 3, 4)),
        ("z b y a", tuple("zbya")),
        ("- 0 + ++", ("-", 0, "+", "++")),
    ],
)
def test_ordered_factors(levels, categories):
    about = {"levels": r.text(*levels.split()), "kind": r.text("ordered", "factor")}
    data = load(each_item(lambda cells: r.integers(np.nan_to_num(cells, nan=-(2**31)), **about)))
    assert data.categories == (categories,) * 5
    np.testing.assert_array_equal(data.answers, FRAME.fillna(0) - 1)


@pytest.mark.parametrize("inner", [r.matrix(CELLS, list(FRAME)), SURVEY], ids=["matrix", "frame"])
def test_a_table_within_a_frame_gives_its_columns(inner):
    assert_holds(load(r.rds(r.frame({"answers": inner}, 60))), FRAME)
    twice = read_table(r.rds(r.frame({"pre": inner, "post": inner}, 60)))
    assert list(twice.frame.columns[[0, 5]]) == ["pre.q1", "post.q1"]


def test_columns_of_other_kinds():
    z = np.linspace(-1, 1, 60)
    table = read_table(
        beside_items(
            z=r.matrix(z[:, None]),
            day=r.doubles(19_723 + np.arange(60), kind=r.text("Date")),
            sent=r.doubles(1_704_103_200 + np.arange(60), kind=r.text("POSIXct", "POSIXt")),
            single=r.unnamed(r.NULL, *[r.text("a")] * 59),
            ticked=r.unnamed(*[r.integers([1, 2])] * 60),
            bytes=r.raw(bytes(60)),
        )
    )
    np.testing.assert_array_equal(table.frame["z"], z)
    assert list(table.frame.loc[1, ["day", "sent", "single"]]) == ["2024-01-02", "2024-01-01 10:00:01", "a"]
    assert "one plain value a row: ticked, bytes." in said(table)


@pytest.mark.parametrize("last", [7, -(2**63)], ids=["complete", "with NA"])
def test_integer64_keeps_every_digit(last):
    ids = [*range(2**53 + 1, 2**53 + 60), last]
    table = read_table(beside_items(id=r.double_bits(ids, kind=r.text("integer64"))))
    assert list(map(int, table.frame["id"][:59])) == ids[:59]
    assert table.frame["id"].isna().sum() == (last < 0)


def long_formula():
    return (r.words(6) + r.symbol("+") + r.words(2)) * 3000 + r.symbol("x") + r.NULL * 3000


OTHERS = {
    "function": r.function(r.call("sum", r.symbol("x"))),
    "compiled function": r.function(r.bytecode()),
    "long formula": long_formula(),
    "plot": r.unnamed(r.raw(b"\0\1\2"), r.pointer(), r.words(250), kind=r.text("recordedplot")),
    "cross-tabulation": r.matrix(np.ones((40, 40)), kind=r.text("table")),
    "fitted model": r.named({"x": BIG, "call": r.call("lm")}, kind=r.text("lm")),
    "environment": r.environment({"x": BIG}),
    "S4 object": r.s4(x=BIG, kind=r.text("Model")),
}


@pytest.mark.parametrize("other", OTHERS)
def test_the_data_among_other_objects(other):
    data = load(r.workspace(other=OTHERS[other], survey=SURVEY))
    assert_holds(data, FRAME)
    assert ": other" in said(data)


@pytest.mark.parametrize(
    ("holder", "path"),
    [(r.environment({"d": SURVEY}), "a$d"), (r.s4(d=SURVEY), "a@d"), (r.unnamed(SURVEY), "a[[1]]")],
    ids=["environment", "S4", "list"],
)
def test_data_inside_another_object(holder, path):
    assert_holds(load(r.workspace(a=holder)), FRAME)
    assert_holds(load(r.workspace(a=holder, b=BIG), {"sheet": path}), FRAME)


def test_a_file_without_a_table():
    with pytest.raises(InputError, match="holds no data frame or matrix"):
        load(r.workspace(f=OTHERS["function"]))


def test_text_in_an_undeclared_encoding():
    content = beside_items(town=r.text(*["Köln".encode("cp1252")] * 60))
    assert read_table(content).frame["town"][0] == "Köln"
    assert "cp1252" in said(load(content))
