"""Widgets for conditions on columns: a list of values, or a range."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Any, Literal

import streamlit as st

from cureapp.core.plan import Condition, Plan, Range, Without
from cureapp.core.problems import Role
from cureapp.dashboard.data_page.group_tables import column_titles
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import bound, button, pick
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import earlier_plans
from cureapp.data.drafting.columns import holds_dates, holds_names, is_ranged
from cureapp.data.drafting.layouts import PARAMETER
from cureapp.data.files.cells import natural_order
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.selection import as_list

# Sets a column's condition; None removes it.
Setter = Callable[[str, Condition | None], None]
MOST_CHOICES = 2000
EMPTY = "(empty)"


def choose_values(
    label: str,
    columns: Sequence[Column],
    wanted: list[object],
    apply: Callable[[Any], object],
    key: str,
    offers_empty: bool = False,
    **options: Any,
) -> None:
    """A multiselect of the columns' labels. A wanted value that they lack stays, so that it can be removed."""
    levels = _levels(columns)
    chosen = list[str]()
    for value in wanted:
        keys = [each.values.keys[index] for each in columns for index in each.values.matching(value).nonzero()[0]]
        chosen += [levels.get(key, str(value)) for key in keys] or [str(value)]
    chosen = list(dict.fromkeys(chosen))
    empty = [""] if offers_empty and any(column.empty.any() for column in columns) else []
    choices = {text: text or EMPTY for text in [*list(levels.values())[:MOST_CHOICES], *empty, *chosen]}
    pick(label, chosen, choices, apply, key, placeholder="Choose values", **options)


def _levels(columns: Sequence[Column]) -> dict[str, str]:
    first, *others = (column.levels() for column in columns)
    more = {key: text for levels in others for key, text in levels.items() if key not in first}
    return dict(sorted((first | more).items(), key=lambda item: natural_order(item[1]))) if more else first


def draw(
    state: State, label: str, key: Role | Literal["restrict"], tables: Sequence[Table], set_condition: Setter
) -> None:
    """Draws a widget for each condition of a group, or each restriction."""
    table = tables[0]
    is_restriction = key == "restrict"
    where = _conditions(state.plan, key)

    def columns(name: str) -> list[Column]:
        return [each.column(name) for each in tables if each.find(name)]

    def set_columns(names: list[str]) -> None:
        for name in where.keys() - names:
            set_condition(name, None)
        for name in set(names) - where.keys():
            plans = earlier_plans(state, None if key == "restrict" else key)
            earlier = (_conditions(plan, key).get(name) for plan in plans)
            last = next((condition for condition in earlier if condition is not None), None)
            set_condition(name, _first_condition(columns(name), last, is_restriction))

    def set_values(name: str, values: list[Any]) -> None:
        set_condition(name, _spelt_once(values))

    spelt = {table.column(name).name for name in where if table.find(name)}
    names = [*where, *(name for name in table.columns if name not in spelt and len(columns(name)) == len(tables))]
    pick(
        label,
        list(where),
        column_titles(table, names),
        set_columns,
        f"{key} columns",
        placeholder="Choose a column" if is_restriction else "Every row",
    )
    for name, condition in where.items():
        column = table.find(name)
        if column and isinstance(condition, Range):
            _range(f"{key} {name}", column, condition, partial(set_condition, name))
        elif column and isinstance(condition, Without):
            _left_out(f"{key} {name}", columns(name), condition, partial(set_condition, name), is_restriction)
        elif column:
            choose_values(
                f"{plain(name)} is",
                columns(name),
                as_list(condition),
                partial(set_values, name),
                f"{key} {name} values",
                offers_empty=not is_restriction,
            )


def _conditions(plan: Plan, key: Role | Literal["restrict"]) -> dict[str, Condition]:
    if key == "restrict":
        return plan.restrict
    return {name: condition for name, condition in plan.group(key).where.items() if name != PARAMETER}


def _first_condition(columns: Sequence[Column], last: Condition | None, keeps_all: bool) -> Condition:
    """The condition that the column last had, if that still fits it. Otherwise one that is yet to be narrowed."""
    if isinstance(last, Range):
        if any(map(is_ranged, columns)):
            return last
    elif last is not None and all(any(column.meets([value]).any() for column in columns) for value in as_list(last)):
        return last
    if any(map(holds_names, columns)):
        return Without(without=[])
    if any(map(is_ranged, columns)):
        return Range()
    return _spelt_once(list(_levels(columns).values())[:MOST_CHOICES]) if keeps_all else []


def _spelt_once(values: list[Any]) -> Condition:
    """The values, written so that the same choice is always the same condition."""
    in_order = _in_order(values)
    return in_order[0] if len(in_order) == 1 else in_order


def _in_order(values: list[Any]) -> list[Any]:
    return sorted(map(str, values), key=natural_order)


def _left_out(
    key: str, columns: Sequence[Column], condition: Without, apply: Callable[[Condition], None], is_restriction: bool
) -> None:
    choose_values(
        f"Leave out the patients whose {plain(columns[0].name)} is",
        columns,
        as_list(condition),
        lambda values: apply(Without(without=_in_order(values))),
        f"{key} without",
        accept_new_options=len(_levels(columns)) > MOST_CHOICES,
    )
    if not condition.without and (is_ranged(columns[0]) or not is_restriction):
        kept: Condition = Range() if is_ranged(columns[0]) else []
        button("Choose whom to keep instead", apply, kept, key=f"{key} keep", type="tertiary")


def _range(key: str, column: Column, bounds: Range, apply: Callable[[Range], None]) -> None:
    widget: Any = partial(st.number_input, value=None, format="%g", step=1.0, placeholder="No limit")
    if holds_dates(column):
        widget = partial(
            st.date_input, value=None, min_value=date(1900, 1, 1), max_value=date(2100, 1, 1), format="YYYY-MM-DD"
        )

    def set_end(end: str, value: float | date | None) -> None:
        apply(bounds.model_copy(update={end: value}))

    for holder, end, words in zip(st.columns(2), ("min", "max"), ("at least", "at most"), strict=True):
        with holder:
            bound(
                widget, f"{plain(column.name)} {words}", getattr(bounds, end), partial(set_end, end), key=f"{key} {end}"
            )
