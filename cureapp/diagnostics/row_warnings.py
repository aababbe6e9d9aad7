"""Doubts about which rows are analysed."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Flags
from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.doubts import Doubt, Fix, group_fix, in_part
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import named_like, patient_id, repeats
from cureapp.drafting.further_outcomes import times_of_events
from cureapp.endpoint_words import state_of
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.formatting import counted
from cureapp.group_names import the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

# ADaM's flags, and what a row is when it fails one.
ANALYSIS_FLAGS = {"ITTFL": "outside the intention-to-treat set", "ANL01FL": "not marked for analysis"}


def repeated_rows(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    group = plan.group(role)
    if group.id or group.join:
        return
    ids = patient_id(cohort.selections[role].table)
    if not (ids and repeats(ids)):
        return
    codes = patient_codes(ids)[0]
    known = codes[codes >= 0]
    message = (
        f"In {the_group(plan, role)}, {len(known):,} rows have only {len(np.unique(known)):,} different values of "
        f'"{ids.name}". Each row counts as a patient, so those with several rows weigh more and the intervals are too '
        "narrow. If that column names the patient, merge each patient's rows."
    )
    hint = f'In a plan, set id = "{ids.name}" and merge_rows = true, or "visits" if each row is a visit.'
    yield Doubt(Notice("repeated_rows", message, role, columns=(ids.name,)), merging_rows(ids.name), hint)


def merging_rows(name: str) -> tuple[Fix, Fix]:
    return (
        group_fix("Merge each patient's rows", lambda _: {"id": name, "merge_rows": True}),
        group_fix("Take the rows as visits", lambda _: {"id": name, "merge_rows": "visits"}),
    )


def counted_rows(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    group = plan.group(role)
    table = cohort.selections[role].table
    used = [table.find(name) for name in (*group.outcome.columns, *group.where, *plan.balance.covariates)]
    named = [] if group.count else named_like(table, name_patterns.COUNT)
    column = next((each for each in named if each not in used and _counts_patients(each, table)), None)
    if column is None:
        return
    total = np.nansum(column.numbers())
    message = (
        f'In {the_group(plan, role)}, "{column.name}" seems to count {total:,.0f} patients in {len(table):,} rows, but '
        "each row is taken as one patient. Rare outcomes then weigh as much as common ones, and the curve is wrong. "
        "Let each row stand for that many."
    )
    notice = Notice("counted_rows", message, role, columns=(column.name,))
    keys = {"count": column.name, "id": None, "join": None, "merge_rows": False, "leave_out_shared": False}
    fix = group_fix(f"Count the patients by {column.name}", lambda _: keys)
    yield Doubt(notice, (fix,), f'In a plan, set count = "{column.name}".')


def _counts_patients(column: Column, table: Table) -> bool:
    if not holds_numbers(column) or column.values.numbers.unsettled or column.missing.any():
        return False
    counts = column.numbers()
    if not ((counts >= 0) & (counts % 1 == 0)).all() or counts.max() < 2 or not repeats(column):
        return False
    # R's tables of counts list the empty cells too. But an N beside a T is a stage, and one beside an ID counts nodes.
    name = name_patterns.words(column)
    if name == "n":
        return counts.min() > 0 and not (table.find("t") or patient_id(table))
    may_count_other_things = name == "frequency" or (name == "count" and counts.min() == 0)
    return not (may_count_other_things and patient_id(table))


def outside_analysis_set(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    table = cohort.selections[role].table
    chosen = [table.find(name) for name in plan.group(role).where]
    for name, meaning in ANALYSIS_FLAGS.items():
        flag = table.find(name)
        if flag is None or flag in chosen or not flag.is_any_of(["Y"]).any():
            continue
        outside = flag.is_any_of(["N"])
        if name == "ANL01FL":  # which is Y or empty
            outside = outside | flag.missing
        count = int(outside[cohort.groups[role].kept].sum())
        if not count:
            continue
        message = (
            f'{plan.label(role)} has {counted(count, "row")} {meaning}, as "{flag.name}" is not Y. They are counted '
            "here, so the numbers will differ from the study's own. Keep only the rows marked Y, unless you mean to "
            "include them."
        )
        notice = Notice("outside_analysis_set", message, role, columns=(flag.name,))
        yield Doubt(notice, (only_flagged(flag),), f'In a plan, add {flag.name} = "Y" to where.')


def only_flagged(flag: Column) -> Fix:
    label = f"Keep only rows whose {flag.name} is Y"
    return group_fix(label, lambda group: {"where": group.where | {flag.name: "Y"}})


def events_excluded(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if over half of a group's events are in patients who are left out."""
    patients = cohort.groups[role]
    had_event = patients.event_times.cause >= 0
    lost = had_event & ~patients.kept
    if 2 * lost.sum() <= had_event.sum():
        return
    covariate = _most_lacked(cohort, role, lost)
    reason = f'"{covariate}"' if covariate else "a follow-up time or status"
    is_selective = lost.sum() / had_event.sum() > 1.2 * (~patients.kept).mean()
    effect = "far too high" if is_selective else "that of a minority, who may differ from the rest"
    seen = (
        f"{lost.sum():,} of the {counted(had_event.sum(), 'event')} in {the_group(plan, role)} are in patients who are "
        f"left out, most often for lack of {reason}. The share {state_of(plan.endpoint)} is then {effect}."
    )
    if covariate:
        notice = Notice("events_excluded", f"{seen} Fill the gaps, or drop that covariate.", role, columns=(covariate,))
        fix = Fix(f"Drop the covariate {covariate}", lambda old, _: old.without_covariate(covariate))
        yield Doubt(notice, (fix,))
    else:
        yield _untimed_events(plan, role, cohort, seen)


def _most_lacked(cohort: Cohort, role: Role, rows: Flags) -> str | None:
    """The covariate that most of these rows lack, or None if as many lack their outcome."""
    every_row = cohort.groups[role].event_times
    lacks_outcome = np.isnan(every_row.time) | np.isnan(every_row.event)
    counts: dict[str | None, int] = {None: lacks_outcome[rows].sum()}
    for covariate in cohort.covariates:
        if role in covariate.values:
            counts[covariate.name] = np.isnan(covariate.values[role][rows]).sum()
    return max(counts, key=lambda name: counts[name])


def _untimed_events(plan: Plan, role: Role, cohort: Cohort, seen: str) -> Doubt:
    """The doubt about events without a time, with the column that seems to hold their times if there is one."""
    outcome = plan.group(role).outcome
    parts = cohort.groups[role].event_times.parts
    untimed = [(part.event == 1) & np.isnan(part.time) for part in parts]
    position = int(np.argmax([rows.sum() for rows in untimed]))
    column = times_of_events(outcome, cohort.selections[role].table, untimed[position], parts[position].event == 0)
    if column is None:
        return Doubt(Notice("events_excluded", f"{seen} Check the outcome columns, or fill the gaps.", role))
    key = "event_date" if outcome.start_date else "event_time"
    fix = group_fix(f"Take their times from {column}", lambda group: in_part(group, position, **{key: column}))
    message = f'{seen} Their times seem to be in "{column}": use that for those with the event.'
    notice = Notice("events_excluded", message, role, columns=(column,))
    return Doubt(notice, (fix,), f'In a plan, set {key} = "{column}".')
