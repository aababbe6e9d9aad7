"""The report as HTML and as a Word file: one page for the clinician, and an appendix for the reviewer."""

import base64
import io
import re
from datetime import UTC, datetime
from importlib.resources import files
from itertools import zip_longest
from typing import Any

import pandas as pd

from cureapp.core.result import Result
from cureapp.report import answer
from cureapp.report.as_shown import as_shown, without_patient_names
from cureapp.report.chart import Chart
from cureapp.report.matplotlib_chart import WIDTH_INCHES, to_image
from cureapp.report.names import unbroken
from cureapp.report.outline import OUTLINE, blocks_of
from cureapp.report.section import Block, Heading, Paragraph

NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

FONT_POINTS = {"answer": 11.5, "note": 8.5, "key": 8.5, "code": 8}


def to_html(title: str, blocks: list[Block]) -> bytes:
    from jinja2 import Environment

    def image(chart: Chart) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(to_image(chart, "svg")).decode()

    source = files("cureapp.report").joinpath("report.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
    kinds_and_blocks = [(type(block).__name__, block) for block in blocks]
    page = template.render(title=title, blocks=kinds_and_blocks, image=image, unbroken=unbroken)
    return _clean(page).encode()


def to_docx(title: str, blocks: list[Block]) -> bytes:
    import docx
    from docx.shared import Cm, Inches, Pt

    document = docx.Document()
    properties = document.core_properties
    properties.title = _clean(title)[:250]
    properties.author = properties.last_modified_by = "cureapp"
    properties.created = properties.modified = datetime.now(UTC)
    properties.comments = ""
    page = document.sections[0]
    page.page_width = Cm(21)
    page.page_height = Cm(29.7)
    page.left_margin = page.right_margin = Cm(1.6)
    page.top_margin = page.bottom_margin = Cm(1.5)
    normal = document.styles["Normal"]
    normal.font.name = "Arial"
    normal.font.size = Pt(10)
    normal.paragraph_format.space_after = Pt(5)
    normal.paragraph_format.line_spacing = 1
    for block, following in zip_longest(blocks, blocks[1:]):
        if isinstance(block, Heading):
            heading = document.add_heading(_clean(block.text), block.level).paragraph_format
            heading.page_break_before = block.new_page
            heading.space_before = Pt(8)
        elif isinstance(block, Paragraph):
            introduces_a_chart = block.style == "plain" and isinstance(following, Chart)
            _add_paragraph(document, block).paragraph_format.keep_with_next = introduces_a_chart
        elif isinstance(block, Chart):
            holder = document.add_paragraph()
            holder.paragraph_format.keep_with_next = True
            picture = holder.add_run().add_picture(io.BytesIO(to_image(block, "png")), width=Inches(WIDTH_INCHES))
            picture._inline.docPr.set("descr", _clean(block.description))
            _add_paragraph(document, Paragraph(block.description, "note"))
        else:
            _add_table(document, block)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _clean(text: str) -> str:
    return NOT_XML.sub(" ", text)


def _add_paragraph(document: Any, block: Paragraph) -> Any:
    from docx.shared import Pt

    paragraph = document.add_paragraph(style="List Bullet" if block.style == "point" else None)
    paragraph.paragraph_format.keep_together = block.style == "code"
    lead = f"{block.lead} " if block.lead else ""
    for text, bold in (lead, True), (block.text, block.style == "answer"):
        run = paragraph.add_run(_clean(unbroken(text)))
        run.bold = bold
        run.font.size = Pt(FONT_POINTS.get(block.style, 10))
        if block.style == "code":
            run.font.name = "Courier New"
    return paragraph


def _add_table(document: Any, frame: pd.DataFrame) -> None:
    from docx.oxml import OxmlElement
    from docx.shared import Inches, Pt

    lines = [list(frame.columns), *frame.to_numpy().tolist()]
    table = document.add_table(len(lines), len(frame.columns), style="Light List Accent 1")
    table.autofit = False
    for column, inches in zip(table.columns, _column_inches(lines), strict=True):
        column.width = Inches(inches)
    for number, (row, texts) in enumerate(zip(table.rows, lines, strict=True)):
        is_header = number == 0
        settings = row._tr.get_or_add_trPr()
        settings.append(OxmlElement("w:cantSplit"))
        if is_header:
            settings.append(OxmlElement("w:tblHeader"))
        for cell, column, text in zip(row.cells, table.columns, texts, strict=True):
            cell.width = column.width
            paragraph = cell.paragraphs[0]
            paragraph.paragraph_format.space_after = Pt(1)
            paragraph.paragraph_format.keep_with_next = number < min(len(lines) - 1, 15)
            run = paragraph.add_run(_clean(unbroken(text)))
            run.bold = is_header
            run.font.size = Pt(8.5)
    document.add_paragraph().paragraph_format.space_after = Pt(0)


def _column_inches(lines: list[list[str]]) -> list[float]:
    """Each column's width: room for its longest word, and a part of what is left if it has long cells."""
    columns = list(zip(*lines, strict=True))
    longest_words = [max(len(word) for cell in cells for word in unbroken(cell).split(" ")) for cells in columns]
    least = [0.2 + 0.07 * min(letters, 25) for letters in longest_words]
    longest_cells = [min(max(map(len, cells[1:]), default=0), 60) for cells in columns]
    wanted = [max(cell - word, 1) for cell, word in zip(longest_cells, longest_words, strict=True)]
    spare = max(WIDTH_INCHES - sum(least), 0)
    widths = [own + spare * more / sum(wanted) for own, more in zip(least, wanted, strict=True)]
    return [width * WIDTH_INCHES / sum(widths) for width in widths]


RENDERERS = {"html": to_html, "docx": to_docx}


def report(result: Result, kind: str, patients: bool = False) -> bytes:
    """The report as `html` or `docx`. With `patients`, it names the most influential ones."""
    return RENDERERS[kind](answer.title(result), report_blocks(result, patients))


def report_blocks(result: Result, patients: bool = False) -> list[Block]:
    result = as_shown(result)
    if not patients:
        result = without_patient_names(result)
    return list(blocks_of(result, [section for section in OUTLINE if section.in_report]))
