"""The outcomes that a table seems to hold. One alone is taken as a guess; among several, the user is asked.

Each time is paired with its own status: by their names, their places, and which times are never longer than which.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np

from cureapp.core.caching import once_each
from cureapp.core.formatting import DAYS_IN, listing
from cureapp.core.plan import Outcome, Plan
from cureapp.core.problems import Role
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.stats.inference import correlation
from cureapp.data import vocabulary
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import (
    CONVINCING,
    MOST_STATUS_VALUES,
    SUGGESTIVE,
    ends_earlier,
    guessed_event_values,
    holds_dates,
    holds_status_codes,
    holds_times,
    label_says_event,
    may_be_serial_dates,
    meaning_of,
    named_like,
    names_patients,
    undated,
    yes_label,
)
from cureapp.data.drafting.layouts import chosen_parameter
from cureapp.data.drafting.name_patterns import guessed_unit, stem, words
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.outcomes import HAPPENED, is_plain_event
from cureapp.data.vocabulary import EventKind

LEAST_TIME_VALUES = 10
OLDEST = 110
ADULT = 25
MOST_UNNAMED = 60  # of each sort, so that a table of genes is not searched for a chance pair

NOT_FOLLOW_UP = re.compile(r"birth|dob|bdate|cut|naissance|geburt|nacimiento|nascita|出生")
THE_START = re.compile(r"\b(start|index|rand\w*|debut|beginn|inicio|inizio)\b")
MOST_UNDATED = 0.5
A_LIFETIME = 20 * DAYS_IN["years"]  # a date this long before the next is a birth

MOST_ROWS = 3000  # are enough to tell
MOST_GAPS = 0.1
FEW_BLANKS = 2
SAME_NAME = 2
LIKE_NAME = 1
CLEAR_LEAD = 2  # in `Pair.fit`
DOMINANT = 1.6  # times the next pair's `earliness`
SAME_TIME = 0.995  # a correlation, as of months with years


@dataclass(frozen=True, eq=False)
class Candidate:
    column: Column
    place: int
    is_named: bool  # its name, or its labels, say what it is
    stem: str  # what its name says beyond that, as "rfs" of `t.rfs`
    kind: EventKind | None

    @property
    def name(self) -> str:
        return self.column.name


@dataclass(frozen=True, eq=False)
class TimeColumn(Candidate):
    values: Floats


@dataclass(frozen=True, eq=False)
class StatusColumn(Candidate):
    marked: Flags  # the rows that most conventions would take for events


SomeCandidate = TypeVar("SomeCandidate", bound=Candidate)


@once_each
def possible_times(table: Table) -> list[TimeColumn]:
    found = []
    for place, column in enumerate(table.columns.values()):
        name = words(column)
        if name_patterns.ENTRY.fullmatch(name) or _is_before_the_start(name):
            continue
        is_named = holds_times(column)
        if is_named or _looks_like_times(column):
            values = column.provisional_numbers()
            found.append(TimeColumn(column, place, is_named, stem(name), meaning_of(column).event, values))
    return _capped(found)


@once_each
def possible_statuses(table: Table) -> list[StatusColumn]:
    found = []
    for place, column in enumerate(table.columns.values()):
        name = words(column)
        if not 0 < len(column.present) <= MOST_STATUS_VALUES or _is_no_status(column, name):
            continue
        status = _as_status(column, place)
        if status:
            found.append(status)
    # Being in remission may as well be known at the start. It is an outcome if it has a time, or there is no other.
    has_a_bad_one = any(status.is_named and status.kind != "welcome" for status in found)
    if has_a_bad_one and not any(time.kind == "welcome" for time in possible_times(table)):
        found = [replace(status, is_named=False) if status.kind == "welcome" else status for status in found]
    return _capped(found)


def named_statuses(table: Table) -> list[StatusColumn]:
    """Those that are named as one, with death from any cause before death from one."""
    named = [status for status in possible_statuses(table) if status.is_named]
    return sorted(named, key=lambda status: bool(name_patterns.ONE_CAUSE.search(words(status.column))))


def _as_status(column: Column, place: int) -> StatusColumn | None:
    name = words(column)
    levels = column.levels()
    says = {text: label_says_event(key) for key, text in levels.items()}
    events = [text for text, is_event in says.items() if is_event]
    understood = sum(each is not None for each in says.values()) / len(says)
    yes = yes_label(column)
    is_coded = holds_status_codes(column) or bool(yes)

    is_good_news = meaning_of(column).event == "welcome" or vocabulary.means(vocabulary.ALIVE, name)
    has_event_name = bool(name_patterns.EVENT.search(name) or name_patterns.ENDPOINT.search(name))
    has_event_name = has_event_name or (is_coded and is_good_news)
    has_event_labels = bool(events) and False in says.values() and understood > 0.5
    if not (has_event_name or has_event_labels or (is_coded and len(levels) > 1)):
        return None
    # An "outcome" of CR and PD is hardly a status, and nor is the cause of death.
    has_other_labels = not (is_coded or holds_numbers(column) or events) and understood < 0.5
    is_a_detail = bool(name_patterns.ABOUT_DEATH.search(name)) and not is_coded and "specific" not in name
    is_named = (has_event_name or has_event_labels) and not has_other_labels and not is_a_detail

    kind = meaning_of(column).event
    marked = column.is_any_of(events or [yes or ("2" if levels.keys() == {"1", "2"} else "1")])
    return StatusColumn(column, place, is_named, stem(name), kind, marked)


def _capped(found: list[SomeCandidate]) -> list[SomeCandidate]:
    named = [each for each in found if each.is_named]
    return found if len(found) - len(named) <= MOST_UNNAMED else named


def _is_before_the_start(name: str) -> bool:
    """Whether it is as `months_from_diagnosis`, and not as `months_from_diagnosis_to_death`."""
    ends_later = (name_patterns.SURVIVAL, name_patterns.EVENT, name_patterns.LAST_CONTACT)
    is_earlier = name_patterns.EARLIER_TIME.search(name) or re.search(r"\bto (\w+ )?(consent|start|collection)\b", name)
    return bool(is_earlier) and not any(each.search(name) for each in ends_later)


def _looks_like_times(column: Column) -> bool:
    """Whether its numbers start near zero and spread widely, unlike ages, without the long tail of a blood test."""
    if len(column.present) < LEAST_TIME_VALUES or not holds_numbers(column) or names_patients(column):
        return False
    name = words(column)
    if name_patterns.NOT_TIME.search(name.replace("duration", "")) or re.search(r"\bage|age\b", name):
        return False
    numbers = column.provisional_numbers()
    numbers = numbers[~np.isnan(numbers)]
    if len(numbers) < len(column.index) / 2 or numbers.min() < 0:
        return False
    lowest, low, middle, high, highest = np.quantile(numbers, [0, 0.1, 0.5, 0.9, 1])
    if highest <= OLDEST and middle >= ADULT and low > middle / 2:  # ages, with a few children among them
        return False
    return bool(lowest < middle / 3 and highest < 6 * high and (numbers == 0).mean() < 0.1)


def _is_no_status(column: Column, name: str) -> bool:
    if name_patterns.BEFORE_TREATMENT.search(name) or name.startswith("redcap ") or name == "event name":
        return True
    if name_patterns.BY_A_SET_TIME.search(name) or name_patterns.SEX.search(name):
        return True
    return bool(name_patterns.GROUP.fullmatch(name)) or holds_dates(column) or holds_times(column)


class FollowUpDates(NamedTuple):
    starts: list[Column]
    end: Column  # the last contact, which those with an event's own date may lack
    of_events: list[Column]


def follow_up_dates(table: Table) -> FollowUpDates | None:
    dates = [each for each in table.columns.values() if holds_dates(each) or may_be_serial_dates(each)]
    dates = sorted((each for each in dates if not NOT_FOLLOW_UP.search(words(each))), key=_middle)
    if len(dates) > 2 and _middle(dates[1]) - _middle(dates[0]) > A_LIFETIME:
        del dates[0]
    of_events = [column for column in dates if _names_an_event(column) and undated(column)] or _only_of_some(dates)
    has_an_event = np.logical_or.reduce([np.zeros(len(table), dtype=bool), *(~each.missing for each in of_events)])
    others = [column for column in dates if column not in of_events]
    if others and (others[-1].missing & ~has_an_event).mean() < MOST_UNDATED * (~has_an_event).mean():
        others = [*(column for column in others[:-1] if column.missing.mean() < MOST_UNDATED), others[-1]]
    else:
        others = [column for column in others if column.missing.mean() < MOST_UNDATED]
    if len(others) < 2:
        return None
    *starts, end = others
    return FollowUpDates([start for start in starts if THE_START.search(words(start))] or starts, end, of_events)


def _middle(column: Column) -> float:
    return float(np.nanmedian(column.values.dates.values))


def _names_an_event(column: Column) -> bool:
    return bool(HAPPENED.search(words(column)) or name_patterns.EVENT.search(words(column)))


def _only_of_some(dates: list[Column]) -> list[Column]:
    """The earlier of the last two dates, if each patient has just one of them. It is then that of the event."""
    if len(dates) < 3:
        return []
    earlier, last = dates[-2:]
    return [earlier] if (earlier.missing != last.missing).mean() > 0.95 else []


def dated_outcomes(table: Table) -> list[Outcome]:
    """The outcomes that run from a start date to the last contact: one for each event's date, and each other status."""
    dates = follow_up_dates(table)
    if dates is None:
        return []
    statuses = named_statuses(table)
    events = []
    for date in sorted(dates.of_events, key=lambda column: meaning_of(column).event == "death"):
        fitting = [each for each in statuses if each.kind == meaning_of(date).event]
        fitting = fitting or [each for each in statuses if not each.kind and len(dates.of_events) == 1]
        events.append({"event_date": date.name, "event": fitting[0].name if fitting else None})
    if dates.of_events and name_patterns.DEATH.fullmatch(words(dates.end)):  # everyone died
        events.append({"event_date": dates.end.name, "event": None})
    taken = [keys["event"] for keys in events]
    events += [{"event": status.name} for status in statuses if status.name not in taken]
    events = events or [{"event": status.name} for status in _ending_early(table, dates)]

    outcomes = []
    for keys in events:
        values = guessed_event_values(table, keys["event"]) if keys["event"] else None
        ends = Outcome.model_validate(keys | {"end_date": dates.end.name, "event_values": values})
        outcomes += [ends.model_copy(update={"start_date": start.name}) for start in dates.starts]
    return outcomes


