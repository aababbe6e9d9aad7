"""Doubts about what some cells mean."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.cohort.endpoints import date_columns
from cureapp.cohort.patients import Cohort, Patients
from cureapp.diagnostics.doubts import Doubt, Fix, in_endpoint, made_missing, setting
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH, label_key
from cureapp.formatting import counted, listing, quoted
from cureapp.notices import Notice, Role
from cureapp.plan import Group, Plan

CODE = re.compile(r"-?[789]+(\.[789]+)?")
NO_EVENT = re.compile(r"alive|living|free|censor|\b(ned|well|remission)\b")
MOST_VALUES = 20


def censored_values(plan: Plan, role: Role, patients: Patients) -> Iterator[Doubt]:
    table = patients.selection.table
    columns = [table.find(part.endpoint.event or "") for part in patients.parts]
    for position, column in enumerate(columns):
        if (
            column is None
            or column in columns[:position]
            or "CNSR" in (column.name.upper(), column.name_in_file.upper())
        ):
            continue
        # Several kinds of event may share one status column.
        sharing = [part for part, each in zip(patients.parts, columns, strict=True) if each is column]
        wanted = [value for part in sharing for value in part.endpoint.event_values or ["1"]]
        counts = _counts(column, patients.kept & ~column.is_any_of(wanted))
        if len(counts) > 1:
            found = listing((f'"{text[:60]}" ({count:,})' for text, count in counts.items()), MOST_VALUES)
            message = (
                f'In {plan.the(role)}, these values of "{column.name}" all count as censored, that is, event-free when '
                f"last seen: {found}. Censoring another cause of death overstates the share event-free, and so may an "
                "unknown status. Make such a value missing, or count it as the event."
            )
            suspects_first = sorted(list(counts)[:MOST_VALUES], key=lambda text: (_means_no_event(text), counts[text]))
            fixes = tuple(fix for text in suspects_first for fix in _reclassing(column.name, position, text))
            notice = Notice("censored_values", message, role, columns=(column.name,))
            yield Doubt(notice, fixes, "In a plan, use recode or event_values.")


def _means_no_event(text: str) -> bool:
    return label_key(text) in TRUTH or bool(NO_EVENT.search(label_key(text)))


def _counts(column: Column, rows: Flags) -> dict[str, int]:
    """Commonest first. 0 and No are one value."""
    counts, spelt = dict[str, int](), dict[object, str]()
    for index, count in zip(*np.unique(column.index[rows], return_counts=True), strict=True):
        key = column.values.keys[index]
        text = spelt.setdefault(TRUTH.get(key, key), column.values.texts[index])
        counts[text] = counts.get(text, 0) + int(count)
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


def _reclassing(name: str, position: int, text: str) -> list[Fix]:
    def as_event(group: Group) -> dict[str, Any]:
        values = (group.also[position - 1] if position else group).event_values
        return in_endpoint(group, position, event_values=[*(values or ["1"]), text])

    return [
        setting("Make it missing", lambda group: made_missing(group, name, [text]), text),
        setting("Count it as the event", as_event, text),
    ]


def odd_values(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    patients, group = cohort.groups[role], plan.group(role)
    selection = patients.selection
    # Each quantity is one or two columns, with the rows in which each is used.
    quantities = [
        {part.endpoint.time: ~part.apart, part.endpoint.event_time: part.apart}
        for part in patients.parts
        if part.endpoint.time
    ]
    times = len(quantities)
    in_bands = [selection.table.column(name) for name in group.bands]
    for covariate in cohort.covariates:
        if role in covariate.values and (
            covariate.levels is None or selection.table.column(covariate.name) in in_bands
        ):
            quantities.append({covariate.name: patients.kept})
    doubts = {}
    for position, quantity in enumerate(quantities):
        rows = {selection.as_recorded(name): used & patients.kept for name, used in quantity.items() if name}
        codes = _codes(np.concatenate([column.numbers()[used] for column, used in rows.items()]))
        if position < times:
            codes = [code for code in codes if code >= 10]  # 9 is a code for a grade, but a real time
        for column, used in rows.items():
            if (odd := used & np.isin(column.numbers(), codes)).any():
                doubts[column.name] = _odd(plan, role, column, odd)
    yield from doubts.values()


def _codes(numbers: Floats) -> list[float]:
    """Those of only 7s, 8s and 9s that are further from the other values than their whole range."""
    distinct = np.unique(numbers[~np.isnan(numbers)])
    low, high = 0, len(distinct) - 1
    while low <= high and CODE.fullmatch(f"{distinct[high]:.15g}"):
        high -= 1
    while low < high and CODE.fullmatch(f"{distinct[low]:.15g}"):
        low += 1
    # A 77 among ages to 76 is an age, and widens the range by which the next is judged.
    while low <= high:
        spread = distinct[high] - distinct[low]
        if high + 1 < len(distinct) and distinct[high + 1] - distinct[high] <= spread:
            high += 1
        elif low > 0 and distinct[low] - distinct[low - 1] <= spread:
            low -= 1
        else:
            return [*distinct[:low], *distinct[high + 1 :]]
    return []


def _odd(plan: Plan, role: Role, column: Column, rows: Flags) -> Doubt:
    counts = _counts(column, rows)
    found = listing(f"{text} for {counted(count, 'patient')}" for text, count in counts.items())
    message = (
        f'In {plan.the(role)}, "{column.name}" is {found}, far from every other value. Registries often write '
        "unknown that way, and taken as a real number it distorts the answer. If it is a code, make it missing."
    )
    fix = setting(f"Make {listing(counts)} missing", lambda group: made_missing(group, column.name, counts))
    return Doubt(Notice("odd_values", message, role, columns=(column.name,)), (fix,), "In a plan, use recode.")


def swapped_dates(plan: Plan, role: Role, patients: Patients) -> Iterator[Doubt]:
    group, table = plan.group(role), patients.selection.table
    used = dict.fromkeys(table.column(name) for name in [*date_columns(group), *group.where])
    if swapped := [column for column in used if column.values.half_swapped]:
        message = (
            f"In {plan.the(role)}, date cells in {quoted(each.name for each in swapped)}, whose days are all "
            "12 or less, are mixed with dates left as text, whose days are all above 12. A spreadsheet does that when "
            "it takes the day for the month, and follow-up is then wrong by up to a year. Check one such date against "
            "the records, and swap them back."
        )
        notice = Notice("swapped_dates", message, role, columns=tuple(each.name for each in swapped))
        yield Doubt(notice, (swapping(swapped[0]),), "In a plan, set swap_dates = true beside the file's name.")


def swapping(column: Column) -> Fix:
    spec = column.values.style.spec

    def keys(group: Group) -> dict[str, Any]:
        if group.join and (group.join.file, group.join.sheet) == (spec.file, spec.sheet):
            return {"join": group.join.model_dump() | {"swap_dates": True}}
        return {"swap_dates": True}

    return setting("Swap day and month back", keys)


def late_events(plan: Plan, role: Role, patients: Patients) -> Iterator[Doubt]:
    counts: dict[str, int] = {}
    for position, part in enumerate(patients.parts):
        if count := int((part.late & patients.kept & (patients.first_part == position)).sum()):
            counts[str(part.endpoint.event_date or part.endpoint.event_time)] = count
    if counts:
        found = listing(f'{counted(count, "event")} in "{name}"' for name, count in counts.items())
        message = (
            f"{plan.label(role)} has {found} over a year after the patient's last contact. That may be a mistyped "
            "year. If it came from a death register, only those with the event are followed for so long, which "
            "understates the share event-free. Check those rows, or censor these patients at the last contact."
        )
        fix = setting("Censor them at the last contact", lambda _: {"late_events": "censor"})
        notice = Notice("late_events", message, role, columns=tuple(counts))
        yield Doubt(notice, (fix,), 'In a plan, set late_events = "censor".')
