"""The tables behind the Data page's widgets, which must be there even while the plan does not work."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Literal

from cureapp.core.formatting import listing
from cureapp.core.group_names import all_groups
from cureapp.core.plan import Cleaning, FileSpec, Outcome, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.dashboard.inputs import pick
from cureapp.dashboard.state import State
from cureapp.data.cleaning import clean
from cureapp.data.drafting.matching import with_following_labels
from cureapp.data.drafting.outcomes import likely_statuses, likely_times
from cureapp.data.files.table import Table

Roles = tuple[Role, ...]
CleanedUpTo = Literal["merged", "recoded", "converted"]
# How far a table may be cleaned, furthest first, and the steps that this leaves out.
LATER_STEPS: dict[str, set[str]] = {
    "converted": set(),
    "recoded": {"scale", "bands"},
    "merged": {"scale", "bands", "recode"},
    "joined": {"scale", "bands", "recode", "merge_rows", "count"},
}
TABLE_KEYS = ("rename", "join", "merge_rows", "count", "recode", "scale", "bands")
OUTCOME_KEYS = (*Outcome.model_fields, "id", "rename", "join", "merge_rows", "count")


def table_of(state: State, role: Role, up_to: CleanedUpTo = "converted", plan: Plan | None = None) -> Table:
    """The group's table, cleaned up to this step or as far as it can be. Visits stay as they are."""
    group = (plan or state.plan).group(role)
    spec = group.file_spec
    steps = group.cleaning.model_dump(exclude=None if group.merge_rows else {"id"})

    def read() -> Table:
        attempts = list(LATER_STEPS)
        for attempt_up_to in attempts[attempts.index(up_to) :]:
            earlier = {key: value for key, value in steps.items() if key not in LATER_STEPS[attempt_up_to]}
            with suppress(Refusal):
                return clean(spec, Cleaning(**earlier), state.sources).table
        return state.sources.table(spec)

    key = spec, repr(steps), tuple(state.sources.hashes.values())
    return state.memo.get(f"{up_to} table of {role}", key, read)


def spec_of(state: State, file: str) -> FileSpec:
    return FileSpec(file=file, sheet=state.view.get(f"sheet of {file}"))


def kept_table(state: State, role: Role, unrestricted: bool = False) -> Table:
    """Only the group's own rows, if they can be told yet."""
    try:
        return state.selections(state.plan.reset("restrict") if unrestricted else None)[role].table
    except Refusal:
        return table_of(state, role)


def roles_with_files(state: State) -> Roles:
    """The groups with a file of patients, as against points of a curve."""
    plan = state.plan
    return tuple(role for role in plan.roles if plan.group(role).file and not plan.group(role).curve)


def alike(state: State, *keys: str) -> list[Roles]:
    """The sets of groups that share a table and these keys, so that one set of widgets serves each."""
    sets: dict[str, Roles] = {}
    for role in roles_with_files(state):
        settings = state.plan.group(role).model_dump_json(include={"file", "sheet", *keys})
        sets[settings] = (*sets.get(settings, ()), role)
    return list(sets.values())


def alike_in_outcome(state: State) -> list[Roles]:
    """The same for the outcome's keys, without a target that has been given no outcome."""
    return [roles for roles in alike(state, *OUTCOME_KEYS) if set(roles) & set(state.plan.outcome_roles)]


def name_of(state: State, roles: Roles, within_a_sentence: bool = False) -> str:
    plan = state.plan
    if roles != plan.roles:
        return listing(map(plan.label, roles))
    return all_groups(plan) if within_a_sentence else all_groups(plan).capitalize()


def adopt(state: State, roles: Roles, **keys: Any) -> None:
    state.adopt(state.plan.changed(**dict.fromkeys(roles, keys)))


def attempt(state: State, roles: Roles, **keys: Any) -> None:
    state.change(**dict.fromkeys(roles, keys))


def relabelled(state: State, roles: Roles, name: str, **keys: Any) -> Plan:
    """The plan with these keys, which change a column's labels. Choices among those labels follow them."""
    plan = state.plan.changed(**dict.fromkeys(roles, keys))
    before = {role: table_of(state, role) for role in roles_with_files(state)}
    after = {role: table_of(state, role, plan=plan) for role in before}
    return with_following_labels(plan, name, before, after)


def column_titles(table: Table, names: Iterable[str]) -> dict[str, str]:
    """Each name, with the file's variable label if it has one."""
    titles = {}
    for name in names:
        column = table.find(name)
        label = column.label if column else None
        titles[name] = f"{name}: {label}" if label and label != name else name
    return titles


def choose_column(
    label: str,
    table: Table,
    chosen: str | None,
    apply: Callable[[Any], object],
    key: str,
    likeliest: Iterable[str] = (),
    **options: Any,
) -> None:
    column = table.find(chosen) if chosen else None
    options = {"placeholder": "Choose a column", "required": True} | options
    pick(label, column and column.name, column_titles(table, [*likeliest, *table.columns]), apply, key, **options)


def likely_columns(state: State, table: Table, time: str | None) -> tuple[list[str], list[str]]:
    """The columns that could be the time, and those that could be this time's status, each the likeliest first."""
    return state.memo.get("likely columns", (table, time), lambda: (likely_times(table), likely_statuses(table, time)))
