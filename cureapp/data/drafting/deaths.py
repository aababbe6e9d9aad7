"""Guesses at which columns say who died, and which give away the follow-up time, whatever they are called."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cureapp.core.formatting import DAYS_IN
from cureapp.core.plan import Group, Outcome, Value
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.stats.inference import correlation
from cureapp.core.text import TRUTH
from cureapp.data import vocabulary
from cureapp.data.cleaning import patient_codes
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import (
    CONVINCING,
    SUGGESTIVE,
    ends_earlier,
    holds_dates,
    holds_times,
    label_says_event,
    means_death,
    patient_id,
    yes_label,
)
from cureapp.data.drafting.layouts import PARAMETER, chosen_parameter, parameter_name
from cureapp.data.drafting.name_patterns import words
from cureapp.data.drafting.outcomes import StatusColumn, TimeColumn, possible_statuses, possible_times
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.outcomes import is_plain_event
from cureapp.data.selection import Selection
from cureapp.data.vocabulary import names_no_death

ROWS_TO_TELL = 500
MOST_COLUMNS = 200  # so that a table of genes is not searched for a pair
LEAST_ROWS = 20
LEAST_VALUES = 5
RATIOS = sorted({one / other for one in DAYS_IN.values() for other in DAYS_IN.values()})

MOST_VALUES = 12
MOSTLY_FILLED = 0.1  # with fewer gaps, a column is not one that only the dead have
MOST_SLIPS = 0.01
SELDOM = 0.1
# Columns in which 1 or yes means dead, and those in which it means alive.
NAMED_DEAD = re.compile(rf"{vocabulary.DEATH}|\b(os|overall survival)( status| event|$)|^e os$")
NAMED_ALIVE = re.compile(rf"^(is |patient )?({vocabulary.ALIVE})\b")
SOMETHING_ELSE = re.compile(rf"\b(cens\w*|cnsr|free|risk|score)\b|{name_patterns.SOMEONE_ELSE.pattern}")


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


@dataclass(frozen=True, eq=False)
class Deaths:
    column: Column
    rows: Flags
    values: list[Value] | None  # those that mean dead; None if the column holds when they died
    time: str | None = None  # the second time whose status it is


def deaths_in(table: Table, outcome: Outcome) -> Iterator[Deaths]:
    """What each column that the outcome does not use says of who died. Statuses come before times."""
    used = [table.find(name) for name in outcome.columns]
    columns = [column for column in table.columns.values() if column not in used and _is_about_the_patient(column)]
    for column in columns:
        values = _values_meaning_dead(column) or _codes_meaning_dead(column, table, outcome)
        if values:
            yield Deaths(column, column.is_any_of(values), values)
    for column in columns:
        if _dates_only_the_dead(column):
            yield Deaths(column, ~column.missing, None)


def deaths_at_a_second_time(table: Table, outcome: Outcome, censored: Flags) -> Iterator[Deaths]:
    """The status of each time that is never shorter than the outcome's, whatever the two are called.

    Its rows are those whose event came at the very time at which the outcome censors them.
    """
    times = recorded_times(table, outcome)
    used = [table.find(name) for name in outcome.columns]
    for second in possible_times(table):
        at_censoring = censored & np.isclose(second.values, times)
        if second.column in used or not at_censoring.any() or not _outlasts(second.values, times):
            continue
        status = status_of(second, possible_statuses(table), censored)
        if status and status.column not in used and _is_about_the_patient(status.column):
            values: list[Value] = [_value_ending_early(status, second)]
            yield Deaths(status.column, at_censoring & status.column.is_any_of(values), values, second.name)


def _outlasts(second: Floats, times: Floats) -> bool:
    """Whether it is never shorter, but for slips, or seldom so and far more often longer."""
    shorter = (second < times).mean()
    return bool(shorter <= MOST_SLIPS or shorter < min(SELDOM, (second > times).mean() / 3))


def status_of(time: TimeColumn, statuses: list[StatusColumn], censored: Flags) -> StatusColumn | None:
    """The column of two values that is named after the time, or stands beside it, or else plainly cuts it short."""
    statuses = [status for status in statuses if len(status.column.levels()) == 2]

    def earliness(status: StatusColumn, rows: Flags) -> float:
        times = np.where(rows & ~status.column.missing, time.values, np.nan)
        return max(ends_earlier(times, status.marked), ends_earlier(times, ~status.marked))

    everyone = np.ones_like(censored)
    named = [each for each in statuses if time.stem and each.stem == time.stem]
    beside = [each for each in statuses if each.place == time.place + 1 and earliness(each, everyone) > SUGGESTIVE]
    # A risk factor shortens the time of all patients, but only an event does that of the censored.
    telling = [each for each in statuses if earliness(each, censored) > CONVINCING]
    return max(named or telling or beside, key=lambda each: earliness(each, everyone), default=None)


def _value_ending_early(status: StatusColumn, time: TimeColumn) -> str:
    is_reversed = ends_earlier(time.values, ~status.marked) > SUGGESTIVE
    rows = ~status.column.missing & (status.marked != is_reversed)
    return status.column.text(int(rows.argmax()))


def dead_by_overall_survival(group: Group, selection: Selection) -> Flags:
    """For an ADaM endpoint that leaves out death, the selected patients whose row of overall survival is a death."""
    whole = selection.whole
    code = chosen_parameter(group)
    ids = whole.find(group.id or "USUBJID")
    censoring = whole.find("CNSR")
    if not (code and ids and censoring and names_no_death(parameter_name(whole, code))):
        return np.zeros(len(selection.table), dtype=bool)
    died = whole.column(PARAMETER).is_any_of(["OS"]) & censoring.is_any_of([0]) & ~ids.missing
    everyone, selected = patient_codes(ids, selection.table.column(ids.name))
    return np.isin(selected, everyone[died])


def dead_in_another_row(group: Group, selection: Selection) -> Flags:
    """With a row for each endpoint, the selected patients who have the event in another row at the same time."""
    whole = selection.whole
    ids = whole.find(group.id or "") or patient_id(whole)
    if not (ids and group.event):
        return np.zeros(len(selection.table), dtype=bool)
    everyone, selected = patient_codes(ids, selection.table.column(ids.name))
    has_event = whole.column(group.event).is_any_of(group.values_meaning_event)
    events = pd.MultiIndex.from_arrays([everyone[has_event], recorded_times(whole, group.outcome)[has_event]])
    return pd.MultiIndex.from_arrays([selected, recorded_times(selection.table, group.outcome)]).isin(events)


def _is_about_the_patient(column: Column) -> bool:
    name = words(column)
    return not (SOMETHING_ELSE.search(name) or name_patterns.BEFORE_TREATMENT.search(name))


def _values_meaning_dead(column: Column) -> list[Value]:
    if not 0 < len(column.present) <= MOST_VALUES:
        return []
    levels = column.levels()
    labels: list[Value] = [text for key, text in levels.items() if means_death(key)]
    if labels:
        return labels
    name = words(column)
    if NAMED_ALIVE.search(name):
        return [text for key, text in levels.items() if key in TRUTH and not TRUTH[key]]
    if NAMED_DEAD.search(name) and is_plain_event(column):
        return [text for key, text in levels.items() if TRUTH.get(key)]
    yes = yes_label(column)
    return [yes] if yes and NAMED_DEAD.search(name) else []


def _codes_meaning_dead(column: Column, table: Table, outcome: Outcome) -> list[Value]:
    """The same for a column whose labels do not tell: one that only the dead have, or one of two codes."""
    if not 0 < len(column.present) <= MOST_VALUES or holds_dates(column) or holds_times(column):
        return []
    name = words(column)
    levels = column.levels()
    if levels.keys() == {"a", "d"} and name_patterns.EVENT.search(name):
        return [levels["d"]]
    status = table.find(outcome.event or "")
    if not name_patterns.DEATH.search(name) or name_patterns.BY_A_SET_TIME.search(name):
        return []
    is_only_for_the_dead = len(levels) == 1 or name_patterns.ABOUT_DEATH.search(name)
    if is_only_for_the_dead and column.missing.mean() > MOSTLY_FILLED:
        return [text for key, text in levels.items() if label_says_event(key) is not False and TRUTH.get(key, True)]
    if len(levels) != 2 or status is None or name_patterns.ABOUT_DEATH.search(name):
        return []
    # Those with an event die more often.
    had_event = status.is_any_of(outcome.values_meaning_event)
    return [max(levels.values(), key=lambda text: had_event[column.is_any_of([text])].mean())]


def _dates_only_the_dead(column: Column) -> bool:
    """Whether it is a time or a date of death that the living lack."""
    name = words(column)
    is_named_so = vocabulary.means(vocabulary.DEATH, name) and not re.search(r"\b(or|last|follow\w*|contact)\b", name)
    if not is_named_so or column.missing.mean() < MOSTLY_FILLED:
        return False
    return holds_dates(column) or holds_times(column)
