"""Covariates that patients lack, and the completed data sets that fill them in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cureapp.arrays import Flags, Floats
from cureapp.cohort.covariate_values import Covariate
from cureapp.group_names import the_group
from cureapp.notices import Refusal, Role
from cureapp.plan import ROLES, Plan
from cureapp.stats.chained_equations import completed

MOST_MISSING = 0.5
STREAM = 4  # beside those of the resamples


def refuse_mostly_missing(plan: Plan, role: Role, covariates: Sequence[Covariate], kept: Flags) -> None:
    for covariate in covariates:
        lacking = np.isnan(covariate.values[role][kept])
        if lacking.mean() > MOST_MISSING:
            raise Refusal(
                f'{lacking.sum():,} of the {kept.sum():,} patients in {the_group(plan, role)} lack "{covariate.name}". '
                "With over half missing, filled-in values would be mostly guesswork.",
                "Leave that covariate out, or leave those patients out.",
                key="missing",
                columns=[covariate.name],
            )


def completion(
    plan: Plan, covariates: Sequence[Covariate], outcomes: Mapping[Role, tuple[Flags, Floats, Flags]], number: int
) -> list[Covariate]:
    """The covariates of one completed data set. A group's `outcomes` are who is kept, their times and their events."""
    categorical = [each.levels is not None for each in covariates]
    filled = [dict(each.values) for each in covariates]
    for role, (kept, time, event) in outcomes.items():
        random = np.random.default_rng([plan.bootstrap.seed, STREAM, ROLES.index(role), number])
        values = np.array([each.values[role] for each in covariates])
        values[:, kept] = completed(values[:, kept], categorical, time, event, random)
        for own, row in zip(filled, values, strict=True):
            if np.isnan(own[role]).any():  # the others are shared by all the data sets
                own[role] = row.copy()
    return [replace(each, values=own) for each, own in zip(covariates, filled, strict=True)]
