"""A warning about the data, with the changes to the plan that would mend it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from cureapp.files.labels import label_key, name_key
from cureapp.group_plan import Group
from cureapp.notices import Notice, Role
from cureapp.plan import Plan


@dataclass(frozen=True)
class Fix:
    label: str
    change: Callable[[Plan, Role], Plan]  # for one group
    value: str | None = None  # what it is about, where the user must choose among values


@dataclass(frozen=True)
class Doubt:
    notice: Notice  # without plan keys, so that a page can show it
    fixes: tuple[Fix, ...] = ()
    in_a_plan: str = ""

    def for_a_plan(self) -> Notice:
        """The warning, ending with how to mend it in a plan."""
        message = f"{self.notice.message} {self.in_a_plan}".rstrip()
        return replace(self.notice, message=message, in_a_plan=self.in_a_plan)


def answered(plan: Plan, notices: Iterable[Notice]) -> list[Notice]:
    """The warnings, each with the reason for which the plan accepts it, if it does."""
    return [replace(notice, accepted=plan.accepted.get(notice.code)) for notice in notices]


def group_fix(label: str, keys: Callable[[Group], dict[str, Any]], value: str | None = None) -> Fix:
    """A fix that sets keys of the group."""
    return Fix(label, lambda plan, role: plan.changed(**{role: keys(plan.group(role))}), value)


def in_part(group: Group, position: int, **keys: Any) -> dict[str, Any]:
    """The group's keys that set these for its main event (0) or for a further one."""
    if position == 0:
        return keys
    also = [further.model_dump() for further in group.also]
    also[position - 1] |= keys
    return {"also": also}


def made_missing(group: Group, column: str, texts: Iterable[str]) -> dict[str, Any]:
    """The group's keys that make these values missing, even where a recode gave them."""
    name = next((each for each in group.recode if name_key(each) == name_key(column)), column)
    gone = {label_key(text): text for text in texts}
    mapping = {old: "" if label_key(new) in gone else new for old, new in group.recode.get(name, {}).items()}
    recoded = {label_key(old) for old in mapping}
    mapping |= {text: "" for key, text in gone.items() if key not in recoded}
    return {"recode": group.recode | {name: mapping}}
