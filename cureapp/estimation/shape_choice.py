"""Which covariates need their shape matched."""

import numpy as np

from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import Shares
from cureapp.estimation.adjustment_methods import maic
from cureapp.estimation.batch import Batch
from cureapp.estimation.problem import problem_of
from cureapp.files.size_limits import MAX_TERMS
from cureapp.plan import Plan
from cureapp.stats.calibration import effective_size

LEAST_ESS = 30
LEAST_GAP_LIMIT = 0.1


def gap_limit(target_size: int) -> float:
    """The largest gap that is left alone: a small one, or one that chance gives in a target of this size."""
    return max(LEAST_GAP_LIMIT, 2 / target_size**0.5)


def with_shapes(plan: Plan, cohort: Cohort) -> Plan:
    """The plan with "auto" replaced by the covariates that it chooses, on the first data set."""
    if plan.balance.shapes != "auto":
        return plan
    data_set = cohort.data_sets[0]
    untried = data_set.shape_terms(plan)
    chosen = plan.changed(balance={"shapes": []})
    if not untried:
        return chosen
    limit = gap_limit(sum(len(cohort.everyone[role]) for role in plan.target_roles))
    shares, _ = _matched(chosen, data_set)
    while untried and len(cohort.terms) + 2 * len(chosen.balance.named_shapes) + 2 <= MAX_TERMS:
        gaps = {name: np.abs(shares.smds(terms)).max() for name, terms in untried.items()}
        widest = max(gaps, key=lambda name: gaps[name])
        if not gaps[widest] > limit:  # nor is it where even the averages cannot be matched, and every gap is NaN
            break
        del untried[widest]
        wider = chosen.changed(balance={"shapes": [*chosen.balance.named_shapes, widest]})
        wider_shares, size = _matched(wider, data_set)
        if size >= LEAST_ESS:
            chosen = wider
            shares = wider_shares
    return chosen


def _matched(plan: Plan, data_set: Cohort) -> tuple[Shares, float]:
    """The shares under matched averages, and their effective sample size. NaN if there are no such weights."""
    batch = Batch(problem_of(plan, data_set))
    weights = maic(batch).values[0]
    return batch.balancing_shares(weights), float(effective_size(weights))
