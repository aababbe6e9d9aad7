"""Guesses at which columns could be covariates."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from cureapp.core.plan import Group, Plan, Range, Without
from cureapp.core.problems import Role
from cureapp.core.text import name_key
from cureapp.data.cleaning import patient_codes
from cureapp.data.drafting.columns import MOST_ENDPOINTS, Sort, meaning_of, numbers_the_rows, patient_id, repeats
from cureapp.data.drafting.deaths import giving_away_the_time, status_of
from cureapp.data.drafting.outcomes import possible_outcomes, possible_statuses, possible_times
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.selection import Selection

AN_OUTCOME = "an outcome, or recorded after the start"
REASONS: dict[Sort, str] = {
    "id": "an ID",
    "date": "a date",
    "time": AN_OUTCOME,
    "outcome": AN_OUTCOME,
    "bookkeeping": "about the record, not the patient",
    "arm": "a study or a treatment",
    "text": "too many different labels",
}


def not_a_covariate(column: Column, group: Group) -> str:
    """Why it is never suggested, as an ID, a date or an outcome is not. Empty if it may be."""
    if name_key(column.name) in map(name_key, [*group.outcome.columns, *group.start_columns]):
        return "the outcome"
    if name_key(column.name) in [name_key(each) for each in (group.id, group.join and group.join.on) if each]:
        return REASONS["id"]
    if name_key(column.name) == name_key(group.count or ""):
        return REASONS["bookkeeping"]
    return REASONS.get(meaning_of(column).sort, "")


def possible_covariates(plan: Plan, selections: dict[Role, Selection]) -> tuple[list[str], dict[str, str]]:
    """The columns that every group has: those worth suggesting, and the others, each with why it is not."""
    summary = plan.summary
    if summary:
        return list(dict.fromkeys([*summary.means, *summary.medians, *summary.shares])), {}
    told_by_others: dict[str, str] = {}
    for role, selection in selections.items():
        told_by_others |= _told_by_other_columns(plan.group(role), selection)
    reasons = {}
    for name in selections[plan.source].table.columns:
        if all(selection.table.find(name) for selection in selections.values()):
            reasons[name] = _why_not(plan, selections, name, told_by_others.get(name_key(name), ""))
    suggested = [name for name, reason in reasons.items() if not reason]
    return suggested, {name: reason for name, reason in reasons.items() if reason}


def _told_by_other_columns(group: Group, selection: Selection) -> dict[str, str]:
    """Why some columns are no covariates, where that shows only beside the table's others."""
    reasons = {name: AN_OUTCOME for outcome in possible_outcomes(selection.whole) for name in outcome.columns}
    table = selection.table
    other_times = giving_away_the_time(table, group.outcome)
    for time in (each for each in possible_times(table) if each.name in other_times):
        status = status_of(time, possible_statuses(table), np.zeros(len(table), dtype=bool))
        reasons |= {status.name: AN_OUTCOME} if status else {}
    reasons |= other_times
    endpoints = endpoint_column(selection.whole, group)
    for name in [endpoints.name] if endpoints else _numbering_the_visits(selection):
        reasons[name] = "tells a patient's rows apart"
    return {name_key(name): reason for name, reason in reasons.items()}


def _numbering_the_visits(selection: Selection) -> list[str]:
    """The columns of few values that are another at nearly every patient's last visit than at their first."""
    last = selection.last_visits
    few = [column for column in selection.table.columns.values() if last and len(column.present) <= MOST_ENDPOINTS]
    return [each.name for each in few if last and (each.index != last.column(each.name).index).mean() > 0.95]


def endpoint_column(table: Table, group: Group) -> Column | None:
    """The column that says which endpoint a row is of, if each patient has a row for each."""
    ids = table.find(group.id or "") or patient_id(table)
    if not (ids and repeats(ids)):
        return None
    patients = patient_codes(ids)[0]
    used = [table.find(name) for name in group.outcome.columns]
    candidates = [column for column in table.columns.values() if column not in used]
    return next(
        (each for each in candidates if meaning_of(each).sort != "arm" and numbers_the_rows(each, patients)), None
    )


def _why_not(plan: Plan, selections: dict[Role, Selection], name: str, told_by_others: str) -> str:
    columns = {role: selection.table.column(name) for role, selection in selections.items()}
    for role, column in columns.items():
        if column.name in selections[role].clashes:
            return "differs between a patient's rows"
        if reason := not_a_covariate(column, plan.group(role)):
            return reason
    if told_by_others:
        return told_by_others
    if _tells_the_groups_apart(plan, columns):
        return "defines the groups"
    source = columns[plan.source]
    varies = any(len(each.present) > 1 or each.levels().keys() != source.levels().keys() for each in columns.values())
    return "" if varies else "the same for everyone"


def _tells_the_groups_apart(plan: Plan, columns: dict[Role, Column]) -> bool:
    """Whether the column says which group a patient is in. A condition that leaves it varying may only narrow one."""
    for role, column in columns.items():
        conditions = [each for name, each in plan.group(role).where.items() if name_key(name) == name_key(column.name)]
        if not conditions:
            continue
        if len(column.present) == 1:
            return True
        if isinstance(conditions[0], Without):
            continue
        if isinstance(conditions[0], Range):
            return not _ranges_overlap(columns.values())
        common_levels = set(column.levels()).intersection(*(each.levels() for each in columns.values()))
        return not common_levels
    return False


def _ranges_overlap(columns: Iterable[Column]) -> bool:
    numbers = [column.provisional_numbers() for column in columns]
    known = [values for values in numbers if np.isfinite(values).any()]
    return all(np.nanmin(one) <= np.nanmax(other) for one, other in permutations(known, 2))
