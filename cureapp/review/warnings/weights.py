"""The warnings about fits, weights and resamples."""

from collections.abc import Iterator, Sequence
from functools import partial

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.methods import METHODS
from cureapp.core.estimation.point_estimates import LEAST_ESS
from cureapp.core.formatting import counted, listing, lower_first, measure
from cureapp.core.group_names import the_group, the_population
from cureapp.core.plan import Plan
from cureapp.core.problems import Notice
from cureapp.core.rows import BalanceRow, CoefficientRow, EstimateKey, EstimateRow, EstimatorName
from cureapp.core.stats.arrays import Floats
from cureapp.core.terms import Term
from cureapp.review.remedies import conflicting

LARGEST_SMD = 0.1
LEAST_RUNS = 200
MOST_FAILED = 0.01


def is_balanced(smd: float) -> bool:
    """Whether a standardised difference is small. NaN is not: that term is constant in each group, and differs."""
    return abs(smd) <= LARGEST_SMD + 1e-6


def fit_notices(plan: Plan, fitted: Fitted, cohort: Cohort, balance: Sequence[BalanceRow]) -> Iterator[Notice]:
    for method in fitted.methods:
        yield from _failed_fit(plan, fitted, cohort, method)
    for method in fitted.weighting_methods:
        yield from _doubtful_weights(plan, fitted, method)
    yield from _imbalance(fitted, balance)


def unstable_models(coefficients: Sequence[CoefficientRow]) -> Iterator[Notice]:
    unstable = [row for row in coefficients if row.unstable]
    for method in dict.fromkeys(row.method for row in unstable):
        names = tuple(dict.fromkeys(row.covariate for row in unstable if row.method == method))
        seen = f"In the {lower_first(METHODS[method].label)}, the effect of {listing(names)} is over a thousandfold."
        why = "The data cannot tell who is cured from who has the event late, so its rate may be far off."
        advice = "Prefer the other methods, or merge rare levels."
        yield Notice("unstable_model", f"{seen} {why} {advice}", method=method, columns=names)


def resampling_notices(estimates: Sequence[EstimateRow], runs: int) -> Iterator[Notice]:
    if 0 < runs < LEAST_RUNS:
        why = "the intervals are erratic and usually too narrow"
        yield Notice("few_resamples", f"With only {counted(runs, 'resample')}, {why}. Use 2,000.")
    failures: dict[str, dict[EstimatorName, int]] = {}
    for row in estimates:
        failures.setdefault(row.method, {})[row.estimator] = row.failed_runs or 0
    for method, by_estimator in failures.items():
        count = max(by_estimator.values())
        if count <= MOST_FAILED * runs:
            continue
        # Only negative weights fail Kaplan–Meier and not the pseudo-values.
        if count > by_estimator.get("pseudo", count):
            lacking = "Kaplan–Meier estimate"
            advice = "Some weights turned negative; use the entropy distance."
        else:
            lacking = "answer"
            advice = (
                "The result leans on a few patients; merge rare levels, or restrict both groups to the patients they "
                "share."
            )
        effect = "there is no interval" if 2 * count > runs else "its interval, from the rest, may be too narrow"
        seen = f"{METHODS[method].label} gave no {lacking} in {count:,} of {runs:,} resamples ({count / runs:.0%})"
        yield Notice("bootstrap_failures", f"{seen}, so {effect}. {advice}", method=method)


def _failed_fit(plan: Plan, fitted: Fitted, cohort: Cohort, method: str) -> Iterator[Notice]:
    label = METHODS[method].label
    status = fitted.status(method)
    failed_data_sets = fitted.failed_data_sets(method)
    if status == "infeasible":
        yield _infeasible(plan, conflicting(fitted.plan, cohort, method, fitted), method)
    elif status == "not_converged":
        seen = f"{label} has no answer because its fit did not converge."
        why = "That usually means a covariate separates the patients or their outcomes almost perfectly."
        yield Notice("not_converged", f"{seen} {why} Merge rare levels, or use another method.", method=method)
    elif failed_data_sets:
        seen = f"{label} has no answer in {failed_data_sets} of the {len(fitted.problems)} completed data sets"
        advice = "Merge rare levels, or restrict the groups to the patients they share."
        message = f"{seen}, so the average of the rest depends on the filled-in values. {advice}"
        yield Notice("imputation_failures", message, method=method)