def _ending_early(table: Table, dates: FollowUpDates) -> list[StatusColumn]:
    """The columns whose marked patients were last seen plainly before the others, as those with an event are."""
    ends = dates.end.provisional_dates()
    return [status for status in possible_statuses(table) if ends_earlier(ends, status.marked) > CONVINCING]


@dataclass(frozen=True, eq=False)
class Pair:
    time: TimeColumn
    status: StatusColumn
    name_link: int  # negative if they are named for different events
    order_link: int  # what the table's other times say: 1 for, −1 against
    earliness: float  # of the events, in standard errors
    event_time: TimeColumn | None  # filled in only for the events

    @property
    def is_adjacent(self) -> bool:
        return abs(self.time.place - self.status.place) == 1

    @property
    def fit(self) -> int:
        has_gaps = bool(np.isnan(self.time.values[~self.status.column.missing]).mean() > MOST_GAPS)
        return 2 * (self.name_link + self.order_link + self.time.is_named - has_gaps) + self.is_adjacent

    @property
    def names(self) -> int:
        """How many of the two are named for what they are."""
        return self.time.is_named + self.status.is_named

    @property
    def is_linked(self) -> bool:
        return self.name_link == SAME_NAME or self.order_link > 0


def every_pair(table: Table) -> list[Pair]:
    """Each possible time with each possible status that it covers, the likeliest first."""
    if len(table) > MOST_ROWS:
        table = table.take(np.sort(np.random.default_rng(0).choice(len(table), MOST_ROWS, replace=False)))
    times = _without_copies(possible_times(table))
    statuses = possible_statuses(table)
    cut_short = {time: _cut_short(time, times) for time in times}
    own_times = {status: _own_time(status, times) for status in statuses}
    pairs = [
        Pair(
            time,
            status,
            SAME_NAME if own_times[status] else _name_link(time, status),
            _order_link(time, status, cut_short),
            _earliness(time, status),
            own_times[status],
        )
        for time, status in product(times, statuses)
        if _covers(time, status) and not status.column.missing.all()
    ]
    return sorted(pairs, key=lambda pair: (-pair.status.is_named, -pair.fit, -pair.earliness))


