"""Further comparisons: an endpoint as a plan of its own and back, and the patients divided into subgroups."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import Unit, listing
from cureapp.core.group_names import the_group
from cureapp.core.patients import Covariate
from cureapp.core.plan import MAX_SUBGROUPS, Endpoint, Group, Outcome, Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.stats.arrays import Ints
from cureapp.core.text import name_key
from cureapp.data.covariates import read_covariate
from cureapp.data.files.formats import Sources
from cureapp.data.files.table import Table
from cureapp.data.selection import Selection, select
from cureapp.data.study import Study, read_study
from cureapp.data.units import named_unit

NO_ENDPOINTS = Answer("Remove the further endpoints", {"endpoints": []}, news={"endpoints": None})
NO_SUBGROUPS = Answer("Remove the subgroups", {"subgroups": {"by": [], "cuts": {}}}, news={"subgroups": None})


def endpoint_plan(plan: Plan, endpoint: Endpoint) -> Plan:
    """The plan with this as its only endpoint."""
    if plan.curve:
        raise Refusal(
            f"The published curve of {the_group(plan, plan.target)} shows one endpoint only.",
            "Remove the further endpoints, and give each an analysis with its own curve.",
            key="endpoints",
            answers=[NO_ENDPOINTS],
        )
    groups = {role: _group_keys(plan.group(role), endpoint, role) for role in plan.outcome_roles}
    horizon = {"horizon": endpoint.horizon or plan.estimate.horizon}
    words = {"endpoint": endpoint.name, "event_is_good": endpoint.event_is_good, "causes": endpoint.causes}
    return plan.changed(endpoints=[], estimate=horizon, **words, **groups)


def _group_keys(group: Group, endpoint: Endpoint, role: Role) -> dict[str, Any]:
    """The group's keys that the endpoint changes. The unit of its times stays unless another is given."""
    keys = endpoint.outcome_keys(role)
    if keys.keys() - {"time_unit", "late_events"}:
        keys = Outcome(time_unit=group.time_unit).model_dump() | keys
    conditions = endpoint.conditions(role)
    overlaid = set(map(name_key, conditions))
    kept = {name: condition for name, condition in group.where.items() if name_key(name) not in overlaid}
    return keys | {"where": kept | conditions}


def refuse_unknown_columns(plan: Plan, selections: dict[Role, Selection]) -> None:
    """Refuses a further endpoint that names a column which a file lacks. Other faults stop only its own row."""
    for endpoint in plan.endpoints:
        own = endpoint_plan(plan, endpoint)
        for role, selection in selections.items():
            group = own.group(role)
            for name in *group.outcome.columns, *group.where:
                if not selection.whole.find(name):
                    lack = selection.whole.lacks(name)
                    raise Refusal(
                        f'For the endpoint "{endpoint.name}", {lack.cause}',
                        lack.way_out,
                        key="endpoints",
                        answers=[NO_ENDPOINTS],
                    )


def endpoint_study(plan: Plan, endpoint: Endpoint, sources: Sources, main: Cohort) -> Study:
    """The endpoint's patients, if its times can stand beside the main endpoint's."""
    own = endpoint_plan(plan, endpoint)
    study = read_study(own, select(own, sources))
    if study.unit != main.unit:
        cause = f"Its times are in {study.unit}, and those of the main endpoint have no stated unit."
        raise Refusal(cause, "State that unit too.")
    for role, patients in study.groups.items():
        if role not in main.groups:
            cause = f"For {the_group(own, role)} it has outcomes, while the main endpoint is still being planned."
            raise Refusal(cause, "Make it the main endpoint to compare them.")
        unit = patients.own_unit or study.unit
        main_unit = main.groups[role].own_unit or main.unit
        if patients.starts and unit != main_unit:
            start = listing(patients.starts)
            raise Refusal(f"The {start} of {the_group(own, role)} is in {main_unit}, and these times are in {unit}.")
        if "time_unit" not in endpoint.outcome_keys(role):
            table = study.selections[role].table
            _refuse_another_unit(own.group(role), plan.group(role), table, unit)
    return study


def _refuse_another_unit(group: Group, main_group: Group, table: Table, unit: Unit | None) -> None:
    """Refuses a time column that is named in another unit than the one which it takes from the main endpoint."""
    time = table.find(group.time or "")
    main_time = table.find(main_group.time or "")
    if time is None or time is main_time or time in map(table.find, group.scale):
        return
    named = named_unit(time)
    taken = unit or (named_unit(main_time) if main_time else None)
    if named and taken and named != taken:
        raise Refusal(f'"{time.name}" seems to be in {named}, but would be read in {taken}.', "State its unit.")


def as_endpoint(own: Plan, main: Plan) -> Endpoint:
    """The entry of `endpoints` that turns the main plan into this one."""
    by_role = {role: _differences(own, main, role) for role in main.outcome_roles}
    first, *others = by_role.values()
    keys = first if all(each == first for each in others) else by_role
    horizon = None if own.estimate.horizon == main.estimate.horizon else own.estimate.horizon
    words = {"name": own.endpoint_name, "event_is_good": own.event_is_good, "causes": own.causes}
    return Endpoint.model_validate({"horizon": horizon, **words, **keys})


