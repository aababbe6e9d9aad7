"""Questions about the patients who are left out for missing values, where who they are tells their outcome."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cureapp.arrays import Flags
from cureapp.cohort.study_cohort import Cohort
from cureapp.drafting.further_outcomes import times_of_events
from cureapp.drafting.outcome_columns import possible_times
from cureapp.drafting.settled_questions import asking_of_blanks, blank_is_no_event
from cureapp.formatting import counted
from cureapp.group_names import the_group
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan
from cureapp.questions import Answer, Question, group_answer, in_part

MOST_SHIFT = 0.02
MOST_OFFERED = 3


def censored_excluded(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    """A question if only patients with the event are left, as the others lack their status or their time."""
    patients = cohort.groups[role]
    times = patients.event_times
    if not patients.event.all() or (times.event == 1).all():
        return
    table = cohort.selections[role].table
    blank = next((part.outcome for part in times.parts if np.isnan(part.event).any()), None)
    if blank and not (times.event == 0).any():
        column = table.column(blank.event_name)
        name = column.name
        asks = asking_of_blanks(column)
        answers = [blank_is_no_event(plan, role, column)]
    else:
        position = int(np.argmax([np.isnan(part.time).sum() for part in times.parts]))
        part = times.parts[position]
        name = _most_lacked(cohort, role, times.event == 0) or str(part.outcome.time or part.outcome.end_date)
        asks = f'Is "{name}" filled in only for those with the event?'
        answers = with_a_last_contact(plan, role, cohort, position, np.isnan(part.time))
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


def events_excluded(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    """A question if those who are left out hold over half of a group's events, or enough to move its share with one."""
    patients = cohort.groups[role]
    had_event = patients.event_times.cause >= 0
    lost = had_event & ~patients.kept
    is_known = had_event | ~np.isnan(patients.event_times.event)
    shift = had_event.sum() / is_known.sum() - patients.event.mean()
    if 2 * lost.sum() <= had_event.sum() and shift <= MOST_SHIFT:
        return
    covariate = _most_lacked(cohort, role, lost)
    if covariate:
        name = covariate
        asks = f'Should the patients who lack "{name}" be kept?'
        answers = [Answer.leading_to(f"Drop the covariate {name}", plan, plan.without_covariate(name))]
        imputing = plan.changed(balance={"missing": "impute"})
        with suppress(Refusal):  # too many lack it
            cohort.kept_by(imputing)
            answers.insert(0, Answer.leading_to("Keep them, and fill in the gaps", plan, imputing))
    else:
        name, answers = _untimed_events(plan, role, cohort, lost)
        asks = "Is their time in another column?" if answers else "Can their records be completed?"
    effect = "too high" if shift > MOST_SHIFT else "that of a minority, who may differ from the rest"
    yield Question(
        "events_excluded",
        f"{lost.sum():,} of the {counted(had_event.sum(), 'event')} in {the_group(plan, role)} are in patients who are "
        f'left out, most often for lack of "{name}".',
        asks,
        f"Without them, the share {plan.words.at_risk} is {effect}.",
        answers,
        "Their records cannot be completed",
        role,
        (name,),
    )


def _most_lacked(cohort: Cohort, role: Role, rows: Flags) -> str | None:
    """The covariate that most of these rows lack, or None if as many lack their outcome."""
    every_row = cohort.groups[role].event_times
    lacks_outcome = np.isnan(every_row.time) | np.isnan(every_row.event)
    counts: dict[str | None, int] = {None: lacks_outcome[rows].sum()}
    for covariate in cohort.covariates:
        if role in covariate.values:
            counts[covariate.name] = np.isnan(covariate.values[role][rows & ~lacks_outcome]).sum()
    return max(counts, key=lambda name: counts[name])


def _untimed_events(plan: Plan, role: Role, cohort: Cohort, lost: Flags) -> tuple[str, list[Answer]]:
    """The column that most of these rows lack, and the answers that take their times from another."""
    patients = cohort.groups[role]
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
        return name, with_a_last_contact(plan, role, cohort, position, untimed)
    column = times_of_events(outcome, cohort.selections[role].table, untimed & (part.event == 1), part.event == 0)
    if column is None:
        return name, []
    keys = {"event_date" if outcome.start_date else "event_time": column}
    return name, [
        group_answer(plan, role, f"Take their times from {column}", lambda old: in_part(old, position, **keys))
    ]


def with_a_last_contact(plan: Plan, role: Role, cohort: Cohort, position: int, untimed: Flags) -> list[Answer]:
    """The answers that keep this part's time for its events, and end the others' follow-up at another column."""
    part = cohort.groups[role].event_times.parts[position].outcome
    table = cohort.selections[role].table
    if not (part.time and untimed.any()) or part.event_time:
        return []
    own = table.column(part.time).provisional_numbers()

    def ending_at(name: str) -> Answer:
        label = f"Use {part.time} for its events, and {name} for the rest"
        return group_answer(plan, role, label, lambda old: in_part(old, position, time=name, event_time=part.time))

    times = sorted(possible_times(table), key=lambda time: not time.is_named)
    fitting = [time for time in times if (time.values[untimed] > 0).mean() > 0.5]
    return [ending_at(time.name) for time in fitting if (time.values < own).mean() < 0.01][:MOST_OFFERED]
