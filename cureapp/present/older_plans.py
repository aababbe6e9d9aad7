"""The line that tells what a plan from an earlier release left to today's defaults."""

from collections.abc import Sequence

from cureapp.formatting import listing
from cureapp.plan import Plan

DEFAULTS = {
    "shapes": "matching distributions",
    "missing": "filling in gaps",
    "horizon": "a supported horizon",
    "censoring": "correcting for who left",
    "interval": "score intervals",
    "imputations": "as many imputations as needed",
    "late_events": "censoring late events",
}


def defaults_taken(plan: Plan, left_open: Sequence[str], with_keys: bool = False) -> str:
    """The line on those of `Plan.left_open` that have not been set since. Empty if there are none."""
    still_open = plan.at_defaults() if left_open else []
    keys = [key for key in left_open if key in still_open]
    if not keys:
        return ""
    taken = listing(keys if with_keys else [DEFAULTS[key] for key in keys])
    return f"This plan is from an earlier release. What it left open takes today's defaults: {taken}."
