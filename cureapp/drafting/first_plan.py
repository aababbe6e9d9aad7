"""A first plan for newly uploaded files."""

from dataclasses import replace

import numpy as np

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.group_units import adam_unit, adam_units
from cureapp.cohort.merging import merged
from cureapp.drafting.column_kinds import id_column, patient_id, repeats
from cureapp.drafting.event_names import endpoint_name
from cureapp.drafting.group_guess import group_split, label_from, looks_historical, looks_like_controls
from cureapp.drafting.outcome_guess import guessed_outcome, has_outcomes
from cureapp.drafting.parameters import PARAMETER, chosen_parameter, first_parameter
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import FileSpec, Group, Join
from cureapp.notices import Role
from cureapp.plan import PLAN_VERSION, Plan
from cureapp.time_units import Unit


def draft_plan(specs: list[FileSpec], sources: Sources) -> Plan:
    """The plan to start from. One table of outcomes holds both groups, two hold one each, and any other is joined."""
    mains, extras = _mains_and_extras(specs, sources)
    share_a_table = len(mains) == 1
    main_of: dict[Role, FileSpec] = {"control": mains[0], "trial": mains[-1]}
    groups = {}
    for role, main in main_of.items():
        group = draft_group(main, extras, sources)
        tables = [sources.table(spec) for spec in (group, group.join) if spec]
        split = next(filter(None, map(group_split, tables)), None)
        value = split.values.get(role) if split else None
        if split and (value or share_a_table):
            # An empty list makes the page ask.
            group = group.model_copy(update={"where": group.where | {split.column: value or []}})
        if share_a_table:
            group = group.model_copy(update={"label": label_from(value)})
        groups[role] = group
    units = {role: _unit(group, sources.table(group)) for role, group in groups.items()}
    return Plan.from_dict(
        {
            "version": PLAN_VERSION,
            "endpoint": endpoint_name(groups.values(), sources),
            "time_unit": units["trial"] or units["control"],
            "control": groups["control"],
            "trial": groups["trial"],
            "balance": {"covariates": []},
        }
    )


def _mains_and_extras(specs: list[FileSpec], sources: Sources) -> tuple[list[FileSpec], list[FileSpec]]:
    """The one or two files that hold the groups, the controls' first, and those that may be baseline tables."""
    tables = {spec: sources.table(spec) for spec in specs}
    with_outcomes = [spec for spec, table in tables.items() if has_outcomes(table)]
    controls = [spec for spec in with_outcomes if looks_like_controls(tables[spec])]
    controls.sort(key=lambda spec: not looks_historical(tables[spec]))
    others = [spec for spec in with_outcomes if spec not in controls]
    likeliest_controls = controls[:1]
    mains = [*likeliest_controls, *others, *controls[1:]][:2] or specs[:2]
    mains.sort(key=lambda spec: (spec not in likeliest_controls, not looks_like_controls(tables[spec]), spec.file))
    return mains, [spec for spec in specs if spec not in (*mains, *controls)]


def draft_group(spec: FileSpec, extras: list[FileSpec], sources: Sources) -> Group:
    """A group of all the file's patients, with its guessed outcome, joined to the first of `extras` that fits."""
    table = sources.table(spec)
    group = Group(**spec.model_dump(), **guessed_outcome(table).model_dump(), id=id_column(table))
    keys: dict[str, object] = {}
    if adam_units(group, table):
        keys["time_unit"] = None  # AVALU may differ by endpoint, and AVAL's label cannot
    parameter = table.find(PARAMETER)
    if parameter and parameter.levels():
        keys["where"] = {parameter.name: first_parameter(table)}
    else:
        keys["merge_rows"] = _rows_are_parts(group, table)
    for extra in extras:
        on = join_column(table, sources.table(extra))
        if on:
            keys["join"] = Join(**extra.model_dump(), on=on)
            break
    return group.model_copy(update=keys)


def join_column(main: Table, extra: Table) -> str | None:
    """The main table's ID column, if the other has it too, with some of the same patients."""
    name = id_column(main)
    other = extra.find(name) if name else None
    if name and other and set(main.column(name).values.keys) & set(other.values.keys):
        return name
    return None


def _unit(group: Group, table: Table) -> Unit | None:
    if group.start_date:
        return "days"
    code = chosen_parameter(group)
    if code is not None:
        table = table.take(np.flatnonzero(table.column(PARAMETER).is_any_of([code])))
    return group.time_unit or adam_unit(group, table)


def _rows_are_parts(group: Group, table: Table) -> bool:
    """Whether IDs repeat, and each patient's rows agree on the group and the outcome, as in REDCap and GDC."""
    ids = patient_id(table)
    needed = group.outcome.columns
    if not (ids and ids.name == group.id and repeats(ids) and needed):
        return False
    split = group_split(table)
    if split and split.values:  # GDC's treatment columns tell a patient's rows apart, not the groups
        needed.append(split.column)
    few = replace(table, columns={name: table.column(name) for name in needed})
    return not merged(few, ids, patient_codes(ids)[0]).clashes
