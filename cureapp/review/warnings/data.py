"""The warnings that need only the data: who is left out, and how well a published group is known."""

from collections.abc import Iterator

import numpy as np

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import amount, counted, quoted
from cureapp.core.group_names import the_group
from cureapp.core.patients import Patients
from cureapp.core.plan import Plan, PublishedCurve, Summary
from cureapp.core.problems import Notice, Role
from cureapp.core.stats.reconstruction import Reconstruction
from cureapp.core.terms import figures_of
from cureapp.data.drafting.outcomes import possible_outcomes
from cureapp.data.files.saved import base_name
from cureapp.data.selection import Selection
from cureapp.data.study import Study

MOST_STRAY = 0.02
MOST_EVENTS_GAP = 0.1
MOST_TIED = 0.1
MOST_FALL = 0.2
# Among so few, one event is a large step of the curve itself.
FEW_AT_RISK = 20

MOST_EXCLUDED = 0.1


def data_notices(plan: Plan, study: Study) -> Iterator[Notice]:
    for role, selection in study.selections.items():
        patients = study.everyone[role]
        yield from _many_excluded(plan, role, patients)
        yield from _unmatched(plan, role, selection)
        if not patients.has_outcomes:
            yield from _unused_outcomes(plan, role, selection)
    yield from published_notices(plan, study)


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


def _many_excluded(plan: Plan, role: Role, patients: Patients) -> Iterator[Notice]:
    excluded = sum(patients.excluded.values())
    total = len(patients.kept)
    if excluded <= MOST_EXCLUDED * total:
        return
    commonest = max(patients.excluded, key=lambda reason: patients.excluded[reason])
    advice = "Complete their records if you can."
    if patients.mostly_lack_a_covariate:
        advice = "Have the missing covariates filled in (imputed), and compare the answers."
    message = (
        f"{excluded:,} of {total:,} patients in {the_group(plan, role)} ({excluded / total:.0%}) are left out for "
        f"missing values, most often {commonest}. If they differ from the rest, the answer is biased. {advice}"
    )
    yield Notice("many_excluded", message, role)


def _unmatched(plan: Plan, role: Role, selection: Selection) -> Iterator[Notice]:
    join = plan.group(role).join
    if join and selection.unmatched:
        message = (
            f"{counted(selection.unmatched, 'row')} of {base_name(selection.whole.name)} found no match in "
            f"{base_name(join.file)}, so their baseline values are missing. Check how {join.on} is written in both "
            "files."
        )
        yield Notice("unmatched", message, role, columns=(join.on,))


def _unused_outcomes(plan: Plan, role: Role, selection: Selection) -> Iterator[Notice]:
    """A warning if a group that is said to have no outcomes seems to hold one, beside its covariates."""
    covariates = [selection.table.find(name) for name in plan.balance.covariates]
    for outcome in possible_outcomes(selection.table):
        if not any(selection.table.find(name) in covariates for name in outcome.columns):
            message = (
                f"No outcome is read for {the_group(plan, role)}, but {quoted(outcome.columns)} look like one. "
                "Choose it to compare the groups. A plan made now is blind only if nobody has looked at them."
            )
            yield Notice("unused_outcomes", message, role, columns=tuple(outcome.columns))
            return
