"""A group that is known only from a published baseline table."""

from functools import partial
from typing import Any

import streamlit as st

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.drafting.column_kinds import holds_points
from cureapp.drafting.covariate_guess import not_a_covariate
from cureapp.drafting.published_figures import SIZE, Figures, summary_keys
from cureapp.files.column import Column
from cureapp.files.labels import label_key
from cureapp.group_plan import GROUP_WORDS, Group, Summary
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan
from cureapp.present.single_arm import PUBLISHED_EXACT
from cureapp.ui.data_page import pasting, published_figure
from cureapp.ui.data_page.group_tables import column_titles, spec_of, table_of
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import bound, number_box, pick
from cureapp.ui.state import State

FIGURES = ("means", "sds", "medians", "shares")
FLAG_WORDS = {"0": "without it", "1": "with it"}
_number = partial(st.number_input, value=None, format="%g", step=1.0, width=150)


def draw(state: State) -> None:
    plan = state.plan
    if plan.concurrent:
        st.markdown("A published group cannot be set up here while the trial has its own control arm.")
        return
    summary = plan.summary
    role: Role | None = plan.target if summary else state.view.get("published")
    choices = {"neither": "Neither", "control": plain(plan.label("control")), "trial": plain(plan.label("trial"))}
    label = "Which group is known only from a published baseline table?"
    radio = partial(st.radio, options=list(choices), format_func=choices.get, horizontal=True)
    bound(radio, label, role or "neither", partial(_set_role, state), key="published role")
    if role is None:
        return
    st.caption(
        "The other group is weighted to these figures. For a full comparison, also give the published group's survival "
        f"curve below, or upload its times and events. {PUBLISHED_EXACT}"
    )
    pasting.draw(state, role, _other(role), partial(_use_paste, state, role))
    size = summary.n if summary else None
    set_size = partial(_set_size, state, role)
    number_box("Patients in the published group", size, set_size, "published n", min_value=1, width=240)
    if summary:
        _rows(state, summary)
        published_figure.draw(state)


def _other(role: Role) -> Role:
    return "trial" if role == "control" else "control"


def _set_role(state: State, role: str) -> None:
    """Makes this group the published one, or neither.

    Only what goes with being published is put aside and brought back, so that other choices stay as they are.
    """
    if state.plan.summary:
        state.view[f"published as {state.plan.target}"] = _published_keys(state.plan, state.plan.target)
        state.adopt(_unpublished(state))
    state.view["published"] = None if role == "neither" else role
    earlier = state.view.get(f"published as {role}")
    if earlier:
        state.view["before published"] = _published_keys(state.plan, earlier["balance"]["target"])
        state.adopt(state.plan.changed(**earlier))


def _published_keys(plan: Plan, role: Role) -> dict[str, Any]:
    """The plan's keys that depend on this group's being published. With a file of its own, most of its own do not."""
    group = plan.group(role)
    own_rows = group.file and not group.curve and not group.has_the_rows_of(plan.group(_other(role)))
    balance = {"target", "covariates", "categorical", "variances", "shapes", "tolerance"}
    keys = plan.model_dump(include={"balance": balance, "estimate": {"methods", "primary", "pseudo_values"}})
    return keys | {
        role: group.model_dump(include={"summary"}) if own_rows else group.model_dump(exclude=set(GROUP_WORDS))
    }


def _unpublished(state: State) -> Plan:
    plan = state.plan
    keys = dict(state.view.get("before published") or {"balance": {"target": "trial"}})
    # Without a file of its own, the group goes back to sharing the other's, as that is read now.
    shared = (
        {}
        if plan.group(plan.target).file and not plan.curve
        else plan.group(plan.source).model_dump(exclude=set(GROUP_WORDS))
    )
    return plan.changed(**keys | {plan.target: shared | {"summary": None}})


def _set_size(state: State, role: Role, size: int | None) -> None:
    plan = state.plan
    group = plan.group(role)
    if size is None:
        return
    if group.summary:
        state.adopt(plan.changed(**{role: {"summary": group.summary.model_dump() | {"n": size}}}))
        return
    state.view["before published"] = _published_keys(plan, role)
    same_patients = group.has_the_rows_of(plan.group(_other(role)))
    keys = (Group().model_dump(exclude=set(GROUP_WORDS)) if same_patients else {}) | {"summary": {"n": size}}
    estimate = {"methods": None, "primary": None, "pseudo_values": "source"}
    state.adopt(plan.with_covariates([]).changed(balance={"target": role}, estimate=estimate, **{role: keys}))