def _infeasible(plan: Plan, conflict: Cohort, method: str) -> Notice:
    names = tuple(covariate.name for covariate in conflict.covariates)
    beyond = [term for term in conflict.terms if term.out_of_range]
    facts = "; ".join(_range_against_target(plan, term) for term in (beyond or conflict.terms)[:12])
    together = " together" if len(names) > 1 else ""
    what = f"on {listing(names)}{together} ({facts})" if names else "with so few patients"
    advice = (
        "Any other method's number extrapolates beyond the patients seen. It may help to restrict the groups to the "
        "patients they share, allow some imbalance or drop a covariate."
    )
    shaped = [name for name in names if name in plan.balance.named_shapes]
    if shaped and not beyond:
        advice = f"The shape of {listing(shaped)} is matched too, which asks for more than an average. {advice}"
    if plan.balance.bounds and not beyond:
        advice = "Widen the bounds on the weights. If that does not help, any other method's number extrapolates."
    elif any(not term.is_share for term in beyond):
        advice = f"Check that both groups record it in the same unit. {advice}"
    seen = f"no weights make {the_group(plan, plan.source)} resemble {the_population(plan)} {what}"
    message = f"{METHODS[method].label} has no answer: {seen}. {advice}"
    return Notice("infeasible", message, method=method, columns=names)


def _range_against_target(plan: Plan, term: Term) -> str:
    source = the_group(plan, plan.source)
    target = the_population(plan)
    if term.is_share:
        theirs = f"{term.target_mean:.1%}" if term.target is None else _count(term.target)
        return f"{term.name} holds for {_count(term.source)} in {source} and {theirs} in {target}"
    span = f"{measure(term.source.min())} to {measure(term.source.max())}"
    return f"{term.name} runs from {span} in {source} and averages {measure(term.target_mean)} in {target}"


def _count(indicator: Floats) -> str:
    return f"{indicator.sum():,.0f} of {len(indicator):,}"


def _doubtful_weights(plan: Plan, fitted: Fitted, method: str) -> Iterator[Notice]:
    weights = fitted.weights(method)
    if weights is None:
        return
    label = METHODS[method].label
    notice = partial(Notice, group=plan.source, method=method)

    ess = fitted.effective_size(method)
    if method == fitted.primary.method and ess < LEAST_ESS - 1e-6:
        seen = f"The answer rests on the equivalent of only {counted(ess, 'patient')} out of the {len(weights):,}"
        advice = "Find more patients who resemble the other group, or report the result as uncertain."
        yield notice("low_ess", f"{seen} in {the_group(plan, plan.source)}, so a few of them can swing it. {advice}")

    negative = int((weights < 0).sum())
    if negative:
        seen = f"{label} gives {counted(negative, 'patient')} a negative weight"
        advice = "Use the entropy distance, whose weights are never negative."
        if fitted.plan.balance.named_shapes:
            advice = f"Matching the shape of {listing(fitted.plan.balance.named_shapes)} may be the cause. {advice}"
        yield notice("negative_weights", f"{seen}, so it extrapolates and has no Kaplan–Meier curve. {advice}")

    if "pseudo" not in METHODS[method].estimators(plan):
        return
    estimate = fitted.readout.rates[EstimateKey(plan.source, method, "pseudo")][0]
    if not -1e-9 <= estimate <= 1 + 1e-9:
        seen = f"The pseudo-value estimate of {label} is {estimate:.1%}, which no real rate can be"
        why = f"comparisons use {'100%' if estimate > 0 else '0%'}. A few heavily weighted patients cause this."
        advice = "Prefer the weighted Kaplan–Meier estimate, or an earlier horizon."
        yield notice("outside_unit_interval", f"{seen}; {why} {advice}")


def _imbalance(fitted: Fitted, balance: Sequence[BalanceRow]) -> Iterator[Notice]:
    """A warning if the primary weights leave a gap or, where there are none, for each adjusted method that does."""
    methods = [fitted.primary.method]
    if fitted.weights(fitted.primary.method) is None:
        methods = [name for name in fitted.methods if name != "unadjusted" and fitted.weights(name) is not None]
    for method in methods:
        apart = [row for row in balance if row.method == method and not is_balanced(row.smd_after)]
        if apart:
            names = tuple(dict.fromkeys(row.covariate for row in apart))
            seen = f"Under {METHODS[method].label}, the groups still differ in {listing(names)}"
            why = "by more than 0.1 standard deviations, so part of the difference in outcome may come from that."
            advice = "Compare with a method that matches every covariate exactly, or restrict the population."
            yield Notice("residual_imbalance", f"{seen} {why} {advice}", method=method, columns=names)
