"""A cohort as sorted, standardised arrays: all that the estimators need."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.cohort import Cohort
from cureapp.core.patients import Patients
from cureapp.core.plan import Plan
from cureapp.core.problems import Role
from cureapp.core.stats.arrays import Flags, Floats, Ints, relative_ranks
from cureapp.core.stats.censoring import LeavingModel, Predictors
from cureapp.core.stats.cox import EntryModel
from cureapp.core.stats.design_matrix import Design
from cureapp.core.stats.kaplan_meier import Timeline, time_order
from cureapp.core.stats.weights import BALANCE_TOLERANCE
from cureapp.core.terms import Term

LARGE = 2000
PATIENTS_A_TERM = 20
MOST_KEPT_CELLS = 100_000  # patients times terms


def leaving_predictors(plan: Plan, cohort: Cohort, role: Role, order: Ints) -> Predictors:
    """The terms without shapes, and each number's rank within the group. A published group has neither."""
    if plan.group(role).summary:
        return Predictors.of([], [], order)
    terms = [(term.covariate, _values_in(plan, cohort, role, term)) for term in cohort.terms]
    numbers = {each.name: cohort.analysed(each, role) for each in cohort.covariates if each.levels is None}
    ranks = [(name, relative_ranks(values)) for name, values in numbers.items() if _has_three_values(values)]
    return Predictors.of(terms, ranks, order)


def _has_three_values(values: Floats) -> bool:
    return bool(((values > values.min()) & (values < values.max())).any())


def _values_in(plan: Plan, cohort: Cohort, role: Role, term: Term) -> Floats:
    if role == plan.source:
        return term.source
    if term.published_and_controls:
        return term.published_and_controls[1]
    assert term.target is not None
    sizes = [len(cohort.everyone[each]) for each in plan.target_roles]
    return np.split(term.target, np.cumsum(sizes)[:-1])[plan.target_roles.index(role)]


class Sample(NamedTuple):
    """A group in any order. A published target lacks terms, and any target may lack outcomes."""

    time: Floats | None
    event: Flags | None
    terms: Floats | None
    cause: Ints | None = None  # of each patient's event, if the plan tells causes apart
    entry: Floats | None = None


class Pooled(NamedTuple):
    """Every group's outcomes together."""

    timeline: Timeline
    order: Ints  # sorts the source's patients followed by the target's
    source_positions: Ints  # where the source's patients land


class Half(NamedTuple):
    patients: Flags
    design: Design
    everyone_else: Design  # the other half above the target


