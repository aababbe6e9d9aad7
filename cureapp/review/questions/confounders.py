"""The columns that are not covariates although they would change the answer. No outcome of the target is used."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cureapp.core.estimation.estimators import bounded
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.point_estimates import fit_cohort, gap_limit
from cureapp.core.formatting import listing, measure, percent, upper_first
from cureapp.core.group_names import all_groups, the_group, the_population
from cureapp.core.jobs import Work, one_of
from cureapp.core.labels import name_key
from cureapp.core.patients import Covariate
from cureapp.core.plan import Condition, Plan
from cureapp.core.problems import Refusal
from cureapp.core.stats.arrays import Floats, relative_ranks
from cureapp.core.stats.cox import Cox
from cureapp.core.stats.design_matrix import Design
from cureapp.core.stats.kaplan_meier import Timeline, time_order
from cureapp.core.tables.distributions import target_values
from cureapp.core.terms import Shares, Term, shape_terms, terms_of
from cureapp.data.further import endpoint_plan
from cureapp.data.questions import Answer, Question
from cureapp.data.restrictions import described
from cureapp.data.study import Study, covariate_named, read_study
from cureapp.review.questions.covariates import copies_outcome, unchosen_names

PREDICTING_P = 0.05
MOST_SHIFT = 0.02
MOST_UNMATCHED = 0.1
MOST_CODES = 8  # a number with so few values has levels, as a grade does
LEAST_IN_A_LEVEL = 5  # rarer levels are tested as one, since each alone would fit by chance
IMPUTATIONS = 5  # enough to tell a shift of two points
MOST_DESCRIBED = 4


class Confounder(NamedTuple):
    name: str
    what: str  # differs, as in `the average of age`
    in_target: str
    in_source: str
    shared_levels: Condition | None = None  # if the source lacks a level, so that no weights can match it


def confounders(fitted: Fitted, plan: Plan, study: Study) -> Work[list[Confounder]]:
    """Those that differ between the weighted groups, predict the source's events, and would move its rate.

    `plan` is the one that was given, in which shapes may still be left to the data.
    """
    if fitted.status("maic") != "ok":  # the chosen covariates come first
        return []
    shares = fitted.shares("maic")
    names = unchosen_names(plan, study)
    found = []
    for number, name in enumerate(names):
        try:
            confounder = yield from one_of(_judged(fitted, plan, study, shares, name), number, len(names))
        except Refusal:  # it cannot be a covariate as it stands
            continue
        if confounder:
            found.append(confounder)
    return found


def _judged(fitted: Fitted, plan: Plan, study: Study, shares: Shares, name: str) -> Work[Confounder | None]:
    covariate = covariate_named(plan, study.selections, name)
    recorded = study.observed(covariate)
    shares = shares.among(*study.known_in(plan, covariate))
    is_mostly_missing = any(2 * len(values) < len(study.everyone[role]) for role, values in recorded.values.items())
    if is_mostly_missing or not shares.source.sum() > 0:
        return None
    if copies_outcome(study, covariate, plan.source):
        return None
    unmatched = _unmatched_level(plan, study, recorded)
    if unmatched:
        return unmatched
    differing = _differing(plan, study, recorded, shares)
    if not differing or _p_of_events(plan, study, covariate, fitted.horizon) >= PREDICTING_P:
        return None
    rate = bounded(fitted.readout.rates[fitted.primary])[0]
    with_it = yield from _rate_with(fitted, plan, study, name)
    return None if abs(with_it - rate) <= MOST_SHIFT else differing  # which NaN, for no weights, is not


def _unmatched_level(plan: Plan, study: Study, recorded: Covariate) -> Confounder | None:
    """A level that many in the target have and nobody in the source, beside one that they share."""
    if plan.summary:
        return None
    source = recorded.values[plan.source]
    target = target_values(plan, recorded)
    levels, counts = np.unique(target, return_counts=True)
    is_shared = np.isin(levels, source)
    has_levels = recorded.levels is not None or len(np.union1d(source, levels)) <= MOST_CODES
    shares = np.where(is_shared, 0, counts / sum(len(study.everyone[role]) for role in plan.target_roles))
    if not (has_levels and is_shared.any() and shares.max() > MOST_UNMATCHED):
        return None
    what = f"the share whose {recorded.name} is {recorded.label_of(levels[shares.argmax()])}"
    # With 0 and 1 against 1 and 2, the one code that they share means two things.
    may_be_coded_apart = len(np.unique(source)) == len(levels)
    shared: Condition = [] if may_be_coded_apart else [recorded.label_of(level) for level in levels[is_shared]]
    return Confounder(recorded.name, what, percent(shares.max()), percent(0), shared)


def _differing(plan: Plan, study: Study, recorded: Covariate, shares: Shares) -> Confounder | None:
    """How it differs most plainly, if it does by more than the shapes' limit."""
    published = plan.summary.n if plan.summary else 0
    limit = gap_limit(published or sum(len(study.everyone[role]) for role in plan.target_roles))
    terms = terms_of(recorded, plan)
    gaps = np.nan_to_num(np.abs(shares.smds(terms)), nan=np.inf)
    if gaps.max(initial=0) > limit:
        term = shares.aimed(terms[gaps.argmax()])
        in_target, in_source = (
            measure(mean, term.is_share) for mean in (term.target_mean, float(shares.source @ term.source))
        )
        return Confounder(recorded.name, _term_in_words(recorded, term), in_target, in_source)
    if not (np.abs(shares.smds(shape_terms(plan, recorded))) > limit).any():
        return None
    in_target = _middle_range(target_values(plan, recorded), shares.target)
    in_source = _middle_range(recorded.values[plan.source], shares.source.clip(min=0))
    return Confounder(recorded.name, f"the middle 80% of {recorded.name}", in_target, in_source)


