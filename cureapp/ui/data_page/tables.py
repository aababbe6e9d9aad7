"""The tables behind the Data page's widgets, which must be there even while the plan does not work."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from cureapp.data.harmonise import harmonise
from cureapp.data.table import Table
from cureapp.notices import Refusal
from cureapp.plan import ROLES, Role
from cureapp.ui.desk import Desk
from cureapp.ui.widgets import bound

Roles = tuple[Role, ...]


def table_of(desk: Desk, role: Role, recoded: bool = True) -> Table:
    """The group's table, harmonised as far as it can be."""
    group = desk.plan.group(role).model_copy(update={"where": {}} if recoded else {"where": {}, "recode": {}})

    def read() -> Table:
        try:
            return harmonise(group, desk.sources).table
        except Refusal:
            return desk.sources.table(group)

    return desk.memo.get(f"table of {role}", (group.model_dump_json(), tuple(desk.sources.hashes.values())), read)


def roles_with_files(desk: Desk) -> Roles:
    return tuple(role for role in ROLES if desk.plan.group(role).file is not None)


def alike(desk: Desk, *keys: str) -> list[Roles]:
    """Both groups together if they share a table and these keys, so that one set of widgets serves both."""
    roles = roles_with_files(desk)
    settings = {desk.plan.group(role).model_dump_json(include={"file", "sheet", *keys}) for role in roles}
    return [roles] if len(settings) == 1 else [(role,) for role in roles]


def name_of(desk: Desk, roles: Roles) -> str:
    return desk.plan.label(roles[0]) if len(roles) == 1 else "Both groups"


def adopt(desk: Desk, roles: Roles, **keys: Any) -> None:
    desk.adopt(desk.plan.changed(**dict.fromkeys(roles, keys)))


def attempt(desk: Desk, roles: Roles, **keys: Any) -> None:
    desk.change(**dict.fromkeys(roles, keys))


def column_namer(table: Table) -> Callable[[str], str]:
    def name(key: str) -> str:
        column = table.find(key)
        return f"{key}: {column.label}" if column and column.label and column.label != key else key

    return name


def choose_column(
    label: str, table: Table, chosen: str | None, apply: Callable[[Any], object], key: str, **options: Any
) -> None:
    column = table.find(chosen) if chosen else None
    options = {"placeholder": "Choose a column", "required": True} | options
    bound(
        st.selectbox,
        label,
        column and column.name,
        apply,
        key=key,
        options=list(table.columns),
        format_func=column_namer(table),
        index=None,
        **options,
    )
