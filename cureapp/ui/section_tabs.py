"""The outline's sections on a page."""

from collections.abc import Sequence

from cureapp.analysis import Analysis
from cureapp.present.section import Heading, Section
from cureapp.result import Result
from cureapp.ui.display import show_blocks
from cureapp.ui.page_progress import result_of


def show_sections(analysis: Analysis, result: Result, sections: Sequence[Section]) -> None:
    """Draws a tab's sections in turn. Each waits only for the work that it needs itself."""
    for position, section in enumerate(sections):
        if not section.applies(result):
            assert section.otherwise
            show_blocks([section.otherwise(result)])
            continue
        if position:
            show_blocks([Heading(section.title)])
        if section.preface:
            show_blocks([section.preface(result)])
        show_blocks(section.blocks(result_of(analysis, [*result.stages, *section.needs])))
