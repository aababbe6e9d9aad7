"""The further endpoints that the files seem to hold. None is used until the user says so."""

from collections.abc import Iterator, Mapping

from cureapp.cohort.endpoints import as_endpoint, endpoint_plan
from cureapp.drafting import name_patterns
from cureapp.drafting.column_meanings import kind_of_event
from cureapp.drafting.event_names import DEATH, is_named_as_welcome, outcome_name
from cureapp.drafting.further_outcomes import further_event
from cureapp.drafting.name_patterns import plain_words
from cureapp.drafting.outcome_guess import possible_outcomes
from cureapp.drafting.parameters import PARAMETER, parameter_name
from cureapp.endpoint_plan import Endpoint
from cureapp.files.labels import label_key
from cureapp.files.table import Table
from cureapp.group_plan import Group, Outcome
from cureapp.notices import Role
from cureapp.plan import Plan


def offered_endpoints(plan: Plan, tables: Mapping[Role, Table]) -> list[Endpoint]:
    """Those that every group's table has, and that the plan does not compare yet."""
    if plan.curve:
        return []
    found = {role: dict(_alternatives(plan.group(role), table)) for role, table in tables.items()}
    in_use = [plan, *(endpoint_plan(plan, endpoint) for endpoint in plan.endpoints)]
    offers = []
    for name in found.get(plan.source, {}):
        if not all(name in own for own in found.values()):
            continue
        groups = {role: own[name].model_dump() for role, own in found.items()}
        offer = plan.changed(endpoints=[], endpoint=name, causes=None, **groups)
        offer = offer.changed(event_is_good=is_named_as_welcome(offer) or None)
        if not any(_is_the_same(offer, other) for other in in_use):
            offers.append(as_endpoint(offer, plan))
    return offers


def _is_the_same(offer: Plan, other: Plan) -> bool:
    if offer.endpoint_name.casefold() == other.endpoint_name.casefold():
        return True
    one, two = offer.group(offer.source), other.group(other.source)
    return one.where == two.where and _events(one.outcome) == _events(two.outcome)


def _events(outcome: Outcome) -> set[str]:
    return {part.event_name for part in outcome.parts}


def _alternatives(group: Group, table: Table) -> Iterator[tuple[str, Group]]:
    """Each endpoint of the table by name, as the group would be with it."""
    if table.find(PARAMETER):
        yield from _parameters(group, table)
        return
    for outcome in [*_death_alone(group.outcome, table), *_pairs(table)]:
        unit = outcome.time_unit or group.time_unit
        yield _name(outcome), group.model_copy(update=dict(outcome) | {"time_unit": unit})


def _parameters(group: Group, table: Table) -> Iterator[tuple[str, Group]]:
    codes = table.column(PARAMETER)
    others = {name: condition for name, condition in group.where.items() if table.find(name) is not codes}
    own_key = next((name for name in group.where if name not in others), codes.name)
    for key, code in codes.levels().items():
        if key == label_key(group.where.get(own_key)):
            continue
        yield parameter_name(table, code), group.model_copy(update={"where": others | {own_key: code}})


def _death_alone(outcome: Outcome, table: Table) -> Iterator[Outcome]:
    """A death that is counted, or could be, beside the main event, if it is followed past that event."""
    further = further_event(outcome, table)
    whole = outcome.model_copy(update={"also": [further]}) if further else outcome
    main_ends_at_last_contact = bool(outcome.event_time or outcome.event_date)
    for keys, part in zip(whole.also, whole.parts[1:], strict=True):
        if outcome_name(part) == DEATH and (keys.time or keys.end_date or main_ends_at_last_contact):
            yield part


def _pairs(table: Table) -> Iterator[Outcome]:
    """Each of the table's outcomes, if it has several. A relapse comes with any death beside it."""
    outcomes = [outcome for outcome in possible_outcomes(table) if outcome.time]
    if len({outcome.event for outcome in outcomes}) < 2:  # one status is one endpoint, whatever other times there are
        return
    for outcome in outcomes:
        shares_its_time = any(other.time == outcome.time for other in outcomes if other is not outcome)
        if (
            shares_its_time
            and outcome_name(outcome) == DEATH
            and kind_of_event(plain_words(str(outcome.time))) != DEATH
        ):
            continue  # that time may stop at a relapse
        further = further_event(outcome, table) if name_patterns.RELAPSE.search(outcome.event_name.lower()) else None
        yield outcome.model_copy(update={"also": [further]}) if further else outcome


def _name(outcome: Outcome) -> str:
    beside_other_endpoints = DEATH if outcome.event_name.lower().startswith("surv") else None
    return outcome_name(outcome) or beside_other_endpoints or outcome.event_name
