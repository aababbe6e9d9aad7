"""A chart as SVG, PDF or a 300 dpi PNG, by matplotlib, which needs no browser."""

import io
import textwrap
import threading
import warnings
from functools import cache
from typing import Any

import numpy as np

from cureapp.core.formatting import may_be_a_year
from cureapp.report.chart import Area, Axis, Chart, Labels, Line, Mark, shortened

WIDTH_INCHES = 7.0
DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
SYMBOLS = {"dot": "o", "ring": "o", "diamond": "D", "tick": "|"}
UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS")
NO_FONT = "Some characters show as boxes: no installed font has them. Rename the labels, or install one."
# matplotlib's settings are global.
_drawing = threading.Lock()


def to_image(chart: Chart, kind: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    with _drawing, rc_context(_settings()), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a missing glyph would be logged with the user's text
        figure = Figure(figsize=(WIDTH_INCHES, chart.height / 115), layout="constrained")
        axes = figure.subplots()
        drawn = [(_draw(axes, mark), getattr(mark, "name", None)) for mark in chart.marks]
        _frame(axes.xaxis, chart.x)
        _frame(axes.yaxis, chart.y)
        axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
        axes.spines[["top", "right", "left"]].set_visible(False)
        named = [(artist, textwrap.fill(shortened(name, 130), 50)) for artist, name in drawn if name]
        if named:
            longest = max(len(line) for _, name in named for line in name.splitlines())
            columns = 4 if longest <= 20 else 3 if longest <= 30 else 2
            figure.legend(
                *zip(*named, strict=True), loc="outside upper center", ncols=columns, frameon=False, fontsize=8
            )
        if unprintable(
            "".join(text.get_text() for text in figure.findobj(Text)) + "".join((chart.y.ticks or {}).values())
        ):
            figure.supxlabel(NO_FONT, fontsize=7, style="italic")
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=300, metadata=UNDATED[kind])
    return buffer.getvalue()


def unprintable(text: str) -> str:
    """The characters that no font of the figures has."""
    return "".join(dict.fromkeys(char for char in text if char.isprintable() and ord(char) not in _glyphs()))


@cache
def _glyphs() -> set[int]:
    from matplotlib.font_manager import findfont, get_font

    return {code for family in _settings()["font.family"] for code in get_font(findfont(family)).get_charmap()}


@cache
def _settings() -> Any:
    from matplotlib.font_manager import get_font_names

    installed = set(get_font_names())
    return {
        "text.parse_math": False,
        "font.size": 8.5,
        "font.family": ["DejaVu Sans", *(font for font in FALLBACK_FONTS if font in installed)],
        "pdf.fonttype": 42,
        "svg.hashsalt": "cureapp",
        "axes.axisbelow": True,
    }


def _frame(drawn: Any, axis: Axis) -> None:
    drawn.set_label_text(textwrap.fill(shortened(axis.title, 140), 90 if drawn.axis_name == "x" else 40))
    if axis.ticks is None:
        comma = "" if may_be_a_year(axis.low) and may_be_a_year(axis.high) else ","
        drawn.set_major_formatter(lambda value, _: f"{value:{comma}.10g}{axis.suffix}".replace("-", "−"))
    else:
        drawn.set_ticks(list(axis.ticks), list(axis.ticks.values()))
    drawn.set_tick_params(length=3 if drawn.axis_name == "x" else 0)
    if axis.grid:
        drawn.grid(color="0.92")


def _draw(axes: Any, mark: Mark) -> Any:
    x = np.asarray(mark.x, dtype=float)
    y = np.asarray(mark.y, dtype=float)
    if isinstance(mark, Labels):
        weight = "bold" if mark.bold else "normal"
        for place in zip(x, y, mark.texts, strict=True):
            axes.text(*place, ha=mark.align, va="center", fontsize=8, weight=weight).set_in_layout(False)
        return None
    if isinstance(mark, Area):
        return axes.fill(x, y, color=mark.colour, alpha=mark.opacity, linewidth=0)[0]
    if isinstance(mark, Line):
        style = {"linestyle": DASHES[mark.dash], "drawstyle": "steps-post" if mark.step else "default"}
        return axes.plot(x, y, color=mark.colour, linewidth=0.65 * mark.width, alpha=mark.opacity, **style)[0]
    face = "none" if mark.symbol == "ring" else mark.colour
    style = {"marker": SYMBOLS[mark.symbol], "linestyle": "none", "markerfacecolor": face}
    return axes.plot(x, y, color=mark.colour, markersize=0.55 * mark.size, markeredgewidth=0.8, **style)[0]
