"""A start that is later than the file's. A landmark moves the clock; an entry says from when a patient was seen."""

import numpy as np

from cureapp.core.group_names import the_group
from cureapp.core.patients import TIED, EventTimes
from cureapp.core.plan import Plan, Start
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Floats
from cureapp.data.covariates import holds_numbers
from cureapp.data.files.table import Table
from cureapp.data.outcomes import days_between, read_times
from cureapp.data.selection import Selection


def refuse_published_starts(plan: Plan) -> None:
    if not plan.summary:
        return
    figures = f"The {plan.summary_word} figures of {the_group(plan, plan.target)}"
    if plan.group(plan.target).landmark is not None:
        raise Refusal(
            f"{figures} describe everyone at its own start, and not those who reached a landmark.",
            "Remove its landmark, and give the other group one that matches that start.",
            key="landmark",
            group=plan.target,
        )
    for role in plan.target_roles:
        if plan.group(role).entry:
            raise Refusal(
                f"{figures} are fixed, so they cannot be corrected for patients who never got as far as entering.",
                f"Remove the entry of {the_group(plan, role)}.",
                key="entry",
                group=role,
            )


def from_the_start(
    plan: Plan, role: Role, selection: Selection, event_times: EventTimes
) -> tuple[Selection, EventTimes, dict[Start, Floats]]:
    """The rows that were followed past their landmark and their entry, and their times and starts.

    Times and entries count from the landmark. A row that lacks any of them stays, and is excluded later as missing.
    """
    group = plan.group(role)
    settings: dict[Start, float | str | None] = {"landmark": group.landmark, "entry": group.entry}
    starts: dict[Start, Floats] = {}
    longest = np.nan_to_num(event_times.time).max()
    for kind, setting in settings.items():
        if setting is None:
            continue
        starts[kind] = _read(selection.table, kind, setting, event_times.outcome.start_date)
        ended = event_times.time - starts[kind] <= TIED * longest
        if ended.all():
            raise _nobody_left(plan, role, kind, longest)
        rows = np.flatnonzero(~ended)
        selection = selection.followed_past(kind, rows)
        event_times = event_times.take(rows)
        starts = {name: each[rows] for name, each in starts.items()}
    if "landmark" in starts:
        event_times = event_times.counted_from(starts["landmark"])
    if "entry" in starts:
        starts["entry"] = np.maximum(starts["entry"] - starts.get("landmark", 0), 0)
    return selection, event_times, starts


def _nobody_left(plan: Plan, role: Role, kind: Start, longest: float) -> Refusal:
    when = "the landmark" if kind == "landmark" else "their entry"
    return Refusal(
        f"In {the_group(plan, role)}, everyone's follow-up had ended by {when}. The longest is {longest:g}.",
        f"Use an earlier {kind}, in the unit of that group's times.",
        key=kind,
    )


def _read(table: Table, kind: Start, setting: float | str, start_date: str | None) -> Floats:
    """Each row's start as a time. Where follow-up comes from dates, the column may hold dates too."""
    if not isinstance(setting, str):
        return np.full(len(table), setting)
    column = table.column(setting)
    if not (start_date or holds_numbers(column)) and np.isfinite(column.provisional_dates()).any():
        cause = f'The {kind} "{setting}" holds dates, but these times have no start date to count them from.'
        raise Refusal(cause, "Use a column of times, or work out follow-up from two dates.", key=kind)
    if start_date and not holds_numbers(column):
        starts = days_between(table.dates(start_date), table.dates(setting))
        if kind == "entry":  # one who joined before the clock started was seen all along
            return np.maximum(starts, 0)
    else:
        starts = read_times(table, setting)
    negative = np.flatnonzero(starts < 0)
    if len(negative):
        row = negative[0]
        rule = (
            "The clock cannot start before follow-up does."
            if kind == "landmark"
            else "For one who was seen all along, it is 0."
        )
        raise Refusal(
            f'The {kind} in column "{setting}" is negative ({starts[row]:g}) in {table.place(row)}. {rule}',
            "Correct the value, or make it missing with recode.",
            key="recode",
            columns=[setting],
        )
    return starts
