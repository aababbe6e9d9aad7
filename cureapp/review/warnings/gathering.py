"""Every warning, in two lists. They serve the main comparison, each further endpoint and each subgroup alike."""

from dataclasses import replace

from cureapp.core.estimation.fitted import Fitted
from cureapp.core.result import Result
from cureapp.core.rows import BalanceRow, CoefficientRow, EstimateRow, RecomputedRow, ShapeRow
from cureapp.data.study import Study
from cureapp.review.kinds import gravest_first
from cureapp.review.recomputation import recomputation_notices
from cureapp.review.warnings.censoring import censoring_notices
from cureapp.review.warnings.data import data_notices
from cureapp.review.warnings.follow_up import follow_up_notices
from cureapp.review.warnings.overlap import conflict_notices, covariate_notices, shape_notices
from cureapp.review.warnings.weights import fit_notices, resampling_notices, unstable_models


def with_warnings_on_the_fits(result: Result, fitted: Fitted, study: Study) -> Result:
    """The result with the warnings that need only the patients and their weights."""
    plan = result.plan
    notices = [
        *follow_up_notices(plan, fitted, study, result.checks),
        *fit_notices(plan, fitted, study, result.rows(BalanceRow)),
        *unstable_models(result.rows(CoefficientRow)),
        *covariate_notices(plan, fitted, study),
        *shape_notices(plan, fitted, study, result.rows(ShapeRow)),
        *censoring_notices(plan, fitted),
        *data_notices(plan, study),
    ]
    return replace(result, warnings=tuple(notices))


def with_warnings_on_the_tables(result: Result) -> Result:
    """The result with the warnings about what later stages have added, and all of them gravest first."""
    notices = [
        *conflict_notices(result),
        *resampling_notices(result.rows(EstimateRow), result.plan.bootstrap.runs),
        *recomputation_notices(result.rows(RecomputedRow), result.primary.method),
    ]
    new = [notice for notice in notices if notice not in result.warnings]
    return replace(result, warnings=gravest_first([*result.warnings, *new], result.primary.method))
