"""The warnings about follow-up. Each says what was seen, why it matters and what to try."""

from collections.abc import Iterator, Sequence

import numpy as np

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.tail import LEAST_EVENTS, THIN, plateau_doubt, plateau_horizon, suggested_horizon, tail_sizes
from cureapp.estimation.batch import Horizons
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.problem import Problem
from cureapp.formatting import counted, duration_text, listing, quoted, time_text
from cureapp.group_names import the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan
from cureapp.result import Checks
from cureapp.rows import FollowUpRow
from cureapp.stats.cox import Cox
from cureapp.stats.design_matrix import Design
from cureapp.stats.kaplan_meier import Timeline, time_order

CENSORING_P = 0.01


def follow_up_checks(
    plan: Plan, fitted: Fitted, cohort: Cohort, follow_up: Sequence[FollowUpRow]
) -> tuple[Checks, list[Notice]]:
    """The figures on the tails, the plateau and the censoring, and the warnings that they call for."""
    weights = fitted.weights(fitted.primary.method)
    sizes = {}
    for role in fitted.timelines:
        horizon = np.array([fitted.horizons[role]])
        sizes[role] = float(tail_sizes(fitted, horizon, weights)[role][0])
    suggestion = suggested_horizon(fitted) if any(size < THIN for size in sizes.values()) else None
    tail = [*_thin_tail(plan, sizes, suggestion), *_few_events(plan, fitted, cohort)]
    plateau = list(_plateau(plan, fitted.horizon, follow_up, tail))
    censoring_p = _censoring_p(fitted.problems[0])
    checks = Checks(
        plateau_confirmed=not plateau,
        tail_size=sizes,
        suggested_horizon=suggestion,
        censoring_p=censoring_p,
        out_of_range=list(dict.fromkeys(term.covariate for term in cohort.terms if term.out_of_range)),
        plateau_horizon=plateau_horizon(fitted, follow_up) if plateau else None,
    )
    return checks, [*_horizons(plan, fitted.horizons), *tail, *plateau, *_censoring(plan, censoring_p)]


def _horizons(plan: Plan, horizons: Horizons) -> Iterator[Notice]:
    if not min(horizons.values()):
        seen = "Every follow-up time of a group is 0, so there is no curve to compare."
        yield Notice("no_follow_up", f"{seen} Check that the right column is chosen as the time.")
    if len(set(horizons.values())) > 1:
        readings = [f"{the_group(plan, role)} at {time_text(time, plan.time_unit)}" for role, time in horizons.items()]
        why = "Events between those times count against one group only. Use a time that every group reaches."
        yield Notice("unequal_horizons", f"The comparison reads {listing(readings)}. {why}")


def _thin_tail(plan: Plan, sizes: dict[Role, float], suggestion: float | None) -> Iterator[Notice]:
    advice = "No horizon has enough patients: more patients are needed."
    if suggestion is not None:
        advice = f"A horizon of {time_text(suggestion, plan.time_unit, exact=True)} rests on enough patients."
    for role, size in sizes.items():
        if size < THIN:
            left = counted(min(round(size), 9), "patient")
            if abs(size - round(size)) >= 1e-9:
                left = f"the equivalent of {left}"
            seen = f"At the last event in {the_group(plan, role)}, only {left} remained in follow-up"
            yield Notice("thin_tail", f"{seen}, so one event moves the curve a long way. {advice}", role)


def _few_events(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    for role, timeline in fitted.timelines.items():
        events = int(timeline.events_by(fitted.horizons[role])[0])
        if events < LEAST_EVENTS:
            column = cohort.selections[role].table.find(plan.group(role).event or "")
            values = f" (the column has {quoted(column.levels().values())})" if column else ""
            seen = f"Up to the horizon, {the_group(plan, role)} had {counted(events, 'event')}"
            advice = f"Check which values count as the event{values}, or use a later horizon."
            yield Notice("few_events", f"{seen}, too few for a reliable rate or interval. {advice}", role)


def _plateau(plan: Plan, horizon: float, follow_up: Sequence[FollowUpRow], tail: list[Notice]) -> Iterator[Notice]:
    doubts = []
    for row in follow_up:
        doubt = plateau_doubt(row)
        if doubt:
            doubts.append(f"the curve for {the_group(plan, row.group)} {doubt}")
    lacks_outcomes = len(follow_up) < len(plan.roles)
    if lacks_outcomes:
        doubts.append(f"there are no outcomes for {the_group(plan, plan.target)}")
    if tail or not horizon:
        doubts.append("too few patients or events support the end of the curves")
    if not doubts:
        return
    remedy = "Add those outcomes to check it." if lacks_outcomes else "Only longer follow-up can settle it."
    message = (
        f"The data do not show that patients who stay event-free are cured: {'; '.join(doubts)}. Read the number "
        f"as the share event-free at {duration_text(horizon, plan.time_unit)}. {remedy}"
    )
    yield Notice("plateau_unconfirmed", message)


def _censoring_p(problem: Problem) -> float | None:
    """The likelihood-ratio test of a Cox model of the source's censoring on the terms. None if there is no model."""
    from scipy.special import chdtrc

    source = problem.source
    terms = problem.source_design.shared[1:]
    if source.event.all() or not len(terms):
        return None
    freedom = int(np.linalg.matrix_rank(terms @ terms.T / len(source.time), tol=1e-9))
    if not freedom:
        return None
    censored = ~source.event
    order = time_order(source.time, censored)
    cox = Cox(Design(terms.T[order]), Timeline(source.time[order], censored[order]))
    everyone = np.ones((1, problem.size))
    beta = cox.fit(everyone, everyone).point
    gain = cox.log_likelihood(beta, everyone) - cox.log_likelihood(np.zeros_like(beta), everyone)
    return float(chdtrc(freedom, max(2 * gain[0], 0)))


def _censoring(plan: Plan, p: float | None) -> Iterator[Notice]:
    if p is not None and p < CENSORING_P:
        seen = f"In {the_group(plan, plan.source)}, how long patients were followed depends on their covariates."
        why = "The method assumes that it does not, so the estimate may be biased."
        advice = "Try an earlier horizon, and compare the pseudo-value and Kaplan–Meier estimates."
        yield Notice("dependent_censoring", f"{seen} {why} {advice}", plan.source)
