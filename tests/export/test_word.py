"""The Word document."""

import io
import re
from dataclasses import replace

import docx
import pytest
from docx.enum.section import WD_ORIENT

import irtstudio
from irtstudio.export.apa import BOUNDED, PLAIN, P
from irtstudio.export.tables import tables_bytes
from tests.export.studies import AWKWARD, sample_study


def opened(fit, se=False, statistics=False):
    return docx.Document(io.BytesIO(tables_bytes(fit, ".docx", se, statistics)))


def styled(file, style):
    return [paragraph for paragraph in file.paragraphs if paragraph.style.name == style]


def cells(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def titled(file, title):
    titles = [paragraph.text for paragraph in styled(file, "Table Title")]
    return [cells(table) for table, own in zip(file.tables, titles, strict=True) if title in own]


@pytest.mark.parametrize(
    "name", ["Survey, continued", "Regression", "Histogram", "Marks", "Matrix", "Tied, in clusters"]
)
def test_every_family_has_apa_tables_and_its_methods(name):
    fit = sample_study().fits[name]
    file = opened(fit, se=True, statistics=True)
    assert styled(file, "Body Text")[0].text == irtstudio.methods_paragraph(fit, se=True)
    numbers = [paragraph.runs[0] for paragraph in styled(file, "Table Number")]
    assert [(run.text, run.bold) for run in numbers] == [(f"Table {k + 1}", True) for k in range(len(file.tables))]
    assert all(paragraph.runs[0].italic for paragraph in styled(file, "Table Title"))
    assert {(note.runs[0].text, note.runs[0].italic) for note in styled(file, "Table Note")} == {("Note.", True)}
    for table in file.tables:
        assert len(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader")) == 1
        rules = table._tbl.xpath(".//w:tblBorders/* | .//w:tcBorders/*")
        assert {rule.tag.rpartition("}")[2] for rule in rules} == {"top", "bottom"}
        assert not any("_" in heading for heading in cells(table)[0])


def test_the_numbers_are_the_fit_s_and_names_stay_text():
    fit = sample_study().fits["Survey, continued"]
    heading, *rows = cells(opened(fit, se=True).tables[0])
    assert heading == ["Item", "=Mood", "<i>Drive</i>", "h²"] and [row[0] for row in rows] == AWKWARD
    for row, loading, error in zip(rows, fit.loadings["=Mood"], fit.loadings_se["=Mood"], strict=True):
        assert row[1] == re.sub(r"\b0\.", ".", f"{loading:z.2f} ({error:.3f})").replace("-", "−")


def test_only_what_cannot_exceed_one_loses_its_zero():
    assert [BOUNDED.cell(value, 0).text for value in (-0.456, -0.004, 1.02)] == ["−.46", ".00", "1.02"]
    assert PLAIN.cell(-0.456, 0.0312).whole == "−0.46 (0.031)"
    assert [P.cell(p, 0).text for p in (0.0004, 0.0312, 0.9999)] == ["< .001", ".031", "> .999"]


def test_a_coefficient_in_small_units_keeps_its_digits():
    table = irtstudio.simulate(people=300, items=6, factors=1)
    fit = irtstudio.fit(
        table.frame.assign(income=table.truth.theta[:, 0].round() * 2e4 + 5e4 + table.frame.index % 7 * 1e4),
        covariates="income",
    )
    ((_, _, income),) = titled(opened(fit), "Regression Coefficients")
    assert float(income[2]) == pytest.approx(fit.regression().coefficients.loc["income", "F1"], rel=0.05)


def test_an_estimated_mean_and_variance_have_their_errors():
    data = irtstudio.example("lsat7")
    table = irtstudio.fit(data).parameter_table
    table["free"] = table["item"] != "item3"
    fit = irtstudio.fit(data, parameter_table=table)
    file, errors = opened(fit, se=True), fit.standard_errors().parameters.loc["F1", "se"]
    assert titled(file, "Factor Means")[0][1][1].endswith(f"({errors['mean']:.3f})")
    assert titled(file, "Factor Variances")[0][1][1].endswith(f"({errors['variance']:.3f})")


def test_an_unfinished_fit_and_every_warning_are_plain():
    table = irtstudio.simulate(people=200, items=5, factors=1)
    frame = table.frame.rename(columns={"item1": "a\x01b"}).assign(note="same")
    odd = replace(table, name="x\x0b" * 200, frame=frame, truth=None, variable_labels={"item2": "bell\x07"})
    fit = irtstudio.fit(odd, algorithm="em", max_iterations=1, factor_names=["F\ufffe"])
    file = opened(fit)
    assert len(fit.warnings) > 1
    text = "\n".join(paragraph.text for paragraph in file.paragraphs)
    assert all(warning.replace("\x01", "\ufffd") in text for warning in fit.warnings)
    assert file.paragraphs[1].runs[0].bold and "did not converge" in file.paragraphs[1].text
    assert ["did not converge" in note.text for note in styled(file, "Table Note")] == [True] * len(file.tables)
    heading, first, second, *_ = cells(file.tables[0])
    assert (heading[2], first[0], second[1]) == ("F\ufffd", "a\ufffdb", "bell\ufffd")


def test_a_wide_table_lies_sideways_in_parts_that_fit_the_page():
    table = irtstudio.simulate(people=400, items=80, factors=36, link="identity")
    fit = irtstudio.fit(table, model="linear", factors=36, max_iterations=1, rotation="none")
    file = opened(fit)
    parts = titled(file, "Factor Loadings")
    assert [name for part in parts for name in part[0][1:]] == [*fit.loadings.columns, "h²"]
    assert all([row[0] for row in part[1:]] == list(fit.loadings.index) for part in parts)
    assert styled(file, "Table Number")[1].text == "Table 1 (continued)"
    page = file.sections[1]
    assert page.orientation == WD_ORIENT.LANDSCAPE
    room = page.page_width - page.left_margin - page.right_margin
    assert max(sum(column.width for column in table.columns) for table in file.tables) == pytest.approx(room, rel=0.005)
