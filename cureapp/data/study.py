"""The cohort that a plan reads from its files, with the rows that it came from and what was assumed on the way."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace

from cureapp.core.cohort import Cohort, cohort_of_rows
from cureapp.core.formatting import Unit, counted, misspelt
from cureapp.core.group_names import the_group
from cureapp.core.patients import Covariate, SelectedRows, in_unit
from cureapp.core.plan import Group, Plan, Without
from cureapp.core.problems import Answer, Refusal, Role, concerning
from cureapp.core.rows import FlowRow
from cureapp.core.terms import AUTOMATIC_SHAPES, figures_of
from cureapp.core.text import name_key
from cureapp.data.covariates import holds_numbers, read_covariate
from cureapp.data.drafting.columns import holds_names
from cureapp.data.files.column import FEWEST_NAMES
from cureapp.data.files.table import Table
from cureapp.data.files.workbook import refuse_uncalculated
from cureapp.data.merging import MergedTable, refuse_clashes
from cureapp.data.outcomes import (
    awaits_outcomes,
    from_the_start,
    read_event_times,
    refuse_published_starts,
    refuse_what_needs_outcomes,
    unknown_times,
)
from cureapp.data.questions import dropping
from cureapp.data.selection import Selection
from cureapp.data.units import group_units_of

NO_CAUSES = Answer("Stop showing the kinds of event apart", {"causes": None})


@dataclass(frozen=True, eq=False)
class Study(Cohort):
    """A cohort with the rows of the files that it was read from. Questions need those, and no estimate does."""

    selections: dict[Role, Selection] = field(default_factory=dict)

    @classmethod
    def of(cls, cohort: Cohort, selections: dict[Role, Selection] | None = None) -> "Study":
        parts = {each.name: getattr(cohort, each.name) for each in fields(Cohort)}
        return cls(**parts, selections=selections or {})


def read_study(plan: Plan, selections: dict[Role, Selection]) -> Study:
    """The study that the plan reads from each group's selected rows."""
    try:
        return _read(plan, selections)
    except Refusal as refusal:
        refusal.answers += dropping(plan, refusal.columns)
        raise


def _read(plan: Plan, selections: dict[Role, Selection]) -> Study:
    refuse_published_starts(plan)
    _refuse_unmatched_causes(plan)
    for role, selection in selections.items():
        group = plan.group(role)
        covariate_names = [] if group.summary else plan.balance.covariates
        with concerning(role):
            used = [*group.outcome.columns, *group.start_columns, *covariate_names]
            refuse_clashes(used, selection.table, selection.clashes)
            refuse_uncalculated(used, selection.table)
    own_units, unit = group_units_of(plan, selections)
    source_table = selections[plan.source].table
    _refuse_outcomes_as_covariates(plan, source_table)
    _refuse_misspelt_figures(plan, source_table)
    followed = {}
    rows = {}
    for role in selections:
        with concerning(role):
            followed[role], rows[role] = _read_rows(plan, role, selections, own_units[role], unit)
    covariates = [covariate_named(plan, followed, name) for name in plan.balance.covariates]
    _refuse_impossible_shapes(plan, covariates)
    target = selections.get(plan.target)
    cohort = cohort_of_rows(plan, rows, covariates, unit)
    return Study.of(replace(cohort, reconstruction=target.reconstruction if target else None), followed)


def _read_rows(
    plan: Plan, role: Role, selections: dict[Role, Selection], own_unit: Unit | None, unit: Unit | None
) -> tuple[Selection, SelectedRows]:
    """The group's rows that were followed past any landmark or entry, and what is read from them."""
    group = plan.group(role)
    if awaits_outcomes(plan, role, selections[role].table):
        refuse_what_needs_outcomes(plan, role)
        event_times = unknown_times(len(selections[role].table))
    else:
        event_times = read_event_times(plan, role, group.outcome, selections, own_unit or unit)
    selection, event_times, starts = from_the_start(plan, role, selections[role], event_times)
    if own_unit and unit and own_unit != unit:
        event_times = event_times.converted(own_unit, unit)
        starts = {kind: in_unit(times, own_unit, unit) for kind, times in starts.items()}
    narrowing = [name for name, condition in plan.restrict.items() if not isinstance(condition, Without)]
    restricted = [] if group.summary else [selection.table.column(name) for name in narrowing]
    lacks_restricted = [(column.title, column.missing) for column in restricted]
    return selection, SelectedRows(event_times, selection.row_names, own_unit, lacks_restricted, starts)


def covariate_named(plan: Plan, selections: dict[Role, Selection], name: str) -> Covariate:
    tables = {role: each.table for role, each in selections.items() if not plan.group(role).summary}
    has_shares = bool(plan.summary and figures_of(plan.summary, name).shares)
    with concerning(column=name):
        return read_covariate(name, tables, categorical=has_shares or name in plan.balance.categorical)


