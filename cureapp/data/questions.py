"""A doubt about what the data mean, whose answer would change the number. While one is open there is no estimate."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cureapp.core.formatting import joined
from cureapp.core.plan import QUESTION_CODES, Answered, Group, Plan, Start
from cureapp.core.problems import Answer, Notice, Refusal, Role, set_keys

AS_THEY_ARE = "The data are right as they are"
WIDTH = 100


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
        keys = set_keys(Answer.leading_to(answer.label, plan, changed).keys)
        for name in "endpoint", "causes":  # which the user may rename without taking the answer back
            keys.pop(name, None)
        record = Answered(code=self.code, question=self.asks, answer=answer.label, keys=keys)
        others = [each for each in plan.answered if each != record]
        return changed.changed(answered=[*others, record])

    def as_warning(self, plan: Plan) -> Notice:
        """What a result says of it, once it is accepted or passed over."""
        reason = plan.accepted.get(self.code)
        notice = Notice(self.code, self.message, self.group, columns=self.columns or None, accepted=reason)
        return notice if reason else notice.offering(self.answers)


class Unanswered(Refusal):
    """The questions that are open. Its text gives each with the keys that answer it."""

    def __init__(self, questions: Sequence[Question]) -> None:
        self.questions = tuple(questions)
        super().__init__(joined(question.finding for question in together(self.questions)))

    def __str__(self) -> str:
        return "\n\n".join(map(_as_text, together(self.questions)))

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


def _as_text(question: Question) -> str:
    """The question for a terminal, with each answer as the lines to put in a plan."""
    answers = list(question.answers)
    if question.usual_reason:
        keys = {"accepted": {question.code: question.usual_reason}}
        answers.append(Answer(f"{AS_THEY_ARE}, for a reason such as this", keys))
    message = textwrap.fill(question.message, WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join([message, *(line for answer in answers for line in answer.as_lines())])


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


def without_start(role: Role, kind: Start) -> Answer:
    return Answer(f"Remove that {kind}", {role: {kind: None}})


def dropping(plan: Plan, columns: Iterable[str]) -> tuple[Answer, ...]:
    """An answer for each of these columns that is a covariate."""
    names = [name for name in dict.fromkeys(columns) if name in plan.balance.covariates]
    return tuple(Answer.leading_to(f"Drop the covariate {name}", plan, plan.without_covariate(name)) for name in names)
