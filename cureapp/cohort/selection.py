"""Which rows belong to each group."""

from dataclasses import dataclass, field
from datetime import date
from itertools import combinations

import numpy as np

from cureapp.arrays import Flags
from cureapp.cohort.cleaning import Harmonised, harmonise, patient_codes, refuse_repeats
from cureapp.cohort.conversions import refuse_outside_bands
from cureapp.cohort.merging import refuse_clashes
from cureapp.files.column import Column
from cureapp.files.dates import day_number
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.formatting import counted, listing, quoted
from cureapp.notices import Refusal, Role, concerning
from cureapp.plan import Condition, Plan, Range
from cureapp.result import Reconstruction


@dataclass(frozen=True, eq=False)
class Selection:
    """A group's rows, before any are excluded for missing values."""

    table: Table
    whole: Table
    unmatched: int
    dropped: dict[str, int]  # how many rows each condition removed
    id: str | None
    clashes: dict[str, str] = field(default_factory=dict)  # as in `Harmonised`
    unconverted: dict[str, Column] = field(default_factory=dict)
    reconstruction: Reconstruction | None = None

    def as_recorded(self, name: str) -> Column:
        """The column before it was scaled or put in bands."""
        column = self.table.column(name)
        return self.unconverted.get(column.name, column)


def select(plan: Plan, sources: Sources) -> dict[Role, Selection]:
    """Each group's rows. A published target without a file of outcomes has none."""
    for role in plan.roles:
        if plan.group(role).summary and role != plan.target:
            raise Refusal(f'A published summary can only be the target. Under [balance], set target = "{role}".')
        if plan.group(role).file is None and not plan.group(role).summary:
            raise Refusal(f"The plan lacks the required key {role}.file. Add it.")
    tables = {role: harmonise(plan.group(role), sources) for role in plan.roles if plan.group(role).file is not None}
    wholes = [harmonised.table for harmonised in tables.values()]
    selections = {}
    for role, harmonised in tables.items():
        with concerning(role):
            selections[role] = _select(plan, role, harmonised, wholes)
    for one, other in combinations(selections.values(), 2):
        same_table = len({(sources.hashes[each.whole.name], each.whole.sheet) for each in (one, other)}) == 1
        if same_table and len(shared := np.flatnonzero(np.isin(one.table.rows, other.table.rows))):
            raise Refusal(
                f"{counted(len(shared), 'row')} would be in both groups, the first being {one.table.place(shared[0])}.",
                "Change the groups' conditions so that no patient meets both.",
                key="where",
            )
    return selections


def describe(name: str, condition: Condition) -> str:
    if not isinstance(condition, Range):
        return f"{name} is {listing(as_list(condition), joint='or')}"
    low, high = (f"{end:g}" if isinstance(end, float) else end for end in (condition.min, condition.max))
    if low is None or high is None:
        return f"{name} is at least {low}" if low else f"{name} is at most {high}" if high else f"{name} is known"
    return f"{name} is {low} to {high}"


def as_list(condition: Condition) -> list[object]:
    return list(condition) if isinstance(condition, list) else [condition]


def refuse_absent(wanted: list[object], name: str, own: Table, tables: list[Table]) -> None:
    """A value that no file has is a misspelling, which would silently move patients."""
    columns = [own.column(name), *filter(None, (table.find(name) for table in tables if table is not own))]
    for value in wanted:
        if not any(column.is_any_of([value]).any() for column in columns):
            raise Refusal(
                f'No row has "{value}" in column "{name}".',
                f"The values present are {quoted(columns[0].levels().values(), 20) or 'none'}.",
                columns=[name],
            )


def _select(plan: Plan, role: Role, harmonised: Harmonised, wholes: list[Table]) -> Selection:
    group, whole = plan.group(role), harmonised.table
    table, rows, dropped = whole, np.arange(len(whole)), dict[str, int]()
    conditions = [(name, condition, False) for name, condition in group.where.items()]
    conditions += [] if group.summary else [(name, condition, True) for name, condition in plan.restrict.items()]
    names = [name for name, *_ in conditions]
    refuse_clashes(names, whole, harmonised.clashes)
    bands = {whole.column(name).name: each for name, each in group.bands.items()}
    banded = {name: bands[column.name] for name in names if (column := whole.find(name)) and column.name in bands}
    # Conditions on numbers come last, so that stray text matters only in rows that are kept.
    conditions.sort(key=lambda each: (each[2], isinstance(each[1], Range) or each[0] in banded))
    for name, condition, restricts in conditions:
        if name in banded:
            refuse_outside_bands(table, name, banded[name])
        if isinstance(condition, Range):
            meets = _within(table, name, condition)
        elif condition == []:
            raise Refusal(f'Choose which values of "{name}" put a patient in {plan.label(role)}.')
        else:
            refuse_absent(as_list(condition), name, whole, wholes)
            meets = table.column(name).is_any_of(as_list(condition))
        if restricts:  # those who lack the value go later, as missing
            meets = meets | table.column(name).missing
        reason = describe(name, condition)
        dropped[reason] = dropped.get(reason, 0) + int((~meets).sum())
        table, rows = table.take(np.flatnonzero(meets)), rows[meets]
    if not len(table):
        raise Refusal(f"No patient meets all the conditions for {plan.label(role)}: {listing(dropped)}. Loosen one.")
    for name, each in bands.items():
        refuse_outside_bands(table, name, each)
    # CDISC's subject ID is checked unasked: such files usually hold a row for each endpoint.
    ids = [name for name in (group.id, group.join and group.join.on) if name]
    if not ids and table.find("USUBJID"):
        ids = ["USUBJID"]
    key = "" if group.merge_rows else "merge_rows"
    for name in dict.fromkeys(ids):
        refuse_repeats(table, name, patient_codes(table.column(name))[0], f"the group {plan.label(role)}", key)
    converted = [harmonised.unconverted.column(name) for name in (*group.scale, *group.bands)]
    unconverted = {column.name: column.take(rows) for column in converted}
    return Selection(
        table,
        whole,
        int(harmonised.unmatched.sum()),
        dropped,
        group.id,
        harmonised.clashes,
        unconverted,
        harmonised.reconstruction,
    )


def _within(table: Table, name: str, bounds: Range) -> Flags:
    ends = [bounds.min, bounds.max]
    dated = any(isinstance(end, date) for end in ends)
    values = np.floor(table.dates(name)) if dated else table.numbers(name)
    low, high = (day_number(end) if isinstance(end, date) else end for end in ends)
    return (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))
