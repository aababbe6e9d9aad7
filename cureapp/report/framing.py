"""How a design puts its question and its answer, and the other reasonable ways under which an effect would not show."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cureapp.core.estimation.methods import METHODS
from cureapp.core.formatting import amount, exists, limits_in_points, lower_first, time_text
from cureapp.core.problems import Role
from cureapp.core.result import Result
from cureapp.core.rows import (
    BorrowingRow,
    ContrastRow,
    OtherBorrowingRow,
    SensitivityRow,
    UncorrectedBorrowingRow,
    UncorrectedRow,
)
from cureapp.report.names import estimator_label, method_label, shown_estimates
from cureapp.report.section import Applies

Markup = Callable[[str], str]

Difference = BorrowingRow | ContrastRow | SensitivityRow | UncorrectedRow
WITHOUT_CORRECTION = "without the correction for who left"
OTHER_MISSING = {"impute": "with missing covariates filled in", "exclude": "without the patients who lack a covariate"}


class Framing(NamedTuple):
    applies: Applies
    comparator: Role  # the group that the title sets the trial against
    caveat: str  # on what is not randomised
    question: Callable[[Result], str]
    headline: Callable[[Result, Markup, Markup], str]  # given how to mark a figure, and how to escape users' text
    interpretation: Callable[[Result], str]
    weighted_curve: Callable[[Result], str]  # what that curve shows
    fragile: Callable[[Result], str]  # the verdict when a check finds a problem
    other_ways: Callable[[Result], list[str]]  # those under which the headline's effect would not be shown


FRAGILE = "This result is fragile. Do not rely on it until the problems found are dealt with."


def single_arm_without_an_effect(result: Result) -> list[str]:
    main = result.contrast(result.primary)
    others: dict[str, Difference] = dict(_other_methods(result))
    others |= {OTHER_MISSING[row.item]: row for row in result.refits("missing")}
    if result.rows(UncorrectedRow):
        others[WITHOUT_CORRECTION] = result.rows(UncorrectedRow)[0]
    return [*_failing(main, others), *_other_horizons(result, main)]


def borrowing_without_an_effect(result: Result) -> list[str]:
    other_missing = OTHER_MISSING[result.plan.with_other_missing().balance.missing]
    tables = {other_missing: result.rows(OtherBorrowingRow), WITHOUT_CORRECTION: result.rows(UncorrectedBorrowingRow)}
    others: dict[str, Difference] = {"from the randomised patients alone": result.borrowed("none")}
    others |= {name: row for name, rows in tables.items() for row in rows if row.analysis == "robust"}
    return _failing(result.borrowed("robust"), others)


def _other_methods(result: Result) -> Iterator[tuple[str, ContrastRow]]:
    """Each other adjusted method, and the main one by its other estimator."""
    primary = result.primary
    for key in shown_estimates(result):
        if key != primary and key.method != "unadjusted" and METHODS[key.method].at_horizon:
            yield f"by {lower_first(method_label(key.method))}", result.contrast(key)
    for estimator in METHODS[primary.method].estimators(result.plan):
        if estimator != primary.estimator:
            name = estimator_label(estimator)
            yield (
                f"by {name if estimator == 'km' else name.lower()}",
                result.contrast(primary._replace(estimator=estimator)),
            )


def _other_horizons(result: Result, main: Difference) -> Iterator[str]:
    """The horizons from half of the main one on, among those that enough patients reach."""
    earliest = result.estimate(result.primary).time / 2
    rows = [row for row in result.refits("horizon") if row.time >= earliest and not row.thin and exists(row.lower)]
    failing = [row.time for row in rows if _loses_the_effect(main, row)]
    if not failing:
        return
    last = time_text(failing[-1], result.plan.time_unit)
    when = f"at {last}" if len(failing) == 1 else f"between {amount(failing[0])} and {last.removeprefix('time ')}"
    yield f"{when} ({len(failing)} of the {len(rows)} horizons tried that are at least half of this one)"


def _failing(main: Difference, others: dict[str, Difference]) -> list[str]:
    failing = {name: row for name, row in others.items() if _loses_the_effect(main, row)}
    return [f"{name} ({limits_in_points(row.lower, row.upper)})" for name, row in failing.items()]


def _loses_the_effect(main: Difference, other: Difference) -> bool:
    """Whether the main interval lies on one side of zero, and the other reaches zero or lies beyond it."""
    return bool((main.lower > 0 and other.lower <= 0) or (main.upper < 0 and other.upper >= 0))
