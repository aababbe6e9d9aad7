"""Guesses at which columns could be covariates."""

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.endpoints import outcome_columns
from cureapp.cohort.selection import Selection
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates
from cureapp.drafting.name_patterns import words
from cureapp.files.column import Column
from cureapp.files.labels import name_key
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.notices import Role
from cureapp.plan import Group, Plan


def not_a_covariate(column: Column, group: Group) -> bool:
    """IDs, dates, outcomes and the like, which are never suggested."""
    used = [group.id, group.join.on if group.join else None, *outcome_columns(group)]
    name = words(column)
    if (
        name_key(column.name) in map(name_key, filter(None, used))
        or name_patterns.ID.search(name)
        or name.startswith("redcap ")
    ):
        return True
    if holds_dates(column) or after_baseline(column) or name_patterns.CDISC_BOOKKEEPING.fullmatch(column.name):
        return True
    if name_patterns.GROUP.search(name) and not name_patterns.BEFORE_TREATMENT.search(name):
        return True
    return not holds_numbers(column) and len(column.present) > MAX_LEVELS


def after_baseline(column: Column) -> bool:
    """Whether its name is that of an outcome, or of something recorded after the start."""
    name = words(column)
    if name_patterns.BEFORE_TREATMENT.search(name):
        return False
    if name_patterns.CDISC_AFTER.fullmatch(column.name.lower()) or name_patterns.CDISC_AFTER_CAPITALS.fullmatch(
        column.name
    ):
        return True
    is_time = (
        name_patterns.TIME.search(name)
        and not name_patterns.NOT_TIME.search(name)
        and not name_patterns.EARLIER_TIME.search(name)
    )
    is_follow_up = name_patterns.SURVIVAL.search(name) or name_patterns.LAST_CONTACT.search(name)
    return bool(
        is_time or is_follow_up or name_patterns.EVENT.search(name) or name_patterns.AFTER_TREATMENT.search(name)
    )


def possible_covariates(plan: Plan, selections: dict[Role, Selection]) -> tuple[list[str], list[str]]:
    """The columns that every group has: those worth suggesting, and the others."""
    summary, table = plan.summary, selections[plan.source].table
    if summary:
        return list(dict.fromkeys([*summary.means, *summary.medians, *summary.shares])), []
    suggested, others = list[str](), list[str]()
    for name, column in table.columns.items():
        found = {role: own for role, each in selections.items() if (own := each.table.find(name))}
        if len(found) == len(selections):
            varies = any(
                len(each.present) > 1 or each.levels().keys() != column.levels().keys() for each in found.values()
            )
            defines_groups = any(
                name in plan.group(role).where and plan.group(role).where[name] != plan.trial.where.get(name)
                for role in found
            )
            clashes = any(each.name in selections[role].clashes for role, each in found.items())
            unfit = any(not_a_covariate(each, plan.group(role)) for role, each in found.items())
            (others if unfit or clashes or defines_groups or not varies else suggested).append(name)
    return suggested, others