def _refuse_unmatched_causes(plan: Plan) -> None:
    if not plan.causes:
        return
    for role in plan.outcome_roles:
        group = plan.group(role)
        parts = len(group.outcome.parts)
        if parts == len(plan.causes):
            continue
        if group.curve:
            cause = f"The published curve of {the_group(plan, role)} does not say which cause each event had."
            raise Refusal(cause, key="causes", answers=[NO_CAUSES])
        raise Refusal(
            f"The events are named as {counted(len(plan.causes), 'cause')}, but {the_group(plan, role)} counts "
            f"{counted(parts, 'kind')} of event.",
            "Give every group the same kinds of event, and name each.",
            answers=[NO_CAUSES],
            in_a_plan="In a plan, causes names the main event and then each entry of also.",
            key="causes",
        )


def _refuse_outcomes_as_covariates(plan: Plan, table: Table) -> None:
    outcome = plan.group(plan.source).outcome
    outcome_columns = {table.column(name).name for name in [*outcome.time_columns, *outcome.status_columns]}
    for name in plan.balance.covariates:
        if table.column(name).name in outcome_columns:
            cause = f'"{name}" is the outcome, and balancing it would erase the difference.'
            raise Refusal(cause, "Leave it out.", columns=[name])


def _refuse_misspelt_figures(plan: Plan, table: Table) -> None:
    """Refuses a near miss of a covariate's name. A published table may well report other things that the file lacks."""
    summary = plan.summary
    if not summary:
        return
    for name in [*summary.means, *summary.sds, *summary.medians, *summary.shares]:
        meant = misspelt(name, plan.balance.covariates, least_likeness=0.8)
        if meant and not table.find(name):
            raise Refusal(
                f'The {plan.summary_word} summary has "{name}", which {table.name} lacks. Did you mean "{meant}"?'
            )


def flow_rows(study: Study) -> Iterator[FlowRow]:
    """Each group's way from the rows of its file to the patients analysed."""
    for role, patients in study.everyone.items():
        selection = study.selections[role]
        whole = selection.whole
        unmerged = whole.unmerged_rows if isinstance(whole, MergedTable) else None
        yield FlowRow(role, "reconstructed" if selection.reconstruction else "file", whole.name, len(whole), unmerged)
        for reason, count in selection.dropped.items():
            yield FlowRow(role, "condition", reason, count)
        for column, count in selection.left_out.items():
            yield FlowRow(role, "without", column, count)
        yield FlowRow(role, "selected", None, len(patients.kept) + sum(selection.ended.values()))
        for start, count in selection.ended.items():
            if count:
                yield FlowRow(role, start, None, count)
        for reason, count in patients.excluded.items():
            yield FlowRow(role, "missing", reason, count)
        yield FlowRow(role, "analysed", None, len(patients))
        if patients.entered_late:
            yield FlowRow(role, "entered", None, patients.entered_late)
        if patients.imputed:
            yield FlowRow(role, "imputed", None, patients.imputed)
        if patients.censored_late:
            yield FlowRow(role, "late", None, patients.censored_late)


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


def naming_columns(plan: Plan, study: Study) -> dict[str, bool]:
    """See `Result.naming_columns`."""
    mentioned = set(_keys_within(plan.model_dump()))
    found: dict[str, bool] = {}
    for selection in study.selections.values():
        for column in selection.unrecoded.columns.values() if selection.unrecoded else ():
            keys = mentioned & set(map(name_key, [column.name, column.title, *column.aliases]))
            # In a table with many rows for each patient, only a group's own rows show an ID for what it is.
            own = selection.table.find(column.name)
            if keys and own and (column.singles_out or len(own.present) == len(own.index) > FEWEST_NAMES):
                found |= dict.fromkeys(keys, column.is_id or holds_names(own))
    return found


def _keys_within(keys: object) -> Iterator[str]:
    """Among them is every column that has a condition or a recode."""
    if isinstance(keys, dict):
        yield from map(name_key, keys)
        keys = list(keys.values())
    for each in keys if isinstance(keys, list) else ():
        yield from _keys_within(each)


def _refuse_impossible_shapes(plan: Plan, covariates: list[Covariate]) -> None:
    for covariate in covariates:
        if covariate.name not in plan.balance.named_shapes:
            continue
        if plan.summary:
            cause = (
                f'Matching the shape of "{covariate.name}" needs patients, and a {plan.summary_word} summary has none.'
            )
            raise Refusal(cause, key="shapes", answers=[AUTOMATIC_SHAPES])
        if covariate.levels is not None:
            cause = f'"{covariate.name}" is categorical, so the share at each level is matched already.'
            raise Refusal(cause, key="shapes", answers=[AUTOMATIC_SHAPES])
