"""The answer and the verdict, as pages show them."""

import streamlit as st

from cureapp.core.result import Result
from cureapp.core.rows import CheckRow
from cureapp.dashboard.display import plain, strong
from cureapp.report import answer
from cureapp.report.names import unbroken
from cureapp.review.kinds import cautions, title_of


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
    titles = dict.fromkeys(f"{title_of(notice)}." for notice in cautions(result))
    if titles:
        st.warning(f"**Warnings so far:** {' '.join(titles)}")
