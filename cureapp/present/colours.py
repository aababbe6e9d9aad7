"""The colour and line of each group and method, the same in every figure."""

from typing import Literal

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.plan import Plan
from cureapp.rows import EstimateKey

TARGET_COLOUR = "#1F7FC4"
CONCURRENT_COLOUR = "#A56BD6"  # its lines are dashed too, as few hues are left that everyone can tell apart
GREY = METHODS["unadjusted"].colour


def estimate_colour(plan: Plan, key: EstimateKey) -> str:
    return {plan.target: TARGET_COLOUR, "concurrent": CONCURRENT_COLOUR}.get(key.group, METHODS[key.method].colour)


def estimate_dash(key: EstimateKey) -> Literal["solid", "dash", "dot"]:
    if key.estimator != "km":
        return "dot"
    return "dash" if key.group == "concurrent" else "solid"
