"""What to call an endpoint and its causes, going by their columns and values, kept true while the outcome changes."""

import re
from collections.abc import Iterable
from typing import Any

from cureapp.core.formatting import upper_first
from cureapp.core.plan import MOST_FURTHER_EVENTS, EventKeys, Group, Outcome, Plan
from cureapp.core.problems import Refusal
from cureapp.core.text import TRUTH, label_key
from cureapp.data import vocabulary
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import kind_of_event, means_death
from cureapp.data.drafting.layouts import STANDARD_NAMES, chosen_parameter, parameter_name
from cureapp.data.drafting.name_patterns import plain_words
from cureapp.data.files.formats import Sources
from cureapp.data.vocabulary import ABBREVIATIONS, MENTIONS_DEATH, STILL_ALIVE, names_no_death, state_of

DEATH = "death"
DEATH_IN_REMISSION = "death in remission"
DEAD = re.compile(rf"{vocabulary.DEATH}|\b(vital|os)\b")
IN_REMISSION = re.compile(r"\b(in remission|in cr|(without|non) (relapse|recurrence|progression)|nrm|trm)\b")
# Any other word beside a death may narrow it to one cause.
BESIDE_ANY_DEATH = re.compile(
    r"\b(\d+|e|is|patient|status|stat|event|flag|fl|ind|indicator|yn|any|all cause)\b"
    r"|\b(date|dt|of|to|time|days|months|years)\b|日期"
)

OR_DEATH = " or death"


def event_word(part: Outcome) -> str | None:
    """What one kind of event is: by the labels of its values if they tell, else by its column's name."""
    values = [str(value) for value in part.event_values or [] if label_key(value) not in TRUTH]
    labels = [value for value in values if re.search(r"[^\W\d]", value)]
    words = [_word_in(label) for label in labels]
    if not any(words):
        return _word_in(part.event_name)
    # Beside a relapse or a plain death, a death of any cause is just a death.
    if any(word in (*vocabulary.RETURNS, DEATH) for word in words):
        words = [DEATH if means_death(label) else word for label, word in zip(labels, words, strict=True)]
        words.sort(key=lambda word: word is None)
    return _composite(words)


def _word_in(text: str) -> str | None:
    words = plain_words(text)
    if IN_REMISSION.search(words) and vocabulary.means(vocabulary.DEATH, words):
        return DEATH_IN_REMISSION
    returned = vocabulary.named_among(vocabulary.RETURNS, words)
    if re.search(r"\b(free|no|non|not|without)\b", words):
        return None
    if not DEAD.search(words):
        return returned or vocabulary.welcome_event(words)
    if returned:
        return f"{returned} or {DEATH}" if not re.search(r"\b(after|from|of|with)\b", words) else None
    rest = BESIDE_ANY_DEATH.sub("", DEAD.sub("", words))
    return None if rest.strip() else DEATH


def _composite(words: Iterable[str | None]) -> str | None:
    """The name of the first of these events, with any death last. None if the first is unknown."""
    first, *further = words
    if first is None:
        return None
    events = [event for word in (first, *further) for event in (word or "another event").split(" or ")]
    if any(event in vocabulary.RETURNS for event in events):
        events = [DEATH if event == DEATH_IN_REMISSION else event for event in events]
    return " or ".join(sorted(dict.fromkeys(events), key=lambda event: event == DEATH))


def outcome_name(outcome: Outcome) -> str | None:
    return _composite(event_word(part) for part in outcome.parts)


def is_death_alone(outcome: Outcome) -> bool | None:
    """Whether the only event is death: by its name or, failing that, as in `os_months` and `pfs_event`."""
    name = outcome_name(outcome)
    if name:
        return name == DEATH
    if outcome.also:
        return None
    kind = kind_of_event(plain_words(outcome.event_name))
    abbreviation = re.search(r"\b(os|[pdrel]fs)\b", plain_words(outcome.time or ""))
    kind = kind or (kind_of_event(abbreviation[0]) if abbreviation else None)
    return None if kind is None else kind == "death"


