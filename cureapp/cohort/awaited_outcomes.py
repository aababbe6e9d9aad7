"""A target whose patients are known, and whose outcomes are not."""

import numpy as np

from cureapp.cohort.event_times import EventTimes
from cureapp.files.table import Table
from cureapp.group_names import the_group
from cureapp.group_plan import Outcome
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan


def awaits_outcomes(plan: Plan, role: Role, table: Table) -> bool:
    """Whether the group is the target, and the plan gives it no outcome or its rows have no time and no event."""
    group = plan.group(role)
    if role != plan.target or group.summary:
        return False
    outcome = group.outcome
    ends = [table.find(name) for name in outcome.end_columns]
    if not ends:
        return not outcome.columns
    if not all(column and column.missing.all() for column in ends):
        return False
    statuses = [(table.find(part.event or ""), part.values_meaning_event) for part in outcome.parts]
    return not any(column and column.is_any_of(values).any() for column, values in statuses)


def refuse_what_needs_outcomes(plan: Plan, role: Role) -> None:
    group = plan.group(role)
    lack = f"There are no outcomes for {the_group(plan, role)}"
    if plan.concurrent:
        raise Refusal(
            f"{lack}, and a rate to beat is for a trial without its own controls.",
            "Give its time and its event, or remove the randomised controls.",
        )
    for start, setting in ("landmark", group.landmark), ("entry", group.entry):
        if setting is not None:
            cause = f"{lack}, so it is not known who lasts until their {start}."
            raise Refusal(cause, f"Set its {start} once they are known.", key=start)
    if plan.estimate.pseudo_values == "pooled":
        cause = f"{lack}, and pooled pseudo-values need both groups'."
        raise Refusal(cause, 'Set pseudo_values = "source".', key="pseudo_values")


def unknown_times(size: int) -> EventTimes:
    """An outcome of no parts, which every row lacks."""
    unknown = np.full(size, np.nan)
    nobody = np.zeros(size, dtype=bool)
    return EventTimes(Outcome(), unknown, unknown, np.full(size, -1), nobody, nobody, nobody)
