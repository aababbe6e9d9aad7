"""Which rows belong to each group."""

from dataclasses import dataclass, field, replace
from datetime import date
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.formatting import counted, listing, quoted
from cureapp.core.group_names import the_group
from cureapp.core.plan import Bands, Cleaning, Condition, Group, Plan, Range, Start, Without
from cureapp.core.problems import Answer, Refusal, Role, concerning
from cureapp.core.stats.arrays import Flags, Ints
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.data.cleaning import Cleaned, clean, patient_codes, refuse_outside_bands, refuse_repeats
from cureapp.data.files.column import Column
from cureapp.data.files.dates import day_number
from cureapp.data.files.formats import Sources
from cureapp.data.files.table import Table
from cureapp.data.files.workbook import refuse_uncalculated
from cureapp.data.merging import refuse_clashes
from cureapp.data.published_curve import reconstruct

MOST_SPELT_OUT = 12


@dataclass(frozen=True, eq=False)
class Selection:
    """A group's rows, before any are excluded for missing values."""

    table: Table
    whole: Table
    unmatched: int
    dropped: dict[str, int]  # how many rows each condition removed
    id: str | None
    clashes: dict[str, str] = field(default_factory=dict)  # as in `Cleaned`
    unconverted: dict[str, Column] = field(default_factory=dict)
    reconstruction: Reconstruction | None = None
    curve_times: Column | None = None
    last_visits: Table | None = None  # where `table` holds each patient's first
    ended: dict[Start, int] = field(default_factory=dict)  # how many rows' follow-up had ended by then
    with_the_ended: "Selection | None" = None
    narrowed_by: tuple[str, ...] = ()  # the columns of `restrict` that removed a row
    joined: Table | None = None  # as its file has it
    left_out: dict[str, int] = field(default_factory=dict)  # how many rows each column's `without` removed
    unrecoded: Table | None = None

    def take(self, rows: Ints) -> "Selection":
        return replace(
            self,
            table=self.table.take(rows),
            unconverted={name: column.take(rows) for name, column in self.unconverted.items()},
            last_visits=self.last_visits.take(rows) if self.last_visits else None,
        )

    def followed_past(self, start: Start, rows: Ints) -> "Selection":
        """Only these rows."""
        ended = self.ended | {start: len(self.table) - len(rows)}
        return replace(self.take(rows), ended=ended, with_the_ended=self.with_the_ended or self)

    def as_recorded(self, name: str) -> Column:
        """The column before it was scaled or put in bands."""
        column = self.table.column(name)
        return self.unconverted.get(column.name, column)

    @cached_property
    def row_names(self) -> list[str]:
        """Each row's ID, else its number in the file."""
        ids = self.table.column(self.id).texts() if self.id else [""] * len(self.table)
        return [name or str(row) for name, row in zip(ids, self.table.rows, strict=True)]


def select(plan: Plan, sources: Sources) -> dict[Role, Selection]:
    """Each group's rows. A published target without a file of outcomes has none."""
    for role in plan.roles:
        if plan.group(role).summary and role != plan.target:
            answer = Answer("Weight the other group to resemble it", {"balance": {"target": role}})
            raise Refusal("A published summary can only be the target.", key="target", answers=[answer])
        if plan.group(role).file is None and not plan.group(role).summary:
            raise Refusal(f"The plan lacks the required key {role}.file. Add it.")
    tables = {role: _cleaned(plan.group(role), sources) for role in plan.roles if plan.group(role).file is not None}
    wholes = {role: cleaned.table for role, cleaned in tables.items()}
    selections = {}
    for role, cleaned in tables.items():
        with concerning(role):
            selections[role] = _select(plan, role, cleaned, wholes)
    for one, other in combinations(selections.values(), 2):
        _refuse_shared_rows(one, other, sources)
    for role in selections:
        if plan.group(role).leave_out_shared:
            selections[role] = _without_shared_patients(plan, role, selections)
    return selections


def _without_shared_patients(plan: Plan, role: Role, selections: dict[Role, Selection]) -> Selection:
    """The group's rows, but for those whose ID is in another group too."""
    own = selections[role]
    others = [each.table.column(each.id) for each in selections.values() if each is not own and each.id]
    if not (own.id and others):
        cause = f"Patients of {the_group(plan, role)} can be found in another group only by their IDs."
        raise Refusal(cause, "Choose the patient ID in both groups.", key="id", group=role)
    codes, *elsewhere = patient_codes(own.table.column(own.id), *others)
    shared = (codes >= 0) & np.isin(codes, np.concatenate(elsewhere))
    if shared.all():
        cause = f"Every patient of {the_group(plan, role)} has an ID that is in another group too, so none is left."
        raise Refusal(cause, "Keep them in, or choose another file.", group=role)
    dropped = own.dropped | {f"{own.id} is in no other group": int(shared.sum())}
    return replace(own.take(np.flatnonzero(~shared)), dropped=dropped)


