"""The warnings about a group that is known only from a paper."""

from collections.abc import Iterator

from cureapp.cohort.patients import Cohort
from cureapp.formatting import amount
from cureapp.notices import Notice
from cureapp.plan import Curve, Plan
from cureapp.result import Reconstruction

MOST_SIZE_GAP = 0.05
MOST_STRAY = 0.02
MOST_EVENTS_GAP = 0.1


def published_notices(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    yield from _tied_medians(plan, cohort)
    patients, name = cohort.groups.get(plan.target), plan.the(plan.target)
    if plan.summary and patients and abs(plan.summary.n - (rows := len(patients.kept))) > MOST_SIZE_GAP * rows:
        seen = f"The published table of {name} has {plan.summary.n:,} patients, but its outcomes have {rows:,}."
        why = "The weights then match other patients than those whose survival is compared."
        yield Notice("summary_size", f"{seen} {why} Check that both are of the same group.", plan.target)
    if plan.curve and cohort.reconstruction:
        found = _roughness(name, plan.curve, cohort.reconstruction)
        yield from (Notice("rough_reconstruction", message, plan.target) for message in found)


def _roughness(name: str, curve: Curve, rebuilt: Reconstruction) -> Iterator[str]:
    if rebuilt.gap > MOST_STRAY:
        seen = f"The rebuilt curve of {name} is {100 * rebuilt.gap:.1f} points off the published one"
        advice = "Check the points and the published counts."
        yield f"{seen} at time {amount(rebuilt.gap_time)}, and its rate may be as far off. {advice}"
    if len(curve.at_risk) < 2:
        seen = f"The curve of {name} has no numbers at risk, so when its patients were censored is a guess."
        yield f"{seen} The intervals and the horizon then trust its end too much. Add the row under the figure."
    events = int(rebuilt.rebuilt.event.sum())
    if curve.events is not None and abs(events - curve.events) > max(MOST_EVENTS_GAP * curve.events, 2):
        seen = f"The curve of {name} implies {events:,} events, where {curve.events:,} are published."
        yield f"{seen} One of them may be of another group or endpoint. Check the total and the numbers at risk."


def _tied_medians(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    summary = plan.summary
    for covariate in cohort.covariates:
        if summary and covariate.name in summary.medians and covariate.levels is None:
            median = summary.medians[covariate.name]
            tied = (cohort.observed(covariate).values[plan.source] == median).mean()
            if tied > 0.1:
                yield Notice(
                    "tied_median",
                    f"{tied:.0%} of {plan.the(plan.source)} have {covariate.name} exactly at the published median "
                    f"of {median:g}, so matching half above it is only a rough target. Use published shares instead.",
                    plan.source,
                    columns=(covariate.name,),
                )
