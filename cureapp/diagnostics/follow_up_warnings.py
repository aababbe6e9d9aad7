"""The warnings about follow-up. Each says what was seen, why it matters and what to try."""

from collections.abc import Iterator, Sequence

import numpy as np

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.entry_warnings import entry_notices, thin_starts
from cureapp.diagnostics.tail import (
    LEAST_EVENTS,
    THIN,
    censoring_doubt,
    plateau_doubt,
    plateau_horizon,
    suggested_horizon,
    tail_sizes,
)
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import named_like
from cureapp.endpoint_words import state_of
from cureapp.estimation.batch import Horizons
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.horizons import supported_horizon
from cureapp.formatting import counted, duration_text, listing, quoted, time_text
from cureapp.group_names import the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan
from cureapp.result import Checks
from cureapp.rows import FollowUpRow

OLD_AGE = 60  # years; from here on, deaths from other causes show within a study's follow-up
OLDEST = 120  # beyond this, the ages are not in years


def follow_up_checks(
    plan: Plan, fitted: Fitted, cohort: Cohort, follow_up: Sequence[FollowUpRow], about_the_data: Sequence[Notice]
) -> tuple[Checks, list[Notice]]:
    """The figures on the tails and the plateau, and the warnings about them."""
    sizes = _sizes_at_the_horizon(fitted)
    suggestion = suggested_horizon(fitted) if any(size < THIN for size in sizes.values()) else None
    tail = list(tail_notices(plan, fitted, cohort, suggestion))
    censoring = censoring_doubt(about_the_data)
    plateau = list(_plateau(plan, cohort, fitted.horizon, follow_up, tail, censoring))
    checks = Checks(
        plateau_confirmed=not plateau,
        tail_size=sizes,
        thin_start=thin_starts(fitted),
        suggested_horizon=suggestion,
        out_of_range=list(dict.fromkeys(term.covariate for term in cohort.terms if term.out_of_range)),
        plateau_horizon=plateau_horizon(fitted, follow_up)
        if plateau and not (censoring or plan.event_is_good)
        else None,
        supported_horizon=supported_horizon(fitted.plan, fitted.problems[0], fitted.reaches),
    )
    return checks, [*_horizons(plan, fitted.horizons), *tail, *plateau]


def _sizes_at_the_horizon(fitted: Fitted) -> dict[Role, float]:
    weights = fitted.weights(fitted.primary.method)
    sizes = {}
    for role in fitted.timelines:
        horizon = np.array([fitted.horizons[role]])
        sizes[role] = float(tail_sizes(fitted, horizon, weights)[role][0])
    return sizes


def tail_notices(plan: Plan, fitted: Fitted, cohort: Cohort, suggestion: float | None = None) -> Iterator[Notice]:
    """The warnings of too few patients or events. `suggestion` is a horizon that has enough."""
    yield from _thin_tail(plan, _sizes_at_the_horizon(fitted), suggestion)
    yield from entry_notices(plan, fitted)
    yield from _few_events(plan, fitted, cohort)


def _horizons(plan: Plan, horizons: Horizons) -> Iterator[Notice]:
    if not min(horizons.values()):
        seen = "Every follow-up time of a group is 0, so there is no curve to compare."
        yield Notice("no_follow_up", f"{seen} Check that the right column is chosen as the time.")
    if len(set(horizons.values())) > 1:
        readings = [f"{the_group(plan, role)} at {time_text(time, plan.time_unit)}" for role, time in horizons.items()]
        why = "Events between those times count against one group only. Use a time that every group reaches."
        yield Notice("unequal_horizons", f"The comparison reads {listing(readings)}. {why}")


def _thin_tail(plan: Plan, sizes: dict[Role, float], suggestion: float | None) -> Iterator[Notice]:
    advice = "No horizon has 10 effective patients in every group: more patients are needed."
    if suggestion is not None:
        advice = f"At a horizon of {time_text(suggestion, plan.time_unit, exact=True)}, there are at least 10."
    for role, size in sizes.items():
        if size < THIN:
            is_weighted = abs(size - round(size)) >= 1e-9
            left = counted(min(round(size), 9), "effective patient" if is_weighted else "patient")
            if is_weighted:
                left += " (what those left are worth, once weighted)"
            seen = f"At the last event in {the_group(plan, role)}, only {left} remained in follow-up"
            yield Notice("thin_tail", f"{seen}, so one event moves the curve a long way. {advice}", role)


def _few_events(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    for role, timeline in fitted.timelines.items():
        events = int(timeline.events_by(fitted.horizons[role])[0])
        if events < LEAST_EVENTS:
            selection = cohort.selections.get(role)  # a subgroup has none
            column = selection.table.find(plan.group(role).event or "") if selection else None
            values = f" (the column has {quoted(column.levels().values())})" if column else ""
            seen = f"Up to the horizon, {the_group(plan, role)} had {counted(events, 'event')}"
            advice = f"Check which values count as the event{values}, or use a later horizon."
            yield Notice("few_events", f"{seen}, too few for a reliable rate or interval. {advice}", role)


def _plateau(
    plan: Plan,
    cohort: Cohort,
    horizon: float,
    follow_up: Sequence[FollowUpRow],
    tail: list[Notice],
    censoring: str | None,
) -> Iterator[Notice]:
    if plan.event_is_good:
        when = duration_text(horizon, plan.time_unit)
        yield Notice(
            "plateau_unconfirmed", f"The event is a good one, so what counts is the share {plan.words.who} by {when}."
        )
        return
    doubts = [censoring] if censoring else []
    for row in follow_up:
        doubt = plateau_doubt(row)
        if doubt:
            doubts.append(f"the curve for {the_group(plan, row.group)} {doubt}")
    lacks_outcomes = len(follow_up) < len(plan.roles)
    if lacks_outcomes:
        doubts.append(f"there are no outcomes for {the_group(plan, plan.target)}")
    if tail or not horizon:
        doubts.append("too few patients or events support the ends of the curves")
    if not doubts:
        return
    if censoring:
        remedy = "Only an endpoint that counts every death can show a cure."
    elif lacks_outcomes:
        remedy = "It can be checked once they are known."
    else:
        remedy = _what_could_settle_it(cohort)
    state = state_of(plan.endpoint)
    message = (
        f"The data do not show that patients who stay {state} are cured: {'; '.join(doubts)}. Read the number "
        f"as the share {state} at {duration_text(horizon, plan.time_unit)}. {remedy}"
    )
    yield Notice("plateau_unconfirmed", message)


def _what_could_settle_it(cohort: Cohort) -> str:
    """Whether waiting may help. Where patients die of other causes, a curve that counts deaths never levels off."""
    age = _upper_quartile_of_age(cohort)
    if OLD_AGE <= age < OLDEST:
        return (
            f"Longer follow-up may not settle it: a quarter of the patients were {age:.0f} or older at the start, and "
            "may die of other causes first."
        )
    return "Longer follow-up may settle it, unless patients die of other causes first."


def _upper_quartile_of_age(cohort: Cohort) -> float:
    """From each group's first column that is named as an age. NaN if there is none."""
    ages = [np.empty(0)]
    for role, selection in cohort.selections.items():
        for column in named_like(selection.table, name_patterns.AGE)[:1]:
            recorded = selection.as_recorded(column.name)
            ages.append(recorded.provisional_numbers()[cohort.everyone[role].kept])
    known = np.concatenate(ages)
    known = known[np.isfinite(known)]
    return float(np.quantile(known, 0.75, method="lower")) if len(known) else np.nan
