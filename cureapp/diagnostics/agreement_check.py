"""Whether history agrees with the trial's own controls: the one direct test of hidden bias."""

from collections.abc import Iterator
from functools import partial

from cureapp.estimation.borrowing_rows import OWN_CONTROLS
from cureapp.formatting import NONE, exists, in_points, limits_in_points, percent
from cureapp.group_names import the_group
from cureapp.notices import Notice
from cureapp.result import Result
from cureapp.rows import STATUSES, CheckRow

SMALL_GROUPS = "A small control group can hide a real disagreement."
RELY_ON_RANDOMISED = "Rely on the randomised comparison alone."


def conflict_notices(result: Result) -> Iterator[Notice]:
    plan = result.plan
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
        f"At the horizon {own} of {the_group(plan, 'concurrent')} {plan.words.were}, "
        f"where history predicts {history}, "
        f"and {' and '.join(signs)}. Care or patients may have changed in ways that were not recorded, and borrowing "
        f"carries some of that bias. {RELY_ON_RANDOMISED}"
    )
    yield Notice("conflict", message, method=result.primary.method)


def agreement_check(result: Result) -> CheckRow | None:
    """The checklist's row on agreement, or None if there are no two control groups to compare."""
    if not result.records.agreement:
        return None
    gap = result.main_agreement
    check = partial(CheckRow, "agreement")
    if not exists(gap.lower + gap.upper):
        why = STATUSES[gap.status] or "there are no intervals"
        finding = f"The two control groups cannot be compared: {why}."
        return check(None, NONE, finding, "Rely on the randomised comparison.")
    sign = -1 if result.plan.event_is_good else 1
    advantage = sign * gap.difference
    figure = f"{in_points(advantage)} ({limits_in_points(*sorted([sign * gap.lower, sign * gap.upper]))})"
    if result.notices("conflict"):
        finding = f"The trial's own controls did {'better' if advantage > 0 else 'worse'} than history predicts."
        return check("caution", figure, finding, RELY_ON_RANDOMISED)
    return check("fine", figure, f"The trial's own controls do not clearly differ from history. {SMALL_GROUPS}")
