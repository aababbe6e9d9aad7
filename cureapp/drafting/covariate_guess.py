"""Guesses at which columns could be covariates."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.selection import Selection
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import holds_dates, names_patients
from cureapp.drafting.name_patterns import words
from cureapp.drafting.outcome_guess import possible_outcomes
from cureapp.files.column import Column
from cureapp.files.labels import name_key
from cureapp.files.size_limits import MAX_LEVELS
from cureapp.group_plan import Group, Range
from cureapp.notices import Role
from cureapp.plan import Plan


def not_a_covariate(column: Column, group: Group) -> bool:
    """Whether it is an ID, a date, an outcome or the like, which are never suggested."""
    name = words(column)
    in_use = [group.id, group.count, group.join and group.join.on, *group.outcome.columns, *group.landmark_columns]
    if name_key(column.name) in [name_key(each) for each in in_use if each]:
        return True
    if names_patients(column) or name.startswith("redcap "):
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
    if name_patterns.CDISC_AFTER.fullmatch(column.name.lower()):
        return True
    if name_patterns.CDISC_AFTER_CAPITALS.fullmatch(column.name):
        return True
    is_no_follow_up_time = name_patterns.NOT_TIME.search(name) or name_patterns.EARLIER_TIME.search(name)
    if name_patterns.TIME.search(name) and not is_no_follow_up_time:
        return True
    later = (
        name_patterns.SURVIVAL,
        name_patterns.LAST_CONTACT,
        name_patterns.EVENT,
        name_patterns.ENDPOINT,
        name_patterns.AFTER_TREATMENT,
    )
    return any(pattern.search(name) for pattern in later)


def possible_covariates(plan: Plan, selections: dict[Role, Selection]) -> tuple[list[str], list[str]]:
    """The columns that every group has: those worth suggesting, and the others."""
    summary = plan.summary
    if summary:
        return list(dict.fromkeys([*summary.means, *summary.medians, *summary.shares])), []
    outcomes = [outcome for each in selections.values() for outcome in possible_outcomes(each.whole)]
    of_outcomes = {name_key(name) for outcome in outcomes for name in outcome.columns}
    suggested = []
    others = []
    for name in selections[plan.source].table.columns:
        if not all(selection.table.find(name) for selection in selections.values()):
            continue
        if name_key(name) not in of_outcomes and _worth_suggesting(plan, selections, name):
            suggested.append(name)
        else:
            others.append(name)
    return suggested, others


def _worth_suggesting(plan: Plan, selections: dict[Role, Selection], name: str) -> bool:
    columns = {role: selection.table.column(name) for role, selection in selections.items()}
    for role, column in columns.items():
        if column.name in selections[role].clashes or not_a_covariate(column, plan.group(role)):
            return False
    if _tells_the_groups_apart(plan, columns):
        return False
    source = columns[plan.source]
    return any(len(each.present) > 1 or each.levels().keys() != source.levels().keys() for each in columns.values())


def _tells_the_groups_apart(plan: Plan, columns: dict[Role, Column]) -> bool:
    """Whether the column says which group a patient is in. A condition that leaves it varying may only narrow one."""
    for role, column in columns.items():
        conditions = [each for name, each in plan.group(role).where.items() if name_key(name) == name_key(column.name)]
        if not conditions:
            continue
        if len(column.present) == 1:
            return True
        if isinstance(conditions[0], Range):
            return not _ranges_overlap(columns.values())
        common_levels = set(column.levels()).intersection(*(each.levels() for each in columns.values()))
        return not common_levels
    return False


def _ranges_overlap(columns: Iterable[Column]) -> bool:
    numbers = [column.provisional_numbers() for column in columns]
    known = [values for values in numbers if np.isfinite(values).any()]
    return all(np.nanmin(one) <= np.nanmax(other) for one, other in permutations(known, 2))
