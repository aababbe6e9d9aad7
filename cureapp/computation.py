"""The point estimates of a plan, and the long work beyond them as jobs that can be stopped and taken up again."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.confounders import confounders
from cureapp.diagnostics.recomputation import recompute
from cureapp.diagnostics.remedies import naming_what_cuts_follow_up
from cureapp.diagnostics.sensitivity import (
    at_other_horizons,
    other_missing,
    without_correction,
    without_each_covariate,
    without_each_patient,
)
from cureapp.diagnostics.unchosen_columns import unchosen_rows
from cureapp.estimation.adjustment_methods import METHODS, with_methods
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.horizons import refuse_late_horizon
from cureapp.estimation.jobs import Job, Work, after
from cureapp.estimation.kept_resamples import KeptResamples, resample
from cureapp.estimation.model_rows import hazard_ratio_rows
from cureapp.estimation.point_estimates import fit_cohort
from cureapp.plan import Plan, Refit
from cureapp.result import Stage
from cureapp.rows import SensitivityRow

PREVIEW_RUNS = 200
T = TypeVar("T")


class Computation:
    """Plans that differ only in their words can share one, and those that differ only in their methods its `kept`."""

    def __init__(self, plan: Plan, cohort: Cohort, kept: KeptResamples | None = None) -> None:
        plan = with_methods(plan).changed(time_unit=cohort.unit)
        with naming_what_cuts_follow_up(plan, cohort):
            refuse_late_horizon(plan, cohort)
        kept = kept or KeptResamples()
        self.cohort = cohort
        self.points = points = Job("Estimating", partial(fit_cohort, plan, cohort))
        self.comparisons: dict[Hashable, Job[Any]] = {}  # of further endpoints and subgroups

        def job(doing: str, work: Callable[..., Work[T]], **arguments: Any) -> Job[T]:
            return Job(doing, after(points, partial(work, **arguments)))

        assert plan.estimate.methods
        self._at_horizon = at_horizon = [name for name in plan.estimate.methods if METHODS[name].at_horizon]
        cure_models = [name for name in plan.estimate.methods if name not in at_horizon]
        self._kept = kept

        def main(fitted: Fitted) -> list[str]:
            """The methods of the answer, and any others that cost nothing as they are done."""
            first = "unadjusted", fitted.primary.method
            return [name for name in at_horizon if name in first or kept.has(fitted, name)]

        self._main = main
        self.cure_models = job("Resampling the cure models", kept.of, methods=cure_models)
        self.hazard_ratios = job("Fitting hazard ratios", hazard_ratio_rows)
        self.unchosen = job("Comparing the other columns", unchosen_rows, cohort=cohort)
        self.confounders = job("Looking for a forgotten covariate", confounders, plan=plan, cohort=cohort)
        self.other_missing = job("Treating missing values the other way", other_missing, cohort=cohort)
        self.uncorrected = job("Comparing without the correction for who left", without_correction)
        self.recomputation = job("Recomputing with lifelines", recompute, cohort=cohort)
        self.jobs: dict[Stage, Job[Any]] = {
            "preview": job("Resampling the patients", lambda fitted: resample(fitted, main(fitted), PREVIEW_RUNS)),
            "main_intervals": job("Resampling the patients", lambda fitted: kept.of(fitted, main(fitted))),
            "intervals": job("Resampling the patients", kept.of, methods=at_horizon),
            "cure_models": self.cure_models,
            "hazard_ratio": self.hazard_ratios,
            "uncorrected": self.uncorrected,
            "unchosen": self.unchosen,
            "patient": job("Leaving out each patient", without_each_patient, cohort=cohort),
            "covariate": job("Leaving out each covariate", without_each_covariate, cohort=cohort),
            "horizon": job("Trying other horizons", at_other_horizons),
            "missing": self.other_missing,
            "recomputation": self.recomputation,
        }

    @property
    def fitted(self) -> Fitted:
        return self.points.finish()

    @property
    def resampled(self) -> Stage | None:
        """The fullest resamples that are at hand."""
        fitted = self.fitted
        if self._kept.has(fitted, *self._at_horizon):
            return "intervals"
        if self._kept.has(fitted, *self._main(fitted)):
            return "main_intervals"
        return "preview" if self.jobs["preview"].done else None

    def refits(self, analysis: Refit) -> list[SensitivityRow]:
        """The rows of one sensitivity analysis."""
        if analysis == "missing":
            return [self.other_missing.finish().row]
        return self.jobs[analysis].finish()
