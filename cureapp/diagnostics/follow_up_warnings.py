"""The warnings about follow-up. Each says what was seen, why it matters and what to try."""

from collections.abc import Iterator, Sequence

import numpy as np

from cureapp.cohort.patients import Cohort
from cureapp.diagnostics.tail import LEAST_EVENTS, THIN, plateau_doubt, plateau_horizon, suggested_horizon, tail_sizes
from cureapp.estimation.batch import Horizons
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.problem import Problem
from cureapp.formatting import counted, duration_text, listing, quoted, time_text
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
    weights = fitted.weights(fitted.primary.method)
    at_horizon = {role: tail_sizes(fitted, np.array([time]), weights) for role, time in fitted.horizons.items()}
    sizes = {role: float(at_horizon[role][role][0]) for role in fitted.timelines}
    suggestion = suggested_horizon(fitted) if any(size < THIN for size in sizes.values()) else None
    tail = [*_thin_tail(plan, sizes, suggestion), *_few_events(plan, fitted, cohort)]
    plateau, censoring_p = [*_plateau(plan, fitted.horizon, follow_up, tail)], _censoring_p(fitted.problems[0])
    beyond = list(dict.fromkeys(term.covariate for term in cohort.terms if term.out_of_range))
    notices = [*_horizons(plan, fitted.horizons), *tail, *plateau, *_censoring(plan, censoring_p)]
    later = plateau_horizon(fitted, follow_up) if plateau else None
    return Checks(not plateau, sizes, suggestion, censoring_p, beyond, later), notices


def _horizons(plan: Plan, horizons: Horizons) -> Iterator[Notice]:
    if not min(horizons.values()):
        seen = "Every follow-up time of a group is 0, so there is no curve to compare."
        yield Notice("no_follow_up", f"{seen} Check that the right column is chosen as the time.")
    if len(set(horizons.values())) > 1:
        read = listing(f"{plan.the(role)} at {time_text(time, plan.time_unit)}" for role, time in horizons.items())
        why = "Events between those times count against one group only. Use a time that every group reaches."
        yield Notice("unequal_horizons", f"The comparison reads {read}. {why}")


def _thin_tail(plan: Plan, sizes: dict[Role, float], suggestion: float | None) -> Iterator[Notice]:
    advice = "No horizon has enough patients: more patients are needed."
    if suggestion is not None:
        advice = f"A horizon of {time_text(suggestion, plan.time_unit, exact=True)} rests on enough patients."
    for role, size in sizes.items():
        if size < THIN:
            weighted = "" if abs(size - round(size)) < 1e-9 else "the equivalent of "
            left = f"{weighted}{counted(min(round(size), 9), 'patient')}"
            seen = f"At the last event in {plan.the(role)}, only {left} remained in follow-up"
            yield Notice("thin_tail", f"{seen}, so one event moves the curve a long way. {advice}", role)


def _few_events(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    for role, timeline in fitted.timelines.items():
        events = int(timeline.events_by(fitted.horizons[role])[0])
        if events < LEAST_EVENTS:
            column = cohort.groups[role].selection.table.find(plan.group(role).event or "")
            values = f" (the column has {quoted(column.levels().values())})" if column else ""
            seen = f"Up to the horizon, {plan.the(role)} had {counted(events, 'event')}"
            advice = f"Check which values count as the event{values}, or use a later horizon."
            yield Notice("few_events", f"{seen}, too few for a reliable rate or interval. {advice}", role)


def _plateau(plan: Plan, horizon: float, follow_up: Sequence[FollowUpRow], tail: list[Notice]) -> Iterator[Notice]:
    doubts = [f"the curve for {plan.the(row.group)} {doubt}" for row in follow_up if (doubt := plateau_doubt(row))]
    if lacking := len(follow_up) < len(plan.roles):
        doubts.append(f"there are no outcomes for {plan.the(plan.target)}")
    if tail or not horizon:
        doubts.append("too few patients or events support the end of the curves")
    remedy = "Add those outcomes to check it." if lacking else "Only longer follow-up can settle it."
    if doubts:
        yield Notice(
            "plateau_unconfirmed",
            f"The data do not show that patients who stay event-free are cured: {'; '.join(doubts)}. Read the number "
            f"as the share event-free at {duration_text(horizon, plan.time_unit)}. {remedy}",
        )


def _censoring_p(problem: Problem) -> float | None:
    """The likelihood-ratio test of a Cox model of the source's censoring times on the terms."""
    from scipy.special import chdtrc

    source, terms = problem.source, problem.source_design.shared[1:]
    freedom = int(np.linalg.matrix_rank(terms @ terms.T / len(source.time), tol=1e-9)) if len(terms) else 0
    if source.event.all() or not freedom:
        return None
    order = time_order(source.time, ~source.event)
    cox = Cox(Design(terms.T[order]), Timeline(source.time[order], ~source.event[order]))
    everyone = np.ones((1, problem.size))
    beta = cox.fit(everyone, everyone).point
    gain = cox.log_likelihood(beta, everyone) - cox.log_likelihood(np.zeros_like(beta), everyone)
    return float(chdtrc(freedom, max(2 * gain[0], 0)))


def _censoring(plan: Plan, p_value: float | None) -> Iterator[Notice]:
    if p_value is not None and p_value < CENSORING_P:
        seen = f"In {plan.the(plan.source)}, how long patients were followed depends on their covariates."
        why = "The method assumes that it does not, so the estimate may be biased."
        advice = "Try an earlier horizon, and compare the pseudo-value and Kaplan–Meier estimates."
        yield Notice("dependent_censoring", f"{seen} {why} {advice}", plan.source)
