"""Questions about the units of the columns that hold times."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from cureapp.core.formatting import DAYS_IN, Unit, amount, listing
from cureapp.core.group_names import the_group
from cureapp.core.patients import EventTimes
from cureapp.core.plan import Plan
from cureapp.core.problems import Answer, Role
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.name_patterns import guessed_unit
from cureapp.data.drafting.settled_questions import asking_of_units, converting, scaling
from cureapp.data.questions import Question, sharing_an_outcome
from cureapp.data.study import Study

UNIT_RATIOS = [one / other for one, other in permutations(DAYS_IN.values(), 2)]
NEAR_A_RATIO = 0.1
LEAST_CENSORED = 5
MOST_TIME_RATIO = 5
LEAST_LATEST_ENTRY = 0.02  # of the longest time
WRONG_ORDER = "The wrong event then comes first, at the wrong time."
ONE_UNIT = "The columns are in one unit"


def time_scale(plan: Plan, study: Study) -> Iterator[Question]:
    """A question if a group's unit is not known, and there is reason to think it another than the other group's."""
    unknown = [role for role, patients in study.groups.items() if not patients.own_unit]
    if not unknown:
        return
    stated = _stated_units(plan, study)
    role = next((each for each in unknown if not stated[each]), unknown[0])
    last_times = {each: patients.time.max() for each, patients in study.groups.items()}
    is_named_otherwise = study.unit and all(stated.values())  # which `mixed_units` asks about
    if len(set(stated.values())) > 1 and not plan.time_unit and not is_named_otherwise:
        found = listing(f"{unit or 'no stated unit'} for {the_group(plan, each)}" for each, unit in stated.items())
        finding = f"The files give the times in {found}."
    elif max(last_times.values()) > MOST_TIME_RATIO * min(last_times.values()):
        ends = listing(f"{amount(time)} in {the_group(plan, each)}" for each, time in last_times.items())
        finding = f"Follow-up ends at {ends}, over five times apart."
    else:
        return
    whose = listing(the_group(plan, each) for each in sharing_an_outcome(plan, role))
    yield Question(
        "time_scale",
        finding,
        f"In what unit are the times of {whose}?",
        "If one group's are in days and the other's in months, the comparison is meaningless.",
        unit_answers(plan, role, study),
        "All times are in one unit",
        role,
    )


def _stated_units(plan: Plan, study: Study) -> dict[Role, Unit | None]:
    """Each group's unit, by its keys or by the name of its column of times."""
    units = {}
    for role, patients in study.groups.items():
        group = plan.group(role)
        table = study.selections[role].table
        column = study.selections[role].curve_times or table.find(group.time or "")
        is_converted = column in map(table.find, group.scale)
        units[role] = patients.own_unit or (guessed_unit(column) if column and not is_converted else None)
    return units


def unit_answers(plan: Plan, role: Role, study: Study) -> list[Answer]:
    """An answer for each unit that the group's times may be in. The other groups get the unit that they state."""
    stated = _stated_units(plan, study)
    answers = []
    for unit in DAYS_IN:
        units = stated | dict.fromkeys(sharing_an_outcome(plan, role), unit)
        groups = {each: {"time_unit": own} for each, own in units.items() if not study.groups[each].own_unit}
        of_results = plan.time_unit or (units.get("trial") or unit if all(units.values()) else None)
        answers.append(Answer.leading_to(f"In {unit}", plan, plan.changed(time_unit=of_results, **groups)))
    return answers


