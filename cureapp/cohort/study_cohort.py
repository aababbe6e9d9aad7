"""Every group's patients together, with their covariates and the terms to balance."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.caching import cached_property
from cureapp.cohort.awaited_outcomes import awaits_outcomes, refuse_what_needs_outcomes, unknown_times
from cureapp.cohort.completed_data import completion, imputations_for, mostly_missing, refuse_mostly_missing
from cureapp.cohort.covariate_values import Covariate, read_covariate
from cureapp.cohort.event_times import in_unit, read_event_times
from cureapp.cohort.group_units import group_units_of
from cureapp.cohort.merging import refuse_clashes
from cureapp.cohort.patients import Patients, SelectedRows, keep_patients, with_shared_ties
from cureapp.cohort.published_curve import Reconstruction
from cureapp.cohort.selection import Selection
from cureapp.cohort.shape_terms import refuse_impossible_shapes, shape_terms
from cureapp.cohort.starts import from_the_start, refuse_published_starts
from cureapp.cohort.terms import Term, figures_of, terms_of
from cureapp.files.size_limits import MAX_TERMS
from cureapp.files.table import Table
from cureapp.files.workbook import refuse_uncalculated
from cureapp.formatting import counted, misspelt
from cureapp.group_names import the_group
from cureapp.group_plan import Without
from cureapp.notices import Refusal, Role, concerning
from cureapp.plan import Plan
from cureapp.time_units import Unit


@dataclass(frozen=True, eq=False)
class Cohort:
    everyone: dict[Role, Patients]  # each group that has rows
    covariates: list[Covariate]  # over all selected rows
    terms: list[Term]  # of the values that are known, and without shapes
    unit: Unit | None
    reconstruction: Reconstruction | None = None
    selections: dict[Role, Selection] = field(default_factory=dict)  # the tables; no estimate needs them
    imputed_by: Plan | None = None  # with its number of imputations; None if no analysed patient lacks a value
    completed: list["Cohort"] = field(default_factory=list)  # filled when `data_sets` is first read

    @cached_property
    def groups(self) -> dict[Role, Patients]:
        """Those that have outcomes."""
        return {role: patients for role, patients in self.everyone.items() if patients.has_outcomes}

    def size(self, plan: Plan, role: Role) -> int:
        """How many patients of the group are analysed, or else how many its summary says."""
        summary = plan.group(role).summary
        return summary.n if summary and role not in self.everyone else len(self.everyone[role])

    def is_before_the_outcomes(self, plan: Plan) -> bool:
        """Whether a trial is being planned. A published one without outcomes has merely not been given them."""
        return plan.is_for_planned_patients or ("trial" in self.everyone and "trial" not in self.groups)

    @property
    def data_sets(self) -> list["Cohort"]:
        """What the estimators work on: the completed data sets, or this one if nothing is imputed."""
        for _ in self.completing():
            pass
        return self.completed if self.imputed_by else [self]

    def completing(self) -> Generator[float, None, None]:
        """Makes the completed data sets that are not there yet, and yields the share that are."""
        plan = self.imputed_by
        while plan and (number := len(self.completed)) < self.imputations:
            covariates = yield from completion(plan, self.everyone, self.covariates, number)
            data_set = _with_terms(plan, self.everyone, covariates, self.unit)
            self.completed[number : number + 1] = [data_set]  # another thread may be ahead

    @property
    def imputations(self) -> int:
        """How many completed data sets there are to be."""
        return (self.imputed_by and self.imputed_by.balance.imputations) or 0

    def analysed(self, covariate: Covariate, role: Role) -> Floats:
        """A covariate's values for the analysed patients of a group."""
        return _where(self.everyone[role].kept, covariate.values[role])

    def observed(self, covariate: Covariate) -> Covariate:
        """The covariate for the analysed patients who have it."""
        analysed = {role: self.analysed(covariate, role) for role in covariate.values}
        return replace(covariate, values={role: _where(~np.isnan(values), values) for role, values in analysed.items()})

    def known_in(self, plan: Plan, covariate: Covariate) -> tuple[Flags, Flags]:
        """Which of the source's analysed patients have it, and which of the target's."""
        known = {role: ~np.isnan(self.analysed(covariate, role)) for role in covariate.values}
        in_target = [known[role] for role in plan.target_roles if role in known]
        return known[plan.source], np.concatenate([np.empty(0, dtype=bool), *in_target])

    def shape_terms(self, plan: Plan) -> dict[str, list[Term]]:
        """The shape terms of each covariate that has any, whether or not they are matched."""
        found = {covariate.name: shape_terms(plan, self.observed(covariate)) for covariate in self.covariates}
        return {name: terms for name, terms in found.items() if terms}

    def matched_terms(self, plan: Plan) -> list[Term]:
        """The terms that every method works on: its own, and then those of the shapes that the plan names."""
        shaped = [covariate for covariate in self.covariates if covariate.name in plan.balance.named_shapes]
        return [*self.terms, *(term for covariate in shaped for term in shape_terms(plan, self.observed(covariate)))]

    def without(self, name: str) -> "Cohort":
        """The same patients, and the same imputed values, with one covariate fewer."""
        return replace(
            self,
            covariates=[covariate for covariate in self.covariates if covariate.name != name],
            terms=[term for term in self.terms if term.covariate != name],
            completed=[each.without(name) for each in self.data_sets] if self.imputed_by else [],
        )

    def without_tables(self) -> "Cohort":
        """A copy that holds only the values that the plan uses, and from which every estimate can be made again."""
        return replace(self, selections={}, completed=[])

    def kept_by(self, plan: Plan) -> "Cohort":
        """The same rows under a plan that differs only in how it treats missing values."""
        kept = _of_rows(plan, self.everyone, self.covariates, self.unit)
        return replace(kept, reconstruction=self.reconstruction, selections=self.selections)

    def among(self, plan: Plan, rows: Mapping[Role, Ints]) -> "Cohort":
        """Only these of each group's selected rows, as if there were no others.

        It imputes afresh. If most of them lack a covariate, they keep what was imputed from their whole group.
        """
        covariates = [covariate.among(rows) for covariate in self.covariates]
        groups = _kept(plan, {role: patients.take(rows[role]) for role, patients in self.everyone.items()}, covariates)
        if not any(mostly_missing(groups, covariates, [role]) for role in groups):
            return _of_groups(plan, groups, covariates, self.unit)
        completed = []
        for data_set in self.data_sets:
            # Their imputed levels differ between the data sets, and their terms must not.
            filled = [replace(covariate.among(rows), has_every_level=True) for covariate in data_set.covariates]
            completed.append(_with_terms(plan, groups, filled, self.unit))
        return replace(completed[0], imputed_by=self.imputed_by, completed=completed)


