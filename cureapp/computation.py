"""The point estimates of a plan, and the long work beyond them as jobs that can be stopped and taken up again."""

from collections.abc import Hashable
from functools import partial
from typing import Any

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.recomputation import recompute
from cureapp.diagnostics.remedies import naming_what_cuts_follow_up
from cureapp.diagnostics.sensitivity import (
    at_other_horizons,
    other_missing,
    without_each_covariate,
    without_each_patient,
)
from cureapp.diagnostics.unchosen_columns import unchosen_rows
from cureapp.estimation.adjustment_methods import with_methods
from cureapp.estimation.estimate_rows import resample, resample_cure_models
from cureapp.estimation.fitted import fit_cohort
from cureapp.estimation.jobs import Job
from cureapp.estimation.model_rows import hazard_ratio_rows
from cureapp.estimation.shape_choice import with_shapes
from cureapp.plan import Plan, Refit
from cureapp.result import Stage
from cureapp.rows import ComparisonRow, SensitivityRow

PREVIEW_RUNS = 200


class Computation:
    """Plans that differ only in their words can share one."""

    def __init__(self, plan: Plan, cohort: Cohort) -> None:
        plan = with_methods(plan).changed(time_unit=cohort.unit)
        with naming_what_cuts_follow_up(plan, cohort):
            fitted = fit_cohort(with_shapes(plan, cohort), cohort)
        self.cohort = cohort
        self.fitted = fitted
        self.comparisons: dict[Hashable, Job[ComparisonRow]] = {}  # of further endpoints and subgroups

        previewed = [method for method in fitted.methods if method in ("unadjusted", fitted.primary.method)]
        self.preview = Job("Resampling the patients", partial(resample, fitted, previewed, PREVIEW_RUNS))
        self.intervals = Job("Resampling the patients", partial(resample, fitted, fitted.methods))
        self.cure_models = Job("Resampling the cure models", partial(resample_cure_models, fitted))
        self.hazard_ratios = Job("Fitting hazard ratios", partial(hazard_ratio_rows, fitted))
        self.unchosen = Job("Comparing the other columns", partial(unchosen_rows, fitted, cohort))
        self.other_missing = Job("Treating missing values the other way", partial(other_missing, fitted, cohort))
        self.recomputation = Job("Recomputing with lifelines", partial(recompute, fitted, cohort))
        self.jobs: dict[Stage, Job[Any]] = {
            "preview": self.preview,
            "intervals": self.intervals,
            "cure_models": self.cure_models,
            "hazard_ratio": self.hazard_ratios,
            "unchosen": self.unchosen,
            "patient": Job("Leaving out each patient", partial(without_each_patient, fitted, cohort)),
            "covariate": Job("Leaving out each covariate", partial(without_each_covariate, fitted, cohort)),
            "horizon": Job("Trying other horizons", partial(at_other_horizons, fitted)),
            "missing": self.other_missing,
            "recomputation": self.recomputation,
        }

    def refits(self, analysis: Refit) -> list[SensitivityRow]:
        """The rows of one sensitivity analysis."""
        if analysis == "missing":
            return [self.other_missing.finish().row]
        return self.jobs[analysis].finish()
