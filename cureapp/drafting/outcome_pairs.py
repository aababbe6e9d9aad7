"""Each time with its own status: by their names, their places, and which times are never longer than which."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cureapp.arrays import Flags
from cureapp.drafting import name_patterns
from cureapp.drafting.name_patterns import words
from cureapp.drafting.outcome_columns import StatusColumn, TimeColumn, possible_statuses, possible_times
from cureapp.drafting.status_values import CONVINCING, SUGGESTIVE, ends_earlier
from cureapp.files.table import Table
from cureapp.stats.confidence_limits import correlation

MOST_ROWS = 3000  # are enough to tell
MOST_GAPS = 0.1
FEW_BLANKS = 2
SAME_NAME = 2
LIKE_NAME = 1
CLEAR_LEAD = 2  # in `Pair.fit`
DOMINANT = 1.6  # times the next pair's `earliness`
SAME_TIME = 0.995  # a correlation, as of months with years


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
