"""Doubts about which events an endpoint counts."""

from collections.abc import Iterator
from itertools import permutations

from cureapp.arrays import Flags
from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.doubts import Doubt, Fix, group_fix
from cureapp.drafting.death_columns import dead_by_overall_survival, deaths_in
from cureapp.drafting.event_names import event_word, mixes_death_with_more, outcome_name
from cureapp.drafting.further_outcomes import counting_deaths
from cureapp.drafting.parameters import PARAMETER, shared_parameter, with_parameter
from cureapp.files.labels import label_key
from cureapp.formatting import counted, listing
from cureapp.group_names import the_group
from cureapp.group_plan import Outcome
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

MOST_DEAD = 0.05


def deaths_censored(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if an unused column, or ADaM's overall survival, marks many of the group's censored patients as dead."""
    patients = cohort.groups[role]
    selection = cohort.selections[role]
    table = selection.table
    outcome = plan.group(role).outcome
    censored = patients.kept & (patients.event_times.event == 0)

    def too_many(dead: Flags) -> bool:
        return bool((dead & censored).sum() > MOST_DEAD * censored.sum())

    def finding(witness: str, dead: Flags) -> str:
        return (
            f"In {the_group(plan, role)}, {witness} shows that {(dead & censored).sum():,} of the "
            f"{counted(censored.sum(), 'censored patient')} died. The curve takes them to be as well as those still "
            "followed, so it overstates the share alive and well, and is no cure rate."
        )

    deaths = max(
        deaths_in(selection.last_visits or table, outcome),
        key=lambda each: int((each.rows & censored).sum()),
        default=None,
    )
    if deaths and too_many(deaths.rows):
        witness = f'"{deaths.column.name}"'
        message = f"{finding(witness, deaths.rows)} Count death as an event too."
        notice = Notice("deaths_censored", message, role, columns=(deaths.column.name,))
        further = counting_deaths(outcome, table, deaths)
        fix = group_fix("Count death too", lambda group: {"also": [*group.also, further]})
        yield Doubt(notice, (fix,), "In a plan, add it to also.")
        return
    dead = dead_by_overall_survival(plan.group(role), selection)
    if too_many(dead):
        message = f"{finding('the endpoint OS', dead)} Choose an endpoint that counts death too."
        yield Doubt(Notice("deaths_censored", message, role, columns=(table.column(PARAMETER).name,)))


def unequal_parameters(plan: Plan, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if the groups' rows are of different endpoints of ADaM."""
    columns = {role: column for role, each in cohort.selections.items() if (column := each.table.find(PARAMETER))}
    if len({frozenset(column.levels()) for column in columns.values()}) < 2:
        return
    found = listing(f"{listing(each.levels().values())} in {the_group(plan, role)}" for role, each in columns.items())
    message = (
        f'"{PARAMETER}" is {found}. A difference between two endpoints is no effect of treatment. Use the same one in '
        "each, unless these are two codes for one."
    )
    notice = Notice("unequal_endpoints", message, columns=(PARAMETER,))
    tables = {role: cohort.selections[role].whole for role in columns}
    code = shared_parameter(list(tables.values()))
    if code is None:
        yield Doubt(notice)
        return
    keys = {role: {"where": with_parameter(plan.group(role).where, table, code)} for role, table in tables.items()}
    yield Doubt(notice, (Fix(f"Use {code} in each", lambda old, _: old.changed(**keys)),))


def unequal_endpoints(plan: Plan) -> Iterator[Notice]:
    parts = {role: plan.group(role).outcome.parts for role in plan.roles if not plan.group(role).summary}
    if len({len(own) for own in parts.values()}) > 1:
        found = listing(
            f"{counted(len(own), 'kind')} of event in {the_group(plan, role)}" for role, own in parts.items()
        )
        advice = "Unless one column already combines them, give each group the same events."
        yield Notice("unequal_endpoints", f"The outcome counts {found}, which favours those with fewer. {advice}")
        return
    names = {role: name for role in parts if (name := outcome_name(plan.group(role).outcome))}
    if len({"death" in name for name in names.values()}) > 1 or mixes_death_with_more(map(plan.group, parts)):
        names = {role: names.get(role) or _columns_of(parts[role][0]) for role in parts}
        found = listing(f"{name} in {the_group(plan, role)}" for role, name in names.items())
        advice = "A difference between two endpoints is no effect of treatment. Give each group the same one."
        yield Notice("unequal_endpoints", f"By its columns' names, the event is {found}. {advice}")
        return
    for position, cause in enumerate(plan.causes or []):
        if _are_crossed(list(parts.values()), position):
            found = listing(f"{_described(own[position])} in {the_group(plan, role)}" for role, own in parts.items())
            advice = "List the events in the same order in each group."
            yield Notice("unequal_endpoints", f'The cause "{cause}" seems to be {found}. {advice}')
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
