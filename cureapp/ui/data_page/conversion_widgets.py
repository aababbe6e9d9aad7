"""Multiplying a column's numbers, or putting them in bands, so that they agree with the other group's."""

from functools import partial
from typing import Any

import streamlit as st

from cureapp.drafting.band_labels import labels_for
from cureapp.drafting.conversion_offers import Conversion, conversion_offers, finite_numbers, is_converted
from cureapp.drafting.typed_numbers import typed_numbers
from cureapp.files.labels import name_key
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.formatting import listing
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
from cureapp.ui.inputs import button, number_box, remembered, text_box
from cureapp.ui.state import State

CHOSEN = "converted column"


def draw(state: State) -> None:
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