def _cleaned(group: Group, sources: Sources) -> Cleaned:
    if not group.curve:
        return clean(group.file_spec, group.cleaning, sources, group.outcome)
    rebuilt, reconstruction, curve_times = reconstruct(group, sources)
    return Cleaned(rebuilt, np.zeros(len(rebuilt), dtype=bool), {}, rebuilt, rebuilt, reconstruction, curve_times)


def _refuse_shared_rows(one: Selection, other: Selection, sources: Sources) -> None:
    same_file = sources.hashes[one.whole.name] == sources.hashes[other.whole.name]
    if not same_file or one.whole.sheet != other.whole.sheet:
        return
    shared = np.flatnonzero(np.isin(one.table.rows, other.table.rows))
    if len(shared):
        raise Refusal(
            f"{counted(len(shared), 'row')} would be in both groups, the first being {one.table.place(shared[0])}.",
            "Change the groups' conditions so that no patient meets both.",
            key="where",
        )


def describe(name: str, condition: Condition) -> str:
    """A condition in words, as in `age is at most 75`."""
    if isinstance(condition, Without):
        return f"{name} is not among the {counted(len(condition.without), 'value')} left out"
    if not isinstance(condition, Range):
        values = ["empty" if value == "" else value for value in as_list(condition)]
        if len(values) > MOST_SPELT_OUT:
            return f"{name} is one of {len(values):,} values"
        return f"{name} is {listing(values, joint='or')}"
    low, high = (f"{end:g}" if isinstance(end, float) else end for end in (condition.min, condition.max))
    if low and high:
        return f"{name} is {low} to {high}"
    if low:
        return f"{name} is at least {low}"
    return f"{name} is at most {high}" if high else f"{name} is known"


def as_list(condition: Condition) -> list[object]:
    if isinstance(condition, Without):
        return list(condition.without)
    return list(condition) if isinstance(condition, list) else [condition]


def refuse_absent(wanted: list[object], name: str, own: Table, tables: list[Table]) -> None:
    """Refuses a value that no file has. It is a misspelling, which would silently move patients."""
    columns = [own.column(name), *filter(None, (table.find(name) for table in tables if table is not own))]
    for place, value in enumerate(wanted, 1):
        if not any(column.is_any_of([value]).any() for column in columns):
            if columns[0].singles_out:
                which = f"value {place:,} of the {len(wanted):,} listed" if len(wanted) > 1 else "the value given"
                raise Refusal(f'No row has {which} for column "{name}".', "Correct or remove it.", columns=[name])
            cause = f'No row has "{value}" in column "{name}".'
            present = f"The values present are {columns[0].listed(20)}."
            raise own.garbled(value, cause) or Refusal(cause, present, columns=[name])


class _Filter(NamedTuple):
    column: str
    condition: Condition
    is_restriction: bool


def _select(plan: Plan, role: Role, cleaned: Cleaned, wholes: dict[Role, Table]) -> Selection:
    group = plan.group(role)
    whole = cleaned.table
    filters = [_Filter(name, condition, False) for name, condition in group.where.items()]
    if not group.summary:
        filters += [_Filter(name, condition, True) for name, condition in plan.restrict.items()]
        _refuse_partial_restrictions(plan, role, wholes)
    refuse_clashes([each.column for each in filters], whole, cleaned.clashes)
    refuse_uncalculated([*(each.column for each in filters), *group.scale, *group.bands], cleaned.unconverted)
    bands = {whole.column(name).name: each for name, each in group.bands.items()}

    def bands_of(name: str) -> Bands | None:
        column = whole.find(name)
        return bands.get(column.name) if column else None

    def is_on_numbers(each: _Filter) -> bool:
        return isinstance(each.condition, Range) or bands_of(each.column) is not None

    # Conditions on numbers come last, so that stray text matters only in rows that are kept.
    # Those who are left out are counted among the group's own rows.
    filters.sort(key=lambda each: (each.is_restriction, is_on_numbers(each), isinstance(each.condition, Without)))
    table = whole
    rows = np.arange(len(whole))
    dropped: dict[str, int] = {}
    left_out: dict[str, int] = {}
    narrowed_by = []
    for name, condition, is_restriction in filters:
        key = "restrict" if is_restriction else "where"
        own_bands = bands_of(name)
        if own_bands:
            refuse_outside_bands(table, name, own_bands)
        if isinstance(condition, Range):
            meets = _within(cleaned.unbanded.take(rows) if own_bands else table, name, condition, key)
        elif condition == []:
            raise Refusal(f'Choose which values of "{name}" put a patient in {plan.label(role)}.')
        elif not isinstance(condition, Without) and all(isinstance(each, date) for each in as_list(condition)):
            meets = _on_these_days(table, name, as_list(condition), key)
        else:
            refuse_absent([value for value in as_list(condition) if value != ""], name, whole, list(wholes.values()))
            meets = table.column(name).meets(as_list(condition))
        if isinstance(condition, Without):
            _refuse_leaving_out_a_kind(name, whole, table, key)
            left_out[name] = left_out.get(name, 0) + int(meets.sum())
            meets = ~meets
        else:
            if is_restriction and not meets.all():
                narrowed_by.append(name)
            if is_restriction:  # those who lack the value go later, as missing
                meets = meets | table.column(name).missing
            reason = describe(name, condition)
            dropped[reason] = dropped.get(reason, 0) + int((~meets).sum())
        table = table.take(np.flatnonzero(meets))
        rows = rows[meets]
    if not len(table):
        names = quoted(dict.fromkeys(each.column for each in filters))
        is_private = any(whole.column(each.column).singles_out and not is_on_numbers(each) for each in filters)
        conditions = f"those on {names}" if is_private or left_out else listing(dropped)
        raise Refusal(f"No patient meets all the conditions for {plan.label(role)}: {conditions}. Loosen one.")
    for name, each in bands.items():
        refuse_outside_bands(table, name, each)
    _refuse_repeated_patients(table, group.cleaning, plan.label(role))
    converted = [cleaned.unconverted.column(name) for name in (*group.scale, *group.bands)]
    return Selection(
        table,
        whole,
        unmatched=int(cleaned.unmatched.sum()),
        dropped=dropped,
        id=group.id,
        clashes=cleaned.clashes,
        unconverted={column.name: column.take(rows) for column in converted},
        reconstruction=cleaned.reconstruction,
        curve_times=cleaned.curve_times,
        narrowed_by=tuple(narrowed_by),
        joined=cleaned.joined,
        left_out=left_out,
        unrecoded=cleaned.unrecoded,
        last_visits=cleaned.last_visits.take(rows) if cleaned.last_visits else None,
    )


