"""The warnings. Each says what was seen, why it matters and what to try."""

from collections.abc import Iterator

import numpy as np

from cureapp.analysis.feasibility import conflicting
from cureapp.analysis.methods import METHODS
from cureapp.analysis.point import Point
from cureapp.analysis.tail import THIN, plateau_doubt, suggested_horizon, tail_sizes
from cureapp.data.terms import Term
from cureapp.data.warnings import data_notices
from cureapp.notices import Notice, amount, counted, listing, quoted, time_text
from cureapp.plan import Role
from cureapp.result import Checks, Row
from cureapp.stats.calibration import effective_size
from cureapp.stats.cox import Cox
from cureapp.stats.design import Design
from cureapp.stats.newton import Status
from cureapp.stats.survival import Timeline, time_order

LEAST_ESS = 30
LARGEST_SMD = 0.1
LEAST_EVENTS = 5
CENSORING_P = 0.01


def run_checks(point: Point, balance: list[Row], follow_up: list[Row]) -> tuple[Checks, list[Notice]]:
    weights = point.weights(point.primary.method)
    sizes = {
        role: float(tail_sizes(point, np.array([point.horizon(role)]), weights)[role][0]) for role in point.timelines
    }
    suggestion = suggested_horizon(point) if any(size < THIN for size in sizes.values()) else None
    tail = [*_thin_tail(point, sizes, suggestion), *_few_events(point)]
    plateau = [*_plateau(point, follow_up, tail)]
    checks = Checks(not plateau, sizes, suggestion, _censoring_p(point))
    notices = [
        *_fits(point),
        *_weights(point),
        *_imbalance(point, balance),
        *data_notices(point.plan, point.cohort),
        *_horizons(point),
    ]
    return checks, [*notices, *tail, *plateau, *_censoring(point, checks.censoring_p)]


def resampling_notices(estimates: list[Row], runs: int) -> Iterator[Notice]:
    failed: dict[str, int] = {}
    for row in estimates:
        failed[row["method"]] = max(failed.get(row["method"], 0), row.get("failed_runs", 0))
    for method, count in failed.items():
        if count > 0.01 * runs:
            effect = (
                "so there is no interval" if 2 * count > runs else "so its interval, from the rest, may be too narrow"
            )
            yield Notice(
                "bootstrap_failures",
                f"{METHODS[method].label} gave no answer in {count:,} of {runs:,} resamples ({count / runs:.0%}), "
                f"{effect}. The result leans on a few patients; try fewer covariates or merge rare levels.",
                method=method,
            )


def _fits(point: Point) -> Iterator[Notice]:
    plan = point.plan
    for method in point.methods:
        label = METHODS[method].label
        if point.status(method) == Status.INFEASIBLE:
            conflict = conflicting(plan, point.cohort, method)
            names = tuple(covariate.name for covariate in conflict.covariates)
            outside = [
                term for term in conflict.terms if not term.source.min() <= term.target_mean <= term.source.max()
            ]
            facts = "; ".join(
                _range_against_target(point, term)
                for term in (outside if outside and len(names) == 1 else conflict.terms)[:12]
            )
            limits = " within the bounds set" if plan.balance.bounds else ""
            what = (
                f"on {listing(names)}{' together' if len(names) > 1 else ''} ({facts})"
                if names
                else "with so few patients"
            )
            yield Notice(
                "infeasible",
                f"{label} has no answer: no weights{limits} make {plan.the(plan.source)} resemble "
                f"{plan.the(plan.target)} {what}. Any other method's number extrapolates beyond the patients "
                "seen. Drop a covariate, restrict both groups to the patients they share, or allow some imbalance.",
                method=method,
                columns=names,
            )
        elif point.status(method) == Status.NOT_CONVERGED:
            yield Notice(
                "not_converged",
                f"{label} has no answer because its fit did not converge. That usually means a covariate separates "
                "the patients or their outcomes almost perfectly. Try fewer covariates or merge rare levels.",
                method=method,
            )


def _range_against_target(point: Point, term: Term) -> str:
    source, target = point.plan.the(point.plan.source), point.plan.the(point.plan.target)
    if term.is_share:
        return f"{term.name} is {term.source.mean():.0%} in {source} and {term.target_mean:.0%} in {target}"
    return (
        f"{term.name} runs from {amount(term.source.min())} to {amount(term.source.max())} in {source} "
        f"and averages {amount(term.target_mean)} in {target}"
    )


def _weights(point: Point) -> Iterator[Notice]:
    source, size = point.plan.source, point.study.size
    for method in point.weighting_methods:
        weights, label = point.weights(method), METHODS[method].label
        if weights is None:
            continue
        ess = float(effective_size(weights))
        if method == point.primary.method and ess < max(LEAST_ESS, size / 3) - 1e-6:
            yield Notice(
                "low_ess",
                f"The {counted(size, 'patient')} in {point.plan.the(source)} carry the information of only about "
                f"{ess:,.0f}, so a few of them can swing the answer. Keep only the covariates that matter most, "
                "or find more patients who resemble the other group.",
                source,
                method,
            )
        if negative := int((weights < 0).sum()):
            yield Notice(
                "negative_weights",
                f"{label} gives {counted(negative, 'patient')} a negative weight, so it extrapolates and has no "
                "Kaplan–Meier curve. Use the entropy distance, whose weights are never negative.",
                source,
                method,
            )
        estimate = float(weights @ point.batch.pseudo[0])
        if not -1e-9 <= estimate <= 1 + 1e-9:
            yield Notice(
                "outside_unit_interval",
                f"The pseudo-value estimate of {label} is {estimate:.1%}, which no real rate can be; comparisons "
                f"use {float(estimate > 0):.0%}. A few heavily weighted patients cause this. Prefer the weighted "
                "Kaplan–Meier estimate, or an earlier horizon.",
                source,
                method,
            )


