"""A group that is known only from a baseline table, typed or pasted: a published one, or a trial's planned patients."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.formatting import counted, listing
from cureapp.core.plan import GROUP_WORDS, Group, Plan, Summary
from cureapp.core.problems import Refusal, Role
from cureapp.core.text import label_key
from cureapp.dashboard.data_page import published_figure
from cureapp.dashboard.data_page.group_tables import column_titles, spec_of, table_of
from cureapp.dashboard.display import plain, strong
from cureapp.dashboard.inputs import bound, button, number_box, pick
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import exchange, note, with_keys_of
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.columns import holds_points
from cureapp.data.drafting.covariates import not_a_covariate
from cureapp.data.drafting.layouts import PARAMETER
from cureapp.data.drafting.pasted_table import (
    SIZE,
    FigureKey,
    Figures,
    PastedLine,
    figures_in_words,
    flattened_figures,
    parse_baseline,
    possible_meanings,
    summary_keys,
    with_paste,
)
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.report.single_arm import figures_taken_as_exact

EXAMPLE = "No. of patients   300\nAge, mean (SD)   51 (3.25)\nMale sex — no. (%)   147 (49)"
MOST_SHOWN = 120

TAB = "Published table"
PLANNED_TAB = "Planned patients"
FIGURES = ("means", "sds", "medians", "shares")
# What else goes with a group's being published.
DEPENDENT_KEYS = {
    "balance": ("target", "covariates", "categorical", "variances", "shapes", "tolerance"),
    "estimate": ("methods", "primary", "pseudo_values"),
}
NEITHER = ("published", "neither")
FLAG_WORDS = {"0": "without it", "1": "with it"}
_number = partial(st.number_input, value=None, format="%g", step=1.0, width=150)


def _paste_box(state: State, role: Role, source: Role, use: Callable[[Figures], None]) -> None:
    """Draws the box for the published group's table, whose lines are about the columns of the `source`."""
    text = state.view.get(f"pasted {role}", "")
    label = "Paste its baseline table, one line a row. If it has several groups, only the first is read"
    bound(st.text_area, label, text, partial(_remember, state, f"pasted {role}"), key="pasted", placeholder=EXAMPLE)
    if not text.strip():
        return
    table = table_of(state, source)
    offered = [column for column in table.columns.values() if not not_a_covariate(column, state.plan.group(source))]
    meanings = possible_meanings(offered)
    assigned = {line: key for line, key in state.view.get(f"assigned {role}", {}).items() if key in meanings}
    lines = parse_baseline(text, table, assigned)

    def assign(line: str, meaning: FigureKey | None) -> None:
        _remember(state, f"assigned {role}", assigned | {line: meaning})

    with st.container(border=True, key="pasted-lines"):
        st.markdown("**What was read.** Check each line, and say what any other one gives.")
        for position, line in enumerate(lines[:MOST_SHOWN]):
            if line.is_heading:
                st.markdown(strong(" ".join(line.text.split())))
                continue
            printed, read = st.columns(2, vertical_alignment="center")
            printed.text(" ".join(line.text.split()))
            with read:
                _reading(line, table, assigned.get(line.text), meanings, partial(assign, line.text), position)
        if len(lines) > MOST_SHOWN:
            st.caption(f"Only the first {MOST_SHOWN} lines are used.")
        pasted = {key: value for line in lines[:MOST_SHOWN] for key, value in line.figures.items()}
        _buttons(state, role, pasted, use)


def _remember(state: State, key: str, value: object) -> None:
    state.view[key] = value


def _reading(
    line: PastedLine,
    table: Table,
    meaning: FigureKey | None,
    meanings: dict[FigureKey, str],
    assign: Callable[[FigureKey | None], None],
    position: int,
) -> None:
    if meaning or not line.figures:
        label = f"What “{plain(line.text[:60])}” gives"
        hint = "Not read. Choose what it gives"
        options = {"placeholder": hint, "nothing": "Do not use it", "label_visibility": "collapsed"}
        pick(label, meaning, meanings, assign, f"meaning {position}", **options)
    if line.figures:
        st.markdown(f":material/check: {plain(figures_in_words(line.figures, table))}")
    elif meaning:
        st.caption("Its numbers cannot be that, or another line gives it. Correct the line, or type it in a box.")


