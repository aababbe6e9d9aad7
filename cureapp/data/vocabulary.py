"""The words for each kind of event, and what an endpoint's name says of the patients who have not had its event.

Each entry is a regular expression for lower-case words without accents. No list of words is ever complete, so a
column's values are judged too: see `drafting/columns.py`.
"""

import re
from typing import Literal, NamedTuple

from cureapp.core.formatting import UNIT_LOOSELY_SPELT, listing, lower_first
from cureapp.core.plan import UNNAMED, Plan

EventKind = Literal["death", "relapse", "welcome"]

DEATH = (
    r"dead(?!line)|deaths?|(?<!stu)died|deceased|(?<!im)mortal(ity)?|\bdth|\b(expired|exitus|passed away|dod|nrm|trm)\b"
    r"|\b(dece(s|dee?s?)|morte?|mort[oa]|muert[eoa]|fallecid[oa]|decess?o|deceduto|obito|to[dt]|ve?r?storben)\b|死亡"
)
ALIVE = r"alive|living|surviv(ed|ant|or)|\b(vivante?s?|en vie|viv[oa]|vivente|lebend|lebt)\b|存活"
# Each event by what it is called in a sentence.
RETURNS = {
    "relapse": r"relaps|rechute|re[cz]idiv|recaida|复发",
    "recurrence": r"recur",
    "progression": r"progress",
}
WELCOME = {
    "recovery": r"recover|\bguerison|genes(en|ung)",
    "engraftment": r"engraft|^anc ?500",
    "response": r"\brespon(se|ded|der)|^resp$",
    "remission": r"remission|^cr( achieved| reached)?$",
    "discharge": r"discharg",
    "healing": r"\bheal(ed|ing)\b",
    "resolution": r"\bresol(ved|ution)",
    "clearance": r"\bclear(ed|ance)\b",
    "improvement": r"\bimprove",
    "cure": r"\bcured\b",
    "success": r"\bsuccess",
    "extubation": r"extubat",
    "weaning": r"\bwean",
    "pregnancy": r"pregnan",
    "conversion": r"(sputum|culture) conver",
}
RELAPSE = "|".join(RETURNS.values())
# Beside a welcome word, these make it the end of something welcome, or its absence.
UNWELCOME = rf"{DEATH}|{RELAPSE}|fail|duration|\b(los[st]|end|no|non|not|without|in remission|dor|free|status at)\b"

EVENT_FREE = "event-free"
STILL_ALIVE = "alive"
ABBREVIATIONS = {
    "os": "overall survival",
    "pfs": "progression-free survival",
    "rfs": "relapse-free survival",
    "dfs": "disease-free survival",
    "lfs": "leukaemia-free survival",
    "efs": "event-free survival",
    "dmfs": "distant metastasis-free survival",
    "grfs": "GVHD-free, relapse-free survival",
    "ttp": "progression",
}
ANY_DEATH = re.compile(
    rf"(early |late |any |all.cause )?(?!nrm|trm|dod)({DEATH})( from any cause)?|(overall )?survival", re.I
)
# Beside a relapse, these complete the deaths.
OTHER_DEATH = re.compile(r"death (in remission|without .+|before .+)|non.?relapse (death|mortality)", re.I)
FREE_SURVIVAL = re.compile(r"(.+).free survival", re.I)
# As in "Time to relapse (months)". Any other bracket may narrow the event, as in "death (from melanoma)".
TIME_AND_UNIT = re.compile(rf"^time to |\s*\((in )?({'|'.join(UNIT_LOOSELY_SPELT)})\)", re.I)
AT_A_TIME = re.compile(r"^\w+.(year|month|day) ", re.I)
ABBREVIATED = re.compile(r"(.+?) ?\((\w+)\)")
# These name a span of time, and not the event that ends it.
SPAN = re.compile(r"(?i:surviv|duration|interval|\btime\b|\bfree\b)|^(TT[A-Z]+|[A-Z]+[FS]S|DOR)$")
RETURN_OF_DISEASE = re.compile(rf"{RELAPSE}|metasta", re.I)
MENTIONS_DEATH = re.compile(rf"{DEATH}|surviv", re.I)


