"""Questions about what some cells mean."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cureapp.core.formatting import amount, counted, listing, quoted
from cureapp.core.group_names import the_group
from cureapp.core.plan import Group, Plan
from cureapp.core.problems import Answer, Role
from cureapp.core.stats.arrays import Flags, Floats
from cureapp.core.text import TRUTH, label_key
from cureapp.data import vocabulary
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.columns import means_death
from cureapp.data.drafting.outcomes import possible_times
from cureapp.data.drafting.settled_questions import asking_of_swaps, made_missing, recoding, swapping_back
from cureapp.data.files.cells import natural_order
from cureapp.data.files.column import Column, exact_text
from cureapp.data.questions import Question, group_answer, in_part
from cureapp.data.study import Study
from cureapp.data.vocabulary import words_of
from cureapp.review.questions.units import unit_answers

# Only 7s, 8s and 9s, or one of the blocks that SEER keeps for codes.
CODE = re.compile(r"-?[789]+(\.[789]+)?|9[56]|99\d")
NO_EVENT = rf"{vocabulary.ALIVE}|free|censor|\b(ned|well|remission)\b"
FAR_BEYOND = 5  # times the next longest time
SEVERAL = 3
NINES = re.compile("9{3,}")
MOST_TIED = 0.05
MOST_VALUES = 20


def censored_values(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question for each status column in which more than one value counts as censored."""
    table = study.selections[role].table
    parts = plan.group(role).outcome.parts
    state = words_of(plan).at_risk
    dead = "those who died" if plan.event_is_good else "another cause of death"
    columns = [table.find(part.event or "") for part in parts]
    for position, column in enumerate(columns):
        if column is None or column in columns[:position] or _is_cnsr(column):
            continue
        # Several kinds of event may share one status column.
        sharing = [part for part, each in zip(parts, columns, strict=True) if each is column]
        event_values = [value for part in sharing for value in part.values_meaning_event]
        counts = _counts(column, study.groups[role].kept & ~column.is_any_of(event_values))
        if len(counts) < 2:
            continue
        found = listing((f'"{text[:60]}" ({count:,})' for text, count in counts.items()), MOST_VALUES)
        suspects_first = sorted(list(counts)[:MOST_VALUES], key=lambda text: (_means_no_event(text), counts[text]))
        yield Question(
            "censored_values",
            f'In {the_group(plan, role)}, these values of "{column.name}" all count as censored: {found}.',
            f"Was every such patient {state} when last seen?",
            f"Censoring {dead} overstates the share {words_of(plan).who}, and so may an unknown status.",
            [answer for text in suspects_first for answer in _reclassing(plan, role, position, text)],
            "None of these values is an event of this endpoint",
            role,
            (column.name,),
        )


def _is_cnsr(column: Column) -> bool:
    """Whether it is CDISC's column, whose several codes for censored are meant."""
    return "CNSR" in (column.name.upper(), column.name_in_file.upper())


def _means_no_event(text: str) -> bool:
    return label_key(text) in TRUTH or vocabulary.means(NO_EVENT, text)


def _counts(column: Column, rows: Flags) -> dict[str, int]:
    """How many of these rows have each value, commonest first. 0 and No are one value."""
    counts: Counter[str] = Counter()
    spellings: dict[object, str] = {}
    for index, count in zip(*np.unique(column.index[rows], return_counts=True), strict=True):
        key = column.values.keys[index]
        text = spellings.setdefault(TRUTH.get(key, key), column.values.texts[index])
        counts[text] += int(count)
    return dict(counts.most_common())


def _reclassing(plan: Plan, role: Role, position: int, text: str) -> list[Answer]:
    """The two ways to stop a value of this part's status column counting as censored."""
    part = plan.group(role).outcome.parts[position]
    if plan.event_is_good and means_death(text):  # to leave them out would overstate it still more
        return []
    events = [*part.values_meaning_event, text]
    return [
        group_answer(
            plan, role, "Count it as the event", lambda old: in_part(old, position, event_values=events), text
        ),
        group_answer(plan, role, "Make it missing", lambda old: made_missing(old, str(part.event), [text]), text),
    ]


