"""How a plan's groups are named within a sentence."""

import re

from cureapp.core.plan import Plan
from cureapp.core.problems import Role

NOUN = re.compile(r"\b(group|arm|controls|cohort|patients)\b", re.IGNORECASE)


def the_group(plan: Plan, role: Role) -> str:
    """A group's label with its article, as in `the Registry group`."""
    label = plan.label(role)
    return f"the {label}" if NOUN.search(label) else f"the {label} group"


def the_population(plan: Plan) -> str:
    """Whom the source is weighted to resemble, with its article."""
    if len(plan.target_roles) > 1:
        return "the randomised patients"
    return the_group(plan, plan.target)


def in_the_population(plan: Plan) -> str:
    """The same with its preposition, as in `nobody in the Trial group`."""
    return f"{'among' if len(plan.target_roles) > 1 else 'in'} {the_population(plan)}"


def population_label(plan: Plan) -> str:
    """Whom the source is weighted to resemble, as a heading."""
    if len(plan.target_roles) > 1:
        return "Randomised patients"
    return plan.label(plan.target)


def all_groups(plan: Plan) -> str:
    return "both groups" if len(plan.roles) == 2 else "all three groups"
