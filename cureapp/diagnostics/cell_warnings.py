"""Doubts about what some cells mean."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.doubts import Doubt, Fix, group_fix, in_part, made_missing
from cureapp.endpoint_words import state_of
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH, label_key, natural_order
from cureapp.formatting import counted, listing, quoted
from cureapp.group_names import the_group
from cureapp.group_plan import Group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

# Only 7s, 8s and 9s, or one of the blocks that SEER keeps for codes.
CODE = re.compile(r"-?[789]+(\.[789]+)?|9[56]|99\d")
NO_EVENT = re.compile(r"alive|living|free|censor|\b(ned|well|remission)\b")
MOST_VALUES = 20


def censored_values(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt for each status column in which more than one value counts as censored."""
    table = cohort.selections[role].table
    parts = plan.group(role).outcome.parts
    state = state_of(plan.endpoint)
    columns = [table.find(part.event or "") for part in parts]
    for position, column in enumerate(columns):
        if column is None or column in columns[:position] or _is_cnsr(column):
            continue
        # Several kinds of event may share one status column.
        sharing = [part for part, each in zip(parts, columns, strict=True) if each is column]
        event_values = [value for part in sharing for value in part.values_meaning_event]
        counts = _counts(column, cohort.groups[role].kept & ~column.is_any_of(event_values))
        if len(counts) < 2:
            continue
        found = listing((f'"{text[:60]}" ({count:,})' for text, count in counts.items()), MOST_VALUES)
        message = (
            f'In {the_group(plan, role)}, these values of "{column.name}" all count as censored, that is, {state} '
            f"when last seen: {found}. Censoring another cause of death overstates the share {state}, and so may "
            "an unknown status. Make such a value missing, or count it as the event."
        )
        suspects_first = sorted(list(counts)[:MOST_VALUES], key=lambda text: (_means_no_event(text), counts[text]))
        fixes = tuple(fix for text in suspects_first for fix in _reclassing(column.name, position, text))
        notice = Notice("censored_values", message, role, columns=(column.name,))
        yield Doubt(notice, fixes, "In a plan, use recode or event_values.")


def _is_cnsr(column: Column) -> bool:
    """Whether it is CDISC's column, whose several codes for censored are meant."""
    return "CNSR" in (column.name.upper(), column.name_in_file.upper())


def _means_no_event(text: str) -> bool:
    return label_key(text) in TRUTH or bool(NO_EVENT.search(label_key(text)))


def _counts(column: Column, rows: Flags) -> dict[str, int]:
    """How many of these rows have each value, commonest first. 0 and No are one value."""
    counts: Counter[str] = Counter()
    spellings: dict[object, str] = {}
    for index, count in zip(*np.unique(column.index[rows], return_counts=True), strict=True):
        key = column.values.keys[index]
        text = spellings.setdefault(TRUTH.get(key, key), column.values.texts[index])
        counts[text] += int(count)
    return dict(counts.most_common())


def _reclassing(name: str, position: int, text: str) -> list[Fix]:
    """The two ways to stop a value of this part's status column counting as censored."""

    def as_event(group: Group) -> dict[str, Any]:
        values = group.outcome.parts[position].values_meaning_event
        return in_part(group, position, event_values=[*values, text])

    return [
        group_fix("Make it missing", lambda group: made_missing(group, name, [text]), text),
        group_fix("Count it as the event", as_event, text),
    ]


