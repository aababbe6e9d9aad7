"""An analysis in parts, so that a page pays only for what it shows and long work can be taken up again."""

import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any, Literal, get_args

from cureapp.caching import cached_property
from cureapp.cohort.assumptions import assumptions
from cureapp.cohort.patients import Cohort, build_cohort
from cureapp.cohort.restrictions import sizes_without_restrictions
from cureapp.cohort.selection import select
from cureapp.diagnostics import sensitivity
from cureapp.diagnostics.agreement_check import conflict_notices
from cureapp.diagnostics.checklist import judged
from cureapp.diagnostics.covariate_warnings import covariate_notices
from cureapp.diagnostics.data_warnings import data_notices
from cureapp.diagnostics.follow_up_warnings import follow_up_checks
from cureapp.diagnostics.remedies import naming_what_cuts_follow_up
from cureapp.diagnostics.weight_warnings import fit_notices, resampling_notices
from cureapp.estimation import borrowing_rows, curves, estimate_rows, missing_rows, model_rows, population_rows
from cureapp.estimation.adjustment_methods import with_methods
from cureapp.estimation.estimators import Readout
from cureapp.estimation.fitted import fit_cohort
from cureapp.estimation.jobs import Job
from cureapp.files.sources import Sources
from cureapp.notices import KINDS
from cureapp.plan import Plan, Refit
from cureapp.result import Outcomes, Provenance, Records, Result
from cureapp.rows import SensitivityRow
from cureapp.version import __version__

# "intervals" are those of the methods that are read at the horizon. The cure models' take many times as long.
Part = Literal["preview", "intervals", "cure_models", "hazard_ratio", Refit]
REFITS: tuple[Refit, ...] = get_args(Refit)
PARTS: tuple[Part, ...] = ("intervals", "cure_models", "hazard_ratio", *REFITS)
# A "preview" stands in for "intervals", with the main method's first resamples.
PREVIEW_RUNS = 200
RESAMPLED: tuple[Part, ...] = ("intervals", "preview")
# What the checklist needs.
CHECKED: tuple[Part, ...] = ("intervals", "patient")


class Computation:
    """The fits and the long work. Plans that differ only in their words can share one."""

    def __init__(self, plan: Plan, cohort: Cohort) -> None:
        self.cohort = cohort
        with naming_what_cuts_follow_up(plan, cohort):
            self.fitted = fitted = fit_cohort(with_methods(plan).changed(time_unit=cohort.unit), cohort)
        resample = partial(estimate_rows.resample, fitted)
        first = [method for method in fitted.methods if method in ("unadjusted", fitted.primary.method)]
        self.preview = Job("Resampling the patients", partial(resample, first, PREVIEW_RUNS))
        self.intervals = Job("Resampling the patients", partial(resample, fitted.methods))
        self.cure_models = Job("Resampling the cure models", partial(estimate_rows.resample_cure_models, fitted))
        self.hazard_ratios = Job("Fitting hazard ratios", partial(model_rows.hazard_ratio_rows, fitted))
        self.other_missing = Job(
            "Treating missing values the other way", partial(sensitivity.other_missing, fitted, cohort)
        )
        patient, covariate = sensitivity.without_each_patient, sensitivity.without_each_covariate
        self.jobs: dict[Part, Job[Any]] = {
            "preview": self.preview,
            "intervals": self.intervals,
            "cure_models": self.cure_models,
            "hazard_ratio": self.hazard_ratios,
            "patient": Job("Leaving out each patient", partial(patient, fitted, cohort)),
            "covariate": Job("Leaving out each covariate", partial(covariate, fitted, cohort)),
            "horizon": Job("Trying other horizons", partial(sensitivity.at_other_horizons, fitted)),
            "missing": self.other_missing,
        }

    def refits(self, analysis: Refit) -> list[SensitivityRow]:
        return [self.other_missing.finish().row] if analysis == "missing" else self.jobs[analysis].finish()


