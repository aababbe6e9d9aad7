"""The pipeline: one table of stages, which joins the core, the data and the review.

A stage's work is done once, when it is first asked for, so that a page pays only for what it shows. A further endpoint
or a subgroup is an `Analysis` of a changed plan, and goes through the same stages.

Read `STAGES` first, and then `Analysis`. Above the table are the few stages whose work is not one call into a room.
"""

import platform
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from cureapp import __version__
from cureapp.core.caching import cached_property
from cureapp.core.estimation.batch import Horizons
from cureapp.core.estimation.fitted import Fitted, Readout
from cureapp.core.estimation.horizons import reached, refuse_late_horizon
from cureapp.core.estimation.methods import with_methods
from cureapp.core.estimation.point_estimates import fit_cohort
from cureapp.core.estimation.resampling import KeptResamples, Resamples, bootstrap, resample_with_bands
from cureapp.core.jobs import Job, Work, after, at_once, part_of, side_by_side, stepwise
from cureapp.core.plan import Endpoint, Plan, Refit
from cureapp.core.problems import Refusal, Role
from cureapp.core.result import Provenance, Result
from cureapp.core.rows import ComparisonRow, EndpointRow, GroupRow, SubgroupRow
from cureapp.core.tables.assembly import (
    weighted,
    with_cure_models,
    with_description,
    with_hazard_ratios,
    with_other_missing,
    with_rates,
    with_refits,
    with_resamples,
)
from cureapp.core.tables.designs import with_uncorrected
from cureapp.core.tables.models import hazard_ratio_rows
from cureapp.core.tables.sensitivity import (
    at_other_horizons,
    other_missing,
    without_correction,
    without_each_covariate,
    without_each_patient,
)
from cureapp.data.files.formats import Sources
from cureapp.data.further import Division, divisions_of, endpoint_plan, endpoint_study, refuse_unknown_columns
from cureapp.data.questions import Question, Unanswered, still_open
from cureapp.data.restrictions import sizes_without_restrictions
from cureapp.data.selection import select
from cureapp.data.study import Study, assumptions, flow_rows, naming_columns, read_study
from cureapp.review.checklist import judged
from cureapp.review.further import held_back, subgroup_rows, warned_row
from cureapp.review.kinds import gravest_first
from cureapp.review.questions.asking import data_questions, endpoint_questions
from cureapp.review.questions.covariates import Confounder, confounders, unchosen_confounder, unchosen_rows
from cureapp.review.recomputation import recompute
from cureapp.review.remedies import naming_what_cuts_follow_up
from cureapp.review.warnings.follow_up import with_plateau
from cureapp.review.warnings.gathering import with_warnings_on_the_fits, with_warnings_on_the_tables

PREVIEW_RUNS = 200
LEAST_PATIENTS = 10  # in each group of a further comparison


class Compared(NamedTuple):
    row: ComparisonRow
    confounders: Sequence[Confounder] = ()  # of an endpoint. A subgroup has the main comparison's


@dataclass(frozen=True, eq=False)
class Kept:
    """Patients, and the work done on them. Plans that differ only in their words can share one.

    Those that differ in their methods too can share its `resamples`.
    """

    study: Study
    resamples: KeptResamples = field(default_factory=KeptResamples)
    jobs: dict[str, Job[Any]] = field(default_factory=dict)  # by stage
    further: dict[Hashable, Job[Compared]] = field(default_factory=dict)  # so that adding one repeats no other


@dataclass(frozen=True, eq=False)
class Given:
    """What every stage starts from. Jobs hold this and not their `Analysis`, as a cycle would keep data in memory."""

    plan: Plan  # with its methods and its unit filled in
    asked_of: Plan  # as it was given, which is what an answer changes
    sources: Sources
    study: Study
    divisions: list[Division]
    anyway: bool
    horizons: Horizons | None  # a subgroup takes the main comparison's
    resamples: KeptResamples
    further: dict[Hashable, Job[Compared]]
    of_endpoints: dict[Hashable, list[Question]] = field(default_factory=dict)

    @cached_property
    def data_questions(self) -> list[Question]:
        return data_questions(self.asked_of, self.study)

    def questions(self, found: Sequence[Confounder]) -> list[Question]:
        return [*self.data_questions, *unchosen_confounder(self.asked_of, found)]


