"""The columns whose numbers give away the follow-up time, whatever they are called."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.files.column import Column
from cureapp.files.table import Table
from cureapp.group_plan import Outcome
from cureapp.stats.confidence_limits import correlation
from cureapp.time_units import DAYS_IN

ROWS_TO_TELL = 500
MOST_COLUMNS = 200  # so that a table of genes is not searched for a pair
LEAST_ROWS = 20
LEAST_VALUES = 5
RATIOS = sorted({one / other for one in DAYS_IN.values() for other in DAYS_IN.values()})


def recorded_times(table: Table, outcome: Outcome) -> Floats:
    """Each row's follow-up by the outcome's main columns, as far as they can be read. NaN where they cannot."""
    time, start, end = (table.find(name or "") for name in (outcome.time, outcome.start_date, outcome.end_date))
    own_time, own_date = (table.find(name or "") for name in (outcome.event_time, outcome.event_date))
    if time:
        times = time.provisional_numbers()
        return np.where(own_time.missing, times, own_time.provisional_numbers()) if own_time else times
    if start and end:
        ends = end.provisional_dates()
        ends = np.where(own_date.missing, ends, own_date.provisional_dates()) if own_date else ends
        return ends - start.provisional_dates()
    return np.full(len(table), np.nan)


def giving_away_the_time(table: Table, outcome: Outcome) -> dict[str, str]:
    """The other columns that do, each with how."""
    rows = np.unique(np.linspace(0, len(table) - 1, ROWS_TO_TELL).astype(int))
    times = recorded_times(table, outcome)[rows]
    used = [table.find(name) for name in outcome.columns]
    columns = [column for column in table.columns.values() if column not in used][:MOST_COLUMNS]
    numbers = {column.name: column.provisional_numbers()[rows] for column in columns if _is_varied(column)}
    found = {}
    for name, own in numbers.items():
        # A year of exit is never before that of diagnosis, which rules out most pairs at once.
        earlier = (other for other, values in numbers.items() if other != name and not (own < values).any())
        start = next((other for other in earlier if _is_the_time(own - numbers[other], times)), None)
        if _ends_with(own, times):
            found[name] = "the same as the follow-up time for many patients"
        elif start:
            found[name] = f"{start} plus the follow-up time"
    return found


def _is_varied(column: Column) -> bool:
    """Whether it holds measurements or years, and not the codes of a few levels."""
    if len(column.present) < 2 or not holds_numbers(column):
        return False
    return len(column.present) >= LEAST_VALUES or bool((column.values.numbers.values > 1000).all())


def _ends_with(values: Floats, times: Floats) -> bool:
    """Whether they are the times of most patients, or of many and never past the others', in any unit."""
    known = np.isfinite(values) & (times > 0)
    if known.sum() < LEAST_ROWS:
        return False
    values = values[known]
    slack = _rounding(values)
    for ratio in RATIOS:
        gaps = values - ratio * times[known]
        is_equal = np.abs(gaps) <= slack * (ratio != 1)
        if len(np.unique(values[is_equal])) < LEAST_VALUES:
            continue
        is_one_sided = min((gaps[~is_equal] > 0).sum(), (gaps[~is_equal] < 0).sum()) <= 0.01 * len(values)
        if is_equal.mean() > (0.2 if is_one_sided else 0.5):
            return True
    return False


def _rounding(values: Floats) -> float:
    """How far rounding may have moved them."""
    return next((0.55 * step for step in (1, 0.1) if np.allclose(values / step, np.round(values / step))), 0.01)


def _is_the_time(spans: Floats, times: Floats) -> bool:
    """Whether they are the times in some unit, as nearly as a difference of two whole numbers can be."""
    known = np.isfinite(spans + times)
    if known.sum() < LEAST_ROWS or correlation(spans[known], times[known]) < 0.7:
        return False
    return any((np.abs(spans - ratio * times)[known] <= 1.05).mean() > 0.9 for ratio in RATIOS)