def is_named_as_welcome(plan: Plan) -> bool:
    """Whether the endpoint, or failing that its columns, are named for something that patients hope for."""
    if plan.endpoint and (kind := kind_of_event(plain_words(plan.endpoint))):
        return kind == "welcome"
    return bool(welcome_columns(plan))


def welcome_columns(plan: Plan) -> list[str]:
    """The outcome's columns that are named so. A time to remission is, but not a time in remission."""
    names = []
    for outcome in (plan.group(role).outcome for role in plan.roles):
        event = event_word(outcome)
        time = plain_words(outcome.event_time or outcome.time or "")
        if event in vocabulary.WELCOME:
            names.append(outcome.event_name)
        elif not event and vocabulary.welcome_event(time) and ("remission" not in time or " to " in time):
            names.append(str(outcome.event_time or outcome.time))
    return list(dict.fromkeys(names))


def likely_name(plan: Plan) -> str | None:
    """What to propose as the event's name: that of the plan, or else what its columns' names suggest."""
    if plan.endpoint:
        return plan.endpoint
    outcome = plan.group(plan.source).outcome
    names = plain_words(f"{outcome.event_name} {outcome.time or ''}")
    abbreviation = re.search(rf"\b({'|'.join(ABBREVIATIONS)})(time|stat\w*|cens)?\b", names)
    if abbreviation:
        return STANDARD_NAMES.get(abbreviation[1].upper()) or ABBREVIATIONS[abbreviation[1]]
    if is_death_alone(outcome) or plain_words(outcome.event_name).startswith("surv"):
        return DEATH
    own = plain_words(outcome.event_name)
    is_a_name = len(own) > 3 and name_patterns.stem(own) == own and not name_patterns.EVENT.search(own)
    return vocabulary.welcome_event(names) or (outcome.event_name if is_a_name else None)


def mixes_death_with_more(groups: Iterable[Group]) -> bool:
    return {is_death_alone(group.outcome) for group in groups} >= {True, False}


def _group_name(group: Group, sources: Sources) -> str | None:
    code = chosen_parameter(group)
    if code is None:
        return outcome_name(group.outcome)
    try:
        return parameter_name(sources.table(group), code)
    except Refusal:  # the file is being set up, and the page says what is wrong with it
        return None


def counts_death_too(plan: Plan) -> bool:
    """Whether some group's outcome has several parts, of which one is a death."""
    composites = [parts for role in plan.roles if len(parts := plan.group(role).outcome.parts) > 1]
    return any(DEATH in (event_word(part) or "") for parts in composites for part in parts)


def leaves_out_death(plan: Plan) -> bool:
    """Whether the endpoint is named as the disease's return alone, and no column says otherwise."""
    return names_no_death(plan.endpoint) and not counts_death_too(plan)


def endpoint_name(groups: Iterable[Group], sources: Sources) -> str | None:
    """The name on which all the groups whose columns tell agree. Relapse and recurrence are one thing."""
    groups = list(groups)
    if mixes_death_with_more(groups):
        return None
    names = sorted({name for group in groups if (name := _group_name(group, sources))})
    meanings = {name.replace("recurrence", "relapse") for name in names}
    return names[0] if len(meanings) == 1 else None


def cause_names(plan: Plan) -> list[str]:
    """A distinct name for each part of the outcome, from the first group whose columns tell."""
    outcomes = [plan.group(role).outcome for role in plan.roles if plan.group(role).file]
    by_position = list(zip(*(outcome.parts for outcome in outcomes), strict=True))
    words = [next(filter(None, map(event_word, parts)), None) for parts in by_position]
    returned = next((word for word in words if word in vocabulary.RETURNS), None)
    names: list[str] = []
    for word, (part, *_) in zip(words, by_position, strict=True):
        if word == DEATH and returned:
            word = f"{DEATH} without {returned}"
        name = upper_first(word or _as_recorded(part))
        names.append(f"{name} ({len(names) + 1})" if name.casefold() in map(str.casefold, names) else name)
    return names