def _buttons(state: State, role: Role, pasted: Figures, use: Callable[[Figures], None]) -> None:
    summary = state.plan.group(role).summary
    current = flattened_figures(summary) if summary else {}
    earlier = state.view.get(f"used paste {role}", {}) if summary else {}
    if not pasted:
        st.info("No line gives a figure yet. A line needs a name, and a mean, a median or a percentage.")
        return
    if pasted == earlier:
        is_corrected = any(current.get(key) != value for key, value in pasted.items())
        st.caption(
            "These figures are in use" + (", with your corrections in the boxes below." if is_corrected else ".")
        )
        return
    if SIZE not in current | pasted:
        st.info("To use these figures, enter the number of patients in the box below, or add a line such as N = 300.")
        return
    if SIZE not in pasted:
        st.caption(f"No line gives the group's size, so it stays {counted(current[SIZE], 'patient')}.")

    def take(figures: Figures) -> None:
        state.view[f"used paste {role}"] = pasted
        use(figures)

    together = with_paste(current, earlier, pasted)
    others = sorted({key.column for key in together} - {key.column for key in (*pasted, SIZE)})
    alone = {key: value for key, value in together.items() if key.column not in others}
    with st.container(horizontal=True):
        button("Use only these figures" if others else "Use these figures", take, alone, type="primary")
        if others:
            button(f"Use them, and keep those for {plain(listing(others, 4))}", take, together)


def draw(state: State) -> None:
    plan = state.plan
    summary = plan.summary
    role: Role | None = plan.target if summary else state.view.get("published")
    choices = {"neither": "Neither", "control": plain(plan.label("control")), "trial": plain(plan.label("trial"))}
    if plan.concurrent:
        st.caption("Beside the trial's own controls, history is weighted, and so needs its patients.")
        del choices["control"]
        role = role if role in choices else None
    word = _word(state)
    label = f"Which group is known only from a {'' if is_planned(state) else 'published '}baseline table?"
    radio = partial(st.radio, options=list(choices), format_func=choices.get, horizontal=True)
    bound(radio, label, role or "neither", partial(_set_role, state), key="published role")
    if role is None:
        return
    if role == "trial" and not plan.concurrent and not _has_its_own_rows(plan, role):
        label = "These are planned patients: the trial has yet to enrol them"
        bound(st.checkbox, label, is_planned(state), partial(_set_planned, state), key="planned")
    if is_planned(state):
        st.caption(f"The controls are weighted to these figures. {figures_taken_as_exact(plan)}")
    else:
        st.caption(
            "The other group is weighted to these figures. For a full comparison, also give the published group's "
            f"survival curve below, or upload its times and events. {figures_taken_as_exact(plan)}"
        )
        _paste_box(state, role, _other(role), partial(_use_paste, state, role))
    size = summary.n if summary else None
    set_size = partial(_set_size, state, role)
    number_box(f"Patients in the {word} group", size, set_size, "published n", min_value=1, width=240)
    if summary:
        _rows(state, summary)
    if summary and not summary.planned:
        published_figure.draw(state)


def is_planned(state: State) -> bool:
    """By the plan, or by the box while the group has no size yet."""
    if state.plan.summary:
        return state.plan.summary.planned
    return state.view.get("published") == "trial" and bool(state.view.get("planned"))


def _word(state: State) -> str:
    return "planned" if is_planned(state) else "published"


def tab_name(state: State) -> str:
    return PLANNED_TAB if is_planned(state) else TAB


def start_planning(state: State) -> None:
    _set_role(state, "trial")
    _set_planned(state, True)


