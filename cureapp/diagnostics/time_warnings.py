"""Doubts about the columns that say when follow-up starts and ends."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.event_times import days_between
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.doubts import Doubt, group_fix, in_part, made_missing
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates
from cureapp.drafting.name_patterns import words
from cureapp.drafting.unit_guess import guessed_unit
from cureapp.endpoint_words import state_of
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.formatting import counted
from cureapp.group_names import the_group
from cureapp.group_plan import Group, Outcome
from cureapp.notices import Notice, Role
from cureapp.plan import Plan
from cureapp.time_units import DAYS_IN

MOST_AT_ZERO = 0.2
FEW_AT_ZERO = 2
MOST_SLIPS = 0.02  # of entry times that are after the end of follow-up


def delayed_entry(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if an unused column says that patients were not observed from time zero."""
    group = plan.group(role)
    table = cohort.selections[role].table
    kept = cohort.groups[role].kept
    used = [table.find(name) for name in (*group.outcome.columns, *group.landmark_columns)]
    clock_starts = group.landmark if isinstance(group.landmark, float) else 0
    for column in table.columns.values():
        if column in used or not _is_named_as_entry(column, group.outcome):
            continue
        entries, ends = (each[kept] for each in _entries_and_ends(column, table, group.outcome))
        known = ~np.isnan(entries + ends)
        outside = (entries < 0) | (entries > ends)
        late = int((entries > clock_starts).sum())
        is_a_flag = np.isin(entries[known], (0, 1, 2)).all()
        if not late or is_a_flag or outside.sum() > MOST_SLIPS * known.sum():
            continue
        message = (
            f'In {the_group(plan, role)}, "{column.name}" suggests that {counted(late, "patient")} came under '
            "observation after time zero. Anyone who had the event before they could enter is then missing, which "
            f"overstates the share {state_of(plan.endpoint)}. Start each patient's clock at entry, if the other "
            "group's starts at a like moment."
        )
        notice = Notice("delayed_entry", message, role, columns=(column.name,))
        fix = group_fix(f"Start each clock at {column.name}", partial(_with_landmark, column.name))
        yield Doubt(notice, () if group.summary else (fix,), f'In a plan, set landmark = "{column.name}".')
        return


def _is_named_as_entry(column: Column, outcome: Outcome) -> bool:
    """Whether its name says entry and otherwise only time. An age counts where follow-up is an age too."""
    name = words(column)
    if "age" in (outcome.time or "").lower():
        name = re.sub(r"\bage ?", "", name)
    return bool(name_patterns.ENTRY.fullmatch(name))


def _entries_and_ends(column: Column, table: Table, outcome: Outcome) -> tuple[Floats, Floats]:
    """Each row's value of the column and its end of follow-up, both as times since the start."""
    numbers = column.provisional_numbers() if holds_numbers(column) else np.full(len(table), np.nan)
    own = guessed_unit(column)
    unit = "days" if outcome.start_date else guessed_unit(table.column(str(outcome.time)))
    if own and unit:
        numbers = numbers * DAYS_IN[own] / DAYS_IN[unit]
    if not outcome.start_date:
        return numbers, np.fmax.reduce([table.numbers(name) for name in outcome.time_columns])
    start, *ends = map(table.dates, outcome.date_columns)
    entries = days_between(start, column.provisional_dates()) if holds_dates(column) else numbers
    return entries, days_between(start, np.fmax.reduce(ends))


def _with_landmark(name: str, _: Group) -> dict[str, Any]:
    return {"landmark": name}


