"""The conditions that narrow whom the answer is about, as against those that say which group a row is in."""

import re
from collections.abc import Iterable, Mapping

from cureapp.core.formatting import listing
from cureapp.core.plan import Condition, Plan, Without
from cureapp.core.problems import Refusal, Role
from cureapp.core.text import name_key
from cureapp.data.files.formats import Sources
from cureapp.data.selection import describe, select
from cureapp.data.study import read_study

# These choose one of a patient's rows, not patients.
ROW_CHOOSERS = re.compile(r"param(cd|n)?|avisitn?|anl\d\dfl|redcap_event_name", re.IGNORECASE)


def shared_restrictions(plan: Plan) -> dict[str, Condition]:
    """`restrict`, and any condition that every group has among its own."""
    first, *others = (plan.group(role).where for role in _roles_with_patients(plan))
    shared = {}
    for name, condition in first.items():
        everyone_has_it = bool(others) and all(where.get(name) == condition for where in others)
        chooses_rows = ROW_CHOOSERS.fullmatch(name) or name in [plan.group(role).endpoint_by for role in plan.roles]
        if everyone_has_it and condition != [] and not chooses_rows:
            shared[name] = condition
    if plan.trial.summary:  # both groups that are left are controls, and may share what makes them so
        covariates = set(map(name_key, plan.balance.covariates))
        shared = {name: condition for name, condition in shared.items() if name_key(name) in covariates}
    return shared | plan.restrict


def restrictions(plan: Plan) -> dict[Role, dict[str, Condition]]:
    """The restrictions of each group that has any: the shared ones, and its own conditions on a covariate.

    Leaving out some patients by name is none.
    """
    covariates = {name_key(name) for name in plan.balance.covariates}
    found: dict[Role, dict[str, Condition]] = {}
    for role in _roles_with_patients(plan):
        own = {name: each for name, each in plan.group(role).where.items() if name_key(name) in covariates}
        every = own | shared_restrictions(plan)
        conditions: dict[str, Condition] = {name: each for name, each in every.items() if not isinstance(each, Without)}
        if conditions:
            found[role] = conditions
    return found


def own_restrictions(plan: Plan, role: Role) -> dict[str, Condition]:
    """The group's conditions on covariates on which no other group has one, and which so do not tell them apart."""
    others = [name for each in plan.roles if each != role for name in plan.group(each).where]
    free = set(map(name_key, plan.balance.covariates)) - set(map(name_key, others))
    return {name: condition for name, condition in plan.group(role).where.items() if name_key(name) in free}


def lifted(plan: Plan, name: str, roles: Iterable[Role] | None = None) -> Plan:
    """The plan without its restriction on a column. A group's own condition stays, unless that is the restriction."""
    if name in plan.restrict:
        return plan.with_restriction(name, None)
    return without_own_condition(plan, name, roles or plan.roles)


def without_own_condition(plan: Plan, name: str, roles: Iterable[Role]) -> Plan:
    changes: dict[str, object] = {}
    for role in roles:
        where = {column: condition for column, condition in plan.group(role).where.items() if column != name}
        changes[role] = {"where": where}
    return plan.changed(**changes)


def described(conditions: Mapping[str, Condition]) -> str:
    """The conditions in words, as in `whose node is 0 and age is at most 75`."""
    return f"whose {listing(describe(name, condition) for name, condition in conditions.items())}"


def sizes_without_restrictions(plan: Plan, sources: Sources) -> dict[Role, int]:
    """Each group's size if nothing were restricted, counting those who lack a restricted covariate.

    Empty if there are no restrictions, or if the wider plan is refused.
    """
    by_role = restrictions(plan)
    if not by_role:
        return {}
    names = {name for conditions in by_role.values() for name in conditions}
    wider = plan
    for name in names:
        wider = lifted(wider, name, [role for role, conditions in by_role.items() if name in conditions])
    restricted = {name_key(name) for name in names}
    wider = wider.with_covariates([name for name in plan.balance.covariates if name_key(name) not in restricted])
    try:
        cohort = read_study(wider, select(wider, sources))
    except Refusal:
        return {}
    return {role: len(patients) for role, patients in cohort.everyone.items()}


def _roles_with_patients(plan: Plan) -> list[Role]:
    return [role for role in plan.roles if not plan.group(role).summary]