def _weights(given: Given, fitted: Fitted) -> Work[Result]:
    result = yield from part_of(weighted(given.plan, fitted, given.study), 0, 0.7)
    return with_warnings_on_the_fits(result, fitted, given.study)


def _description(given: Given, fitted: Fitted, found: Sequence[Confounder], result: Result) -> Work[Result]:
    """The result with all that no later stage changes: who is compared, where they came from, and what was asked."""
    plan = given.plan
    study = given.study
    result = yield from part_of(with_description(result, fitted, study), 0, 0.8)
    unrestricted = sizes_without_restrictions(plan, given.sources)
    groups = [replace(row, unrestricted=unrestricted.get(row.group)) for row in result.rows(GroupRow)]
    yield 0.9
    files = {name: given.sources.hashes[name] for name in plan.files}
    assumed = assumptions(plan, {role: selection.whole for role, selection in study.selections.items()})
    result = replace(
        result.with_tables(groups=groups, flow=flow_rows(study)),
        provenance=Provenance(plan={}, files=files, assumed=assumed, versions=versions()),
        warnings=(*(question.as_warning(plan) for question in given.questions(found)), *result.warnings),
        patient_rows=study.selections[plan.source].table.rows[study.groups[plan.source].kept].tolist(),
        naming_columns=naming_columns(plan, study),
    )
    return with_plateau(result, fitted, study)


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "lifelines")}
    return {"cureapp": __version__, "python": platform.python_version(), **libraries}


def _main_methods(given: Given, fitted: Fitted) -> list[str]:
    """The methods of the answer, and any others that cost nothing as they are done."""
    first = "unadjusted", fitted.primary.method
    return [name for name in fitted.horizon_methods if name in first or given.resamples.has(fitted, name)]


def _row(_: Given, fitted: Fitted, result: Result) -> Work[ComparisonRow]:
    """The comparison in one row. That needs no curves, which makes its resamples quicker."""
    draws = Readout()
    if fitted.status(fitted.primary.method) == "ok":
        draws = yield from bootstrap(fitted, fitted.methods, None)
    return warned_row(with_rates(result, fitted, draws))


def _compared(
    plan: Plan, sources: Sources, sizes: dict[Role, int], study: Callable[[], Study], horizons: Horizons | None = None
) -> Work[Compared]:
    """The primary comparison of some patients on some endpoint, at these horizons or else by the plan's setting."""
    assert plan.estimate.primary
    plan = plan.alone().changed(causes=None, estimate={"methods": [plan.estimate.primary.method]})
    horizon = horizons[plan.source] if horizons else plan.estimate.horizon
    blank = ComparisonRow(np.nan if isinstance(horizon, str) else horizon, sizes["control"], sizes["trial"])
    if min(sizes.values()) < LEAST_PATIENTS:
        return Compared(replace(blank, status="too_few"))
    try:
        analysis = Analysis(plan, sources, Kept(study()), horizons=horizons)
        jobs = analysis.jobs(["row"] if horizons else ["row", "confounders"])
        for _ in stepwise(jobs):
            yield jobs[0].share
    except Refusal as refusal:
        if refusal.key == "horizon":
            return Compared(replace(blank, status="past_follow_up"))
        return Compared(replace(blank, status="unreadable", reason=refusal.cause))
    return Compared(*(job.value for job in jobs))


def _on_endpoint(plan: Plan, endpoint: Endpoint, sources: Sources, main: Study) -> Work[Compared]:
    try:
        study = endpoint_study(plan, endpoint, sources, main)
    except Refusal as refusal:
        return Compared(ComparisonRow(status="unreadable", reason=refusal.cause))
    own = endpoint_plan(plan, endpoint)
    sizes = {role: study.size(own, role) for role in own.roles}
    return (yield from _compared(own, sources, sizes, lambda: study))


