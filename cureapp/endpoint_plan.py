"""The plan's keys for further endpoints and for subgroups."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cureapp.formatting import quoted
from cureapp.group_plan import MOST_FURTHER_EVENTS, Condition, Keys, OutcomeKeys
from cureapp.notices import Role

MAX_ENDPOINTS = 10
MAX_SUBGROUP_COLUMNS = 10
MAX_SUBGROUPS = 40

Horizon = Literal["supported", "common", "last"] | Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Causes = Annotated[list[Name], Field(min_length=1, max_length=1 + MOST_FURTHER_EVENTS)]


class EndpointKeys(OutcomeKeys):
    """What an endpoint sets for every group, or for one."""

    where: dict[str, Condition] = Field(default={})


class Endpoint(EndpointKeys):
    """An entry of `[[endpoints]]`."""

    name: Name
    event_is_good: bool | None = None
    horizon: Horizon | None = None
    causes: Causes | None = None  # for when it is made the main endpoint
    control: EndpointKeys | None = None
    trial: EndpointKeys | None = None
    concurrent: EndpointKeys | None = None

    def outcome_keys(self, role: Role) -> dict[str, Any]:
        """The outcome keys that it gives for this group."""
        keys: dict[str, Any] = {}
        for table in self._tables(role):
            keys |= table.model_dump(include=set(OutcomeKeys.model_fields), exclude_defaults=True)
        return keys

    def conditions(self, role: Role) -> dict[str, Condition]:
        return {name: condition for table in self._tables(role) for name, condition in table.where.items()}

    def swapped(self) -> Self:
        """The same endpoint, for a plan whose two groups have changed places."""
        return self.model_copy(update={"control": self.trial, "trial": self.control})

    def _tables(self, role: Role) -> list[EndpointKeys]:
        own = getattr(self, role)
        if role == "concurrent":  # they are the trial's patients too
            own = own or self.trial
        return [self, own] if own else [self]


class Subgroups(Keys):
    by: Annotated[list[Name], Field(max_length=MAX_SUBGROUP_COLUMNS)] = Field(default=[])
    cuts: dict[str, Annotated[list[float], Field(min_length=1, max_length=MAX_SUBGROUPS - 1)]] = Field(default={})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct("by", self.by)
        for name, cuts in self.cuts.items():
            if name not in self.by:
                raise ValueError(f'cuts names "{name}", which is not in by. Add it there')
            if cuts != sorted(set(cuts)):
                raise ValueError(f'the cuts of "{name}" must rise')
        return self


def require_distinct(what: str, names: list[str]) -> None:
    keys = [name.strip().casefold() for name in names]
    repeated = {key: name for key, name in zip(keys, names, strict=True) if keys.count(key) > 1}
    if repeated:
        raise ValueError(f"{what} holds {quoted(repeated.values())} more than once. Give each a name of its own")
