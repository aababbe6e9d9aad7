"""Questions about the covariates: those that are chosen, and those that are not although they would change the answer.

No outcome of the target is used to find the second kind.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cureapp.core.estimation.estimators import bounded
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.point_estimates import fit_cohort, gap_limit
from cureapp.core.formatting import listing, measure, percent, upper_first
from cureapp.core.group_names import all_groups, the_group, the_population
from cureapp.core.jobs import Work, one_of
from cureapp.core.patients import Covariate
from cureapp.core.plan import Condition, Plan
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.rows import UnchosenRow
from cureapp.core.stats.arrays import Floats, relative_ranks
from cureapp.core.stats.cox import Cox
from cureapp.core.stats.design_matrix import Design
from cureapp.core.stats.inference import correlation
from cureapp.core.stats.kaplan_meier import Timeline, time_order
from cureapp.core.tables.population import shares_by_method, target_values
from cureapp.core.terms import Shares, Term, shape_terms, terms_of
from cureapp.core.text import name_key
from cureapp.data.drafting.columns import after_baseline
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.drafting.deaths import giving_away_the_time
from cureapp.data.drafting.settled_questions import made_missing
from cureapp.data.files.column import Column
from cureapp.data.further import endpoint_plan
from cureapp.data.questions import Question, group_answer
from cureapp.data.restrictions import described
from cureapp.data.study import Study, covariate_named, read_study

# For a chosen covariate that has an extreme value, or gives the outcome away.
FAR_APART = 100  # times the range of the other values
COPY_OF_OUTCOME = 0.95  # a correlation
LEAST_FOR_CORRELATION = 30
LEAST_IN_A_LEVEL = 20
MOST_LEVELS = 12
BY_CHANCE = 0.05

# For a column that is not chosen, and may be a confounder.
MOST_COLUMNS = 100
PREDICTING_P = 0.05
MOST_SHIFT = 0.02
MOST_UNMATCHED = 0.1
MOST_CODES = 8  # a number with so few values has levels, as a grade does
LEAST_TO_TEST = 5  # rarer levels are tested as one, since each alone would fit by chance
IMPUTATIONS = 5  # enough to tell a shift of two points
MOST_DESCRIBED = 4


def post_baseline(plan: Plan, study: Study) -> Iterator[Question]:
    """A question for each covariate that is named like an outcome, or whose values give the outcome away."""
    if not study.covariates:
        return
    table = study.selections[plan.source].table
    by_their_values = giving_away_the_time(table, plan.group(plan.source).outcome)
    for covariate in study.covariates:
        column = table.column(covariate.name)
        how = by_their_values.get(column.name)
        if how or after_baseline(column) or copies_outcome(study, covariate, plan.source):
            yield Question(
                "post_baseline",
                f"{covariate.name} looks like an outcome, or like something recorded after the start"
                + (f": it is {how}." if how else "."),
                f"Was {covariate.name} known before treatment?",
                "Balancing something later can hide a real difference or create a false one.",
                [Answer.leading_to(f"Drop {covariate.name}", plan, plan.without_covariate(covariate.name))],
                "It was known before treatment",
                columns=(covariate.name,),
            )


def copies_outcome(study: Study, covariate: Covariate, role: Role) -> bool:
    """Whether it is a near copy of the group's time or event, or has a level that means the event."""
    patients = study.groups[role]
    values = study.analysed(covariate, role)
    closest = max(abs(correlation(values, outcome.astype(float))) for outcome in (patients.time, patients.event))
    if len(values) >= LEAST_FOR_CORRELATION and closest > COPY_OF_OUTCOME:
        return True
    return _equals_the_time(study, covariate) or _has_a_level_of_events(study, covariate)


def _roles_with_both(study: Study, covariate: Covariate) -> list[Role]:
    """The groups that have the covariate and outcomes."""
    return [role for role in covariate.values if role in study.groups]


def _equals_the_time(study: Study, covariate: Covariate) -> bool:
    """Whether it does in over half of the patients, as the file gives the time or as it is analysed."""
    if covariate.levels is not None:
        return False
    equal = []
    for role in _roles_with_both(study, covariate):
        patients = study.groups[role]
        table = study.selections[role].table
        recorded = [table.numbers(name)[patients.kept] for name in patients.event_times.outcome.time_columns]
        equal.append(np.isclose(study.analysed(covariate, role), [patients.time, *recorded]).any(axis=0))
    return bool(np.concatenate(equal).mean() > 0.5)


