"""For a trial with its own controls: whether history agrees with them, and what borrowing gives and risks."""

from collections.abc import Iterator
from typing import Literal

from cureapp.core.formatting import (
    NONE,
    counted,
    decimal,
    exists,
    in_points,
    limits_in_points,
    listing,
    percent,
    points,
)
from cureapp.core.group_names import the_group
from cureapp.core.result import Result
from cureapp.core.rows import BorrowingRow, PriorRow, RiskRow
from cureapp.core.tables.designs import OWN_CONTROLS
from cureapp.data.vocabulary import words_of
from cureapp.report.figures.sensitivity import combination, difference_by_prior, false_benefit, power
from cureapp.report.method_texts import Sentence
from cureapp.report.names import horizon_text, level
from cureapp.report.section import (
    DIFFERENCE,
    RATE,
    Block,
    Columns,
    Figure,
    Paragraph,
    Section,
    note,
    tabulate,
    with_limits,
)
from cureapp.report.small_control_arm import chance_text, has_own_controls, unobserved_effect, what_it_shows
from cureapp.review.kinds import STATUSES
from cureapp.review.warnings.overlap import SMALL_GROUPS

CREDIBLE = (
    "A credible interval holds the true difference with the stated chance, given the prior: the belief about history "
    "that the analysis starts from. The rates and differences here are posterior means, which the prior pulls a little"
    " towards 50%, and the more so the smaller the group."
)
ANALYSES = {"none": "Randomised patients alone", "robust": "With borrowing (main)", "full": "Trusting history fully"}
SHOWN_DRIFTS = (-0.2, -0.1, 0, 0.1, 0.2)


def _can_borrow(result: Result) -> bool:
    return bool(result.rows(PriorRow))


def _has_risks(result: Result) -> bool:
    return bool(result.rows(RiskRow))


def _why_nothing_is_borrowed(result: Result) -> Paragraph:
    if not has_own_controls(result):
        return Paragraph("")
    return Paragraph(f"Nothing can be borrowed: {STATUSES[result.borrowed('full').status]}.")


def _agreement(result: Result) -> Iterator[Block]:
    style: Literal["caution", "info"] = "caution" if result.notices("conflict") else "info"
    yield Paragraph(agreement_text(result), style, "Do the two control groups agree?")


def agreement_text(result: Result) -> str:
    plan = result.plan
    gap = result.main_agreement
    if not exists(gap.difference):
        return f"That cannot be told: {STATUSES[gap.status]}."
    own = percent(result.estimate(OWN_CONTROLS).bounded)
    predicted = percent(result.estimate(result.primary).bounded)
    history = f"{plan.label('control')}, weighted" if result.is_adjusted else plan.label("control")
    seen = (
        f"At {horizon_text(result)}, {own} of {the_group(plan, 'concurrent')} {words_of(plan).were}, and history "
        f"({history}) predicts {predicted}: a gap of {in_points(gap.difference)}"
    )
    if not exists(gap.lower + gap.upper):
        return f"{seen}, with no interval to judge it by."
    seen += f" ({level(plan)} interval {limits_in_points(gap.lower, gap.upper)})."
    return f"No. {seen}" if result.notices("conflict") else f"As far as can be told. {seen} {SMALL_GROUPS}"


def credible_difference(row: BorrowingRow) -> str:
    """The row's difference with its interval, or why it has none."""
    return STATUSES[row.status].capitalize() or with_limits(row.difference, row.lower, row.upper, DIFFERENCE)


def _chance_of_a_benefit(result: Result, row: BorrowingRow) -> str:
    if unobserved_effect(result, row):
        return "Not borne out by the observed rates"
    return chance_text(row.benefit) if exists(row.benefit) else NONE


def _with_and_without(result: Result) -> Iterator[Block]:
    columns: Columns[BorrowingRow] = {
        "": lambda row: ANALYSES[row.analysis],
        f"Difference in points ({level(result.plan)} credible interval)": credible_difference,
        "Chance of a benefit": lambda row: _chance_of_a_benefit(result, row),
        "Trial rate": lambda row: RATE(row.control + row.difference),
        "Control rate": lambda row: RATE(row.control),
        "Patients' worth borrowed": lambda row: decimal(row.borrowed, 0),
        "Chance that history applies": lambda row: percent(row.posterior_weight),
    }
    yield tabulate(result.rows(BorrowingRow), columns)
    yield note(CREDIBLE)
    if _can_borrow(result):
        yield combination(result)


