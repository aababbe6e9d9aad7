"""The other reasonable methods and settings under which an effect that the headline shows would not be shown."""

from collections.abc import Iterator

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import amount, exists, limits_in_points, lower_first, time_text
from cureapp.present.display_names import estimator_label, method_label, shown_estimates
from cureapp.result import Result
from cureapp.rows import BorrowingRow, ContrastRow, SensitivityRow, UncorrectedRow

Difference = BorrowingRow | ContrastRow | SensitivityRow | UncorrectedRow
WITHOUT_CORRECTION = "without the correction for who left"
OTHER_MISSING = {"impute": "with missing covariates filled in", "exclude": "without the patients who lack a covariate"}


def single_arm_without_an_effect(result: Result) -> list[str]:
    main = result.contrast(result.primary)
    others: dict[str, Difference] = dict(_other_methods(result))
    others |= {OTHER_MISSING[row.item]: row for row in result.refits("missing")}
    if result.records.uncorrected:
        others[WITHOUT_CORRECTION] = result.records.uncorrected[0]
    return [*_failing(main, others), *_other_horizons(result, main)]


def borrowing_without_an_effect(result: Result) -> list[str]:
    records = result.records
    other_missing = OTHER_MISSING[result.plan.with_other_missing().balance.missing]
    tables = {other_missing: records.other_borrowing, WITHOUT_CORRECTION: records.uncorrected_borrowing}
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