def _has_a_level_of_events(study: Study, covariate: Covariate) -> bool:
    roles = _roles_with_both(study, covariate)
    values = np.concatenate([study.analysed(covariate, role) for role in roles])
    event = np.concatenate([study.groups[role].event for role in roles])
    levels = np.unique(values[~np.isnan(values)])
    if covariate.levels is None and len(levels) > MOST_LEVELS:
        return False
    for level in levels:
        within = values == level
        if within.sum() < LEAST_IN_A_LEVEL or within.all() or not event[within].all():
            continue
        # Where nearly everyone has the event, any level may.
        if event[~within].mean() ** within.sum() < BY_CHANCE:
            return True
    return False


def extreme_values(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    for covariate in study.covariates:
        if covariate.levels is not None or role not in covariate.values:
            continue
        distinct = np.unique(study.observed(covariate).values[role])
        if len(distinct) <= 4:
            continue
        for value, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
            is_far = np.abs(others - value).min() > FAR_APART * np.ptp(others)
            is_code = set(f"{abs(value):g}") <= set("789.")  # which has a question of its own
            if not is_far or is_code:
                continue
            column = study.selections[role].as_recorded(covariate.name)
            yield Question(
                "extreme_value",
                f"In {the_group(plan, role)}, {covariate.name} is {value:g} where the others run from "
                f"{measure(others[0])} to {measure(others[-1])}.",
                f"Is that one value of {covariate.name} a slip?",
                "It decides the average, so matching averages does not make the rest alike.",
                [_making_missing(plan, role, column, int((covariate.values[role] == value).argmax()))],
                "The value was checked against the records",
                role,
                (covariate.name,),
            )


def _making_missing(plan: Plan, role: Role, column: Column, row: int) -> Answer:
    text = column.text(row)
    return group_answer(plan, role, f"Make {text} missing", lambda group: made_missing(group, column.name, [text]))


def unchosen_names(plan: Plan, study: Study) -> list[str]:
    table = study.selections[plan.source].table
    chosen = [table.column(name) for name in plan.balance.covariates]
    suggested, _ = possible_covariates(plan, study.selections)
    return [name for name in suggested if table.find(name) not in (None, *chosen)][:MOST_COLUMNS]


def unchosen_rows(fitted: Fitted, study: Study) -> Work[list[UnchosenRow]]:
    """Each such column's terms under each method's weights, among the patients who have it."""
    plan = fitted.plan
    names = unchosen_names(plan, study)
    by_method = {method: fitted.shares(method) for method in shares_by_method(fitted)}
    rows: list[UnchosenRow] = []
    for number, name in enumerate(names):
        yield number / len(names)
        try:
            rows += list(_rows(plan, study, name, by_method))
        except Refusal:
            rows += [UnchosenRow(method, name, name, name, False, status="not_comparable") for method in by_method]
    return rows


def _rows(plan: Plan, study: Study, name: str, by_method: dict[str, Shares]) -> Iterator[UnchosenRow]:
    covariate = covariate_named(plan, study.selections, name)
    recorded = study.observed(covariate)
    some_group_lacks_it = not all(len(values) for values in recorded.values.values())
    if some_group_lacks_it or copies_outcome(study, covariate, plan.source):
        return
    by_method = {method: each.among(*study.known_in(plan, covariate)) for method, each in by_method.items()}
    before = by_method["unadjusted"]
    missing = sum(len(study.everyone[role]) - len(values) for role, values in recorded.values.items())
    for term in terms_of(recorded, plan):
        for method, after in by_method.items():
            yield UnchosenRow(
                method,
                term.name,
                name,
                term.title,
                term.is_share,
                target=before.aimed(term).target_mean,
                before=float(before.source @ term.source),
                after=float(after.source @ term.source),
                smd_before=before.smd(term),
                smd_after=after.smd(term),
                missing=missing,
            )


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
        own = [values == level for level in levels[counts >= LEAST_TO_TEST]]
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
