"""What is said when there is no answer, and when an answer needs care.

A refusal, a warning and a question have one shape: a `message` on what was found and why it matters, the `group` and
`columns` concerned, and `answers`, each a label and a change to the plan. Each is worded once, for any reader. A page
draws the answers as buttons, and a terminal prints their keys.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import tomli_w

from cureapp.core.formatting import joined, listing, lower_first, upper_first

if TYPE_CHECKING:
    from cureapp.core.plan import Plan

Role = Literal["control", "trial", "concurrent"]
CheckName = Literal[
    "agreement",
    "data",
    "overlap",
    "sample_size",
    "plateau",
    "tail",
    "censoring",
    "missing_data",
    "stability",
    "intervals",
    "recomputation",
    "comparability",
]


@dataclass(frozen=True)
class Answer:
    """A label, and the keys that it sets in the plan: those of a section under its name, and None to remove one."""

    label: str
    keys: Mapping[str, Any]
    value: str | None = None  # what it is about, where the user must first choose among values
    file: str | None = None  # if the keys stand beside this file's name, wherever the plan reads it
    news: Mapping[str, Any] | None = None  # only what differs from the plan, whose other conditions may name patients
    lost: Mapping[Role, int] = field(default_factory=dict)  # patients; negative if it brings some back

    @classmethod
    def leading_to(cls, label: str, plan: "Plan", answered: "Plan", value: str | None = None) -> Self:
        """The answer that turns one plan into the other."""
        before = plan.model_dump()
        after = answered.model_dump()
        keys = {}
        for name, content in after.items():
            if content == before[name]:
                continue
            if plan.has_section(name):
                content = {key: new for key, new in content.items() if new != before[name][key]}
            keys[name] = content
        return cls(label, keys, value, news=_differences(before, after))

    def applied_to(self, plan: "Plan") -> "Plan":
        if self.file:
            return plan.with_file_settings(self.file, **self.keys)
        content = plan.model_dump()
        for name, new in self.keys.items():
            content[name] = content[name] | new if plan.has_section(name) else new
        return plan.from_dict(content)

    @property
    def key_names(self) -> list[str]:
        names = []
        for name, new in self.keys.items():
            is_a_section = name in ("control", "trial", "concurrent", "balance", "estimate")
            names += list(new) if is_a_section else [name]
        return names

    def as_lines(self) -> Iterator[str]:
        """Its label, and under that the lines to put in a plan."""
        about = f' ("{self.value}")' if self.value else ""
        place = f", beside the name {self.file}" if self.file else ""
        yield f"- {self.label}{about}{place}:"
        yield from (f"    {line}" for line in _plan_lines(self.news or self.keys))


class Refusal(ValueError):
    """Input that cannot be analysed: its cause and the way out. It names rows, and never patients.

    `key` is the plan key that would mend it, by which a page knows where its widget is. The way out names no key and no
    widget, and may be left to the answers. `in_a_plan` is for a key whose values need explaining.
    """

    def __init__(
        self,
        cause: str,
        way_out: str = "",
        *,
        key: str = "",
        group: Role | None = None,
        columns: Iterable[str] = (),
        answers: Iterable[Answer] = (),
        in_a_plan: str = "",
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key
        self.group = group
        self.columns = tuple(columns)
        self.answers = tuple(answers)
        self.way_out = way_out or _in_a_sentence(self.answers)
        self._beyond_the_answers = way_out
        self._in_a_plan = in_a_plan

    @property
    def message(self) -> str:
        return joined([self.cause, self.way_out])

    @property
    def in_a_plan(self) -> str:
        """The sentence that names its key, unless the message or an answer does."""
        texts = [self.message, *(line for answer in self.answers for line in answer.as_lines())]
        if self._in_a_plan or any(self.key in text for text in texts):
            return self._in_a_plan
        place = f", under [{self.group}]" if self.group and self.key != "restrict" else ""
        return f"In a plan, the key is {self.key}{place}."

    def __str__(self) -> str:
        """For a terminal or a program, and so with the plan's keys."""
        opening = joined([self.cause, self._beyond_the_answers, self.in_a_plan])
        return "\n".join([opening, *(line for answer in self.answers for line in answer.as_lines())])


