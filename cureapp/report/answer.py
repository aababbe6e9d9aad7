"""The answer in a clinician's words, the same on the page, in the terminal and in the report."""

import math

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.horizons import rounded_down
from cureapp.core.formatting import counted, exists, in_points, joined, limits_in_points, listing, percent
from cureapp.core.group_names import the_group
from cureapp.core.plan import Plan
from cureapp.core.problems import CheckName
from cureapp.core.result import Result
from cureapp.core.rows import BorrowingRow, CensoringRow, FlowRow, GroupRow, UncorrectedBorrowingRow, UncorrectedRow
from cureapp.data.drafting.event_names import leaves_out_death
from cureapp.data.restrictions import described, restrictions
from cureapp.data.vocabulary import words_of
from cureapp.report.before_the_outcomes import BEFORE_THE_OUTCOMES
from cureapp.report.fixed_choices import against_the_rate_to_beat, changes_since_planning, date_text
from cureapp.report.framing import Framing, Markup
from cureapp.report.names import clock_sentences, correction, horizon_text
from cureapp.report.section import is_cut_off
from cureapp.report.single_arm import SINGLE_ARM
from cureapp.report.small_control_arm import SMALL_CONTROL_ARM
from cureapp.review.kinds import is_passed_over
from cureapp.review.warnings.censoring import nobody_left
from cureapp.review.warnings.follow_up import is_nearly_a_cure, rests_on_a_few

# The first that applies is used.
FRAMINGS = [BEFORE_THE_OUTCOMES, SMALL_CONTROL_ARM, SINGLE_ARM]
UNMEASURED = (
    "Weighting corrects only for the covariates chosen. Whether the groups differ in anything else that matters "
    "(unmeasured confounding) cannot be checked from the data."
)
OTHER_WAYS_LEAD = "Not every reasonable choice shows this effect."
WORK_OF_CHECK: dict[CheckName, str] = {
    "stability": "leaving out each patient",
    "recomputation": "recomputing the answer with a second program",
}


def framing_of(result: Result) -> Framing:
    return next(framing for framing in FRAMINGS if framing.applies(result))


def title(result: Result) -> str:
    plan = result.plan
    name = plan.title or f"{plan.label('trial')} compared with {plan.label(framing_of(result).comparator)}"
    return f"Analysis plan: {name}" if result.is_before_the_outcomes else name


def question(result: Result) -> str:
    return framing_of(result).question(result)


def headline(result: Result, strong: Markup = str, plain: Markup = str) -> str:
    """The answer in a sentence or two. `strong` marks its figures and `plain` escapes users' text."""
    text = framing_of(result).headline(result, strong, plain)
    if is_passed_over(result) and result.has_estimate:
        return f"{strong('A question about the data is open, so this may be wrong.')} {text}"
    return text


def interpretation(result: Result) -> str:
    """What the interval lets one say, and what adjustment changed."""
    meaning = framing_of(result).interpretation(result)
    return joined(
        [
            _cut_off(result),
            meaning,
            _left_unadjusted(result),
            why_so_early(result),
            without_the_correction(result),
            deaths_left_out(result),
            against_the_rate_to_beat(result),
            _changed_since_planning(result),
        ]
    )


def _cut_off(result: Result) -> str:
    own = result.estimate(result.primary)
    if not is_cut_off(own):
        return ""
    found = percent(own.estimate)
    return f"The estimate came out as {found}, which no share can be, and was cut off at {percent(own.bounded)}."


def _changed_since_planning(result: Result) -> str:
    record = result.plan.analysis_plan
    changes = changes_since_planning(result)
    if not (record and changes) or result.is_before_the_outcomes:
        return ""
    return f"Changed since the analysis plan of {date_text(record.made)}: {listing(each.name for each in changes)}."


def _left_unadjusted(result: Result) -> str:
    names = result.columns_of("unchosen_confounder")
    return f"The groups also differ in {listing(names)}, for which nothing is adjusted." if names else ""


def why_so_early(result: Result) -> str:
    """Why the default horizon stops before the patients run out. Empty if it does not."""
    plan = result.plan
    capped = [row for row in result.rows(CensoringRow) if exists(row.capped_from)]
    if not capped or plan.estimate.horizon != "supported" or plan.estimate.censoring == "plain":
        return ""
    first = min(capped, key=lambda row: row.capped_from)
    horizon = result.estimate(result.primary).time
    if not math.isclose(rounded_down(first.capped_from, plan.time_unit), horizon, rel_tol=1e-6):
        return ""
    return f"A later time cannot be compared fairly. {nobody_left(plan, first)}"


def deaths_left_out(result: Result) -> str:
    """That the endpoint leaves out death, if its name or the data say so. Empty otherwise."""
    if result.notices("deaths_censored", "censored_values") and result.plan.event_is_good:
        return f"Those who died first count as censored, which overstates the share {words_of(result.plan).who}."
    if result.notices("deaths_censored"):
        return "Some patients who died count as censored, so this overstates the share who are alive and well."
    if leaves_out_death(result.plan):
        return "This endpoint leaves out death: anyone who died first counts as censored."
    return ""


