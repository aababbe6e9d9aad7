"""Making two sources agree: joining a baseline table, and matching column names and labels."""

from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.formatting import listing, quoted
from cureapp.core.plan import Cleaning, Group, Outcome, Plan
from cureapp.core.problems import Refusal
from cureapp.dashboard.data_page import values
from cureapp.dashboard.data_page.group_tables import (
    Roles,
    adopt,
    alike,
    attempt,
    choose_column,
    name_of,
    roles_with_files,
    spec_of,
    table_of,
)
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import pick
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import exchange, whose
from cureapp.data.cleaning import clean
from cureapp.data.drafting.columns import id_column
from cureapp.data.drafting.covariates import not_a_covariate
from cureapp.data.drafting.layouts import join_column
from cureapp.data.drafting.matching import counterpart, twin_labels
from cureapp.data.files.table import Table


def join(state: State) -> None:
    st.caption("If the covariates are in a table of their own, such as CDISC's ADSL, upload it above and join it here.")
    for roles in alike(state, "join"):
        group = state.plan.group(roles[0])
        key = " ".join(roles)
        main = state.sources.table(group)
        tables: dict[tuple[str, str | None], str] = {
            (file, None): file for file in state.sources.files if file != group.file
        }
        tables |= {
            (str(group.file), sheet): f"{group.file}, sheet {sheet}" for sheet in main.sheets if sheet != main.sheet
        }
        chosen = _joined_table(group)
        with st.container(horizontal=True):
            label = f"Baseline table for {plain(name_of(state, roles, within_a_sentence=True))}"
            pick(
                label,
                chosen if chosen in tables else None,
                tables,
                partial(_set_join, state, roles),
                f"{key} join",
                placeholder="None",
            )
            if group.join:
                settings = group.join.model_dump()
                choose_column(
                    "Patient ID in both tables",
                    table_of(state, roles[0]),
                    group.join.on,
                    partial(_set_key, state, roles, settings),
                    f"{key} join on",
                )


def _joined_table(group: Group) -> tuple[str, str | None] | None:
    """The joined file, with its sheet if that is in the group's own workbook."""
    if group.join is None:
        return None
    return group.join.file, group.join.sheet if group.join.file == group.file else None


def _set_join(state: State, roles: Roles, chosen: tuple[str, str | None] | None) -> None:
    group = state.plan.group(roles[0])
    # What was done to the joined table's columns goes with it.
    own = state.sources.table(group)
    rename = {old: new for old, new in group.rename.items() if own.find(old)}
    switch = "join", whose(roles), group.file
    earlier = exchange(state, (*switch, *(_joined_table(group) or ())), (*switch, *(chosen or ())))
    if chosen is None:
        _unjoin(state, roles, own, rename)
        return
    if earlier:
        attempt(state, roles, **_with_the_joined_columns(earlier.group(roles[0]), group, own))
        return
    spec = spec_of(state, chosen[0])
    spec = spec.model_copy(update={"sheet": chosen[1] or spec.sheet})
    main = clean(group.file_spec, Cleaning(rename=rename), state.sources).table
    extra = state.sources.table(spec)
    own_id = group.id or id_column(main)
    other_id = id_column(extra)
    rename |= {old: new for old, new in group.rename.items() if extra.find(old)}
    on = join_column(main, extra)
    if on is None and own_id and other_id and not main.find(other_id):
        on = own_id
        rename = rename | {other_id: own_id}
    on = on or next((name for name in main.columns if extra.find(name)), None)
    if on is None:
        raise Refusal(f"{main.name} and {extra.name} share no column. Give the patient ID the same name in both.")
    attempt(state, roles, join=spec.model_dump() | {"on": on}, rename=rename)


def _with_the_joined_columns(earlier: Group, group: Group, own: Table) -> dict[str, Any]:
    """The group's keys that bring back an earlier join, with what was done to that table's columns."""
    keys: dict[str, Any] = {"join": earlier.join}
    for step in "rename", "recode", "scale", "bands":
        joined = {name: each for name, each in getattr(earlier, step).items() if not own.find(name)}
        keys[step] = joined | {name: each for name, each in getattr(group, step).items() if own.find(name)}
    return keys


