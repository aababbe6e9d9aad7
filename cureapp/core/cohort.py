"""Every group's patients together, with their terms and the completed data sets that fill in their gaps."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.formatting import Unit
from cureapp.core.group_names import the_group
from cureapp.core.patients import Covariate, Patients, SelectedRows, keep_patients, with_shared_ties
from cureapp.core.plan import ROLES, Plan
from cureapp.core.problems import Answer, Refusal, Role, concerning
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.imputation import Relations, filling_in
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.core.terms import MAX_TERMS, Term, shape_terms, terms_of

MAX_IMPUTED_CELLS = 30_000_000  # completed data sets × patients × terms

MOST_MISSING = 0.5
FEWEST_IMPUTATIONS = 5
MOST_IMPUTATIONS = 20
STREAM = 4  # beside those of the resamples

LEAVE_OUT = Answer("Leave out patients who lack a covariate", {"balance": {"missing": "exclude"}})
AS_MANY_AS_FIT = Answer("Use as many imputations as fit", {"balance": {"imputations": None}})

Groups = Mapping[Role, Patients]


def imputations_for(plan: Plan, groups: Groups, terms: int) -> int:
    """How many completed data sets: the plan's number, or else one for each per cent of a group with a gap."""
    cells = sum(map(len, groups.values())) * terms
    room = max(MAX_IMPUTED_CELLS // cells, 2)
    if plan.balance.imputations is None:
        needed = max(math.ceil(100 * patients.imputed / len(patients)) for patients in groups.values())
        return min(max(needed, FEWEST_IMPUTATIONS), MOST_IMPUTATIONS, room)
    if plan.balance.imputations > room:
        cause = f"With so many patients and covariates, memory holds at most {room} completed data sets."
        way_out = "Use fewer imputations or covariates, or leave those patients out."
        raise Refusal(cause, way_out, key="imputations", answers=[AS_MANY_AS_FIT, LEAVE_OUT])
    return plan.balance.imputations


def mostly_missing(groups: Groups, covariates: Sequence[Covariate], roles: Sequence[Role]) -> list[Covariate]:
    """The covariates that over half of these groups' patients lack, taken together."""
    return [each for each in covariates if np.isnan(_values(groups, each, roles)).mean() > MOST_MISSING]


def _values(groups: Groups, covariate: Covariate, roles: Sequence[Role]) -> Floats:
    return np.concatenate([covariate.values[role][groups[role].kept] for role in roles])


def _imputed_together(groups: Groups, covariates: Sequence[Covariate], role: Role) -> list[Role]:
    """The group, and the trial's other arm too where its own controls have too few values to go by."""
    has_other_arm = role == "concurrent" and "trial" in covariates[0].values
    return [role, "trial"] if has_other_arm and mostly_missing(groups, covariates, [role]) else [role]


def refuse_mostly_missing(plan: Plan, groups: Groups, covariates: Sequence[Covariate]) -> None:
    for role, patients in groups.items():
        if not patients.imputed:
            continue
        together = _imputed_together(groups, covariates, role)
        for covariate in mostly_missing(groups, covariates, [role]):
            lacking = np.isnan(_values(groups, covariate, [role]))
            if lacking.all():
                cause = f'Every patient in {the_group(plan, role)} lacks "{covariate.name}".'
                raise Refusal(cause, "Leave that covariate out.", group=role, columns=[covariate.name])
            if mostly_missing(groups, [covariate], together):
                raise Refusal(
                    f"{lacking.sum():,} of the {len(lacking):,} patients in {the_group(plan, role)} lack "
                    f'"{covariate.name}". With over half missing, filled-in values would be mostly guesswork.',
                    "Leave that covariate out, or leave those patients out.",
                    answers=[LEAVE_OUT],
                    key="missing",
                    group=role,
                    columns=[covariate.name],
                )


def completion(
    plan: Plan, groups: Groups, covariates: Sequence[Covariate], number: int
) -> Generator[float, None, list[Covariate]]:
    """The covariates of one completed data set. After each step it yields the share of the plan's that are done."""
    everyone = list(covariates[0].values)
    in_turn = sorted(covariates, key=lambda each: _turn(each.name, _values(groups, each, everyone)))
    categorical = [each.levels is not None for each in in_turn]
    relations = Relations(np.array([_values(groups, each, everyone) for each in in_turn]), categorical)
    filled = {each.name: dict(each.values) for each in in_turn}
    for role, patients in groups.items():
        if not patients.imputed:
            continue
        together = _imputed_together(groups, covariates, role)
        values = np.array([_values(groups, each, together) for each in in_turn])
        time = np.nan_to_num(np.concatenate([groups[each].time for each in together]))  # 0 for all, if awaited
        event = np.concatenate([groups[each].event for each in together])
        entry = np.concatenate([groups[each].entry for each in together])
        random = np.random.default_rng([plan.bootstrap.seed, STREAM, ROLES.index(role), number])
        for _ in filling_in(values, categorical, time, event, random, relations, entry):
            yield number / (plan.balance.imputations or 1)
        for own, row in zip(filled.values(), values, strict=True):
            if np.isnan(own[role]).any():  # the others are shared by all the data sets
                own[role] = own[role].copy()
                own[role][patients.kept] = row[: len(patients)]
    return [replace(each, values=filled[each.name]) for each in covariates]


def _turn(name: str, values: Floats) -> tuple[int, float, str]:
    """Fewest gaps first, then by spread and by name, so that the order of choosing the covariates changes nothing."""
    return int(np.isnan(values).sum()), float(np.nanvar(values)), name


@dataclass(frozen=True, eq=False)
class Cohort:
    everyone: dict[Role, Patients]  # each group that has rows
    covariates: list[Covariate]  # over all selected rows
    terms: list[Term]  # of the values that are known, and without shapes
    unit: Unit | None
    reconstruction: Reconstruction | None = None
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

    def bare(self) -> "Cohort":
        """A copy with only the values that the plan uses, from which every estimate can be made again."""
        return Cohort(self.everyone, self.covariates, self.terms, self.unit, self.reconstruction, self.imputed_by)

    def kept_by(self, plan: Plan) -> "Cohort":
        """The same rows under a plan that differs only in how it treats missing values."""
        kept = cohort_of_rows(plan, self.everyone, self.covariates, self.unit)
        return replace(kept, reconstruction=self.reconstruction)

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


def cohort_of_rows(
    plan: Plan, rows: Mapping[Role, SelectedRows], covariates: list[Covariate], unit: Unit | None
) -> Cohort:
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
