"""A trial that borrows from history, in a clinician's words and in tables."""

import pandas as pd

from cureapp.diagnostics.agreement_check import SMALL_GROUPS
from cureapp.formatting import NONE, counted, decimal, exists, limits_in_points, listing, percent, points
from cureapp.present.display_names import Markup, horizon_text, level
from cureapp.present.tables import DIFFERENCE, RATE, Columns, tabulate, with_limits
from cureapp.result import Result
from cureapp.rows import STATUSES, BorrowingRow, EstimateKey, RiskRow

CREDIBLE = (
    "A credible interval holds the true difference with the stated chance, given the prior: the belief about history "
    "that the analysis starts from. The differences are posterior means, and so not quite the rates subtracted."
)
TRADE = "Borrowing buys power with this risk."
SHOWN_DRIFTS = (-0.2, -0.1, 0, 0.1, 0.2)


def history_alone(result: Result, subject: str = "Differences here") -> str:
    """For what sets the trial's arm against history, as if there were no other controls. Empty if there are none."""
    plan = result.plan
    if not plan.concurrent:
        return ""
    return f"{subject} set {plan.the('trial')} against weighted history alone, without {plan.the('concurrent')}."


def agreement(result: Result) -> str:
    plan, row = result.plan, result.main_agreement
    if not exists(row.difference):
        return f"That cannot be told: {STATUSES[row.status]}."
    own, history = (percent(result.estimate(key).bounded) for key in (EstimateKey("concurrent"), result.primary))
    seen = f"At {horizon_text(result)}, {own} of {plan.the('concurrent')} were event-free, and history "
    seen += f"({plan.label('control')}{', weighted' * result.is_adjusted}) predicts {history}: a gap of "
    seen += f"{points(row.difference)} points"
    if not exists(row.lower + row.upper):
        return f"{seen}, with no interval to judge it by."
    seen += f" ({level(plan)} interval {limits_in_points(row.lower, row.upper)})."
    return f"No. {seen}" if result.notices("conflict") else f"As far as can be told. {seen} {SMALL_GROUPS}"


def headline(result: Result, strong: Markup, plain: Markup) -> str:
    plan, alone, robust = result.plan, result.borrowed("none"), result.borrowed()
    trial, own = (result.estimate(EstimateKey(role)).bounded for role in ("trial", "concurrent"))
    if not exists(trial):
        return f"There is no comparison and no borrowing: {STATUSES[alone.status]}."
    text = (
        f"At {horizon_text(result)}, {strong(percent(trial))} of {plain(plan.the('trial'))} were event-free, against "
    )
    text += f"{strong(percent(own))} of {plain(plan.the('concurrent'))}"
    if alone.status != "ok":
        text += f": a difference of {strong(f'{points(trial - own)} percentage points')}."
    else:
        text += ". From the randomised patients alone the difference is "
        text += strong(f"{points(alone.difference)} percentage points")
        text += f" ({level(plan)} credible interval {limits_in_points(alone.lower, alone.upper)})."
    if robust.status != "ok":
        return f"{text} Nothing is borrowed: {STATUSES[robust.status]}."
    worth = f"about {robust.borrowed:,.0f} patients' worth"
    text += f" Borrowing {worth} from history, it is {strong(points(robust.difference))} "
    text += f"({limits_in_points(robust.lower, robust.upper)})."
    return text + " The curves have levelled off, so these are cure rates." * result.checks.plateau_confirmed


def interpretation(result: Result) -> str:
    alone, robust = result.borrowed("none"), result.borrowed()
    if alone.status != "ok":
        return ""
    text = f"The chance of a benefit is {_chance(alone.benefit)} from the randomised patients alone"
    if robust.status != "ok":
        return f"{text}, and the interval {_shows(alone)}."
    text += f", and {_chance(robust.benefit)} with borrowing."
    if _shows(alone) == _shows(robust):
        return f"{text} Either way, the interval {_shows(alone)}."
    return f"{text} Alone, the interval {_shows(alone)}; with borrowing it {_shows(robust)}, so that rests on history."


