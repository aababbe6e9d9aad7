"""The warnings that groups with matched averages differ: in range, in shape, or in how two control groups fare."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.formatting import listing, measure, percent
from cureapp.core.group_names import in_the_population, the_group, the_population
from cureapp.core.patients import Covariate
from cureapp.core.plan import Plan
from cureapp.core.problems import Answer, Notice
from cureapp.core.result import Result
from cureapp.core.rows import AgreementRow, ShapeRow
from cureapp.core.stats.arrays import Flags
from cureapp.core.tables.designs import OWN_CONTROLS
from cureapp.core.tables.population import is_outside, outside_values, target_values
from cureapp.core.terms import AUTOMATIC_SHAPES, Shares
from cureapp.data.vocabulary import words_of
from cureapp.review.remedies import to_the_shared_range

MOST_UNMATCHED = 0.1

WARNING_GAP = 1.5  # times the limit
# Weight on values that the target lacks is the plainest thing to say, once it is this part of the widest difference.
TELLING_OUTSIDE = 0.5
MATCH_SHAPES = replace(AUTOMATIC_SHAPES, label="Match the shapes too")

SMALL_GROUPS = "A small control group can hide a real disagreement."
RELY_ON_RANDOMISED = "Rely on the randomised comparison alone."


def covariate_notices(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    for covariate in cohort.covariates:
        if covariate.levels is None:
            yield from _outside_range(plan, cohort, cohort.observed(covariate))
    yield from _zero_weights(plan, fitted, cohort)


def _outside_range(plan: Plan, cohort: Cohort, covariate: Covariate) -> Iterator[Notice]:
    if plan.summary:
        return
    source = covariate.values[plan.source]
    target = target_values(plan, covariate)
    outside = int(((target < source.min()) | (target > source.max())).sum())
    if outside <= MOST_UNMATCHED * len(target):
        return
    whom = "the randomised groups" if len(plan.target_roles) > 1 else the_population(plan)
    message = (
        f"{outside:,} of the {len(target):,} patients in {whom} have a value of {covariate.name} outside that of "
        f"{the_group(plan, plan.source)} ({measure(source.min())} to {measure(source.max())}). The averages may match, "
        "but nobody shows how those patients would have fared. Restrict both groups to the range that they share."
    )
    notice = Notice("outside_range", message, plan.target, columns=(covariate.name,))
    yield notice.offering(to_the_shared_range(plan, cohort, [covariate.name]))


def _zero_weights(plan: Plan, fitted: Fitted, cohort: Cohort) -> Iterator[Notice]:
    method = fitted.primary.method
    weights = fitted.weights(method)
    if weights is None or (weights == 0).mean() <= MOST_UNMATCHED:
        return
    zero = fitted.problems[0].in_file_order(weights) == 0
    causes = _values_without_weight(plan, cohort, zero)
    if causes:
        why = f"nobody {in_the_population(plan)} is like those whose {listing(causes.values(), joint='or')}"
        advice = "If such patients are only labelled differently there, match the labels."
    else:
        why = f"in {listing(plan.balance.covariates)}, others are nearer to {the_population(plan)}"
        advice = "Compare with another method, or restrict both groups to the patients they share."
    seen = f"{zero.sum():,} of the {len(zero):,} patients in {the_group(plan, plan.source)} get a weight of 0"
    message = f"{seen} and play no part in the answer: {why}. {advice}"
    yield Notice("zero_weights", message, plan.source, method, tuple(causes or plan.balance.covariates))


def _values_without_weight(plan: Plan, cohort: Cohort, zero: Flags) -> dict[str, str]:
    """For each covariate whose target lies on the edge of the source, the values that get no weight, in words."""
    on_edge = {
        term.covariate
        for term in cohort.terms
        if np.isclose(term.target_mean, [term.source.min(), term.source.max()]).any()
    }
    found = {}
    for covariate in cohort.covariates:
        if covariate.name not in on_edge:
            continue
        values = cohort.analysed(covariate, plan.source)
        unweighted = np.setdiff1d(values[zero & ~np.isnan(values)], values[~zero])
        if len(unweighted):
            labels = [covariate.label_of(value) for value in unweighted]
            found[covariate.name] = f"{covariate.name} is {listing(labels, 5, 'or')}"
    return found


def shape_notices(plan: Plan, fitted: Fitted, cohort: Cohort, shapes: Sequence[ShapeRow]) -> Iterator[Notice]:
    """One warning for the covariates that have the same way out, with the widest gap first."""
    wide = [row for row in shapes if row.gap > WARNING_GAP * row.limit]
    by_being_matched: dict[bool, list[ShapeRow]] = {}
    for row in sorted(wide, key=lambda row: row.gap, reverse=True):
        by_being_matched.setdefault(row.matched, []).append(row)
    for rows in by_being_matched.values():
        names = [row.covariate for row in rows]
        advice, answers = _advice(plan, cohort, rows)
        pairs = zip(cohort.data_sets, fitted.each_shares("maic"), strict=True)
        data_set, shares = next(pair for pair in pairs if not np.isnan(pair[1].source).any())
        covariates = {each.name: data_set.observed(each) for each in data_set.covariates}
        facts = "; ".join(_difference(plan, covariates[name], shares) for name in names)
        why = "That alone can make a difference in outcome appear, or hide one."
        message = f"With the averages matched, {facts}. {why} {advice}"
        yield Notice("shape_differs", message, columns=tuple(names)).offering(answers)


def _advice(plan: Plan, cohort: Cohort, rows: Sequence[ShapeRow]) -> tuple[str, list[Answer]]:
    """What to try for these covariates, whose shapes are all matched or all unmatched."""
    if rows[0].matched:
        return "The shape is matched only as far as the tolerance asks, so lower that.", []
    if plan.balance.shapes != "auto":
        return f"{MATCH_SHAPES.label}.", [MATCH_SHAPES]
    if plan.balance.bounds:
        return "The shape cannot be matched within the bounds on the weights, so try wider ones.", []
    source = the_group(plan, plan.source)
    way_out = f"Restrict the groups to the range that they share, or add patients to {source}."
    answers = to_the_shared_range(plan, cohort, [row.covariate for row in rows])
    return f"Too few patients are alike to match the shape as well. {way_out}", answers


def _difference(plan: Plan, covariate: Covariate, shares: Shares) -> str:
    """The stretch of values in which the weighted source and the target differ most, in words."""
    source = covariate.values[plan.source]
    target = target_values(plan, covariate)
    values = np.union1d(source, target)
    weight_at = np.bincount(np.searchsorted(values, source), shares.source, len(values))
    target_at = np.bincount(np.searchsorted(values, target), shares.target, len(values))
    target_at = target_at / target_at.sum()
    excess = np.append(0, np.cumsum(weight_at - target_at))
    whom = f"of the weight is on patients whose {covariate.name} is"

    outside = float(shares.source @ is_outside(plan, covariate))
    if outside >= TELLING_OUTSIDE * np.ptp(excess):
        lacked = outside_values(plan, covariate)
        return f"{percent(outside)} {whom} {lacked}, against none {in_the_population(plan)}"
    first, end = sorted([int(excess.argmin()), int(excess.argmax())])
    stretch = f"{values[first]:g}" if end == first + 1 else f"{values[first]:g} to {values[end - 1]:g}"
    theirs = percent(target_at[first:end].sum())
    return f"{percent(weight_at[first:end].sum())} {whom} {stretch}, against {theirs} {in_the_population(plan)}"


def conflict_notices(result: Result) -> Iterator[Notice]:
    plan = result.plan
    if not result.rows(AgreementRow):
        return
    gap = result.main_agreement
    prior_weight = plan.borrowing.weight
    posterior_weight = result.borrowed().posterior_weight
    signs = []
    if gap.lower > 0 or gap.upper < 0:
        signs.append("the interval for that gap excludes zero")
    if posterior_weight < prior_weight / 2:
        fall = f"from {percent(prior_weight)} to {percent(posterior_weight)}"
        signs.append(f"the chance that history applies falls {fall}")
    if not signs:
        return
    own = percent(plan.shown(result.estimate(OWN_CONTROLS).bounded))
    history = percent(plan.shown(result.estimate(result.primary).bounded))
    message = (
        f"At the horizon {own} of {the_group(plan, 'concurrent')} {words_of(plan).were}, "
        f"where history predicts {history}, "
        f"and {' and '.join(signs)}. Care or patients may have changed in ways that were not recorded, and borrowing "
        f"carries some of that bias. {RELY_ON_RANDOMISED}"
    )
    yield Notice("conflict", message, method=result.primary.method)
