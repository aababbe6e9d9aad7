"""Faults in settings, explained in their own terms and never in pydantic's."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from cureapp.core.formatting import listing, nearest
from cureapp.core.problems import Inconsistent, InvalidValue, Refusal, Role

RULES = {
    "greater_than": "above {gt:,.10g}",
    "greater_than_equal": "at least {ge:,.10g}",
    "less_than": "below {lt:,}",
    "less_than_equal": "at most {le:,.10g}",
    "too_short": "a list of {min_length} or more",
    "too_long": "a list of {max_length} at most",
    "literal_error": "{expected}",
    "int_type": "a whole number",
    "bool_type": "true or false",
    **dict.fromkeys(["string_type", "string_too_short"], "text"),
    "string_pattern_mismatch": "one character, and no letter, digit or quotation mark",
    "date_type": "a date",
    "list_type": "a list",
    **dict.fromkeys(["float_type", "finite_number"], "a number"),
    **dict.fromkeys(["dict_type", "model_type"], "a table"),
}


S = TypeVar("S", bound=BaseModel)


def validated(model: type[S], content: Mapping[str, Any], noun: str) -> S:
    try:
        return model.model_validate(dict(content))
    except ValidationError as error:
        raise _explained(error, model, noun) from None


def _explained(error: ValidationError, model: type[BaseModel], noun: str) -> Refusal:
    """The first fault, in the plan's own words. A misspelt key comes first: it explains a missing one."""
    faults = error.errors()
    telling = (each for kind in ("extra_forbidden", "value_error") for each in faults if each["type"] == kind)
    fault = next(telling, faults[0])
    path, section = _locate(fault["loc"], model)
    key = ".".join(path)
    group = next((role for role in get_args(Role) if path[:1] == [role]), None)
    refusal = partial(Refusal, key=key, group=group)
    if fault["type"] == "extra_forbidden":
        unknown = str(fault["loc"][-1])
        place = f" under [{key}]" if key else ""
        return refusal(f'The {noun} has an unknown key "{unknown}"{place}.', nearest(unknown, section.model_fields))
    if fault["type"] == "missing":
        return refusal(f"The {noun} lacks the required key {key}.", "Add it.")
    if fault["type"] == "value_error":
        place = f"{noun}'s [{key}]" if key else noun
        why = str(fault["ctx"]["error"]).rstrip(".")
        inconsistent = Inconsistent(f"In the {place}, {why}.", key=key, group=group)
        inconsistent.fault = why
        return inconsistent
    own = [each for each in faults if _locate(each["loc"], model)[0] == path]
    rules = (RULES.get(each["type"], "of another kind").format(**each.get("ctx", {})) for each in own)
    rule = listing(dict.fromkeys(rules), joint="or")
    given = repr(fault["input"])[:60]
    invalid = InvalidValue(f"The {noun}'s {key} cannot be {given}.", f"It must be {rule}.", key=key, group=group)
    invalid.rule = rule
    return invalid


def _locate(location: tuple[int | str, ...], section: type[BaseModel]) -> tuple[list[str], type[BaseModel]]:
    """The keys along an error's location, and the innermost section on the way."""
    path: list[str] = []
    for part in map(str, location):
        if part in section.model_fields:
            path.append(part)
            section = next(_sections_in(section.model_fields[part].annotation), BaseModel)
    return path, section


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections_in(inner)
