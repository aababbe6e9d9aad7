"""The unit of each group's times, and of the results."""

import re

from cureapp.core.formatting import TIME_UNITS, UNIT_LOOSELY_SPELT, Unit, quoted
from cureapp.core.group_names import the_group
from cureapp.core.plan import Group, Plan
from cureapp.core.problems import Refusal, Role, concerning
from cureapp.data.files.cells import name_words
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.selection import Selection

# A time that a name speaks of, and not its unit: "at 6 months", "5-year", "day 100".
A_MOMENT = re.compile(r"\b(\d+|one|two|three|five|six|first) (day|week|month|year)s?\b|\b(day|week|month|year) \d+")


def named_unit(column: Column) -> Unit | None:
    """The unit that a column's cells, name or label spell out in full."""
    in_cells = column.values.numbers.unit
    words = [in_cells] if in_cells else name_words(f"{column.name} {column.title}")
    singulars = {word.rstrip("s") for word in words}
    return sole({unit for unit in TIME_UNITS if unit.removesuffix("s") in singulars})


def adam_units(group: Group, table: Table) -> dict[str, Unit | None]:
    """Each AVALU of these rows, or else each PARAM that states a unit, with its meaning.

    Empty unless the times are ADaM's AVAL as the file gave it.
    """
    scaled = [table.find(name) for name in group.scale]
    times = [table.find(name) for name in group.outcome.time_columns]
    unscaled = [column for column in times if column and column not in scaled]
    if not any("AVAL" in (column.name.upper(), column.name_in_file.upper()) for column in unscaled):
        return {}
    if unit_column(table) == "AVALU":
        return {text: _unit_in(text) for text in _adam_texts(table, "AVALU")}
    in_titles = {title: _unit_of_parameter(title) for title in _adam_texts(table, "PARAM")}
    return {title: unit for title, unit in in_titles.items() if unit}


def unit_column(table: Table) -> str:
    """The one of ADaM's columns that states the unit of these rows, if any does."""
    return "AVALU" if _adam_texts(table, "AVALU") else "PARAM"


def _adam_texts(table: Table, name: str) -> list[str]:
    column = next((each for each in table.columns.values() if each.name_in_file.upper() == name), None)
    return list(column.levels().values()) if column else []


def _unit_of_parameter(title: str) -> Unit | None:
    """The unit in "Overall Survival (weeks)" or "Days to Relapse", but none in "Relapse by 6 Months"."""
    bracketed = [text.strip().removeprefix("in ") for text in re.findall(r"[(\[]([^)\]]*)", title.casefold())]
    in_brackets = {UNIT_LOOSELY_SPELT[text] for text in bracketed if text in UNIT_LOOSELY_SPELT}
    words = A_MOMENT.sub("", " ".join(name_words(title))).split()
    return sole(in_brackets or {unit for unit in TIME_UNITS if unit in words})


def _unit_in(text: str) -> Unit | None:
    return sole({UNIT_LOOSELY_SPELT[word] for word in name_words(text) if word in UNIT_LOOSELY_SPELT})


def adam_unit(group: Group, table: Table) -> Unit | None:
    """The one unit that AVALU or PARAM gives these rows."""
    units = set(adam_units(group, table).values())
    return units.pop() if len(units) == 1 else None


def group_units_of(plan: Plan, selections: dict[Role, Selection]) -> tuple[dict[Role, Unit | None], Unit | None]:
    """Each group's own unit, where that is known, and the results'."""
    own = {}
    for role, selection in selections.items():
        with concerning(role):
            own[role] = _own_unit(plan, role, selection.table)
    units = set(own.values()) - {None} or {None}  # a group that states none is asked for its own: see `time_scale`
    if not plan.time_unit and len(units) > 1:
        raise Refusal(
            "The groups' times are not stated in the same unit.",
            "State the unit of the results, and that of each group's times.",
            in_a_plan="In a plan, set time_unit at the top, and in each group whose time column has another.",
            key="time_unit",
        )
    result = plan.time_unit or units.pop()
    _refuse_unknown_units(plan, selections, result)
    _refuse_contradicting_cells(plan, selections, {role: unit or result for role, unit in own.items()})
    return own, result


def sole(units: set[Unit]) -> Unit | None:
    return next(iter(units)) if len(units) == 1 else None


def _own_unit(plan: Plan, role: Role, table: Table) -> Unit | None:
    group = plan.group(role)
    if group.start_date and not group.time:
        return "days"
    stated = adam_units(group, table)
    column = unit_column(table)
    if len({unit or text for text, unit in stated.items()}) > 1:
        cause = f"{column} gives the times of {the_group(plan, role)} in more than one unit: {quoted(stated)}."
        raise Refusal(cause, "Keep the rows of one endpoint, or convert the file to one unit.", columns=[column])
    unit = adam_unit(group, table)
    if unit and group.time_unit not in (None, unit):
        raise Refusal(
            f"{column} says that the times of {the_group(plan, role)} are in {unit}, not {group.time_unit}.",
            "Remove the group's own unit.",
            in_a_plan=f"That is time_unit under [{role}]. The one at the top of the plan sets the results' unit.",
            key="time_unit",
        )
    return unit or group.time_unit


def _refuse_unknown_units(plan: Plan, selections: dict[Role, Selection], result: Unit | None) -> None:
    """Refuses an AVALU such as HOURS, which must not pass for the results' unit, nor for another group's."""
    stated = {role: adam_units(plan.group(role), each.table) for role, each in selections.items()}
    differ = len({text.casefold() for units in stated.values() for text in units}) > 1
    for role, units in stated.items():
        if None in units.values() and not plan.group(role).time_unit and (result or differ):
            raise Refusal(
                f"AVALU gives the times of {the_group(plan, role)} in {quoted(units)}, which cureapp cannot convert.",
                "If that means days, weeks, months or years, say which.",
                key="time_unit",
                group=role,
            )


def _refuse_contradicting_cells(plan: Plan, selections: dict[Role, Selection], taken: dict[Role, Unit | None]) -> None:
    """Refuses a unit that the time cells contradict, as "3 weeks" or a typed duration can."""
    stated: dict[tuple[Role, str], str] = {}
    for role, selection in selections.items():
        group = plan.group(role)
        for name in *group.outcome.time_columns, *group.start_columns:
            unit = selection.table.column(name).values.numbers.unit
            if unit:
                stated[role, name] = unit
    for (role, name), unit in stated.items():
        wanted = taken[role] or min(stated.values())
        if unit != wanted:
            raise Refusal(
                f'The cells of "{name}" in {the_group(plan, role)} are in {unit}, not {wanted}.',
                "Give that as its unit.",
                key="time_unit",
                group=role,
            )