def _set_figures(state: State, figures: dict[str, Any]) -> None:
    """Sets the published figures.

    A column becomes a covariate when it gets its first figure, and stops being one with its last.
    """
    plan = state.plan
    old = plan.summary
    assert old is not None
    had, has = ({*each["means"], *each["medians"], *each["shares"]} for each in (old.model_dump(), figures))
    kept = [name for name in plan.balance.covariates if name in has]
    plan = plan.with_covariates(kept + sorted(has - had - set(kept)))
    variances = [name for name in plan.balance.variances if name in figures["sds"] and name in figures["means"]]
    state.adopt(plan.changed(balance={"variances": variances}, **{plan.target: {"summary": figures}}))


def _figures(state: State) -> dict[str, Any]:
    summary = state.plan.summary
    assert summary is not None
    return summary.model_dump()


def _set_figure(state: State, kind: str, name: str, scale: float, level: str | None, value: float | None) -> None:
    if value is not None and scale == 100 and not 0 <= value <= 100:
        raise Refusal(f"A share of patients cannot be {value:g}%.", f"Give the one for {name} as 0 to 100.")
    figures = _figures(state)
    holder, key = (figures[kind], name) if level is None else (figures[kind].setdefault(name, {}), level)
    holder.pop(key, None)
    if value is not None:
        holder[key] = value / scale
    figures["shares"] = {column: shares for column, shares in figures["shares"].items() if shares}
    _set_figures(state, figures)


def _rows(state: State, summary: Summary) -> None:
    plan = state.plan
    table = table_of(state, state.plan.source)
    given = [name for kind in FIGURES for name in getattr(summary, kind)]
    names = list(dict.fromkeys([*state.view.get("published rows", []), *given]))
    offered = [name for name, column in table.columns.items() if not not_a_covariate(column, plan.group(plan.source))]

    def set_rows(chosen: list[str]) -> None:
        state.view["published rows"] = chosen
        figures = _figures(state)
        kept = {kind: {name: value for name, value in figures[kind].items() if name in chosen} for kind in FIGURES}
        _set_figures(state, figures | kept)

    titles = column_titles(table, [*offered, *names])
    hint = "Choose the covariates that it reports"
    pick("Rows of the published table", names, titles, set_rows, "published columns", placeholder=hint)
    for name in names:
        column = table.find(name)
        if column:
            with st.container(horizontal=True, vertical_alignment="bottom"):
                _row(state, summary, name, column)


def _row(state: State, summary: Summary, name: str, column: Column) -> None:
    def figure(label: str, kind: str, value: float | None, scale: float = 1, level: str | None = None) -> None:
        shown = None if value is None else round(value * scale, 10)
        apply = partial(_set_figure, state, kind, name, scale, level)
        bound(_number, plain(f"{name}: {label}"), shown, apply, key=f"published {name} {kind} {level}")

    is_a_flag = len(column.present) <= 2 and set(column.levels()) <= FLAG_WORDS.keys()
    if not holds_numbers(column) or name in summary.shares:
        shares = summary.shares.get(name, {})
        spelt = {label_key(level): level for level in shares}
        for key, level in list(column.levels().items())[:50]:
            words = FLAG_WORDS[key] if is_a_flag and holds_numbers(column) else level
            figure(f"% {words}", "shares", shares.get(spelt.get(key, level)), 100, spelt.get(key, level))
    elif is_a_flag:
        figure("% with it", "means", summary.means.get(name), 100)
    else:
        for label, kind in ("mean", "means"), ("SD", "sds"), ("median", "medians"):
            figure(label, kind, getattr(summary, kind).get(name))
        if name in summary.sds and name in summary.means and name in state.plan.balance.covariates:
            label = plain(f"Match the SD of {name} too")
            matched = name in state.plan.balance.variances
            bound(st.checkbox, label, matched, partial(_match_sd, state, name), key=f"published {name} variance")
        if name in summary.sds and name not in state.plan.balance.variances:
            st.badge("SD not matched" if name in summary.means else "SD not matched: it needs the mean", color="orange")


def _match_sd(state: State, name: str, wanted: bool) -> None:
    others = [other for other in state.plan.balance.variances if other != name]
    state.adopt(state.plan.changed(balance={"variances": [*others, name] if wanted else others}))


def _use_paste(state: State, role: Role, figures: Figures) -> None:
    _set_size(state, role, int(figures[SIZE]))
    _set_figures(state, summary_keys(figures))


def may_be_published(state: State) -> bool:
    """Whether a group is published or has no patients of its own, or a file has only outcomes or points."""
    plan = state.plan
    undivided = all(plan.group(role).has_the_rows_of(plan.trial) for role in plan.roles)
    return (
        bool(plan.summary)
        or undivided
        or any(len(table_of(state, role).columns) <= 3 for role in plan.roles)
        or any(holds_points(spec_of(state, file), state.sources) for file in state.sources.files.keys() - plan.files)
    )
