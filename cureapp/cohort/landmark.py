"""A clock that starts later than the file's: at a fixed time, or at each patient's own."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.event_times import EventTimes, days_between, read_times
from cureapp.cohort.selection import Selection
from cureapp.cohort.ties import TIED
from cureapp.files.table import Table
from cureapp.group_names import the_group
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan


def refuse_published_landmark(plan: Plan) -> None:
    if plan.summary and plan.group(plan.target).landmark is not None:
        raise Refusal(
            f"The published figures of {the_group(plan, plan.target)} describe everyone at its own start, and not "
            "those who reached a landmark.",
            "Remove its landmark, and give the other group one that matches that start.",
            key="landmark",
            group=plan.target,
        )


def from_landmark(
    plan: Plan, role: Role, selection: Selection, event_times: EventTimes
) -> tuple[Selection, EventTimes, Floats]:
    """The rows that were still followed after the landmark, their times counted from it, and their landmarks.

    A row that lacks its time or its landmark stays, and is excluded later as missing.
    """
    landmark = plan.group(role).landmark
    table = selection.table
    if landmark is None:
        return selection, event_times, np.zeros(len(table))
    if isinstance(landmark, str):
        starts = _own_landmarks(table, landmark, event_times.outcome.start_date)
    else:
        starts = np.full(len(table), landmark)
    longest = np.nan_to_num(event_times.time).max()
    ended = event_times.time - starts <= TIED * longest
    if ended.all():
        raise Refusal(
            f"In {the_group(plan, role)}, everyone's follow-up had ended by the landmark. The longest is {longest:g}.",
            "Use an earlier landmark, in the unit of that group's times.",
            key="landmark",
        )
    rows = np.flatnonzero(~ended)
    return selection.after_landmark(rows), event_times.counted_from(starts[rows], rows), starts[rows]


def _own_landmarks(table: Table, name: str, start_date: str | None) -> Floats:
    """Each row's landmark as a time. Where follow-up comes from dates, the column may hold dates too."""
    if start_date and not holds_numbers(table.column(name)):
        starts = days_between(table.dates(start_date), table.dates(name))
    else:
        starts = read_times(table, name)
    negative = np.flatnonzero(starts < 0)
    if len(negative):
        row = negative[0]
        raise Refusal(
            f'The landmark in column "{name}" is negative ({starts[row]:g}) in {table.place(row)}. The clock cannot '
            "start before follow-up does.",
            "Correct the value, or make it missing with recode.",
            key="recode",
            columns=[name],
        )
    return starts
