"""The warnings about both ends of follow-up, and what must be said wherever a rate is called a cure rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cureapp.core.estimation.batch import Horizons
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.formatting import counted, decimal, duration_text, joined, listing, quoted, time_text
from cureapp.core.group_names import all_groups, the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import Notice, Role
from cureapp.core.result import Checks, Result
from cureapp.core.rows import FollowUpRow
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.tables.tail import LARGEST_FALL, LEAST_EVENTS, THIN, PlateauDoubt, plateau_doubt, plateau_horizon
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import named_like
from cureapp.data.study import Study
from cureapp.data.vocabulary import state_of, words_of

LARGEST_BIAS = 0.02  # in a rate, from uneven entry
PLAIN_LINK = 2.58  # a z score, for p = 0.01

PLATEAU_DOUBTS: dict[PlateauDoubt, str] = {
    "no_events": "has no events to judge by",
    "no_cured": "shows no sign of a cured fraction",
    "no_better_fit": "is described just as well by a curve with no cure",
    "still_falling": "is still falling late in follow-up",
    "not_yet_level": "has not levelled off by the horizon",
}
OLD_AGE = 60  # years; from here on, deaths from other causes show within a study's follow-up
OLDEST = 120  # beyond this, the ages are not in years


def follow_up_notices(plan: Plan, fitted: Fitted, study: Study, checks: Checks) -> Iterator[Notice]:
    yield from _horizons(plan, fitted.horizons)
    yield from _thin_tail(plan, checks.tail_size, checks.suggested_horizon)
    yield from _entry_notices(plan, fitted, checks.thin_start)
    yield from _few_events(plan, fitted, study)


def with_plateau(result: Result, fitted: Fitted, study: Study) -> Result:
    """The result with its plateau confirmed, or else with a note on why not and any horizon that would confirm it."""
    plan = result.plan
    follow_up = result.rows(FollowUpRow)
    tail = result.notices("thin_tail", "unseen_start", "uneven_entry", "few_events")
    censoring = censoring_doubt(result.warnings)
    notes = list(_plateau(plan, study, fitted.horizon, follow_up, tail, censoring))
    may_come_later = notes and not (censoring or plan.event_is_good)
    later = plateau_horizon(fitted, follow_up) if may_come_later else None
    checks = replace(result.checks, plateau_confirmed=not notes, plateau_horizon=later)
    return replace(result, checks=checks, warnings=(*result.warnings, *notes))


def censoring_doubt(notices: Sequence[Notice]) -> str | None:
    """Why a level curve would be no cure, given who counts as censored; None if it would be one."""
    if any(notice.code == "deaths_censored" for notice in notices):
        return "patients who died count as censored"
    if any(notice.code == "censored_values" and not notice.accepted for notice in notices):
        return "some who count as censored may not have been well"
    return None


def _entry_notices(plan: Plan, fitted: Fitted, thin_starts: dict[Role, float]) -> Iterator[Notice]:
    for role, size in thin_starts.items():
        few = counted(min(round(size), 9), "effective patient")
        seen = f"At an early event in {the_group(plan, role)}, only {few} had entered"
        why = "so that one event lowers the whole curve after it"
        yield Notice("thin_tail", f"{seen}, {why}. {_later_landmark(plan, fitted.timelines[role])}", role)
    for role, timeline in fitted.timelines.items():
        if timeline.entry is not None:
            yield from _unseen_start(plan, fitted, role, timeline.entry.min())
            yield from _uneven_entry(plan, fitted, role, timeline.entry)


def _unseen_start(plan: Plan, fitted: Fitted, role: Role, first: float) -> Iterator[Notice]:
    """What was missed is judged by the other groups meanwhile, and by as long a stretch of its own just after."""
    own = fitted.timelines[role]
    missed = max(_fall_by(each, 2 * first if each is own else first) for each in fitted.timelines.values())
    if first > 0 and missed > LARGEST_FALL:
        message = (
            f"Nobody in {the_group(plan, role)} was seen before {duration_text(first, plan.time_unit)}, so its curve "
            f"misses every event until then, and may be {decimal(100 * missed, 0)} points off. No weights can mend "
            f"that. {_later_landmark(plan, own)}"
        )
        yield Notice("unseen_start", message, role)


def _uneven_entry(plan: Plan, fitted: Fitted, role: Role, entry: Floats) -> Iterator[Notice]:
    model = fitted.problems[0].entry_model(role)
    if abs(model.link_to_prognosis()) < PLAIN_LINK:
        return
    weights = fitted.weights(fitted.primary.method) if role == plan.source else None
    bias = model.bias(np.ones(len(entry)) if weights is None else weights, fitted.horizons[role])
    if abs(bias) > LARGEST_BIAS:
        who = "less" if bias > 0 else "more"
        way = "high" if (bias > 0) != bool(plan.event_is_good) else "low"
        when = duration_text(np.quantile(entry, 0.8), plan.time_unit)
        message = (
            f"In {the_group(plan, role)}, those who are {who} likely to have the event entered sooner, so the start of "
            f"its curve rests on them. Its rate may be {decimal(100 * abs(bias), 0)} points too {way}. Compare with a "
            f"landmark at {when} in {all_groups(plan)}, when most had entered."
        )
        yield Notice("uneven_entry", message, role)


def _fall_by(timeline: Timeline, time: float) -> float:
    return float(1 - timeline.plain_curve[timeline.events_by(time)[0]])


def _later_landmark(plan: Plan, timeline: Timeline) -> str:
    assert timeline.entry is not None
    entries = np.unique(timeline.entry)
    enough = entries[timeline.at_risk(np.nextafter(entries, np.inf)) > THIN]
    if not len(enough):
        return "More patients are needed."
    when = duration_text(enough[0], plan.time_unit)
    return f"From {when} on, 10 were at risk: keep the entry, and give {all_groups(plan)} a landmark there."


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


def _few_events(plan: Plan, fitted: Fitted, study: Study) -> Iterator[Notice]:
    for role, timeline in fitted.timelines.items():
        events = int(timeline.events_by(fitted.horizons[role])[0])
        if events < LEAST_EVENTS:
            selection = study.selections.get(role)  # a subgroup has none
            column = selection.table.find(plan.group(role).event or "") if selection else None
            values = f" (the column has {quoted(column.levels().values())})" if column else ""
            seen = f"Up to the horizon, {the_group(plan, role)} had {counted(events, 'event')}"
            advice = f"Check which values count as the event{values}, or use a later horizon."
            yield Notice("few_events", f"{seen}, too few for a reliable rate or interval. {advice}", role)


def _plateau(
    plan: Plan,
    study: Study,
    horizon: float,
    follow_up: Sequence[FollowUpRow],
    tail: list[Notice],
    censoring: str | None,
) -> Iterator[Notice]:
    if plan.event_is_good:
        when = duration_text(horizon, plan.time_unit)
        yield Notice(
            "plateau_unconfirmed",
            f"The event is a good one, so what counts is the share {words_of(plan).who} by {when}.",
        )
        return
    doubts = [censoring] if censoring else []
    for row in follow_up:
        doubt = plateau_doubt(row)
        if doubt:
            doubts.append(f"the curve for {the_group(plan, row.group)} {PLATEAU_DOUBTS[doubt]}")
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
        remedy = _what_could_settle_it(study)
    state = state_of(plan.endpoint)
    message = (
        f"The data do not show that patients who stay {state} are cured: {'; '.join(doubts)}. Read the number "
        f"as the share {state} at {duration_text(horizon, plan.time_unit)}. {remedy}"
    )
    yield Notice("plateau_unconfirmed", message)


def _what_could_settle_it(study: Study) -> str:
    """Whether waiting may help. Where patients die of other causes, a curve that counts deaths never levels off."""
    age = _upper_quartile_of_age(study)
    if OLD_AGE <= age < OLDEST:
        return (
            f"Longer follow-up may not settle it: a quarter of the patients were {age:.0f} or older at the start, and "
            "may die of other causes first."
        )
    return "Longer follow-up may settle it, unless patients die of other causes first."


def _upper_quartile_of_age(study: Study) -> float:
    """From each group's first column that is named as an age. NaN if there is none."""
    ages = [np.empty(0)]
    for role, selection in study.selections.items():
        for column in named_like(selection.table, name_patterns.AGE)[:1]:
            recorded = selection.as_recorded(column.name)
            ages.append(recorded.provisional_numbers()[study.everyone[role].kept])
    known = np.concatenate(ages)
    known = known[np.isfinite(known)]
    return float(np.quantile(known, 0.75, method="lower")) if len(known) else np.nan


