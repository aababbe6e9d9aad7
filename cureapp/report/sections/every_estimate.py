"""Every method's estimate, how far they agree, and the measures beside the main one."""

from collections.abc import Iterator

import pandas as pd

from cureapp.core.estimation.methods import METHODS
from cureapp.core.formatting import NONE, decimal, duration_text, exists, joined, listing, lower_first, measure, percent
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.result import Result
from cureapp.core.rows import CoefficientRow, ContrastRow, EstimateKey, EstimateRow, EstimatorName, WeightsRow
from cureapp.data.vocabulary import words_of
from cureapp.report.figures.estimates import bootstrap_boxplots, difference_forest, side_by_side
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.report.names import (
    correction,
    difference_name,
    estimates_at_horizon,
    estimator_label,
    horizon_text,
    level,
    marked,
    marked_label,
    method_label,
    modelled_share,
    rate_name,
    shown_estimates,
    with_unit,
)
from cureapp.report.section import (
    DIFFERENCE,
    RATE,
    Block,
    Columns,
    Figure,
    Paragraph,
    Section,
    is_cut_off,
    note,
    same_digits,
    tabulate,
    text_table,
    with_interval,
)
from cureapp.report.small_control_arm import history_alone_note
from cureapp.review.kinds import title_of

ALL_NUMBERS_TAB = "All numbers"


def _target_has_outcomes(result: Result) -> bool:
    return result.plan.target in result.cohort.groups


def _asks_for_outcomes(result: Result) -> Paragraph:
    if result.is_before_the_outcomes:
        return Paragraph("")
    outcomes = "its curve, or its times and events," if result.plan.summary else "its outcome"
    whom = the_group(result.plan, result.plan.target)
    return Paragraph(f"To compare the groups, give {whom} {outcomes} on the Data page.", "info")


def _all_numbers(result: Result) -> Iterator[Block]:
    plan = result.plan
    lines = [_estimate_line(result, row) for row in result.rows(EstimateRow) if METHODS[row.method].at_horizon]
    headers = ["Method", "Estimator", rate_name(result), "Difference (points)", "Ratio", "Failed resamples"]
    brackets = ""
    if plan.bootstrap.runs:
        brackets = f"Brackets hold {level(plan)} intervals from {plan.bootstrap.runs:,} resamples. "
    table = text_table(headers, lines)
    said = [f"{brackets}Each method's row is for {the_group(plan, plan.source)}."]
    if _target_has_outcomes(result):
        said.append(f"Differences are {difference_name(plan)}, and ratios run the same way.")
    else:
        table = table.drop(columns=["Difference (points)", "Ratio"])
    yield table
    yield Paragraph(joined(said), "key")
    yield Paragraph(correction(result), "key")


def _estimate_line(result: Result, row: EstimateRow) -> list[str]:
    is_source = row.group == result.plan.source
    name = method_label(row.method) if is_source else result.plan.label(row.group)
    difference = ratio = ""
    if is_source and exists(result.contrast(row.key).estimate):
        difference = with_interval(result.contrast(row.key), DIFFERENCE)
        ratio = with_interval(result.contrast(row.key, "ratio"), _ratio)
    return [
        marked(name, row.key == result.primary),
        estimator_label(row.estimator),
        with_interval(row, RATE),
        difference,
        ratio,
        decimal(row.failed_runs, 0),
    ]


def _ratio(ratio: float) -> str:
    return "over 100" if ratio > 100 else decimal(ratio)


def _cure_model_rows(result: Result) -> list[EstimateRow]:
    return [row for row in result.rows(EstimateRow) if not METHODS[row.method].at_horizon]


def _cure_model_rates(result: Result) -> Iterator[Block]:
    columns: Columns[EstimateRow] = {
        "Model": lambda row: marked_label(result, row.method),
        f"Modelled share who {modelled_share(result.plan)}": lambda row: with_interval(row, RATE),
        "Failed resamples": lambda row: decimal(row.failed_runs, 0),
    }
    yield tabulate(_cure_model_rows(result), columns)
    yield from instability(result)
    yield note("These models look past the end of follow-up, so they are not compared with the other group.")


def instability(result: Result) -> Iterator[Block]:
    for notice in result.notices("unstable_model"):
        yield Paragraph(notice.message, "caution", f"{title_of(notice)}.")


