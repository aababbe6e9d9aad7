"""A cohort as sorted, standardised arrays: all that the estimators need."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.caching import cached_property
from cureapp.cohort.patients import Cohort
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.stats.calibration import BALANCE_TOLERANCE
from cureapp.stats.design_matrix import Design
from cureapp.stats.kaplan_meier import Timeline, time_order


class Sample(NamedTuple):
    """A group in any order. A published target lacks terms, and may lack outcomes."""

    time: Floats | None
    event: Flags | None
    terms: Floats | None


class Problem:
    def __init__(
        self, plan: Plan, source: Sample, targets: dict[Role, Sample], target_means: Floats, slack: Floats
    ) -> None:
        """The `targets` together are the population to resemble. `target_means` and `slack` are in the terms' units."""
        assert source.time is not None and source.event is not None and source.terms is not None
        self.plan, self._raw_terms = plan, source.terms
        self._varies = np.ptp(source.terms, axis=0) > 0
        self._centre = np.where(self._varies, source.terms.mean(axis=0), source.terms[0])
        self.scale = np.where(self._varies, source.terms.std(axis=0), np.maximum(np.abs(self._centre), 1))
        self.target_means, self.slack = self._standard(target_means), slack / self.scale

        terms = self._standard(source.terms)
        self.order = time_order(source.time, source.event, *self._tie_breaks(terms))
        self.source = Timeline(source.time[self.order], source.event[self.order])
        self.source_design = Design(terms[self.order])

        self.size, self.target_size = len(source.time), 0
        self.spans: dict[Role, slice] = {}  # where each group lies among the target's patients
        timelines, target_terms = {plan.source: self.source}, []
        for role, target in targets.items():
            terms = np.empty((0, 0)) if target.terms is None else self._standard(target.terms)
            size = len(terms)
            if target.time is not None and target.event is not None:
                order = time_order(target.time, target.event, *(self._tie_breaks(terms) if size else ()))
                timelines[role] = Timeline(target.time[order], target.event[order])
                terms, size = terms[order] if size else terms, len(order)
            target_terms += [terms] if len(terms) else []
            self.spans[role] = slice(self.target_size, self.target_size + size)
            self.target_size += size
        self.target_terms = np.vstack(target_terms) if target_terms else None
        self.timelines = {role: timelines[role] for role in plan.roles if role in timelines}
        self.common_time = min(timeline.last_time for timeline in timelines.values())

    @cached_property
    def precision(self) -> Floats:
        """How exactly each term must balance, in its SDs. One huge value inflates those, so the bulk counts too."""
        distinct = map(np.unique, self._raw_terms.T)
        bulk = [min(own[-2] - own[0], own[-1] - own[1]) if len(own) > 2 else np.inf for own in distinct]
        precision = np.minimum(BALANCE_TOLERANCE, 1e-4 * np.array(bulk) / self.scale)
        return np.where(precision > 1e-16, precision, -np.inf)  # below rounding, balance cannot be verified

    @cached_property
    def target_design(self) -> Design:
        """For predictions. A term that never varies in the source tells a model nothing."""
        terms = np.empty((0, len(self.scale))) if self.target_terms is None else self.target_terms
        return Design(terms * self._varies)

    @cached_property
    def stacked_design(self) -> Design:
        assert self.target_terms is not None
        return Design(np.vstack([self.source_design.shared[1:].T, self.target_terms]))

    @cached_property
    def pooled(self) -> tuple[Timeline, Ints, Ints]:
        """Every group's outcomes, the order that sorts them, and where the source's patients land."""
        timelines = [self.source, *(self.timelines[role] for role in self.spans)]
        time = np.concatenate([timeline.time for timeline in timelines])
        event = np.concatenate([timeline.event for timeline in timelines])
        order = time_order(time, event)
        return Timeline(time[order], event[order]), order, np.argsort(order)[: self.size]

    @cached_property
    def first_half(self) -> Flags:
        """The seeded split. A patient's copies in a resample all stay on one side."""
        return np.random.default_rng([self.plan.bootstrap.seed, 2]).permutation(self.size) < self.size // 2

    def in_file_order(self, values: Floats) -> Floats:
        return values[np.argsort(self.order)]

    def _standard(self, terms: Floats) -> Floats:
        return (terms - self._centre) / self.scale

    def _tie_breaks(self, terms: Floats) -> tuple[Floats, Floats]:
        """Keys that order tied patients the same way whatever the row order, units or level names."""
        return (terms @ self.target_means).round(7), (terms**2).sum(axis=1).round(7)


def problem_of(plan: Plan, cohort: Cohort) -> Problem:
    terms, source = cohort.terms, cohort.groups[plan.source]
    groups = {role: patients for role, patients in cohort.groups.items() if role != plan.source}
    sizes = [len(patients) for patients in groups.values()]
    own_terms: Sequence[Floats | None] = [None] * len(groups)
    if not plan.summary:
        own_terms = np.split(np.array([term.target for term in terms]).reshape(-1, sum(sizes)).T, np.cumsum(sizes)[:-1])
    tolerances = [plan.balance.tolerance_of(term.covariate) for term in terms]
    return Problem(
        plan,
        Sample(source.time, source.event, np.array([term.source for term in terms]).reshape(-1, len(source)).T),
        {role: Sample(each.time, each.event, own) for (role, each), own in zip(groups.items(), own_terms, strict=True)},
        np.array([term.target_mean for term in terms]),
        np.array([tolerance and tolerance * term.smd_unit for term, tolerance in zip(terms, tolerances, strict=True)]),
    )
