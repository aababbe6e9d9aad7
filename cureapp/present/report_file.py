"""The report: one page for the clinician, and an appendix for the reviewer."""

from collections.abc import Iterator
from functools import partial

from cureapp.files.saved import plain_names, with_files
from cureapp.formatting import exists, listing
from cureapp.present import answer, borrowing, display_names, missing, published, sentences, tables
from cureapp.present.figures import borrowing_charts as borrowing_figures
from cureapp.present.figures import estimate_charts, population_charts, sensitivity_charts, survival_charts
from cureapp.present.methods_paragraph import methods_text
from cureapp.present.renderers import Block, Heading, Paragraph, to_docx, to_html
from cureapp.result import Result

RENDERERS = {"html": to_html, "docx": to_docx}
_note = partial(Paragraph, style="note")


def report(result: Result, kind: str, patients: bool = False) -> bytes:
    """`result` must have every sensitivity analysis. With `patients`, the report names some."""
    return RENDERERS[kind](_title(result), report_blocks(result, patients))


def report_blocks(result: Result, patients: bool = False) -> list[Block]:
    return [
        *_first_page(result),
        *_borrowing(result),
        *_overview(result),
        *_patients(result),
        *_estimates(result),
        *_checks(result, patients),
        *_record(result),
    ]


def _title(result: Result) -> str:
    plan = result.plan
    return (
        plan.title
        or f"{plan.label('trial')} compared with {plan.label('concurrent' if plan.concurrent else 'control')}"
    )


def _first_page(result: Result) -> Iterator[Block]:
    plan, checks = result.plan, result.records.checklist
    sizes = listing(f"{plan.label(row.group)} ({row.n:,} patients)" for row in result.records.groups)
    yield Heading(_title(result), 1)
    yield Paragraph(answer.question(result), lead="The question.")
    if plan.concurrent:
        yield Paragraph(borrowing.agreement(result), lead="Do the two control groups agree?")
    yield Paragraph(answer.headline(result), "answer")
    yield Paragraph(answer.interpretation(result), lead=answer.verdict(result))
    yield Paragraph(answer.support(result))
    how = "No adjustment was made for differences between them."
    if result.is_adjusted:
        whom = f"{plan.population} in {listing(plan.balance.covariates)}"
        how = f"Results for {plan.the(plan.source)} were adjusted to resemble {whom}."
    design = "What is borrowed is not randomised." if plan.concurrent else "This is not a randomised comparison."
    yield Paragraph(f"The groups are {sizes}. {design} {how}")
    yield survival_charts.survival_curves(result)
    yield Heading("How far it can be believed")
    for grade in "problem", "caution":
        for row in (row for row in checks if row.grade == grade):
            lead = f"{grade.capitalize()}: {display_names.CHECKS[row.check].lower()}."
            yield Paragraph(f"{row.finding} {row.next_step}", "point", lead)
    if fine := [display_names.CHECKS[row.check].lower() for row in checks if row.grade == "fine"]:
        yield Paragraph(f"{listing(fine).capitalize()}.", "point", "Fine:")
    yield Paragraph(sentences.UNMEASURED, "point", "Not checkable.")


def _borrowing(result: Result) -> Iterator[Block]:
    if not result.plan.concurrent:
        return
    yield Heading("With and without history")
    yield borrowing.side_by_side(result)
    yield _note(borrowing.CREDIBLE)
    if result.records.prior:
        yield borrowing_figures.combination(result)
        yield Heading("Does the prior matter?")
        yield Paragraph(borrowing.prior_dependence(result))
        yield borrowing_figures.difference_by_prior(result)
        yield Heading("What does borrowing risk?")
        yield Paragraph(borrowing.risk(result))
    if result.records.borrowing_risk:
        yield from (borrowing_figures.false_benefit(result), borrowing_figures.power(result))
        yield borrowing.risk_table(result)
        yield _note(borrowing.risk_basis(result))


def _overview(result: Result) -> Iterator[Block]:
    yield Heading("The groups side by side")
    if shown := survival_charts.main_curves(result):
        yield tables.overview(result, shown)
        yield _note(sentences.overview_note(result))
    yield Heading("What the data cannot show")
    yield tables.comparability(result.plan)


