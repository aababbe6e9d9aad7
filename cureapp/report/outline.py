"""The one list of a result's sections. The report, the terminal, the exports and the pages all read it."""

from collections.abc import Iterable, Iterator

from cureapp.core.formatting import joined
from cureapp.core.result import Result
from cureapp.report.method_texts import Sentence
from cureapp.report.methods_paragraph import methods_text
from cureapp.report.section import Block, Heading, Paragraph, Section, is_empty, note
from cureapp.report.sections import (
    appendix_record,
    beyond_averages,
    borrowing,
    every_estimate,
    first_page,
    further_results,
    incomplete_data,
    planning,
    robustness,
    who_is_compared,
)


def _methods(result: Result) -> Iterator[Block]:
    """The methods paragraph, which takes sentences from every section that applies, and its references."""
    further: list[Sentence] = []
    for section in OUTLINE:
        if section.methods and section.is_in(result):
            further += section.methods(result)
    paragraph, references = methods_text(result, further)
    yield Paragraph(paragraph)
    yield note(joined(f"[{number}]\u00a0{reference}" for number, reference in enumerate(references, 1)))


OUTLINE: list[Section] = [
    # For the clinician.
    first_page.QUESTION,
    planning.DATE,
    borrowing.AGREEMENT,
    first_page.ANSWER,
    planning.POWER,
    first_page.CURVES,
    planning.SINCE,
    first_page.BELIEF,
    borrowing.WITH_AND_WITHOUT,
    borrowing.PRIOR,
    borrowing.RISK,
    first_page.SIDE_BY_SIDE,
    further_results.CAUSES,
    further_results.ENDPOINTS,
    further_results.SUBGROUPS,
    first_page.ESTIMAND,
    who_is_compared.BASELINE,
    first_page.SOURCES,
    first_page.UNKNOWABLE,
    # For the reviewer.
    appendix_record.APPENDIX,
    who_is_compared.FLOW,
    who_is_compared.RECONSTRUCTION,
    beyond_averages.WHOM,
    who_is_compared.BALANCE,
    beyond_averages.UNCHOSEN,
    every_estimate.EACH_METHOD,
    every_estimate.BOXPLOTS,
    every_estimate.DIFFERENCES,
    every_estimate.ALL_NUMBERS,
    every_estimate.CURE_MODEL_RATES,
    every_estimate.COEFFICIENTS,
    every_estimate.OTHER_MEASURES,
    appendix_record.CHECKLIST,
    appendix_record.BRIEF_CHECKLIST,
    robustness.CURE,
    robustness.HORIZON,
    robustness.INFLUENTIAL_PATIENTS,
    robustness.INFLUENTIAL_COVARIATES,
    incomplete_data.WHO_LEFT,
    incomplete_data.WITH_AND_WITHOUT_CORRECTION,
    incomplete_data.BOTH_ANSWERS,
    incomplete_data.LEFT_OUT,
    appendix_record.RECOMPUTED,
    robustness.HIDDEN_BIAS,
    appendix_record.WARNINGS,
    appendix_record.WARNINGS_WITH_KEYS,
    Section("Methods", _methods),
    appendix_record.RECORD,
]


def blocks_of(result: Result, sections: Iterable[Section]) -> Iterator[Block]:
    """The content of these sections under their headings, as far as they apply and their work was done."""
    for section in sections:
        if not section.is_in(result):
            continue
        blocks = section.blocks(result)
        if blocks and not section.found_something(result):
            opening = blocks[0]
            assert isinstance(opening, Paragraph)
            lead = section.title if section.title.endswith("?") else f"{section.title}."
            yield Paragraph(joined([opening.lead, opening.text]), lead=lead)
            continue
        if blocks and section.headed:
            yield Heading(section.title)
        yield from blocks


def tabs_of(result: Result, page: str) -> dict[str, list[Section]]:
    """A page's tabs, each with those of its sections that apply. If none does, it may have one that says why."""
    by_tab: dict[str, list[Section]] = {}
    for section in OUTLINE:
        if section.page == page and not section.beside_verdict:
            by_tab.setdefault(section.tab or section.title, []).append(section)
    tabs = {}
    for name, sections in by_tab.items():
        applying = [section for section in sections if section.applies(result)]
        explaining = [section for section in sections if section.otherwise and not is_empty(section.otherwise(result))]
        if applying or explaining:
            tabs[name] = applying or explaining[:1]
    return tabs


def beside_the_verdict(result: Result, page: str) -> list[Section]:
    return [
        section for section in OUTLINE if section.page == page and section.beside_verdict and section.applies(result)
    ]
