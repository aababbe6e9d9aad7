"""The steps from patients to their fits. Each choice that the plan leaves to the data is made here, once."""

from collections.abc import Sequence

from cureapp.cohort.study_cohort import Cohort
from cureapp.estimation.batch import Batch, Horizons, Roles
from cureapp.estimation.censoring_rows import censoring_rows
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.horizons import horizons_of, reaches_of
from cureapp.estimation.jobs import Work, part_of
from cureapp.estimation.problem import Problem, problem_of
from cureapp.estimation.shape_choice import with_shapes
from cureapp.plan import Plan


def fit_cohort(
    plan: Plan, cohort: Cohort, horizons: Horizons | None = None, corrected: Roles | None = None
) -> Work[Fitted]:
    """The plan's fits, once any gaps are filled in and any shapes chosen."""
    yield from part_of(cohort.completing(), 0, 0.4)
    plan = with_shapes(plan, cohort)
    problems = []
    for data_set in cohort.data_sets:
        problems.append(problem_of(plan, data_set))
        yield 0.4 + 0.05 * len(problems) / len(cohort.data_sets)
    fitted = yield from part_of(fit_problems(plan, problems, horizons, corrected), 0.45, 0.7)
    fitted.readout = yield from part_of(fitted.reading(fitted.methods, fitted.step_times), 0.7, 1)
    return fitted


def fit_problems(
    plan: Plan, problems: Sequence[Problem], horizons: Horizons | None = None, corrected: Roles | None = None
) -> Work[Fitted]:
    """The fits at these horizons and with these groups corrected for who left, or else as the plan and the data say."""
    first = Batch(problems[0])
    fitted = Fitted(plan, [Batch(problem, None, first.counts, first.target_counts) for problem in problems])
    yield from part_of(fitted.fitting("maic"), 0, 0.2)
    fitted.reaches = reaches_of(problems[0], fitted.weights("maic"))
    horizons = horizons or horizons_of(plan, problems[0], fitted.reaches)
    if corrected is not None:
        return fitted.under(horizons, corrected)

    plain = fitted.under(horizons, frozenset())
    weighted = fitted.under(horizons, frozenset(fitted.timelines))
    rows = yield from part_of(censoring_rows(plain, weighted), 0.2, 1)
    corrected = frozenset(row.group for row in rows if row.corrected)
    fitted = weighted.under(horizons, corrected) if corrected else plain
    fitted.censoring = rows
    return fitted
