"""Questions about when follow-up starts and ends, and about those who are left out for lack of a time."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cureapp.core.estimation.methods import with_methods_that_run
from cureapp.core.formatting import DAYS_IN, counted
from cureapp.core.group_names import the_group
from cureapp.core.plan import Group, Outcome, Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.stats.inference import correlation
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import holds_dates, meaning_of
from cureapp.data.drafting.deaths import LEAST_ROWS, MOST_COLUMNS
from cureapp.data.drafting.name_patterns import guessed_unit, words
from cureapp.data.drafting.offers import times_of_events
from cureapp.data.drafting.outcomes import possible_times
from cureapp.data.drafting.settled_questions import asking_of_blanks, blank_is_no_event, made_missing
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.outcomes import days_between
from cureapp.data.questions import Question, group_answer, in_part
from cureapp.data.study import Study
from cureapp.data.vocabulary import words_of

MOST_SHIFT = 0.02
MOST_OFFERED = 3

MOST_AT_ZERO = 0.2
FEW_AT_ZERO = 2
MOST_SLIPS = 0.02  # of entry times that are after the end of follow-up
GOES_WITH_THE_TIME = 0.9  # a correlation


def censored_excluded(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question if only patients with the event are left, as the others lack their status or their time."""
    patients = study.groups[role]
    times = patients.event_times
    if not patients.event.all() or (times.event == 1).all():
        return
    table = study.selections[role].table
    blank = next((part.outcome for part in times.parts if np.isnan(part.event).any()), None)
    if blank and not (times.event == 0).any():
        column = table.column(blank.event_name)
        name = column.name
        asks = asking_of_blanks(column)
        answers = [blank_is_no_event(plan, role, column)]
    else:
        position = int(np.argmax([np.isnan(part.time).sum() for part in times.parts]))
        part = times.parts[position]
        name = _most_lacked(study, role, times.event == 0) or str(part.outcome.time or part.outcome.end_date)
        asks = f'Is "{name}" filled in only for those with the event?'
        answers = with_a_last_contact(plan, role, study, position, np.isnan(part.time))
    yield Question(
        "censored_excluded",
        f'Every patient without the event in {the_group(plan, role)} is left out, for lack of "{name}".',
        asks,
        "With only the events left, the curve falls to zero.",
        answers,
        "Nothing is known of those patients",
        role,
        (name,),
    )


