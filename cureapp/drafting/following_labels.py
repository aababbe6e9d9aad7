"""Conditions and event values, kept on the same patients while a column's labels change."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cureapp.cohort.selection import as_list
from cureapp.drafting.column_kinds import is_ranged
from cureapp.files.column import Column
from cureapp.files.labels import name_key, natural_order
from cureapp.files.table import Table
from cureapp.group_plan import Condition, EventKeys, Group, Range, Without
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan


class Relabelled(NamedTuple):
    """The same rows of a column, before and after."""

    before: Column
    after: Column


def with_following_labels(plan: Plan, name: str, before: Mapping[Role, Table], after: Mapping[Role, Table]) -> Plan:
    """The plan with each choice among this column's labels put in the labels that the tables have `after`."""
    columns = {}
    for role in before:
        old = before[role].find(name)
        new = after[role].find(name)
        if old and new and len(old.index) == len(new.index):
            columns[role] = Relabelled(old, new)
    groups = {role: _group_keys(plan.group(role), name, column) for role, column in columns.items()}
    restricted = [column for role, column in columns.items() if not plan.group(role).summary]
    return plan.changed(restrict=_conditions(plan.restrict, name, restricted), **groups)


def _group_keys(group: Group, name: str, column: Relabelled) -> dict[str, Any]:
    def event_values(part: EventKeys) -> dict[str, Any]:
        is_its_event = part.event_values and name_key(part.event or "") == name_key(name)
        return {"event_values": _followed(list(part.event_values or []), [column])} if is_its_event else {}

    also = [part.model_copy(update=event_values(part)) for part in group.also]
    return {"where": _conditions(group.where, name, [column]), "also": also, **event_values(group)}


def _conditions(conditions: Mapping[str, Condition], name: str, columns: Sequence[Relabelled]) -> dict[str, Any]:
    followed: dict[str, Any] = dict(conditions)
    for own, condition in conditions.items():
        if name_key(own) == name_key(name) and not isinstance(condition, Range):
            values = _followed(as_list(condition), columns)
            if values != as_list(condition):
                followed[own] = {"without": values} if isinstance(condition, Without) else values
    return followed


def _followed(chosen: list[object], columns: Sequence[Relabelled]) -> list[object]:
    """The chosen labels that are still there, and any new one whose patients were chosen.

    Patients who are given a label that was there already share its fate, unless nothing chosen would be left.
    """
    staying = [label for label in chosen if any(column.after.meets([label]).any() for column in columns)]
    known = {key for column in columns for key in column.before.levels()}
    inherited = {}
    for before, after in columns:
        was_chosen = before.meets(chosen)
        for key, label in after.take(was_chosen.nonzero()[0]).levels().items():
            if key in known and staying:
                continue
            if key not in known and (is_ranged(after) or not was_chosen[after.is_any_of([label])].all()):
                cause = f'Patients are chosen by the labels of "{after.name}", which this would mix up or take away.'
                raise Refusal(cause, "Lift or widen that choice first.")
            inherited[key] = label
    if not inherited:
        return staying or chosen
    return sorted([*staying, *inherited.values()], key=lambda label: natural_order(str(label)))
