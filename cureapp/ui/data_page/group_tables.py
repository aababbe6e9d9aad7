"""The tables behind the Data page's widgets, which must be there even while the plan does not work."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Literal

from cureapp.cohort.cleaning import harmonise
from cureapp.files.table import Table
from cureapp.formatting import listing
from cureapp.notices import Refusal, Role
from cureapp.plan import Endpoint, FileSpec, Group
from cureapp.ui.inputs import pick
from cureapp.ui.state import State

Roles = tuple[Role, ...]
Stage = Literal["merged", "recoded", "converted"]
# The steps that each stage leaves out, latest stage first.
LATER_STEPS: dict[str, tuple[str, ...]] = {
    "converted": (),
    "recoded": ("scale", "bands"),
    "merged": ("scale", "bands", "recode"),
    "joined": ("scale", "bands", "recode", "merge_rows"),
}
TABLE_KEYS = ("rename", "join", "merge_rows", "recode", "scale", "bands")
OUTCOME_KEYS = (*Endpoint.model_fields, "start_date", "time_unit", "also", "late_events", "id", *TABLE_KEYS[:3])


def table_of(state: State, role: Role, stage: Stage = "converted") -> Table:
    """The group's table, harmonised up to this stage or as far as it can be."""
    group = state.plan.group(role)
    keys = group.model_dump(include={*FileSpec.model_fields, *TABLE_KEYS, *(["id"] if group.merge_rows else [])})

    def read() -> Table:
        for later in list(LATER_STEPS.values())[list(LATER_STEPS).index(stage) :]:
            with suppress(Refusal):
                own = Group(**{key: value for key, value in keys.items() if key not in later})
                return harmonise(own, state.sources).table
        return state.sources.table(group)

    return state.memo.get(f"{stage} table of {role}", (repr(keys), tuple(state.sources.hashes.values())), read)


def spec_of(state: State, file: str) -> FileSpec:
    return FileSpec(file=file, sheet=state.view.get(f"sheet of {file}"))


def kept_table(state: State, role: Role, unrestricted: bool = False) -> Table:
    """Only the group's own rows, if they can be told yet."""
    try:
        return state.selections(state.plan.reset("restrict") if unrestricted else None)[role].table
    except Refusal:
        return table_of(state, role)


def roles_with_files(state: State) -> Roles:
    """Those with a file of patients, as against points of a curve."""
    return tuple(role for role in state.plan.roles if (group := state.plan.group(role)).file and not group.curve)


def alike(state: State, *keys: str) -> list[Roles]:
    """Groups come together if they share a table and these keys, so that one set of widgets serves them."""
    sets: dict[str, Roles] = {}
    for role in roles_with_files(state):
        settings = state.plan.group(role).model_dump_json(include={"file", "sheet", *keys})
        sets[settings] = (*sets.get(settings, ()), role)
    return list(sets.values())


def name_of(state: State, roles: Roles, within_a_sentence: bool = False) -> str:
    plan = state.plan
    if roles != plan.roles:
        return listing(map(plan.label, roles))
    return plan.all_groups if within_a_sentence else plan.all_groups.capitalize()


def adopt(state: State, roles: Roles, **keys: Any) -> None:
    state.adopt(state.plan.changed(**dict.fromkeys(roles, keys)))


def attempt(state: State, roles: Roles, **keys: Any) -> None:
    state.change(**dict.fromkeys(roles, keys))


def column_titles(table: Table, names: Iterable[str]) -> dict[str, str]:
    """Each name, with the file's variable label if it has one."""
    labels = {name: column.label if (column := table.find(name)) else None for name in names}
    return {name: name if label in (None, "", name) else f"{name}: {label}" for name, label in labels.items()}


def choose_column(
    label: str, table: Table, chosen: str | None, apply: Callable[[Any], object], key: str, **options: Any
) -> None:
    column = table.find(chosen) if chosen else None
    options = {"placeholder": "Choose a column", "required": True} | options
    pick(label, column and column.name, column_titles(table, table.columns), apply, key, **options)
