"""An outcome with each kind of event as a part of its own, as `causes` needs. No patient's time changes."""

from typing import Any

from cureapp.drafting.event_names import DEATH, event_word
from cureapp.files.labels import label_key
from cureapp.group_plan import MOST_FURTHER_EVENTS, EventKeys, Group, Outcome
from cureapp.plan import Plan


def has_several_kinds(plan: Plan) -> bool:
    """Whether every group's outcome has the same number of parts, and more than one."""
    counts = {len(plan.group(role).outcome.parts) for role in plan.roles if plan.group(role).file}
    return len(counts) == 1 and counts != {1}


def in_kinds(plan: Plan) -> Plan:
    """The plan with a part for each value that means the event, unless it has several parts already.

    The order does not depend on that in which they were picked, as the groups' parts are paired by position.
    """
    splits = not has_several_kinds(plan)
    return plan.changed(**{role: _keys(plan.group(role), splits) for role in plan.roles if not plan.group(role).curve})


def _keys(group: Group, splits: bool) -> dict[str, Any]:
    parts = group.outcome.parts
    kinds = [kind for part in parts for kind in _by_value(part)] if splits else parts
    kinds = sorted(kinds, key=_place)
    if kinds == parts or len(kinds) > 1 + MOST_FURTHER_EVENTS:
        return {}
    main, *further = map(EventKeys.part_of, kinds)
    return main.model_dump() | {"also": [_beside(main, each) for each in further]}


def _place(kind: Outcome) -> tuple[bool, bool, list[str]]:
    """Deaths come last, since the earlier part counts at a tie, and a patient who relapsed did not die in remission."""
    word = event_word(kind) or ""
    return (
        word.startswith(DEATH),
        not word,
        [word, kind.event_name.casefold(), *sorted(map(label_key, kind.event_values or []))],
    )


def _by_value(part: Outcome) -> list[Outcome]:
    return [part.model_copy(update={"event_values": [value]}) for value in part.event_values or []] or [part]


def _beside(main: EventKeys, further: EventKeys) -> EventKeys:
    """The entry of `also`, without the ends that it shares with the main event."""
    shared = {key: None for key in ("time", "end_date") if getattr(further, key) == getattr(main, key)}
    return further.model_copy(update=shared)