def _patients(result: Result) -> Iterator[Block]:
    plan, method = result.plan, result.primary.method
    yield Heading("Appendix for the reviewer", 1, new_page=True)
    if plan.concurrent:
        yield Paragraph(borrowing.history_alone(result, "Unless marked, differences here"))
    yield Heading("Patient flow")
    yield tables.flow(plan, result.records.flow)
    if assumed := result.provenance["assumed"]:
        yield Paragraph(" ".join(assumed), "note", "In reading the files.")
    if result.reconstruction:
        yield Heading("Reconstructed outcomes")
        yield published.over_the_points(plan, result.reconstruction)
        yield published.counts(result.records.reconstructed)
    if result.records.baseline:
        yield Heading("Baseline, before weighting")
        yield tables.baseline(plan, result.records.baseline)
        yield _note(
            f"A standardised (std.) difference is {plan.label(plan.source)} minus {plan.population_label}, in "
            "standard deviations (SD) of the latter. Under 0.1 either way is small."
            + f" {missing.BASELINE_NOTE}"
            * result.is_imputed
        )
    if unmatched := published.unmatched_sds(plan):
        yield Paragraph(unmatched)
    if result.records.weights:
        yield Heading("Weights")
        yield tables.weights(result)
        yield _note(
            "The effective sample size is the number of equally weighted patients who would carry as much information."
        )
    if result.balance_of(method) and result.weights_of(method):
        yield Heading(f"Balance under {display_names.method_label(method)}")
        yield tables.balance(result, method)
        if result.is_imputed:
            yield _note(missing.balance_note(plan))
        yield population_charts.love_plot(result, [method])


def _estimates(result: Result) -> Iterator[Block]:
    plan = result.plan
    yield Heading("Every estimate")
    yield tables.estimates(result)
    yield _note(sentences.table_note(result))
    yield estimate_charts.bootstrap_boxplots(result)
    yield tables.method_assumptions(result)
    if len(models := tables.cure_models(result)):
        yield Heading("Cure models")
        yield models
        yield _note("These models look past the end of follow-up, so they are not compared with the other group.")
        if result.records.coefficients:
            yield tables.coefficients(result)
    if len(intervals := tables.intervals(result)):
        yield Heading("Other intervals for the main method")
        yield intervals
        yield _note("For comparison only. Formulas can give limits outside 0% to 100%; the main interval cannot.")
    if plan.target in result.outcomes and len(measures := tables.other_measures(result)):
        yield Heading("Restricted mean and hazard ratio")
        yield measures
        yield _note(f"{sentences.other_measures(result)} {sentences.HAZARD_RATIO_CAUTION}")


def _checks(result: Result, patients: bool) -> Iterator[Block]:
    yield Heading("Checks")
    yield tables.checks(result)
    if result.warnings:
        yield Heading("Every warning")
        yield from (Paragraph(notice.message, "point", f"{notice.title}.") for notice in result.warnings)
    yield Heading("Is it a cure?")
    yield tables.follow_up(result)
    yield _note(sentences.UNCURED_RATIO)
    yield survival_charts.plateau(result)
    if exists(result.contrast(result.primary).estimate):
        yield Heading("Does the horizon matter?")
        yield sensitivity_charts.difference_by_horizon(result)
        yield Paragraph(sentences.horizon_dependence(result))
        yield Heading("How much hidden bias would undo it?")
        yield from map(Paragraph, sentences.hidden_bias(result))
    if exists(result.estimate(result.primary).bounded):
        yield Heading("Who drives it?")
        yield sensitivity_charts.without_each_patient(result, named=False)
        yield Paragraph(sentences.patient_influence(result, named=patients))
        if patients:
            yield tables.refits(result, "patient", most=10)
    if result.plan.balance.covariates:
        yield Heading("Which covariate drives it?")
        yield tables.refits(result, "covariate", most=200)
    if result.records.missing:
        yield Heading("Do missing values matter?")
        yield missing.both_answers(result)
        yield missing.gaps(result)
        yield _note(missing.ASSUMPTION + f" {missing.SHIFT_NOTE}" * result.is_imputed)
    if result.records.left_out:
        yield Heading("Who was left out?")
        yield tables.left_out(result)


def _record(result: Result) -> Iterator[Block]:
    paragraph, references = methods_text(result)
    yield Heading("Methods")
    yield Paragraph(paragraph)
    yield from (Paragraph(reference, "note", f"[{number}]") for number, reference in enumerate(references, 1))
    yield Heading("Record of the analysis")
    versions = ", ".join(f"{name} {version}" for name, version in result.provenance["versions"].items())
    yield Paragraph(f"{versions}. Seed {result.plan.bootstrap.seed}.", lead="Software.")
    names = plain_names(result.plan)  # folders may say more about a user's machine than they want to
    yield Paragraph(
        "\n".join(f"SHA-256 of {names[path]}\n{digest}" for path, digest in result.provenance["files"].items()), "code"
    )
    yield Heading("The plan")
    yield Paragraph(with_files(result.plan, names).to_toml(), "code")
