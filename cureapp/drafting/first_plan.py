"""A first plan for newly uploaded files."""

from collections.abc import Iterable, Sequence

from cureapp.cohort.group_units import adam_unit, adam_units
from cureapp.drafting.column_kinds import holds_points, id_column
from cureapp.drafting.event_names import endpoint_name
from cureapp.drafting.group_guess import (
    group_split,
    label_from,
    looks_historical,
    looks_like_a_trial,
    looks_like_controls,
)
from cureapp.drafting.outcome_guess import guessed_outcome, has_outcomes
from cureapp.drafting.parameters import PARAMETER, rows_of_parameter, shared_parameter
from cureapp.drafting.row_layout import guessed_merging
from cureapp.drafting.same_patients import join_column, patients_in_common
from cureapp.drafting.settled_questions import with_settled_questions
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import Condition, FileSpec, Group, Join, Outcome
from cureapp.notices import Role
from cureapp.plan import PLAN_VERSION, Plan
from cureapp.time_units import Unit


def draft_plan(specs: list[FileSpec], sources: Sources) -> Plan:
    """The plan to start from. One table of outcomes holds both groups, two hold one each, and any other is joined."""
    mains, extras = _mains_and_extras(specs, sources)
    share_a_table = len(mains) == 1
    main_of: dict[Role, FileSpec] = {"control": mains[0], "trial": mains[-1]}
    groups = {}
    for role, main in main_of.items():
        group = draft_group(main, extras, sources, beside=[sources.table(spec) for spec in mains])
        tables = [sources.table(spec) for spec in (group, group.join) if spec]
        split = next(filter(None, map(group_split, tables)), None)
        value = split.values.get(role) if split else None
        if split and (split.values or share_a_table):
            # An empty list makes the page ask.
            group = group.model_copy(update={"where": group.where | {split.column: value or []}})
        if share_a_table:
            group = group.model_copy(update={"label": label_from(value)})
        groups[role] = group
    if _is_no_outcome(groups["trial"].outcome, groups["control"], sources.table(groups["trial"]), sources):
        groups["trial"] = groups["trial"].model_copy(update=dict(Outcome()))
    followed = [group for role, group in groups.items() if role == "control" or group.outcome.columns]
    units = [stated_unit(group, sources.table(group)) for group in followed]
    plan = Plan.from_dict(
        {
            "version": PLAN_VERSION,
            "endpoint": endpoint_name(followed, sources),
            # One file's unit says nothing of the other's.
            "time_unit": units[-1] if all(units) else None,
            "control": groups["control"],
            "trial": groups["trial"],
            "balance": {"covariates": []},
        }
    )
    return with_settled_questions(plan, sources, plan.roles)


def _mains_and_extras(specs: list[FileSpec], sources: Sources) -> tuple[list[FileSpec], list[FileSpec]]:
    """The one or two files that hold the groups, the controls' first, and those that may be baseline tables."""
    tables = {spec: sources.table(spec) for spec in specs}
    with_outcomes = [
        spec for spec, table in tables.items() if has_outcomes(table) and not _is_adsl(table, tables.values())
    ]
    controls = [spec for spec in with_outcomes if looks_like_controls(tables[spec])]
    controls.sort(key=lambda spec: not looks_historical(tables[spec]))
    others = [spec for spec in with_outcomes if spec not in controls]
    likeliest_controls = controls[:1]
    mains = [*likeliest_controls, *others, *controls[1:]][:2] or specs[:2]

    def unlike_controls(spec: FileSpec) -> tuple[bool, bool, bool, str]:
        table = tables[spec]
        return spec not in likeliest_controls, not looks_like_controls(table), looks_like_a_trial(table), table.name

    mains.sort(key=unlike_controls)
    extras = [spec for spec in specs if spec not in (*mains, *controls)]
    if len(mains) == 1 and not _holds_both_groups(tables[mains[0]]):
        main = tables[mains[0]]
        extras.sort(key=lambda spec: -patients_in_common(main, tables[spec]))
        known = [main, *(tables[spec] for spec in extras[:1] if join_column(main, tables[spec]))]
        with_patients = (
            spec for spec in extras if all(map(main.find, tables[spec].columns)) or not holds_points(spec, sources)
        )
        mains += [spec for spec in with_patients if _has_other_patients(tables[spec], known)][:1]
        mains.sort(key=lambda spec: (not looks_like_controls(tables[spec]), looks_like_a_trial(tables[spec])))
    return mains, [spec for spec in extras if spec not in mains]


def _holds_both_groups(table: Table) -> bool:
    split = group_split(table)
    return bool(split and len(split.values) == 2)


def _has_other_patients(table: Table, known: list[Table]) -> bool:
    """Whether a table without outcomes is a group of its own: it has the columns of another, but not its patients."""
    names = [name for name in table.columns if name != id_column(table)]
    others = [each for each in known if each is not table and any(map(each.find, names))]
    return any(not join_column(each, table) for each in others)


def _is_no_outcome(guess: Outcome, control: Group, table: Table, sources: Sources) -> bool:
    """Whether the trial's table lacks the controls' outcome, and its guess is of columns that they have beside it."""
    lacked = [table.find(name) for name in control.outcome.columns if name != control.start_date]
    if not lacked or any(column and not column.missing.all() for column in lacked):
        return False
    return all(map(sources.table(control).find, guess.columns))


def _is_adsl(table: Table, tables: Iterable[Table]) -> bool:
    """Whether it is ADaM's table of subjects, beside their table of outcomes. Its flag of death is then no outcome."""
    if table.find("AVAL") or not table.find("USUBJID"):
        return False
    return any(other.find("AVAL") and other.find("CNSR") and join_column(other, table) for other in tables)


def draft_group(spec: FileSpec, extras: list[FileSpec], sources: Sources, beside: Sequence[Table] = ()) -> Group:
    """A group of all the file's patients, with its guessed outcome, joined to the first of `extras` that fits.

    An ADaM table's endpoint is one that the tables `beside` it have too.
    """
    table = sources.table(spec)
    group = Group(**spec.model_dump(), **guessed_outcome(table).model_dump(), id=id_column(table), guessed=True)
    keys: dict[str, object] = {}
    if adam_units(group, table):
        keys["time_unit"] = None  # AVALU may differ by endpoint, and AVAL's label cannot
    parameter = table.find(PARAMETER)
    if parameter and parameter.levels():
        keys["where"] = {parameter.name: _parameter(table, beside)}
    else:
        keys["merge_rows"] = guessed_merging(group, table)
    for extra in extras:
        on = join_column(table, sources.table(extra))
        if on:
            keys["join"] = Join(**extra.model_dump(), on=on)
            break
    return group.model_copy(update=keys)


def _parameter(table: Table, beside: Sequence[Table]) -> Condition:
    """The endpoint to start from. With several and none in common, the empty list makes the page ask."""
    others = [other for other in beside if other.find(PARAMETER)]
    own = list(table.column(PARAMETER).levels().values())
    shared = shared_parameter(others) if table in others else shared_parameter([table, *others])
    return shared or (own[0] if len(own) == 1 else [])


def stated_unit(group: Group, table: Table) -> Unit | None:
    """The unit of the group's times, where its keys or its table give one."""
    if group.start_date:
        return "days"
    return group.time_unit or adam_unit(group, rows_of_parameter(group, table))