class Problem:
    """The `targets` together are the population to resemble. `target_means` and `slack` are in the terms' units.

    `leaving` gives a group's predictors of leaving follow-up, with its sample put in a given order. `columns` are the
    source's terms as others hold them anyway. A large problem keeps only those, as there may be twenty like it.
    """

    def __init__(
        self,
        plan: Plan,
        source: Sample,
        targets: dict[Role, Sample],
        target_means: Floats,
        slack: Floats,
        leaving: Callable[[Role, Ints], Predictors] | None = None,
        columns: Sequence[Floats] | None = None,
    ) -> None:
        assert source.time is not None and source.event is not None and source.terms is not None
        self.plan = plan
        self.size = len(source.time)
        self._varies = np.ptp(source.terms, axis=0) > 0
        self._centre = np.where(self._varies, source.terms.mean(axis=0), source.terms[0])
        self.scale = np.where(self._varies, source.terms.std(axis=0), np.maximum(np.abs(self._centre), 1))
        self.target_means = self._standard(target_means)
        self.slack = slack / self.scale
        self.precision = _precision(source.terms, self.scale)

        terms = self._standard(source.terms)
        self.order = time_order(source.time, source.event, *self._tie_breaks(terms, source))
        self.source = Timeline.of(source.time, source.event, source.entry, self.order)
        self._columns = columns
        self._keeps = not columns or terms.size <= MOST_KEPT_CELLS
        self._source_design = Design(terms[self.order]) if self._keeps else None
        self._orders = {plan.source: self.order}
        self._leaving = leaving
        self._predictors: dict[Role, Predictors] = {}
        self._entry_models: dict[Role, EntryModel] | None = None
        self._leaving_models: dict[tuple[Role, float], LeavingModel] | None = None

        self.target_size = 0
        self.spans: dict[Role, slice] = {}  # where each group lies among the target's patients
        timelines = {plan.source: self.source}
        target_terms = []
        for role, target in targets.items():
            timeline, sorted_terms = self._sorted(role, target)
            size = 0
            if timeline is not None:
                timelines[role] = timeline
                size = len(timeline.time)
            if sorted_terms is not None:
                target_terms.append(sorted_terms)
                size = len(sorted_terms)
            self.spans[role] = slice(self.target_size, self.target_size + size)
            self.target_size += size
        self.target_terms = np.vstack(target_terms) if target_terms else None
        self.timelines = {role: timelines[role] for role in plan.roles if role in timelines}
        self.common_time = min(timeline.last_time for timeline in timelines.values())
        self.causes = {  # of each timeline's events
            role: sample.cause[self._orders[role]][timelines[role].event]
            for role, sample in ({plan.source: source} | targets).items()
            if sample.cause is not None
        }

    @property
    def source_design(self) -> Design:
        return self._source_design or Design(self._standard(np.array(self._columns).take(self.order, axis=1).T))

    @cached_property
    def is_large_and_regular(self) -> bool:
        """Whether so many patients stand behind each coefficient that a resample's fit is close to the first one."""
        terms = self.source_design.shared[1:]
        events = self.source.event.sum()
        if self.size < LARGE or min(events, self.size - events) < PATIENTS_A_TERM * len(terms):
            return False
        off_the_median = (terms != np.median(terms, axis=1, keepdims=True)).sum(axis=1)
        return bool((off_the_median >= PATIENTS_A_TERM).all())

    @cached_property
    def target_design(self) -> Design:
        """The target's terms, for predictions. One that never varies in the source tells a model nothing."""
        terms = np.empty((0, len(self.scale))) if self.target_terms is None else self.target_terms
        return Design(terms * self._varies)

    @cached_property
    def stacked_design(self) -> Design:
        """The source's terms above the target's, for propensity scores."""
        assert self.target_terms is not None
        return Design(np.vstack([self.source_design.shared[1:].T, self.target_terms]))

    @cached_property
    def pooled(self) -> Pooled:
        timelines = [self.source, *(self.timelines[role] for role in self.spans)]
        time = np.concatenate([timeline.time for timeline in timelines])
        event = np.concatenate([timeline.event for timeline in timelines])
        order = time_order(time, event)
        return Pooled(Timeline(time[order], event[order]), order, np.argsort(order)[: self.size])

    @cached_property
    def halves(self) -> list[Half]:
        """The seeded split of the source. A patient's copies in a resample all stay on one side."""
        random = np.random.default_rng([self.plan.bootstrap.seed, 2])
        first = random.permutation(self.size) < self.size // 2
        terms = self.source_design.shared[1:].T
        target = self.target_design.shared[1:].T
        return [Half(own, Design(terms[own]), Design(np.vstack([terms[~own], target]))) for own in (first, ~first)]

    def leaving_model(self, role: Role, horizon: float) -> LeavingModel:
        """A group's model of who leaves before the horizon. It is large, and only a `borrowed` problem keeps it."""
        kept = {} if self._leaving_models is None else self._leaving_models
        if (role, horizon) not in kept:
            kept[role, horizon] = LeavingModel(self.timelines[role], self._predictors_of(role), horizon)
        return kept[role, horizon]

    def entry_model(self, role: Role) -> EntryModel:
        """The model of the event in a group with late entry, on its terms without shapes. It is kept likewise."""
        kept = {} if self._entry_models is None else self._entry_models
        if role not in kept:
            kept[role] = EntryModel(self.timelines[role], self._predictors_of(role).without_ranks().design)
        return kept[role]

    def _predictors_of(self, role: Role) -> Predictors:
        kept = self._predictors if self._keeps else {}
        if role not in kept:
            order = self._orders[role]
            kept[role] = self._leaving(role, order) if self._leaving else Predictors.of([], [], order)
        return kept[role]

    def borrowed(self) -> "Problem":
        """A copy for fitting many rows. What it builds to do that quickly goes when it does."""
        problem = copy(self)
        problem._source_design = self.source_design.borrowed()
        problem._leaving_models = {}
        problem._entry_models = {}
        for name in "stacked_design", "halves":
            vars(problem).pop(name, None)
        return problem

    def in_file_order(self, values: Floats, role: Role | None = None) -> Floats:
        """The values of the source's patients, or of this group's."""
        unsorted = np.empty_like(values)
        unsorted[self._orders[role or self.plan.source]] = values
        return unsorted

    def _standard(self, terms: Floats) -> Floats:
        return (terms - self._centre) / self.scale

    def _sorted(self, role: Role, sample: Sample) -> tuple[Timeline | None, Floats | None]:
        """A group's timeline and its standardised terms in the same order, as far as it has them."""
        terms = None if sample.terms is None else self._standard(sample.terms)
        if sample.time is None or sample.event is None:
            return None, terms
        order = self._orders[role] = time_order(sample.time, sample.event, *self._tie_breaks(terms, sample))
        return Timeline.of(sample.time, sample.event, sample.entry, order), None if terms is None else terms[order]

    def _tie_breaks(self, terms: Floats | None, sample: Sample) -> list[Floats]:
        """Keys that order tied patients the same way whatever the row order, units or level names."""
        keys = []
        if terms is not None:
            keys += [(terms @ self.target_means).round(7), (terms**2).sum(axis=1).round(7)]
        if sample.cause is not None:
            keys.append(sample.cause.astype(float))
        if sample.entry is not None:
            keys.append(sample.entry)
        return keys


