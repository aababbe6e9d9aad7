"""The clinician's page: the question, the answer, the curves and the cautions."""

from collections.abc import Iterator, Sequence

from cureapp.diagnostics.cure_caveats import is_nearly_a_cure
from cureapp.formatting import listing, lower_first
from cureapp.notices import Notice
from cureapp.plan import Plan
from cureapp.present import answer
from cureapp.present.display_names import CHECK_TITLES
from cureapp.present.estimand import estimand_table, in_brief
from cureapp.present.figures.survival_charts import survival_curves
from cureapp.present.section import Block, Figure, Heading, Paragraph, Section
from cureapp.result import Result


def _question(result: Result) -> Iterator[Block]:
    yield Heading(answer.title(result), level=1)
    yield Paragraph(answer.question(result))
    yield Paragraph(in_brief(result))


def _answer(result: Result) -> Iterator[Block]:
    yield Paragraph(answer.headline(result), "answer")
    yield Paragraph(answer.interpretation(result), lead=answer.verdict(result))
    other_ways = answer.other_ways(result)
    if other_ways:
        yield Paragraph(other_ways, lead=answer.OTHER_WAYS_LEAD)
    yield Paragraph(answer.checks_not_run(result))
    yield Paragraph(answer.support(result))


def answered_questions(plan: Plan, warnings: Sequence[Notice]) -> Iterator[tuple[str, str]]:
    """Each question with its answer: those that changed the plan, and those that took the data as they are."""
    raised = {notice.code: notice for notice in warnings if notice.accepted}
    for each in plan.answers_in_force:
        yield lower_first(each.question), f"{each.answer}."
    for notice in raised.values():
        yield f"{lower_first(notice.title)}.", f"Taken as they are: “{notice.accepted}”"


def _belief(result: Result) -> Iterator[Block]:
    checks = [row for row in result.records.checklist if row.check != "plateau" or is_nearly_a_cure(result)]
    for grade in "problem", "caution":
        for row in checks:
            if row.grade == grade:
                lead = f"{grade.capitalize()}: {CHECK_TITLES[row.check].lower()}."
                yield Paragraph(f"{row.finding} {row.next_step}", "point", lead)
    for question, given in dict.fromkeys(answered_questions(result.plan, result.warnings)):
        yield Paragraph(given, "point", f"Answered: {question}")
    fine = [CHECK_TITLES[row.check].lower() for row in checks if row.grade == "fine"]
    if fine:
        yield Paragraph(f"{listing(fine).capitalize()}.", "point", "Fine:")
    yield Paragraph(answer.UNMEASURED, "point", "Not checkable.")


QUESTION = Section("The question", _question, in_terminal=True, headed=False, tables=("groups",))
ESTIMAND = Section("The question in parts", lambda result: [estimand_table(result)])
ANSWER = Section("The answer", _answer, in_terminal=True, headed=False)
CURVES = Section(
    "Survival curves",
    lambda result: [survival_curves(result)],
    headed=False,
    tables=("curves",),
    figures=(Figure("survival_curves", survival_curves),),
)
BELIEF = Section("How far it can be believed", _belief)