def mixed_units(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question if the endpoint's time columns seem to be in different units, or in another than they are taken in."""
    group = plan.group(role)
    table = study.selections[role].table
    scaled = [table.find(name) for name in group.scale]
    columns = [column for column in map(table.column, group.outcome.time_columns) if column not in scaled]
    units = {column.name: unit for column in columns if (unit := guessed_unit(column))}
    taken = study.groups[role].own_unit or study.unit
    heading = study.selections[role].curve_times
    if heading:
        units = {heading.name: unit} if (unit := guessed_unit(heading)) else {}
    if len(set(units.values())) > 1:
        yield _named_differently(plan, role, units, taken)
        return
    apart = list(_a_unit_apart(plan, role, study.groups[role].event_times))
    yield from apart
    if units and taken and taken not in units.values() and not (apart or group.start_date):
        yield _taken_otherwise(plan, role, *units.popitem(), taken)


def _named_differently(plan: Plan, role: Role, units: dict[str, Unit], taken: Unit | None) -> Question:
    unit = taken if taken and taken in units.values() else next(iter(units.values()))
    found = listing(f'"{name}" seems to be in {own}' for name, own in units.items())
    return Question(
        "mixed_units",
        f"In {the_group(plan, role)}, {found}, but they are compared as if they had one unit.",
        asking_of_units(units),
        WRONG_ORDER,
        [converting(plan, role, {name: own for name, own in units.items() if own != unit}, unit)],
        ONE_UNIT,
        role,
        tuple(units),
    )


def _a_unit_apart(plan: Plan, role: Role, times: EventTimes) -> Iterator[Question]:
    """Those without any event end each time at the last contact, so two times of theirs should be about equal."""
    first, *further = times.parts
    for part in further:
        name = part.outcome.time
        censored = (times.event == 0) & (first.time > 0) & (part.time > 0)
        if not name or censored.sum() < LEAST_CENSORED:
            continue
        seen = np.median(part.time[censored] / first.time[censored])
        ratio = min(UNIT_RATIOS, key=lambda each: abs(np.log(each / seen)))
        if abs(np.log(ratio / seen)) > NEAR_A_RATIO:
            continue
        factor = plan.group(role).scale.get(name, 1) / ratio
        columns = str(first.outcome.time), name
        yield Question(
            "mixed_units",
            f'In {the_group(plan, role)}, "{name}" is about {amount(seen)} times "{first.outcome.time}" for those '
            "without an event.",
            asking_of_units(columns),
            WRONG_ORDER,
            [scaling(plan, role, {name: factor}, f"the unit of {first.outcome.time}")],
            ONE_UNIT,
            role,
            columns,
        )


def _taken_otherwise(plan: Plan, role: Role, name: str, own: Unit, taken: Unit) -> Question:
    keys = {each: {"time_unit": own} for each in sharing_an_outcome(plan, role)}
    return Question(
        "time_scale",
        f'In {the_group(plan, role)}, "{name}" seems to be in {own}, but is taken to be in {taken}.',
        f'Is "{name}" in {own}?',
        "Every rate is then that of another time.",
        [Answer.leading_to(f"Take {name} as {own}", plan, plan.changed(time_unit=plan.time_unit or taken, **keys))],
        f"It is in {taken}, whatever its name",
        role,
        (name,),
    )


def start_units(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question for a landmark or an entry that is named in another unit than the group's times, and not converted."""
    group = plan.group(role)
    table = study.selections[role].table
    time = table.find(group.time or "")
    unit = study.groups[role].own_unit or study.unit or (guessed_unit(time) if time else None)
    for name in group.start_columns:
        column = table.column(name)
        own = guessed_unit(column)
        if name == group.entry and not own and column not in map(table.find, group.scale) and holds_numbers(column):
            yield from _tiny_entries(plan, role, study, column.name, unit)
        if not own or not unit or own == unit or column in map(table.find, group.scale) or not holds_numbers(column):
            continue
        start = "landmark" if name == group.landmark else "entry"
        yield Question(
            "mixed_units",
            f'In {the_group(plan, role)}, the {start} "{column.name}" seems to be in {own}, and the times in {unit}.',
            f'Is "{column.name}" in {own}?',
            "The wrong patients are then left out, and the rest are counted from the wrong moment.",
            [converting(plan, role, {column.name: own}, unit)],
            ONE_UNIT,
            role,
            (column.name,),
        )


def _tiny_entries(plan: Plan, role: Role, study: Study, name: str, unit: Unit | None) -> Iterator[Question]:
    """Entries that are all so early would hardly matter, unless they are in a larger unit than the times."""
    patients = study.groups[role]
    if plan.has_landmark or not 0 < patients.entry.max() < LEAST_LATEST_ENTRY * patients.time.max():
        return
    larger = [each for each in DAYS_IN if unit and DAYS_IN[each] > DAYS_IN[unit]]
    answers = [replace(converting(plan, role, {name: each}, unit), label=f"In {each}") for each in larger if unit]
    yield Question(
        "mixed_units",
        f'In {the_group(plan, role)}, "{name}" is taken to be in {unit or "the unit of the times"}, which puts every '
        f"entry in the first {LEAST_LATEST_ENTRY:.0%} of follow-up.",
        f'Is "{name}" in another unit?',
        "If so, late entry is hardly allowed for.",
        answers,
        ONE_UNIT,
        role,
        (name,),
    )