def _refuse_partial_restrictions(plan: Plan, role: Role, tables: dict[Role, Table]) -> None:
    """Refuses a restriction on a column that only other groups have."""
    for name, condition in plan.restrict.items():
        having = [each for each, table in tables.items() if table.find(name)]
        if not having or role in having:
            continue
        lifted = plan.with_restriction(name, None)
        own = {each: {"where": plan.group(each).where | {name: condition}} for each in having}
        label = f"Keep it for {listing(the_group(plan, each) for each in having)} alone"
        # A terminal prints this, and the condition itself may name patients.
        news: dict[str, Any] = {each: {"where": {name: "its condition"}} for each in having}
        news["restrict"] = {name: None}
        keeping = replace(Answer.leading_to(label, plan, lifted.changed(**own)), news=news)
        answers = [keeping, Answer.leading_to("Lift the restriction", plan, lifted)]
        whom = the_group(plan, role)
        cause = f'The restriction on "{name}" cannot apply to {whom}: {tables[role].name} has no such column.'
        raise Refusal(cause, key="restrict", columns=[name], answers=answers)


def _refuse_leaving_out_a_kind(name: str, whole: Table, own: Table, key: str) -> None:
    """That would change whom the answer is about, which only a restriction says."""
    if not (whole.column(name).singles_out or own.column(name).singles_out):
        cause = f'Only single patients can be left out with without, and many share each value of "{name}".'
        raise Refusal(cause, "List the values to keep instead.", key=key, columns=[name])


def _refuse_repeated_patients(table: Table, steps: Cleaning, label: str) -> None:
    ids = [name for name in (steps.id, steps.join and steps.join.on) if name]
    # CDISC's subject ID is checked unasked: such files usually hold a row for each endpoint.
    if not ids and table.find("USUBJID"):
        ids = ["USUBJID"]
    key = "" if steps.merge_rows else "merge_rows"
    for name in dict.fromkeys(ids):
        refuse_repeats(table, name, patient_codes(table.column(name))[0], f"the group {label}", key)


def _within(table: Table, name: str, bounds: Range, key: str) -> Flags:
    column = table.column(name)
    ends = [end for end in (bounds.min, bounds.max) if end is not None]
    if not ends:
        return ~column.missing
    is_dated = isinstance(ends[0], date)
    _refuse_the_other_kind(column, key, is_dated)
    values = np.floor(table.dates(name)) if is_dated else table.numbers(name)
    low, high = (day_number(end) if isinstance(end, date) else end for end in (bounds.min, bounds.max))
    return (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))


def _on_these_days(table: Table, name: str, days: list[Any], key: str) -> Flags:
    _refuse_the_other_kind(table.column(name), key, is_dated=True)
    return np.isin(np.floor(table.dates(name)), [day_number(day) for day in days])


def _refuse_the_other_kind(column: Column, key: str, is_dated: bool) -> None:
    """Refuses dates for a column of numbers, and the reverse. Its cells are not at fault."""
    has_numbers = column.values.kind != "date" and np.isfinite(column.provisional_numbers()).any()
    has_dates = np.isfinite(column.provisional_dates()).any()
    if is_dated and has_numbers and not has_dates:
        cause = f'"{column.name}" holds numbers, but its condition has dates.'
        raise Refusal(cause, "Give numbers, such as years.", key=key, columns=[column.name])
    if not is_dated and has_dates and not has_numbers:
        cause = f'"{column.name}" holds dates, but its condition has numbers.'
        raise Refusal(
            cause,
            "Give dates.",
            key=key,
            in_a_plan="In a plan, write them as 2013-01-31, without quotation marks.",
            columns=[column.name],
        )