def _precision(terms: Floats, scale: Floats) -> Floats:
    """How exactly each term must balance, in its SDs. One huge value inflates those, so the bulk counts too."""
    bulk = np.array([_range_without_one_end(values) for values in terms.T])
    precision = np.minimum(BALANCE_TOLERANCE, 1e-4 * bulk / scale)
    return np.where(precision > 1e-16, precision, -np.inf)  # below rounding, balance cannot be verified


def _range_without_one_end(values: Floats) -> float:
    """The smaller of the ranges without the highest and without the lowest value. Infinite with only two values."""
    distinct = np.unique(values)
    if len(distinct) <= 2:
        return np.inf
    return min(distinct[-2] - distinct[0], distinct[-1] - distinct[1])


def problem_of(plan: Plan, cohort: Cohort) -> Problem:
    """The arrays of a cohort in which no analysed patient lacks a value, with the shapes that the plan names."""
    terms = cohort.matched_terms(plan)
    source = cohort.everyone[plan.source]
    columns = [term.source for term in terms]
    source_terms = np.array(columns).reshape(-1, len(source)).T

    groups = {role: patients for role, patients in cohort.everyone.items() if role != plan.source}
    targets = {role: _outcomes(plan, patients) for role, patients in groups.items()}
    if not plan.summary:
        ends = np.cumsum([len(patients) for patients in groups.values()])
        target_terms = np.array([term.target for term in terms]).reshape(-1, ends[-1]).T
        for role, own_terms in zip(groups, np.split(target_terms, ends[:-1]), strict=True):
            if terms and not groups[role].has_outcomes:  # so that the order of a file's rows changes no resample
                own_terms = own_terms[np.lexsort(own_terms.T)]
            targets[role] = targets[role]._replace(terms=own_terms)

    target_means = np.array([term.target_mean for term in terms])
    slack = np.array([_slack(plan, term) for term in terms])
    leaving = partial(leaving_predictors, plan, cohort)
    source_sample = _outcomes(plan, source)._replace(terms=source_terms)
    return Problem(plan, source_sample, targets, target_means, slack, leaving, columns)


def _outcomes(plan: Plan, patients: Patients) -> Sample:
    if not patients.has_outcomes:
        return Sample(None, None, None)
    cause = patients.event_times.cause[patients.kept] if plan.causes else None
    return Sample(patients.time, patients.event, None, cause, patients.entry if patients.entered_late else None)


def _slack(plan: Plan, term: Term) -> float:
    """How far the term's mean may stay from its target, in its own unit."""
    tolerance = plan.balance.tolerance_of(term.covariate)
    return tolerance * term.smd_unit if tolerance else 0.0
