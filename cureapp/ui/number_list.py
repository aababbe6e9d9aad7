"""A box of several numbers, which asks where a comma could either part two numbers or mark thousands."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import streamlit as st

from cureapp.drafting.typed_numbers import parted_at_commas, typed_numbers
from cureapp.formatting import listing
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button, text_box
from cureapp.ui.state import State

Apply = Callable[[list[float]], object]


class Limit(NamedTuple):
    most: float
    name: str  # completes "is past"


class Readings(NamedTuple):
    text: str
    parted: list[float]
    whole: list[float]
    in_force: list[float]  # when it was typed; once those change, the question is over


def box(state: State, label: str, numbers: list[float], apply: Apply, key: str, limit: Limit, **options: Any) -> None:
    question_key = f"readings of {key}"
    question = state.view.get(question_key)
    if question and question.in_force != numbers:
        question = None

    def take(chosen: list[float]) -> None:
        state.view.pop(question_key, None)
        apply(chosen)

    def read(text: str | None) -> None:
        whole = typed_numbers(text or "")
        parted = parted_at_commas(text or "", limit.most)
        if text and parted:
            state.view[question_key] = Readings(text, parted, whole, numbers)
        else:
            take(whole)

    # Shown without commas, so that what is in force is never asked about again.
    shown = question.text if question else " ".join(f"{number:.12g}" for number in numbers)
    with st.container(width="content"):
        text_box(label, shown, read, key, **options)
        if question:
            _ask(question, limit, take, key)


def _ask(question: Readings, limit: Limit, take: Apply, key: str) -> None:
    seen = f'"{question.text}" can be read in two ways, and {max(question.whole):,.12g} is past {limit.name}.'
    st.warning(f"{plain(seen)} Which is meant?", icon=":material/help:")
    with st.container(horizontal=True):
        for numbers in question.parted, question.whole:
            button(f"Use {_in_words(numbers)}", take, numbers, key=f"{key} as {numbers}")


def _in_words(numbers: Sequence[float]) -> str:
    return listing(f"{number:.12g}" for number in numbers)
