"""Mapping, correcting, multiplying and banding a column's values, so that they agree with the other group's."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from cureapp.core.formatting import counted, listing, quoted
from cureapp.core.problems import Refusal, Role
from cureapp.core.text import label_key, name_key
from cureapp.dashboard.data_page.group_tables import (
    Roles,
    alike,
    column_titles,
    name_of,
    relabelled,
    roles_with_files,
    table_of,
)
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import button, number_box, pick, remembered, text_box
from cureapp.dashboard.state import State
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.columns import holds_dates
from cureapp.data.drafting.covariates import not_a_covariate
from cureapp.data.drafting.matching import (
    Conversion,
    conversion_offers,
    finite_numbers,
    is_converted,
    labels_for,
    same_label,
    twin_labels,
)
from cureapp.data.drafting.printed_figures import typed_numbers
from cureapp.data.files.column import Column
from cureapp.data.files.size_limits import MAX_LEVELS
from cureapp.data.files.table import Table

MISSING = "(missing)"

CHOSEN = "converted column"


def shown(new: object) -> str:
    return str(new) or MISSING


def draw_recoding(state: State) -> None:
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
        state.study()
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


def draw_conversions(state: State) -> None:
    roles = roles_with_files(state)
    st.markdown("**Units and bands**")
    for role in state.plan.roles:
        for offer in conversion_offers(state.plan, role, partial(table_of, state)):
            _offer(state, role, offer)
    tables = [table_of(state, role, "recoded") for role in roles]
    in_use = []
    for role, table in zip(roles, tables, strict=True):
        group = state.plan.group(role)
        in_use += [table.column(name).name for name in (*group.scale, *group.bands) if table.find(name)]
    names = list(dict.fromkeys([*in_use, *(name for table in tables for name in table.columns)]))
    name = remembered(
        st.selectbox,
        "Multiply or band the numbers in",
        next(iter(in_use), None),
        key=CHOSEN,
        options=names,
        format_func=column_titles(tables[0], names).get,
        index=None,
        placeholder="Choose a column",
        width=420,
    )
    if name is None:
        return
    having = []
    for role, table in zip(roles, tables, strict=True):
        column = table.find(name)
        if column and (len(finite_numbers(column)) or is_converted(state.plan.group(role), name)):
            having.append(role)
    if not having:
        st.caption(plain(f"{name} holds no numbers."))
    with st.container(horizontal=True):
        for role in having:
            label = f"In {plain(state.plan.label(role))}, multiply by"
            factor = _entry(state, role, "scale", name)
            apply = partial(_set_factor, state, role, name)
            number_box(label, factor, apply, f"scale {role} {name}", format="%g", step=1.0, placeholder="1", width=300)
    for own in alike(state, "join", "rename", "bands"):
        if own[0] in having:
            _bands(state, own, name)


def _offer(state: State, role: Role, offer: Conversion) -> None:
    steps = []
    if offer.factor != 1:
        steps.append(f"multiply {offer.column} by {offer.factor:g}")
    if offer.bands:
        steps.append(f"put {'it' if steps else offer.column} in those bands")
    st.caption(plain(offer.reason))
    label = plain(f"In {state.plan.label(role)}, {listing(steps)}")
    button(label, _accept, state, role, offer, key=f"offer {role} {offer.column}")


def _entry(state: State, role: Role, key: str, name: str) -> Any:
    entries = getattr(state.plan.group(role), key)
    return next((value for own, value in entries.items() if name_key(own) == name_key(name)), None)


def _set_entry(state: State, roles: Roles, key: str, name: str, value: object) -> None:
    for role in roles:
        entries = state.plan.group(role).model_dump()[key]
        own = next((each for each in entries if name_key(each) == name_key(name)), name)
        entries = {each: new for each, new in (entries | {own: value}).items() if new is not None}
        state.adopt(relabelled(state, (role,), name, **{key: entries}))
    state.view[CHOSEN] = name


def _set_factor(state: State, role: Role, name: str, factor: float | None) -> None:
    if factor is not None and factor <= 0:
        raise Refusal("The factor must be above 0.", "Empty the box to leave the numbers as they are.")
    _set_entry(state, (role,), "scale", name, None if factor == 1 else factor)


def _accept(state: State, role: Role, offer: Conversion) -> None:
    _set_factor(state, role, offer.column, offer.factor)
    _set_entry(state, (role,), "bands", offer.column, offer.bands and offer.bands.model_dump())


def _bands(state: State, roles: Roles, name: str) -> None:
    bands = _entry(state, roles[0], "bands", name)
    key = f"bands {' '.join(roles)} {name}"
    where = plain(name_of(state, roles)) if len(roles) == 1 else name_of(state, roles).lower()

    def set_cuts(text: str | None) -> None:
        cuts = _cuts(text or "")
        # Names that the user gave stay, but not those that merely spelt out the old cuts.
        named = bands and len(bands.cuts) == len(cuts) and bands.labels != labels_for(bands.cuts)
        new = {"cuts": cuts, "labels": bands.labels if named else labels_for(cuts)} if cuts else None
        _set_entry(state, roles, "bands", name, new)

    def set_labels(text: str | None) -> None:
        labels = [each.strip() for each in text.split(";")] if text else labels_for(bands.cuts)
        if not len({each.casefold() for each in labels} - {""}) == len(labels) == len(bands.labels):
            raise Refusal(f"There are {len(bands.labels)} bands.", "Give each its own name, with semicolons between.")
        _set_entry(state, roles, "bands", name, {"cuts": bands.cuts, "labels": labels})

    with st.container(horizontal=True):
        cuts = "; ".join(f"{cut:.15g}" for cut in bands.cuts) if bands else None
        hint = "After any multiplying. A number at a cut goes in the lower band. Empty this to keep the numbers."
        text_box(
            f"In {where}, cut into bands at", cuts, set_cuts, key, placeholder="such as 20; 50", help=hint, width=300
        )
        if bands:
            text_box("Names of the bands, lowest first", "; ".join(bands.labels), set_labels, f"{key} names", width=300)
    column = table_of(state, roles[0]).find(name)
    if bands and column:
        counts = (f'"{label}": {column.is_any_of([label]).sum():,}' for label in bands.labels)
        st.caption(plain(f"Rows in each band: {'; '.join(counts)}."))


def _cuts(text: str) -> list[float]:
    """The typed cuts in order. `20,100` could be one or two, so a comma within a number is never guessed at."""
    cuts = sorted(set(typed_numbers(text, comma="nothing")))
    if len(cuts) >= MAX_LEVELS:
        raise Refusal(f"The cuts must be up to {MAX_LEVELS - 1} numbers.", "Write them like this: 20; 50.5")
    return cuts