def _as_recorded(part: Outcome) -> str:
    values = " or ".join(map(str, part.event_values or []))
    if re.search(r"[^\W\d]", values) and label_key(values) not in TRUTH:
        return values[:60]
    return f"{part.event_name} {values}".strip()[:60] or "event"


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


def with_following_names(old: Plan, new: Plan, sources: Sources, set_aside: dict[str, Any]) -> Plan:
    """The new plan, with those names brought up to date that the change itself did not set.

    Names that no longer apply go to `set_aside`, and come back with their outcome.
    """
    if (new.endpoint, new.causes) != (old.endpoint, old.causes) or _outcomes(new) == _outcomes(old):
        return new
    name = _endpoint(old, new, sources, set_aside)
    is_taken = name and name.casefold() in [endpoint.name.casefold() for endpoint in new.endpoints]
    names = {"endpoint": None if is_taken else name, "causes": _causes(old, new, set_aside)}
    return new.changed(**names, event_is_good=_goodness(old, new))


def _goodness(old: Plan, new: Plan) -> bool | None:
    """Whether the event is good, unless its columns have changed to those of the other sort. It is then asked again."""
    was_welcome, is_welcome = (bool(welcome_columns(plan)) for plan in (old, new))
    old_name, new_name = (outcome_name(plan.group(plan.source).outcome) for plan in (old, new))
    became_bad = not is_welcome and (was_welcome or (new_name and new_name != old_name))
    is_outdated = became_bad if new.event_is_good else is_welcome and not was_welcome
    return None if is_outdated else new.event_is_good


def _outcomes(plan: Plan) -> list[object]:
    return [(group.outcome, group.where, group.merge_rows) for group in map(plan.group, plan.roles)]


def _endpoint(old: Plan, new: Plan, sources: Sources, set_aside: dict[str, Any]) -> str | None:
    name = old.endpoint
    if name and old.analysis_plan and old.control.outcome == new.control.outcome:  # the trial's must fit that name
        return name
    old_guess, new_guess = (endpoint_name(map(plan.group, plan.roles), sources) for plan in (old, new))
    was_counted, is_counted = (
        "deaths_censored" in [each.code for each in plan.answers_in_force] for plan in (old, new)
    )
    if name and was_counted and not is_counted and not counts_death_too(new):
        name = name.removesuffix(OR_DEATH)
    if name in (None, old_guess):
        return name if new_guess == old_guess else set_aside.get(f"name for {new_guess}", new_guess)
    assert name
    if counts_death_too(new) and not counts_death_too(old):
        return name if MENTIONS_DEATH.search(name) else name + OR_DEATH
    if counts_death_too(old) and not counts_death_too(new) and name.endswith(OR_DEATH):
        return name.removesuffix(OR_DEATH)
    contradicts = new_guess and (state_of(name) == STILL_ALIVE) != (state_of(new_guess) == STILL_ALIVE)
    if new_guess != old_guess and (old_guess or contradicts):
        set_aside[f"name for {old_guess}"] = name
        return set_aside.get(f"name for {new_guess}", new_guess)
    return name


def _causes(old: Plan, new: Plan, set_aside: dict[str, Any]) -> list[str] | None:
    """A name for each part, or None while the groups do not all have the same number of them, and several."""
    if old.causes:
        # A name that was only guessed is guessed afresh, as the guess depends on the other parts.
        old_guesses = cause_names(old) if has_several_kinds(old) else []
        own = [None if name in old_guesses else name for name in old.causes]
        names = dict(zip(map(_identity, _parts(old)), own, strict=False))
        set_aside["names of causes"] = set_aside.get("names of causes", {}) | names
    known = set_aside.get("names of causes")
    if not (known and has_several_kinds(new)):
        return None
    guesses = cause_names(new)
    chosen = [known.get(_identity(part)) or guess for part, guess in zip(_parts(new), guesses, strict=True)]
    return chosen if len({name.casefold() for name in chosen}) == len(chosen) else guesses


def _parts(plan: Plan) -> list[Outcome]:
    return plan.group(plan.source).outcome.parts


def _identity(part: Outcome) -> str:
    return repr((part.event_name, part.event_values))
