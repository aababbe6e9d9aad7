"""The patients who are analysed, and those who are not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, partial

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.cohort.completed_data import completions, refuse_mostly_missing
from cureapp.cohort.covariate_values import Covariate, read_covariate
from cureapp.cohort.endpoints import endpoints, event_name, outcome_columns, time_columns
from cureapp.cohort.event_times import Part, first_event, read_parts
from cureapp.cohort.group_units import time_units
from cureapp.cohort.merging import refuse_clashes
from cureapp.cohort.selection import Selection
from cureapp.cohort.terms import Term, figures_of, terms_of
from cureapp.cohort.ties import tied
from cureapp.files.size_limits import MAX_IMPUTED_CELLS, MAX_TERMS
from cureapp.files.table import Table
from cureapp.formatting import listing
from cureapp.notices import Refusal, Role, concerning
from cureapp.plan import DAYS_IN, Plan, Unit
from cureapp.result import Reconstruction


@dataclass(frozen=True, eq=False)
class Patients:
    """One group. `kept` marks the selection's rows that are analysed."""

    selection: Selection
    all_times: Floats
    all_events: Floats
    kept: Flags
    excluded: dict[str, int]  # by the first thing that each lacks
    parts: list[Part]
    first_part: Ints  # which of them gave each row's event; −1 if none did
    own_unit: Unit | None  # if the group's own time_unit, its dates or AVALU state it
    usable: Flags  # those who lack nothing, or only covariates
    incomplete: Flags  # those of them who do lack a covariate

    @property
    def events_by_part(self) -> dict[str, int]:
        """How many of the analysed events each kind gave, under its column's name. Empty if there is one kind."""
        counts: dict[str, int] = {}
        for position, part in enumerate(self.parts if len(self.parts) > 1 else []):
            name = event_name(part.endpoint)
            counts[name] = counts.get(name, 0) + int((self.first_part[self.kept] == position).sum())
        return counts

    @property
    def imputed(self) -> int:
        return int((self.incomplete & self.kept).sum())

    @property
    def time(self) -> Floats:
        return self.all_times[self.kept]

    @property
    def event(self) -> Flags:
        return self.all_events[self.kept] == 1

    def __len__(self) -> int:
        return int(self.kept.sum())

    def names(self) -> list[str]:
        """Each analysed patient's ID, else row number."""
        table, name = self.selection.table, self.selection.id
        ids = table.column(name).texts() if name else [""] * len(table)
        return [ids[index] or str(table.rows[index]) for index in np.flatnonzero(self.kept)]


@dataclass(frozen=True, eq=False)
class Cohort:
    groups: dict[Role, Patients]  # without a published target that has no outcomes
    covariates: list[Covariate]  # over the whole selections
    terms: list[Term]  # of the values that are known
    unit: Unit | None
    impute: Callable[[], list["Cohort"]] | None = None

    @property
    def data_sets(self) -> list["Cohort"]:
        """What the estimators work on: the completed data sets, or this one if no analysed patient lacks a value."""
        return self.impute() if self.impute else [self]

    @property
    def reconstruction(self) -> Reconstruction | None:
        return next(filter(None, (each.selection.reconstruction for each in self.groups.values())), None)

    def analysed(self, covariate: Covariate, role: Role) -> Floats:
        return covariate.values[role][self.groups[role].kept]

    def observed(self, covariate: Covariate) -> Covariate:
        """The covariate for the analysed patients who have it."""
        values = {role: self.analysed(covariate, role) for role in covariate.values}
        return replace(covariate, values={role: each[~np.isnan(each)] for role, each in values.items()})

    def without(self, name: str) -> "Cohort":
        """The same patients with one covariate fewer."""
        return replace(
            self,
            covariates=[covariate for covariate in self.covariates if covariate.name != name],
            terms=[term for term in self.terms if term.covariate != name],
            impute=self.impute and (lambda: [each.without(name) for each in self.data_sets]),
        )


