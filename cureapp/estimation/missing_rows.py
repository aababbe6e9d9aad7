"""The tables about missing values: who was left out, and what was filled in."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.patients import Cohort
from cureapp.cohort.terms import sample_sd
from cureapp.notices import Role
from cureapp.rows import LeftOutRow, MissingRow


def left_out_rows(cohort: Cohort) -> Iterator[LeftOutRow]:
    """Patients excluded for missing values against those kept, on whatever is known of them."""
    for role, patients in cohort.groups.items():
        if patients.kept.all():
            continue
        variables: dict[str, Floats] = {"Had the event": patients.all_events, "Follow-up time": patients.all_times}
        for covariate in cohort.covariates:
            variables |= _variables(covariate, role) if role in covariate.values else {}
        for name, values in variables.items():
            kept, excluded = values[patients.kept], values[~patients.kept & ~np.isnan(values)]
            is_share = bool(np.isin(np.append(kept, excluded), (0, 1)).all())
            mean = excluded.mean() if len(excluded) else np.nan
            smd = (mean - kept.mean()) / (sample_sd(kept) or np.nan)
            yield LeftOutRow(role, name, is_share, kept.mean(), mean, len(excluded), smd)


def missing_rows(cohort: Cohort) -> Iterator[MissingRow]:
    """For each covariate that some of a group lack: how many, and the imputed values against the observed."""
    for role, patients in cohort.groups.items():
        for position, covariate in enumerate(cohort.covariates if patients.incomplete.any() else []):
            lacking = np.isnan(covariate.values[role]) & patients.usable
            filled = [_variables(each.covariates[position], role) for each in cohort.data_sets]
            for name, values in _variables(covariate, role).items() if lacking.any() else ():
                known = values[patients.usable & ~lacking]
                counts = int(lacking.sum()), lacking.sum() / patients.usable.sum()
                means = known.mean(), float(np.mean([each[name][lacking] for each in filled]))
                yield MissingRow(role, covariate.name, name, bool(np.isin(known, (0, 1)).all()), *counts, *means)


def _variables(covariate: Covariate, role: Role) -> dict[str, Floats]:
    """The number, or an indicator of each level, by title."""
    values = covariate.values[role]
    if covariate.levels is None:
        return {covariate.title: values}
    levels = enumerate(covariate.levels)
    return {f"{covariate.title}: {level}": np.where(np.isnan(values), np.nan, values == at) for at, level in levels}
