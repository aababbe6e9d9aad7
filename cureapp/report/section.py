"""What a result is told in: sections, made of headings, paragraphs, tables and charts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import pandas as pd

from cureapp.core.result import Result
from cureapp.report.chart import Chart
from cureapp.report.method_texts import Sentence


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    # A key is a note without which a table cannot be read, so the terminal prints it too.
    style: Literal["plain", "answer", "note", "key", "info", "caution", "point", "code"] = "plain"
    lead: str = ""  # in bold, before the text


Block: TypeAlias = Heading | Paragraph | Chart | pd.DataFrame
Applies = Callable[[Result], object]  # by its truth


def note(text: str) -> Paragraph:
    """Small print, which explains the table or chart above it."""
    return Paragraph(text, "note")


def always(result: Result) -> bool:
    return True


class Figure(NamedTuple):
    """A chart that is exported as a file of this name."""

    name: str
    draw: Callable[[Result], Chart]
    applies: Applies = always


@dataclass(frozen=True)
class Section:
    """One part of a result, described once for the report, the terminal, the exports and the pages."""

    title: str
    content: Callable[[Result], Iterable[Block]]
    applies: Applies = always  # a page asks this before it runs `needs`
    needs: tuple[str, ...] = ()  # beyond the intervals
    methods: Callable[[Result], Iterable[Sentence]] | None = None  # what it adds to the methods paragraph

    found_something: Applies = always  # if not, reports and the terminal give its opening paragraph alone
    in_report: bool = True
    in_terminal: bool = False  # without its charts and notes
    headed: bool = True  # if not, it runs on from the section before, or gives its own heading

    tables: tuple[str, ...] = ()  # the result's tables behind it, for the workbook and the CSV files
    figures: tuple[Figure, ...] = ()

    page: Literal["cure_rate", "trust"] | None = None
    tab: str = ""  # by default its title; sections may share one
    beside_verdict: bool = False  # instead of in a tab
    preface: Callable[[Result], Paragraph] | None = None  # what a page says first, as there it is read alone
    otherwise: Callable[[Result], Paragraph] | None = None  # what its tab says if it does not apply

    def is_in(self, result: Result) -> bool:
        """Whether it applies, and the work that it needs was done."""
        return bool(self.applies(result)) and set(self.needs) <= set(result.stages)

    def blocks(self, result: Result) -> list[Block]:
        """Its content, without what is empty."""
        return [block for block in self.content(result) if not is_empty(block)]


def is_empty(block: Block) -> bool:
    if isinstance(block, Paragraph):
        return not (block.text or block.lead)
    return isinstance(block, pd.DataFrame) and not len(block)
