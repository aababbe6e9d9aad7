"""Questions about which events an endpoint counts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from cureapp.core.formatting import counted, listing
from cureapp.core.group_names import the_group
from cureapp.core.plan import EventKeys, Group, Outcome, Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.stats.arrays import Flags
from cureapp.core.text import label_key
from cureapp.data.drafting.covariates import endpoint_column
from cureapp.data.drafting.deaths import (
    Deaths,
    dead_by_overall_survival,
    dead_in_another_row,
    deaths_at_a_second_time,
    deaths_in,
)
from cureapp.data.drafting.event_names import OR_DEATH, event_word, is_death_alone, mixes_death_with_more, outcome_name
from cureapp.data.drafting.layouts import PARAMETER, STANDARD_NAMES, shared_parameter, with_parameter
from cureapp.data.drafting.offers import counting_deaths
from cureapp.data.drafting.settled_questions import recoding
from cureapp.data.questions import Question, sharing_an_outcome
from cureapp.data.study import Study
from cureapp.data.vocabulary import MENTIONS_DEATH, STILL_ALIVE, state_of

MOST_DEAD = 0.05
# What is asked of deaths that count as censored, why, and the usual reason to leave them so.
ABOUT_A_BAD_EVENT = (
    "Should death count as an event?",
    "As it is, the curve takes them to be as well as those still followed, so it overstates the share alive and well, "
    "and is no cure rate.",
    "The endpoint is meant to leave out death",
)
ABOUT_A_GOOD_EVENT = (
    "Is it right to censor them?",
    "The curve takes them to be as likely to have the event later as those still followed, so it overstates the "
    "share who have it. For the share who really do, give them the study's longest follow-up in the file.",
    "The share among those who stay alive is the question",
)


class Witness(NamedTuple):
    """Something in the file that says who died."""

    column: str
    source: str  # as a sentence names it
    is_named: bool  # as a death. Otherwise only its values tell
    dead: Flags
    answers: list[Answer]


def deaths_censored(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question if an unused column, or the rows of another endpoint, mark many censored patients as dead."""
    patients = study.groups[role]
    censored = patients.kept & (patients.event_times.event == 0)
    witnesses = [*_in_other_columns(plan, role, study, censored), *_in_other_rows(plan, role, study)]
    telling = [each for each in witnesses if (each.dead & censored).sum() > MOST_DEAD * censored.sum()]
    if not telling:
        return
    witness = max(telling, key=lambda each: (each.is_named, (each.dead & censored).sum()))
    count = f"{(witness.dead & censored).sum():,} of the {counted(censored.sum(), 'censored patient')}"
    happened = "died" if witness.is_named else "had another event at that very time, such as death"
    asks, why, reason = ABOUT_A_GOOD_EVENT if plan.event_is_good else ABOUT_A_BAD_EVENT
    yield Question(
        "deaths_censored",
        f"In {the_group(plan, role)}, {count} {happened}, by {witness.source}.",
        asks,
        why
        if witness.answers or plan.event_is_good
        else f"{why} To count them, the file needs the time of each death.",
        [] if plan.event_is_good else witness.answers,
        reason,
        role,
        (witness.column,),
    )


def _in_other_columns(plan: Plan, role: Role, study: Study, censored: Flags) -> Iterator[Witness]:
    selection = study.selections[role]
    outcome = plan.group(role).outcome
    latest = selection.last_visits or selection.table
    by_values = list(deaths_at_a_second_time(latest, outcome, censored))
    times = {deaths.column: deaths.time for deaths in by_values}

    def witness(deaths: Deaths, is_named: bool) -> Witness:
        further = counting_deaths(outcome, selection.table, replace(deaths, time=times.get(deaths.column)))
        # Another file of the same layout must count its deaths too, however few they are.
        roles = [other for other in study.groups if _could_count(plan, study, other, outcome, further)]
        keys = {other: _with_further(plan.group(other), study, other, further) for other in roles}
        answers = [_counting_death(plan, keys)] if role in roles else []
        return Witness(deaths.column.name, f'"{deaths.column.name}"', is_named, deaths.rows, answers)

    yield from (witness(deaths, True) for deaths in deaths_in(latest, outcome))
    yield from (witness(deaths, False) for deaths in by_values)


def _could_count(plan: Plan, study: Study, role: Role, like: Outcome, further: EventKeys) -> bool:
    """Whether the group has that outcome, and the further event's columns, with times or with dates as it has."""
    outcome = plan.group(role).outcome
    table = study.selections[role].table
    names = [name for name in further.model_dump(exclude={"event_values"}).values() if name]
    mixes = (further.event_date or further.end_date) if outcome.time else (further.time or further.event_time)
    return outcome.columns == like.columns and all(map(table.find, names)) and not mixes


def _with_further(group: Group, study: Study, role: Role, further: EventKeys) -> dict[str, Any]:
    """The group's keys with this further event. A blank status is no death, if that is all that it can be."""
    keys = {"also": [*group.also, further]}
    status = study.selections[role].table.find(further.event or "")
    if status is None or not status.missing.any():
        return keys
    living = np.flatnonzero(~status.missing & ~status.is_any_of(further.values_meaning_event))
    matters = status.missing & (study.groups[role].event_times.event == 0)
    if len(living) and matters.any():
        return keys
    return keys | recoding(group, status.name, {"": status.text(living[0]) if len(living) else "No"})


