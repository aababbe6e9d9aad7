"""Tabs and expanders whose content is computed only while they are open."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import eq
from typing import Any

import streamlit as st

from cureapp.ui.session import current_state


def open_tab(key: str, names: Sequence[str]) -> tuple[str, Any]:
    """Tabs of which only the open one is computed: its name and its container. It stays open across pages."""
    shown = current_state().view.get(key)
    st.session_state[key] = shown = shown if shown in names else names[0]
    # If the tabs up to the open one change, the browser can follow an old label to an empty tab. In another
    # place they are drawn afresh.
    earlier, moved = st.session_state.get(f"{key} drawn", (names, False))
    moved ^= not all(map(eq, earlier, names[: names.index(shown) + 1]))
    st.session_state[f"{key} drawn"] = names, moved
    place = st.container()
    if moved:
        place.empty()
    tabs = place.tabs(list(names), key=key, on_change=lambda: current_state().view.update({key: st.session_state[key]}))
    if not moved:
        place.empty()
    return next(((name, tab) for name, tab in zip(names, tabs, strict=True) if tab.open), (names[0], tabs[0]))


@contextmanager
def expander(label: str, key: str) -> Iterator[bool]:
    """An expander, and whether it is open and so worth filling."""
    holder = st.expander(label, key=key, on_change="rerun")
    with holder:
        yield bool(holder.open)