class Analysis:
    def __init__(self, plan: Plan, sources: Sources, computation: Computation | None = None) -> None:
        plan = with_methods(plan)
        self.computation = computation or Computation(plan, build_cohort(plan, select(plan, sources)))
        self.fitted, self.cohort = self.computation.fitted, self.computation.cohort
        self.plan = plan.changed(time_unit=self.cohort.unit)
        self._hashes = {name: sources.hashes[name] for name in plan.files}
        self._unrestricted = sizes_without_restrictions(plan, sources)
        self._results: dict[tuple[Part, ...], Result] = {}
        self._estimated: dict[Part | None, Result] = {}

    def jobs(self, parts: Sequence[Part]) -> list[Job[Any]]:
        """For a caller that wants to show progress before asking for the result."""
        return [self.computation.jobs[part] for part in parts]

    def result(self, parts: Sequence[Part] = ()) -> Result:
        """The point estimates and these parts."""
        if (key := tuple(parts)) not in self._results:
            self._results[key] = judged(self._with_parts(key))
        return self._results[key]

    @cached_property
    def _settled(self) -> Result:
        """All of a result that no part changes."""
        plan, fitted, cohort = self.plan, self.fitted, self.cohort
        records = Records(
            groups=[*population_rows.group_rows(plan, cohort, self._unrestricted)],
            flow=[*population_rows.flow_rows(cohort)],
            baseline=[*population_rows.baseline_rows(plan, cohort)],
            weights=[*population_rows.weight_rows(fitted)],
            balance=[*population_rows.balance_rows(fitted, cohort)],
            coefficients=[*model_rows.coefficient_rows(fitted, cohort)],
            follow_up=[*model_rows.follow_up_rows(fitted)],
            left_out=[*missing_rows.left_out_rows(cohort)],
            missing=[*missing_rows.missing_rows(cohort)],
            reconstructed=[*population_rows.reconstructed_rows(plan, cohort.reconstruction)],
        )
        checks, notices = follow_up_checks(plan, fitted, cohort, records.follow_up)
        notices += [*fit_notices(plan, fitted, cohort, records.balance), *covariate_notices(plan, fitted, cohort)]
        notices += data_notices(plan, cohort)
        assumed = assumptions(plan, {role: patients.selection.whole for role, patients in cohort.groups.items()})
        return Result(
            plan,
            Provenance(plan={}, files=self._hashes, assumed=assumed, versions=versions()),
            tuple(notices),
            checks,
            population_rows.patient_table(fitted, cohort),
            records,
            fitted.primary,
            curves.tabulated_times(fitted),
            {role: Outcomes(each.time, each.event) for role, each in fitted.timelines.items()},
            {role: each.events_by_part for role, each in cohort.groups.items() if each.events_by_part},
            cohort.reconstruction,
            curves.curve_steps(fitted),
            draws={},
            evidence={},
            with_every_part=partial(self.result, PARTS),
        )

    def _with_parts(self, parts: Sequence[Part]) -> Result:
        fitted, work = self.fitted, self.computation
        resampled = next((part for part in RESAMPLED if part in parts), None)
        if resampled not in self._estimated:
            self._estimated[resampled] = self._with_estimates(resampled)
        result, analyses = self._estimated[resampled], [part for part in parts if part in REFITS]
        plan, rows = result.plan.changed(sensitivity={"analyses": analyses}), result.records.estimates
        if "cure_models" in parts and (modelled := work.cure_models.finish()).rates:
            result = replace(result, draws=modelled.rates | result.draws)
            rows = [*estimate_rows.estimate_rows(fitted, Readout(result.draws))]
        contrasts = [*result.records.contrasts, *(work.hazard_ratios.finish() if "hazard_ratio" in parts else [])]
        records = replace(
            result.records,
            estimates=rows,
            contrasts=contrasts,
            intervals=[*estimate_rows.interval_rows(fitted, rows, contrasts)],
            sensitivity=[row for part in analyses for row in work.refits(part)],
        )
        if plan.concurrent and "missing" in parts and (other := work.other_missing.finish().resampled):
            evidence = borrowing_rows.evidence_of(self.plan, *other)  # whose default cap follows the patients kept
            records = replace(records, other_borrowing=[*borrowing_rows.borrowing_rows(plan, *other, evidence)])
        filled = plan.model_dump(exclude_none=True, exclude=None if plan.concurrent else {"borrowing"})
        notices = [*result.warnings, *resampling_notices(rows, plan.bootstrap.runs)]
        notices.sort(key=lambda each: (list(KINDS).index(each.code), each.method != fitted.primary.method))
        provenance = result.provenance | {"plan": filled}
        return replace(result, plan=plan, provenance=provenance, records=records, warnings=(*notices,))

    def _with_estimates(self, resampled: Part | None) -> Result:
        """All of a result that only the resamples change."""
        fitted, settled = self.fitted, self._settled
        runs = {"intervals": self.plan.bootstrap.runs, "preview": PREVIEW_RUNS}[resampled] if resampled else 0
        draws, bands = self.computation.jobs[resampled].finish() if resampled and runs else (Readout(), {})
        rows = [*estimate_rows.estimate_rows(fitted, draws)]
        tabulated = curves.tabulated_curves(fitted, bands, rows)
        records = replace(
            settled.records,
            estimates=rows,
            contrasts=[*estimate_rows.contrast_rows(fitted, draws)],
            curves=tabulated,
            medians=[*curves.median_rows(fitted, tabulated, rows)],
        )
        result = replace(settled, plan=self.plan.changed(bootstrap={"runs": runs}), records=records, draws=draws.rates)
        return self._with_borrowing(result, draws) if self.plan.concurrent else result

    def _with_borrowing(self, result: Result, draws: Readout) -> Result:
        fitted, checks = self.fitted, result.checks
        plan = result.plan.changed(borrowing={"max_patients": borrowing_rows.most_borrowed(result.plan, fitted)})
        evidence = borrowing_rows.evidence_of(plan, fitted, draws)
        records = replace(
            result.records,
            agreement=[*borrowing_rows.agreement_rows(fitted, draws)],
            borrowing=[*borrowing_rows.borrowing_rows(plan, fitted, draws, evidence)],
        )
        if len(evidence) == len(plan.roles):
            prior, risk = borrowing_rows.prior_rows(plan, evidence), borrowing_rows.risk_rows(plan, evidence)
            records = replace(records, prior=[*prior], borrowing_risk=[*risk])
            tipping = borrowing_rows.posterior_of(evidence).tipping_weights(plan.bootstrap.level)
            checks = replace(checks, tipping_weights=(*tipping,))
        result = replace(result, plan=plan, records=records, checks=checks, evidence=evidence)
        return replace(result, warnings=(*result.warnings, *conflict_notices(result)))


def parts_of(plan: Plan) -> list[Part]:
    return ["intervals", "cure_models", "hazard_ratio", *dict.fromkeys(plan.sensitivity.analyses)]


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "lifelines")}
    return {"cureapp": __version__, "python": platform.python_version(), **libraries}
