"""Who is in each group, the trial's own controls included, and what a row is: a patient, a visit or a count."""

from contextlib import suppress
from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.formatting import counted
from cureapp.core.group_names import the_group
from cureapp.core.plan import GROUP_WORDS, Borrowing, Condition, FileSpec, Group, Plan, PublishedCurve, Range
from cureapp.core.problems import Refusal, Role
from cureapp.core.text import label_key
from cureapp.dashboard.data_page import conditions
from cureapp.dashboard.data_page.group_tables import (
    Roles,
    adopt,
    choose_column,
    kept_table,
    roles_with_files,
    spec_of,
    table_of,
)
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import bound, button, pick, text_box
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import exchange, swap_groups, with_keys_of
from cureapp.data.cleaning import patient_codes
from cureapp.data.drafting.columns import holds_points, repeats
from cureapp.data.drafting.covariates import endpoint_column
from cureapp.data.drafting.first_plan import draft_group, stated_unit
from cureapp.data.drafting.layouts import (
    PARAMETER,
    label_from,
    looks_historical,
    looks_like_controls,
    own_control_arm,
    with_own_controls,
)
from cureapp.data.drafting.name_patterns import guessed_unit
from cureapp.data.drafting.outcomes import has_outcomes
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.merging import first_rows_and_patients
from cureapp.data.published_curve import points_table, possible_curves
from cureapp.data.selection import as_list

WITH = ("own controls", True)
WITHOUT = ("own controls", False)

TITLES = {
    "control": "Historical controls (the old treatment)",
    "trial": "Trial (the new treatment)",
    "concurrent": "The trial's own controls (randomised)",
}
NO_FILE = "None: baseline figures only"
KEYS_OF_A_TABLE = Group.model_fields.keys() - {*GROUP_WORDS, "summary"}

BY_ENDPOINT = "endpoints"
MERGING = {
    False: ("Leave them", "For IDs that start again in each group."),
    BY_ENDPOINT: ("One for each endpoint", "Such as one for relapse and one for death. You choose which."),
    True: ("Parts of one record", "Each column takes the one value that they have, as in REDCap and GDC files."),
    "visits": ("Visits or stretches of follow-up", "Covariates from the first; ends at the event, else at the last."),
}


def _own_controls_box(state: State) -> None:
    """Draws nothing while history is published, as only patients can be weighted, or while a single arm is planned."""
    if not (state.plan.control.summary or state.is_planning()):
        hint = "History is then weighted to all randomised patients, and borrowed to strengthen that arm."
        label = "The trial has its own control arm"
        tick = partial(set_own_controls, state)
        bound(st.checkbox, label, bool(state.plan.concurrent), tick, key="own controls", help=hint)


def likely_own_controls(state: State) -> Group | None:
    """Rows to offer as the trial's own controls, unless the user has had that arm and taken it away."""
    plan = state.plan
    if plan.concurrent or plan.control.summary or state.is_planning() or WITH in state.workspace.set_aside:
        return None
    key = state.key(plan, control=True, trial=True, restrict=True), *state.sources.files
    return state.memo.get(
        "own controls", key, lambda: _in_a_groups_file(state) or _from_a_spare_file(state, plainly=True)
    )


def set_own_controls(state: State, wanted: bool) -> None:
    plan = state.plan
    likely = likely_own_controls(state)
    earlier = exchange(state, WITHOUT, WITH) if wanted else exchange(state, WITH, WITHOUT)
    if earlier:
        state.adopt(with_keys_of(earlier, plan, concurrent=None, borrowing=None, balance=["target"]))
    elif wanted:
        beside = plan.group(_beside(plan))
        group = likely or _from_a_spare_file(state) or beside.model_copy(update=dict.fromkeys(GROUP_WORDS))
        state.adopt(with_own_controls(plan, group))
    else:
        state.adopt(plan.changed(concurrent=None, borrowing=Borrowing()))


def _beside(plan: Plan) -> Role:
    """The group in whose table the trial's own controls would be. A published arm has no such table."""
    return "control" if plan.trial.summary else "trial"


def _in_a_groups_file(state: State) -> Group | None:
    role = _beside(state.plan)
    return own_control_arm(state.plan, role, table_of(state, role), state.sources)


def _from_a_spare_file(state: State, plainly: bool = False) -> Group | None:
    """A group from an unused file of outcomes.

    Never one that is named as history, and with `plainly` only one that is named as controls.
    """
    for spec in (spec_of(state, file) for file in state.sources.files if file not in state.plan.files):
        with suppress(Refusal):
            table = state.sources.table(spec)
            if has_outcomes(table) and not looks_historical(table) and (looks_like_controls(table) or not plainly):
                return draft_group(spec, [], state.sources, beside=[table_of(state, _beside(state.plan))])
    return None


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
        _own_controls_box(state)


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


def draw_rows(state: State, roles: Roles, table: Table) -> None:
    group = state.plan.group(roles[0])
    key = " ".join(roles)
    rows = counted(len(state.sources.table(group)), "row")
    if group.count:
        label = f"Each row stands for as many patients as “{plain(group.count)}” says"
        bound(st.checkbox, label, True, lambda _: adopt(state, roles, count=None), key=f"{key} count")
        st.caption(f"{rows} became {counted(len(table), 'patient')}.")
        return
    set_id = partial(_set_id, state, roles)
    choose_column(
        "Patient ID (optional)", table, group.id, set_id, f"{key} id", placeholder="Row numbers", required=False
    )
    ids = table.find(group.id or "")
    if not ids or not (group.merge_rows or (repeats(ids) and not table.find(PARAMETER))):
        return
    endpoints = endpoint_column(state.sources.table(group), group)
    choices = [choice for choice in MERGING if endpoints or choice != BY_ENDPOINT]
    radio = partial(
        st.radio,
        options=choices,
        format_func=lambda choice: MERGING[choice][0],
        captions=[MERGING[choice][1] for choice in choices],
    )
    chosen = BY_ENDPOINT if endpoints and endpoints.name in group.where else group.merge_rows
    label = "A patient has several rows. What are they?"
    bound(radio, label, chosen, partial(_set_rows, state, roles, endpoints), key=f"{key} merge")
    if endpoints and chosen == BY_ENDPOINT:
        values = endpoints.levels()
        (kept, *_) = as_list(group.where[endpoints.name]) or [""]
        choose = partial(set_own_condition, state, roles, endpoints.name)
        label = f"Use the rows whose {plain(endpoints.name)} is"
        value = values.get(label_key(kept))
        pick(label, value, values.values(), choose, f"{key} endpoint rows", placeholder="Choose one", required=True)
    if group.merge_rows:
        first_rows, _ = first_rows_and_patients(patient_codes(ids)[0])
        st.caption(f"{rows} became {counted(len(first_rows), 'patient')}.")


def _set_rows(state: State, roles: Roles, endpoints: Column | None, choice: bool | str) -> None:
    is_by_endpoint = choice == BY_ENDPOINT
    endpoint_by = endpoints.name if endpoints and is_by_endpoint else None
    adopt(state, roles, merge_rows=False if is_by_endpoint else choice, endpoint_by=endpoint_by)
    if endpoints:
        set_own_condition(state, roles, endpoints.name, [] if is_by_endpoint else None)


def _set_id(state: State, roles: Roles, name: str | None) -> None:
    adopt(state, roles, id=name, merge_rows=bool(name) and state.plan.group(roles[0]).merge_rows)
