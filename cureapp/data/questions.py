"""A doubt about what the data mean, whose answer would change the number. While one is open there is no estimate."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import tomli_w

from cureapp.core.formatting import joined, listing
from cureapp.core.plan import QUESTION_CODES, Answered, Group, Keys, Plan
from cureapp.core.problems import Notice, Refusal, Role

AS_THEY_ARE = "The data are right as they are"
WIDTH = 100


@dataclass(frozen=True)
class Answer:
    """A label, and the keys that it sets in the plan: those of a section under its name, and None to remove one."""

    label: str
    keys: Mapping[str, Any]
    value: str | None = None  # what it is about, where the user must first choose among values
    file: str | None = None  # if the keys stand beside this file's name, wherever the plan reads it
    news: Mapping[str, Any] | None = None  # only what differs from the plan, whose other conditions may name patients

    @classmethod
    def leading_to(cls, label: str, plan: Plan, answered: Plan, value: str | None = None) -> Self:
        """The answer that turns one plan into the other."""
        before = plan.model_dump()
        keys = {}
        for name, after in answered.model_dump().items():
            if after == before[name]:
                continue
            is_a_section = isinstance(getattr(plan, name), Keys)
            keys[name] = {key: new for key, new in after.items() if new != before[name][key]} if is_a_section else after
        return cls(label, keys, value, news=_differences(before, answered.model_dump()))

    def applied_to(self, plan: Plan) -> Plan:
        if self.file:
            return plan.with_file_settings(self.file, **self.keys)
        content = plan.model_dump()
        for name, new in self.keys.items():
            content[name] = content[name] | new if isinstance(getattr(plan, name), Keys) else new
        return Plan.from_dict(content)

    @property
    def key_names(self) -> list[str]:
        names = []
        for name, new in self.keys.items():
            is_a_section = name in ("control", "trial", "concurrent", "balance")
            names += list(new) if is_a_section else [name]
        return names


def _differences(before: Any, after: Any) -> Any:
    """What is new at any depth, with None for what is gone."""
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return after
    names = [name for name in before | after if before.get(name) != after.get(name)]
    return {name: _differences(before.get(name), after.get(name)) for name in names}


@dataclass(frozen=True)
class Question:
    code: str
    finding: str  # what was seen
    asks: str  # the question itself, without counts, as the report keeps it beside its answer
    why: str = ""  # it matters, and what to do if no answer fits
    answers: Sequence[Answer] = ()
    usual_reason: str = ""  # for taking the data as they are. Without one, they cannot be taken so
    group: Role | None = None
    columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "answers", tuple(answer for answer in self.answers if answer.keys))

    @property
    def message(self) -> str:
        return joined([self.finding, self.asks, self.why])

    def answered_by(self, answer: Answer, plan: Plan) -> Plan:
        """The plan with this answer, and with a record of it for the report."""
        changed = answer.applied_to(plan)
        keys = _set_keys(Answer.leading_to(answer.label, plan, changed).keys)
        for name in "endpoint", "causes":  # which the user may rename without taking the answer back
            keys.pop(name, None)
        record = Answered(code=self.code, question=self.asks, answer=answer.label, keys=keys)
        others = [each for each in plan.answered if each != record]
        return changed.changed(answered=[*others, record])

    def as_warning(self, plan: Plan) -> Notice:
        """What a result says of it, once it is accepted or passed over."""
        reason = plan.accepted.get(self.code)
        keys = dict.fromkeys(name for answer in self.answers for name in answer.key_names)
        in_a_plan = f"In a plan, its answers set {listing(keys, joint='or')}." if keys and not reason else ""
        message = joined([self.message, in_a_plan])
        return Notice(self.code, message, self.group, None, self.columns or None, in_a_plan, reason)


class Unanswered(Refusal):
    """The questions that are open. Its text gives each with the keys that answer it."""

    def __init__(self, questions: Sequence[Question]) -> None:
        self.questions = tuple(questions)
        asked = together(self.questions)
        super().__init__(joined(question.finding for question in asked))
        self.args = ("\n\n".join(map(as_text, asked)),)

    def __reduce__(self) -> tuple[object, ...]:
        """What pickle rebuilds it from. A worker process that cannot hand back its error hangs its pool."""
        return type(self), (self.questions,), vars(self)


def about_reading(file: str, key: str, finding: str, asks: str, meanings: Mapping[str, str]) -> Unanswered:
    """The question of a file that can be read in more than one way, by the values of this key."""
    answers = [Answer(label, {key: value}, file=file) for value, label in meanings.items()]
    return Unanswered([Question(key, finding, asks, answers=answers)])


def still_open(plan: Plan, questions: Iterable[Question]) -> list[Question]:
    """Those that the plan does not accept, in the order in which to ask them."""
    unanswered = [question for question in questions if question.code not in plan.accepted]
    return sorted(unanswered, key=lambda question: QUESTION_CODES.index(question.code))


def together(questions: Iterable[Question]) -> list[Question]:
    """The questions, with one that is asked of several groups asked once. Its answers then serve them all."""
    merged: dict[object, Question] = {}
    for question in questions:
        key = question.code, question.asks, question.columns
        first = merged.setdefault(key, question)
        if first is not question:
            answers = _for_both([*first.answers, *question.answers])
            merged[key] = replace(first, finding=f"{first.finding} {question.finding}", answers=answers, group=None)
    return list(merged.values())


def _for_both(answers: Iterable[Answer]) -> list[Answer]:
    """The answers, with those of one label as one that sets the keys of each."""
    merged: dict[object, Answer] = {}
    for answer in answers:
        first = merged.setdefault((answer.label, answer.value), answer)
        news = {**(answer.news or answer.keys), **(first.news or first.keys)}
        merged[answer.label, answer.value] = replace(first, keys={**answer.keys, **first.keys}, news=news)
    return list(merged.values())


def as_text(question: Question) -> str:
    """The question for a terminal, with each answer as the lines to put in a plan."""
    lines = [textwrap.fill(question.message, WIDTH, break_long_words=False, break_on_hyphens=False)]
    for answer in question.answers:
        about = f' ("{answer.value}")' if answer.value else ""
        place = f", beside the name {answer.file}" if answer.file else ""
        lines.append(f"- {answer.label}{about}{place}:")
        lines += [f"    {line}" for line in _plan_lines(answer.news or answer.keys)]
    if question.usual_reason:
        lines.append(f"- {AS_THEY_ARE}, for a reason such as this:")
        lines += [f"    {line}" for line in _plan_lines({"accepted": {question.code: question.usual_reason}})]
    return "\n".join(lines)


def _plan_lines(keys: Mapping[str, Any]) -> Iterator[str]:
    yield from filter(None, tomli_w.dumps(_set_keys(keys)).splitlines())
    yield from _removals(keys, "")


def _removals(keys: Mapping[str, Any], table: str) -> Iterator[str]:
    removed = [name for name, new in keys.items() if new in (None, {})]
    if removed:
        yield f"# under [{table}], remove {listing(removed)}" if table else f"# remove {listing(removed)}"
    for name, new in keys.items():
        if isinstance(new, dict):
            yield from _removals(new, f"{table}.{name}".lstrip("."))


def _set_keys(keys: Any) -> Any:
    """The keys, at any depth, without those that are unset."""
    if isinstance(keys, list):
        return [_set_keys(each) for each in keys]
    if not isinstance(keys, Mapping):
        return keys
    kept = {name: _set_keys(each) for name, each in keys.items() if each is not None}
    return {name: each for name, each in kept.items() if each != {}}


def group_answer(
    plan: Plan, role: Role, label: str, keys: Callable[[Group], dict[str, Any]], value: str | None = None
) -> Answer:
    """The answer that sets these keys of the group, and of those that share its outcome.

    Where the plan cannot take them, as for a published curve, it sets nothing and is not offered.
    """
    changes = {each: keys(plan.group(each)) for each in sharing_an_outcome(plan, role)}
    try:
        return Answer.leading_to(label, plan, plan.changed(**changes), value)
    except Refusal:
        return Answer(label, {})


def in_part(group: Group, position: int, **keys: Any) -> dict[str, Any]:
    """The group's keys that set these for its main event (0) or for a further one."""
    if position == 0:
        return keys
    also = [further.model_dump() for further in group.also]
    also[position - 1] |= keys
    return {"also": also}


def sharing_an_outcome(plan: Plan, role: Role) -> list[Role]:
    """The groups that read their outcome from the same table in the same way, so that one answer serves them all."""

    def reading(group: Group) -> object:
        return group.file, group.sheet, group.outcome, group.id, group.rename, group.join, group.merge_rows, group.count

    return [other for other in plan.roles if reading(plan.group(other)) == reading(plan.group(role))]
