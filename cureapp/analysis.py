"""A result, put together in stages so that a page pays only for what it shows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

from cureapp.caching import cached_property
from cureapp.cohort.restrictions import sizes_without_restrictions
from cureapp.cohort.selection import select
from cureapp.cohort.study_cohort import build_cohort
from cureapp.computation import PREVIEW_RUNS, Computation
from cureapp.description import describe
from cureapp.designs import designs_of, with_uncorrected
from cureapp.diagnostics.checklist import judged
from cureapp.diagnostics.confounders import unchosen_confounder
from cureapp.diagnostics.data_questions import data_questions
from cureapp.diagnostics.recomputation import with_recomputed
from cureapp.diagnostics.weight_warnings import resampling_notices
from cureapp.estimation.adjustment_methods import with_methods
from cureapp.estimation.curves import median_rows, tabulated_curves
from cureapp.estimation.estimate_rows import contrast_rows, estimate_rows, interval_rows
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import Job
from cureapp.estimation.kept_resamples import Resamples
from cureapp.estimation.readout import Readout
from cureapp.files.sources import Sources
from cureapp.further_comparisons import FurtherComparisons
from cureapp.notices import KINDS, Notice
from cureapp.plan import Plan, Refit
from cureapp.questions import Question, Unanswered, still_open
from cureapp.result import Result, Stage

REFITS: tuple[Refit, ...] = get_args(Refit)
# What every run has, what a report adds to it, and what a page needs for its checklist.
FURTHER: tuple[Stage, ...] = ("endpoints", "subgroups")
ESTIMATING: tuple[Stage, ...] = ("intervals", "cure_models", "hazard_ratio", "uncorrected", "unchosen", *FURTHER)
REPORT_CHECKS: tuple[Stage, ...] = (*REFITS, "recomputation")
EVERY_STAGE = (*ESTIMATING, *REPORT_CHECKS)
CHECKED: tuple[Stage, ...] = ("intervals", "patient")
# A result takes its resamples from the first of these that it has.
RESAMPLING: tuple[Stage, ...] = ("intervals", "main_intervals", "preview")


class _Questions:
    """What a plan and its data raise. It is apart from `Analysis`, so that a job can hold it without a cycle."""

    def __init__(self, plan: Plan, computation: Computation) -> None:
        self._plan = plan
        self._computation = computation

    @cached_property
    def of_the_data(self) -> list[Question]:
        return data_questions(self._plan, self._computation.cohort)

    def all(self) -> list[Question]:
        return [*self.of_the_data, *unchosen_confounder(self._plan, self._computation.confounders.finish())]


class Analysis:
    """A plan on its data. It keeps each result that it has made.

    It gives none while a question is open, unless it is to go on `anyway`.
    """

    def __init__(
        self, plan: Plan, sources: Sources, computation: Computation | None = None, anyway: bool = False
    ) -> None:
        self._asked_of = plan  # an answer changes the plan as it was given, with no default filled in
        self._anyway = anyway
        plan = with_methods(plan)
        self.computation = computation or Computation(plan, build_cohort(plan, select(plan, sources)))
        self.cohort = self.computation.cohort
        self.plan = plan.changed(time_unit=self.cohort.unit)
        if self.cohort.imputed_by and plan == plan.alone():  # each further comparison has a number of its own
            self.plan = self.plan.changed(balance={"imputations": self.cohort.imputations})
        self._questions = _Questions(self._asked_of, self.computation)
        hashes = {name: sources.hashes[name] for name in plan.files}
        unrestricted = sizes_without_restrictions(plan, sources)
        # What every result needs first.
        self.estimating = Job(
            "Estimating", partial(describe, self.plan, self.computation, self._questions.all, hashes, unrestricted)
        )
        self.further = FurtherComparisons(self.plan, self._asked_of, sources, self.computation, anyway)
        self._jobs = self.computation.jobs | {
            "endpoints": self.further.endpoints,
            "subgroups": self.further.subgroups,
        }
        self._results: dict[tuple[Stage, ...], Result] = {}
        self._estimated: dict[Stage | None, Result] = {}

    @property
    def fitted(self) -> Fitted:
        return self.computation.fitted

    @property
    def asking(self) -> Job[Any]:
        """The work behind the one question that needs the weights."""
        return self.computation.confounders

    def questions(self, so_far: bool = False) -> list[Question]:
        """Those that are raised, accepted or not. With `so_far`, only those that need no more work."""
        return self._questions.of_the_data if so_far and not self.asking.done else self._questions.all()

    def refuse_open_questions(self, so_far: bool = False) -> None:
        questions = [] if self._anyway else still_open(self.plan, self.questions(so_far))
        if questions:
            raise Unanswered(questions)

    def weighting(self, stages: Sequence[Stage] = ()) -> Result:
        """Who is compared and how they are weighted. It holds no estimate, so an open question does not stop it."""
        result = self.estimating.finish()
        if "unchosen" in stages:
            result = result.with_tables(unchosen=self.computation.unchosen.finish())
        return replace(result, warnings=_gravest_first(result.warnings, result.primary.method))

    def jobs(self, stages: Sequence[Stage]) -> list[Job[Any]]:
        """The work behind these stages, for a caller that shows progress before it asks for the result."""
        return [self._jobs[stage] for stage in stages]

    def result(self, stages: Sequence[Stage] = ()) -> Result:
        """The point estimates and these stages, with the checklist and the verdict."""
        stages = tuple(dict.fromkeys(stages))
        if stages not in self._results:
            self.refuse_open_questions()
            result = self._with_estimates(stages)
            if "endpoints" in stages:
                result = result.with_tables(endpoints=list(self.further.endpoint_rows(result)))
            if "subgroups" in stages:
                result = result.with_tables(subgroups=list(self.further.subgroup_rows()))
            self._results[stages] = _with_checks(result, self.computation, stages)
        return self._results[stages]

    def _with_estimates(self, stages: Sequence[Stage]) -> Result:
        """The result with its estimates, and with such intervals and hazard ratios as these stages give."""
        resampling = next((stage for stage in RESAMPLING if stage in stages), None)
        if resampling not in self._estimated:
            self._estimated[resampling] = self._with_resamples(resampling)
        result = self._estimated[resampling]

        estimates = result.records.estimates
        if "cure_models" in stages:
            modelled = self.computation.cure_models.finish().draws.rates
            if modelled:
                result = replace(result, draws=modelled | result.draws)
                estimates = list(estimate_rows(self.fitted, Readout(result.draws)))
        contrasts = list(result.records.contrasts)
        if "hazard_ratio" in stages:
            contrasts += self.computation.hazard_ratios.finish()
        intervals = list(interval_rows(self.fitted, estimates, contrasts))
        warnings = (*result.warnings, *resampling_notices(estimates, result.plan.bootstrap.runs))
        result = result.with_tables(estimates=estimates, contrasts=contrasts, intervals=intervals)
        return replace(result, warnings=warnings)

    def _with_resamples(self, resampling: Stage | None) -> Result:
        """The result with the tables that depend on these resamples, or on there being none."""
        fitted = self.fitted
        runs = self.plan.bootstrap.runs if resampling else 0
        if resampling == "preview":
            runs = PREVIEW_RUNS
        resamples = Resamples(Readout(), {})
        if resampling and runs:
            resamples = self.computation.jobs[resampling].finish()
        estimates = list(estimate_rows(fitted, resamples.draws))
        curves = tabulated_curves(fitted, resamples.bands, estimates)
        result = self.estimating.finish().with_tables(
            estimates=estimates,
            contrasts=list(contrast_rows(fitted, resamples.draws)),
            curves=curves,
            medians=list(median_rows(fitted, curves, estimates)),
        )
        result = replace(result, plan=self.plan.changed(bootstrap={"runs": runs}), draws=resamples.draws.rates)
        for design in designs_of(result):
            result = design.add(result, fitted, resamples.draws)
        return result


def stages_of(plan: Plan) -> list[Stage]:
    """The stages that a plan asks for."""
    return [*ESTIMATING, *dict.fromkeys(plan.sensitivity.analyses)]


def ready_for_report(result: Result) -> Result:
    """The result with every check that a report shows. Those that it lacks are run on the patients that it holds."""
    lacking = [stage for stage in REPORT_CHECKS if stage not in result.stages]
    if not lacking:
        return result
    return _with_checks(result, Computation(result.given_plan, result.cohort.without_tables()), lacking)


def _with_checks(result: Result, computation: Computation, stages: Sequence[Stage]) -> Result:
    """The result with the checks among these stages, a plan that says what was run, and its verdict."""
    refits = [row for stage in stages if stage in REFITS for row in computation.refits(stage)]
    result = result.with_tables(sensitivity=[*result.records.sensitivity, *refits])
    if "unchosen" in stages:
        result = result.with_tables(unchosen=computation.unchosen.finish())
    other_way = computation.other_missing.finish().resampled if "missing" in stages else None
    for design in designs_of(result):
        if other_way and design.add_other_missing:
            result = design.add_other_missing(result, *other_way)
    if "uncorrected" in stages and result.corrected:
        result = with_uncorrected(result, *computation.uncorrected.finish())
    if "recomputation" in stages:
        result = with_recomputed(result, computation.recomputation.finish())

    done = (*result.stages, *stages)
    plan = result.plan.changed(sensitivity={"analyses": [stage for stage in done if stage in REFITS]})
    provenance = result.provenance | {"plan": plan.with_defaults()}
    warnings = _gravest_first(result.warnings, result.primary.method)
    return judged(replace(result, stages=done, plan=plan, provenance=provenance, warnings=warnings))


def _gravest_first(notices: Iterable[Notice], primary_method: str) -> tuple[Notice, ...]:
    """The warnings in the order of `KINDS`, and within a kind the primary method's first."""
    codes = list(KINDS)
    return tuple(sorted(notices, key=lambda notice: (codes.index(notice.code), notice.method != primary_method)))
