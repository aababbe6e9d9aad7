"""Covariates that patients lack, and the completed data sets that fill them in."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cureapp.core.group_names import the_group
from cureapp.core.patients import Covariate, Patients
from cureapp.core.plan import ROLES, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.imputation import Relations, filling_in

MAX_IMPUTED_CELLS = 30_000_000  # completed data sets × patients × terms

MOST_MISSING = 0.5
FEWEST_IMPUTATIONS = 5
MOST_IMPUTATIONS = 20
STREAM = 4  # beside those of the resamples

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
        raise Refusal(cause, "Use fewer imputations or covariates, or leave those patients out.", key="imputations")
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
                    'Leave that covariate out, or leave those patients out with missing = "exclude" under [balance].',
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
