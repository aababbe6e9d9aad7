"""Whether history agrees with the trial's own controls: the one direct test of hidden bias."""

from collections.abc import Iterator
from functools import partial

from cureapp.formatting import NONE, exists, percent, points
from cureapp.notices import Notice
from cureapp.result import Result
from cureapp.rows import STATUSES, CheckRow, EstimateKey

SMALL_GROUPS = "A small control group can hide a real disagreement."


def conflict_notices(result: Result) -> Iterator[Notice]:
    plan, row, kept = result.plan, result.main_agreement, result.borrowed().posterior_weight
    signs = ["the interval for that gap excludes zero"] * bool(row.lower > 0 or row.upper < 0)
    if kept < plan.borrowing.weight / 2:
        signs.append(f"the chance that history applies falls from {percent(plan.borrowing.weight)} to {percent(kept)}")
    if signs:
        own, history = (percent(result.estimate(key).bounded) for key in (EstimateKey("concurrent"), result.primary))
        seen = f"At the horizon {own} of {plan.the('concurrent')} were event-free, where history predicts {history}"
        why = (
            "Care or patients may have changed in ways that were not recorded, and borrowing carries some of that bias."
        )
        advice = "Rely on the randomised comparison alone."
        yield Notice("conflict", f"{seen}, and {' and '.join(signs)}. {why} {advice}", method=result.primary.method)


def agreement_check(result: Result) -> CheckRow | None:
    if not result.plan.concurrent:
        return None
    row, check = result.main_agreement, partial(CheckRow, "agreement")
    if not exists(row.lower + row.upper):
        why = STATUSES[row.status] or "there are no intervals"
        return check(
            None, NONE, f"The two control groups cannot be compared: {why}.", "Rely on the randomised comparison."
        )
    figure = f"{points(row.difference)} points ({points(row.lower)} to {points(row.upper)})"
    if result.notices("conflict"):
        finding = f"The trial's own controls did {'better' if row.difference > 0 else 'worse'} than history predicts."
        return check("caution", figure, finding, "Rely on the randomised comparison alone.")
    return check("fine", figure, f"The trial's own controls do not clearly differ from history. {SMALL_GROUPS}")
