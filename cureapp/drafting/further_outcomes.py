"""Further outcome columns that the Data page offers. None is used until the user says so."""

from cureapp.arrays import Flags
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.endpoints import endpoints, event_name, outcome_columns
from cureapp.cohort.event_status import HAPPENED
from cureapp.cohort.group_units import named_unit
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_times, undated
from cureapp.drafting.name_patterns import words
from cureapp.drafting.outcome_guess import guessed_event_values
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.plan import Endpoint, Group


def further_event(group: Group, table: Table) -> Endpoint | None:
    """A death beside a relapse, or a relapse beside a death."""
    own = event_name(endpoints(group)[0]).lower()
    is_relapse, is_death = (bool(pattern.search(own)) for pattern in (name_patterns.RELAPSE, name_patterns.DEATH))
    if group.also or is_relapse == is_death:
        return None
    kind = name_patterns.DEATH if is_relapse else name_patterns.RELAPSE
    unused = [each for each in _unused(group, table) if not name_patterns.BEFORE_TREATMENT.search(words(each))]
    named = [each for each in unused if kind.search(words(each))]
    holds = holds_dates if group.start_date else holds_times
    ends = [each for each in named if holds(each)]
    status = next((each for each in named if _is_status(each)), None)
    if status and not ends:  # as dtime is to death
        ends = [each for each in unused if holds(each) and words(each)[:1] == words(status)[:1]]
    keys = {"event": status.name, "event_values": guessed_event_values(table, status.name)} if status else {}
    time = table.find(group.time or "")
    if not ends:
        # A relapse without a time of its own must not be dated at the death.
        is_shared = time and not (
            name_patterns.OVERALL_SURVIVAL.search(words(time)) or name_patterns.DEATH.search(words(time))
        )
        return (
            Endpoint.model_validate(keys) if status and (is_relapse or (is_shared and not group.event_time)) else None
        )
    end = ends[0]
    if time and named_unit(end) not in (None, named_unit(time) or named_unit(end)):
        return None
    only_for_events = undated(end) if group.start_date else bool(end.missing.any())
    if status and only_for_events:
        without = ~status.missing & ~status.is_any_of(guessed_event_values(table, status.name) or ["1"])
        only_for_events = 2 * (end.missing & without).sum() >= without.sum()
    if not (status or only_for_events):
        return None
    apart, usual = ("event_date", "end_date") if group.start_date else ("event_time", "time")
    return Endpoint.model_validate(keys | {apart if only_for_events else usual: end.name})


def times_of_events(group: Group, table: Table, wanted: Flags, others: Flags) -> str | None:
    """A column with a time, or a date, for most of the `wanted` rows: named for an event, or empty for the `others`."""

    def fits(column: Column) -> bool:
        name = words(column)
        if 2 * column.missing[wanted].sum() >= wanted.sum():
            return False
        if not (HAPPENED.search(name) or (others.any() and column.missing[others].mean() > 0.9)):
            return False
        if group.start_date:
            return holds_dates(column)
        unnamed = (
            not name_patterns.ABOUT_DEATH.search(name) and len(column.present) > 2 and column.missing[others].all()
        )
        return holds_times(column) or bool(unnamed and holds_numbers(column))

    def rank(column: Column) -> tuple[bool, bool, int]:
        same_kind = bool(name_patterns.RELAPSE.search(words(column))) == bool(
            name_patterns.RELAPSE.search((group.event or "").lower())
        )
        return not same_kind, not holds_times(column), int(column.missing[wanted].sum())

    fitting = [each for each in _unused(group, table) if fits(each)]
    return min(fitting, key=rank).name if fitting else None


def _unused(group: Group, table: Table) -> list[Column]:
    used = [table.find(name) for name in outcome_columns(group)]
    return [each for each in table.columns.values() if each not in used]


def _is_status(column: Column) -> bool:
    if not 0 < len(column.present) <= 4 or name_patterns.ABOUT_DEATH.search(words(column)):
        return False
    return not (holds_times(column) or holds_dates(column))
