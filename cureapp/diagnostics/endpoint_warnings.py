"""Doubts about which events an endpoint counts."""

from collections.abc import Iterator
from typing import Any

from cureapp.cohort.study_cohort import Cohort
from cureapp.diagnostics.doubts import Doubt, group_fix
from cureapp.drafting.death_columns import deaths_in
from cureapp.drafting.event_names import event_word
from cureapp.drafting.further_outcomes import counting_deaths
from cureapp.formatting import counted, listing
from cureapp.group_names import the_group
from cureapp.group_plan import Group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan

MOST_DEAD = 0.05


def deaths_censored(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Doubt]:
    """A doubt if an unused column marks many of the group's censored patients as dead."""
    patients = cohort.groups[role]
    table = cohort.selections[role].table
    outcome = plan.group(role).outcome
    censored = patients.kept & (patients.event_times.event == 0)
    counts = {deaths: int((deaths.rows & censored).sum()) for deaths in deaths_in(table, outcome)}
    deaths = max(counts, key=lambda each: counts[each], default=None)
    if deaths is None or counts[deaths] <= MOST_DEAD * censored.sum():
        return
    message = (
        f'In {the_group(plan, role)}, "{deaths.column.name}" shows that {counts[deaths]:,} of the '
        f"{counted(censored.sum(), 'censored patient')} died. The curve takes them to be as well as those still "
        "followed, so it overstates the share alive and well, and is no cure rate. Count death as an event too."
    )
    notice = Notice("deaths_censored", message, role, columns=(deaths.column.name,))
    further = counting_deaths(outcome, table, deaths)

    def with_deaths(group: Group) -> dict[str, Any]:
        return {"also": [*group.also, further]}

    yield Doubt(notice, (group_fix("Count death too", with_deaths),), "In a plan, add it to also.")


def unequal_endpoints(plan: Plan) -> Iterator[Notice]:
    parts = {role: plan.group(role).outcome.parts for role in plan.roles if not plan.group(role).summary}
    if len({len(own) for own in parts.values()}) > 1:
        found = listing(
            f"{counted(len(own), 'kind')} of event in {the_group(plan, role)}" for role, own in parts.items()
        )
        advice = "Unless one column already combines them, give each group the same events."
        yield Notice("unequal_endpoints", f"The outcome counts {found}, which favours those with fewer. {advice}")
        return
    for position, cause in enumerate(plan.causes or []):
        words = {role: event_word(own[position]) for role, own in parts.items()}
        kinds = {word.split()[0] == "death" for word in words.values() if word}
        if len(kinds) > 1:
            found = listing(f"{word} in {the_group(plan, role)}" for role, word in words.items() if word)
            advice = "List the events in the same order in each group."
            yield Notice("unequal_endpoints", f'The cause "{cause}" seems to be {found}. {advice}')
            return