class InvalidValue(Refusal):
    """A value that its key cannot take. `rule` completes "It must be"."""

    rule = ""


class Inconsistent(Refusal):
    """Keys that cannot go together. `fault` says why, without their place in the plan."""

    fault = ""


@contextmanager
def concerning(group: Role | None = None, column: str | None = None) -> Iterator[None]:
    """Marks any refusal from within as being about this group or this column."""
    try:
        yield
    except Refusal as refusal:
        refusal.group = refusal.group or group
        refusal.columns = (column,) if column else refusal.columns
        raise


@dataclass(frozen=True)
class Notice:
    """A warning: what was seen, why it matters and what to try."""

    code: str
    message: str
    group: Role | None = None
    method: str | None = None
    columns: tuple[str, ...] | None = None
    in_a_plan: str = ""  # how the message ends, if it names plan keys
    accepted: str | None = None  # the user's reason, if they have answered it

    @property
    def answers(self) -> Sequence[Answer]:
        """They are no field, so that a table of warnings never holds their keys, which may name patients."""
        return vars(self).get("_answers", ())

    def offering(self, answers: Sequence[Answer]) -> Self:
        """The warning with these answers, and with their keys at the end of its message."""
        in_a_plan = _keys_in_a_sentence(answers)
        notice = replace(self, message=joined([self.message, in_a_plan]), in_a_plan=in_a_plan)
        vars(notice)["_answers"] = tuple(answers)
        return notice

    @property
    def without_keys(self) -> str:
        return self.message.removesuffix(self.in_a_plan).rstrip()


def _in_a_sentence(answers: Sequence[Answer]) -> str:
    choices = listing((lower_first(answer.label) for answer in answers), joint="or")
    return f"{upper_first(choices)}." if choices else ""


def _keys_in_a_sentence(answers: Sequence[Answer]) -> str:
    """The setting, if they come to one statistical option, and otherwise the names of their keys."""
    names = dict.fromkeys(name for answer in answers for name in answer.key_names)
    if len(answers) == len(names) == 1:
        (name,) = names
        for section in "balance", "estimate":
            value = answers[0].keys.get(section, {}).get(name)
            if isinstance(value, str):
                return f'In a plan, set {name} = "{value}" under [{section}].'
        return f"In a plan, the key is {name}."
    return f"In a plan, its answers set {listing(names, joint='or')}." if names else ""


def _differences(before: Any, after: Any) -> Any:
    """What is new at any depth, with None for what is gone."""
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return after
    names = [name for name in before | after if before.get(name) != after.get(name)]
    return {name: _differences(before.get(name), after.get(name)) for name in names}


def _plan_lines(keys: Mapping[str, Any]) -> Iterator[str]:
    yield from filter(None, tomli_w.dumps(set_keys(keys)).splitlines())
    yield from _removals(keys, "")


def _removals(keys: Mapping[str, Any], table: str) -> Iterator[str]:
    removed = [name for name, new in keys.items() if new in (None, {})]
    if removed:
        yield f"# under [{table}], remove {listing(removed)}" if table else f"# remove {listing(removed)}"
    for name, new in keys.items():
        if isinstance(new, dict):
            yield from _removals(new, f"{table}.{name}".lstrip("."))


def set_keys(keys: Any) -> Any:
    """The keys, at any depth, without those that are unset."""
    if isinstance(keys, list):
        return [set_keys(each) for each in keys]
    if not isinstance(keys, Mapping):
        return keys
    kept = {name: set_keys(each) for name, each in keys.items() if each is not None}
    return {name: each for name, each in kept.items() if each != {}}
