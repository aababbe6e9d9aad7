"""The endpoints of an ADaM table, which has a row for each patient and PARAMCD."""

import re
from collections.abc import Sequence

import numpy as np

from cureapp.endpoint_words import TIME_AND_UNIT
from cureapp.files.table import Table
from cureapp.formatting import lower_first
from cureapp.group_plan import Condition, Group

PARAMETER = "PARAMCD"
# Those that mean the same in every study, the likeliest main endpoint first.
STANDARD_NAMES = {"OS": "death", "PFS": "progression or death", "RFS": "relapse or death"}


def chosen_parameter(group: Group) -> str | None:
    code = next((code for name, code in group.where.items() if name.upper() == PARAMETER), None)
    return code if isinstance(code, str) else None


def shared_parameter(tables: Sequence[Table]) -> str | None:
    """The likeliest main endpoint among those that all these tables have."""
    first, *others = (table.column(PARAMETER).levels() for table in tables)
    codes = [code for key, code in first.items() if all(key in levels for levels in others)]
    standard = [code for name in STANDARD_NAMES for code in codes if code.upper() == name]
    return next(iter(standard or codes), None)


def with_parameter(where: dict[str, Condition], table: Table, code: Condition) -> dict[str, Condition]:
    """The conditions, with this endpoint in place of any that they choose."""
    choosing = [table.find(PARAMETER), table.find("PARAM")]
    others = {name: condition for name, condition in where.items() if table.find(name) not in choosing}
    return {table.column(PARAMETER).name: code} | others


def parameter_title(table: Table, code: str) -> str:
    """The code's PARAM. Empty if the table has none."""
    codes = table.find(PARAMETER)
    titles = table.find("PARAM")
    if not (codes and titles):
        return ""
    rows = np.flatnonzero(codes.is_any_of([code]))
    return titles.text(rows[0]) if len(rows) else ""


def parameter_name(table: Table, code: str) -> str:
    """What the endpoint is called, as `relapse` for "Time to Relapse (days)". Its code if there is no title."""
    if code.upper() in STANDARD_NAMES:
        return STANDARD_NAMES[code.upper()]
    title = TIME_AND_UNIT.sub("", parameter_title(table, code))
    return re.sub(r"\w+", lambda word: lower_first(word[0]), title)[:200] or code


def rows_of_parameter(group: Group, table: Table) -> Table:
    """The rows of the group's endpoint, or all of them if it names none."""
    code = chosen_parameter(group)
    return table if code is None else table.take(np.flatnonzero(table.column(PARAMETER).is_any_of([code])))