def conflicting_status(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt for each column of events' own times that is filled for patients whose status is no event."""
    table = cohort.selections[role].table
    parts = plan.group(role).outcome.parts
    own_ends = [table.find(part.event_time or part.event_date or "") for part in parts]
    for position, column in enumerate(own_ends):
        if column is None or column in own_ends[:position]:
            continue
        sharing = [part for part, end in zip(parts, own_ends, strict=True) if end is column]
        if not all(part.event for part in sharing):
            continue
        had_event = np.logical_or.reduce([_has_status(table, part) for part in sharing])
        # A zero there says "none", and agrees with the status.
        is_timed = ~column.missing & ~column.is_any_of([0])
        count = int((is_timed & ~had_event & cohort.groups[role].kept).sum())
        if not count:
            continue
        message = (
            f'In {the_group(plan, role)}, "{column.name}" is filled in for {counted(count, "patient")} whose '
            f'"{sharing[0].event}" is not the event. They count as censored, which overstates the share '
            f"{state_of(plan.endpoint)} if the status is out of date. Check those rows, or go by that column."
        )
        notice = Notice("conflicting_status", message, role, columns=(column.name,))
        loses_no_event = len(sharing) == 1 and np.array_equal(is_timed | had_event, ~column.missing)
        keys = partial(_without_status if loses_no_event else _with_own_part, position)
        fix = group_fix(f"Count everyone with {column.name} as an event", keys)
        if column.is_any_of([0]).any():
            yield Doubt(notice)
        else:
            yield Doubt(notice, (fix,), "In a plan, add it to also, without an event.")


def _has_status(table: Table, part: Outcome) -> Flags:
    return table.column(str(part.event)).is_any_of(part.values_meaning_event)


def _without_status(position: int, group: Group) -> dict[str, Any]:
    return in_part(group, position, event=None, event_values=None)


def _with_own_part(position: int, group: Group) -> dict[str, Any]:
    part = group.outcome.parts[position]
    return {"also": [*group.also, part.model_dump(include={"event_time", "event_date"})]}


def zero_times(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt for each column whose zeros end the follow-up of many patients, with or without the event."""
    patients = cohort.groups[role]
    for position, part in enumerate(patients.event_times.parts):
        at_zero = patients.kept & (part.time == 0)
        events = at_zero & (part.event == 1)
        censored = at_zero & (patients.event_times.event == 0)
        if events.sum() > MOST_AT_ZERO * len(patients):
            yield _events_at_zero(plan, role, part.outcome, int(events.sum()), bool(part.apart[events].any()))
        # Where most have the event, even all of the censored are a small share.
        most_censored = max((patients.event == 0).sum() / 2, FEW_AT_ZERO)
        if censored.sum() > min(MOST_AT_ZERO * len(patients), most_censored):
            yield _censored_at_zero(plan, role, position, int(censored.sum()))


def _events_at_zero(plan: Plan, role: Role, part: Outcome, count: int, apart: bool) -> Doubt:
    name = str((part.event_time or part.event_date) if apart else (part.time or part.end_date))
    message = (
        f'In {the_group(plan, role)}, "{name}" puts the event of {counted(count, "patient")} at time 0. Registries '
        f'often write 0 for "none", and taken as an event it understates the share {state_of(plan.endpoint)}. If that '
        "is so here, make those zeros missing."
    )
    notice = Notice("events_at_zero", message, role, columns=(name,))
    if not part.time:
        return Doubt(notice)
    fix = group_fix(f"Take 0 in {name} as {'none' if apart else 'missing'}", lambda old: made_missing(old, name, ["0"]))
    return Doubt(notice, (fix,), "In a plan, use recode.")


def _censored_at_zero(plan: Plan, role: Role, position: int, count: int) -> Doubt:
    part = plan.group(role).outcome.parts[position]
    name = str(part.time or part.end_date)
    message = (
        f'In {the_group(plan, role)}, "{name}" is 0 for {counted(count, "patient")} without the event, who then add '
        f"nothing to the curve. If it is filled in only for events, the share {state_of(plan.endpoint)} is far too "
        "low. Use it only for those with the event, and the time to the last contact for the rest."
    )
    notice = Notice("censored_at_zero", message, role, columns=(name,))
    if not part.time:
        return Doubt(notice)
    fix = group_fix(f"Use {name} only for events", lambda old: in_part(old, position, time=None, event_time=name))
    return Doubt(notice, (fix,), "In a plan, make it the event_time, and give time the last contact.")
