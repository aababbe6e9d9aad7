"""A result as plain text."""

import textwrap

import pandas as pd

from cureapp.core.formatting import printable
from cureapp.core.result import Result
from cureapp.report.as_shown import as_shown
from cureapp.report.chart import Chart
from cureapp.report.names import unbroken
from cureapp.report.outline import OUTLINE, blocks_of
from cureapp.report.section import Block, Heading, Paragraph

WIDTH = 100


def summary(result: Result) -> str:
    sections = [section for section in OUTLINE if section.in_terminal]
    text = ""
    follows_heading = False
    for block in blocks_of(as_shown(result), sections):
        lines = _as_text(block)
        if not lines:
            continue
        is_point = isinstance(block, Paragraph) and block.style == "point"
        text += "\n" if follows_heading or is_point else "\n\n"
        text += lines
        follows_heading = isinstance(block, Heading)
    return printable(text.lstrip("\n"))


def aligned(frame: pd.DataFrame) -> str:
    """A table of text in columns, with a rule under its header."""
    lines = [list(frame.columns), *frame.to_numpy().tolist()]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in lines)


def _as_text(block: Block) -> str:
    """A block's lines. Charts and notes have none."""
    if isinstance(block, Heading):
        return block.text
    if isinstance(block, pd.DataFrame):
        return aligned(block)
    if isinstance(block, Chart) or block.style == "note":
        return ""
    text = unbroken(f"{block.lead} {block.text}".strip())
    if block.style == "point":
        return textwrap.fill(text, WIDTH, initial_indent="- ", subsequent_indent="  ")
    return textwrap.fill(text, WIDTH)
