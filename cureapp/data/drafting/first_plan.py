"""A first plan for new files, as keys or as commented text, and an earlier plan fitted to the finished trial's file."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from cureapp.core.formatting import Unit, printable, quoted
from cureapp.core.plan import PLAN_VERSION, Condition, FileSpec, Group, Join, Outcome, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.data.cleaning import clean
from cureapp.data.drafting.columns import holds_dates, holds_points, id_column, repeats
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.drafting.event_names import endpoint_name
from cureapp.data.drafting.layouts import (
    MOST_ARMS,
    PARAMETER,
    group_split,
    guessed_merging,
    join_column,
    label_from,
    looks_historical,
    looks_like_a_trial,
    looks_like_controls,
    patients_in_common,
    rows_of_parameter,
    shared_parameter,
)
from cureapp.data.drafting.outcomes import (
    guessed_outcome,
    has_outcomes,
    likely_statuses,
    likely_times,
    outcome_in_short,
    possible_outcomes,
)
from cureapp.data.drafting.settled_questions import with_settled_questions
from cureapp.data.files.formats import Sources
from cureapp.data.files.table import Table
from cureapp.data.outcomes import is_plain_event
from cureapp.data.questions import Unanswered
from cureapp.data.selection import Selection
from cureapp.data.units import adam_unit, adam_units

WIDTH = 100
MOST_LISTED = 40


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


def commented_draft(specs: list[FileSpec], sources: Sources) -> str:
    """The plan that the Data page would start from, as TOML."""
    try:
        plan = draft_plan(specs, sources)
    except Unanswered as unanswered:
        groups = {"control": specs[0].model_dump(), "trial": specs[-1].model_dump()}
        bare = Plan.from_dict({"version": PLAN_VERSION, "balance": {"covariates": []}} | groups)
        return "".join(map(_comment, ["Nothing can be guessed yet.", *str(unanswered).splitlines()])) + bare.to_toml()
    comments = {f"[{role}]": list(_about_a_group(plan, role, sources)) for role in plan.roles}
    comments["[balance]"] = list(_about_covariates(plan, sources))
    settled = plan.changed(**{role: _without_questions(plan.group(role), sources) for role in plan.roles})
    if plan.control.outcome.columns and not plan.trial.outcome.columns and has_outcomes(sources.table(plan.trial)):
        settled = settled.changed(trial={"guessed": True})  # or it would run as a trial that has none yet
    lines = list(map(_comment, _about_the_files(plan, specs, sources)))
    for line in settled.to_toml().splitlines():
        lines += [f"{line}\n", *map(_comment, comments.get(line, []))]
    return "".join(lines)


def _comment(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, initial_indent="# ", subsequent_indent="#   ") + "\n"


def _without_questions(group: Group, sources: Sources) -> dict[str, object]:
    keys: dict[str, object] = {"where": {name: each for name, each in group.where.items() if each != []}}
    keys["guessed"] = False  # the comments say what is, and to run the plan is to confirm it
    if group.event and group.event_values == []:
        keys["event_values"] = None
        if is_plain_event(sources.table(group).column(group.event)):
            keys["event"] = None  # or 1 would pass for the event unasked
    return keys


def _about_the_files(plan: Plan, specs: list[FileSpec], sources: Sources) -> Iterator[str]:
    yield "Drafted from the columns' names and values. Check each guess before you rely on a result."
    control, trial = (sources.table(plan.group(role)) for role in ("control", "trial"))
    if plan.control.file != plan.trial.file and not (looks_like_controls(control) or looks_like_a_trial(trial)):
        yield "Nothing says which file holds the controls. Swap the two groups if need be."
    for each in plan.answered:
        yield f"Answered from the data: {each.question} {each.answer}."
    for spec in specs:
        if spec.file not in plan.files:
            yield f"{spec.file} is not used: it has neither an outcome nor the same patients as another file."
        elif sources.table(spec).may_be_garbled:
            yield f"{spec.file} is read as Windows-1252. If its letters look wrong, set encoding beside its name."


def _about_a_group(plan: Plan, role: Role, sources: Sources) -> Iterator[str]:
    group = plan.group(role)
    table = sources.table(group)
    yield from _about_its_rows(plan, group, sources)
    if role == "trial" and not (group.outcome.columns or has_outcomes(table)):
        yield "No outcome was found. Without one, the result is the rate that the trial must beat."
    yield from _about_its_outcome(group, rows_of_parameter(group, table))
    if group.time and not (group.time_unit or plan.time_unit):
        yield 'Not told: time_unit, one of "days", "weeks", "months" and "years".'


def _table_of(group: Group, sources: Sources) -> Table:
    return clean(group.file_spec, group.cleaning, sources).table


def _about_its_rows(plan: Plan, group: Group, sources: Sources) -> Iterator[str]:
    table = _table_of(group, sources)
    open_columns = [name for name, condition in group.where.items() if condition == []]
    for name in open_columns:
        values = quoted(table.column(name).levels().values(), MOST_LISTED)
        yield f'Not told: where, that is, which of {values} in "{name}" belong to this group.'
    if plan.control.has_the_rows_of(plan.trial) and not open_columns:
        few = [name for name, column in table.columns.items() if 1 < len(column.present) <= MOST_ARMS]
        candidates = [name for name in few if name not in group.outcome.columns]
        yield f"Not told: where, that is, which rows are this group. Candidates: {quoted(candidates) or 'none'}."
    ids = table.find(group.id or "")
    if ids and repeats(ids) and not group.merge_rows and not table.find(PARAMETER):
        yield f'Not told: what the rows that share "{ids.name}" are. See merge_rows, or keep one with where.'


def _about_its_outcome(group: Group, table: Table) -> Iterator[str]:
    outcomes = possible_outcomes(table)
    if len(outcomes) > 1:
        yield "Not told: which outcome is meant. Candidates:"
        for outcome in outcomes:
            keys = outcome.model_dump(exclude_defaults=True, exclude={"event_values"})
            yield "- " + ", ".join(f'{key} = "{name}"' for key, name in keys.items())
    elif not outcomes:
        if not group.time:
            yield f"Not told: time. Candidates: {quoted(likely_times(table)) or 'none'}."
            dates = [name for name, column in table.columns.items() if holds_dates(column)]
            if len(dates) > 1:
                yield f"Or else start_date and end_date. Candidates: {quoted(dates)}."
        yield f"Not told: event. Candidates: {quoted(likely_statuses(table, group.time)) or 'none'}."
    elif group.event_values == []:
        values = quoted(table.column(str(group.event)).levels().values())
        yield f'Not told: event_values, that is, which of {values} mean the event, with event = "{group.event}".'
    else:
        yield f"Guessed: the event is {outcome_in_short(group.outcome, table)}."


def _about_covariates(plan: Plan, sources: Sources) -> Iterator[str]:
    with suppress(Refusal):
        tables = {role: _table_of(plan.group(role), sources) for role in plan.roles}
        # The groups may not be defined yet, and all rows will do to tell what the columns are.
        everyone = {role: Selection(table, table, 0, {}, None) for role, table in tables.items()}
        suggested, _ = possible_covariates(plan, everyone)
        yield f"Choose the covariates. Candidates: {quoted(suggested, MOST_LISTED) or 'none'}."


def with_the_trial_in(plan: Plan, file: str) -> Plan:
    """The plan with this file in place of the patients whom it was made for."""
    return plan.changed(trial=FileSpec(file=file).model_dump() | {"summary": None})


def with_the_trials_outcome(plan: Plan, sources: Sources) -> Plan:
    """The plan with an outcome to confirm, if it gave the trial none and the trial's file now has one."""
    if "trial" in plan.outcome_roles or plan.trial.summary:
        return plan
    table = sources.table(plan.trial)
    as_in_the_controls = plan.control.outcome
    columns = [table.find(name) for name in as_in_the_controls.columns]
    if all(column and not column.missing.all() for column in columns):
        keys = as_in_the_controls.model_dump() | {"time_unit": guessed_outcome(table).time_unit}
    elif has_outcomes(table):
        keys = guessed_outcome(table).model_dump()
    else:
        return plan
    split = group_split(table)
    if split and split.values and split.column not in plan.trial.where:  # the file holds controls too
        keys["where"] = plan.trial.where | {split.column: split.values.get("trial", [])}
    return with_settled_questions(plan.changed(trial=keys | {"guessed": True}), sources, ["trial"])
