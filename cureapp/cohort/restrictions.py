"""The conditions that narrow whom the answer is about, as against those that say which group a row is in."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from cureapp.cohort.patients import build_cohort
from cureapp.cohort.selection import describe, select
from cureapp.files.labels import name_key
from cureapp.files.sources import Sources
from cureapp.formatting import listing
from cureapp.notices import Refusal, Role
from cureapp.plan import Condition, Plan

# These choose one of a patient's rows, not patients.
ROW_CHOOSERS = re.compile(r"param(cd|n)?|avisitn?|anl\d\dfl|redcap_event_name", re.IGNORECASE)


def shared_restrictions(plan: Plan) -> dict[str, Condition]:
    """`restrict`, and any condition that every group has among its own."""
    first, *others = (plan.group(role).where for role in plan.roles if not plan.group(role).summary)
    shared = {name: each for name, each in first.items() if others and all(where.get(name) == each for where in others)}
    return {
        name: each for name, each in shared.items() if each != [] and not ROW_CHOOSERS.fullmatch(name)
    } | plan.restrict


def restrictions(plan: Plan) -> dict[Role, dict[str, Condition]]:
    """For each group that has any: the shared ones, and its own conditions on a covariate."""
    covariates, found = set(map(name_key, plan.balance.covariates)), {}
    for role in (role for role in plan.roles if not plan.group(role).summary):
        own = {name: each for name, each in plan.group(role).where.items() if name_key(name) in covariates}
        found[role] = own | shared_restrictions(plan)
    return {role: conditions for role, conditions in found.items() if conditions}


def lifted(plan: Plan, name: str, roles: Iterable[Role] | None = None) -> Plan:
    """Without the restriction on this column. A group's own condition on it stays, unless that is the restriction."""
    if name in plan.restrict:
        return plan.with_restriction(name, None)
    wheres = {role: plan.group(role).where for role in roles or plan.roles}
    return plan.changed(
        **{role: {"where": {key: where[key] for key in where if key != name}} for role, where in wheres.items()}
    )


def described(conditions: Mapping[str, Condition]) -> str:
    """As in `whose node is 0 and age is at most 75`."""
    return f"whose {listing(describe(name, condition) for name, condition in conditions.items())}"


def sizes_without_restrictions(plan: Plan, sources: Sources) -> dict[Role, int]:
    """With those who lack a restricted covariate. Empty if there are none, or if the wider plan is refused."""
    whole, narrowing = plan, restrictions(plan)
    names = {name for conditions in narrowing.values() for name in conditions}
    for name in names:
        whole = lifted(whole, name, [role for role, conditions in narrowing.items() if name in conditions])
    whole = whole.with_covariates(
        [name for name in plan.balance.covariates if name_key(name) not in map(name_key, names)]
    )
    with suppress(Refusal):
        if narrowing:
            return {role: len(each) for role, each in build_cohort(whole, select(whole, sources)).groups.items()}
    return {}
