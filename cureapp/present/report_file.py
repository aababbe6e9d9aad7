"""The report: one page for the clinician, and an appendix for the reviewer."""

from cureapp.present import answer
from cureapp.present.anonymous import without_patient_names
from cureapp.present.good_events import as_shown
from cureapp.present.outline import OUTLINE, blocks_of
from cureapp.present.renderers import to_docx, to_html
from cureapp.present.section import Block
from cureapp.result import Result

RENDERERS = {"html": to_html, "docx": to_docx}


def report(result: Result, kind: str, patients: bool = False) -> bytes:
    """The report as `html` or `docx`. With `patients`, it names the most influential ones."""
    return RENDERERS[kind](answer.title(result), report_blocks(result, patients))


def report_blocks(result: Result, patients: bool = False) -> list[Block]:
    result = as_shown(result)
    if not patients:
        result = without_patient_names(result)
    return list(blocks_of(result, [section for section in OUTLINE if section.in_report]))