def _endpoint_job(given: Given, endpoint: Endpoint) -> Job[Compared]:
    plan = given.plan
    labels = tuple(map(plan.label, plan.roles))  # a reason may name a group
    stated_units = tuple(endpoint.outcome_keys(role).get("time_unit") for role in plan.roles)
    key = endpoint_plan(plan, endpoint).unworded().model_dump_json(), stated_units, labels
    return given.further.setdefault(key, Job("", partial(_on_endpoint, plan, endpoint, given.sources, given.study)))


def _open_questions(given: Given, position: int) -> list[Question]:
    """Those of a further endpoint, as far as its work is done."""
    plan = given.asked_of
    job = _endpoint_job(given, plan.endpoints[position])
    is_done = job.done
    if (position, is_done) not in given.of_endpoints:
        try:
            study = endpoint_study(plan, plan.endpoints[position], given.sources, given.study)
        except Refusal:  # which its row reports
            return []
        found = job.value.confounders if is_done else ()
        given.of_endpoints[position, is_done] = endpoint_questions(plan, position, study, found)
    return given.of_endpoints[position, is_done]


def _endpoints(given: Given) -> Work[list[EndpointRow]]:
    endpoints = given.plan.endpoints
    compared = yield from side_by_side([_endpoint_job(given, endpoint) for endpoint in endpoints])
    rows = []
    for position, endpoint in enumerate(endpoints):
        row = held_back(compared[position].row, _open_questions(given, position), given.anyway)
        rows.append(EndpointRow(endpoint.name, **vars(row)))
        yield 1
    return rows


def _with_endpoints(result: Result, _: Fitted, further: Sequence[EndpointRow]) -> Result:
    if not further:
        return result
    main = EndpointRow(result.plan.endpoint_name, **vars(warned_row(result)), main=True)
    return result.with_tables(endpoints=[main, *further])


def _subgroup_job(given: Given, division: Division, level: str, horizons: Horizons) -> Job[Compared]:
    plan = given.plan
    main = given.study
    rows = division.rows[level]
    sizes = {role: len(own) for role, own in rows.items()}
    start = partial(_compared, plan, given.sources, sizes, lambda: Study.of(main.among(plan, rows)), horizons)
    is_cut = division.column in plan.subgroups.cuts
    return given.further.setdefault((division.column, is_cut, level), Job("", start))


def _subgroups(given: Given, fitted: Fitted) -> Work[list[SubgroupRow]]:
    by_column = [
        [_subgroup_job(given, division, level, fitted.horizons) for level in division.rows]
        for division in given.divisions
    ]
    yield from side_by_side([job for jobs in by_column for job in jobs])
    rows: list[SubgroupRow] = []
    for division, jobs in zip(given.divisions, by_column, strict=True):
        rows += subgroup_rows(given.plan, given.study, division, [job.value.row for job in jobs])
    return rows


Add = Callable[[Result, Fitted, Any], Result]


class Stage(NamedTuple):
    doing: str  # beside a progress bar
    needs: tuple[str, ...]
    work: Callable[..., Work[Any]]  # from what is given, and then the value of each stage that it needs
    add: Add | None = None  # the result with that value
    wanted_by: Literal["every result", "every run", "a report"] | None = None
    is_worded: bool = False  # its value holds the plan's words, so no other plan can share it


def _as_table(name: str) -> Add:
    return lambda result, _, rows: result.with_tables(**{name: rows})