def _set_planned(state: State, wanted: bool) -> None:
    state.view["planned"] = wanted
    summary = state.plan.summary
    if summary:
        state.adopt(state.plan.changed(trial={"summary": summary.model_dump() | {"planned": wanted}}))
    state.view["data tab"] = tab_name(state)


def _has_its_own_rows(plan: Plan, role: Role) -> bool:
    group = plan.group(role)
    return bool(group.file) and not any(group.has_the_rows_of(plan.group(each)) for each in plan.roles if each != role)


def _other(role: Role) -> Role:
    return "trial" if role == "control" else "control"


def _set_role(state: State, choice: str) -> None:
    """Makes this group the published one, or neither. The first time, it becomes so once it has a size."""
    if state.plan.summary:
        role = state.plan.target
        earlier = exchange(state, ("published", role), NEITHER)
        _switch(state, _as_it_was(state, earlier, role) if earlier else _unpublished(state.plan, role), role)
    state.view["published"] = None if choice == "neither" else choice
    if choice != "neither":
        earlier = exchange(state, NEITHER, ("published", choice))
        if earlier:
            _switch(state, _as_it_was(state, earlier, earlier.target), earlier.target)
    state.view["data tab"] = tab_name(state)


def _switch(state: State, plan: Plan, role: Role) -> None:
    """Takes the plan, and notes which table that left the group with."""
    state.adopt(plan)
    note(state, ("switched", role))


def _as_it_was(state: State, earlier: Plan, role: Role) -> Plan:
    """The plan with the group published or not, as it was then. A table that was chosen since stays, if it can."""
    plan = state.plan
    group = plan.group(role)
    switched = state.workspace.set_aside.get(("switched", role), plan)
    is_chosen_since = bool(group.file) and not group.curve and not group.has_the_table_of(switched.group(role))
    if is_chosen_since and (earlier.summary or all(map(table_of(state, role).find, earlier.balance.covariates))):
        own = {"summary"}
    elif earlier.group(role).has_the_table_of(group) and not earlier.curve:
        own = {"summary", "curve"}
    else:
        own = Group.model_fields.keys() - GROUP_WORDS
    return with_keys_of(earlier, plan, **DEPENDENT_KEYS, **{role: own})


def _unpublished(plan: Plan, role: Role) -> Plan:
    """For a group that came published. With no patients of its own, it is to be found in the other's table."""
    keys: dict[str, Any] = {"summary": None}
    if plan.curve or not plan.group(role).file:
        other = plan.group(plan.source)
        open_conditions = {name: each if name.upper() == PARAMETER else [] for name, each in other.where.items()}
        keys = other.model_dump(exclude=set(GROUP_WORDS)) | {"where": open_conditions}
    return plan.changed(balance={"target": "trial"}, **{role: keys})


def _set_size(state: State, role: Role, size: int | None) -> None:
    plan = state.plan
    group = plan.group(role)
    if size is None:
        return
    if group.summary:
        state.adopt(plan.changed(**{role: {"summary": group.summary.model_dump() | {"n": size}}}))
        return
    exchange(state, NEITHER, ("published", role))
    keys: dict[str, Any] = {"summary": {"n": size}}
    if not (_has_its_own_rows(plan, role) and group.outcome.columns):
        keys = Group().model_dump(exclude=set(GROUP_WORDS)) | {"summary": {"n": size, "planned": is_planned(state)}}
    estimate = {"methods": None, "primary": None, "pseudo_values": "source"}
    _switch(state, plan.with_covariates([]).changed(balance={"target": role}, estimate=estimate, **{role: keys}), role)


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
    hint = "Choose the covariates" + ("" if summary.planned else " that it reports")
    pick(f"Rows of the {plan.summary_word} table", names, titles, set_rows, "published columns", placeholder=hint)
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
        or any(len(table_of(state, role).columns) <= 3 for role in plan.outcome_roles)
        or any(holds_points(spec_of(state, file), state.sources) for file in state.sources.files.keys() - plan.files)
    )
