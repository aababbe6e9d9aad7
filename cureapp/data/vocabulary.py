"""The words for each kind of event, in columns' names, in their labels and in an endpoint's name.

Each entry is a regular expression for lower-case words without accents. No list of words is ever complete, so a
column's values are judged too: see `drafting/column_meanings.py`.
"""

import re
from typing import Literal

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


def means(words: str, text: str) -> bool:
    """Whether the text holds one of these words."""
    return bool(re.search(words, text, re.IGNORECASE))


def named_among(events: dict[str, str], text: str) -> str | None:
    """The first of these events that the text speaks of."""
    return next((name for name, words in events.items() if means(words, text)), None)


def welcome_event(text: str) -> str | None:
    """What the text names, if that is something that patients hope for."""
    return None if means(UNWELCOME, text) else named_among(WELCOME, text)
