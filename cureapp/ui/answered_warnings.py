"""The box in which a user answers a warning that only guesses at what the data mean."""

from functools import partial

import streamlit as st

from cureapp.notices import KINDS, Notice
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import text_box
from cureapp.ui.state import State

HINT = "The warning stays in the report with your reason, and no longer lowers the verdict. Empty the box to undo that."


def reason_box(state: State, code: str, place: str = "") -> None:
    """Draws the box, if this kind of warning can be answered. `place` tells several on one page apart."""
    if not KINDS[code].is_a_guess:
        return
    text_box(
        "If this is mistaken or intended, say why",
        state.plan.accepted.get(code),
        partial(_accept, state, code),
        f"accept {code} {place}",
        placeholder="Your reason, for the report",
        max_chars=2000,
        help=HINT,
    )


def _accept(state: State, code: str, reason: str | None) -> None:
    state.adopt(state.plan.with_accepted(code, reason))


def show_warning(state: State, notice: Notice, message: str) -> None:
    """Draws a warning, or a quiet note in its place once it is answered."""
    if notice.code in state.plan.accepted:
        st.info(f"**Answered.** {notice.title}. {plain(message)}", icon=":material/check:")
    else:
        st.warning(f"**{notice.title}.** {plain(message)}")
