"""The methods paragraph and the tables as a Word document in APA style."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Pt, RGBColor

from irtstudio.export import word_table
from irtstudio.export.apa import PaperTable, paper_tables
from irtstudio.export.methods import caution, methods_paragraph
from irtstudio.export.presentation import GREY
from irtstudio.export.sheet import Sheet, sentences
from irtstudio.export.word_table import add_table, add_text, column_widths, element
from irtstudio.runs.fit import Fit
from irtstudio.runs.frames import error_method

# In points, on US Letter.
SHORT_SIDE, LONG_SIDE, MARGIN = 612, 792, 72
UPRIGHT, SIDEWAYS = SHORT_SIDE - 2 * MARGIN, LONG_SIDE - 2 * MARGIN
FONT = "Times New Roman"
LONGEST_PROPERTY = 255


def _style(file: Any, name: str, size: int, before: int = 0, after: int = 0, spacing: float = 1) -> Any:
    styles = file.styles
    style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
    style.element.remove_all("w:rPr")  # the template's colours and theme fonts
    style.font.name = FONT
    style.font.size = Pt(size)
    style.paragraph_format.space_before = Pt(before)
    style.paragraph_format.space_after = Pt(after)
    style.paragraph_format.line_spacing = spacing
    return style


def _define_styles(file: Any) -> None:
    _style(file, "Normal", 12, after=8)
    _style(file, "List Bullet", 12, after=4)
    _style(file, "Body Text", 12, spacing=2).paragraph_format.first_line_indent = Pt(36)
    heading = _style(file, "Heading 1", 12, before=12, after=8)
    heading.font.bold = True
    heading.paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _style(file, "Table Number", 12, before=24, after=8).paragraph_format.keep_with_next = True
    _style(file, "Table Title", 12, after=8).paragraph_format.keep_with_next = True
    _style(file, "Table Note", 10, before=6)
    _style(file, word_table.TEXT_STYLE, word_table.SIZE, before=1, after=1)
    file.styles.add_style(word_table.DIM_STYLE, WD_STYLE_TYPE.CHARACTER).font.color.rgb = RGBColor.from_string(GREY)


def _lay_out(section: Any, sideways: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if sideways else WD_ORIENT.PORTRAIT
    section.page_width = Pt(LONG_SIDE if sideways else SHORT_SIDE)
    section.page_height = Pt(SHORT_SIDE if sideways else LONG_SIDE)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Pt(MARGIN)


def _begin_section(file: Any, sideways: bool) -> None:
    """The break gets a paragraph of its own, which after a full page would make an empty one."""
    _lay_out(file.add_section(), sideways)
    *_, last, of_break = (paragraph._p for paragraph in file.paragraphs)
    if last.getnext() is of_break:
        last.set_sectPr(of_break.pPr.sectPr)
        of_break.getparent().remove(of_break)


def _new_file(title: str) -> Any:
    file = docx.Document()
    _define_styles(file)
    _lay_out(file.sections[0], sideways=False)
    header = file.sections[0].header.paragraphs[0]
    header.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    header._p.append(element("fldSimple", instr="PAGE"))
    about = file.core_properties
    about.title = word_table.legal(title)[:LONGEST_PROPERTY]
    about.author = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    return file


def _warnings(fit: Fit, se: bool | str) -> list[str]:
    found = [warning for warning in fit.warnings if warning != fit.verdict]
    if se:
        errors = fit.standard_errors(error_method(se))
        found += filter(None, [errors.why_not_rotated(fit.rotated), *errors.notes])
    return found


def _add_opening(file: Any, fit: Fit, se: bool | str) -> None:
    add_text(file.add_paragraph(style="Heading 1"), f"Results for {fit.estimate.problem.data.name}")
    if not fit.converged:
        add_text(file.add_paragraph(), f"{caution(fit)} {fit.verdict}").bold = True
    if warnings := _warnings(fit, se):
        file.add_paragraph("Warnings", "Heading 1")
        for warning in warnings:
            add_text(file.add_paragraph(style="List Bullet"), warning)
    file.add_paragraph("Method", "Heading 1")
    add_text(file.add_paragraph(style="Body Text"), methods_paragraph(fit, se))


def _add_paper_table(file: Any, number: int, table: PaperTable, warning: str) -> None:
    """A table lies sideways if that keeps it whole, or in fewer parts."""
    widths = column_widths(table.printed)
    parts, turned = table.printed.split(widths, UPRIGHT), table.printed.split(widths, SIDEWAYS)
    if sideways := len(turned) < len(parts):
        parts = turned
    on_new_page = number == 1 or sideways != (file.sections[-1].orientation == WD_ORIENT.LANDSCAPE)
    if on_new_page:
        _begin_section(file, sideways)
    note = sentences(warning, table.note)
    for part in parts:
        label = f"Table {number}" + " (continued)" * (part is not parts[0])
        paragraph = file.add_paragraph(style="Table Number")
        add_text(paragraph, label).bold = True
        if on_new_page and part is parts[0]:
            paragraph.paragraph_format.space_before = 0
        add_text(file.add_paragraph(style="Table Title"), table.title).italic = True
        add_table(file, part, SIDEWAYS if sideways else UPRIGHT, has_note=bool(note) and part is parts[-1])
    if note:
        paragraph = file.add_paragraph(style="Table Note")
        add_text(paragraph, "Note.").italic = True
        add_text(paragraph, f" {note}")


def document(fit: Fit, se: bool | str, sheets: Sequence[Sheet]) -> bytes:
    file = _new_file(fit.estimate.problem.data.name)
    _add_opening(file, fit, se)
    for number, table in enumerate(paper_tables(fit, sheets), 1):
        _add_paper_table(file, number, table, caution(fit))
    file.save(buffer := io.BytesIO())
    return buffer.getvalue()
