"""The outcomes that a table seems to hold. One alone is taken as a guess; among several, the user is asked."""

from cureapp.caching import once_each
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_times, named_like
from cureapp.drafting.dated_outcomes import dated_outcomes, follow_up_dates
from cureapp.drafting.outcome_columns import named_statuses, possible_statuses, possible_times
from cureapp.drafting.outcome_pairs import Pair, credible_pairs, every_pair
from cureapp.drafting.status_values import guessed_event_values
from cureapp.drafting.unit_guess import guessed_unit
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.group_plan import Outcome


def guessed_outcome(table: Table) -> Outcome:
    """The table's one outcome. What cannot be told, or differs between several, is left unset."""
    outcomes = possible_outcomes(table)
    if len(outcomes) == 1:
        return outcomes[0]
    if outcomes:
        return Outcome()
    named = [time for time in possible_times(table) if time.is_named]
    if len(named) == 1:
        return Outcome(time=named[0].name, time_unit=guessed_unit(named[0].column))
    dates = follow_up_dates(table)
    if dates and not named and len(dates.starts) == 1:
        return Outcome(start_date=dates.starts[0].name, end_date=dates.end.name)
    return Outcome()


def has_outcomes(table: Table) -> bool:
    return bool(possible_outcomes(table))


@once_each
def possible_outcomes(table: Table) -> list[Outcome]:
    """Each outcome that there is reason to believe, the likeliest first."""
    if table.find("AVAL") and table.find("CNSR"):
        return [_timed(table, table.column("AVAL"), table.column("CNSR").name)]
    pairs = credible_pairs(every_pair(table))
    apart = _death_apart(table)
    if apart:
        others = [pair for pair in pairs if not {pair.time.name, pair.status.name} & set(apart.columns)]
        return [apart, *(_outcome_of(pair, table) for pair in others if pair.names == 2)]
    timed = [_outcome_of(pair, table) for pair in pairs]
    if any(pair.time.is_named for pair in pairs):
        return timed
    # Beside dates of follow-up, two unnamed columns that merely go together are more likely an age and a sex.
    is_unfounded = follow_up_dates(table) and not any(pair.names for pair in pairs)
    return dated_outcomes(table) or ([] if is_unfounded else timed)


def _outcome_of(pair: Pair, table: Table) -> Outcome:
    outcome = _timed(table, table.column(pair.time.name), pair.status.name)
    return outcome.model_copy(update={"event_time": pair.event_time and pair.event_time.name})


def likely_times(table: Table) -> list[str]:
    """The columns that could be the follow-up time, the likeliest first."""
    credible = [outcome.time for outcome in possible_outcomes(table) if outcome.time]
    others = sorted(possible_times(table), key=lambda time: not time.is_named)
    return list(dict.fromkeys([*credible, *(time.name for time in others)]))


def likely_statuses(table: Table, time: str | None) -> list[str]:
    """The columns that could be the status, with those of this time first."""
    outcomes = sorted(possible_outcomes(table), key=lambda outcome: outcome.time != time)
    pairs = sorted(every_pair(table), key=lambda pair: (not pair.status.is_named, pair.time.name != time))
    others = sorted(possible_statuses(table), key=lambda status: not status.is_named)
    names = [
        *(outcome.event for outcome in outcomes),
        *(pair.status.name for pair in pairs),
        *(each.name for each in others),
    ]
    return list(dict.fromkeys(filter(None, names)))


def own_status(table: Table, time: str | None) -> str | None:
    """The status that goes with this time, if only one does."""
    statuses = {outcome.event for outcome in possible_outcomes(table) if outcome.time == time}
    return statuses.pop() if len(statuses) == 1 else None


def _timed(table: Table, time: Column, event: str | None) -> Outcome:
    values = guessed_event_values(table, event, time.name) if event else None
    return Outcome(time=time.name, time_unit=guessed_unit(time), event=event, event_values=values)


def _death_apart(table: Table) -> Outcome | None:
    """The outcome of a table that gives the dead a time to death and the living one to the last contact, as TCGA's."""
    contacts = [column for column in named_like(table, name_patterns.LAST_CONTACT) if holds_times(column)]
    deaths = [
        column
        for column in named_like(table, name_patterns.DEATH)
        if holds_times(column) and column.missing.any() and column not in contacts
    ]
    has_survival_time = any(holds_times(column) for column in named_like(table, name_patterns.OVERALL_SURVIVAL))
    if not (contacts and deaths) or has_survival_time:
        return None
    statuses = sorted(named_statuses(table), key=lambda status: status.kind != "death")
    event = next((status.name for status in statuses if status.kind == "death" or not status.stem), None)
    fullest = min(contacts, key=lambda column: column.missing.sum())
    values = guessed_event_values(table, event) if event else None
    return Outcome(
        time=fullest.name, time_unit=guessed_unit(fullest), event_time=deaths[0].name, event=event, event_values=values
    )
