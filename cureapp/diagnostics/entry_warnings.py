"""The warnings about late entry: at the start of a curve few patients have entered, or none, or only some kinds."""

from collections.abc import Iterator

import numpy as np

from cureapp.arrays import Floats
from cureapp.diagnostics.tail import THIN
from cureapp.estimation.fitted import Fitted
from cureapp.formatting import counted, decimal, duration_text
from cureapp.group_names import all_groups, the_group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan
from cureapp.stats.kaplan_meier import Timeline

LARGEST_FALL = 0.02
LARGEST_BIAS = 0.02
PLAIN_LINK = 2.58  # a z score, for p = 0.01


def thin_starts(fitted: Fitted) -> dict[Role, float]:
    """For each group in which few were at risk at an early event that moves its curve far, the fewest."""
    found = {}
    for role, timeline in fitted.timelines.items():
        if timeline.entry is None:
            continue
        weights = fitted.weights(fitted.primary.method) if role == fitted.plan.source else None
        curve = timeline.plain_curve if weights is None else timeline.curve(weights[None])[0]
        times = np.unique(timeline.event_times)
        falls = -np.diff(curve[timeline.events_by(times)], prepend=1)
        fullest = timeline.time[timeline.at_risk(timeline.time).argmax()]
        is_early = (times < fullest) & (times <= fitted.horizons[role])
        sizes = timeline.effective_at_risk(times[is_early & (falls > LARGEST_FALL)], weights)
        if (sizes < THIN).any():
            found[role] = float(sizes.min())
    return found


def entry_notices(plan: Plan, fitted: Fitted) -> Iterator[Notice]:
    for role, size in thin_starts(fitted).items():
        few = counted(min(round(size), 9), "effective patient")
        seen = f"At an early event in {the_group(plan, role)}, only {few} had entered"
        why = "so that one event lowers the whole curve after it"
        yield Notice("thin_tail", f"{seen}, {why}. {_way_out(plan, fitted.timelines[role])}", role)
    for role, timeline in fitted.timelines.items():
        if timeline.entry is not None:
            yield from _unseen_start(plan, fitted, role, timeline.entry.min())
            yield from _uneven_entry(plan, fitted, role, timeline.entry)


def _unseen_start(plan: Plan, fitted: Fitted, role: Role, first: float) -> Iterator[Notice]:
    """What was missed is judged by the other groups meanwhile, and by as long a stretch of its own just after."""
    own = fitted.timelines[role]
    missed = max(_fall(each, 2 * first if each is own else first) for each in fitted.timelines.values())
    if first > 0 and missed > LARGEST_FALL:
        message = (
            f"Nobody in {the_group(plan, role)} was seen before {duration_text(first, plan.time_unit)}, so its curve "
            f"misses every event until then, and may be {decimal(100 * missed, 0)} points off. No weights can mend "
            f"that. {_way_out(plan, own)}"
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


def _fall(timeline: Timeline, time: float) -> float:
    return float(1 - timeline.plain_curve[timeline.events_by(time)[0]])


def _way_out(plan: Plan, timeline: Timeline) -> str:
    assert timeline.entry is not None
    entries = np.unique(timeline.entry)
    enough = entries[timeline.at_risk(np.nextafter(entries, np.inf)) > THIN]
    if not len(enough):
        return "More patients are needed."
    when = duration_text(enough[0], plan.time_unit)
    return f"From {when} on, 10 were at risk: keep the entry, and give {all_groups(plan)} a landmark there."