def coefficients_table(result: Result) -> pd.DataFrame:
    hazards = {"mixture": "Hazard among those not cured", "promotion": "Hazard of the event"}
    odds, ratio = "Odds of NOT being cured", "Ratio (above 1 is worse)"
    if result.plan.event_is_good:
        hazards["mixture"] = "Hazard among those who ever have the event"
        odds, ratio = "Odds of ever having the event", "Ratio (above 1 is better)"
    columns: Columns[CoefficientRow] = {
        "Model": lambda row: method_label(row.method),
        "What is multiplied": lambda row: odds if row.part == "uncured" else hazards[row.method],
        "For one unit of, or level": lambda row: row.title,
        ratio: lambda row: _coefficient(row.ratio) + (" (unstable)" if row.unstable else ""),
    }
    return tabulate(result.rows(CoefficientRow), columns)


def coefficient_blocks(result: Result) -> Iterator[Block]:
    yield coefficients_table(result)
    if result.matched_shapes:
        shaped = listing(result.matched_shapes)
        yield note(f"The rows for {shaped} cannot be read one by one, as each enters by its value and by its shape.")


def _coefficient(ratio: float) -> str:
    """The ratio within limits: it can run to infinity while the model's predictions stand still."""
    if ratio > 1000:
        return "Over 1,000"
    return "Under 0.001" if ratio < 0.001 else measure(ratio)


def _has_other_measures(result: Result) -> bool:
    return _target_has_outcomes(result) and bool(result.rows(WeightsRow))


def _why_no_other_measures(result: Result) -> Paragraph:
    if not _target_has_outcomes(result):
        return _asks_for_outcomes(result)
    return Paragraph("These need weights, and none of the chosen methods has any. Add one under “Advanced”.", "info")


def _other_measures(result: Result) -> Iterator[Block]:
    plan = result.plan
    contrasts = result.rows(ContrastRow)
    hazard_ratios = {row.method: with_interval(row, decimal) for row in contrasts if row.measure == "hazard_ratio"}
    columns: Columns[ContrastRow] = {
        "Method": lambda row: method_label(row.method),
        time_gained(plan): lambda row: with_interval(row, same_digits(row.estimate, row.lower, row.upper)),
        "Hazard ratio": lambda row: hazard_ratios[row.method],
    }
    yield tabulate((row for row in contrasts if row.measure == "rmst_difference"), columns)
    yield note(other_measures_note(result))


def _state(plan: Plan) -> str:
    return "after the event" if plan.event_is_good else words_of(plan).name


def time_gained(plan: Plan) -> str:
    return with_unit(plan, f"Time gained {_state(plan)}")


def other_measures_note(result: Result) -> str:
    plan = result.plan
    until = duration_text(min(result.estimate(key).time for key in (result.primary, result.target)), plan.time_unit)
    trial = the_group(plan, "trial")
    return (
        f"Time gained is the difference in restricted mean survival: the average time spent {_state(plan)} up to "
        f"{until}, in {trial} minus that in {the_group(plan, 'control')}. A hazard ratio below 1 means that events "
        f"came more slowly in {trial}. Read it with care: when some patients never have the event, it depends on how "
        "long they were followed."
    )


def _each_method(result: Result) -> Iterator[Block]:
    """One figure and one table, in which each method has one row."""
    plan = result.plan
    yield difference_forest(result) if result.has_difference else bootstrap_boxplots(result)
    keys = estimates_at_horizon(result)
    rows = {row.key: row for row in result.rows(EstimateRow)}
    other: EstimatorName = "km" if result.primary.estimator == "pseudo" else "pseudo"

    def size(key: EstimateKey) -> str:
        weights = result.weights_of(key.method)
        return decimal(weights.ess, 0) if weights else NONE

    def by_the_other(key: EstimateKey) -> str:
        row = rows.get(key._replace(estimator=other))
        return with_interval(row, RATE) if row else NONE

    columns: Columns[EstimateKey] = {
        "Method": lambda key: marked_label(result, key.method),
        "Effective size": size,
        rate_name(result): lambda key: with_interval(rows[key], RATE),
    }
    if any(key._replace(estimator=other) in rows for key in keys):
        columns[estimator_label(other)] = by_the_other
    if result.has_difference:
        columns["Difference (points)"] = lambda key: with_interval(result.contrast(key), DIFFERENCE)
    yield tabulate(keys, columns)
    others = [
        f"{with_interval(result.estimate(key), RATE)} in {the_group(plan, key.group)}" for key in result.unweighted_keys
    ]
    beside = f", beside {listing(others)}" if others else ""
    brackets = f"Brackets hold {level(plan)} intervals." if plan.bootstrap.runs else ""
    yield Paragraph(
        joined([f"Each rate is for {the_group(plan, plan.source)}{beside}.", brackets, correction(result)]), "key"
    )
    main = METHOD_TEXTS[result.primary.method]
    yield note(f"What the main method assumes: {lower_first(main.assumes)}")


