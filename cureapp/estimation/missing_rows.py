"""The tables about missing values: who was left out, and what was filled in."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import sample_sd
from cureapp.notices import Role
from cureapp.rows import LeftOutRow, MissingRow


def left_out_rows(cohort: Cohort) -> Iterator[LeftOutRow]:
    """Patients excluded for missing values against those kept, on whatever is known of them."""
    for role, patients in cohort.everyone.items():
        if patients.kept.all():
            continue
        times = patients.event_times.time.copy()
        times[patients.kept] = patients.time  # with their ties, as they are analysed
        outcomes = {"Had the event": patients.event_times.event, "Follow-up time": times}
        variables = outcomes if patients.has_outcomes else {}
        for covariate in cohort.covariates:
            if role in covariate.values:
                variables |= _variables(covariate, role)
        for name, values in variables.items():
            kept = values[patients.kept]
            excluded = values[~patients.kept & ~np.isnan(values)]
            excluded_mean = excluded.mean() if len(excluded) else np.nan
            yield LeftOutRow(
                role,
                name,
                is_share=_is_share(np.append(kept, excluded)),
                kept=kept.mean(),
                excluded=excluded_mean,
                excluded_known=len(excluded),
                smd=(excluded_mean - kept.mean()) / (sample_sd(kept) or np.nan),
            )


def missing_rows(cohort: Cohort) -> Iterator[MissingRow]:
    """For each covariate that some of a group lack: how many, and the imputed values against the observed."""
    for role, patients in cohort.everyone.items():
        if not patients.incomplete.any():
            continue
        for position, covariate in enumerate(cohort.covariates):
            lacking = np.isnan(covariate.values[role]) & patients.usable
            if not lacking.any():
                continue
            completed = [_variables(each.covariates[position], role) for each in cohort.data_sets]
            for name, values in _variables(covariate, role).items():
                known = values[patients.usable & ~lacking]
                yield MissingRow(
                    role,
                    covariate.name,
                    name,
                    is_share=_is_share(known),
                    patients=int(lacking.sum()),
                    share=lacking.sum() / patients.usable.sum(),
                    observed=known.mean(),
                    imputed=float(np.mean([variables[name][lacking] for variables in completed])),
                )


def _is_share(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def _variables(covariate: Covariate, role: Role) -> dict[str, Floats]:
    """The number, or an indicator of each level, by title."""
    values = covariate.values[role]
    if covariate.levels is None:
        return {covariate.title: values}
    return {
        f"{covariate.title}: {level}": np.where(np.isnan(values), np.nan, values == position)
        for position, level in enumerate(covariate.levels)
    }
