"""The part of a result that no stage changes: who is compared, the weights, and the warnings about them."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version

from cureapp.cohort.assumptions import assumptions
from cureapp.cohort.study_cohort import Cohort
from cureapp.computation import Computation
from cureapp.diagnostics.censoring_warnings import censoring_notices
from cureapp.diagnostics.covariate_warnings import covariate_notices
from cureapp.diagnostics.data_warnings import data_notices
from cureapp.diagnostics.follow_up_warnings import follow_up_checks
from cureapp.diagnostics.shape_warnings import shape_notices
from cureapp.diagnostics.weight_warnings import fit_notices, unstable_models
from cureapp.drafting.column_kinds import holds_names
from cureapp.estimation.curves import curve_steps, tabulated_times
from cureapp.estimation.distributions import distributions, outside_rows
from cureapp.estimation.jobs import Work, part_of, stepwise
from cureapp.estimation.missing_rows import left_out_rows, missing_rows
from cureapp.estimation.model_rows import coefficient_rows, follow_up_rows
from cureapp.estimation.population_rows import (
    balance_rows,
    baseline_rows,
    flow_rows,
    group_rows,
    patient_table,
    reconstructed_rows,
    shape_rows,
    weight_rows,
)
from cureapp.files.column import FEWEST_NAMES
from cureapp.files.labels import name_key
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.questions import Question
from cureapp.result import Provenance, Records, Result
from cureapp.version import __version__


def describe(
    plan: Plan,
    computation: Computation,
    questions: Callable[[], list[Question]],
    hashes: dict[str, str],
    unrestricted: dict[Role, int],
) -> Work[Result]:
    """A result that has no estimates yet. With many completed data sets, each step here takes up to a second."""
    for job in stepwise([computation.points]):
        yield 0.8 * job.share
    for job in stepwise([computation.confounders]):
        yield 0.8 + 0.05 * job.share
    fitted = computation.fitted
    cohort = computation.cohort
    records = Records(
        groups=list(group_rows(plan, cohort, unrestricted)),
        flow=list(flow_rows(cohort)),
        baseline=list(baseline_rows(plan, cohort)),
        weights=list(weight_rows(fitted)),
        balance=list(balance_rows(fitted, cohort)),
        coefficients=list(coefficient_rows(fitted, cohort)),
        follow_up=list(follow_up_rows(fitted)),
        left_out=list(left_out_rows(cohort)),
        missing=list(missing_rows(cohort)),
        reconstructed=list(reconstructed_rows(plan, cohort.reconstruction)),
        censoring=fitted.censoring,
    )
    yield 0.88
    records = replace(
        records, shapes=list(shape_rows(fitted, cohort)), outside_target=list(outside_rows(fitted, cohort))
    )
    yield 0.91
    about_the_data = [*(question.as_warning(plan) for question in questions()), *data_notices(plan, cohort)]
    yield 0.93
    checks, notices = follow_up_checks(plan, fitted, cohort, records.follow_up, about_the_data)
    notices += fit_notices(plan, fitted, cohort, records.balance)
    notices += unstable_models(records.coefficients)
    notices += covariate_notices(plan, fitted, cohort)
    notices += shape_notices(plan, fitted, cohort, records.shapes)
    notices += censoring_notices(plan, fitted)
    notices += about_the_data
    by_covariate = yield from part_of(distributions(fitted, cohort), 0.95, 1)
    assumed = assumptions(plan, {role: selection.whole for role, selection in cohort.selections.items()})
    return Result(
        plan=plan,
        provenance=Provenance(plan={}, files=hashes, assumed=assumed, versions=versions()),
        warnings=tuple(notices),
        checks=checks,
        patients=patient_table(fitted, cohort),
        patient_rows=cohort.selections[plan.source].table.rows[cohort.groups[plan.source].kept],
        records=records,
        given_plan=plan,
        cohort=cohort.without_tables(),
        primary=fitted.primary,
        times=tabulated_times(fitted),
        steps=curve_steps(fitted),
        distributions=by_covariate,
        naming_columns=_naming_columns(plan, cohort),
    )


def _naming_columns(plan: Plan, cohort: Cohort) -> dict[str, bool]:
    mentioned = set(_keys_within(plan.model_dump()))
    found: dict[str, bool] = {}
    for selection in cohort.selections.values():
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


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "lifelines")}
    return {"cureapp": __version__, "python": platform.python_version(), **libraries}
