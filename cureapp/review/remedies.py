"""What balancing costs, why it is sometimes impossible, and the ways out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.fitted import Fitted, overall_status
from cureapp.core.estimation.methods import METHODS, MethodFit
from cureapp.core.estimation.point_estimates import with_shapes
from cureapp.core.estimation.problem import problem_of
from cureapp.core.formatting import exists, listing, upper_first
from cureapp.core.group_names import all_groups, in_the_population, the_group
from cureapp.core.jobs import Work, one_of, part_of
from cureapp.core.plan import Condition, Plan, Range
from cureapp.core.problems import Answer, Refusal, Role
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import averaged
from cureapp.core.stats.weights import effective_size
from cureapp.core.tables.population import target_values
from cureapp.core.terms import AUTOMATIC_SHAPES
from cureapp.data.files.formats import Sources
from cureapp.data.questions import dropping
from cureapp.data.restrictions import described
from cureapp.data.selection import select
from cureapp.data.study import Study, read_study

TOLERANCES = (0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1.0)


class Cost(NamedTuple):
    """What adding a covariate would do."""

    lacking: int = 0  # patients who then have a gap, and had none
    ess: float = np.nan  # NaN if it cannot be balanced
    refusal: Refusal | None = None


def matched_size(plan: Plan, cohort: Cohort) -> Work[float]:
    """The effective sample size under matched averages, with any shapes; NaN if there are no such weights."""
    yield from part_of(cohort.completing(), 0, 0.8)
    sizes = []
    for fit in _fits(with_shapes(plan, cohort), cohort, "maic"):
        sizes.append(effective_size(fit.values))
        yield 0.8 + 0.2 * len(sizes) / len(cohort.data_sets)
    return float(averaged(sizes)[0])


def _fits(plan: Plan, cohort: Cohort, method: str, like: Fitted | None = None) -> Iterator[MethodFit]:
    """The method's fit to each data set, with the horizons and the corrections of `like`."""
    for data_set in cohort.data_sets:
        batch = Batch(problem_of(plan, data_set))
        yield METHODS[method].fit(batch.under(like.horizons, like.corrected) if like else batch)


def conflicting(plan: Plan, cohort: Cohort, method: str, like: Fitted | None = None) -> Cohort:
    """The cohort with only a conflicting set of covariates, from which none can be dropped."""
    for covariate in cohort.covariates:
        fewer = cohort.without(covariate.name)
        statuses = [fit.status[0] for fit in _fits(plan, fewer, method, like)]
        if overall_status(statuses) == "infeasible":
            cohort = fewer
    return cohort


def costs(plan: Plan, study: Study, names: Sequence[str]) -> Work[dict[str, Cost]]:
    """What adding each of these columns as a covariate would do."""
    found: dict[str, Cost] = {}
    for name in names:
        try:
            wider = plan.with_covariates([*plan.balance.covariates, name])
            wider = wider.changed(balance={"imputations": 3})  # enough for a guide
            remaining = read_study(wider, study.selections)
            size = yield from one_of(matched_size(wider, remaining), len(found), len(names))
            found[name] = Cost(_with_gaps(remaining) - _with_gaps(study), size)
        except Refusal as refusal:
            found[name] = Cost(refusal=refusal.with_traceback(None))
        yield len(found) / len(names)
    return found


def _with_gaps(cohort: Cohort) -> int:
    return sum(int(patients.incomplete.sum()) for patients in cohort.everyone.values())


def _lost(before: Cohort, after: Cohort) -> dict[Role, int]:
    """How many fewer patients each group has."""
    return {role: len(patients) - len(after.everyone[role]) for role, patients in before.everyone.items()}


def with_tolerance(plan: Plan, tolerance: float | dict[str, float]) -> Plan:
    """The plan with this imbalance allowed, under the one distance that allows any."""
    return plan.changed(balance={"tolerance": tolerance, "distance": "entropy", "bounds": None})


def tolerance_path(plan: Plan, cohort: Cohort) -> Work[dict[float, float]]:
    """The effective sample size at each tolerance."""
    sizes: dict[float, float] = {}
    for tolerance in TOLERANCES:
        matching = matched_size(with_tolerance(plan, tolerance), cohort)
        sizes[tolerance] = yield from one_of(matching, len(sizes), len(TOLERANCES))
    return sizes