def _chance(chance: float) -> str:
    return (
        "over 99.9%"
        if chance > 0.999
        else "under 0.1%"
        if chance < 0.001
        else percent(chance, int(abs(chance - 0.5) > 0.4))
    )


def _shows(row: BorrowingRow) -> str:
    return "shows a benefit" if row.lower > 0 else "shows harm" if row.upper < 0 else "includes zero"


def credible_difference(row: BorrowingRow) -> str:
    return STATUSES[row.status].capitalize() or with_limits(row.difference, row.lower, row.upper, DIFFERENCE)


def side_by_side(result: Result) -> pd.DataFrame:
    names = {"none": "Randomised patients alone", "robust": "With borrowing (main)", "full": "Trusting history fully"}

    columns: Columns[BorrowingRow] = {
        "": lambda row: names[row.analysis],
        f"Difference in points ({level(result.plan)} credible interval)": credible_difference,
        "Chance of a benefit": lambda row: _chance(row.benefit) if exists(row.benefit) else NONE,
        "Control rate": lambda row: RATE(row.control),
        "Patients' worth borrowed": lambda row: decimal(row.borrowed, 0),
        "Chance that history applies": lambda row: percent(row.posterior_weight),
    }
    return tabulate(result.records.borrowing, columns)


def prior_dependence(result: Result) -> str:
    plan, tipping = result.plan, result.checks.tipping_weights
    text = f"The prior weight is the chance, before seeing {plan.the('concurrent')}, that history applies to them. "
    text += f"Here it is {percent(plan.borrowing.weight)}. "
    alone, full = _shows(result.borrowed("none")), _shows(result.borrowed("full"))
    if not tipping:
        return f"{text}The conclusion does not depend on it: at every weight from 0% to 100% the interval {alone}."
    weights = listing(map(_chance, tipping))
    return (
        f"{text}The conclusion changes at a weight of {weights}: below that the interval {alone}, and above it {full}."
    )


def risk(result: Result) -> str:
    rows = result.records.borrowing_risk
    if not rows:
        return "These groups are too large for every possible outcome to be summed."
    still, worst = next(row for row in rows if not row.drift), max(rows, key=lambda row: row.false_benefit)
    text = (
        "Drift is how far today's true control rate lies from history's. If the new treatment does nothing, the chance "
        f"of falsely showing a benefit is {RATE(still.false_benefit)} with no drift, and reaches "
        f"{RATE(worst.false_benefit)} at a drift of {points(worst.drift)} points, where it is "
        f"{RATE(worst.false_benefit_alone)} without borrowing."
    )
    if exists(still.power):
        text += f" With no drift, the power (the chance of showing a true gain of {100 * still.gain:.0f} points) is "
        text += f"{percent(still.power)} with borrowing and {percent(still.power_alone)} without."
    borrows = result.plan.borrowing.weight and result.evidence["control"][1]
    return f"{text} {TRADE if borrows else 'With these settings nothing is borrowed, so nothing is gained or risked.'}"


def risk_basis(result: Result) -> str:
    (rate, history), (_, own), (_, treated) = (result.evidence[role] for role in ("control", "concurrent", "trial"))
    return (
        f"Summed exactly over every outcome of {treated:,.0f} treated patients and {counted(round(own), 'control')}, "
        f"which is what these groups are worth, with history at {percent(rate)} and worth {history:,.0f}."
    )


def risk_table(result: Result) -> pd.DataFrame:
    columns: Columns[RiskRow] = {
        "Drift (points)": lambda row: points(row.drift),
        "False benefit, with borrowing": lambda row: RATE(row.false_benefit),
        "False benefit, without": lambda row: RATE(row.false_benefit_alone),
        "Power, with borrowing": lambda row: percent(row.power),
        "Power, without": lambda row: percent(row.power_alone),
    }
    return tabulate((row for row in result.records.borrowing_risk if row.drift in SHOWN_DRIFTS), columns)
