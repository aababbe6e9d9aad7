"""What a result is told in: sections, made of headings, paragraphs, charts, and tables of finished text."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from cureapp.core.estimation.estimators import CUT_OFF
from cureapp.core.formatting import NONE, decimal, exists, percent, points
from cureapp.core.result import Result
from cureapp.core.rows import ContrastRow, CurveRow, EstimateRow, SensitivityRow, WeightsRow
from cureapp.report.chart import Chart
from cureapp.report.method_texts import Sentence
from cureapp.review.kinds import STATUSES

Show = Callable[[float], str]
R = TypeVar("R")
Columns = dict[str, Callable[[R], str]]  # each header, and how a row gives its cell
RATE = partial(percent, digits=1)
DIFFERENCE = partial(points, digits=1)


def text_table(headers: list[str], rows: list[list[str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=headers, dtype=object)


def tabulate(rows: Iterable[R], columns: Columns[R]) -> pd.DataFrame:
    return text_table(list(columns), [[cell(row) for cell in columns.values()] for row in rows])


def with_interval(row: EstimateRow | ContrastRow | CurveRow, show: Show) -> str:
    """The row's figure with its interval, or why it has no figure."""
    if exists(row.value):
        text = with_limits(row.value, row.lower, row.upper, show)
        return (
            f"{text}, cut off from {show(row.estimate)}" if isinstance(row, EstimateRow) and is_cut_off(row) else text
        )
    if isinstance(row, CurveRow):
        return NONE
    return why_none(row) or NONE


def is_cut_off(row: EstimateRow) -> bool:
    return abs(row.estimate - row.bounded) > CUT_OFF


def with_limits(value: float, lower: float, upper: float, show: Show) -> str:
    if not exists(lower):
        return show(value)
    return f"{show(value)} ({show(lower)} to {show(upper) if exists(upper) else 'no limit'})"


def why_none(row: WeightsRow | SensitivityRow | EstimateRow | ContrastRow) -> str:
    """What is wrong with the row, as a cell. Empty if nothing is."""
    return STATUSES[row.status].capitalize()


def same_digits(*figures: float) -> Show:
    """A way to show figures, with the decimals that give the largest of these three digits."""
    largest = max((abs(figure) for figure in figures if exists(figure) and figure), default=1)
    return partial(decimal, digits=int(np.clip(2 - np.floor(np.log10(largest)), 0, 8)))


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