def events_excluded(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question if those who are left out hold over half of a group's events, or enough to move its share with one."""
    patients = study.groups[role]
    had_event = patients.event_times.cause >= 0
    lost = had_event & ~patients.kept
    is_known = had_event | ~np.isnan(patients.event_times.event)
    shift = had_event.sum() / is_known.sum() - patients.event.mean()
    if 2 * lost.sum() <= had_event.sum() and shift <= MOST_SHIFT:
        return
    covariate = _most_lacked(study, role, lost)
    if covariate:
        name = covariate
        asks = f'Should the patients who lack "{name}" be kept?'
        answers = [Answer.leading_to(f"Drop the covariate {name}", plan, plan.without_covariate(name))]
        imputing = plan.changed(balance={"missing": "impute"})
        with suppress(Refusal):  # too many lack it
            study.kept_by(imputing)
            answers.insert(0, Answer.leading_to("Keep them, and fill in the gaps", plan, imputing))
    else:
        name, answers = _untimed_events(plan, role, study, lost)
        asks = "Is their time in another column?" if answers else "Can their records be completed?"
    effect = "too high" if shift > MOST_SHIFT else "that of a minority, who may differ from the rest"
    yield Question(
        "events_excluded",
        f"{lost.sum():,} of the {counted(had_event.sum(), 'event')} in {the_group(plan, role)} are in patients who are "
        f'left out, most often for lack of "{name}".',
        asks,
        f"Without them, the share {words_of(plan).at_risk} is {effect}.",
        answers,
        "Their records cannot be completed",
        role,
        (name,),
    )


def _most_lacked(study: Study, role: Role, rows: Flags) -> str | None:
    """The covariate that most of these rows lack, or None if as many lack their outcome."""
    every_row = study.groups[role].event_times
    lacks_outcome = np.isnan(every_row.time) | np.isnan(every_row.event)
    counts: dict[str | None, int] = {None: lacks_outcome[rows].sum()}
    for covariate in study.covariates:
        if role in covariate.values:
            counts[covariate.name] = np.isnan(covariate.values[role][rows & ~lacks_outcome]).sum()
    return max(counts, key=lambda name: counts[name])


def _untimed_events(plan: Plan, role: Role, study: Study, lost: Flags) -> tuple[str, list[Answer]]:
    """The column that most of these rows lack, and the answers that take their times from another."""
    patients = study.groups[role]
    outcome = plan.group(role).outcome
    parts = patients.event_times.parts
    lacking = dict(patients.lacks_restricted)
    lacking |= {str(getattr(plan.group(role), start)): lacks for start, lacks in patients.lacks_start.items()}
    lacking |= {part.outcome.event_name: np.isnan(part.event) for part in parts}
    lacking |= {str(part.outcome.time or part.outcome.end_date): np.isnan(part.time) for part in parts}
    name = max(reversed(lacking), key=lambda each: (lacking[each] & lost).sum())

    position = int(np.argmax([(np.isnan(part.time) & lost).sum() for part in parts]))
    part = parts[position]
    untimed = np.isnan(part.time) & lost
    if not untimed.any():
        return name, []
    if 2 * (part.event[untimed] == 1).sum() < untimed.sum():  # as when the dead lack a time of relapse
        return name, with_a_last_contact(plan, role, study, position, untimed)
    column = times_of_events(outcome, study.selections[role].table, untimed & (part.event == 1), part.event == 0)
    if column is None:
        return name, []
    keys = {"event_date" if outcome.start_date else "event_time": column}
    return name, [
        group_answer(plan, role, f"Take their times from {column}", lambda old: in_part(old, position, **keys))
    ]


def with_a_last_contact(plan: Plan, role: Role, study: Study, position: int, untimed: Flags) -> list[Answer]:
    """The answers that keep this part's time for its events, and end the others' follow-up at another column."""
    part = study.groups[role].event_times.parts[position].outcome
    table = study.selections[role].table
    if not (part.time and untimed.any()) or part.event_time:
        return []
    own = table.column(part.time).provisional_numbers()

    def ending_at(name: str) -> Answer:
        label = f"Use {part.time} for its events, and {name} for the rest"
        return group_answer(plan, role, label, lambda old: in_part(old, position, time=name, event_time=part.time))

    times = sorted(possible_times(table), key=lambda time: not time.is_named)
    fitting = [time for time in times if (time.values[untimed] > 0).mean() > 0.5]
    return [ending_at(time.name) for time in fitting if (time.values < own).mean() < 0.01][:MOST_OFFERED]


def delayed_entry(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question if an unused column says that patients were not observed from time zero."""
    group = plan.group(role)
    if group.entry:
        return
    table = study.selections[role].table
    kept = study.groups[role].kept
    used = [table.find(name) for name in (*group.outcome.columns, *group.start_columns)]
    clock_starts = group.landmark if isinstance(group.landmark, float) else 0
    for place, column in enumerate(table.columns.values()):
        is_named = _is_named_as_entry(column, group.outcome)
        may_be_by_its_values = place < MOST_COLUMNS and group.time and meaning_of(column).sort == "baseline"
        if column in used or not (is_named or may_be_by_its_values):
            continue
        entries, ends = (each[kept] for each in _entries_and_ends(column, table, group.outcome))
        known = ~np.isnan(entries + ends)
        outside = (entries < 0) | (entries > ends)
        late = int((entries > clock_starts).sum())
        is_a_flag = np.isin(entries[known], (0, 1, 2)).all()
        if not late or is_a_flag or outside.sum() > MOST_SLIPS * known.sum():
            continue
        if not (is_named or _is_the_clock_at_entry(entries[known], ends[known])):
            continue
        entering = with_methods_that_run(plan.changed(**{role: {"entry": column.name}}))
        answers = [
            Answer.leading_to("Allow for late entry", plan, entering),
            group_answer(
                plan, role, f"Start each clock at {column.name} (a landmark)", partial(_with_landmark, column.name)
            ),
        ]
        is_published = plan.summary and role != plan.source
        yield Question(
            "delayed_entry",
            f'In {the_group(plan, role)}, "{column.name}" suggests that {counted(late, "patient")} came under '
            "observation after time zero.",
            f'Does the column "{column.name}" say when each patient was first seen?',
            "Anyone who had the event before they could enter is then missing, which overstates the share "
            f"{words_of(plan).at_risk}. Late entry keeps the clock and allows for them; a landmark restarts it, and is "
            "right only if the other group is counted from that same moment.",
            [] if group.summary else answers[1:] if is_published else answers,
            "Every patient was under observation from time zero",
            role,
            (column.name,),
        )
        return


def _is_the_clock_at_entry(entries: Floats, ends: Floats) -> bool:
    """Whether they are as the age at diagnosis is to the age at death, and no rounded or converted copy of the ends."""
    if len(entries) < LEAST_ROWS or correlation(entries, ends) <= GOES_WITH_THE_TIME:
        return False
    is_a_copy = (ends - entries).max() <= 1 or np.median(entries) < 0.3 * np.median(ends)
    return not is_a_copy and (entries < ends).mean() > 0.8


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


def conflicting_status(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question for each column of events' own times that is filled for patients whose status is no event."""
    table = study.selections[role].table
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
        count = int((is_timed & ~had_event & study.groups[role].kept).sum())
        if not count:
            continue
        loses_no_event = len(sharing) == 1 and np.array_equal(is_timed | had_event, ~column.missing)
        keys = partial(_without_status if loses_no_event else _with_own_part, position)
        counting = group_answer(plan, role, f"Count everyone with {column.name} as an event", keys)
        yield Question(
            "conflicting_status",
            f'In {the_group(plan, role)}, "{column.name}" is filled in for {counted(count, "patient")} whose '
            f'"{sharing[0].event}" is not the event.',
            f'Did everyone with a value in "{column.name}" have the event?',
            f"They count as censored, which overstates the share {words_of(plan).at_risk} if the status is out of "
            "date.",
            [] if column.is_any_of([0]).any() else [counting],
            "The status is right, and was checked",
            role,
            (column.name,),
        )


def _has_status(table: Table, part: Outcome) -> Flags:
    return table.column(str(part.event)).is_any_of(part.values_meaning_event)


def _without_status(position: int, group: Group) -> dict[str, Any]:
    return in_part(group, position, event=None, event_values=None)


def _with_own_part(position: int, group: Group) -> dict[str, Any]:
    part = group.outcome.parts[position]
    return {"also": [*group.also, part.model_dump(include={"event_time", "event_date"})]}


def zero_times(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question for each column whose zeros end the follow-up of many patients, with or without the event."""
    patients = study.groups[role]
    for position, part in enumerate(patients.event_times.parts):
        at_zero = patients.kept & (part.time == 0)
        events = at_zero & (part.event == 1)
        censored = at_zero & (patients.event_times.event == 0)
        if events.sum() > MOST_AT_ZERO * len(patients):
            yield _events_at_zero(plan, role, part.outcome, int(events.sum()), bool(part.apart[events].any()))
        # Where most have the event, even all of the censored are a small share.
        most_censored = max((patients.event == 0).sum() / 2, FEW_AT_ZERO)
        if censored.sum() > min(MOST_AT_ZERO * len(patients), most_censored):
            yield _censored_at_zero(plan, role, study, position, int(censored.sum()))


def _events_at_zero(plan: Plan, role: Role, part: Outcome, count: int, apart: bool) -> Question:
    name = str((part.event_time or part.event_date) if apart else (part.time or part.end_date))
    label = f"Take 0 in {name} as {'none' if apart else 'missing'}"
    return Question(
        "events_at_zero",
        f'In {the_group(plan, role)}, "{name}" puts the event of {counted(count, "patient")} at time 0.',
        f'Does 0 in "{name}" mean "none"?',
        f"Registries often write it so, and taken as an event it understates the share {words_of(plan).at_risk}.",
        [group_answer(plan, role, label, lambda old: made_missing(old, name, ["0"]))] if part.time else [],
        "These events really happened at the start",
        role,
        (name,),
    )


def _censored_at_zero(plan: Plan, role: Role, study: Study, position: int, count: int) -> Question:
    part = plan.group(role).outcome.parts[position]
    name = str(part.time or part.end_date)
    zeros = study.groups[role].event_times.parts[position].time == 0
    return Question(
        "censored_at_zero",
        f'In {the_group(plan, role)}, "{name}" is 0 for {counted(count, "patient")} without the event, who then add '
        "nothing to the curve.",
        f'Is "{name}" filled in only for those with the event?',
        f"If so, the share {words_of(plan).at_risk} is far too low. The others need the time of their last contact.",
        with_a_last_contact(plan, role, study, position, zeros),
        "These patients were really not seen again",
        role,
        (name,),
    )