def other_ways(result: Result) -> str:
    """Under which of the other methods and settings that were run the effect is not shown. Empty if under none."""
    ways = framing_of(result).other_ways(result)
    return f"The interval includes no effect {listing(ways)}." if ways else ""


def uncorrected_answer(result: Result) -> BorrowingRow | UncorrectedRow:
    """The headline's last difference as it would be without censoring weights."""
    borrowing = [row for row in result.rows(UncorrectedBorrowingRow) if row.analysis == "robust"]
    return borrowing[0] if borrowing else result.rows(UncorrectedRow)[0]


def without_the_correction(result: Result) -> str:
    """That the answer has censoring weights, and what it would be without. Empty if it has none."""
    if not (result.corrected and result.has_estimate):
        return ""
    rates = listing(percent(result.censoring_row(role).plain) for role in result.corrected)
    text = f"Without that, the {'rate' if len(result.corrected) == 1 else 'rates'} would be {rates}"
    plain = uncorrected_answer(result) if result.rows(UncorrectedRow) else None
    if plain and exists(plain.difference):
        text += f": a difference of {in_points(plain.difference)}"
    if plain and exists(plain.lower + plain.upper):
        text += f" ({limits_in_points(plain.lower, plain.upper)})"
    return f"{correction(result)} {text}."


def curves_lead(result: Result) -> str:
    """What the survival curves show."""
    if not result.is_adjusted:
        return f"Each curve is the share of patients {words_of(result.plan).who}. Nothing is adjusted for yet."
    if not result.has_estimate:
        return headline(result)
    return framing_of(result).weighted_curve(result)


def support(result: Result) -> str:
    """How many patients the answer rests on."""
    plan = result.plan
    at_risk = [f"{result.estimate(key).at_risk:,} in {the_group(plan, key.group)}" for key in result.main_keys]
    said = [
        restriction(result),
        clock_sentences(plan, result.cohort, result.rows(FlowRow)),
        filled_in(plan, result.cohort),
        late_events(result),
        f"Still at risk (followed, and {words_of(plan).at_risk}) at {horizon_text(result)}: {listing(at_risk)}.",
    ]
    lent = result.evidence.get(plan.source)
    if lent and lent.worth < result.estimate(result.primary).worth:
        said.append(f"History may lend at most {lent.worth:,.0f} patients' worth.")
    return joined(said)


def restriction(result: Result) -> str:
    """Which patients the analysis is restricted to, and how many that leaves. Empty if there is no restriction."""
    plan = result.plan
    groups_by_restriction: dict[str, list[str]] = {}
    for role, conditions in restrictions(plan).items():
        left = f"{_patients_left(result.group(role))} in {the_group(plan, role)}"
        groups_by_restriction.setdefault(described(conditions), []).append(left)
    said = [f"Only patients {whose} are analysed: {listing(left)}." for whose, left in groups_by_restriction.items()]
    return joined([*said, _left_out(result)])


def _left_out(result: Result) -> str:
    rows = [row for row in result.rows(FlowRow) if row.step == "without" and row.patients]
    count = sum(row.patients for row in rows)
    who = "One patient was" if count == 1 else f"{count:,} patients were"
    return f"{who} left out by their {listing(dict.fromkeys(row.reason for row in rows))}." if rows else ""


def _patients_left(row: GroupRow) -> str:
    if row.n == row.unrestricted:
        return f"all {row.n:,}"
    return f"{row.n:,} of the {row.unrestricted:,}" if row.unrestricted else f"{row.n:,}"


def filled_in(plan: Plan, cohort: Cohort) -> str:
    """For how many patients covariates were imputed. Empty if for none."""
    who = [
        f"{patients.imputed:,} of the {len(patients):,} patients in {the_group(plan, role)}"
        for role, patients in cohort.everyone.items()
        if patients.imputed
    ]
    return f"Gaps were filled in for {listing(who)}." if who else ""


def late_events(result: Result) -> str:
    """How many events are censored because they came long after follow-up had ended. Empty if none are."""
    counts = {role: patients.censored_late for role, patients in result.cohort.groups.items()}
    who = [f"{counted(count, 'patient')} in {the_group(result.plan, role)}" for role, count in counts.items() if count]
    if not who:
        return ""
    return (
        f"For {listing(who)}, an event came over a year after follow-up had ended. It is not counted, since those who "
        "stayed well were not followed either."
    )


def verdict(result: Result) -> str:
    if result.checks.verdict == "problem":
        return framing_of(result).fragile(result)
    if result.checks.verdict == "caution":
        return "This result needs care. Report it together with the cautions found."
    if is_nearly_a_cure(result) and not (result.checks.plateau_confirmed or result.plan.event_is_good):
        return "No check found a problem, but the data do not quite show a cure."
    if rests_on_a_few(result):
        return "No check found a problem, but few patients are followed this long."
    return "No check found a problem."


def checks_not_run(result: Result) -> str:
    """Which of a report's checks the verdict does not rest on. Empty if it rests on all."""
    not_run = [WORK_OF_CHECK[check] for check in result.checks.not_run]
    if not not_run:
        return ""
    these = "that" if len(not_run) == 1 else "those"
    return f"Not yet checked: {listing(not_run)}. A report does {these} too, so its verdict can be graver."