def _methods(result: Result) -> Iterator[Sentence]:
    plan = result.plan
    own_controls = the_group(plan, "concurrent")
    status = result.borrowed().status
    if status != "ok":
        yield Sentence(f"Nothing was borrowed for {own_controls}, as {STATUSES[status]}")
        return
    yield Sentence(
        f"The rate in {own_controls} had a robust mixture prior: with weight {plan.borrowing.weight:g}, a beta "
        f"distribution from the primary estimate, worth at most {plan.borrowing.max_patients:,g} patients, and "
        f"otherwise a uniform one, as for {the_group(plan, 'trial')}",
        ("borrowing",),
    )
    yield Sentence(
        "Each rate entered as a binomial count of the patients that it is worth, and the posterior of the difference "
        "was found by quadrature"
    )


def _prior(result: Result) -> Iterator[Block]:
    plan = result.plan
    text = (
        f"The prior weight is the chance, before seeing {the_group(plan, 'concurrent')}, that history applies to "
        f"them. Here it is {percent(plan.borrowing.weight)}."
    )
    alone = what_it_shows(result, result.borrowed("none"))
    full = what_it_shows(result, result.borrowed("full"))
    if result.checks.tipping_weights:
        weights = listing(chance_text(weight) for weight in result.checks.tipping_weights)
        text += (
            f" The conclusion changes at a weight of {weights}: below that the interval {alone}, and above it {full}."
        )
    else:
        text += f" The conclusion does not depend on it: at every weight from 0% to 100% the interval {alone}."
    yield Paragraph(text)
    yield difference_by_prior(result)


def _risk(result: Result) -> Iterator[Block]:
    if not _has_risks(result):
        yield Paragraph("These groups are too large for every possible outcome to be summed.")
        return
    yield Paragraph(_risk_text(result))
    yield false_benefit(result)
    yield power(result)
    columns: Columns[RiskRow] = {
        "Drift (points)": lambda row: points(row.drift),
        "False benefit, with borrowing": lambda row: RATE(row.false_benefit),
        "False benefit, without": lambda row: RATE(row.false_benefit_alone),
        "Power, with borrowing": lambda row: percent(row.power),
        "Power, without": lambda row: percent(row.power_alone),
    }
    yield tabulate((row for row in result.rows(RiskRow) if row.drift in SHOWN_DRIFTS), columns)
    history = result.evidence["control"]
    controls = counted(round(result.evidence["concurrent"].worth), "control")
    yield note(
        f"Summed exactly over every outcome of {result.evidence['trial'].worth:,.0f} treated patients and {controls}, "
        f"which is what these groups are worth, with history at {percent(history.rate)} and worth {history.worth:,.0f}."
    )


def _risk_text(result: Result) -> str:
    rows = result.rows(RiskRow)
    no_drift = next(row for row in rows if not row.drift)
    worst = max(rows, key=lambda row: row.false_benefit)
    text = (
        "Drift is how far today's true control rate lies from history's. If the new treatment does nothing, the chance "
        f"of falsely showing a benefit is {RATE(no_drift.false_benefit)} with no drift, and reaches "
        f"{RATE(worst.false_benefit)} at a drift of {in_points(worst.drift)}, where it is "
        f"{RATE(worst.false_benefit_alone)} without borrowing."
    )
    if exists(no_drift.power):
        text += (
            f" With no drift, the power (the chance of showing a true gain of {100 * no_drift.gain:.0f} points) is "
            f"{percent(no_drift.power)} with borrowing and {percent(no_drift.power_alone)} without."
        )
    if result.plan.borrowing.weight and result.evidence["control"].worth:
        return f"{text} Borrowing buys power with this risk."
    return f"{text} With these settings nothing is borrowed, so nothing is gained or risked."


AGREEMENT = Section(
    "Do the two control groups agree?",
    _agreement,
    applies=has_own_controls,
    in_terminal=True,
    headed=False,
    tables=("agreement",),
    page="cure_rate",
    beside_verdict=True,
)
WITH_AND_WITHOUT = Section(
    "With and without history",
    _with_and_without,
    applies=has_own_controls,
    methods=_methods,
    in_terminal=True,
    tables=("borrowing", "other_borrowing"),
    figures=(Figure("borrowing", combination, _can_borrow),),
    page="cure_rate",
)
PRIOR = Section(
    "Does the prior matter?",
    _prior,
    applies=_can_borrow,
    in_terminal=True,
    tables=("prior",),
    figures=(Figure("prior", difference_by_prior),),
    page="cure_rate",
    otherwise=_why_nothing_is_borrowed,
)
RISK = Section(
    "What does borrowing risk?",
    _risk,
    applies=_can_borrow,
    in_terminal=True,
    tables=("borrowing_risk",),
    figures=(Figure("false_benefit", false_benefit, _has_risks), Figure("power", power, _has_risks)),
    page="cure_rate",
    otherwise=_why_nothing_is_borrowed,
)
