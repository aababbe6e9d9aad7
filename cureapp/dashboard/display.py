"""Answers, paragraphs, tables and charts on a page, with users' text made safe wherever Streamlit reads Markdown."""

import re
from collections.abc import Iterable
from html import escape

import pandas as pd
import streamlit as st

from cureapp.core.result import Result
from cureapp.core.rows import CheckRow
from cureapp.report import answer
from cureapp.report.chart import Chart, left_to_right
from cureapp.report.names import unbroken
from cureapp.report.plotly_chart import to_plotly
from cureapp.report.section import Block, Heading, Paragraph
from cureapp.review.kinds import cautions, titles_of

# Streamlit turns these into icons, arrows and links even after escaping, unless a word joiner splits them.
LIVE_TEXT = re.compile(r"(:(?=[\w+/-]+[:\[]|//)|<(?=[-=])|[->~](?=[>=])|-(?=-)|www(?=\.)|@)", re.IGNORECASE)
# No more than Markdown would act on, as a screen reader speaks the backslashes in a widget's label.
MARKUP = re.compile(
    r"""[\\`*\[\]$~|&{}]
    | (?<![^\W_])_ | _(?![^\W_])  # within a word, an underscore is only that
    | <(?![\d\s]) | :(?=\S)
    | ^[-+#>=] | \#$""",
    re.VERBOSE,
)
NUMBERED_ITEM = re.compile(r"^(\d+)([.)])(?=\s|$)")

PLOT_CONFIG = {"displayModeBar": False, "showSendToCloud": False}


def plain(text: object) -> str:
    """Text for anywhere that Streamlit reads Markdown."""
    split = LIVE_TEXT.sub("\\1\u2060", " ".join(str(text).split()))
    return NUMBERED_ITEM.sub(r"\1\\\2", MARKUP.sub(r"\\\g<0>", split))


def unescaped(markdown: str) -> str:
    """The text that `plain` was given."""
    return re.sub(r"\\(\W|_)", r"\1", markdown).replace("\u2060", "")


def strong(text: object) -> str:
    return f"**{plain(text)}**"


def show_table(frame: pd.DataFrame, tall: bool = False) -> None:
    """A table of finished text. Unlike `st.table` it reads no Markdown, and unlike `st.dataframe` it wraps."""
    head = "".join(f"<th>{escape(name)}</th>" for name in frame.columns)
    body = ""
    for row in frame.to_numpy():
        named = zip(frame.columns, row, strict=True)
        cells = "".join(f"<td data-name='{escape(name)}'>{escape(unbroken(cell))}</td>" for name, cell in named)
        body += f"<tr data-first='{escape(row[0][:1])}'>{cells}</tr>"  # by which the style sheet tints a grade
    kind = "cure-table tall" if tall else "cure-table"
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    st.html(f"<div class='{kind}' style='--letters: {_least_width(frame)}' tabindex='0'>{table}</div>")


def _least_width(frame: pd.DataFrame) -> int:
    """The table's width in letters, with every line broken where it can be."""
    width = 0
    for name, cells in frame.items():
        words = [word for text in (str(name), *cells) for word in re.split("[ -]", unbroken(text))]
        width += max(map(len, words)) + 1
    return width


def show_chart(chart: Chart, key: str | None = None) -> None:
    # Plotly cannot wrap a title to the width that it gets, so the page writes this one.
    figure = to_plotly(chart).update_layout(xaxis_title=None)
    title = f"<p class='cure-axis'>{escape(left_to_right(chart.x.title))}</p>"
    with st.container(gap=None):
        if chart.scale_on_top:
            st.html(title)
        st.plotly_chart(figure, key=key, config=PLOT_CONFIG, alt=chart.description)
        if not chart.scale_on_top:
            st.html(title)
    st.caption(plain(chart.description))


def show_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        if isinstance(block, Heading):
            st.markdown(strong(block.text))
        elif isinstance(block, Paragraph):
            _show_paragraph(block)
        elif isinstance(block, Chart):
            show_chart(block)
        else:
            show_table(block)


def _show_paragraph(paragraph: Paragraph) -> None:
    text = plain(paragraph.text)
    if paragraph.lead:
        text = f"{strong(paragraph.lead)} {text}"
    if not text:
        return
    if paragraph.style in ("note", "key"):
        st.caption(text)
    elif paragraph.style == "info":
        st.info(text, icon=":material/info:")
    elif paragraph.style == "caution":
        st.warning(text, icon=":material/warning:")
    else:
        st.markdown(text)


def show_verdict(result: Result) -> None:
    text = f"**{answer.verdict(result)}**"
    if result.checks.verdict == "problem":
        st.error(text, icon=":material/error:")
    elif result.checks.verdict == "caution":
        st.warning(text, icon=":material/warning:")
    elif all(row.grade != "caution" for row in result.rows(CheckRow)):
        st.success(text, icon=":material/check_circle:")
    else:
        st.info(text, icon=":material/info:")  # the checklist has a caution, so nothing is green


def show_answer(result: Result, key: str = "answer") -> None:
    show_headline(result, key)
    show_meaning(result)


def show_headline(result: Result, key: str = "answer") -> None:
    st.container(key=key).markdown(unbroken(answer.headline(result, strong, plain)))


def show_meaning(result: Result) -> None:
    st.markdown(plain(answer.interpretation(result)))
    other_ways = answer.other_ways(result)
    if other_ways:
        st.markdown(f"**{answer.OTHER_WAYS_LEAD}** {plain(unbroken(other_ways))}")
    st.caption(plain(answer.support(result)))


def show_early_answer(result: Result, key: str) -> None:
    """The answer and its warnings while the checks are still running, and so with no verdict."""
    show_answer(result, key)
    titles = titles_of(cautions(result))
    if titles:
        st.warning(f"**Warnings so far:** {' '.join(titles)}")