def cure_caveats(result: Result) -> str:
    """Sentences on events after the horizon, and on a horizon past the supported one. Empty if there is neither."""
    return joined([_later_events(result), _past_the_supported(result)])


def is_nearly_a_cure(result: Result) -> bool:
    """Whether a plateau is confirmed, or would be at a later horizon or with twice the room for a late fall."""
    if result.checks.plateau_confirmed or result.checks.plateau_horizon:
        return True
    rows = result.rows(FollowUpRow)
    halved = [replace(row, late_fall=row.late_fall / 2, best_uncured_ratio=row.best_uncured_ratio / 2) for row in rows]
    return len(rows) == len(result.plan.roles) and not any(map(plateau_doubt, halved))


def rests_on_a_few(result: Result) -> bool:
    """Whether the horizon is past the supported one, at a time when a group has few patients left."""
    return _is_past_the_supported(result) and any(count < THIN for count in _at_risk(result).values())


def _later_events(result: Result) -> str:
    plan = result.plan
    counts = []
    latest = 0.0
    for key in result.main_keys:
        patients = result.cohort.groups[key.group]
        later = patients.time[patients.event & (patients.time > result.estimate(key).time)]
        if len(later):
            counts.append(f"{counted(len(later), 'patient')} in {the_group(plan, key.group)}")
            latest = max(latest, later.max())
    if not counts:
        return ""
    when = duration_text(latest, plan.time_unit)
    return f"Even so, {listing(counts)} had the event after the horizon, as late as {when}."


def _past_the_supported(result: Result) -> str:
    supported = result.checks.supported_horizon
    if supported is None or not _is_past_the_supported(result):
        return ""
    at_risk = _at_risk(result)
    smallest = min(at_risk, key=at_risk.__getitem__)
    return (
        f"The horizon is past the {duration_text(supported, result.plan.time_unit)} that follow-up supports, with "
        f"{counted(at_risk[smallest], 'patient')} still at risk in {smallest}."
    )


def _is_past_the_supported(result: Result) -> bool:
    supported = result.checks.supported_horizon
    return supported is not None and any(result.estimate(key).time > supported for key in result.main_keys)


def _at_risk(result: Result) -> dict[str, int]:
    return {the_group(result.plan, key.group): result.estimate(key).at_risk or 0 for key in result.main_keys}
