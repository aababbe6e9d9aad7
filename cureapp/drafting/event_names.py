"""What to call an endpoint and its causes, going by the columns and values that it uses."""

import re
from collections.abc import Iterable

from cureapp import vocabulary
from cureapp.drafting import name_patterns
from cureapp.drafting.column_meanings import kind_of_event
from cureapp.drafting.name_patterns import plain_words
from cureapp.drafting.parameters import STANDARD_NAMES, chosen_parameter, parameter_name
from cureapp.drafting.status_values import means_death
from cureapp.endpoint_words import ABBREVIATIONS, names_no_death
from cureapp.files.labels import TRUTH, label_key
from cureapp.files.sources import Sources
from cureapp.formatting import upper_first
from cureapp.group_plan import Group, Outcome
from cureapp.notices import Refusal
from cureapp.plan import Plan

DEATH = "death"
DEATH_IN_REMISSION = "death in remission"
DEAD = re.compile(rf"{vocabulary.DEATH}|\b(vital|os)\b")
IN_REMISSION = re.compile(r"\b(in remission|in cr|(without|non) (relapse|recurrence|progression)|nrm|trm)\b")
# Any other word beside a death may narrow it to one cause.
BESIDE_ANY_DEATH = re.compile(
    r"\b(\d+|e|is|patient|status|stat|event|flag|fl|ind|indicator|yn|any|all cause)\b"
    r"|\b(date|dt|of|to|time|days|months|years)\b|日期"
)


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
