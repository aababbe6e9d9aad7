"""What was assumed in reading the files, for the page, the terminal and the report alike."""

from collections.abc import Iterator

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.files.table import Table
from cureapp.group_plan import Group
from cureapp.notices import Role
from cureapp.plan import Plan


def assumptions(plan: Plan, tables: dict[Role, Table]) -> list[str]:
    """Lines that were set aside, and how the columns in use were read where there was a choice."""
    notes: list[str] = []
    for role, table in tables.items():
        notes += table.notes
        notes += _readings(plan.group(role), plan.balance.covariates, table)
    return list(dict.fromkeys(notes))


def _readings(group: Group, covariates: list[str], table: Table) -> Iterator[str]:
    outcome = group.outcome
    dated_starts = [name for name in group.start_columns if not holds_numbers(table.column(name))]
    dates = [*outcome.date_columns, *dated_starts]
    for name in [*outcome.time_columns, *group.start_columns, *covariates, *dates]:
        column = table.find(name)
        if column is None:
            continue
        reading = column.values.dates if name in dates else column.values.numbers
        if reading.assumed:
            yield f"In {name}, {reading.assumed}."
