"""What an endpoint's name says of the patients who have not had its event."""

import re

from cureapp.formatting import listing

EVENT_FREE = "event-free"
ALIVE = "alive"
UNNAMED = "main endpoint"
ABBREVIATIONS = {
    "os": "overall survival",
    "pfs": "progression-free survival",
    "rfs": "relapse-free survival",
    "dfs": "disease-free survival",
    "lfs": "leukaemia-free survival",
    "efs": "event-free survival",
    "dmfs": "distant metastasis-free survival",
}
ANY_DEATH = re.compile(
    r"(early |late |any |all.cause )?(deaths?|mortality)( from any cause)?|(overall )?survival", re.I
)
# Beside a relapse, these complete the deaths.
OTHER_DEATH = re.compile(r"death (in remission|without .+|before .+)|non.?relapse (death|mortality)", re.I)
FREE_SURVIVAL = re.compile(r"(.+?).free survival", re.I)
RETURN_OF_DISEASE = re.compile(r"relaps|recur|progress|metasta", re.I)
MENTIONS_DEATH = re.compile(r"death|dead|died|mortal|surviv", re.I)


def state_of(endpoint: str | None) -> str:
    """What those without the event are, as in `alive`, `free of relapse` or `alive and free of relapse`."""
    name = re.sub(r"^time to ", "", (endpoint or "").strip(), flags=re.I)
    name = ABBREVIATIONS.get(name.lower(), name)
    if ANY_DEATH.fullmatch(name):
        return ALIVE
    survival = FREE_SURVIVAL.fullmatch(name)
    if survival:
        return _alive_and_free_of([survival[1].lower()])
    events = re.split(r",? or |, ", name)
    others = [event for event in events if not (ANY_DEATH.fullmatch(event) or OTHER_DEATH.fullmatch(event))]
    if others and len(others) < len(events):
        return _alive_and_free_of(others)
    names_no_event = name in ("", UNNAMED) or "surviv" in name.lower()
    return EVENT_FREE if names_no_event else f"free of {name}"


def _alive_and_free_of(events: list[str]) -> str:
    if events == ["event"]:
        return f"{ALIVE} and {EVENT_FREE}"
    return f"{ALIVE} and free of {listing(events, joint='or')}"


def names_no_death(endpoint: str | None) -> bool:
    """Whether the name is that of the disease's return alone."""
    return bool(endpoint and RETURN_OF_DISEASE.search(endpoint) and not MENTIONS_DEATH.search(endpoint))