def credible_pairs(pairs: list[Pair]) -> list[Pair]:
    """Those that the table gives reason to believe. If there is only one, it is the table's outcome."""
    best_fit: dict[StatusColumn, int] = {}
    for pair in pairs:
        best_fit.setdefault(pair.status, pair.fit)
    fitting = [pair for pair in pairs if pair.name_link >= 0 and pair.fit > best_fit[pair.status] - CLEAR_LEAD]
    named = [pair for pair in fitting if _is_credible_by_name(pair)]
    # A time that one status vouches for may be that of another too.
    times = {pair.time for pair in named}
    statuses = {pair.status for pair in named}
    named += [pair for pair in fitting if pair.time in times and pair.status.is_named and pair.status not in statuses]
    named = [pair for pair in named if not _has_a_better_status(pair, named)]
    return sorted(named or _credible_by_values(fitting), key=_precedence)


def _is_credible_by_name(pair: Pair) -> bool:
    if pair.names == 2 or (pair.name_link == SAME_NAME and pair.order_link > 0):
        return True
    needed = 0 if pair.status.is_named else SUGGESTIVE if pair.names else CONVINCING
    return pair.is_linked and pair.earliness >= needed


def _has_a_better_status(pair: Pair, pairs: list[Pair]) -> bool:
    """Whether its time plainly belongs to another status, as `os_months` does to `os_status` and not to `response`."""
    rivals = [other for other in pairs if other.time is pair.time and other.status.is_named and not other.event_time]
    return not pair.is_linked and any(other.name_link > pair.name_link for other in rivals)


