"""What was assumed in reading the files, for the page, the terminal and the report alike."""

from collections.abc import Iterator

from cureapp.files.table import Table
from cureapp.group_plan import Outcome
from cureapp.notices import Role
from cureapp.plan import Plan


def assumptions(plan: Plan, tables: dict[Role, Table]) -> list[str]:
    """Lines that were set aside, and how the columns in use were read where there was a choice."""
    notes: list[str] = []
    for role, table in tables.items():
        notes += table.notes
        notes += _readings(plan.group(role).outcome, plan.balance.covariates, table)
    return list(dict.fromkeys(notes))


def _readings(outcome: Outcome, covariates: list[str], table: Table) -> Iterator[str]:
    dates = outcome.date_columns
    for name in [*outcome.time_columns, *covariates, *dates]:
        column = table.find(name)
        if column is None:
            continue
        reading = column.values.dates if name in dates else column.values.numbers
        if reading.assumed:
            yield f"In {name}, {reading.assumed}."
