"""Questions about what the outcome's columns mean."""

from collections.abc import Iterator

import numpy as np

from cureapp.core.formatting import amount, counted, joined, quoted
from cureapp.core.group_names import the_group
from cureapp.core.plan import Outcome, Plan
from cureapp.core.problems import Answer, Role
from cureapp.data import vocabulary
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import ends_earlier, meaning_of, means_death
from cureapp.data.drafting.event_names import DEATH, event_word, is_named_as_welcome, welcome_columns
from cureapp.data.drafting.name_patterns import words
from cureapp.data.drafting.outcomes import outcome_in_short, outcomes_in_words, possible_outcomes
from cureapp.data.files.table import Table
from cureapp.data.questions import Question, group_answer, in_part
from cureapp.data.study import Study

PLAINLY = 2.5  # standard errors
ITS_BAD = Answer("The event is a bad one", {"event_is_good": False})
NAMED_FOR = {"death": "death", "relapse": "relapse or progression", "welcome": "something welcome"}


def guessed_outcome(plan: Plan, study: Study) -> Iterator[Question]:
    roles = [role for role in study.everyone if plan.group(role).guessed]
    if roles:
        followed = [role for role in roles if role in study.groups]
        taken = outcomes_in_words(plan, followed) or "the published curve's times to be in the same unit"
        said = [f"cureapp guessed the outcome: it takes {taken}."] if followed else []
        said += [f"It could not tell an outcome for {the_group(plan, role)}." for role in roles if role not in followed]
        finding = joined(said)
        confirming = Answer("Yes, that is the outcome", {role: {"guessed": False} for role in roles})
        yield Question("guessed_outcome", finding, "Is that the outcome?", answers=[confirming])


def good_event(plan: Plan, study: Study) -> Iterator[Question]:
    parts = [part for role in plan.roles for part in plan.group(role).outcome.parts]
    values = [str(value) for part in parts for value in part.event_values or []]
    if plan.event_is_good and (
        any(map(means_death, values)) or any(DEATH in (event_word(each) or "") for each in parts)
    ):
        yield Question(
            "good_event",
            "The event is marked as a good one, but a death counts as the event.",
            "Should death be left out of it?",
            "Otherwise those who died would count as doing well.",
            [Answer.leading_to("Leave out death", plan, _without_death(plan)), ITS_BAD],
        )
    if plan.event_is_good is not None or not is_named_as_welcome(plan):
        return
    columns = tuple(welcome_columns(plan))
    yield Question(
        "good_event",
        f"Going by {quoted(columns or [plan.endpoint])}, the event is something that patients hope for.",
        "Is it good or bad to have the event?",
        "That decides which group the result favours.",
        [Answer("The event is a good one", {"event_is_good": True}), ITS_BAD],
        columns=columns,
    )


def _without_death(plan: Plan) -> Plan:
    """The plan without its further events that are deaths, and without the main event's values that are."""
    groups = {}
    for role in plan.roles:
        group = plan.group(role)
        further = zip(group.also, group.outcome.parts[1:], strict=True)
        values = [value for value in group.event_values or [] if not means_death(str(value))]
        also = [keys for keys, part in further if DEATH not in (event_word(part) or "")]
        groups[role] = {"also": also, "event_values": values or group.event_values}
    without = plan.changed(**groups)
    return without if without == plan else without.changed(causes=None)


def reversed_status(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question for each status that is read by convention, if its events are followed longest or it means alive."""
    patients = study.groups[role]
    table = study.selections[role].table
    for position, part in enumerate(patients.event_times.parts):
        if not part.outcome.event or part.outcome.event_values or plan.group(role).curve:
            continue
        column = table.column(part.outcome.event)
        taken, others = (patients.kept & (part.event == value) for value in (1, 0))
        if not (taken.any() and others.any()):
            continue
        is_named_alive = vocabulary.means(vocabulary.ALIVE, words(column)) and meaning_of(column).event != "relapse"
        # Those who die before they can recover are censored early, so a good event's times tell nothing.
        is_welcome = meaning_of(column).event == "welcome"
        is_followed_longer = not is_welcome and ends_earlier(part.time[patients.kept], others[patients.kept]) > PLAINLY
        if not (is_named_alive or is_followed_longer):
            continue
        values = [column.text(int(rows.argmax())) for rows in (others, taken)]
        sides = [
            f'the {counted(rows.sum(), "patient")} with "{value}" were followed for a median of '
            f"{amount(np.median(part.time[rows]))}"
            for value, rows in zip(values, (others, taken), strict=True)
        ]
        finding = f"In {the_group(plan, role)}, {sides[1]} and are taken as events, while {sides[0]}."
        yield which_value_is_the_event(plan, role, position, values, finding)


def which_value_is_the_event(plan: Plan, role: Role, position: int, values: list[str], finding: str) -> Question:
    name = plan.group(role).outcome.parts[position].event_name
    return Question(
        "reversed_status",
        finding,
        f'Which value of "{name}" means that the event happened?',
        "An event ends follow-up, so those with it are usually followed for less. Read the wrong way round, the "
        "survivors count as events.",
        [_meaning_the_event(plan, role, position, value) for value in values],
        group=role,
        columns=(name,),
    )


def _meaning_the_event(plan: Plan, role: Role, position: int, value: str) -> Answer:
    return group_answer(plan, role, f"{value} is the event", lambda old: in_part(old, position, event_values=[value]))


def mismatched_outcome(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    """A question if the main time is named for one endpoint, and every status that goes with it for another."""
    table = study.selections[role].table
    outcome = plan.group(role).outcome
    time = table.find(outcome.time or "")
    if not (time and outcome.event) or outcome.event_time:
        return
    status = table.column(outcome.event)
    of_time = meaning_of(time).event
    of_status = meaning_of(status).event
    sharing = [table.column(part.event_name) for part in outcome.parts if part.time == outcome.time]
    if not (of_time and of_status) or any(meaning_of(column).event in (of_time, None) for column in sharing):
        return
    others = [each for each in possible_outcomes(table) if (each.time == time.name) != (each.event == status.name)]
    others.sort(key=lambda each: each.event != status.name)
    # A bare "survival time" is any time to an event, and a time in remission ends with a relapse.
    is_loosely_named = of_time == "welcome" or (of_time == "death" and not name_patterns.ANY_DEATH.search(words(time)))
    if is_loosely_named and not others:
        return
    yield Question(
        "mismatched_outcome",
        f'In {the_group(plan, role)}, the time "{time.name}" is named for {NAMED_FOR[of_time]}, and the status '
        f'"{status.name}" for {NAMED_FOR[of_status]}.',
        f'Does "{status.name}" say what happened at "{time.name}"?',
        "If not, events are dated wrongly and others are missed. Choose the time and the status of one endpoint.",
        [_taking(plan, role, table, other) for other in others],
        "The two columns are of one endpoint, whatever their names",
        role,
        (time.name, status.name),
    )


def _taking(plan: Plan, role: Role, table: Table, outcome: Outcome) -> Answer:
    keys = outcome.model_dump(include={"time", "event_time", "event", "event_values"})
    keys["time_unit"] = outcome.time_unit or plan.group(role).time_unit
    return group_answer(plan, role, f"Use {outcome_in_short(outcome, table)}", lambda _: keys)