def _credible_by_values(pairs: list[Pair]) -> list[Pair]:
    """Where names do not settle it, the pairs whose events end far earlier than the rest's."""
    most_names = max((pair.names for pair in pairs), default=0)
    pairs = sorted((pair for pair in pairs if pair.names == most_names), key=lambda pair: -pair.earliness)
    if not pairs:
        return []
    if len(pairs) == 1 and pairs[0].status.is_named and pairs[0].is_adjacent:
        return pairs
    # Among many columns some pair stands out by chance, but seldom one that is named or side by side.
    is_expected = pairs[0].status.is_named or (most_names and pairs[0].is_adjacent)
    if pairs[0].earliness < (SUGGESTIVE if is_expected else CONVINCING):
        return []
    return [pair for pair in pairs if DOMINANT * pair.earliness > pairs[0].earliness]


def _precedence(pair: Pair) -> tuple[bool, int, int]:
    """In the file's order, but with death from one cause after the rest."""
    one_cause = pair.status.kind != "relapse" and bool(name_patterns.ONE_CAUSE.search(words(pair.status.column)))
    return one_cause, -pair.names, min(pair.time.place, pair.status.place)


def _without_copies(times: list[TimeColumn]) -> list[TimeColumn]:
    """The times, but for those that are another in a coarser unit."""

    def is_coarser(time: TimeColumn, other: TimeColumn) -> bool:
        same_event = other.is_named >= time.is_named and other.kind == time.kind
        is_smaller = np.nansum(other.values) > 3 * np.nansum(time.values)
        is_telling = len(time.column.present) > 4 and np.array_equal(np.isnan(time.values), np.isnan(other.values))
        return same_event and bool(is_smaller) and is_telling and correlation(time.values, other.values) > SAME_TIME

    return [time for time in times if not any(is_coarser(time, other) for other in times)]


def _is_blank(time: TimeColumn) -> Flags:
    return np.isnan(time.values) | (time.values == 0)


def _covers(time: TimeColumn, status: StatusColumn) -> bool:
    """Whether most patients have the time, both with the event and without."""
    sides = (status.marked, ~status.marked & ~status.column.missing)
    return all(_is_blank(time)[rows].sum() <= max(rows.sum() / 2, FEW_BLANKS) for rows in sides)


def _own_time(status: StatusColumn, times: list[TimeColumn]) -> TimeColumn | None:
    """The time that is named after the status, and is filled in only for its events."""
    linked = [time for time in times if time.is_named and _name_link(time, status) == SAME_NAME]
    if not status.marked.any() or any(_covers(time, status) for time in linked):
        return None
    return next((time for time in linked if _is_blank(time)[status.marked].mean() < 0.5), None)


def _name_link(time: TimeColumn, status: StatusColumn) -> int:
    shorter, longer = sorted([time.stem, status.stem], key=len)
    if shorter and (shorter == longer or (len(shorter) > 2 and shorter in longer)):
        return SAME_NAME
    if time.kind and status.kind:
        return SAME_NAME if time.kind == status.kind else -SAME_NAME
    is_initial = len(shorter) == 1 and longer.startswith(shorter)
    return LIKE_NAME if is_initial or not longer else 0


def _cut_short(time: TimeColumn, times: list[TimeColumn]) -> dict[TimeColumn, Flags]:
    """For each time that this one equals unless it is shorter, as relapse does death, the rows in which it is."""
    found = {}
    for other in times:
        shorter = time.values < other.values
        equal = time.values == other.values
        if shorter.any() and equal.mean() > 0.1 and (time.values > other.values).mean() <= 0.01:
            found[other] = shorter
    return found


def _order_link(time: TimeColumn, status: StatusColumn, cut_short: dict[TimeColumn, dict[TimeColumn, Flags]]) -> int:
    """Nothing outlasts death, and any other event is what cuts its own time short."""
    longer = cut_short[time]
    if status.kind == "death":
        return -1 if longer else int(any(time in each for each in cut_short.values()))
    for shorter in longer.values():
        by_chance = status.marked.mean() ** shorter.sum()
        if status.marked[shorter].mean() > 0.9 and by_chance < 0.01:
            return 1
    return 0


def _earliness(time: TimeColumn, status: StatusColumn) -> float:
    times = np.where(status.column.missing, np.nan, time.values)
    as_marked = ends_earlier(times, status.marked)
    return max(as_marked, ends_earlier(times, ~status.marked), 0) if status.is_named else as_marked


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