def odd_times(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt for each time or landmark that holds what looks like a code for unknown."""
    patients = cohort.groups[role]
    selection = cohort.selections[role]
    odd_rows: dict[Column, Flags] = {}
    for part in patients.event_times.parts:
        if not part.outcome.time:
            continue
        # A time may come from two columns, which are judged together.
        rows = {part.outcome.time: ~part.apart, part.outcome.event_time: part.apart}
        used = {selection.as_recorded(name): flags & patients.kept for name, flags in rows.items() if name}
        odd_rows |= _rows_with_codes(used, least=10)  # 9 is a code for a grade, but a real time
    landmark = plan.group(role).landmark
    if isinstance(landmark, str) and selection.before_landmark:  # a code there removes its patients, so all rows count
        column = selection.before_landmark.as_recorded(landmark)
        if holds_numbers(column):
            odd_rows |= _rows_with_codes({column: ~column.missing}, least=10)
    for column, flags in odd_rows.items():
        yield _odd(plan, role, column, flags)


def odd_covariates(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """The same for each covariate that the file holds as numbers."""
    patients = cohort.groups[role]
    selection = cohort.selections[role]
    odd_rows: dict[Column, Flags] = {}
    in_bands = [selection.table.column(name) for name in plan.group(role).bands]
    for covariate in cohort.covariates:
        if role not in covariate.values:
            continue
        if covariate.levels is None or selection.table.column(covariate.name) in in_bands:
            odd_rows |= _rows_with_codes({selection.as_recorded(covariate.name): patients.kept})
    for column, flags in odd_rows.items():
        yield _odd(plan, role, column, flags)


def _rows_with_codes(used: dict[Column, Flags], least: float = -np.inf) -> dict[Column, Flags]:
    """For each of one quantity's columns that holds a code of `least` or more, which of its used rows do."""
    numbers = np.concatenate([column.numbers()[rows] for column, rows in used.items()])
    codes = [code for code in _codes(numbers) if code >= least]
    odd = {column: rows & np.isin(column.numbers(), codes) for column, rows in used.items()}
    return {column: rows for column, rows in odd.items() if rows.any()}


def _codes(numbers: Floats) -> list[float]:
    """The values that look like codes, and are further from the other values than their whole range."""
    distinct = np.unique(numbers[~np.isnan(numbers)])
    low = 0
    high = len(distinct) - 1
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
    counts = dict(sorted(_counts(column, rows).items(), key=lambda item: natural_order(item[0])))
    found = listing(f"{text} for {counted(count, 'patient')}" for text, count in counts.items())
    message = (
        f'In {the_group(plan, role)}, "{column.name}" is {found}, far from every other value. Registries often write '
        "unknown that way, and taken as a real number it distorts the answer. If it is a code, make it missing."
    )
    fix = group_fix(f"Make {listing(counts)} missing", lambda group: made_missing(group, column.name, counts))
    return Doubt(Notice("odd_values", message, role, columns=(column.name,)), (fix,), "In a plan, use recode.")


def swapped_dates(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    group = plan.group(role)
    table = cohort.selections[role].table
    used = dict.fromkeys(table.column(name) for name in [*group.outcome.date_columns, *group.where])
    swapped = [column for column in used if column.values.half_swapped]
    if not swapped:
        return
    names = tuple(column.name for column in swapped)
    message = (
        f"In {the_group(plan, role)}, date cells in {quoted(names)}, whose days are all 12 or less, are mixed with "
        "dates left as text, whose days are all above 12. A spreadsheet does that when it takes the day for the "
        "month, and follow-up is then wrong by up to a year. Check one such date against the records, and swap them "
        "back."
    )
    notice = Notice("swapped_dates", message, role, columns=names)
    yield Doubt(notice, (swapping(swapped[0]),), "In a plan, set swap_dates = true beside the file's name.")


def swapping(column: Column) -> Fix:
    """The fix that swaps day and month back in the file that this column came from."""
    spec = column.values.style.spec

    def keys(group: Group) -> dict[str, Any]:
        if group.join and (group.join.file, group.join.sheet) == (spec.file, spec.sheet):
            return {"join": group.join.model_dump() | {"swap_dates": True}}
        return {"swap_dates": True}

    return group_fix("Swap day and month back", keys)


def late_events(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """The events that count although they may be late, where the plan does not say what to do with them."""
    if plan.group(role).late_events:
        return
    patients = cohort.groups[role]
    times = patients.event_times
    counts: dict[str, int] = {}
    for position, part in enumerate(times.parts):
        count = int(((times.late | times.maybe_late) & patients.kept & (times.cause == position)).sum())
        if count:
            counts[part.outcome.event_date or part.outcome.event_time or part.outcome.event_name] = count
    if not counts:
        return
    found = listing(f'{counted(count, "event")} in "{name}"' for name, count in counts.items())
    understates = (
        f"only those with the event are followed for so long, which understates the share {state_of(plan.endpoint)}"
    )
    count_them = group_fix("Count them all the same", lambda _: {"late_events": "count"})
    if times.maybe_late.any():
        message = (
            f"{plan.label(role)} has {found} after the patient's follow-up had otherwise ended, and without a unit of "
            f"time it is not known how long after. If they came from a death register, {understates}. State the unit."
        )
        notice = Notice("late_events", message, role, columns=tuple(counts))
        yield Doubt(notice, (count_them,), 'In a plan, set time_unit, or else late_events = "count".')
        return
    message = (
        f"{plan.label(role)} has {found} over a year after the patient's last contact. That may be a mistyped "
        f"year. If it came from a death register, {understates}. Check those rows, or censor these patients at the "
        "last contact."
    )
    censor = group_fix("Censor them at the last contact", lambda _: {"late_events": "censor"})
    notice = Notice("late_events", message, role, columns=tuple(counts))
    yield Doubt(notice, (censor, count_them), 'In a plan, set late_events = "censor" or "count".')