def shared_range(cohort: Cohort, name: str) -> Condition | None:
    """The levels or the range that the source and the target share, unless that is nobody or everybody."""
    covariate = cohort.observed(next(each for each in cohort.covariates if each.name == name))
    if len(covariate.values) < 2:
        return None
    source, *others = covariate.values.values()
    target = np.concatenate(others)  # with two groups, which is which does not matter
    if covariate.levels is not None:
        shared = np.intersect1d(source, target)
        if 0 < len(shared) < len(np.union1d(source, target)):
            return [covariate.label_of(level) for level in shared]
        return None
    if source.min() == target.min() and source.max() == target.max():
        return None
    low = float(max(source.min(), target.min()))
    high = float(min(source.max(), target.max()))
    if low == high:
        return int(low) if low.is_integer() else low
    return Range(min=low, max=high) if low < high else None


def ways_to_balance(plan: Plan, cohort: Cohort, sources: Sources, conflict: Sequence[str]) -> Work[list[Answer]]:
    """The restrictions, and the covariates of the conflict to drop, after which all the covariates balance."""
    steps = len(conflict) + 4
    restricting = yield from one_of(_restricting(plan, cohort, sources, conflict), 0, steps)
    fewer = []
    for number, name in enumerate(conflict, 1):
        answer = Answer.leading_to(f"Drop {name}", plan, plan.without_covariate(name))
        trying = _if_it_balances(answer, plan, cohort, sources)
        fewer.append((yield from one_of(trying, number, steps)))
    if not any(fewer):  # there is more than one conflict
        fewer.append((yield from one_of(_dropping_several(plan, cohort, sources), steps - 3, steps)))
    fewer_shapes = None
    if plan.balance.named_shapes:
        answer = replace(AUTOMATIC_SHAPES, label="Match a shape only where that is possible")
        trying = _if_it_balances(answer, plan, cohort, sources)
        fewer_shapes = yield from one_of(trying, steps - 2, steps)
    loosening = yield from one_of(_loosening(plan, cohort, conflict), steps - 1, steps)
    return [answer for answer in (fewer_shapes, restricting, *fewer, loosening) if answer]


def _loosening(plan: Plan, cohort: Cohort, conflict: Sequence[str]) -> Work[Answer | None]:
    """The least imbalance that will do, in as few covariates as will do. It says all that it changes."""
    balance = plan.balance
    for names in dict.fromkeys([tuple(conflict), tuple(balance.covariates)]):
        for tolerance in TOLERANCES:
            raised = [name for name in names if balance.tolerance_of(name) < tolerance]
            each = {name: balance.tolerance_of(name) for name in balance.covariates} | dict.fromkeys(raised, tolerance)
            looser = with_tolerance(plan, {name: own for name, own in each.items() if own} or 0)
            if exists((yield from part_of(matched_size(looser, cohort), 0, 0))):
                label = _loosening_in_words(plan, tolerance, raised)
                return Answer.leading_to(label, plan, looser) if label else None
    return None


def _loosening_in_words(plan: Plan, tolerance: float, raised: list[str]) -> str:
    steps = []
    if plan.balance.distance != "entropy":
        steps.append("switch to the entropy distance (no bounds)")
    if raised:
        steps.append(f"allow an imbalance of {tolerance:g} standard deviations in {listing(raised)}")
    return upper_first(listing(steps))


def to_the_shared_range(plan: Plan, cohort: Cohort, names: Sequence[str]) -> list[Answer]:
    """The answer that restricts every group to what they share of these covariates. None if that is no change."""
    ranges = {name: shared_range(cohort, name) for name in names}
    conditions = {name: condition for name, condition in ranges.items() if condition is not None}
    if not conditions:
        return []
    label = f"Restrict {all_groups(plan)} to patients {described(conditions)}"
    return [Answer.leading_to(label, plan, plan.changed(restrict=conditions))]


def _restricting(plan: Plan, cohort: Cohort, sources: Sources, conflict: Sequence[str]) -> Work[Answer | None]:
    restrictions = to_the_shared_range(plan, cohort, conflict)
    return (yield from _if_it_balances(restrictions[0], plan, cohort, sources)) if restrictions else None


def _dropping_several(plan: Plan, cohort: Cohort, sources: Sources) -> Work[Answer | None]:
    """The answer that drops one covariate of each conflict in turn."""
    fewer = cohort
    dropped = []
    while np.isnan((yield from part_of(matched_size(plan, fewer), 0, 0))):
        conflict = conflicting(plan, fewer, "maic").covariates
        if not conflict:
            break
        dropped.append(conflict[0].name)
        fewer = fewer.without(conflict[0].name)
    if not dropped:
        return None
    narrower = plan.with_covariates([covariate.name for covariate in fewer.covariates])
    answer = Answer.leading_to(f"Drop {listing(dropped)}", plan, narrower)
    return (yield from _if_it_balances(answer, plan, cohort, sources))