def build_cohort(plan: Plan, selections: dict[Role, Selection]) -> Cohort:
    for role, selection in selections.items():
        covariate_names = [] if plan.group(role).summary else plan.balance.covariates
        with concerning(role):
            refuse_clashes([*outcome_columns(plan.group(role)), *covariate_names], selection.table, selection.clashes)
    own_units, unit = time_units(plan, selections)
    _refuse_outcomes_as_covariates(plan, selections)
    _refuse_misspelt_figures(plan, selections[plan.source].table)
    covariates = [_covariate(plan, selections, name) for name in plan.balance.covariates]
    groups = {}
    for role in selections:
        with concerning(role):
            groups[role] = _patients(plan, role, selections, covariates, own_units[role], unit)
    cohort = _cohort(plan, _with_ties(groups), covariates, unit)
    if not any(patients.imputed for patients in groups.values()):
        return cohort
    if (most := MAX_IMPUTED_CELLS // (sum(map(len, groups.values())) * len(cohort.terms))) < plan.balance.imputations:
        cause = f"With so many patients and covariates, memory holds at most {most} completed data sets."
        raise Refusal(cause, "Use fewer imputations or covariates, or leave those patients out.", key="imputations")
    return replace(cohort, impute=cache(partial(_completed, plan, cohort)))


def _cohort(plan: Plan, groups: dict[Role, Patients], covariates: list[Covariate], unit: Unit | None) -> Cohort:
    cohort = Cohort(groups, covariates, [], unit)
    for covariate in covariates:
        with concerning(column=covariate.name):
            cohort.terms.extend(terms_of(cohort.observed(covariate), plan))
            if len(cohort.terms) > MAX_TERMS:
                cause = f"The covariates make more than the limit of {MAX_TERMS} terms."
                raise Refusal(cause, "Use fewer, or merge levels.")
    return cohort


def _completed(plan: Plan, cohort: Cohort) -> list[Cohort]:
    outcomes = {role: (each.kept, each.time, each.event) for role, each in cohort.groups.items() if each.imputed}
    return [_cohort(plan, cohort.groups, each, cohort.unit) for each in completions(plan, cohort.covariates, outcomes)]


def _with_ties(groups: dict[Role, Patients]) -> dict[Role, Patients]:
    pooled = tied(np.concatenate([patients.time for patients in groups.values()]))
    shares = np.split(pooled, np.cumsum([len(patients) for patients in groups.values()])[:-1])
    snapped = {}
    for (role, patients), share in zip(groups.items(), shares, strict=True):
        snapped[role] = replace(patients, all_times=patients.all_times.copy())
        snapped[role].all_times[patients.kept] = share
    return snapped


def _covariate(plan: Plan, selections: dict[Role, Selection], name: str) -> Covariate:
    tables = {role: each.table for role, each in selections.items() if not plan.group(role).summary}
    categorical = name in plan.balance.categorical or bool(plan.summary and figures_of(plan.summary, name).shares)
    with concerning(column=name):
        return read_covariate(name, tables, categorical)


def _patients(
    plan: Plan,
    role: Role,
    selections: dict[Role, Selection],
    covariates: list[Covariate],
    own: Unit | None,
    unit: Unit | None,
) -> Patients:
    parts = read_parts(plan, role, selections, own or unit)
    time, event, first_part = first_event(parts)
    if own and unit and own != unit:
        time = np.round(time * DAYS_IN[own] / DAYS_IN[unit], 10)  # as the dashboard rounds a converted horizon
    covariates, impute = [each for each in covariates if role in each.values], plan.balance.missing == "impute"
    restricted = [] if plan.group(role).summary else map(selections[role].table.column, plan.restrict)
    outcome = [("follow-up time", time), ("event status", event)]
    membership = [(column.title, np.where(column.missing, np.nan, 0)) for column in restricted]
    balanced = [(each.title, each.values[role]) for each in covariates]
    usable = ~np.isnan(sum((values for _, values in outcome + membership), time))
    incomplete = usable & np.isnan(sum((values for _, values in balanced), time))
    needed = outcome + ([] if impute else balanced) + membership
    kept, excluded = np.ones(len(time), dtype=bool), dict[str, int]()
    for reason, values in needed:
        if lacking := int((kept & np.isnan(values)).sum()):
            excluded[reason] = excluded.get(reason, 0) + lacking
        kept &= ~np.isnan(values)
    if not kept.any():
        raise Refusal(
            f"No patient is left in {plan.label(role)}: each lacks {listing(excluded, joint='or')}.",
            "Choose other columns, or leave out the covariate.",
            columns=[covariate.name for covariate in covariates if covariate.title in excluded],
        )
    refuse_mostly_missing(plan, role, covariates, kept)
    return Patients(selections[role], time, event, kept, excluded, parts, first_part, own, usable, incomplete)


def _refuse_outcomes_as_covariates(plan: Plan, selections: dict[Role, Selection]) -> None:
    group, table = plan.group(plan.source), selections[plan.source].table
    names = [*time_columns(group), *(each.event for each in endpoints(group))]
    outcomes = {table.column(name).name for name in names if name}
    for name in plan.balance.covariates:
        if table.column(name).name in outcomes:
            raise Refusal(
                f'"{name}" is the outcome, and balancing it would erase the difference.',
                "Leave it out.",
                columns=[name],
            )


def _refuse_misspelt_figures(plan: Plan, table: Table) -> None:
    """A published table may report more than the file has, but a near miss would be dropped silently."""
    summary = plan.summary
    for name in [*summary.means, *summary.sds, *summary.medians, *summary.shares] if summary else []:
        if not table.find(name) and (close := get_close_matches(name, plan.balance.covariates, 1, 0.8)):
            raise Refusal(f'The published summary has "{name}", which {table.name} lacks. Did you mean "{close[0]}"?')
