"""The further events and endpoints that the files seem to hold. None is used until the user says so."""

from collections.abc import Iterator, Mapping

from cureapp.core.plan import Endpoint, EventKeys, Group, Outcome, Plan
from cureapp.core.problems import Role
from cureapp.core.stats.arrays import Flags
from cureapp.core.text import label_key
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import guessed_event_values, holds_dates, holds_times, kind_of_event, undated
from cureapp.data.drafting.deaths import Deaths
from cureapp.data.drafting.event_names import DEATH, is_named_as_welcome, outcome_name
from cureapp.data.drafting.layouts import PARAMETER, parameter_name
from cureapp.data.drafting.name_patterns import plain_words, words
from cureapp.data.drafting.outcomes import possible_outcomes
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table
from cureapp.data.further import as_endpoint, endpoint_plan
from cureapp.data.outcomes import HAPPENED


def further_event(outcome: Outcome, table: Table) -> EventKeys | None:
    """An entry for `also`: a death beside a relapse, or a relapse beside a death."""
    is_relapse = bool(name_patterns.RELAPSE.search(plain_words(outcome.event_name)))
    is_death = bool(name_patterns.DEATH.search(plain_words(outcome.event_name)))
    if outcome.also or is_relapse == is_death:
        return None
    return _event_of_kind(outcome, table, death=is_relapse)


def _event_of_kind(outcome: Outcome, table: Table, *, death: bool) -> EventKeys | None:
    """An entry for `also`, from the unused columns that are named for a death, or else for a relapse."""
    kind = name_patterns.ANY_DEATH if death else name_patterns.RELAPSE
    unused = [each for each in _unused(outcome, table) if not name_patterns.BEFORE_TREATMENT.search(words(each))]
    named = [column for column in unused if kind.search(words(column))]
    named.sort(key=lambda column: bool(name_patterns.ONE_CAUSE.search(words(column))))
    holds_ends = holds_dates if outcome.start_date else holds_times
    ends = [column for column in named if holds_ends(column)]
    status = next((column for column in named if _is_status(column)), None)
    if status and not ends:  # as dtime is to death
        ends = [column for column in unused if holds_ends(column) and words(column)[:1] == words(status)[:1]]
    keys = (
        EventKeys(event=status.name, event_values=guessed_event_values(table, status.name)) if status else EventKeys()
    )
    time = table.find(outcome.time or "")

    if not ends:
        # A relapse without a time of its own must not be dated at the death.
        time_serves_both = time and not _is_until_death(time) and not outcome.event_time
        return keys if status and (death or time_serves_both) else None
    end = ends[0]
    only_for_events = undated(end) if outcome.start_date else bool(end.missing.any())
    if status and only_for_events:
        without_event = ~status.missing & ~status.is_any_of(keys.values_meaning_event)
        only_for_events = 2 * (end.missing & without_event).sum() >= without_event.sum()
    if only_for_events:
        return keys.model_copy(update={"event_date" if outcome.start_date else "event_time": end.name})
    if status:
        return keys.model_copy(update={"end_date" if outcome.start_date else "time": end.name})
    return None


def counting_deaths(outcome: Outcome, table: Table, deaths: Deaths) -> EventKeys:
    """The entry for `also` that counts these deaths: at their own time if that is found, else at the last contact."""
    name = deaths.column.name
    offer = _event_of_kind(outcome, table, death=True)
    if deaths.time and not (offer and offer.event == name and offer.time) and not outcome.start_date:
        return EventKeys(time=deaths.time, event=name, event_values=deaths.values)
    if offer and offer.event == name:
        agrees = offer.event_values != [] and deaths.column.is_any_of(offer.values_meaning_event)[deaths.rows].all()
        return offer if agrees else offer.model_copy(update={"event_values": deaths.values})
    if offer and (name == offer.event_name or offer == further_event(outcome, table)):
        return offer
    if deaths.values is not None:
        return EventKeys(event=name, event_values=deaths.values)
    return EventKeys(event_date=name) if holds_dates(deaths.column) else EventKeys(event_time=name)


def times_of_events(outcome: Outcome, table: Table, wanted: Flags, others: Flags) -> str | None:
    """A column with a time, or a date, for most of the `wanted` rows: named for an event, or empty for the `others`."""
    is_relapse = bool(name_patterns.RELAPSE.search((outcome.event or "").lower()))

    def fits(column: Column) -> bool:
        name = words(column)
        if 2 * column.missing[wanted].sum() >= wanted.sum():
            return False
        empty_for_others = others.any() and column.missing[others].mean() > 0.9
        if not (HAPPENED.search(name) or empty_for_others):
            return False
        if outcome.start_date:
            return holds_dates(column)
        if holds_times(column):
            return True
        could_be_times = not name_patterns.ABOUT_DEATH.search(name) and len(column.present) > 2
        return bool(could_be_times and column.missing[others].all() and holds_numbers(column))

    def doubts(column: Column) -> tuple[bool, bool, int]:
        other_kind = bool(name_patterns.RELAPSE.search(words(column))) != is_relapse
        return other_kind, not holds_times(column), int(column.missing[wanted].sum())

    fitting = [column for column in _unused(outcome, table) if fits(column)]
    return min(fitting, key=doubts).name if fitting else None


def _unused(outcome: Outcome, table: Table) -> list[Column]:
    used = [table.find(name) for name in outcome.columns]
    return [column for column in table.columns.values() if column not in used]


def _is_until_death(time: Column) -> bool:
    return bool(name_patterns.OVERALL_SURVIVAL.search(words(time)) or name_patterns.DEATH.search(words(time)))


def _is_status(column: Column) -> bool:
    if not 0 < len(column.present) <= 4 or name_patterns.ABOUT_DEATH.search(words(column)):
        return False
    return not (holds_times(column) or holds_dates(column))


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