def _where(wanted: Flags, values: Floats) -> Floats:
    """Those values. If that is all of them there is no copy, which each completed data set would hold."""
    return values if wanted.all() else values[wanted]


def build_cohort(plan: Plan, selections: dict[Role, Selection]) -> Cohort:
    """The cohort that the plan reads from each group's selected rows."""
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
    refuse_impossible_shapes(plan, covariates)
    target = selections.get(plan.target)
    cohort = _of_rows(plan, rows, covariates, unit)
    return replace(cohort, reconstruction=target.reconstruction if target else None, selections=followed)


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


def _of_rows(plan: Plan, rows: Mapping[Role, SelectedRows], covariates: list[Covariate], unit: Unit | None) -> Cohort:
    groups = _kept(plan, rows, covariates)
    refuse_mostly_missing(plan, groups, covariates)
    return _of_groups(plan, groups, covariates, unit)


def _kept(plan: Plan, rows: Mapping[Role, SelectedRows], covariates: list[Covariate]) -> dict[Role, Patients]:
    groups = {}
    for role in rows:
        with concerning(role):
            groups[role] = keep_patients(plan, role, rows[role], covariates)
    return with_shared_ties(groups)


def _of_groups(plan: Plan, groups: dict[Role, Patients], covariates: list[Covariate], unit: Unit | None) -> Cohort:
    cohort = _with_terms(plan, groups, covariates, unit)
    if not any(patients.imputed for patients in groups.values()):
        return cohort
    imputations = imputations_for(plan, groups, len(cohort.terms))
    return replace(cohort, imputed_by=plan.changed(balance={"imputations": imputations}))


def _with_terms(plan: Plan, groups: dict[Role, Patients], covariates: list[Covariate], unit: Unit | None) -> Cohort:
    cohort = Cohort(groups, covariates, [], unit)
    for covariate in covariates:
        with concerning(column=covariate.name):
            cohort.terms.extend(terms_of(cohort.observed(covariate), plan))
            if len(cohort.terms) > MAX_TERMS:
                cause = f"The covariates make more than the limit of {MAX_TERMS} terms."
                raise Refusal(cause, "Use fewer, or merge levels.")
    return cohort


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
            raise Refusal(cause, "Remove causes.", key="causes")
        raise Refusal(
            f"The events are named as {counted(len(plan.causes), 'cause')}, but {the_group(plan, role)} counts "
            f"{counted(parts, 'kind')} of event.",
            "Name the main event and then each entry of also, and give every group the same ones.",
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
