"""The unit of each group's times, and of the results."""

from cureapp.cohort.endpoints import time_columns
from cureapp.cohort.selection import Selection
from cureapp.files.column import Column
from cureapp.files.labels import name_words
from cureapp.files.table import Table
from cureapp.formatting import quoted
from cureapp.notices import Refusal, Role, concerning
from cureapp.plan import Group, Plan, Unit

SPELLINGS: dict[Unit, str] = {
    "days": "day days d",
    "weeks": "week weeks wk wks w",
    "months": "month months mo mos mon mth mths",
    "years": "year years yr yrs y",
}
UNIT_OF = {word: unit for unit, words in SPELLINGS.items() for word in words.split()}


def named_unit(column: Column) -> Unit | None:
    """The unit that a column's cells, name or label spell out."""
    words = [column.values.numbers.unit] if column.values.numbers.unit else name_words(f"{column.name} {column.title}")
    return _sole({unit for unit in SPELLINGS for word in words if word.rstrip("s") == unit[:-1]})


def adam_units(group: Group, table: Table) -> dict[str, Unit | None]:
    """Each AVALU of these rows with its meaning, if the times are ADaM's AVAL as the file gave it."""
    scaled = [table.find(name) for name in group.scale]
    times = [column for name in time_columns(group) if (column := table.find(name)) and column not in scaled]
    stated = next((each for each in table.columns.values() if each.name_in_file.upper() == "AVALU"), None)
    if stated is None or not any("AVAL" in (each.name.upper(), each.name_in_file.upper()) for each in times):
        return {}
    return {
        text: _sole({UNIT_OF[word] for word in name_words(key) if word in UNIT_OF})
        for key, text in stated.levels().items()
    }


def adam_unit(group: Group, table: Table) -> Unit | None:
    """The one unit that AVALU gives these rows."""
    units = set(adam_units(group, table).values())
    return units.pop() if len(units) == 1 else None


def time_units(plan: Plan, selections: dict[Role, Selection]) -> tuple[dict[Role, Unit | None], Unit | None]:
    """Each group's own unit, where that is known, and the results'."""
    own = {}
    for role, selection in selections.items():
        with concerning(role):
            own[role] = _own_unit(plan, role, selection.table)
    units = set(own.values())
    if not any(plan.group(role).time_unit or plan.group(role).start_date for role in own):
        units = units - {None} or {None}  # only AVALU speaks, so it speaks for every group
    if not plan.time_unit and len(units) > 1:
        raise Refusal(
            "The groups' times are not stated in the same unit.",
            "Set time_unit at the top of the plan to the results' unit, and in each group whose time column has "
            "another.",
            key="time_unit",
        )
    result = plan.time_unit or units.pop()
    _refuse_unknown_units(plan, selections, result)
    _refuse_contradicting_cells(plan, selections, {role: unit or result for role, unit in own.items()})
    return own, result


def _sole(units: set[Unit]) -> Unit | None:
    return next(iter(units)) if len(units) == 1 else None


def _own_unit(plan: Plan, role: Role, table: Table) -> Unit | None:
    group = plan.group(role)
    if group.start_date and not group.time:
        return "days"
    stated = adam_units(group, table)
    if len({unit or text for text, unit in stated.items()}) > 1:
        cause = f"AVALU gives the times of {plan.the(role)} in more than one unit: {quoted(stated)}."
        raise Refusal(cause, "Keep the rows of one endpoint, or convert the file to one unit.", columns=["AVALU"])
    unit = adam_unit(group, table)
    if unit and group.time_unit not in (None, unit):
        raise Refusal(
            f"AVALU says that the times of {plan.the(role)} are in {unit}, not {group.time_unit}.",
            f"Remove time_unit under [{role}]. The one at the top of the plan sets the results' unit.",
            key="time_unit",
        )
    return unit or group.time_unit


def _refuse_unknown_units(plan: Plan, selections: dict[Role, Selection], result: Unit | None) -> None:
    """An AVALU such as HOURS must not pass for the results' unit, nor for another group's."""
    stated = {role: adam_units(plan.group(role), each.table) for role, each in selections.items()}
    differ = len({text.casefold() for units in stated.values() for text in units}) > 1
    for role, units in stated.items():
        if None in units.values() and not plan.group(role).time_unit and (result or differ):
            raise Refusal(
                f"AVALU gives the times of {plan.the(role)} in {quoted(units)}, which cureapp cannot convert.",
                f"If that means days, weeks, months or years, say which with time_unit under [{role}].",
                key="time_unit",
                group=role,
            )


def _refuse_contradicting_cells(plan: Plan, selections: dict[Role, Selection], taken: dict[Role, Unit | None]) -> None:
    """Cells such as "3 weeks", and typed durations, say what their unit is. The plan must agree."""
    stated = {
        (role, name): unit
        for role, selection in selections.items()
        for name in time_columns(plan.group(role))
        if (unit := selection.table.column(name).values.numbers.unit)
    }
    for (role, name), unit in stated.items():
        if unit != (wanted := taken[role] or min(stated.values())):
            raise Refusal(
                f'The cells of "{name}" in {plan.the(role)} are in {unit}, not {wanted}.',
                f"Give that as its unit: time_unit under [{role}].",
                key="time_unit",
                group=role,
            )