STAGES = {
    "fit": Stage(
        "Estimating",
        (),
        lambda given: fit_cohort(given.plan, given.study, given.horizons),
        wanted_by="every result",
    ),
    "confounders": Stage(
        "Looking for a forgotten covariate",
        ("fit",),
        lambda given, fitted: confounders(fitted, given.plan, given.study),
        wanted_by="every result",
    ),
    "weights": Stage("Checking the weights", ("fit",), _weights, wanted_by="every result", is_worded=True),
    "description": Stage(
        "Describing the groups",
        ("fit", "confounders", "weights"),
        _description,
        wanted_by="every result",
        is_worded=True,
    ),
    "row": Stage("Comparing", ("fit", "weights"), _row, is_worded=True),
    # A result takes the first of these four that it is asked for. The others stand in while that one is on its way.
    "intervals": Stage(
        "Resampling the patients",
        ("fit",),
        lambda given, fitted: given.resamples.of(fitted, fitted.horizon_methods),
        with_resamples,
        "every run",
    ),
    "main_intervals": Stage(
        "Resampling the patients",
        ("fit",),
        lambda given, fitted: given.resamples.of(fitted, _main_methods(given, fitted)),
        with_resamples,
    ),
    "preview": Stage(
        "Resampling the patients",
        ("fit",),
        lambda given, fitted: resample_with_bands(fitted, _main_methods(given, fitted), PREVIEW_RUNS),
        with_resamples,
    ),
    "no_intervals": Stage("Estimating", (), lambda _: at_once(Resamples(Readout(), {})), with_resamples),
    # The cure models' resamples take several times as long as the others.
    "cure_models": Stage(
        "Resampling the cure models",
        ("fit",),
        lambda given, fitted: given.resamples.of(fitted, fitted.cure_models),
        with_cure_models,
        "every run",
    ),
    "hazard_ratio": Stage(
        "Fitting hazard ratios",
        ("fit",),
        lambda _, fitted: hazard_ratio_rows(fitted),
        with_hazard_ratios,
        "every run",
    ),
    "uncorrected": Stage(
        "Comparing without the correction for who left",
        ("fit",),
        lambda _, fitted: without_correction(fitted),
        with_uncorrected,
        "every run",
    ),
    "unchosen": Stage(
        "Comparing the other columns",
        ("fit",),
        lambda given, fitted: unchosen_rows(fitted, given.study),
        _as_table("unchosen"),
        "every run",
    ),
    "endpoints": Stage("Comparing the further endpoints", (), _endpoints, _with_endpoints, "every run", is_worded=True),
    "subgroups": Stage(
        "Weighting each subgroup", ("fit",), _subgroups, _as_table("subgroups"), "every run", is_worded=True
    ),
    "patient": Stage(
        "Leaving out each patient",
        ("fit",),
        lambda given, fitted: without_each_patient(fitted, given.study),
        with_refits,
        "a report",
    ),
    "covariate": Stage(
        "Leaving out each covariate",
        ("fit",),
        lambda given, fitted: without_each_covariate(fitted, given.study),
        with_refits,
        "a report",
    ),
    "horizon": Stage(
        "Trying other horizons",
        ("fit",),
        lambda _, fitted: at_other_horizons(fitted),
        with_refits,
        "a report",
    ),
    "missing": Stage(
        "Treating missing values the other way",
        ("fit",),
        lambda given, fitted: other_missing(fitted, given.study),
        with_other_missing,
        "a report",
    ),
    "recomputation": Stage(
        "Recomputing with lifelines",
        ("fit",),
        lambda given, fitted: recompute(fitted, given.study),
        _as_table("recomputed"),
        "a report",
    ),
}


def wanted_by(*whom: str) -> list[str]:
    return [name for name, stage in STAGES.items() if stage.wanted_by in whom]


EVERY_STAGE = tuple(wanted_by("every run", "a report"))
RESAMPLING = [name for name, stage in STAGES.items() if stage.add is with_resamples]  # the fullest first


def stages_of(plan: Plan) -> list[str]:
    """The stages that a run of this plan has."""
    return [*wanted_by("every run"), *plan.sensitivity.analyses]


