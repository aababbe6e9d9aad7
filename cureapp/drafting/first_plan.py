"""A first plan for newly uploaded files."""

from dataclasses import replace
from typing import Any

import numpy as np

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.endpoints import endpoints, event_name, outcome_columns
from cureapp.cohort.group_units import adam_unit, adam_units
from cureapp.cohort.merging import merged
from cureapp.cohort.selection import as_list
from cureapp.drafting.column_kinds import id_column, patient_id, repeats
from cureapp.drafting.group_guess import group_split, looks_historical, looks_like_controls
from cureapp.drafting.outcome_guess import guessed_outcome
from cureapp.files.labels import name_key
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.plan import PLAN_VERSION, ROLES, Condition, FileSpec, Group, Plan, Unit


def draft_plan(specs: list[FileSpec], sources: Sources) -> Plan:
    """One table of outcomes holds both groups, two hold one each, and any other is a baseline table."""
    tables = {spec: sources.table(spec) for spec in specs}
    outcomes = [spec for spec, table in tables.items() if has_outcomes(table)]
    controls = [spec for spec in outcomes if looks_like_controls(tables[spec])]
    controls.sort(key=lambda spec: not looks_historical(tables[spec]))
    mains = [*controls[:1], *(spec for spec in outcomes if spec not in controls), *controls[1:]][:2] or specs[:2]
    mains.sort(key=lambda spec: (spec not in controls[:1], not looks_like_controls(tables[spec]), spec.file))
    extras = [spec for spec in specs if spec not in (*mains, *controls)]
    groups = {
        role: draft_group(main, extras, sources) for role, main in zip(ROLES[:2], (mains[0], mains[-1]), strict=True)
    }
    for role, main in zip(ROLES[:2], (mains[0], mains[-1]), strict=True):
        joined = [tables[spec] for spec in extras if spec.file == groups[role].get("join", {}).get("file")]
        split = next(filter(None, map(group_split, [tables[main], *joined])), None)
        level = split and split[1 + ROLES.index(role)]
        if split and (level or len(mains) == 1):
            groups[role]["where"][split[0]] = level or []  # an empty list makes the page ask
        if len(mains) == 1:
            groups[role]["label"] = label_from(level)
    drafts = [Group(**groups[role]) for role in ROLES[:2]]
    units = [_unit(group, sources.table(group)) for group in drafts]
    content: dict[str, Any] = {
        "version": PLAN_VERSION,
        "balance": {"covariates": []},
        "time_unit": units[1] or units[0],
    }
    return Plan.from_dict(content | groups | {"endpoint": endpoint_name(drafts[1])})


def draft_group(spec: FileSpec, extras: list[FileSpec], sources: Sources) -> dict[str, Any]:
    table = sources.table(spec)
    group: dict[str, Any] = spec.model_dump() | guessed_outcome(table) | {"where": {}}
    if adam_units(Group(**group), table):
        group["time_unit"] = None  # AVALU may differ by endpoint, and AVAL's label cannot
    if (parameter := table.find("PARAMCD")) and (codes := list(parameter.levels().values())):
        group["where"][parameter.name] = codes[0]
    else:
        group["merge_rows"] = _rows_are_parts(Group(**group), table)
    for extra in extras:
        if on := join_column(table, sources.table(extra)):
            return group | {"join": extra.model_dump() | {"on": on}}
    return group


def label_from(condition: Condition | None) -> str | None:
    """A name for the group that these values define, unless they say too little to be one."""
    text = " or ".join(each for each in as_list(condition or []) if isinstance(each, str))
    return text[0].upper() + text[1:] if 1 < len(text) <= 60 and text.lower() not in ("none", "no", "yes") else None


def has_outcomes(table: Table) -> bool:
    keys = guessed_outcome(table)
    return (
        "event_date" in keys or "event_time" in keys or bool(keys["event"] and (keys["time"] or "start_date" in keys))
    )


def join_column(main: Table, extra: Table) -> str | None:
    name = id_column(main)
    other = extra.find(name) if name else None
    if name and other and set(main.column(name).values.keys) & set(other.values.keys):
        return name
    return None


def endpoint_name(group: Group) -> str | None:
    """What to call the event, going by its columns' names."""
    words = {"relaps": "relapse", "recur": "recurrence", "progress": "progression", "dea": "death", "died": "death"}
    first, *further = (
        next((word for start, word in words.items() if name_key(event_name(each)).startswith(start)), None)
        for each in endpoints(group)
    )
    return first and " or ".join(dict.fromkeys([first, *(word or "another event" for word in further)]))


def _unit(group: Group, table: Table) -> Unit | None:
    for name, code in group.where.items():
        if name.upper() == "PARAMCD":
            table = table.take(np.flatnonzero(table.column(name).is_any_of([code])))
    return "days" if group.start_date else group.time_unit or adam_unit(group, table)


def _rows_are_parts(group: Group, table: Table) -> bool:
    """Whether IDs repeat, and each patient's rows agree on the group and the outcome, as in REDCap and GDC."""
    ids, split = patient_id(table), group_split(table)
    if not (ids and ids.name == group.id and repeats(ids) and outcome_columns(group)):
        return False
    # GDC's treatment columns tell a patient's rows apart, not the groups.
    needed = [*outcome_columns(group), *([split[0]] if split and split[1] else [])]
    few = replace(table, columns={name: table.column(name) for name in needed})
    return not merged(few, ids, patient_codes(ids)[0]).clashes