def _term_in_words(covariate: Covariate, term: Term) -> str:
    if not term.is_share:
        return f"the average of {term.name}"
    level = term.name.removeprefix(covariate.name).removeprefix(":").strip() or "1"
    return f"the share whose {covariate.name} is {level}"


def _middle_range(values: Floats, weights: Floats | None) -> str:
    low, high = np.quantile(values, [0.1, 0.9], weights=weights, method="inverted_cdf")
    return f"{measure(low)} to {measure(high)}"


def _p_of_events(plan: Plan, study: Study, covariate: Covariate, horizon: float) -> float:
    """The likelihood-ratio test of the column and its rank beside the chosen terms, in the source up to the horizon."""
    from scipy.special import chdtrc

    patients = study.everyone[plan.source]
    values = study.analysed(covariate, plan.source)
    known = ~np.isnan(values)
    event = (patients.event & (patients.time <= horizon))[known]
    order = time_order(patients.time[known], event)
    timeline = Timeline.of(patients.time[known], event, patients.entry[known], order)
    values = values[known]
    chosen = [term.source[known][order] for term in study.data_sets[0].terms]
    own = [values, relative_ranks(values)]
    if covariate.levels is not None:
        levels, counts = np.unique(values, return_counts=True)
        own = [values == level for level in levels[counts >= LEAST_IN_A_LEVEL]]
    without, with_it = _independent(chosen), _independent([*chosen, *(column[order] for column in own)])
    freedom = len(with_it) - len(without)
    if not freedom or not event.any():
        return 1.0
    gain = _log_likelihood(with_it, timeline) - _log_likelihood(without, timeline)
    return float(chdtrc(freedom, max(2 * gain, 0)))


def _independent(columns: Sequence[Floats]) -> Floats:
    """As many uncorrelated rows of variance 1 as it takes to span the columns."""
    varying = [(column - column.mean()) / column.std() for column in columns if column.std() > 0]
    if not varying:
        return np.empty((0, 0))
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(varying, bias=True)))
    kept = variances > 1e-9
    return (directions[:, kept] / np.sqrt(variances[kept])).T @ np.array(varying)


def _log_likelihood(predictors: Floats, timeline: Timeline) -> float:
    everyone = np.ones((1, len(timeline.time)))
    cox = Cox(Design(predictors.reshape(-1, len(timeline.time)).T), timeline)
    return float(cox.log_likelihood(cox.fit(everyone, everyone).point, everyone)[0])


def _rate_with(fitted: Fitted, plan: Plan, study: Study, name: str) -> Work[float]:
    """The source's primary rate with this covariate too. NaN if there are then no weights."""
    wider = plan.with_covariates([*plan.balance.covariates, name])
    wider = wider.changed(balance={"imputations": IMPUTATIONS}, estimate={"methods": [fitted.primary.method]})
    refitted = yield from fit_cohort(wider, read_study(wider, study.selections), fitted.horizons, fitted.corrected)
    return float(bounded(refitted.readout.rates[fitted.primary])[0])


def unchosen_confounder(plan: Plan, found: Sequence[Confounder], whole: Plan | None = None) -> Iterator[Question]:
    """One question for them all. It does not say which way the answer would move.

    `whole` is the plan of which this one is a further endpoint. No outcome of either is a confounder.
    """
    whole = whole or plan
    plans = [whole, *(endpoint_plan(whole, endpoint) for endpoint in whole.endpoints)]
    outcomes = {name_key(name) for each in plans for role in each.roles for name in each.group(role).outcome.columns}
    found = [each for each in found if name_key(each.name) not in outcomes]
    if not found:
        return
    source = the_group(plan, plan.source) + (", once weighted," if plan.balance.covariates else "")
    differences = [f"{each.what} ({each.in_target} against {each.in_source})" for each in found[:MOST_DESCRIBED]]
    differences += [each.name for each in found[MOST_DESCRIBED:]]
    names = tuple(each.name for each in found)
    addable = [each.name for each in found if each.shared_levels is None]
    wider = plan.with_covariates([*plan.balance.covariates, *addable])
    answers = [Answer.leading_to(f"Adjust for {listing(addable)}", plan, wider)]
    for name, levels in ((each.name, each.shared_levels) for each in found if each.shared_levels):
        label = f"Restrict {all_groups(plan)} to patients {described({name: levels})}"
        answers.append(Answer.leading_to(label, plan, plan.with_restriction(name, levels)))
    why = "Whatever was known before treatment and affects the outcome can otherwise pass for the treatment's effect."
    coded_apart = [each.name for each in found if each.shared_levels == []]
    if coded_apart:
        why += f" Check first that {listing(coded_apart)} is coded alike in the groups, and if not, match the labels."
    yield Question(
        "unchosen_confounder",
        f"{upper_first(the_population(plan))} and {source} differ in {listing(differences, len(found))}.",
        f"Should the comparison allow for {listing(names, len(names))}?",
        why,
        answers,
        "The analysis is meant to leave this out",
        columns=names,
    )
