"""Who is in each group."""

from functools import partial

import streamlit as st

from cureapp.data.draft import draft_group
from cureapp.plan import ROLES, Condition, Group, Reading, Role
from cureapp.ui.data_page import conditions
from cureapp.ui.data_page.tables import Roles, adopt, roles_with_files, table_of
from cureapp.ui.desk import Desk
from cureapp.ui.widgets import bound, button

TITLES = {"control": "Historical controls (the old treatment)", "trial": "Trial (the new treatment)"}
NO_FILE = "None: baseline figures only"
ENDPOINT_COLUMN = "PARAMCD"


def draw(desk: Desk) -> None:
    for holder, role in zip(st.container(key="wide-groups").columns(2), ROLES, strict=True):
        with holder.container(border=True, key=f"group-{role}"):
            _group(desk, role)
    if not desk.plan.group(desk.plan.target).summary:
        button("Swap the two groups", _swap, desk, type="tertiary", icon=":material/swap_horiz:")


def _swap(desk: Desk) -> None:
    desk.adopt(desk.plan.changed(control=desk.plan.trial.model_dump(), trial=desk.plan.control.model_dump()))


def restriction(desk: Desk) -> None:
    """Conditions that both groups share."""
    roles = tuple(role for role in roles_with_files(desk) if not desk.plan.group(role).summary)
    first, last = (desk.plan.group(role).where for role in (roles[0], roles[-1]))
    shared = {
        name: condition for name, condition in first.items() if last.get(name) == condition and name != ENDPOINT_COLUMN
    }
    st.caption("Keep only some patients, in both groups at once. This changes whom the answer is about.")

    def set_condition(name: str, condition: Condition | None) -> None:
        desk.change(**{role: {"where": _with(desk.plan.group(role).where, name, condition)} for role in roles})

    conditions.draw("Restrict by", "restrict", table_of(desk, roles[-1]), shared, set_condition, start_full=True)


def set_own_condition(desk: Desk, roles: Roles, name: str, condition: Condition | None) -> None:
    for role in roles:
        adopt(desk, (role,), where=_with(desk.plan.group(role).where, name, condition))


def reading_of(desk: Desk, file: str) -> Reading:
    return Reading(file=file, sheet=desk.view.get(f"sheet of {file}"))


def _with(where: dict[str, Condition], name: str, condition: Condition | None) -> dict[str, Condition]:
    return {key: value for key, value in (where | {name: condition}).items() if value is not None}


def _group(desk: Desk, role: Role) -> None:
    group = desk.plan.group(role)
    st.markdown(f"**{TITLES[role]}**")
    with st.container(horizontal=True):
        default = desk.plan.changed(**{role: {"label": None}}).label(role)
        bound(
            st.text_input,
            "Name",
            group.label or "",
            lambda new: adopt(desk, (role,), label=new.strip() or None),
            key=f"{role} label",
            placeholder=default,
            max_chars=60,
        )
        files = [*desk.sources.files, *([NO_FILE] if group.summary else [])]
        if len(files) > 1:
            label = "File of outcomes" if group.summary else "File"
            bound(
                st.selectbox,
                label,
                group.file or NO_FILE,
                partial(set_file, desk, role),
                key=f"{role} file",
                options=files,
            )
        if group.file and len((table := table_of(desk, role)).sheets) > 1:
            bound(
                st.selectbox,
                "Sheet",
                table.sheet,
                partial(set_file, desk, role, group.file),
                key=f"{role} sheet",
                options=table.sheets,
            )
    if group.file:
        where = {name: condition for name, condition in group.where.items() if name != ENDPOINT_COLUMN}
        conditions.draw(
            "Defined by", role, table_of(desk, role), where, partial(set_own_condition, desk, (role,)), start_full=False
        )


def set_file(desk: Desk, role: Role, file: str, sheet: str | None = None) -> None:
    """Another table has other columns, so they are guessed afresh; one that was in use before gets its choices back."""
    group, own = desk.plan.group(role), {"label", "summary"}
    desk.view[f"{role} in {group.file} {group.sheet}"] = group.model_dump(exclude=own)
    keys = Group().model_dump(exclude=own)
    if file != NO_FILE:
        reading = Reading(file=file, sheet=sheet) if sheet else reading_of(desk, file)
        keys |= desk.view.get(f"{role} in {file} {reading.sheet}") or draft_group(reading, [], desk.sources)
    adopt(desk, (role,), **keys)