class Analysis:
    """A plan on its data. Making one only checks the plan, and it keeps each result that it is then asked for.

    It gives none while a question is open, unless it is to go on `anyway`.
    """

    def __init__(
        self,
        plan: Plan,
        sources: Sources,
        kept: Kept | None = None,
        anyway: bool = False,
        horizons: Horizons | None = None,
    ) -> None:
        filled = with_methods(plan)
        self._kept = kept = kept or Kept(read_study(filled, select(filled, sources)))
        self.study = study = kept.study
        filled = filled.changed(time_unit=study.unit)
        if study.imputed_by and plan == plan.alone():  # each further comparison has a number of its own
            filled = filled.changed(balance={"imputations": study.imputations})
        if horizons:
            horizons = reached(horizons, study)
        else:
            with naming_what_cuts_follow_up(filled, study):
                refuse_late_horizon(filled, study)
        refuse_unknown_columns(filled, study.selections)
        self.plan = filled
        self._given = Given(
            plan=filled,
            asked_of=plan,
            sources=sources,
            study=study,
            divisions=divisions_of(filled, study),
            anyway=anyway,
            horizons=horizons,
            resamples=kept.resamples,
            further=kept.further,
        )
        self._worded_jobs: dict[str, Job[Any]] = {}
        self._unjudged: dict[tuple[str, ...], Result] = {}
        self._results: dict[tuple[str, ...], Result] = {}

    def job(self, name: str) -> Job[Any]:
        """A stage's work, for a caller that shows progress before it asks for the result."""
        stage = STAGES[name]
        jobs = self._worded_jobs if stage.is_worded else self._kept.jobs
        start = partial(after, self.jobs(stage.needs), partial(stage.work, self._given))
        return jobs.setdefault(name, Job(stage.doing, start))

    def jobs(self, stages: Sequence[str]) -> list[Job[Any]]:
        return [self.job(name) for name in stages]

    @property
    def fitted(self) -> Fitted:
        return self.job("fit").finish()

    @property
    def resampled(self) -> str | None:
        """The stage of the fullest resamples that are at hand."""
        fitted = self.fitted
        if self._kept.resamples.has(fitted, *fitted.horizon_methods):
            return "intervals"
        if self._kept.resamples.has(fitted, *_main_methods(self._given, fitted)):
            return "main_intervals"
        return "preview" if self.job("preview").done else None

    def questions(self, so_far: bool = False) -> list[Question]:
        """Those that are raised, accepted or not. With `so_far`, only those that need no more work."""
        job = self.job("confounders")
        return self._given.data_questions if so_far and not job.done else self._given.questions(job.finish())

    def endpoint_questions(self, position: int) -> list[Question]:
        """Those of a further endpoint that are open, as far as its work is done. They stop only its own row."""
        return _open_questions(self._given, position)

    def refuse_open_questions(self, so_far: bool = False) -> None:
        questions = [] if self._given.anyway else still_open(self.plan, self.questions(so_far))
        if questions:
            raise Unanswered(questions)

    def weighting(self, stages: Sequence[str] = ()) -> Result:
        """Who is compared and how they are weighted. It holds no estimate, so an open question does not stop it."""
        result = self._built(tuple(stages))
        return replace(result, warnings=gravest_first(result.warnings, result.primary.method))

    def result(self, stages: Sequence[str] = ()) -> Result:
        """The point estimates and these stages, with the checklist and the verdict."""
        stages = tuple(dict.fromkeys(stages))
        if stages not in self._results:
            self.refuse_open_questions()
            first = next(name for name in RESAMPLING if name in (*stages, "no_intervals"))
            others = [name for name in stages if name not in RESAMPLING]
            self._results[stages] = _concluded(self._built((first, *others)), stages)
        return self._results[stages]

    def added_to(self, result: Result, name: str) -> Result:
        add = STAGES[name].add
        return add(result, self.fitted, self.job(name).finish()) if add else result

    def _built(self, stages: tuple[str, ...]) -> Result:
        """The description, with these stages added in turn."""
        if not stages:
            return self.job("description").finish()
        if stages not in self._unjudged:
            self._unjudged[stages] = self.added_to(self._built(stages[:-1]), stages[-1])
        return self._unjudged[stages]


def ready_for_report(result: Result) -> Result:
    """The result with every check that a report shows. Those that it lacks are run on the patients that it holds."""
    lacking = [name for name in wanted_by("a report") if name not in result.stages]
    if not lacking:
        return result
    analysis = Analysis(result.given_plan.alone(), Sources({}), Kept(Study.of(result.cohort.bare())))
    for name in lacking:
        result = analysis.added_to(result, name)
    return _concluded(result, (*result.stages, *lacking))


def _concluded(result: Result, stages: tuple[str, ...]) -> Result:
    """The result with a plan that says what was run, all its warnings and its verdict."""
    plan = result.plan.changed(sensitivity={"analyses": [name for name in stages if name in get_args(Refit)]})
    provenance = result.provenance | {"plan": plan.with_defaults()}
    return judged(with_warnings_on_the_tables(replace(result, stages=stages, plan=plan, provenance=provenance)))
