"""What balancing costs, why it is sometimes impossible, and the ways out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from cureapp.cohort.patients import Cohort, build_cohort
from cureapp.cohort.restrictions import described
from cureapp.cohort.selection import Selection, select
from cureapp.estimation.adjustment_methods import METHODS, MethodFit
from cureapp.estimation.batch import Batch, Horizons
from cureapp.estimation.fitted import overall_status
from cureapp.estimation.jobs import Work
from cureapp.estimation.problem import problem_of
from cureapp.files.sources import Sources
from cureapp.formatting import exists, listing
from cureapp.notices import Refusal, Role
from cureapp.plan import Condition, Plan, Range
from cureapp.stats.calibration import effective_size
from cureapp.stats.design_matrix import averaged

TOLERANCES = (0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1.0)


class Cost(NamedTuple):
    """What adding a covariate would do."""

    excluded: int = 0
    ess: float = np.nan  # NaN if it cannot be balanced
    refusal: Refusal | None = None


class Remedy(NamedTuple):
    label: str
    plan: Plan
    lost: dict[Role, int]  # patients; negative if it brings some back


def matched_size(plan: Plan, cohort: Cohort) -> float:
    """The effective sample size with the covariates' averages matched; NaN if they cannot be."""
    return float(averaged([effective_size(fit.values) for fit in _fits(plan, cohort, "maic")])[0])


def _fits(plan: Plan, cohort: Cohort, method: str, horizons: Horizons | None = None) -> list[MethodFit]:
    return [METHODS[method].fit(Batch(problem_of(plan, each), horizons)) for each in cohort.data_sets]


def conflicting(plan: Plan, cohort: Cohort, method: str, horizons: Horizons | None = None) -> Cohort:
    """The cohort with only a conflicting set of covariates, from which none can be dropped."""
    for covariate in cohort.covariates:
        fewer = cohort.without(covariate.name)
        if overall_status([fit.status[0] for fit in _fits(plan, fewer, method, horizons)]) == "infeasible":
            cohort = fewer
    return cohort


def costs(plan: Plan, selections: dict[Role, Selection], cohort: Cohort, names: Sequence[str]) -> Work[dict[str, Cost]]:
    found: dict[str, Cost] = {}
    analysed = sum(map(len, cohort.groups.values()))
    for name in names:
        try:
            wider = plan.with_covariates([*plan.balance.covariates, name]).changed(
                balance={"imputations": 3}
            )  # a guide
            remaining = build_cohort(wider, selections)
            found[name] = Cost(analysed - sum(map(len, remaining.groups.values())), matched_size(wider, remaining))
        except Refusal as refusal:
            found[name] = Cost(refusal=refusal.with_traceback(None))
        yield len(found) / len(names)
    return found


def tolerance_path(plan: Plan, cohort: Cohort) -> Work[dict[float, float]]:
    """The effective sample size at each tolerance."""
    sizes: dict[float, float] = {}
    for tolerance in TOLERANCES:
        relaxed = plan.changed(balance={"tolerance": tolerance, "distance": "entropy", "bounds": None})
        sizes[tolerance] = matched_size(relaxed, cohort)
        yield len(sizes) / len(TOLERANCES)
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
        return (
            [covariate.levels[int(level)] for level in shared]
            if 0 < len(shared) < len(np.union1d(source, target))
            else None
        )
    if (source.min(), source.max()) == (target.min(), target.max()):
        return None
    low, high = float(max(source.min(), target.min())), float(min(source.max(), target.max()))
    if low == high:
        return int(low) if low.is_integer() else low
    return Range(min=low, max=high) if low < high else None


def ways_to_balance(plan: Plan, cohort: Cohort, sources: Sources, conflict: Sequence[str]) -> Work[list[Remedy]]:
    """Restricting, and dropping covariates of the conflict. Each is kept only if all the covariates then balance."""
    tried = [_restricting(plan, cohort, sources, conflict)]
    for name in conflict:
        yield len(tried) / (len(conflict) + 1)
        tried.append(_checked(f"Drop {name}", plan.without_covariate(name), cohort, sources))
    if not any(tried[1:]):  # there is more than one conflict
        fewer, dropped = cohort, list[str]()
        while np.isnan(matched_size(plan, fewer)) and (left := conflicting(plan, fewer, "maic").covariates):
            fewer, dropped = fewer.without(left[0].name), [*dropped, left[0].name]
        narrower = plan.with_covariates([each.name for each in fewer.covariates])
        tried += [_checked(f"Drop {listing(dropped)}", narrower, cohort, sources)] if dropped else []
    return [remedy for remedy in tried if remedy]


def _restricting(plan: Plan, cohort: Cohort, sources: Sources, conflict: Sequence[str]) -> Remedy | None:
    conditions = {name: condition for name in conflict if (condition := shared_range(cohort, name)) is not None}
    label = f"Restrict {plan.all_groups} to patients {described(conditions)}"
    return _checked(label, plan.changed(restrict=conditions), cohort, sources) if conditions else None


def _checked(label: str, plan: Plan, before: Cohort, sources: Sources) -> Remedy | None:
    with suppress(Refusal):
        after = build_cohort(plan, select(plan, sources))
        if exists(matched_size(plan, after)):
            return Remedy(
                label, plan, {role: len(each) - len(after.groups[role]) for role, each in before.groups.items()}
            )
    return None


@contextmanager
def naming_what_cuts_follow_up(plan: Plan, cohort: Cohort) -> Iterator[None]:
    """A horizon may be past follow-up only because those followed longest lack a covariate."""
    try:
        yield
    except Refusal as refusal:
        if refusal.key != "horizon":
            raise
        horizon, names = float(plan.estimate.horizon), list[str]()
        for role, patients in cohort.groups.items():
            if patients.time.max() < horizon:
                late = (patients.all_times >= horizon) & ~np.isnan(patients.all_events) & ~patients.kept
                lacks = {
                    each.name: np.isnan(each.values[role][late]) for each in cohort.covariates if role in each.values
                }
                lacked = [name for name, gaps in lacks.items() if gaps.any()]
                # Best of all, those whose removal alone would bring such a patient back.
                names += [name for name in lacked if (lacks[name] & (sum(lacks.values()) == 1)).any()] or lacked
        names = list(dict.fromkeys(names))
        why = (
            f" The patients who were followed that long lack {listing(names, joint='or')}, and so are left out."
            * bool(names)
        )
        raise Refusal(refusal.cause + why, refusal.way_out, key="horizon", columns=names) from None
