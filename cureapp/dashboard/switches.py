"""What a switch sets aside. The plan is kept as it was in each position, so going back never needs a guess."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cureapp.core.estimation.methods import with_methods_that_run
from cureapp.core.plan import ROLES, Balance, Cleaning, FileSpec, Group, OutcomeKeys, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard.state import Position, State, Workspace
from cureapp.data.drafting.layouts import PARAMETER
from cureapp.data.files import saved

OTHER_ROLE = {"control": "trial", "trial": "control"}
# What groups in one table have in common, and the page sets for all of them at once.
TABLE_WIDE_KEYS = (*FileSpec.model_fields, *Cleaning.model_fields, *OutcomeKeys.model_fields)


def exchange(state: State, leaving: Position, entering: Position) -> Plan | None:
    """The plan as it was when the switch last left the position that it enters. Today's is set aside in its place."""
    note(state, leaving)
    earlier = state.workspace.set_aside.get(entering)
    forget(state, entering)
    return earlier


def whose(roles: Sequence[Role]) -> str:
    """For the position of a switch that serves these groups. A swap leaves one that serves both where it is."""
    return "both" if OTHER_ROLE.keys() <= set(roles) else roles[0]


def note(state: State, position: Position) -> None:
    state.workspace = replace(state.workspace, set_aside={**state.workspace.set_aside, position: state.plan})


def forget(state: State, position: Position) -> None:
    others = {each: plan for each, plan in state.workspace.set_aside.items() if each != position}
    state.workspace = replace(state.workspace, set_aside=others)


def earlier_plans(state: State, role: Role | None = None) -> Iterator[Plan]:
    """The plans that Undo leads back to on the same files, latest first. A choice that comes back is found there.

    With a role, only those in which that group had today's table.
    """
    for step in reversed(state.done):
        if step.workspace.sources.hashes != state.sources.hashes:
            return
        plan = step.workspace.plan
        if role is None or (role in plan.roles and plan.group(role).has_the_table_of(state.plan.group(role))):
            yield plan


def with_keys_of(earlier: Plan, plan: Plan, **keys: Collection[str] | None) -> Plan:
    """The plan with these keys of each section as they were, or with the whole section for None.

    They are fitted to what has changed since: the covariates, the methods, the design, and how a shared table is read.
    """
    if "covariates" not in (keys.get("balance") or ()):
        earlier = earlier.with_covariates(plan.balance.covariates)
    kept = earlier.model_dump()
    for role in earlier.roles:
        kept[role] |= _changed_for_its_table(earlier, plan, role, switched=keys.keys())
    content = plan.model_dump()
    for section, own in keys.items():
        if own is None:
            content[section] = kept[section]
        else:
            content[section] |= {key: kept[section][key] for key in own}
    content["balance"]["target"] = _target(content)
    return with_methods_that_run(Plan.from_dict(content))


def with_covariates_as_they_were(state: State, names: list[str]) -> Plan:
    """The plan with these covariates. One that comes back has its place and its settings again, if they still work."""
    plan = state.plan.with_covariates(names)
    for name in set(names) - set(state.plan.balance.covariates):
        earlier = next((each for each in earlier_plans(state) if name in each.balance.covariates), None)
        if earlier:
            with suppress(Refusal):
                restored = plan.changed(balance=_with_the_covariate(plan.balance, earlier.balance, name))
                if not state.refusal(restored):
                    plan = restored
    return plan


def _with_the_covariate(now: Balance, earlier: Balance, name: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key in "covariates", "categorical", "variances", "shapes":
        names = getattr(now, key)
        earlier_names = getattr(earlier, key)
        if "auto" not in (names, earlier_names) and name in earlier_names:
            keys[key] = [other for other in names if other != name]
            keys[key].insert(earlier_names.index(name), name)
    if isinstance(earlier.tolerance, dict) and name in earlier.tolerance and now.distance == "entropy":
        keys["tolerance"] = now.tolerances_with(name, earlier.tolerance[name])
    return keys


def revise(state: State, change: Callable[[Plan], Plan]) -> None:
    """Makes a change in all that is set aside, where that would otherwise come back with another meaning."""
    set_aside = {position: change(plan) for position, plan in state.workspace.set_aside.items()}
    state.workspace = replace(state.workspace, set_aside=set_aside)


def swap_groups(state: State) -> None:
    """Exchanges the controls and the trial. What was set aside or typed for a group goes with it."""

    def moved(part: Any) -> Any:
        return tuple(map(moved, part)) if isinstance(part, tuple) else OTHER_ROLE.get(part, part)

    set_aside = {}
    for position, plan in state.workspace.set_aside.items():
        with suppress(Refusal):  # a planned trial, or one with its own controls, cannot be history
            set_aside[moved(position)] = plan.swapped()
    state.workspace = replace(state.workspace, set_aside=set_aside)
    state.view = {" ".join(moved(tuple(key.split(" ")))): value for key, value in state.view.items()}
    state.view["published"] = moved(state.view.get("published"))
    state.adopt(state.plan.swapped())


def on_newer_files(workspace: Workspace, names: Mapping[str, str]) -> dict[Position, Plan]:
    """What is set aside, for when each of these files gives way to another."""
    moved = {}
    for position, plan in workspace.set_aside.items():
        renamed = tuple(names.get(part, part) if isinstance(part, str) else part for part in position)
        moved[renamed] = saved.with_files(plan, names)
    return moved


def _changed_for_its_table(earlier: Plan, plan: Plan, role: Role, switched: Collection[str]) -> dict[str, Any]:
    """The keys that the group shared with another in its table, as that one has them now."""
    group = earlier.group(role)
    for other in reversed(ROLES):
        before = earlier.group(other)
        now = plan.group(other)
        if other in switched or not (before and now and group.has_the_table_of(before) and now.has_the_table_of(group)):
            continue
        shared = {key for key in TABLE_WIDE_KEYS if getattr(group, key) == getattr(before, key)}
        return now.model_dump(include=shared) | {"where": _with_its_endpoint(group, before, now)}
    return {}


def _with_its_endpoint(group: Group, before: Group, now: Group) -> dict[str, Any]:
    where = dict(group.where)
    for name, condition in now.where.items():
        if name.upper() == PARAMETER and where.get(name) == before.where.get(name):
            where[name] = condition
    return where


def _target(content: Mapping[str, Any]) -> str:
    """A published group is always the target, and so is a trial with its own controls."""
    if content["trial"]["summary"] or content["concurrent"]:
        return "trial"
    return "control" if content["control"]["summary"] else content["balance"]["target"]
