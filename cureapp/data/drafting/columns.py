"""What each column is, told once from its values and its name. Drafts, offers and questions all read this."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np

from cureapp.core.caching import once_each
from cureapp.core.plan import FileSpec
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Flags, Floats, Ints, relative_ranks
from cureapp.core.stats.inference import correlation
from cureapp.core.text import TRUTH
from cureapp.data import vocabulary
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.name_patterns import plain_words, words
from cureapp.data.files.column import Column
from cureapp.data.files.formats import Sources
from cureapp.data.files.size_limits import MAX_LEVELS
from cureapp.data.files.table import Table
from cureapp.data.outcomes import DID_NOT, HAPPENED, is_plain_event, means_event
from cureapp.data.published_curve import CurveColumns, points_table, possible_curves
from cureapp.data.vocabulary import EventKind

STATUS_CODES = {*TRUTH, "2", "9", "99", "-9"}
MOST_COLUMNS_OF_POINTS = 16
LEAST_CORRELATION = 0.6
MOST_ROWS_A_PATIENT = 100
LEAST_ROWS_TO_TELL = 20  # among fewer, a measurement may well rise from row to row
LEAST_DATES = 5
MOST_ENDPOINTS = 10
LEAST_LONG_NUMBER = 1_000_000  # more than any count of days or cells
LIKE_A_DATE = re.compile(r"\d[-/. ]?\d\d?[-/. ,]+\d|\d\D{0,6}[^\W\d_]{3}\D{0,18}\d\d")

FOREIGN_NOT = re.compile(r"\b(sans|pas|keine?|ohne|sin|senza|nicht|nao)\b|frei\b")
YES_AND_NO = {"oui": "non", "ja": "nein", "si": "no", "sim": "nao"}
# In standard errors. The first is for a reading that a convention supports too.
SUGGESTIVE = 2.0
CONVINCING = 3.5
# Under such a name 1 may mean no event. ECOG's `failcens` and `survcens` keep to the convention.
MAY_BE_REVERSED = re.compile(rf"\bcens|cnsr|free|{vocabulary.ALIVE}")
# As SEER words the two sides of a cause-specific status.
OR_ANOTHER_CAUSE = re.compile(rf"({vocabulary.ALIVE}).* or .*({vocabulary.DEATH})")
UNKNOWN_CAUSE = re.compile(r"\b(unknown|missing|not known)\b")
FIRST_SHARE = 0.15
LONGEST_SHARE = 0.05
LEAST_LONGEST = 3

Sort = Literal["id", "date", "time", "outcome", "bookkeeping", "arm", "text", "baseline"]
MOST_STATUS_VALUES = 8
WEB_ADDRESS = re.compile(r"https?://|www\.", re.IGNORECASE)


def named_like(table: Table, pattern: re.Pattern[str]) -> list[Column]:
    """The columns whose name's words match."""
    return [column for column in table.columns.values() if pattern.search(words(column))]


def patient_id(table: Table) -> Column | None:
    """The column whose name says most plainly that it names the patient, whether or not it repeats."""
    least_values = max(2, len(table) / MOST_ROWS_A_PATIENT)
    for pattern in name_patterns.PATIENT_IDS:
        for column in named_like(table, pattern):
            if len(column.present) > least_values:
                return column
    return None


def repeats(column: Column) -> bool:
    return len(column.present) < (~column.missing).sum()


def names_patients(column: Column) -> bool:
    """Whether it is an ID: by its name, or as it gives each row a text or a running number of its own."""
    name = words(column)
    if any(pattern.search(name) for pattern in (name_patterns.ID, *name_patterns.PATIENT_IDS)):
        return True
    if len(column.present) < max(len(column.index), LEAST_ROWS_TO_TELL):
        return False
    if not holds_numbers(column):
        return True
    numbers = column.numbers()
    is_running = (np.diff(numbers) > 0).all() or np.ptp(numbers) == len(numbers) - 1
    return bool(is_running and (numbers % 1 == 0).all())


def holds_names(column: Column) -> bool:
    """Whether its values are picked one by one, as IDs and surnames are, and are no measurements or dates."""
    if not column.singles_out or holds_dates(column):
        return False
    if not holds_numbers(column) or names_patients(column):
        return True
    numbers = column.provisional_numbers()[~column.missing]
    return bool((numbers % 1 == 0).all() and np.median(numbers) >= LEAST_LONG_NUMBER)


