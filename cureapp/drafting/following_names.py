"""The names of the endpoint and its causes, kept true while the outcome changes."""

from typing import Any

from cureapp.drafting.event_kinds import has_several_kinds
from cureapp.drafting.event_names import cause_names, counts_death_too, endpoint_name, outcome_name, welcome_columns
from cureapp.endpoint_words import ALIVE, MENTIONS_DEATH, state_of
from cureapp.files.sources import Sources
from cureapp.group_plan import Outcome
from cureapp.plan import Plan

OR_DEATH = " or death"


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
    contradicts = new_guess and (state_of(name) == ALIVE) != (state_of(new_guess) == ALIVE)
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
