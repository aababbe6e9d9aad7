"""Warnings about the data, each with the buttons that mend it."""

import re
from collections.abc import Iterable

import streamlit as st

from cureapp.diagnostics import cell_warnings, row_warnings
from cureapp.diagnostics.doubts import Doubt, Fix
from cureapp.notices import Refusal, Role
from cureapp.ui import refusals
from cureapp.ui.answered_warnings import reason_box, show_warning
from cureapp.ui.data_page.group_tables import OUTCOME_KEYS, Roles, alike, table_of
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button, remembered
from cureapp.ui.state import State


def show_doubts(state: State, found: Iterable[Doubt]) -> None:
    """Draws these warnings about the data.

    Groups that share a file and its columns share a warning's buttons, so that they stay alike.
    """
    boxes: dict[tuple[str, Roles, tuple[str, ...] | None], list[Doubt]] = {}
    for doubt in found:
        notice = doubt.notice
        if notice.code != "many_excluded":
            boxes.setdefault((notice.code, _sharing(state, notice.group), notice.columns), []).append(doubt)
    for key, doubts in boxes.items():
        notice = doubts[0].notice
        show_warning(state, notice, _together([doubt.notice.message for doubt in doubts]))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            _buttons(state, key[1], (fix for doubt in doubts for fix in doubt.fixes), repr(key))
            reason_box(state, notice.code, repr(key))


def show_refusal(state: State, refusal: Refusal) -> None:
    table = table_of(state, refusal.group) if refusal.group else None
    column = table.find(refusal.columns[0]) if table and refusal.columns else None
    if table is None or column is None or refusal.key not in ("merge_rows", "swap_dates"):
        refusals.show(state, refusal)
        return
    if refusal.key == "swap_dates":
        way_out = "Check one such date against the records, and swap them back."
        fixes = [cell_warnings.swapping(column)]
    else:
        way_out = (
            "If each row holds a part of the patient's record, merge them. If each is a visit or a stretch of "
            "follow-up, take them as visits."
        )
        fixes = list(row_warnings.merging_rows(column.name))
        flag = table.find("ANL01FL")
        if flag and flag.missing.any() and flag.is_any_of(["Y"]).any():
            fixes.insert(0, row_warnings.only_flagged(flag))
    st.error(plain(f"{refusal.cause} {way_out}"), icon=":material/error:")
    with st.container(horizontal=True):
        _buttons(state, _sharing(state, refusal.group), fixes, "refusal")


def _together(messages: list[str]) -> str:
    """What was seen in each group, and then their common advice once."""
    *others, last = (re.split(r"(?<=\.) (?=[A-Z])", message) for message in messages)
    return " ".join([*(sentence for each in others for sentence in each if sentence not in last), *last])


def _sharing(state: State, role: Role | None) -> Roles:
    return next((roles for roles in alike(state, *OUTCOME_KEYS) if role in roles), ())


def _buttons(state: State, roles: Roles, fixes: Iterable[Fix], key: str) -> None:
    distinct = {(fix.label, fix.value): fix for fix in fixes}
    values = list(dict.fromkeys(value for _, value in distinct if value is not None))
    chosen = None
    if values:
        chosen = remembered(st.selectbox, "For the value", values[0], key=f"value {key}", options=values, width=240)
    for (label, value), fix in distinct.items():
        if value == chosen:
            button(plain(label), _apply, state, roles, fix, key=f"fix {key} {label}")


def _apply(state: State, roles: Roles, fix: Fix) -> None:
    plan = state.plan
    for role in roles or (plan.source,):  # a warning about no one group has fixes that know their own
        plan = fix.change(plan, role)
    state.adopt(plan)
