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
        group = plan.group(role)
        notes += _readings(group.outcome, [*group.landmark_columns, *plan.balance.covariates], table)
    return list(dict.fromkeys(notes))


def _readings(outcome: Outcome, others: list[str], table: Table) -> Iterator[str]:
    dates = outcome.date_columns
    for name in [*outcome.time_columns, *others, *dates]:
        column = table.find(name)
        if column is None:
            continue
        reading = column.values.dates if name in dates else column.values.numbers
        if reading.assumed:
            yield f"In {name}, {reading.assumed}."
