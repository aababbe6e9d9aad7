"""An outcome in words, for the user to check or to choose."""

from collections.abc import Iterable

from cureapp.cohort.event_status import is_plain_event
from cureapp.drafting.parameters import chosen_parameter
from cureapp.files.table import Table
from cureapp.formatting import listing
from cureapp.group_plan import Outcome
from cureapp.notices import Role
from cureapp.plan import Plan


def outcomes_in_words(plan: Plan, roles: Iterable[Role]) -> str:
    """Where these groups' times and events come from, with what they have in common said once."""
    described = []
    for group in map(plan.group, roles):
        code = chosen_parameter(group)
        if not group.curve:
            parts = ", or, if it comes first, ".join(map(_part, group.outcome.parts))
            described.append(parts + (f", in the rows of {code}" if code else ""))
    return "; and ".join(dict.fromkeys(described))


def _part(part: Outcome) -> str:
    names = (part.event_time, part.time, part.event_date, part.end_date)
    ends = listing((f"“{name}”" for name in names if name), joint="or else")
    time = f"from {ends}" if part.time else f"from “{part.start_date}” to {ends}"
    values = listing(part.event_values or ["1 or yes"], joint="or") if part.event else "filled in"
    return f"the time {time} and the event where “{part.event_name}” is {values}"


def outcome_in_short(outcome: Outcome, table: Table) -> str:
    """As in `“death”, timed by “futime” (963 of 1,384 rows)`."""
    clock = (
        f"timed by “{outcome.event_time or outcome.time}”" if outcome.time else f"counted from “{outcome.start_date}”"
    )
    count = _events(outcome, table)
    counts = "" if count is None else f" ({count:,} of {len(table):,} rows)"
    return f"“{outcome.event_name}”, {clock}{counts}"


def _events(outcome: Outcome, table: Table) -> int | None:
    column = table.column(outcome.event_name)
    if not outcome.event:
        return int((~column.missing).sum())
    values = ["1"] if outcome.event_values is None and is_plain_event(column) else outcome.event_values
    return int(column.is_any_of(values).sum()) if values else None