def _imbalance(point: Point, balance: list[Row]) -> Iterator[Notice]:
    methods = [point.primary.method]
    if point.weights(point.primary.method) is None:
        methods = [name for name in point.methods if name != "unadjusted" and point.weights(name) is not None]
    for method in methods:
        # A term that is constant in each group but differs between them has no SMD, and is as far off as can be.
        apart = [row for row in balance if row["method"] == method and not abs(row["smd_after"]) <= LARGEST_SMD + 1e-6]
        if apart:
            names = tuple(dict.fromkeys(row["covariate"] for row in apart))
            yield Notice(
                "residual_imbalance",
                f"Under {METHODS[method].label}, the groups still differ in {listing(names)} by more than 0.1 standard "
                "deviations, so part of the difference in outcome may come from that. Compare with a method that "
                "matches every covariate exactly, or restrict the population.",
                method=method,
                columns=names,
            )


def _horizons(point: Point) -> Iterator[Notice]:
    if point.study.horizon != point.study.target_horizon:
        read = listing(f"{point.plan.the(role)} at {point.time_text(point.horizon(role))}" for role in point.timelines)
        yield Notice(
            "unequal_horizons",
            f"The comparison reads {read}. Events between those times count against one group only. "
            "Use the last time that both groups reach.",
        )


def _thin_tail(point: Point, sizes: dict[Role, float], suggestion: float | None) -> Iterator[Notice]:
    advice = "No horizon has enough patients: more patients or fewer covariates are needed."
    if suggestion is not None:
        advice = f"A horizon of {time_text(suggestion, point.cohort.unit, exact=True)} rests on enough patients."
    for role, size in sizes.items():
        if size < THIN:
            weighted = "" if abs(size - round(size)) < 1e-9 else "the equivalent of "
            yield Notice(
                "thin_tail",
                f"At the last event in {point.plan.the(role)}, only "
                f"{weighted}{counted(min(round(size), 9), 'patient')} remained in follow-up, so one event moves the "
                f"curve a long way. {advice}",
                role,
            )


def _few_events(point: Point) -> Iterator[Notice]:
    for role, timeline in point.timelines.items():
        events = int(timeline.events_by(point.horizon(role))[0])
        if events < LEAST_EVENTS:
            column = point.cohort.groups[role].selection.table.column(str(point.plan.group(role).event))
            yield Notice(
                "few_events",
                f"Up to the horizon, {point.plan.the(role)} had {counted(events, 'event')}, too few for a reliable "
                "rate or interval. Check which values count as the event (here the column has "
                f"{quoted(column.levels().values())}), or use a later horizon.",
                role,
            )


def _plateau(point: Point, follow_up: list[Row], tail: list[Notice]) -> Iterator[Notice]:
    doubts = [
        f"the curve for {point.plan.the(row['group'])} {doubt}" for row in follow_up if (doubt := plateau_doubt(row))
    ]
    if len(follow_up) < 2:
        doubts.append(f"there are no outcomes for {point.plan.the(point.plan.target)}")
    if tail:
        doubts.append("too few patients or events support the end of the curves")
    if doubts:
        yield Notice(
            "plateau_unconfirmed",
            f"The data do not show that patients who stay event-free are cured: {'; '.join(doubts)}. Read the number "
            f"as the share event-free at {point.time_text(point.study.horizon)}. Only longer follow-up can settle it.",
        )


def _censoring_p(point: Point) -> float | None:
    """The likelihood-ratio test of a Cox model of the source's censoring times on the terms."""
    from scipy.special import chdtrc

    source, terms = point.study.source, point.study.source_design.shared[1:]
    freedom = int(np.linalg.matrix_rank(terms @ terms.T / len(source.time), tol=1e-9)) if len(terms) else 0
    if source.event.all() or not freedom:
        return None
    order = time_order(source.time, ~source.event)
    cox = Cox(Design(terms.T[order]), Timeline(source.time[order], ~source.event[order]))
    everyone = point.batch.counts
    beta = cox.fit(everyone, everyone).point
    gain = cox.log_likelihood(beta, everyone) - cox.log_likelihood(np.zeros_like(beta), everyone)
    return float(chdtrc(freedom, max(2 * gain[0], 0)))


def _censoring(point: Point, p_value: float | None) -> Iterator[Notice]:
    if p_value is not None and p_value < CENSORING_P:
        yield Notice(
            "dependent_censoring",
            f"In {point.plan.the(point.plan.source)}, how long patients were followed depends on their covariates. "
            "The method assumes that it does not, so the estimate may be biased. Try an earlier horizon, and "
            "compare the pseudo-value and Kaplan–Meier estimates.",
            point.plan.source,
        )
