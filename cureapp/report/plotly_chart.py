"""A chart as a plotly figure."""

import html
import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go

from cureapp.report.chart import Area, Axis, Chart, Labels, Line, Mark, shortened

SYMBOLS = {"dot": "circle", "ring": "circle-open", "diamond": "diamond", "tick": "line-ns-open"}
TEXT_POSITIONS = {"left": "middle right", "center": "middle center", "right": "middle left"}
GRID = "rgba(140,140,140,0.2)"
LEGEND = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "itemclick": False, "itemdoubleclick": False}
MARGIN = {"l": 10, "r": 16, "t": 10, "b": 10}
LAYOUT = {"legend": LEGEND, "margin": MARGIN, "plot_bgcolor": "rgba(0,0,0,0)", "hovermode": "closest"}


def to_plotly(chart: Chart) -> go.Figure:
    layout = {"height": chart.height, "xaxis": _axis(chart.x), "yaxis": _axis(chart.y), **LAYOUT}
    layout["showlegend"] = any(getattr(mark, "name", None) for mark in chart.marks)
    if chart.scale_on_top:
        layout["xaxis"] = _axis(chart.x) | {"side": "top"}
        layout["legend"] = LEGEND | {"y": -0.01, "yanchor": "top"}
    return go.Figure([_trace(mark, chart) for mark in chart.marks], layout)


def _text(text: str) -> str:
    """The text, escaped. Plotly renders HTML, `%{...}` templates and, in notebooks, `$` as mathematics."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def _axis(axis: Axis) -> dict[str, Any]:
    title = "<br>".join(map(_text, textwrap.wrap(shortened(axis.title, 140), 75)))
    settings = {"title": {"text": title}, "range": [axis.low, axis.high], "fixedrange": True, "automargin": True}
    settings |= {"showgrid": axis.grid, "gridcolor": GRID, "zeroline": False, "ticksuffix": axis.suffix}
    settings["type"] = "linear"
    if axis.ticks is not None:
        settings |= {"tickvals": list(axis.ticks), "tickangle": 0}
        settings["ticktext"] = ["<br>".join(map(_text, textwrap.wrap(text, 22))) for text in axis.ticks.values()]
    return settings


def _trace(mark: Mark, chart: Chart) -> dict[str, Any]:
    trace: dict[str, Any] = {"type": "scatter", "showlegend": False, "hoverinfo": "skip"}
    trace |= {"x": np.asarray(mark.x, dtype=float), "y": np.asarray(mark.y, dtype=float)}
    if isinstance(mark, Labels):
        # The style sheet finds spare labels by this tag. A trace's own ID does not reach the browser.
        texts = [f"<span spare {mark.align}>{text}</span>" if mark.spare else text for text in map(_text, mark.texts)]
        trace |= {"mode": "text", "text": texts, "textposition": TEXT_POSITIONS[mark.align]}
        return trace | {"cliponaxis": False, "textfont": {"size": 13, "weight": "bold" if mark.bold else "normal"}}
    if mark.name:
        trace |= {"name": " <br>".join(map(_text, textwrap.wrap(shortened(mark.name, 110), 46))), "showlegend": True}
    if isinstance(mark, Area):
        red, green, blue = bytes.fromhex(mark.colour[1:])
        if mark.hover:  # plotly finds a filled shape under the pointer only if it has a line, and no gap
            trace |= {"x": trace["x"][:-1], "y": trace["y"][:-1], "hoveron": "fills", "hoverinfo": "text"}
            trace |= {"text": _text(mark.hover).replace("; ", "<br>"), "line": {"color": mark.colour, "width": 0}}
        return trace | {
            "mode": "lines" if mark.hover else "none",
            "fill": "toself",
            "fillcolor": f"rgba({red},{green},{blue},{mark.opacity})",
        }
    if isinstance(mark, Line):
        line = {"color": mark.colour, "width": mark.width, "dash": mark.dash, "shape": "hv" if mark.step else "linear"}
        if mark.name and len(trace["x"]) > 2:
            hover = f"{trace['name']}<br>%{{y:,.1f}}{chart.y.suffix} at %{{x:,.4~r}}<extra></extra>"
            trace |= {"hoverinfo": None, "hovertemplate": hover}
        return trace | {"mode": "lines", "line": line, "opacity": mark.opacity}
    if mark.hover:
        trace |= {"hoverinfo": "text", "hovertext": list(map(_text, mark.hover))}
    marker = {"color": mark.colour, "size": mark.size, "symbol": SYMBOLS[mark.symbol]}
    marker["line"] = {"width": 2 if mark.symbol == "ring" else 1, "color": mark.colour}
    return trace | {"mode": "markers", "marker": marker}
