"""What must be said wherever a rate is called a cure rate."""

from dataclasses import replace

from cureapp.diagnostics.tail import THIN, plateau_doubt
from cureapp.formatting import counted, duration_text, joined, listing
from cureapp.group_names import the_group
from cureapp.result import Result


def cure_caveats(result: Result) -> str:
    """Sentences on events after the horizon, and on a horizon past the supported one. Empty if there is neither."""
    return joined([_later_events(result), _past_the_supported(result)])


def is_nearly_a_cure(result: Result) -> bool:
    """Whether a plateau is confirmed, or would be at a later horizon or with twice the room for a late fall."""
    if result.checks.plateau_confirmed or result.checks.plateau_horizon:
        return True
    rows = result.records.follow_up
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