HAD = {"recovery": "recovered", "engraftment": "engrafted", "response": "responded", "healing": "healed"}


def means(words: str, text: str) -> bool:
    """Whether the text holds one of these words."""
    return bool(re.search(words, text, re.IGNORECASE))


def named_among(events: dict[str, str], text: str) -> str | None:
    """The first of these events that the text speaks of."""
    return next((name for name, words in events.items() if means(words, text)), None)


def welcome_event(text: str) -> str | None:
    """What the text names, if that is something that patients hope for."""
    return None if means(UNWELCOME, text) else named_among(WELCOME, text)


class RateWords(NamedTuple):
    """How sentences speak of a rate: by those without a bad event, and by those with a good one."""

    name: str  # "free of relapse", "recovered"
    were: str  # "were free of relapse", "had recovered"
    stayed: str  # after "would have", or alone: "stayed free of relapse", "recovered"
    who: str  # after "the share": "free of relapse", "who had recovered"
    at_risk: str  # "free of relapse", "yet to have the event"


def words_of(plan: Plan) -> RateWords:
    return rate_words(plan.endpoint, plan.event_is_good)


def rate_words(endpoint: str | None, is_good: bool | None) -> RateWords:
    if not is_good:
        state = state_of(endpoint)
        return RateWords(state, f"were {state}", f"stayed {state}", state, state)
    event = event_of(endpoint) or "the event"
    done = event if event in HAD.values() else HAD.get(event.lower(), f"reached {event}")
    return RateWords(done, f"had {done}", done, f"who had {done}", "yet to have the event")


def state_of(endpoint: str | None) -> str:
    """What those without the event are, as in `alive`, `free of relapse` or `alive and free of relapse`."""
    name = _spelt_out(endpoint)
    if ANY_DEATH.fullmatch(name):
        return STILL_ALIVE
    survival = FREE_SURVIVAL.fullmatch(name)
    if survival:
        return _alive_and_free_of(re.split(r".free\b(?:,| and|/)? ?", survival[1], flags=re.I))
    if not event_of(endpoint):
        return EVENT_FREE
    events = re.split(r",? (?:or|and) |, | ?/ ?", name)
    others = [event for event in events if not (ANY_DEATH.fullmatch(event) or OTHER_DEATH.fullmatch(event))]
    if others and len(others) < len(events):
        return _alive_and_free_of(others)
    return f"free of {lower_first(name)}"


def event_of(endpoint: str | None) -> str | None:
    """The event as it is named within a sentence. None if the name is not that of an event."""
    name = _spelt_out(endpoint)
    return None if name in ("", UNNAMED) or SPAN.search(name) else lower_first(name)


def _spelt_out(endpoint: str | None) -> str:
    name = TIME_AND_UNIT.sub("", (endpoint or "").strip())
    name = AT_A_TIME.sub("", name)
    both = ABBREVIATED.fullmatch(name)
    if both and ABBREVIATIONS.get(both[2].lower(), "").lower() == both[1].lower():
        return both[1]
    return ABBREVIATIONS.get(name.lower(), name)


def _alive_and_free_of(events: list[str]) -> str:
    events = [lower_first(event) for event in events]
    if events == ["event"]:
        return f"{STILL_ALIVE} and {EVENT_FREE}"
    return f"{STILL_ALIVE} and free of {listing(events, joint='or')}"


def names_no_death(endpoint: str | None) -> bool:
    """Whether the name is that of the disease's return alone."""
    name = _spelt_out(endpoint)
    return bool(RETURN_OF_DISEASE.search(name) and not MENTIONS_DEATH.search(name))