def odd_times(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question for each time, landmark or entry that holds what looks like a code for unknown, or for never."""
    patients = study.groups[role]
    selection = study.selections[role]
    questions: dict[Column, Question] = {}
    for position, part in enumerate(patients.event_times.parts):
        if not part.outcome.time:
            continue
        # A time may come from two columns, which are judged together.
        rows = {part.outcome.time: ~part.apart, part.outcome.event_time: part.apart}
        used = {selection.as_recorded(name): flags & patients.kept for name, flags in rows.items() if name}
        censored = patients.kept & (part.event == 0)
        for column, odd in _rows_with_codes(used, _codes_among_times).items():
            stands_for_never = censored[odd].all() and 2 * odd.sum() > censored.sum()
            question = _never(plan, role, study, position, odd) if stands_for_never else _odd(plan, role, column, odd)
            questions.setdefault(column, question)
    yield from questions.values()
    for name in plan.group(role).start_columns:
        assert selection.with_the_ended
        column = selection.with_the_ended.as_recorded(name)  # a code there removes its patients, so all rows count
        if holds_numbers(column):
            for odd in _rows_with_codes({column: ~column.missing}, _codes_among_times).values():
                yield _odd(plan, role, column, odd)


def _codes_among_times(times: Floats) -> list[float]:
    codes = [code for code in _codes(times) if code >= 10]  # 9 is a code for a grade, but a real time
    distinct, counts = np.unique(times[times > 0], return_counts=True)
    if len(distinct) > 1 and counts[-1] >= SEVERAL and distinct[-1] > FAR_BEYOND * distinct[-2]:
        codes.append(distinct[-1])
    # Nines that so many share are a code, even among real times that run past them.
    codes += [time for time in distinct[counts > max(MOST_TIED * len(times), SEVERAL)] if NINES.fullmatch(f"{time:g}")]
    return codes


def _never(plan: Plan, role: Role, study: Study, position: int, rows: Flags) -> Question:
    """The question about a time that only the censored have. To make it missing would leave them all out."""
    selection = study.selections[role]
    outcome = plan.group(role).outcome
    column = selection.as_recorded(str(outcome.parts[position].time))
    codes = list(_counts(column, rows))
    real_times = np.where(rows, np.nan, column.numbers())
    in_the_file = selection.whole.column(column.name).provisional_numbers()
    longest = float(
        in_the_file[np.isfinite(in_the_file) & ~np.isin(in_the_file, column.numbers()[rows])].max(initial=0)
    )
    shown = listing(amount(code) for code in np.unique(column.numbers()[rows]))

    def ending_at(contact: str) -> Answer:
        def keys(group: Group) -> dict[str, Any]:
            return in_part(group, position, time=contact, event_time=column.name) | made_missing(
                group, column.name, codes
            )

        return group_answer(plan, role, f"It means never: follow them until {contact}", keys)

    contacts = [
        time.name
        for time in possible_times(selection.table)
        if time.name not in outcome.columns and time.values[rows].min() > 0 and not (time.values < real_times).any()
    ]
    to_the_end = dict.fromkeys(codes, exact_text(longest))
    label = "It means never, and all were followed as long as the longest real time"
    return Question(
        "odd_values",
        f'In {the_group(plan, role)}, "{column.name}" is {shown} for {counted(rows.sum(), "patient")} without the '
        "event.",
        f'Does {shown} in "{column.name}" stand for "never"?',
        "Taken as a real time, it makes them seem to be followed for ever. They need the time of their last contact.",
        [
            *map(ending_at, contacts[:SEVERAL]),
            group_answer(plan, role, label, lambda old: recoding(old, column.name, to_the_end)),
        ],
        "These patients were really followed that long",
        role,
        (column.name,),
    )


def odd_covariates(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """The same for each covariate that the file holds as numbers."""
    patients = study.everyone[role]
    selection = study.selections[role]
    odd_rows: dict[Column, Flags] = {}
    in_bands = [selection.table.column(name) for name in plan.group(role).bands]
    for covariate in study.covariates:
        if role not in covariate.values:
            continue
        if covariate.levels is None or selection.table.column(covariate.name) in in_bands:
            odd_rows |= _rows_with_codes({selection.as_recorded(covariate.name): patients.kept}, _codes)
    for column, flags in odd_rows.items():
        yield _odd(plan, role, column, flags)


def _rows_with_codes(used: dict[Column, Flags], codes_among: Callable[[Floats], list[float]]) -> dict[Column, Flags]:
    """For each of one quantity's columns that holds a code, which of its used rows do."""
    numbers = np.concatenate([column.numbers()[rows] for column, rows in used.items()])
    codes = codes_among(numbers)
    odd = {column: rows & np.isin(column.numbers(), codes) for column, rows in used.items()}
    return {column: rows for column, rows in odd.items() if rows.any()}


def _codes(numbers: Floats) -> list[float]:
    """The values that look like codes, and are further from the other values than their whole range."""
    distinct = np.unique(numbers[~np.isnan(numbers)])
    low = 0
    high = len(distinct) - 1
    while low <= high and CODE.fullmatch(f"{distinct[high]:.15g}"):
        high -= 1
    while low < high and CODE.fullmatch(f"{distinct[low]:.15g}"):
        low += 1
    # A 77 among ages to 76 is an age, and widens the range by which the next is judged.
    while low <= high:
        spread = distinct[high] - distinct[low]
        if high + 1 < len(distinct) and distinct[high + 1] - distinct[high] <= spread:
            high += 1
        elif low > 0 and distinct[low] - distinct[low - 1] <= spread:
            low -= 1
        else:
            return [*distinct[:low], *distinct[high + 1 :]]
    return []


def _odd(plan: Plan, role: Role, column: Column, rows: Flags) -> Question:
    counts = dict(sorted(_counts(column, rows).items(), key=lambda item: natural_order(item[0])))
    found = listing(f"{text} for {counted(count, 'patient')}" for text, count in counts.items())
    return Question(
        "odd_values",
        f'In {the_group(plan, role)}, "{column.name}" is {found}, which looks like a code.',
        f'Is {listing(counts)} in "{column.name}" a code for unknown?',
        "Registries often write unknown that way, and taken as a real number it distorts the answer.",
        [
            group_answer(
                plan, role, f"Make {listing(counts)} missing", lambda old: made_missing(old, column.name, counts)
            )
        ],
        "These are real values",
        role,
        (column.name,),
    )


def swapped_dates(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    group = plan.group(role)
    table = study.selections[role].table
    used = dict.fromkeys(table.column(name) for name in [*group.outcome.date_columns, *group.where])
    swapped = [column for column in used if column.values.half_swapped]
    if not swapped:
        return
    names = tuple(column.name for column in swapped)
    yield Question(
        "swapped_dates",
        f"In {the_group(plan, role)}, date cells in {quoted(names)}, whose days are all 12 or less, are mixed with "
        "dates left as text, whose days are all above 12.",
        asking_of_swaps(swapped),
        "Follow-up is then wrong by up to a year. Check one such date against the records.",
        [swapping_back(plan, swapped[0])],
        "The dates were checked against the records",
        role,
        names,
    )


def late_events(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """The events that count although they may be late, where the plan does not say what to do with them."""
    if plan.group(role).late_events:
        return
    patients = study.groups[role]
    times = patients.event_times
    counts: dict[str, int] = {}
    for position, part in enumerate(times.parts):
        count = int(((times.late | times.maybe_late) & patients.kept & (times.cause == position)).sum())
        if count:
            counts[part.outcome.event_date or part.outcome.event_time or part.outcome.event_name] = count
    if not counts:
        return
    found = listing(f'{counted(count, "event")} in "{name}"' for name, count in counts.items())
    why = (
        "If they came from a death register, only those with the event are followed for so long, which understates "
        f"the share {words_of(plan).at_risk}."
    )
    answers = [group_answer(plan, role, "Count them all the same", lambda _: {"late_events": "count"})]
    if times.maybe_late.any():
        finding = f"{plan.label(role)} has {found} after the patient's follow-up had otherwise ended."
        asks = "Without a unit it is not known how long after. What is the unit of time?"
        answers = [*unit_answers(plan, role, study), *answers]
    else:
        finding = f"{plan.label(role)} has {found} over a year after the patient's last contact."
        asks = "Should events that come so late count?"
        why = f"That may be a mistyped year. {why}"
        answers.insert(
            0, group_answer(plan, role, "Censor them at the last contact", lambda _: {"late_events": "censor"})
        )
    reason = "Everyone was followed for this event until then"
    yield Question("late_events", finding, asks, why, answers, reason, role, tuple(counts))
