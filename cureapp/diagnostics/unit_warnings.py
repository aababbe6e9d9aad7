"""Doubts about the units of the columns that hold times."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.event_times import EventTimes
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.doubts import Doubt, Fix, group_fix
from cureapp.drafting.unit_guess import guessed_unit
from cureapp.formatting import amount, listing
from cureapp.group_names import the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan
from cureapp.time_units import DAYS_IN, Unit

UNIT_RATIOS = [one / other for one, other in permutations(DAYS_IN.values(), 2)]
NEAR_A_RATIO = 0.1
LEAST_CENSORED = 5
WRONG_ORDER = "The wrong event then comes first, at the wrong time. Convert them to one."


def mixed_units(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if the endpoint's time columns seem to be in different units, or in another than they are taken in."""
    group = plan.group(role)
    table = cohort.selections[role].table
    scaled = [table.find(name) for name in group.scale]
    columns = [column for column in map(table.column, group.outcome.time_columns) if column not in scaled]
    units = {column.name: unit for column in columns if (unit := guessed_unit(column))}
    taken = cohort.groups[role].own_unit or cohort.unit
    if group.curve and cohort.reconstruction:
        heading = cohort.reconstruction.time_column
        units = {heading.name: unit} if (unit := guessed_unit(heading)) else {}
    if len(set(units.values())) > 1:
        yield _named_differently(plan, role, units, taken)
        return
    apart = list(_a_unit_apart(plan, role, cohort.groups[role].event_times))
    yield from apart
    if units and taken and taken not in units.values() and not (apart or group.start_date):
        yield _taken_otherwise(plan, role, *units.popitem(), taken)


def _named_differently(plan: Plan, role: Role, units: dict[str, Unit], taken: Unit | None) -> Doubt:
    unit = taken if taken and taken in units.values() else next(iter(units.values()))
    found = listing(f'"{name}" seems to be in {own}' for name, own in units.items())
    message = f"In {the_group(plan, role)}, {found}, but they are compared as if they had one unit. {WRONG_ORDER}"
    fix, in_a_plan = _converting({name: own for name, own in units.items() if own != unit}, unit)
    return Doubt(Notice("mixed_units", message, role, columns=tuple(units)), (fix,), in_a_plan)


def _a_unit_apart(plan: Plan, role: Role, times: EventTimes) -> Iterator[Doubt]:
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
        message = (
            f'In {the_group(plan, role)}, "{name}" is about {amount(seen)} times "{first.outcome.time}" for those '
            f"without an event, as if it were in another unit. {WRONG_ORDER}"
        )
        factor = plan.group(role).scale.get(name, 1) / ratio
        fix, in_a_plan = _scaling({name: factor}, f"the unit of {first.outcome.time}")
        yield Doubt(Notice("mixed_units", message, role, columns=(str(first.outcome.time), name)), (fix,), in_a_plan)


def _taken_otherwise(plan: Plan, role: Role, name: str, own: Unit, taken: Unit) -> Doubt:
    message = (
        f'In {the_group(plan, role)}, "{name}" seems to be in {own}, but is taken to be in {taken}. Every rate is '
        "then that of another time. Give the group its own unit."
    )
    fix = group_fix(f"Take {name} as {own}", lambda _: {"time_unit": own})
    notice = Notice("time_scale", message, role, columns=(name,))
    return Doubt(notice, (fix,), f'In a plan, set time_unit = "{own}" under [{role}].')


def landmark_unit(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if the landmark's column is named in another unit than the group's times, and is not converted."""
    group = plan.group(role)
    table = cohort.selections[role].table
    if not isinstance(group.landmark, str):
        return
    column = table.column(group.landmark)
    own = guessed_unit(column)
    time = table.find(group.time or "")
    unit = cohort.groups[role].own_unit or cohort.unit or (guessed_unit(time) if time else None)
    if not own or not unit or own == unit or column in map(table.find, group.scale) or not holds_numbers(column):
        return
    message = (
        f'In {the_group(plan, role)}, the landmark "{column.name}" seems to be in {own}, but is taken off times in '
        f"{unit}. The wrong patients are then left out, and the rest are counted from the wrong moment. Convert it."
    )
    fix, in_a_plan = _converting({column.name: own}, unit)
    yield Doubt(Notice("mixed_units", message, role, columns=(column.name,)), (fix,), in_a_plan)


def _converting(units: dict[str, Unit], unit: Unit) -> tuple[Fix, str]:
    return _scaling({name: DAYS_IN[own] / DAYS_IN[unit] for name, own in units.items()}, unit)


def _scaling(factors: dict[str, float], unit: str) -> tuple[Fix, str]:
    """The fix that converts these columns to the unit, and the same for a plan."""
    fix = group_fix(f"Convert {listing(factors)} to {unit}", lambda group: {"scale": group.scale | factors})
    return fix, f"In a plan, add {listing(f'{name} = {factor:.6g}' for name, factor in factors.items())} to scale."