def _in_other_rows(plan: Plan, role: Role, study: Study) -> Iterator[Witness]:
    selection = study.selections[role]
    group = plan.group(role)
    codes = selection.whole.find(PARAMETER)
    if codes:
        counting = [_using(plan, study, code) for code in codes.levels().values() if code.upper() in STANDARD_NAMES]
        yield Witness(codes.name, "the endpoint OS", True, dead_by_overall_survival(group, selection), counting)
        return
    endpoints = endpoint_column(selection.whole, group)
    if endpoints and endpoints.name in group.where and group.id:
        keys: dict[Role, dict[str, Any]] = {}
        for other in sharing_an_outcome(plan, role):
            where = {name: condition for name, condition in plan.group(other).where.items() if name != endpoints.name}
            # As visits, a patient's rows end at the first of their events.
            keys[other] = {"where": where, "endpoint_by": None, "merge_rows": "visits"}
        answer = _counting_death(plan, keys)
        answers = [answer] if len(endpoints.present) == 2 else []
        source = f'their row of another "{endpoints.name}"'
        yield Witness(endpoints.name, source, False, dead_in_another_row(group, selection), answers)


def _counting_death(plan: Plan, groups: dict[Role, dict[str, Any]]) -> Answer:
    """The answer that sets these groups' keys. The names follow, even where no column's name speaks of death."""
    names: dict[str, Any] = {}
    if plan.endpoint and not MENTIONS_DEATH.search(plan.endpoint):
        names["endpoint"] = plan.endpoint + OR_DEATH
    if plan.causes:
        names["causes"] = [*plan.causes, "Death"]
    for keys in names, {}:
        with suppress(Refusal):  # a name is taken, or the plan cannot have these keys
            return Answer.leading_to("Count death too", plan, plan.changed(**keys, **groups))
    return Answer("Count death too", {})


def _using(plan: Plan, study: Study, code: str) -> Answer:
    """The answer that gives this endpoint to every group with ADaM's table."""
    tables = {role: each.whole for role, each in study.selections.items() if each.whole.find(PARAMETER)}
    keys = {role: {"where": with_parameter(plan.group(role).where, table, code)} for role, table in tables.items()}
    return Answer.leading_to(f"Use {code} in each", plan, plan.changed(**keys))


def unequal_parameters(plan: Plan, study: Study) -> Iterator[Question]:
    """A question if the groups' rows are of different endpoints of ADaM."""
    columns = {role: column for role, each in study.selections.items() if (column := each.table.find(PARAMETER))}
    if len({frozenset(column.levels()) for column in columns.values()}) < 2:
        return
    found = listing(f"{listing(each.levels().values())} in {the_group(plan, role)}" for role, each in columns.items())
    code = shared_parameter([study.selections[role].whole for role in columns])
    yield _unequal(f'"{PARAMETER}" is {found}.', [_using(plan, study, code)] if code else [], (PARAMETER,))


def _unequal(finding: str, answers: Sequence[Answer] = (), columns: tuple[str, ...] = ()) -> Question:
    return Question(
        "unequal_endpoints",
        finding,
        "Is the endpoint the same in each group?",
        "A difference between two endpoints is no effect of treatment. If they differ, give each group the same "
        "events, in the same order.",
        answers,
        "The columns differ, but record the same endpoint",
        columns=columns,
    )


def unequal_endpoints(plan: Plan, study: Study) -> Iterator[Question]:
    parts = {role: plan.group(role).outcome.parts for role in study.groups if not plan.group(role).summary}
    if len({len(own) for own in parts.values()}) > 1:
        found = listing(
            f"{counted(len(own), 'kind')} of event in {the_group(plan, role)}" for role, own in parts.items()
        )
        yield _unequal(f"The outcome counts {found}, which favours those with fewer.")
        return
    names = {role: name for role in parts if (name := outcome_name(plan.group(role).outcome))}
    if len({"death" in name for name in names.values()}) > 1 or mixes_death_with_more(map(plan.group, parts)):
        names = {role: names.get(role) or _columns_of(parts[role][0]) for role in parts}
        found = listing(f"{name} in {the_group(plan, role)}" for role, name in names.items())
        yield _unequal(f"By its columns' names, the event is {found}.")
        return
    is_death = is_death_alone(plan.trial.outcome) if "trial" in parts else None
    if plan.analysis_plan and plan.endpoint and is_death not in (None, state_of(plan.endpoint) == STILL_ALIVE):
        columns = _columns_of(parts["trial"][0])
        seems = f"in {the_group(plan, 'trial')} {columns} seems {'' if is_death else 'not '}to be death"
        yield _unequal(f"The analysis plan is for {plan.endpoint}, but {seems}.")
        return
    for position, cause in enumerate(plan.causes or []):
        if _are_crossed(list(parts.values()), position):
            found = listing(f"{_described(own[position])} in {the_group(plan, role)}" for role, own in parts.items())
            yield _unequal(f'The cause "{cause}" seems to be {found}.')
            return


def _columns_of(part: Outcome) -> str:
    return f'"{part.event_name}"' + (f', timed by "{part.time}",' if part.time else "")


def _are_crossed(groups: list[list[Outcome]], position: int) -> bool:
    """Whether this part is a death in some groups only, or another group has the same part in another place."""
    words = [word for parts in groups if (word := event_word(parts[position]))]
    if len({word.split()[0] == "death" for word in words}) > 1:
        return True
    described = [[_described(part) for part in parts] for parts in groups]
    return any(one[position] != other[position] and one[position] in other for one, other in permutations(described, 2))


def _described(part: Outcome) -> str:
    values = listing(sorted(map(label_key, part.event_values or [])), joint="or")
    return event_word(part) or f"{part.event_name.casefold()} {values}".strip()
