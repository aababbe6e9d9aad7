"""Who is in each group."""

from functools import partial
from typing import Any

import streamlit as st

from cureapp.cohort.curve_columns import possible_curves
from cureapp.cohort.published_curve import points_table
from cureapp.cohort.selection import as_list
from cureapp.drafting.column_kinds import holds_points
from cureapp.drafting.first_plan import draft_group, stated_unit
from cureapp.drafting.group_guess import label_from
from cureapp.drafting.unit_guess import guessed_unit
from cureapp.group_names import the_group
from cureapp.group_plan import GROUP_WORDS, Condition, FileSpec, Group, PublishedCurve, Range
from cureapp.notices import Refusal, Role
from cureapp.ui.data_page import conditions, own_control_widgets
from cureapp.ui.data_page.group_tables import Roles, adopt, kept_table, roles_with_files, spec_of, table_of
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, button, pick, text_box
from cureapp.ui.state import State
from cureapp.ui.switches import exchange, swap_groups, with_keys_of

TITLES = {
    "control": "Historical controls (the old treatment)",
    "trial": "Trial (the new treatment)",
    "concurrent": "The trial's own controls (randomised)",
}
NO_FILE = "None: baseline figures only"
KEYS_OF_A_TABLE = Group.model_fields.keys() - {*GROUP_WORDS, "summary"}


def draw(state: State) -> None:
    for holder, role in zip(
        st.container(key="wide-groups").columns(len(state.plan.roles)), state.plan.roles, strict=True
    ):
        with holder.container(border=True, key=f"group-{role}"):
            _group(state, role)
    plan = state.plan
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        if not (plan.summary or plan.concurrent or state.is_planning()):
            button("Swap the two groups", swap_groups, state, type="tertiary", icon=":material/swap_horiz:")
        own_control_widgets.checkbox(state)


def restriction(state: State) -> None:
    """Draws the restrictions, apart from the conditions that define the groups so that neither overwrites the other."""
    tables = [
        kept_table(state, role, unrestricted=True)
        for role in roles_with_files(state)
        if not state.plan.group(role).summary
    ]
    plan = state.plan
    where = "in every group at once"
    if plan.summary:
        whose = f"whose {plan.summary_word} figures are of all its patients"
        where = f"in every group but {the_group(plan, plan.target)}, {whose}"
    st.caption(plain(f"Keep only some patients, {where}. This changes whom the answer is about."))

    def set_condition(name: str, condition: Condition | None) -> None:
        if condition == []:
            raise Refusal("That would leave no patient.", "To lift the restriction, remove its column.")
        state.attempt(state.plan.with_restriction(name, condition))

    conditions.draw(state, "Restrict by", "restrict", tables, set_condition)


def set_own_condition(state: State, roles: Roles, name: str, condition: Condition | None) -> None:
    """Sets a condition that defines these groups. A name that was filled in from the condition follows it."""
    for role in roles:
        group = state.plan.group(role)
        keys = dict[str, Any]()
        named = group.label is not None and group.label == label_from(group.where.get(name))
        if named or (group.label is None and state.view.get(f"{role} named after") == name):
            state.view[f"{role} named after"] = name
            keys["label"] = label_from(condition)
        adopt(state, (role,), where=_with(group.where, name, condition), **keys)


def _with(where: dict[str, Condition], name: str, condition: Condition | None) -> dict[str, Condition]:
    return {key: value for key, value in (where | {name: condition}).items() if value is not None}


def _set_label(state: State, role: Role, label: str | None) -> None:
    state.view.pop(f"{role} named after", None)
    adopt(state, (role,), label=label)


def _group(state: State, role: Role) -> None:
    group = state.plan.group(role)
    st.markdown(f"**{TITLES[role]}**")
    with st.container(horizontal=True):
        default = state.plan.changed(**{role: {"label": None}}).label(role)
        set_label = partial(_set_label, state, role)
        text_box("Name", group.label, set_label, f"{role} label", placeholder=default, max_chars=60)
        files = [*state.sources.files, *([NO_FILE] if group.summary else [])]
        if len(files) > 1 and not (group.summary and group.summary.planned):
            label = "File of outcomes" if group.summary else "File"
            pick(label, group.file or NO_FILE, files, partial(set_file, state, role), f"{role} file")
        table = table_of(state, role) if role in roles_with_files(state) else None
        if group.file and table and len(table.sheets) > 1:
            pick("Sheet", table.sheet, table.sheets, partial(set_file, state, role, group.file), f"{role} sheet")
    if group.curve:
        st.caption("Its times and events are reconstructed from these points, under “Published table”.")
    elif group.file:
        conditions.draw(state, "Defined by", role, [table_of(state, role)], partial(set_own_condition, state, (role,)))
    if group.leave_out_shared:
        label = "Leave out patients whose ID is in another group too"
        bound(st.checkbox, label, True, lambda _: adopt(state, (role,), leave_out_shared=False), key=f"{role} shared")


def set_file(state: State, role: Role, file: str, sheet: str | None = None) -> None:
    """Gives a group another table.

    Its columns are guessed afresh, unless it was in use before and so gets its choices back.
    """
    plan = state.plan
    group = plan.group(role)
    spec = FileSpec() if file == NO_FILE else FileSpec(file=file, sheet=sheet) if sheet else spec_of(state, file)
    are_points = bool(spec.file and group.summary and holds_points(spec, state.sources))
    leaving = (role, "figure") if group.curve else (role, "table", group.file, group.sheet)
    earlier = exchange(state, leaving, (role, "figure") if are_points else (role, "table", spec.file, spec.sheet))
    blank = Group().model_dump(include=KEYS_OF_A_TABLE)
    if are_points:
        figure = earlier.group(role) if earlier else Group()
        adopt(state, (role,), **blank | spec.model_dump() | _curve_keys(state, figure, spec))
    elif earlier:
        state.adopt(with_keys_of(earlier, plan, **{role: KEYS_OF_A_TABLE}))
    elif spec.file:
        adopt(state, (role,), **blank | _drafted(state, role, spec))
        if state.plan.time_unit is None:
            state.adopt(state.plan.changed(time_unit=stated_unit(state.plan.group(role), state.sources.table(spec))))
    else:
        adopt(state, (role,), **blank)


def _drafted(state: State, role: Role, spec: FileSpec) -> dict[str, Any]:
    """A group's keys for a new table. The conditions that define it stay wherever that table has their values."""
    group = state.plan.group(role)
    others = [kept_table(state, other) for other in roles_with_files(state) if other != role]
    draft = draft_group(spec, [], state.sources, beside=others)
    table = state.sources.table(spec)
    where = dict(draft.where)
    for name, condition in group.where.items():
        column = table.find(name)
        if column is None or condition == []:
            continue
        if isinstance(condition, Range) or all(column.meets([each]).any() for each in as_list(condition)):
            where[column.name] = condition
    return draft.model_dump(include=KEYS_OF_A_TABLE) | {"where": where}


def _curve_keys(state: State, figure: Group, spec: FileSpec) -> dict[str, Any]:
    """A group's keys for a file of points. New points are of the same figure, so its numbers at risk stay."""
    table = points_table(spec, state.sources)
    time = table.column(possible_curves(table)[0].time)
    return {
        "curve": (figure.curve or PublishedCurve()).model_dump() | {"time": None, "survival": None},
        "time_unit": guessed_unit(time) or figure.time_unit,
    }