def id_column(table: Table) -> str | None:
    """The column to propose as the plan's `id`."""
    if table.find("USUBJID"):
        return table.column("USUBJID").name
    patient = patient_id(table)
    if patient and repeats(patient):
        return patient.name
    varied = [column for column in named_like(table, name_patterns.ID) if 3 * len(column.present) > len(table)]
    return varied[0].name if varied else None


def holds_dates(column: Column) -> bool:
    """Whether most of its distinct values are dates. The others may be notes such as "no"."""
    values = column.values
    if may_be_serial_dates(column):
        patterns = name_patterns.DATE, name_patterns.TIME, name_patterns.EVENT, name_patterns.LAST_CONTACT
        return any(pattern.search(words(column)) for pattern in patterns)
    if values.kind != "text" or not len(values.cells):
        return values.kind == "date"
    like_dates = [bool(LIKE_A_DATE.search(text)) for text in values.cells[:20].to_pylist()]
    if 2 * sum(like_dates) <= len(like_dates) or holds_numbers(column):
        return False
    return np.isfinite(values.dates.values).mean() > 0.5


def may_be_serial_dates(column: Column) -> bool:
    """Whether its numbers are those that a spreadsheet gives the days from 1954 to 2064."""
    if column.values.kind == "date" or len(column.present) < LEAST_DATES or name_patterns.ANY_AGE.search(words(column)):
        return False
    first = column.values.cells[:1].to_pylist()[0]
    if isinstance(first, str) and not first[:5].isdigit():  # which saves reading a column of text
        return False
    numbers = column.values.numbers.values
    return bool(((numbers > 20_000) & (numbers < 60_000) & (numbers % 1 == 0)).all())


def holds_times(column: Column) -> bool:
    """Whether its name and cells are a time's. `relapse_months` is one, but `relapse_at_12_months` is a yes or no."""
    name = words(column)
    if not name_patterns.TIME.search(name) or name_patterns.NOT_TIME.search(name):
        return False
    if name_patterns.EVENT.search(name) and re.search("stat|cens", name):
        return False
    is_varied = len(column.present) > 1 or name_patterns.EVENT.search(name)
    if not is_varied or holds_status_codes(column) or not holds_numbers(column):
        return False
    return not (may_be_serial_dates(column) or is_a_measured_time(column))


def is_a_measured_time(column: Column) -> bool:
    """Whether it is as a clotting time, which is never near zero as some follow-up always is."""
    name = words(column)
    of_follow_up = name_patterns.SURVIVAL, name_patterns.EVENT, name_patterns.LAST_CONTACT
    if len(name_patterns.stem(name)) < 2 or any(pattern.search(name) for pattern in of_follow_up):
        return False
    numbers = column.provisional_numbers()
    if " to " in name or len(column.present) < LEAST_DATES or np.isnan(numbers).all():
        return False
    return bool(np.nanmin(numbers) > np.nanmedian(numbers) / 2)


def is_a_flag(column: Column) -> bool:
    """Whether it holds a yes or nothing, as CDISC's flags do."""
    holds_only_yes = len(column.present) <= 2 and [TRUTH.get(key) for key in column.levels()] == [True]
    return holds_only_yes and bool(column.missing.any())


def numbers_the_rows(column: Column, patients: Ints) -> bool:
    """Whether nearly every patient has one row with each of its few values, as with a row for each endpoint."""
    count = len(column.present)
    if not 1 < count <= MOST_ENDPOINTS or column.missing.any() or (patients < 0).any():
        return False
    is_unique = len(np.unique(patients * len(column.values.cells) + column.index)) == len(patients)
    return is_unique and len(patients) > 0.9 * count * len(np.unique(patients))


def holds_status_codes(column: Column) -> bool:
    """Whether it has nothing but a status's usual codes, and a registry's for unknown."""
    if len(column.values.cells) > len(STATUS_CODES):
        return False
    keys = set(column.values.keys)
    return keys <= STATUS_CODES and bool(keys & TRUTH.keys())


def undated(column: Column) -> bool:
    """Whether some patients have no date here."""
    return bool(np.isnan(column.provisional_dates()).any())


def is_ranged(column: Column) -> bool:
    """Whether a condition on this column is better given as a range than as a list."""
    return holds_dates(column) or (holds_numbers(column) and len(column.present) > 12)


