"""The clinician's page: the question, the answer, the curves and the cautions."""

from collections.abc import Iterator

from cureapp.formatting import listing
from cureapp.group_names import the_group, the_population
from cureapp.present import answer
from cureapp.present.display_names import CHECK_TITLES
from cureapp.present.figures.survival_charts import survival_curves
from cureapp.present.section import Block, Figure, Heading, Paragraph, Section
from cureapp.result import Result


def _question(result: Result) -> Iterator[Block]:
    yield Heading(answer.title(result), level=1)
    yield Paragraph(answer.question(result), lead="The question.")


def _answer(result: Result) -> Iterator[Block]:
    yield Paragraph(answer.headline(result), "answer")
    yield Paragraph(answer.interpretation(result), lead=answer.verdict(result))
    yield Paragraph(answer.checks_not_run(result))
    yield Paragraph(answer.support(result))


def _curves(result: Result) -> Iterator[Block]:
    plan = result.plan
    sizes = listing(f"{plan.label(row.group)} ({row.n:,} patients)" for row in result.records.groups)
    how = "No adjustment was made for differences between them."
    if result.is_adjusted:
        whom = f"{the_population(plan)} in {listing(plan.balance.covariates)}"
        how = f"Results for {the_group(plan, plan.source)} were adjusted to resemble {whom}."
    if result.is_adjusted and result.matched_shapes:
        how += f" For {listing(result.matched_shapes)}, that took in the spread of values as well as the average."
    yield Paragraph(f"The groups are {sizes}. {answer.framing_of(result).caveat} {how}")
    yield survival_curves(result)


def _belief(result: Result) -> Iterator[Block]:
    checks = result.records.checklist
    for grade in "problem", "caution":
        for row in checks:
            if row.grade == grade:
                lead = f"{grade.capitalize()}: {CHECK_TITLES[row.check].lower()}."
                yield Paragraph(f"{row.finding} {row.next_step}", "point", lead)
    fine = [CHECK_TITLES[row.check].lower() for row in checks if row.grade == "fine"]
    if fine:
        yield Paragraph(f"{listing(fine).capitalize()}.", "point", "Fine:")
    yield Paragraph(answer.UNMEASURED, "point", "Not checkable.")


QUESTION = Section("The question", _question, in_terminal=True, headed=False, tables=("groups",))
ANSWER = Section("The answer", _answer, in_terminal=True, headed=False)
CURVES = Section(
    "Survival curves", _curves, headed=False, tables=("curves",), figures=(Figure("survival_curves", survival_curves),)
)
BELIEF = Section("How far it can be believed", _belief)
