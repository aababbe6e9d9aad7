"""Questions about which events an endpoint counts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

from cureapp.arrays import Flags
from cureapp.cohort.study_cohort import Cohort
from cureapp.drafting.death_columns import dead_by_overall_survival, deaths_at_a_second_time, deaths_in
from cureapp.drafting.event_names import event_word, mixes_death_with_more, outcome_name
from cureapp.drafting.further_outcomes import counting_deaths
from cureapp.drafting.parameters import PARAMETER, STANDARD_NAMES, shared_parameter, with_parameter
from cureapp.files.labels import label_key
from cureapp.formatting import counted, listing
from cureapp.group_names import the_group
from cureapp.group_plan import Outcome
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.questions import Answer, Question, group_answer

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


def deaths_censored(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    """A question if an unused column, or ADaM's overall survival, marks many censored patients as dead."""
    patients = cohort.groups[role]
    selection = cohort.selections[role]
    table = selection.table
    outcome = plan.group(role).outcome
    censored = patients.kept & (patients.event_times.event == 0)

    def too_many(dead: Flags) -> bool:
        return bool((dead & censored).sum() > MOST_DEAD * censored.sum())

    def question(column: str, shown: str, dead: Flags, answers: list[Answer]) -> Question:
        count = f"{(dead & censored).sum():,} of the {counted(censored.sum(), 'censored patient')}"
        asks, why, reason = ABOUT_A_GOOD_EVENT if plan.event_is_good else ABOUT_A_BAD_EVENT
        finding = f"In {the_group(plan, role)}, {count} {shown}."
        offered = [] if plan.event_is_good else answers
        return Question("deaths_censored", finding, asks, why, offered, reason, role, (column,))

    latest = selection.last_visits or table
    named = {each.column: each for each in reversed(list(deaths_in(latest, outcome))) if too_many(each.rows)}
    timed = {each.column: each for each in deaths_at_a_second_time(latest, outcome, censored) if too_many(each.rows)}
    deaths = max(
        reversed(named.values() or timed.values()), key=lambda each: (each.rows & censored).sum(), default=None
    )
    if deaths:
        name = deaths.column.name
        shown = f'died, by "{name}"' if named else f'had another event at that very time, such as death, by "{name}"'
        time = timed[deaths.column].time if deaths.column in timed else None
        further = counting_deaths(outcome, table, replace(deaths, time=time))
        counting = group_answer(plan, role, "Count death too", lambda group: {"also": [*group.also, further]})
        yield question(name, shown, deaths.rows, [counting])
        return
    dead = dead_by_overall_survival(plan.group(role), selection)
    if too_many(dead):
        codes = selection.whole.column(PARAMETER).levels().values()
        with_death = [_using(plan, cohort, code) for code in codes if code.upper() in STANDARD_NAMES]
        yield question(table.column(PARAMETER).name, "died, by the endpoint OS", dead, with_death)


def _using(plan: Plan, cohort: Cohort, code: str) -> Answer:
    """The answer that gives this endpoint to every group with ADaM's table."""
    tables = {role: each.whole for role, each in cohort.selections.items() if each.whole.find(PARAMETER)}
    keys = {role: {"where": with_parameter(plan.group(role).where, table, code)} for role, table in tables.items()}
    return Answer.leading_to(f"Use {code} in each", plan, plan.changed(**keys))


def unequal_parameters(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    """A question if the groups' rows are of different endpoints of ADaM."""
    columns = {role: column for role, each in cohort.selections.items() if (column := each.table.find(PARAMETER))}
    if len({frozenset(column.levels()) for column in columns.values()}) < 2:
        return
    found = listing(f"{listing(each.levels().values())} in {the_group(plan, role)}" for role, each in columns.items())
    code = shared_parameter([cohort.selections[role].whole for role in columns])
    yield _unequal(f'"{PARAMETER}" is {found}.', [_using(plan, cohort, code)] if code else [], (PARAMETER,))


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


def unequal_endpoints(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    parts = {role: plan.group(role).outcome.parts for role in cohort.groups if not plan.group(role).summary}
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