def holds_points(spec: FileSpec, sources: Sources) -> bool:
    """Whether a file looks like a curve's points, and not like patients."""
    try:
        table = points_table(spec, sources)
        curves = possible_curves(table) if len(table.columns) <= MOST_COLUMNS_OF_POINTS else []
        return bool(curves) and all(_is_a_curve(table, curve) for curve in curves)
    except Refusal:
        return False


def _is_a_curve(table: Table, curve: CurveColumns) -> bool:
    """Whether the survival is no status and, if the table has other columns too, follows the time closely."""
    time, survival = map(table.numbers, curve)
    known = ~np.isnan(time + survival)
    if len(np.unique(time[known])) < 2 or np.isin(survival[known], range(10)).all():
        return False
    return len(table.columns) == 2 or abs(correlation(time[known], survival[known])) > LEAST_CORRELATION


def means_death(label: str) -> bool:
    """Whether it says that the patient died, as "Dead, not related" and "Non-relapse death" do, but not "Not dead"."""
    text = plain_words(label)
    death = re.search(vocabulary.DEATH, text)
    if not death:
        return False
    before = re.sub(r"\bnon ?(?!dece)\w+", "", text[: death.start()])
    return not (DID_NOT.search(before) or FOREIGN_NOT.search(before)) and not re.match(r"\w* free", text[death.end() :])


def label_says_event(label: str) -> bool | None:
    """True for a label of an event, False for one of its absence, and None if it does not tell."""
    text = plain_words(label)
    if means_death(label):
        return True
    if DID_NOT.search(text) or FOREIGN_NOT.search(text) or name_patterns.STILL_WELL.search(text):
        return False
    return True if means_event(text) or name_patterns.RELAPSE.search(text) else None


def of_unknown_cause(status: Column) -> list[str]:
    """The labels of deaths without a cause, in a status that counts only some causes."""
    labels = list(status.levels().values())[:MAX_LEVELS]
    if not any(OR_ANOTHER_CAUSE.search(plain_words(label)) for label in labels):
        return []
    return [label for label in labels if means_death(label) and UNKNOWN_CAUSE.search(plain_words(label))]


def yes_label(column: Column) -> str | None:
    """The column's yes, if it holds a yes and a no in another language."""
    levels = {plain_words(key): text for key, text in column.levels().items()}
    return next((levels[yes] for yes, no in YES_AND_NO.items() if levels.keys() == {yes, no}), None)


def guessed_event_values(table: Table, name: str, time: str | None = None) -> list[Any] | None:
    """The values that mean the event. None if the plain convention holds; empty if the user must be asked."""
    column = table.column(name)
    if len(column.present) > MAX_LEVELS:
        return []
    levels = column.levels()
    if words(column) == "cnsr" and "0" in levels:
        return [0]
    undecided = of_unknown_cause(column)
    says = {text: label_says_event(key) for key, text in levels.items() if text not in undecided}
    if None not in says.values() and any(says.values()):
        events = [text for text, is_event in says.items() if is_event]
        # If nobody would be censored, a label is likelier misread, or one kind of event is meant.
        return [] if len(events) == len(says) > 1 else events

    earliness = _earliness_of_levels(column, table.find(time or ""))
    by_times = [text for text, score in earliness.items() if score > CONVINCING]
    if MAY_BE_REVERSED.search(words(column)):
        return by_times
    yes = "1" if is_plain_event(column) else yes_label(column)
    if yes:
        is_contradicted = bool(by_times) and not (column.is_any_of(by_times) & column.is_any_of([yes])).any()
        if is_contradicted and not HAPPENED.search(words(column)):
            return []
        return None if yes == "1" else [yes]
    if levels.keys() == {"1", "2"} and earliness.get(levels["2"], 0) > SUGGESTIVE:  # as R has it
        return [levels["2"]]
    return by_times if all(key.isdigit() for key in levels) else []


def _earliness_of_levels(status: Column, time: Column | None) -> dict[str, float]:
    """How plainly each of two levels ends follow-up early. One must be the commoner among the first to end."""
    if time is None or len(status.levels()) != 2:
        return {}
    times = np.where(status.missing, np.nan, time.provisional_numbers())
    if np.isnan(times).all():
        return {}
    first_to_end = times <= np.nanquantile(times, FIRST_SHARE)
    rows = {text: status.is_any_of([text]) for text in status.levels().values()}
    return {text: ends_earlier(times, own) for text, own in rows.items() if own[first_to_end].mean() > 0.5}


