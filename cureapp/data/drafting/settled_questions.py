"""The questions that a table leaves in no doubt. A draft answers them itself, and keeps a record of that."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cureapp.core.formatting import DAYS_IN, Unit, listing, quoted
from cureapp.core.plan import Group, Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.text import label_key, name_key
from cureapp.data.drafting.columns import is_a_flag, meaning_of, of_unknown_cause
from cureapp.data.drafting.name_patterns import guessed_unit, words
from cureapp.data.files.column import Column
from cureapp.data.files.formats import Sources
from cureapp.data.files.table import Table
from cureapp.data.outcomes import HAPPENED
from cureapp.data.questions import Question, group_answer

LEAST_BLANK = 0.1  # with fewer, the blanks of a flag may really be unknown


def with_settled_questions(plan: Plan, sources: Sources, roles: Iterable[Role]) -> Plan:
    """The plan with each such question about these groups answered."""
    for role in roles:
        group = plan.group(role)
        if group.file is None or group.curve:
            continue
        with suppress(Refusal):  # the file is being set up, and the page says what is wrong with it
            for settle in _blank_flag, _unknown_causes, _swapped_dates, _units_in_names:
                for question in settle(plan, role, sources.table(plan.group(role))):
                    plan = question.answered_by(question.answers[0], plan) if question.answers else plan
    return plan


def _settled(code: str, asks: str, answer: Answer, since: str) -> Question:
    return Question(code, "", asks, answers=[replace(answer, label=f"{answer.label}, since {since}")])


def _blank_flag(plan: Plan, role: Role, table: Table) -> Iterator[Question]:
    column = table.find(plan.group(role).event or "")
    if not (column and is_a_flag(column)) or plan.group(role).recode or plan.group(role).event_values == []:
        return
    says_what_happened = meaning_of(column).event or HAPPENED.search(words(column))  # a bare "status" does not
    if says_what_happened and column.missing.mean() >= LEAST_BLANK:
        since = f"it holds only {quoted(column.levels().values())} and blanks"
        yield _settled("censored_excluded", asking_of_blanks(column), blank_is_no_event(plan, role, column), since)


def _unknown_causes(plan: Plan, role: Role, table: Table) -> Iterator[Question]:
    column = table.find(plan.group(role).event or "")
    labels = of_unknown_cause(column) if column else []
    if not (column and labels) or set(labels) & set(plan.group(role).event_values or []):
        return
    answer = group_answer(plan, role, "Leave them out", lambda group: made_missing(group, column.name, labels))
    asks = f'What of the patients whose "{column.name}" is {quoted(labels)}?'
    yield _settled("censored_values", asks, answer, "it is not known whether they had the event")


def asking_of_blanks(column: Column) -> str:
    return f'Does a blank in "{column.name}" mean no event?'


def blank_is_no_event(plan: Plan, role: Role, column: Column) -> Answer:
    no = "0" if "1" in column.levels() else "No"
    return group_answer(plan, role, "A blank means no event", lambda group: recoding(group, column.name, {"": no}))


def recoding(group: Group, column: str, new_values: dict[str, str]) -> dict[str, Any]:
    """The group's keys that replace these values of the column, even where an earlier recode gave them."""
    name = next((each for each in group.recode if name_key(each) == name_key(column)), column)
    by_key = {label_key(old): new for old, new in new_values.items()}
    mapping = {old: by_key.get(label_key(new), new) for old, new in group.recode.get(name, {}).items()}
    recoded = {label_key(old) for old in mapping}
    mapping |= {old: new for old, new in new_values.items() if label_key(old) not in recoded}
    return {"recode": group.recode | {name: mapping}}


def made_missing(group: Group, column: str, texts: Iterable[str]) -> dict[str, Any]:
    return recoding(group, column, dict.fromkeys(texts, ""))


def _swapped_dates(plan: Plan, role: Role, table: Table) -> Iterator[Question]:
    columns = filter(None, map(table.find, plan.group(role).outcome.date_columns))
    swapped = [column for column in columns if column.values.half_swapped]
    if swapped:
        since = "every date cell has a day of 12 or less, and every date left as text a later one"
        yield _settled("swapped_dates", asking_of_swaps(swapped), swapping_back(plan, swapped[0]), since)


def asking_of_swaps(columns: Iterable[Column]) -> str:
    return f"Did a spreadsheet swap day and month in {quoted(column.name for column in columns)}?"


def swapping_back(plan: Plan, column: Column) -> Answer:
    """The answer that swaps day and month back in the file that this column came from."""
    swapped = plan.with_file_settings(str(column.values.style.spec.file), swap_dates=True)
    return Answer.leading_to("Swap day and month back", plan, swapped)


def _units_in_names(plan: Plan, role: Role, table: Table) -> Iterator[Question]:
    group = plan.group(role)
    columns = filter(None, map(table.find, group.outcome.time_columns))
    units = {column.name: unit for column in columns if (unit := guessed_unit(column))}
    others = {name: unit for name, unit in units.items() if unit != group.time_unit and name not in group.scale}
    if others and group.time_unit and units.get(str(group.time)) == group.time_unit:
        answer = converting(plan, role, others, group.time_unit)
        yield _settled("mixed_units", asking_of_units(units), answer, "the names give the units")


def asking_of_units(columns: Iterable[str]) -> str:
    return f"Are {quoted(columns)} in different units?"


def converting(plan: Plan, role: Role, units: dict[str, Unit], unit: Unit) -> Answer:
    return scaling(plan, role, {name: DAYS_IN[own] / DAYS_IN[unit] for name, own in units.items()}, unit)


def scaling(plan: Plan, role: Role, factors: dict[str, float], unit: str) -> Answer:
    label = f"Convert {listing(factors)} to {unit}"
    return group_answer(plan, role, label, lambda group: {"scale": group.scale | factors})
