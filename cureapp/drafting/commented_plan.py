"""A first plan as text, with a comment wherever something is guessed or could not be told."""

import textwrap
from collections.abc import Iterator
from contextlib import suppress

from cureapp.cohort.cleaning import clean
from cureapp.cohort.event_status import is_plain_event
from cureapp.cohort.selection import Selection
from cureapp.drafting.column_kinds import holds_dates, repeats
from cureapp.drafting.covariate_guess import possible_covariates
from cureapp.drafting.first_plan import draft_plan
from cureapp.drafting.group_guess import MOST_ARMS, looks_like_a_trial, looks_like_controls
from cureapp.drafting.outcome_guess import has_outcomes, likely_statuses, likely_times, possible_outcomes
from cureapp.drafting.outcome_words import outcome_in_short
from cureapp.drafting.parameters import PARAMETER, rows_of_parameter
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.formatting import printable, quoted
from cureapp.group_plan import FileSpec, Group
from cureapp.notices import Refusal, Role
from cureapp.plan import PLAN_VERSION, Plan
from cureapp.questions import Unanswered

WIDTH = 100
MOST_LISTED = 40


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
