"""The warnings and the questions about a group that is known only from a paper."""

from collections.abc import Iterator

import numpy as np

from cureapp.cohort.published_curve import Reconstruction
from cureapp.cohort.restrictions import described
from cureapp.cohort.study_cohort import Cohort
from cureapp.cohort.terms import figures_of
from cureapp.formatting import amount
from cureapp.group_names import the_group
from cureapp.group_plan import PublishedCurve, Summary
from cureapp.notices import Notice
from cureapp.plan import Plan
from cureapp.questions import Answer, Question

MOST_SIZE_GAP = 0.05
MOST_STRAY = 0.02
MOST_EVENTS_GAP = 0.1
MOST_TIED = 0.1
MOST_FALL = 0.2
# Among so few, one event is a large step of the curve itself.
FEW_AT_RISK = 20


def published_notices(plan: Plan, cohort: Cohort) -> Iterator[Notice]:
    if plan.summary:
        yield from _tied_medians(plan, plan.summary, cohort)
    if plan.curve and cohort.reconstruction:
        for message in _roughness(the_group(plan, plan.target), plan.curve, cohort.reconstruction):
            yield Notice("rough_reconstruction", message, plan.target)


def _tied_medians(plan: Plan, summary: Summary, cohort: Cohort) -> Iterator[Notice]:
    for covariate in cohort.covariates:
        median = figures_of(summary, covariate.name).medians.get(covariate.name)
        if median is None or covariate.levels is not None:
            continue
        tied = (cohort.observed(covariate).values[plan.source] == median).mean()
        if tied > MOST_TIED:
            message = (
                f"{tied:.0%} of {the_group(plan, plan.source)} have {covariate.name} exactly at the "
                f"{plan.summary_word} median of {median:g}, so matching half above it is only a rough target. "
                "Use shares instead."
            )
            yield Notice("tied_median", message, plan.source, columns=(covariate.name,))


def summary_size(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    if not plan.summary or plan.target not in cohort.groups:
        return
    rows = len(cohort.groups[plan.target].kept)
    if abs(plan.summary.n - rows) > MOST_SIZE_GAP * rows:
        name = the_group(plan, plan.target)
        resized = plan.changed(**{plan.target: {"summary": plan.summary.model_dump() | {"n": rows}}})
        yield Question(
            "summary_size",
            f"The published table of {name} has {plan.summary.n:,} patients, but its outcomes have {rows:,}.",
            "Are the table and the outcomes of the same patients?",
            "If not, the weights match other patients than those whose survival is compared.",
            [Answer.leading_to(f"Yes, and the table's number should be {rows:,}", plan, resized)],
            "The paper gives outcomes for fewer patients than it describes",
            plan.target,
        )


def unrestricted_summary(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    names = tuple(dict.fromkeys(name for selection in cohort.selections.values() for name in selection.narrowed_by))
    if not (plan.summary and names) or plan.is_for_planned_patients:  # for whom it is the rule of eligibility
        return
    whose = described({name: plan.restrict[name] for name in names})
    lifted = {name: condition for name, condition in plan.model_dump()["restrict"].items() if name not in names}
    yield Question(
        "unrestricted_summary",
        f"Only patients {whose} are kept in {the_group(plan, plan.source)}, but nobody can be left out of "
        f"{the_group(plan, plan.target)}.",
        "Did the paper have only such patients?",
        "If not, the groups are not alike.",
        [Answer.leading_to("Lift the restriction", plan, plan.reset("restrict").changed(restrict=lifted))],
        "The paper had only such patients",
        plan.target,
        names,
    )


def _roughness(name: str, curve: PublishedCurve, rebuilt: Reconstruction) -> Iterator[str]:
    """A message for each reason to distrust the rebuilt curve."""
    if rebuilt.gap > MOST_STRAY:
        seen = f"The rebuilt curve of {name} is {100 * rebuilt.gap:.1f} points off the published one"
        advice = "Check the points and the published counts."
        yield f"{seen} at time {amount(rebuilt.gap_time)}, and its rate may be as far off. {advice}"
    if len(curve.at_risk) < 2:
        seen = f"The curve of {name} has no numbers at risk, so when its patients were censored is a guess."
        yield f"{seen} The intervals and the horizon then trust its end too much. Add the row under the figure."
    gap = _widest_fall(rebuilt)
    if gap is not None:
        fall, start, end = gap
        when = f"at time {amount(end)}" if start == end else f"between the times {amount(start)} and {amount(end)}"
        seen = f"The curve of {name} falls {100 * fall:.0f} points {when}, with no point on the way,"
        yield f"{seen} so when those events happened is a guess. Take a point at every step of the figure."
    events = int(rebuilt.rebuilt_event.sum())
    if curve.events is not None and abs(events - curve.events) > max(MOST_EVENTS_GAP * curve.events, 2):
        seen = f"The curve of {name} implies {events:,} events, where {curve.events:,} are published."
        yield f"{seen} One of them may be of another group or endpoint. Check the total and the numbers at risk."


def _widest_fall(rebuilt: Reconstruction) -> tuple[float, float, float] | None:
    """The largest fall between neighbouring points that hides many steps, and their times."""
    time = np.append(0, rebuilt.time)
    falls = -np.diff(np.append(1, rebuilt.survival))
    at_risk = len(rebuilt.rebuilt_time) - np.searchsorted(np.sort(rebuilt.rebuilt_time), time[:-1])
    falls[at_risk <= FEW_AT_RISK] = 0
    widest = int(falls.argmax())
    # Two points are only the ends of a curve, however little it falls.
    least = MOST_FALL + 1e-9 if len(rebuilt.time) > 2 else MOST_STRAY
    return (falls[widest], time[widest], time[widest + 1]) if falls[widest] > least else None
