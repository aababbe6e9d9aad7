"""Further outcome columns that the Data page offers. None is used until the user says so."""

from cureapp.arrays import Flags
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.event_status import HAPPENED
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, holds_times, undated
from cureapp.drafting.death_columns import Deaths
from cureapp.drafting.name_patterns import plain_words, words
from cureapp.drafting.status_values import guessed_event_values
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.group_plan import EventKeys, Outcome


def further_event(outcome: Outcome, table: Table) -> EventKeys | None:
    """An entry for `also`: a death beside a relapse, or a relapse beside a death."""
    is_relapse = bool(name_patterns.RELAPSE.search(plain_words(outcome.event_name)))
    is_death = bool(name_patterns.DEATH.search(plain_words(outcome.event_name)))
    if outcome.also or is_relapse == is_death:
        return None
    return _event_of_kind(outcome, table, death=is_relapse)


def _event_of_kind(outcome: Outcome, table: Table, *, death: bool) -> EventKeys | None:
    """An entry for `also`, from the unused columns that are named for a death, or else for a relapse."""
    kind = name_patterns.ANY_DEATH if death else name_patterns.RELAPSE
    unused = [each for each in _unused(outcome, table) if not name_patterns.BEFORE_TREATMENT.search(words(each))]
    named = [column for column in unused if kind.search(words(column))]
    named.sort(key=lambda column: bool(name_patterns.ONE_CAUSE.search(words(column))))
    holds_ends = holds_dates if outcome.start_date else holds_times
    ends = [column for column in named if holds_ends(column)]
    status = next((column for column in named if _is_status(column)), None)
    if status and not ends:  # as dtime is to death
        ends = [column for column in unused if holds_ends(column) and words(column)[:1] == words(status)[:1]]
    keys = (
        EventKeys(event=status.name, event_values=guessed_event_values(table, status.name)) if status else EventKeys()
    )
    time = table.find(outcome.time or "")

    if not ends:
        # A relapse without a time of its own must not be dated at the death.
        time_serves_both = time and not _is_until_death(time) and not outcome.event_time
        return keys if status and (death or time_serves_both) else None
    end = ends[0]
    only_for_events = undated(end) if outcome.start_date else bool(end.missing.any())
    if status and only_for_events:
        without_event = ~status.missing & ~status.is_any_of(keys.values_meaning_event)
        only_for_events = 2 * (end.missing & without_event).sum() >= without_event.sum()
    if only_for_events:
        return keys.model_copy(update={"event_date" if outcome.start_date else "event_time": end.name})
    if status:
        return keys.model_copy(update={"end_date" if outcome.start_date else "time": end.name})
    return None


def counting_deaths(outcome: Outcome, table: Table, deaths: Deaths) -> EventKeys:
    """The entry for `also` that counts these deaths: at their own time if that is found, else at the last contact."""
    name = deaths.column.name
    offer = _event_of_kind(outcome, table, death=True)
    if deaths.time and not (offer and offer.event == name and offer.time) and not outcome.start_date:
        return EventKeys(time=deaths.time, event=name, event_values=deaths.values)
    if offer and offer.event == name:
        agrees = offer.event_values != [] and deaths.column.is_any_of(offer.values_meaning_event)[deaths.rows].all()
        return offer if agrees else offer.model_copy(update={"event_values": deaths.values})
    if offer and (name == offer.event_name or offer == further_event(outcome, table)):
        return offer
    if deaths.values is not None:
        return EventKeys(event=name, event_values=deaths.values)
    return EventKeys(event_date=name) if holds_dates(deaths.column) else EventKeys(event_time=name)


def times_of_events(outcome: Outcome, table: Table, wanted: Flags, others: Flags) -> str | None:
    """A column with a time, or a date, for most of the `wanted` rows: named for an event, or empty for the `others`."""
    is_relapse = bool(name_patterns.RELAPSE.search((outcome.event or "").lower()))

    def fits(column: Column) -> bool:
        name = words(column)
        if 2 * column.missing[wanted].sum() >= wanted.sum():
            return False
        empty_for_others = others.any() and column.missing[others].mean() > 0.9
        if not (HAPPENED.search(name) or empty_for_others):
            return False
        if outcome.start_date:
            return holds_dates(column)
        if holds_times(column):
            return True
        could_be_times = not name_patterns.ABOUT_DEATH.search(name) and len(column.present) > 2
        return bool(could_be_times and column.missing[others].all() and holds_numbers(column))

    def doubts(column: Column) -> tuple[bool, bool, int]:
        other_kind = bool(name_patterns.RELAPSE.search(words(column))) != is_relapse
        return other_kind, not holds_times(column), int(column.missing[wanted].sum())

    fitting = [column for column in _unused(outcome, table) if fits(column)]
    return min(fitting, key=doubts).name if fitting else None


def _unused(outcome: Outcome, table: Table) -> list[Column]:
    used = [table.find(name) for name in outcome.columns]
    return [column for column in table.columns.values() if column not in used]


def _is_until_death(time: Column) -> bool:
    return bool(name_patterns.OVERALL_SURVIVAL.search(words(time)) or name_patterns.DEATH.search(words(time)))


def _is_status(column: Column) -> bool:
    if not 0 < len(column.present) <= 4 or name_patterns.ABOUT_DEATH.search(words(column)):
        return False
    return not (holds_times(column) or holds_dates(column))
