"""Whom the weights rest on: the covariates' shapes, patients unlike the target's, and the columns not chosen."""

from collections.abc import Iterator
from functools import partial

from cureapp.core.formatting import NONE, counted, decimal, exists, joined, listing, measure, percent
from cureapp.core.group_names import in_the_population, population_label, the_group
from cureapp.core.result import Result
from cureapp.core.rows import OutsideRow, ShapeRow, UnchosenRow
from cureapp.report.chart import Chart
from cureapp.report.figures.population import distribution_chart, weight_distribution
from cureapp.report.method_texts import Sentence
from cureapp.report.names import method_label
from cureapp.report.section import Block, Columns, Figure, Paragraph, Section, note, tabulate
from cureapp.report.sections.who_is_compared import weights_lead
from cureapp.review.kinds import STATUSES
from cureapp.review.questions.covariates import MOST_COLUMNS
from cureapp.review.warnings.weights import is_balanced

LEAST_WEIGHT_OUTSIDE = 0.005
MOST_CHARTS = 4


def shapes_lead(result: Result, method: str) -> str:
    """Which covariates needed more than their average matched. Empty if none has a shape to judge."""
    rows = [row for row in result.rows(ShapeRow) if exists(row.gap)]
    if not rows:
        return ""
    matched = result.matched_shapes
    apart = [row.covariate for row in rows if not row.matched and row.gap > row.limit]
    is_automatic = result.plan.balance.shapes == "auto"
    said = []
    if matched:
        need = "matching the average was not enough, so " if is_automatic else ""
        shape = "how many patients have low, middle and high values (the shape)"
        said.append(f"For {listing(matched)}, {need}the weights also aim at {shape}.")
        missed = [row.covariate for row in result.balance_of(method) if row.is_shape and not is_balanced(row.smd_after)]
        if missed:
            said.append(f"Under {method_label(method)}, the shape of {listing(dict.fromkeys(missed))} still differs.")
    if apart:
        why = "matching more would cost too many patients" if is_automatic else "only the average is matched"
        said.append(f"In {listing(apart)}, the groups still differ in how the values are spread: {why}.")
    if not said:
        said.append(f"For {listing(row.covariate for row in rows)}, matching the average also gives a similar spread.")
    return joined(said)


def held_outside(result: Result, method: str) -> list[OutsideRow]:
    """The covariates in which patients unlike any in the target hold weight, heaviest first."""
    if any(notice.method == method for notice in result.notices("negative_weights")):
        return []  # a sum of such weights is no share
    rows = [row for row in result.rows(OutsideRow) if row.method == method]
    held = [row for row in rows if row.weight >= LEAST_WEIGHT_OUTSIDE]
    return sorted(held, key=lambda row: row.weight, reverse=True)


def outside_text(result: Result, row: OutsideRow) -> str:
    size = result.group(result.plan.source).n
    whom = f"{row.patients:,} of the {size:,} in {the_group(result.plan, result.plan.source)}"
    return f"{row.covariate} is {row.values} for {whom}, who hold {percent(row.weight, 1)} of the weight"


def _unlike_the_target(result: Result) -> str:
    rows = held_outside(result, result.main_weights)
    population = in_the_population(result.plan)
    if rows:
        facts = "; ".join(outside_text(result, row) for row in rows)
        return f"Some weight is on patients with a value that nobody {population} has: {facts}."
    if result.plan.summary:
        return f"A {result.plan.summary_word} table gives no ranges, so some weight may be on patients outside them."
    if result.notices("negative_weights"):
        return ""
    return (
        f"In no covariate is {LEAST_WEIGHT_OUTSIDE:.1%} of the weight on patients beyond the range seen {population}."
    )


def shape_blocks(result: Result) -> Iterator[Block]:
    columns: Columns[ShapeRow] = {
        "Covariate": lambda row: row.covariate,
        "Matched": lambda row: "Average and shape" if row.matched else "Average only",
        "Gap left in the shape (SD)": lambda row: decimal(row.gap),
    }
    rows = result.rows(ShapeRow)
    yield tabulate(rows, columns)
    if rows:
        yield note(
            f"The gap is under {method_label('maic')}. It is the larger of two standardised differences: in where "
            f"patients rank, and in how far from the middle they rank. Up to {decimal(rows[0].limit)} counts as alike."
        )


def _whom_the_weights_rest_on(result: Result) -> Iterator[Block]:
    method = result.main_weights
    yield Paragraph(weights_lead(result, method))
    yield Paragraph(joined([shapes_lead(result, method), _unlike_the_target(result)]))
    if not result.is_fine("sample_size"):
        yield _histogram(result)
    if result.notices("shape_differs"):
        yield from shape_blocks(result)
    warned_of = _warned_of(result)
    for place, name in enumerate(_with_distributions(result)):
        if name in warned_of:
            yield _distribution(place, result)


def _histogram(result: Result) -> Chart:
    return weight_distribution(result, result.main_weights)