def _differences(own: Plan, main: Plan, role: Role) -> dict[str, Any]:
    group = own.group(role)
    main_group = main.group(role)
    keys = {}
    if group.outcome != main_group.outcome:
        keys = group.outcome.model_dump(exclude_defaults=True)
        if main_group.time_unit and not group.time_unit:
            keys["time_unit"] = own.time_unit
    for name in main_group.where:
        if name_key(name) not in map(name_key, group.where):
            raise Refusal(
                f'Only "{main.endpoint_name}" has a condition on "{name}", and the main endpoint\'s conditions hold '
                "for every other.",
                "Give each endpoint a condition on that column.",
            )
    where = {name: condition for name, condition in group.where.items() if main_group.where.get(name) != condition}
    return keys | {"where": where}


def with_endpoint_as(plan: Plan, position: int, own: Plan) -> Plan:
    """The plan in which this further endpoint has become `own`. What is not the endpoint's alone changes for all."""
    its_own = {*Outcome.model_fields, "where"}
    groups = {role: own.group(role).model_dump(exclude=its_own) for role in plan.roles}
    main = plan.changed(time_unit=own.time_unit, restrict=own.restrict, balance=own.balance, **groups)
    endpoints = list(plan.endpoints)
    others = [plan.endpoint_name, *(each.name for place, each in enumerate(endpoints) if place != position)]
    if own.endpoint_name.casefold() in map(str.casefold, others):
        own = own.changed(endpoint=f"{own.endpoint_name} (endpoint {position + 2})")
    endpoints[position] = as_endpoint(own, main)
    return main.changed(endpoints=endpoints)


def with_main_endpoint(plan: Plan, position: int) -> Plan:
    """The plan with this further endpoint and the main one in each other's places. No number changes."""
    plans = [endpoint_plan(plan, endpoint) for endpoint in plan.endpoints]
    main = plans[position]
    plans[position] = plan
    return main.changed(endpoints=[as_endpoint(own, main) for own in plans])


class Division(NamedTuple):
    """The subgroups of one column."""

    column: str
    title: str
    rows: dict[str, dict[Role, Ints]]  # for each level, the selected rows of each group's analysed patients
    unknown: int  # analysed patients who lack the column


def divisions_of(plan: Plan, study: Study) -> list[Division]:
    if plan.subgroups.by and plan.summary:
        raise Refusal(
            f"The {plan.summary_word} figures of {the_group(plan, plan.target)} describe all its patients together, "
            "so there is nothing to weight a subgroup to.",
            key="subgroups",
            answers=[NO_SUBGROUPS],
        )
    divisions = []
    for name in plan.subgroups.by:
        try:
            divisions.append(_division(_levels(plan, study, name), study))
        except Refusal as refusal:
            raise Refusal(
                f"For the subgroups, {refusal.cause}",
                refusal.way_out,
                in_a_plan=refusal.in_a_plan,
                key="subgroups",
                answers=[NO_SUBGROUPS],
            ) from None
    count = sum(len(division.rows) for division in divisions)
    if count > MAX_SUBGROUPS:
        cause = f"That makes {count} subgroups, over the limit of {MAX_SUBGROUPS}."
        raise Refusal(
            cause,
            "Divide by fewer columns, merge levels, or cut numbers into ranges.",
            key="subgroups",
            answers=[NO_SUBGROUPS],
        )
    return divisions


def _levels(plan: Plan, study: Study, name: str) -> Covariate:
    """The column as levels that every group shares."""
    tables = {role: selection.table for role, selection in study.selections.items()}
    for role, selection in study.selections.items():
        column = selection.table.column(name)
        if column in map(selection.table.find, plan.group(role).outcome.columns):
            raise Refusal(f'"{name}" is the outcome.', "Divide by something that was known at the start.")
        if column.name in selection.clashes:
            raise Refusal(f'"{name}" has more than one value for a patient.', "Divide by another column.")
    cuts = plan.subgroups.cuts.get(name)
    if cuts:
        return _in_ranges(name, tables, cuts)
    most_values = max(len(table.column(name).present) for table in tables.values())
    if most_values > MAX_SUBGROUPS:
        cause = f'"{name}" has {most_values:,} values, over the limit of {MAX_SUBGROUPS} subgroups.'
        raise Refusal(cause, "If they are numbers, give cuts for it.")
    return read_covariate(name, tables, categorical=True)


def _in_ranges(name: str, tables: dict[Role, Table], cuts: list[float]) -> Covariate:
    numbers = read_covariate(name, tables, categorical=False)
    if numbers.levels is not None:
        raise Refusal(f'"{name}" holds labels, which cannot be cut.', "Remove its cuts.")
    ends = [f"{cut:.12g}" for cut in cuts]
    labels = [f"<={ends[0]}", *(f"{low}-{high}" for low, high in pairwise(ends)), f">{ends[-1]}"]
    levels = {
        role: np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values, side="left"))
        for role, values in numbers.values.items()
    }
    return Covariate(name, numbers.title, levels, labels)


def _division(column: Covariate, cohort: Cohort) -> Division:
    rows = {}
    for position, level in enumerate(column.levels or []):
        own = {
            role: np.flatnonzero((values == position) & cohort.everyone[role].kept)
            for role, values in column.values.items()
        }
        if any(len(each) for each in own.values()):
            rows[level] = own
    unknown = sum(int(np.isnan(cohort.analysed(column, role)).sum()) for role in column.values)
    return Division(column.name, column.title, rows, unknown)
