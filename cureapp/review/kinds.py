"""The kinds of question and warning, with their titles and their gravity, and why a figure can be missing."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from cureapp.core.plan import QUESTION_CODES
from cureapp.core.problems import CheckName, Notice
from cureapp.core.result import Result
from cureapp.core.rows import EndpointRow, RowStatus

STATUSES: dict[RowStatus, str] = {
    "ok": "",
    "infeasible": "the groups cannot be balanced",
    "not_converged": "the fit did not converge",
    "negative_weights": "some weights are negative",
    "no_outcomes": "the group has no outcomes",
    "no_events": "one group has no events while the other is followed",
    "not_resampled": "not resampled",
    "most_resamples_failed": "most resamples failed",
    "ratio_over_zero": "a control rate of 0% makes it unbounded",
    "no_resamples": "without resamples, it is not known what each rate is worth",
    "unequal_horizons": "the groups are read at different times",
    "too_many_missing": "too many values are missing",
    "past_follow_up": "the horizon is past these patients' follow-up",
    "no_weights": "the main method uses no weights",
    "tiny_weights": "the last patients at risk have almost no weight",
    "empty_risk_set": "for a while nobody is at risk",
    "disagrees": "the two programs disagree",
    "published": "its table has no covariates for each patient",
    "few_censored": "fewer than 10 patients left follow-up before the horizon",
    "no_covariates": "no covariate varies among these patients",
    "few_for_the_model": "too few patients left follow-up to tell how they differ in so many covariates",
    "not_comparable": "the groups do not record it alike",
    "too_few": "a group has fewer than 10 such patients",
    "unreadable": "it cannot be read from the files",
    "unanswered": "a question about it is open",
    "paper_bootstrap": "the paper's bootstrap ignores chance in the trial",
    "beyond_everyone": "no rate can be over 100%",
    "too_few_controls": "the controls are too few for any trial to show that gain",
}


class Gravity(IntEnum):
    PROBLEM = 0
    CAUTION = 1
    NOTE = 2


class Kind(NamedTuple):
    gravity: Gravity
    title: str
    check: CheckName = "data"  # where it counts in the checklist, and so in the verdict


def _question(title: str) -> Kind:
    """A question is a warning only once it is accepted, or passed over with `anyway`."""
    return Kind(Gravity.PROBLEM, title)


# Gravest first.
KINDS = {
    "recomputed_differs": Kind(Gravity.PROBLEM, "A second program gives another number", "recomputation"),
    "infeasible": Kind(Gravity.PROBLEM, "The groups cannot be balanced", "overlap"),
    "hidden_rows": _question("A workbook hides some rows"),
    "guessed_outcome": _question("The outcome is a guess"),
    "repeated_rows": _question("Some patients seem to have several rows"),
    "counted_rows": _question("Each row seems to stand for several patients"),
    "reversed_status": _question("The status may be the wrong way round"),
    "censored_excluded": _question("Every censored patient is left out"),
    "mismatched_outcome": _question("The time and the status seem to be of different endpoints"),
    "good_event": _question("The event may be a good one"),
    "mixed_units": _question("Two time columns seem to be in different units"),
    "swapped_dates": _question("A spreadsheet seems to have swapped days and months"),
    "odd_values": _question("A value looks like a code"),
    "events_excluded": _question("Patients with the event are left out"),
    "events_at_zero": _question("Many events are at time zero"),
    "censored_at_zero": _question("Many patients are censored at time zero"),
    "censored_values": _question("Several values count as censored"),
    "conflicting_status": _question("Some patients have the event's time but not the event"),
    "deaths_censored": _question("Patients who died count as censored"),
    "late_events": _question("Some events come long after the last contact"),
    "unequal_endpoints": _question("The groups count different kinds of event"),
    "delayed_entry": _question("Patients seem to have come under observation late"),
    "time_scale": _question("A group's times may be in another unit"),
    "shared_patients": _question("Some patients seem to be in two groups"),
    "outside_analysis_set": _question("Some rows are outside the analysis set"),
    "summary_size": _question("The published table and its outcomes differ in size"),
    "unrestricted_summary": _question("The restriction does not reach the published group"),
    "post_baseline": _question("A covariate looks like an outcome"),
    "unequal_bands": _question("Bands of the same name have different cuts"),
    "extreme_value": _question("One value lies far from all the others"),
    "unchosen_confounder": _question("The groups differ in something that is not adjusted for"),
    "no_follow_up": Kind(Gravity.PROBLEM, "The groups are compared at time zero", "tail"),
    "unseen_start": Kind(Gravity.PROBLEM, "Nobody was seen at the start of follow-up", "tail"),
    "nobody_left": Kind(Gravity.PROBLEM, "Some kinds of patient were not followed this long", "censoring"),
    "not_converged": Kind(Gravity.PROBLEM, "A calculation did not settle", "overlap"),
    "negative_weights": Kind(Gravity.PROBLEM, "Some weights are negative", "overlap"),
    "conflict": Kind(Gravity.CAUTION, "The two control groups disagree", "agreement"),
    "low_ess": Kind(Gravity.CAUTION, "Few patients carry the answer", "sample_size"),
    "outside_range": Kind(Gravity.CAUTION, "Some patients have no counterpart", "overlap"),
    "shape_differs": Kind(Gravity.CAUTION, "The averages match, but the patients do not", "overlap"),
    "zero_weights": Kind(Gravity.CAUTION, "Many patients get no weight", "overlap"),
    "residual_imbalance": Kind(Gravity.CAUTION, "The groups still differ after weighting", "overlap"),
    "thin_tail": Kind(Gravity.CAUTION, "Few patients hold up one end of the curve", "tail"),
    "unequal_horizons": Kind(Gravity.CAUTION, "The groups are read at different times", "tail"),
    "few_events": Kind(Gravity.CAUTION, "There are very few events", "tail"),
    "outside_unit_interval": Kind(Gravity.CAUTION, "An estimate fell outside 0% to 100%", "stability"),
    "unstable_model": Kind(Gravity.CAUTION, "A cure model is unstable", "stability"),
    "bootstrap_failures": Kind(Gravity.CAUTION, "Some resamples gave no answer", "overlap"),
    "imputation_failures": Kind(Gravity.CAUTION, "Some completed data sets gave no answer", "overlap"),
    "few_resamples": Kind(Gravity.CAUTION, "There are too few resamples", "intervals"),
    "dependent_censoring": Kind(Gravity.CAUTION, "Those who left follow-up differ from those who stayed", "censoring"),
    "uneven_entry": Kind(Gravity.CAUTION, "Some kinds of patient entered sooner than others", "censoring"),
    "many_excluded": Kind(Gravity.CAUTION, "Many patients were left out", "missing_data"),
    "unused_outcomes": Kind(Gravity.CAUTION, "The file seems to hold outcomes already"),
    "unmatched": Kind(Gravity.CAUTION, "Some patients have no baseline row"),
    "rough_reconstruction": Kind(Gravity.CAUTION, "The rebuilt curve is rough"),
    "tied_median": Kind(Gravity.CAUTION, "A median is a poor target"),
    "plateau_unconfirmed": Kind(Gravity.NOTE, "A cure is not confirmed", "plateau"),
}


def bears_on(notice: Notice, method: str, estimator: str) -> bool:
    """Whether the warning casts doubt on this estimate."""
    if KINDS[notice.code].gravity == Gravity.NOTE or notice.accepted:
        return False
    if notice.code == "outside_unit_interval" and estimator != "pseudo":
        return False
    if notice.code == "infeasible" and notice.method == "maic":
        return True  # if the averages cannot be matched, every method extrapolates
    return notice.method in (None, method)


def cautions(result: Result) -> list[Notice]:
    """The warnings that bear on the primary estimate and are not answered, gravest first."""
    primary = result.primary
    return [notice for notice in result.warnings if bears_on(notice, primary.method, primary.estimator)]


def title_of(notice: Notice) -> str:
    return KINDS[notice.code].title


def titles_of(notices: Iterable[Notice]) -> list[str]:
    """Each title once, as a sentence."""
    return list(dict.fromkeys(f"{title_of(notice)}." for notice in notices))


def gravest_first(notices: Iterable[Notice], primary_method: str) -> tuple[Notice, ...]:
    """The warnings in the order of `KINDS`, and within a kind the primary method's first."""
    codes = list(KINDS)
    return tuple(sorted(notices, key=lambda notice: (codes.index(notice.code), notice.method != primary_method)))


def is_passed_over(result: Result) -> bool:
    """Whether the result was made although a question is open."""
    of_endpoints = [code for row in result.rows(EndpointRow) for code in row.warnings.split()]
    codes = [*(notice.code for notice in result.warnings if not notice.accepted), *of_endpoints]
    return any(code in QUESTION_CODES for code in codes)