def _warned_of(result: Result) -> list[str]:
    return [*result.columns_of("shape_differs"), *result.columns_of("outside_range")]


def _with_distributions(result: Result) -> list[str]:
    """The numbers that most need a figure. The balance table already gives a category's whole distribution."""
    numbers = [covariate.name for covariate in result.cohort.covariates if covariate.levels is None]
    shaped = [name for name in numbers if len(result.distributions[name].source["unadjusted"]) > 2]
    shaped.sort(key=lambda name: (name not in _warned_of(result), name not in result.matched_shapes))
    return shaped[:MOST_CHARTS]


def _distribution(place: int, result: Result) -> Chart:
    return distribution_chart(result, _with_distributions(result)[place], result.main_weights)


def _distribution_figure(place: int) -> Figure:
    return Figure(
        f"distribution_{place + 1}",
        partial(_distribution, place),
        lambda result: place < len(_with_distributions(result)),
    )


def _methods(result: Result) -> Iterator[Sentence]:
    rows = result.rows(ShapeRow)
    if rows and result.plan.balance.shapes == "auto":
        yield Sentence(
            "A numerical covariate's shape was judged by its rank among all patients and by that rank's squared "
            f"distance from the middle; where either differed by over {decimal(rows[0].limit)} standard deviations "
            "after weighting, both were added as terms if an effective sample size of 30 remained"
        )
    if result.matched_shapes:
        yield Sentence(f"Every method used the rank and its squared distance for {listing(result.matched_shapes, 200)}")


def unchosen_blocks(result: Result, method: str) -> Iterator[Block]:
    """The balance of the columns that are not covariates, with what it suggests first."""
    plan = result.plan
    rows = [row for row in result.rows(UnchosenRow) if row.method == method]
    if not rows:
        none = (
            f"The {plan.summary_word} table has no other figure" if plan.summary else "The groups share no other column"
        )
        yield Paragraph(f"{none} that could be a covariate.")
        return
    source = plan.label(plan.source)

    def target(row: UnchosenRow) -> str:
        return measure(row.target, row.is_share) if row.status == "ok" else STATUSES[row.status].capitalize()

    columns: Columns[UnchosenRow] = {
        "Not chosen": lambda row: row.title,
        population_label(plan): target,
        f"{source} before": lambda row: measure(row.before, row.is_share),
        f"{source} after": lambda row: measure(row.after, row.is_share),
        "Difference before (SD)": lambda row: decimal(row.smd_before),
        "Difference after (SD)": lambda row: decimal(row.smd_after),
    }
    after = f"“After” is under the weights of {method_label(method)}. "
    if method == "unadjusted" or not plan.balance.covariates:
        del columns[f"{source} after"], columns["Difference after (SD)"]
        after = "No weights are applied. "
    if any(row.missing for row in rows):
        columns["Patients who lack it"] = lambda row: f"{row.missing:,}" if row.status == "ok" else NONE
    yield Paragraph(_what_is_left_apart(rows))
    yield tabulate(rows, columns)
    names = {row.covariate for row in rows}
    cut_short = f" Only the first {MOST_COLUMNS} columns are compared." if len(names) == MOST_COLUMNS else ""
    yield note(
        f"{after}A difference under 0.1 standard deviations (SD) "
        f"either way is small. IDs, dates and outcomes are left out.{cut_short}"
    )


def _leaves_something_apart(result: Result) -> bool:
    rows = [row for row in result.rows(UnchosenRow) if row.method == result.main_weights]
    return any(row.status == "ok" and not is_balanced(row.smd_after) for row in rows)


def _what_is_left_apart(rows: list[UnchosenRow]) -> str:
    compared = dict.fromkeys(row.covariate for row in rows if row.status == "ok")
    apart = dict.fromkeys(row.covariate for row in rows if row.status == "ok" and not is_balanced(row.smd_after))
    unread = [row.covariate for row in rows if row.status != "ok"]
    said = []
    if apart:
        said.append(
            f"The groups still differ in {listing(apart)}, for which nothing is adjusted. Whatever was known before "
            "treatment and affects the outcome belongs among the covariates."
        )
    elif compared:
        said.append(f"The groups are alike in the {counted(len(compared), 'other column')} that could be compared.")
    if unread:
        said.append(f"The groups cannot be compared in {listing(unread)} until the labels or units are matched.")
    return joined(said)


WHOM = Section(
    "Whom the weights rest on",
    _whom_the_weights_rest_on,
    applies=lambda result: result.is_adjusted and result.main_weights != "unadjusted",
    methods=_methods,
    in_terminal=True,
    tables=("shapes", "outside_target", "patients"),
    figures=(Figure("weights", _histogram), *map(_distribution_figure, range(MOST_CHARTS))),
)
UNCHOSEN = Section(
    "Columns that were not chosen",
    lambda result: unchosen_blocks(result, result.main_weights),
    needs=("unchosen",),
    found_something=_leaves_something_apart,
    in_terminal=True,
    tables=("unchosen",),
)
