"""What to do with files that come while an analysis is open. The user chooses; nothing here is done unasked."""

from dataclasses import replace

from cureapp.drafting.outcome_guess import has_outcomes
from cureapp.drafting.same_patients import join_column
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.formatting import listing
from cureapp.group_names import the_group
from cureapp.notices import Role
from cureapp.ui.data_page import group_widgets, intake
from cureapp.ui.data_page.group_tables import roles_with_files, spec_of
from cureapp.ui.escaping import plain
from cureapp.ui.inputs import button
from cureapp.ui.state import Incoming, State

GROUPS = {"trial": "the trial", "control": "the historical controls", "concurrent": "the trial's own controls"}
NEWER_CUT = "The same patients, with later follow-up. Every choice stays as it is."


def draw(state: State, incoming: Incoming) -> None:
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