def assumptions_table(result: Result) -> pd.DataFrame:
    columns: Columns[str] = {
        "Method": method_label,
        "What it does": lambda method: METHOD_TEXTS[method].idea,
        "What it assumes": lambda method: METHOD_TEXTS[method].assumes,
    }
    return tabulate((key.method for key in shown_estimates(result)), columns)


EACH_METHOD = Section("Each method", _each_method, tables=("estimates", "contrasts", "intervals", "weights"))
BOXPLOTS = Section(
    "Each method's estimate",
    lambda result: [bootstrap_boxplots(result)],
    figures=(Figure("estimates", bootstrap_boxplots), Figure("methods", side_by_side)),
    in_report=False,
    page="cure_rate",
    tab="Estimates",
)
DIFFERENCES = Section(
    "Each method's difference",
    lambda result: [difference_forest(result)],
    applies=_target_has_outcomes,
    figures=(Figure("differences", difference_forest, lambda result: result.has_difference),),
    in_report=False,
    page="cure_rate",
    tab="Differences",
    preface=history_alone_note,
    otherwise=_asks_for_outcomes,
)
ALL_NUMBERS = Section(
    "Every estimate",
    _all_numbers,
    in_report=False,
    in_terminal=True,
    page="cure_rate",
    tab=ALL_NUMBERS_TAB,
    preface=history_alone_note,
)
CURE_MODEL_RATES = Section(
    "Cure models",
    _cure_model_rates,
    applies=_cure_model_rows,
    needs=("cure_models",),
    in_terminal=True,
    page="cure_rate",
    tab=ALL_NUMBERS_TAB,
)
COEFFICIENTS = Section(
    "The cure models' coefficients",
    coefficient_blocks,
    applies=lambda result: result.rows(CoefficientRow),
    tables=("coefficients",),
)
OTHER_MEASURES = Section(
    "Restricted mean and hazard ratio",
    _other_measures,
    applies=_has_other_measures,
    needs=("hazard_ratio",),
    in_report=False,
    page="cure_rate",
    tab="Other measures",
    preface=history_alone_note,
    otherwise=_why_no_other_measures,
)


def spread_of_methods(result: Result) -> str:
    """Between which rates the adjusted methods put the source, and what follows from that."""
    adjusted = [key for key in shown_estimates(result) if key.method != "unadjusted"]
    at_horizon = [result.estimate(key).bounded for key in adjusted if METHODS[key.method].at_horizon]
    rates = [rate for rate in at_horizon if exists(rate)]
    if len(rates) < 2 and result.plan.has_entry:
        return "With late entry, matched averages is the only adjusted method that holds."
    if len(rates) < 2:
        return "Too few adjusted methods have an answer here to compare them."
    source = the_group(result.plan, result.plan.source)
    span = f"between {percent(min(rates))} and {percent(max(rates))}"
    said = [f"At {horizon_text(result)}, the adjusted methods put {source} {span}."]
    if any(is_cut_off(result.estimate(key)) for key in adjusted):
        said.append("Some fell outside 0% to 100%, and were cut off.")
    if len(at_horizon) < len(adjusted):
        said.append("That leaves out the cure models, which look past the end of follow-up.")
    said.append("Where methods disagree, the answer rests on their assumptions.")
    said.append("If they agree, they may still share a hidden bias.")
    return joined(said)


def method_facts(result: Result) -> pd.DataFrame:
    """Each method's effective size, the worst gap that it leaves, and its failed resamples."""

    def size(key: EstimateKey) -> str:
        weights = result.weights_of(key.method)
        return decimal(weights.ess, 0) if weights else NONE

    def worst_gap(key: EstimateKey) -> str:
        gaps = [abs(row.smd_after) for row in result.balance_of(key.method)]
        return decimal(max(gaps, default=None))

    def failed(key: EstimateKey) -> str:
        return decimal(result.estimate(key).failed_runs, 0) if key in result.draws else NONE

    columns: Columns[EstimateKey] = {
        "Method": lambda key: marked_label(result, key.method),
        "Effective size": size,
        "Worst gap (SD)": worst_gap,
    }
    if result.plan.bootstrap.runs:
        columns[f"Resamples with no answer, of {result.plan.bootstrap.runs:,}"] = failed
    return tabulate(shown_estimates(result), columns)
