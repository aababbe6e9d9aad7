"""Doubts about which rows are analysed."""

from collections.abc import Iterator

import numpy as np

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.patients import Cohort, Patients
from cureapp.diagnostics.doubts import Doubt, Fix, in_endpoint, setting
from cureapp.drafting.column_kinds import patient_id, repeats
from cureapp.drafting.further_outcomes import times_of_events
from cureapp.files.column import Column
from cureapp.formatting import counted
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

# ADaM's flags, and what a row is when it fails one.
ANALYSIS_FLAGS = {"ITTFL": "outside the intention-to-treat set", "ANL01FL": "not marked for analysis"}


def repeated_rows(plan: Plan, role: Role, patients: Patients) -> Iterator[Doubt]:
    group = plan.group(role)
    ids = None if group.id or group.join else patient_id(patients.selection.table)
    if ids and repeats(ids):
        codes = patient_codes(ids)[0]
        message = (
            f"In {plan.the(role)}, {(codes >= 0).sum():,} rows have only {len(np.unique(codes[codes >= 0])):,} "
            f'different values of "{ids.name}". Each row counts as a patient, so those with several rows weigh more '
            "and the intervals are too narrow. If that column names the patient, merge each patient's rows."
        )
        hint = f'In a plan, set id = "{ids.name}" and merge_rows = true.'
        yield Doubt(Notice("repeated_rows", message, role, columns=(ids.name,)), (merging(ids.name),), hint)


def merging(name: str) -> Fix:
    return setting("Merge each patient's rows", lambda _: {"id": name, "merge_rows": True})


def outside_analysis_set(plan: Plan, role: Role, patients: Patients) -> Iterator[Doubt]:
    table = patients.selection.table
    chosen = [table.find(name) for name in plan.group(role).where]
    for name, meaning in ANALYSIS_FLAGS.items():
        flag = table.find(name)
        if flag is None or flag in chosen or not flag.is_any_of(["Y"]).any():
            continue
        outside = flag.is_any_of(["N"]) | (flag.missing if name == "ANL01FL" else False)
        if count := int(outside[patients.kept].sum()):
            message = (
                f'{plan.label(role)} has {counted(count, "row")} {meaning}, as "{flag.name}" is not Y. They are '
                "counted here, so the numbers will differ from the study's own. Keep only the rows marked Y, unless "
                "you mean to include them."
            )
            notice = Notice("outside_analysis_set", message, role, columns=(flag.name,))
            yield Doubt(notice, (only_flagged(flag),), f'In a plan, add {flag.name} = "Y" to where.')


def only_flagged(flag: Column) -> Fix:
    return setting(f"Keep only rows whose {flag.name} is Y", lambda group: {"where": group.where | {flag.name: "Y"}})


def events_excluded(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    patients = cohort.groups[role]
    had = patients.first_part >= 0
    lost = had & ~patients.kept
    if 2 * lost.sum() <= had.sum():
        return
    lacks = {
        each.name: int(np.isnan(each.values[role][lost]).sum()) for each in cohort.covariates if role in each.values
    }
    untimed = int((np.isnan(patients.all_times) | np.isnan(patients.all_events))[lost].sum())
    covariate = max(lacks, key=lacks.__getitem__) if lacks and max(lacks.values()) > untimed else None
    reason = f'"{covariate}"' if covariate else "a follow-up time or status"
    selective = lost.sum() / had.sum() > 1.2 * (~patients.kept).mean()
    effect = "far too high" if selective else "that of a minority, who may differ from the rest"
    seen = (
        f"{lost.sum():,} of the {counted(had.sum(), 'event')} in {plan.the(role)} are in patients who are left out, "
        f"most often for lack of {reason}. The share event-free is then {effect}."
    )
    if covariate:
        notice = Notice("events_excluded", f"{seen} Fill the gaps, or drop that covariate.", role, columns=(covariate,))
        yield Doubt(notice, (Fix(f"Drop the covariate {covariate}", lambda old, _: old.without_covariate(covariate)),))
    else:
        yield _untimed_events(plan, role, patients, seen)


def _untimed_events(plan: Plan, role: Role, patients: Patients, seen: str) -> Doubt:
    group = plan.group(role)
    untimed = [(part.event == 1) & np.isnan(part.time) for part in patients.parts]
    position = int(np.argmax([each.sum() for each in untimed]))
    other = times_of_events(group, patients.selection.table, untimed[position], patients.parts[position].event == 0)
    if other is None:
        return Doubt(Notice("events_excluded", f"{seen} Check the outcome columns, or fill the gaps.", role))
    key = "event_date" if group.start_date else "event_time"
    fix = setting(f"Take their times from {other}", lambda old: in_endpoint(old, position, **{key: other}))
    message = f'{seen} Their times seem to be in "{other}": use that for those with the event.'
    return Doubt(
        Notice("events_excluded", message, role, columns=(other,)), (fix,), f'In a plan, set {key} = "{other}".'
    )
