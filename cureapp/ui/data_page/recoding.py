"""Mapping, merging and correcting the values of a column."""

from functools import partial

import numpy as np
import streamlit as st

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.drafting.column_kinds import holds_dates
from cureapp.drafting.covariate_guess import not_a_covariate
from cureapp.drafting.label_guess import same_label, twin_labels
from cureapp.files.column import Column
from cureapp.files.labels import label_key, name_key
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.files.table import Table
from cureapp.formatting import counted, listing, quoted
from cureapp.notices import Refusal, Role
from cureapp.ui.data_page.group_tables import (
    Roles,
    alike,
    column_titles,
    name_of,
    relabelled,
    roles_with_files,
    table_of,
)
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button, pick, remembered, text_box
from cureapp.ui.state import State

MISSING = "(missing)"


def shown(new: object) -> str:
    return str(new) or MISSING


def draw(state: State) -> None:
    roles = roles_with_files(state)
    tables = {role: table_of(state, role) for role in roles}
    table = tables[roles[0]]
    group = state.plan.group(roles[0])
    differing = [name for name in _differing(tables) if not not_a_covariate(table.column(name), group)]
    st.markdown("**Labels**")
    if differing:
        st.caption(plain(f"The groups' files use different labels in {listing(differing)}."))
    names = list(dict.fromkeys([*differing, *(name for table in tables.values() for name in table.columns)]))
    recoded = [name for role in roles for name in state.plan.group(role).recode if name in names]
    name = remembered(
        st.selectbox,
        "Map, merge or correct the values of",
        next(iter([*_refused(state, names), *differing, *recoded]), None),
        key="recode column",
        options=names,
        format_func=column_titles(table, names).get,
        index=None,
        placeholder="Choose a column",
        width=420,
    )
    if name is None:
        return
    for own in alike(state, "join", "rename", "recode"):
        if tables[own[0]].find(name):
            elsewhere = [tables[role].find(name) for role in roles if role not in own]
            others = [text for column in elsewhere if column for text in _choices(column)]
            _recode(state, own, name, others)


def _refused(state: State, names: list[str]) -> list[str]:
    """The column with a value that stops the analysis."""
    try:
        state.cohort()
    except Refusal as refusal:
        return [name for name in refusal.columns if refusal.key == "recode" and name in names]
    return []


def _differing(tables: dict[Role, Table]) -> list[str]:
    """Columns of labels in which each file has some that the other lacks."""
    own, *others = tables.values()
    differing = []
    for other in others:
        for name, column in own.columns.items():
            twin = other.find(name)
            if not twin or max(len(column.present), len(twin.present)) > 12 or holds_numbers(column, twin):
                continue
            ours = column.levels().keys()
            theirs = twin.levels().keys()
            if ours - theirs and theirs - ours:
                differing.append(column.name)
    return list(dict.fromkeys(differing))


def _choices(column: Column, dated: bool = False) -> list[str]:
    """The values worth mapping: every label, or only the stray text among dates or among many numbers."""
    values = column.values
    if dated or holds_dates(column):
        read = values.dates.values
    elif len(column.present) > 12 and holds_numbers(column):
        read = values.numbers.values
    else:
        return list(column.levels().values())[: 2 * MAX_LEVELS]
    strays = column.present[np.isnan(read[column.present])]
    commonest = strays[np.argsort(-np.bincount(column.index + 1)[strays + 1], kind="stable")]
    return list({values.keys[index]: values.texts[index] for index in commonest[:MAX_LEVELS]}.values())


def _recode(state: State, roles: Roles, name: str, others: list[str]) -> None:
    group = state.plan.group(roles[0])
    key = " ".join(roles)
    column = table_of(state, roles[0], "merged").column(name)
    stored = next((each for each in group.recode if name_key(each) == name_key(name)), name)
    own = _choices(column, name_key(name) in map(name_key, group.outcome.date_columns))
    typed = f"typed values of {key} {name}"
    listed = set(map(label_key, own))
    own += [
        each
        for each in dict.fromkeys([*group.recode.get(stored, {}), *state.view.get(typed, [])])
        if label_key(each) not in listed
    ]
    mapping = {label_key(old): shown(new) for old, new in group.recode.get(stored, {}).items()}

    def recode(changes: dict[str, str | None]) -> None:
        recodes = state.plan.group(roles[0]).recode
        replaced = set(map(label_key, changes))
        pairs = {old: new for old, new in recodes.get(stored, {}).items() if label_key(old) not in replaced}
        pairs |= {old: "" if new == MISSING else new for old, new in changes.items() if new}
        state.view["recode column"] = name
        recodes = {each: values for each, values in (recodes | {stored: pairs}).items() if values}
        take = state.attempt if any(changes.values()) else state.adopt  # a step can always be taken back
        take(relabelled(state, roles, name, recode=recodes))

    def recode_one(old: str, new: str | None) -> None:
        recode({old: new})

    def add(text: str | None) -> None:
        if text and not column.is_any_of([text]).any():
            raise Refusal(f'No cell of {name} is "{text}".', "Type it as the file has it.")
        state.view[typed] = [*state.view.get(typed, []), *filter(None, [text])]

    st.caption(
        plain(
            f"{name_of(state, roles)}: {counted(len(own), 'value')} to map. You can also type a new label or a number."
        )
    )
    with st.container(horizontal=True):
        for text in own:
            new = mapping.get(label_key(text))
            options = list(
                dict.fromkeys([*others, *(each for each in own if each != text), MISSING, *([new] if new else [])])
            )
            pick(
                f"“{plain(text)}” becomes",
                new,
                options,
                partial(recode_one, text),
                f"recode {key} {name} {text}",
                placeholder="Unchanged",
                accept_new_options=True,
                width=200,
            )
        if len(own) < len(column.present):
            text_box("Another value to map", None, add, f"recode {key} {name} another value", width=200)
    matches = {text: same_label(text, others) for text in own}
    likely = twin_labels(own) | {text: match for text, match in matches.items() if match}
    likely = {old: new for old, new in likely.items() if label_key(old) not in mapping}
    if likely:
        button(plain(f"Map {quoted(likely)} to {quoted(likely.values())}"), recode, likely, key=f"likely {key}")