def _unjoin(state: State, roles: Roles, own: Table, rename: dict[str, str]) -> None:
    def stays(name: str) -> bool:
        return bool(own.find(name)) or name in rename.values()

    for use, names in _columns_in_use(state.plan, roles).items():
        needed = [name for name in dict.fromkeys(names) if not stays(name)]
        if needed:
            raise Refusal(f"{listing(needed)} would go with the joined table.", f"First remove that under {use}.")
    for role in roles:
        steps = state.plan.group(role).model_dump(include={"recode", "scale", "bands"})
        kept = {key: {name: each for name, each in step.items() if stays(name)} for key, step in steps.items()}
        adopt(state, (role,), join=None, rename=rename, **kept)


def _columns_in_use(plan: Plan, roles: Roles) -> dict[str, list[str]]:
    """The columns that these groups need, under the place on the screen where each is chosen."""
    groups = [plan.group(role) for role in roles]
    outcomes = [Outcome(**endpoint.outcome_keys(role)) for endpoint in plan.endpoints for role in roles]
    return {
        "“Defined by”, in “Groups and outcome”": [name for group in groups for name in group.where],
        "“Outcome”": [name for group in groups for name in filter(None, [group.id, *group.outcome.columns])],
        "“Start of follow-up”": [name for group in groups for name in group.start_columns],
        "“Restrict”": list(plan.restrict),
        "“Further endpoints”": [name for outcome in outcomes for name in outcome.columns],
        "“Covariates”": plan.balance.covariates,
        "“Subgroups”, on the Cure rate page": plan.subgroups.by,
    }


def _set_key(state: State, roles: Roles, settings: dict[str, object], on: str | None) -> None:
    attempt(state, roles, join=settings | {"on": on} if on else None)


def match(state: State) -> None:
    others = [roles for roles in alike(state, "join") if "trial" not in roles and not state.plan.summary]
    if others:
        st.markdown("**Columns**")
    for roles in others:
        _columns(state, roles)
    values.draw_recoding(state)
    values.draw_conversions(state)
    for role in roles_with_files(state):
        group = state.plan.group(role)
        steps = [f"{old} is renamed {new}" for old, new in group.rename.items()]
        steps += [
            f'in {name}, "{old}" becomes "{values.shown(new)}"'
            for name, pairs in group.recode.items()
            for old, new in pairs.items()
        ]
        steps += [f"{name} is multiplied by {factor:g}" for name, factor in group.scale.items()]
        steps += [f"{name} is put in the bands {quoted(bands.labels)}" for name, bands in group.bands.items()]
        if steps:
            st.caption(plain(f"{state.plan.label(role)}: {'; '.join(steps)}."))


def _columns(state: State, roles: Roles) -> None:
    """The controls' columns take the trial's names."""
    plan = state.plan
    own = table_of(state, roles[0])
    other = table_of(state, "trial")
    group = plan.group(roles[0])
    whose = name_of(state, roles)
    renamed = {new: old for old, new in group.rename.items()}
    lacking = [
        name
        for name, column in other.columns.items()
        if (name in renamed or not own.find(name)) and not not_a_covariate(column, plan.trial)
    ]
    spare = [
        name for name, column in own.columns.items() if not other.find(name) and not not_a_covariate(column, group)
    ]
    if not lacking:
        st.caption(
            plain(f"Every possible covariate of {plan.label('trial')} has a column of the same name in {whose}.")
        )

    def rename(new: str, old: str | None) -> None:
        names = {key: value for key, value in group.rename.items() if value != new}
        attempt(state, roles, rename=names | ({old: new} if old else {}))

    with st.container(horizontal=True):
        for name in lacking[:40]:
            hint = counterpart(name, spare)
            options = [*([renamed[name]] if name in renamed else []), *spare]
            label = plain(f"In {whose}, {name} is called")
            pick(
                label,
                renamed.get(name),
                options,
                partial(rename, name),
                f"rename {roles[0]} {name}",
                placeholder=f"Perhaps {hint}" if hint else "Not there",
                nothing="Not there",
                width=300,
            )


def may_join(state: State) -> bool:
    plan = state.plan
    spare = state.sources.files.keys() - plan.files or any(
        len(table_of(state, role).sheets) > 1 for role in roles_with_files(state)
    )
    return bool(spare) or any(plan.group(role).join for role in plan.roles)


def may_match(state: State) -> bool:
    plan = state.plan
    refusal = state.refusal()
    changed = any(group.rename or group.recode or group.scale or group.bands for group in map(plan.group, plan.roles))
    if refusal:
        return changed or len(alike(state)) > 1 or refusal.key in ("recode", "scale")
    twins = any(twin_labels(covariate.levels or []) for covariate in state.study().covariates)
    return changed or twins or len(alike(state)) > 1
