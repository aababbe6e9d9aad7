"""A figure described once, so that plotly draws it for the screen and matplotlib for print, in the same colours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from cureapp.core.formatting import decimal, printable
from cureapp.core.plan import Plan
from cureapp.core.rows import EstimateKey
from cureapp.core.stats.arrays import Floats
from cureapp.report.method_texts import METHOD_TEXTS

TARGET_COLOUR = "#1F7FC4"
CONCURRENT_COLOUR = "#A56BD6"  # its lines are dashed too, as few hues are left that everyone can tell apart
GREY = METHOD_TEXTS["unadjusted"].colour

Dash = Literal["solid", "dash", "dot", "dashdot"]
MOST_POINTS = 2000
RTL_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
RIGHT_TO_LEFT = re.compile(f"{RTL_LETTER}+(?: {RTL_LETTER}+)*")


def estimate_colour(plan: Plan, key: EstimateKey) -> str:
    return {plan.target: TARGET_COLOUR, "concurrent": CONCURRENT_COLOUR}.get(key.group, METHOD_TEXTS[key.method].colour)


def estimate_dash(key: EstimateKey) -> Literal["solid", "dash", "dot"]:
    if key.estimator != "km":
        return "dot"
    return "dash" if key.group == "concurrent" else "solid"


@dataclass(frozen=True)
class Line:
    """NaN breaks the line."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    name: str | None = None
    step: bool = False
    dash: Dash = "solid"
    width: float = 2.2
    opacity: float = 1


@dataclass(frozen=True)
class Area:
    """Closed outlines, with NaN between them."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    name: str | None = None
    opacity: float = 0.15
    hover: str = ""


@dataclass(frozen=True)
class Markers:
    x: ArrayLike
    y: ArrayLike
    colour: str
    name: str | None = None
    symbol: Literal["dot", "ring", "diamond", "tick"] = "dot"
    size: float = 10
    hover: Sequence[str] = ()


@dataclass(frozen=True)
class Labels:
    x: ArrayLike
    y: ArrayLike
    texts: Sequence[str]
    align: Literal["left", "center", "right"] = "center"
    spare: bool = False  # left out on a narrow screen
    bold: bool = False


Mark = Line | Area | Markers | Labels


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str] | None = None
    suffix: str = ""
    grid: bool = True

    @classmethod
    def around(cls, title: str, values: ArrayLike, suffix: str = "", least_span: float = 1) -> "Axis":
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
        margin = max(0.06 * (high - low), (least_span - (high - low)) / 2)
        return cls(title, float(low - margin), float(high + margin), suffix=suffix)


@dataclass(frozen=True)
class Chart:
    description: str  # read aloud by screen readers, and printed under the figure in reports
    x: Axis
    y: Axis
    height: int = 380
    marks: list[Mark] = field(default_factory=list)
    scale_on_top: bool = False  # on a screen, where the chart's foot may be out of sight

    def add(self, *marks: Mark) -> Self:
        self.marks.extend(marks)
        return self

    def vertical(self, at: float, colour: str = GREY, name: str | None = None, dash: Dash = "dash") -> Line:
        return Line([at, at], [self.y.low, self.y.high], colour, name, dash=dash, width=1.4)

    def horizontal(self, at: float, colour: str = GREY, name: str | None = None, dash: Dash = "dash") -> Line:
        return Line([self.x.low, self.x.high], [at, at], colour, name, dash=dash, width=1.4)


def rows_axis(labels: Sequence[str]) -> Axis:
    """One row for each label, the first at the top. Row i is at y = −i."""
    ticks = {-float(row): shortened(label, 44) for row, label in enumerate(labels)}
    return Axis("", 0.4 - len(labels), 0.6, ticks, grid=False)


def shortened(text: str, most: int) -> str:
    text = " ".join(printable(text).split())
    return left_to_right(text if len(text) <= most else f"{text[: most - 1]}…")


def left_to_right(text: str) -> str:
    """The text with marks around each right-to-left stretch, which would otherwise reorder the words beside it."""
    return RIGHT_TO_LEFT.sub("\u200e\\g<0>\u200e", text)


def thinned(*arrays: Floats, most: int = MOST_POINTS) -> list[Floats]:
    """At most `most` entries, evenly by rank, with the first and the last few kept."""
    size = len(arrays[0])
    if size <= most:
        return list(arrays)
    kept = np.union1d(np.linspace(0, size - 1, most - most // 10).astype(int), np.arange(size - most // 10, size))
    return [array[kept] for array in arrays]


def band(x: Floats, lower: Floats, upper: Floats, colour: str, step: bool = False) -> Area:
    known = np.isfinite(lower + upper)
    x = x[known]
    lower = lower[known]
    upper = upper[known]
    if step:
        x = np.repeat(x, 2)[1:]
        lower = np.repeat(lower, 2)[:-1]
        upper = np.repeat(upper, 2)[:-1]
    return Area(np.append(x, x[::-1]), np.append(upper, lower[::-1]), colour)


def rectangles(left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike) -> tuple[Floats, Floats]:
    x0, x1, y0, y1 = np.broadcast_arrays(*map(np.atleast_1d, (left, right, bottom, top)))
    gap = np.full(len(x0), np.nan)
    return np.column_stack([x0, x1, x1, x0, x0, gap]).ravel(), np.column_stack([y0, y0, y1, y1, y0, gap]).ravel()


def boxplot(
    values: Floats, at: float, width: float, colour: str, name: str | None = None, upright: bool = False, unit: str = ""
) -> list[Mark]:
    """Quartiles, whiskers to the last value within 1.5 box lengths, and the values beyond."""
    values = np.sort(values[np.isfinite(values)])
    if not len(values):
        return []
    first, median, third = np.percentile(values, [25, 50, 75])
    inside = (values >= first - 1.5 * (third - first)) & (values <= third + 1.5 * (third - first))
    low = at - width / 2
    high = at + width / 2
    box = rectangles(first, third, low, high)
    along = [*box[0], median, median, np.nan, values[inside][0], first, np.nan, third, values[inside][-1]]
    across = [*box[1], low, high, np.nan, at, at, np.nan, at, at]
    beyond = thinned(values[~inside])[0]

    def placed(x: ArrayLike, y: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
        return (y, x) if upright else (x, y)

    shown = [decimal(each, 1) + unit for each in (median, first, third, values[inside][0], values[inside][-1])]
    hover = "Median {}; middle half {} to {}; whiskers {} to {}".format(*shown)
    outliers = Markers(*placed(beyond, np.full(len(beyond), at)), colour, size=3)
    return [Area(*placed(*box), colour, name, 0.45, hover), Line(*placed(along, across), colour, width=1.6), outliers]