def _if_it_balances(answer: Answer, plan: Plan, before: Cohort, sources: Sources) -> Work[Answer | None]:
    """The answer with the patients whom it costs, or None if the groups do not balance after it either."""
    with suppress(Refusal):
        answered = answer.applied_to(plan)
        after = read_study(answered, select(answered, sources))
        size = yield from matched_size(answered, after)
        if exists(size):
            return replace(answer, lost=_lost(before, after))
    return None


def cost_in_words(plan: Plan, cohort: Cohort, answer: Answer) -> str:
    lost = [
        f"{count:,} of the {len(cohort.everyone[role]):,} in {the_group(plan, role)}"
        for role, count in answer.lost.items()
        if count > 0
    ]
    if lost:
        return f"This costs patients: {listing(lost)}. It changes whom the answer is about."
    balance = answer.applied_to(plan).balance
    if balance.distance != plan.balance.distance and not balance.tolerance:
        return "This costs no patients, but a few may get much of the weight."
    return "This costs no patients, but leaves that difference between the groups in the answer."


@contextmanager
def naming_what_cuts_follow_up(plan: Plan, cohort: Cohort) -> Iterator[None]:
    """Adds to a refused horizon which covariates those followed longest lack, as that may be all that is wrong."""
    try:
        yield
    except Refusal as refusal:
        if refusal.key != "horizon":
            raise
        horizon = float(plan.estimate.horizon)
        names = list(dict.fromkeys(name for role in cohort.groups for name in _lacked_late(cohort, role, horizon)))
        cause = refusal.cause
        if names:
            cause += (
                f" The patients who were followed that long lack {listing(names, joint='or')}, and so are left out."
            )
        answers = [*refusal.answers, *dropping(plan, names)]
        raise Refusal(cause, refusal.way_out, key="horizon", columns=names, answers=answers) from None


def _lacked_late(cohort: Cohort, role: Role, horizon: float) -> list[str]:
    """If a group ends before the horizon, the covariates for which those who reach it were excluded."""
    patients = cohort.groups[role]
    if patients.time.max() >= horizon:
        return []
    every_row = patients.event_times
    late = (every_row.time >= horizon) & ~np.isnan(every_row.event) & ~patients.kept
    gaps = {each.name: np.isnan(each.values[role][late]) for each in cohort.covariates if role in each.values}
    lacked = [name for name, lacking in gaps.items() if lacking.any()]
    # Best of all, those whose removal alone would bring such a patient back.
    lacks_only_one = sum(gaps.values()) == 1
    return [name for name in lacked if (gaps[name] & lacks_only_one).any()] or lacked


def within_the_target(plan: Plan, study: Study, names: Sequence[str]) -> Answer:
    """The answer that keeps only source patients within the target's range, or levels, of these covariates."""
    table = study.selections[plan.source].table
    where = dict(plan.group(plan.source).where)
    stays = np.ones(len(study.groups[plan.source]), dtype=bool)
    for covariate in study.covariates:
        if covariate.name not in names:
            continue
        column = table.column(covariate.name)
        key = next((name for name in where if table.find(name) is column), covariate.name)
        values = covariate.values[plan.source]
        target = target_values(plan, study.observed(covariate))
        if covariate.levels is None:
            inside = (values >= target.min()) & (values <= target.max())
            where[key] = _narrowed(where.get(key), values, target)
        else:
            inside = np.isin(values, target)
            where[key] = list(column.take(np.flatnonzero(inside)).levels().values())  # as this file spells them
        stays &= inside[study.groups[plan.source].kept]
    label = f"Apply the range of {listing(names)} {in_the_population(plan)}"
    answer = Answer.leading_to(label, plan, plan.changed(**{plan.source: {"where": where}}))
    return replace(answer, lost={plan.source: int((~stays).sum())})


def _narrowed(earlier: Condition | None, values: Floats, target: Floats) -> Condition:
    """The condition, with a new limit at each end where these values pass the target's."""
    if isinstance(earlier, list):
        return [float(value) for value in np.unique(values) if target.min() <= value <= target.max()]
    limits = earlier if isinstance(earlier, Range) else Range()
    low = float(target.min()) if np.nanmin(values) < target.min() else limits.min
    high = float(target.max()) if np.nanmax(values) > target.max() else limits.max
    return Range(min=low, max=high)
