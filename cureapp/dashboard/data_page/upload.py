"""Choosing the data: an upload or an example, and what to do with files that come while an analysis is open."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.formatting import listing, percent
from cureapp.core.group_names import the_group
from cureapp.core.problems import Role
from cureapp.dashboard import streamlit_patches
from cureapp.dashboard.data_page import group_widgets, intake
from cureapp.dashboard.data_page.group_tables import roles_with_files, spec_of
from cureapp.dashboard.display import plain
from cureapp.dashboard.downloads import download
from cureapp.dashboard.inputs import bound, button, guarded, pick, remembered
from cureapp.dashboard.state import Incoming, State
from cureapp.data.drafting.layouts import join_column
from cureapp.data.drafting.outcomes import has_outcomes
from cureapp.data.files.formats import Sources
from cureapp.data.files.table import Table
from cureapp.teaching.examples import EXAMPLES, TEMPLATE

GROUPS = {"trial": "the trial", "control": "the historical controls", "concurrent": "the trial's own controls"}
NEWER_CUT = "The same patients, with later follow-up. Every choice stays as it is."

FORMATS = (
    "CSV or other text (also gzipped), Excel, SAS, Stata, SPSS, R or Parquet, with one row a patient. "
    "A saved analysis (.cureapp) or a plan (.toml) opens here too. Files stay in this app's memory."
)


def _offer_uses(state: State, incoming: Incoming) -> None:
    """Draws a button for each use that the files could have."""
    has_new_names = not incoming.files.keys() & state.sources.files.keys()
    _as_newer_cuts(state, incoming)
    if has_new_names and len(incoming.files) == 1:
        (spec,) = incoming.specs
        key = spec, incoming.files[str(spec.file)]
        table = state.memo.get("incoming table", key, lambda: Sources(incoming.files).table(spec))
        _as_a_baseline_table(state, incoming, table)
        _as_a_group(state, incoming)
    button("Start a new analysis", intake.start_afresh, state, incoming)
    if has_new_names:
        hint = "Nothing changes until you choose it as a group's file, or join it."
        button("Keep for later", intake.add_files, state, incoming, help=hint)


def _as_newer_cuts(state: State, incoming: Incoming) -> None:
    if incoming.files.keys() <= state.sources.files.keys():
        choices = [{name: name for name in incoming.files}]
    elif len(incoming.files) == 1:
        choices = [dict.fromkeys([old], *incoming.files) for old in state.plan.files]
    else:
        asking = replace(incoming, plan=state.plan, at_hand=state.sources.files, are_newer_cuts=True)
        button("Use as newer cuts", setattr, state, "incoming", asking, help=NEWER_CUT)
        return
    for names in choices:
        label = f"Use as a newer cut of {plain(listing(names))}"
        button(label, intake.replace_files, state, incoming, names, key=label, help=NEWER_CUT)


def _as_a_baseline_table(state: State, incoming: Incoming, table: Table) -> None:
    """Offers to join it to the groups with the same patients, if it has columns that they lack."""
    ids = {}
    for role in roles_with_files(state):
        group = state.plan.group(role)
        own = state.sources.table(group)
        on = join_column(own, table)
        if on and not (group.join or group.count) and not all(map(own.find, table.columns)):
            ids[role] = on
    if not ids:
        return
    if has_outcomes(table) and not any(state.plan.group(role).outcome.columns for role in state.plan.roles):
        label = f"Take the outcomes from it, and join {plain(listing(state.plan.files))} to it"
        button(label, intake.start_afresh, state, incoming, state.plan.file_specs[0])
        return
    hint = f"Finds each patient by {listing(dict.fromkeys(ids.values()))}. The columns in use now stay as they are."
    button("Join its further columns", _join, state, incoming, ids, help=plain(hint))


def _join(state: State, incoming: Incoming, ids: dict[Role, str]) -> None:
    intake.add_files(state, incoming)
    spec = spec_of(state, *incoming.files).model_dump()
    state.change(**{role: {"join": spec | {"on": on}} for role, on in ids.items()})


def _as_a_group(state: State, incoming: Incoming) -> None:
    plan = state.plan
    for role in plan.roles:
        if role == "trial" and state.is_planning() and plan.trial.file != plan.control.file:
            hint = "It takes the place of the patients planned for. Every other choice stays as it is."
            button(f"Use as {GROUPS[role]}", intake.use_for_the_planned, state, incoming, help=hint)
            continue
        whose = "the published group's outcomes" if plan.group(role).summary else GROUPS[role]
        hint = f"It takes the place of the rows of {the_group(plan, role)}. No other group changes."
        button(f"Use as {whose}", _use_for, state, incoming, role, help=plain(hint))


def _use_for(state: State, incoming: Incoming, role: Role) -> None:
    intake.add_files(state, incoming)
    group_widgets.set_file(state, role, *incoming.files)


def draw(state: State) -> None:
    left, right = st.container(key="wide-upload").columns([3, 2])
    key = f"upload {st.session_state.setdefault('uploads', 0)}"
    label = "Upload your data: one file with both groups, or one for each"
    receive = guarded(_receive, state, key, name=lambda: f"the upload of {plain(listing(dict(_uploads(key)), 2))}")
    left.file_uploader(label, accept_multiple_files=True, key=key, on_change=receive, help=FORMATS)
    with right:
        example = state.incoming.example if state.incoming else state.workspace.example
        titles = {key: each.title for key, each in EXAMPLES.items()}
        choose = partial(intake.choose_example, state)
        pick("Or try an example", example, titles, choose, "example", placeholder="Choose an example", required=True)
        with st.container(horizontal=True):
            hint = "A made-up file in the simplest layout, to fill in with your own patients."
            style: dict[str, Any] = {"type": "tertiary", "icon": ":material/download:", "help": hint}
            download("Template file", "template.csv", TEMPLATE.encode, TEMPLATE, **style)
            if intake.is_edited_example(state):
                button(
                    "Reset this example", intake.reset_example, state, type="tertiary", icon=":material/restart_alt:"
                )
            if state.previous:
                button(
                    "Back to my last analysis", state.open, state.previous, type="tertiary", icon=":material/history:"
                )
    receipt = state.view.get("received")
    if state.incoming:
        with st.container(border=True):
            _ask(state, state.incoming)
    elif receipt:
        _account(state, receipt)
    elif state.workspace.example:
        _story(state, state.workspace.example)


def _uploads(key: str) -> list[tuple[str, bytes]]:
    return [(upload.name, upload.getvalue()) for upload in st.session_state[key] if hasattr(upload, "name")]


def _account(state: State, receipt: intake.Receipt) -> None:
    """What became of each file of the last upload. It is read from the plan, so it stays true."""
    plan = state.plan
    said = [f"The choices in {receipt.plan_name} are applied."] if receipt.plan_name else []
    for name, old in receipt.files.items():
        tables = [the_group(plan, role) for role in plan.roles if plan.group(role).file == name]
        join_specs = {role: plan.group(role).join for role in plan.roles}
        joins = [the_group(plan, role) for role, join in join_specs.items() if join and join.file == name]
        uses = []
        if tables:
            uses.append(f"holds {listing(tables)}")
        if joins:
            uses.append(f"is joined to {listing(joins)}")
        whence = "" if name in receipt.new else ", as before,"
        whence = f", in place of {'the earlier one' if old == name else old}," if old else whence
        said.append(
            f"{name}{whence} {listing(uses) or 'is kept but not used: choose it as a group’s file, or join it'}."
        )
    st.caption(f":material/description: {plain(' '.join(said))}")


def _receive(state: State, key: str) -> None:
    uploads = _uploads(key)
    st.session_state["uploads"] += 1  # a new key empties the uploader
    streamlit_patches.forget_uploads()
    if uploads:
        intake.receive(state, uploads)


def _story(state: State, key: str) -> None:
    example = EXAMPLES[key]
    st.markdown(("**These patients are simulated.** " if example.is_simulated else "") + plain(example.story))
    if not example.simulation:
        return
    if example.simulation.own_controls:
        label = "Drift: how much better patients do today, in points"
        drift = state.workspace.drift
        move = partial(intake.move_drift, state, example.simulation)
        bound(st.slider, label, drift, move, key="drift", min_value=-30, max_value=30, step=5, width=420)
    if remembered(st.toggle, "Show the true answer", False, key="truth"):
        _, control, trial = replace(example.simulation, drift=state.workspace.drift / 100).simulate(example.published)
        st.info(
            f"In truth, {percent(control)} of {'the published' if example.published else 'these trial'} patients would "
            f"have been cured on the old treatment, and {percent(trial)} on the new one. This holds for the example's "
            "own groups, before any change of yours."
        )


def _ask(state: State, incoming: Incoming) -> None:
    if incoming.question:
        st.markdown(f"**{plain(incoming.question.message)}**")
    elif incoming.plan:
        _ask_for_files(state, incoming)
    else:
        st.markdown(
            f"**What should be done with {plain(listing(incoming.files))}?** Your analysis is unchanged so far."
        )
    with st.container(horizontal=True):
        if incoming.question:
            for answer in incoming.question.answers[:50]:
                button(plain(answer.label), intake.answer_sheet, state, incoming, answer, key=f"sheet {answer.label}")
        elif not incoming.plan:
            _offer_uses(state, incoming)
        button("Cancel", setattr, state, "incoming", None, type="tertiary")


def _ask_for_files(state: State, incoming: Incoming) -> None:
    assert incoming.plan is not None
    if incoming.example:
        st.markdown(plain(EXAMPLES[incoming.example].story))
    key = incoming.plan.model_dump_json(), *incoming.files.items(), *incoming.at_hand.items()
    names = dict(state.memo.get("likely files", key, partial(intake.likely_files, incoming)))
    offered = list(incoming.files | incoming.at_hand)
    matching = intake.matching_files(incoming)
    lacking = [name for name in incoming.plan.files if name not in matching]
    if len(lacking) > len(incoming.files.keys() - matching.values()):
        where = EXAMPLES[incoming.example].where_to_get if incoming.example else ""
        st.markdown(f"**To start this analysis, drop {plain(listing(lacking))} in the box above.** {plain(where)}")
    else:
        st.markdown("**Which file goes where?** Your analysis is unchanged so far.")
    if len(offered) < len(incoming.plan.files):
        return
    with st.container(horizontal=True):
        for name in incoming.plan.files:
            label = f"In place of {plain(name)}, use"
            options = {"options": offered, "index": None, "required": True, "placeholder": "Choose a file"}
            names[name] = remembered(st.selectbox, label, names.get(name), key=f"for {name} among {offered}", **options)
    label = "Use these files" if incoming.are_newer_cuts else "Apply the plan"
    button(label, intake.apply_plan, state, incoming, names, type="primary", disabled=not all(names.values()))