def ends_earlier(times: Floats, marked: Flags) -> float:
    """By how many standard errors the marked rows end before the others, as events do before censorings.

    It is 0 unless most of those followed longest are unmarked, since it is the study's end that stops them.
    """
    known = ~np.isnan(times)
    ranks = relative_ranks(times[known])
    marked = marked[known]
    size = len(ranks)
    count = int(marked.sum())
    if not 0 < count < size or not np.ptp(ranks):
        return 0.0
    longest = ranks >= np.sort(ranks)[-min(max(round(LONGEST_SHARE * size), LEAST_LONGEST), size)]
    if marked[longest].mean() >= 0.5:
        return 0.0
    error = ranks.std() * np.sqrt((size - count) / (count * (size - 1)))
    return float((ranks.mean() - ranks[marked].mean()) / error)


class Meaning(NamedTuple):
    sort: Sort
    event: EventKind | None  # that its name or its labels speak of


@once_each
def meaning_of(column: Column) -> Meaning:
    return Meaning(_sort(column), _event(column))


def after_baseline(column: Column) -> bool:
    """Whether it seems to be an outcome, or something else that was recorded after the start."""
    return meaning_of(column).sort in ("time", "outcome")


def kind_of_event(name: str) -> EventKind | None:
    """The event that these words speak of."""
    if name_patterns.RELAPSE.search(name) or name_patterns.FREE_OF_DISEASE.search(name):
        return "relapse"
    is_death = name_patterns.DEATH.search(name) or name_patterns.OVERALL_SURVIVAL.search(name)
    if is_death or re.search(r"\b[dc]ss\b", name):
        return "death"
    return "welcome" if vocabulary.welcome_event(name) else None


def _event(column: Column) -> EventKind | None:
    events = _labels_of_events(column)
    return kind_of_event(words(column)) or ("death" if events and all(map(means_death, events)) else None)


def _labels_of_events(column: Column) -> list[str]:
    if len(column.present) > MOST_STATUS_VALUES:
        return []
    return [key for key in column.levels() if label_says_event(key)]


def _sort(column: Column) -> Sort:
    name = words(column)
    is_earlier = name_patterns.BEFORE_TREATMENT.search(name)
    if holds_dates(column):
        return "outcome" if not is_earlier and _is_named_as_later(column) else "date"
    is_no_follow_up = is_earlier or name_patterns.NOT_TIME.search(name) or name_patterns.EARLIER_TIME.search(name)
    if name_patterns.TIME.search(name) and not is_no_follow_up and not is_a_measured_time(column):
        return "time"
    if not is_earlier and (_is_named_as_later(column) or _tells_the_dead_from_the_living(column)):
        return "outcome"
    if names_patients(column):
        return "id"
    if name.startswith("redcap ") or name_patterns.CDISC_BOOKKEEPING.fullmatch(column.name):
        return "bookkeeping"
    if name_patterns.SAMPLING_WEIGHT.search(name) or holds_web_addresses(column):
        return "bookkeeping"
    if name_patterns.ARM.fullmatch(name):
        return "arm"
    return "text" if len(column.present) > MAX_LEVELS and not holds_numbers(column) else "baseline"


def _is_named_as_later(column: Column) -> bool:
    if name_patterns.CDISC_AFTER.fullmatch(column.name.lower()):
        return True
    if name_patterns.CDISC_AFTER_CAPITALS.fullmatch(column.name):
        return True
    later = (
        name_patterns.SURVIVAL,
        name_patterns.LAST_CONTACT,
        name_patterns.EVENT,
        name_patterns.ENDPOINT,
        name_patterns.AFTER_TREATMENT,
    )
    return any(pattern.search(words(column)) for pattern in later)


def _tells_the_dead_from_the_living(column: Column) -> bool:
    if not any(map(means_death, _labels_of_events(column))):
        return False
    is_of_another = name_patterns.SOMEONE_ELSE.search(words(column))
    return not is_of_another and any(label_says_event(key) is False for key in column.levels())


def holds_web_addresses(column: Column) -> bool:
    values = column.values
    return values.kind == "text" and any(map(WEB_ADDRESS.match, values.cells[:5].to_pylist()))
