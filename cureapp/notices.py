"""What cureapp says when it cannot answer, and when an answer needs care."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

Role = Literal["control", "trial", "concurrent"]
CheckName = Literal[
    "agreement",
    "data",
    "overlap",
    "sample_size",
    "plateau",
    "tail",
    "censoring",
    "missing_data",
    "stability",
    "intervals",
    "recomputation",
    "comparability",
]


class Refusal(ValueError):
    """Input that cannot be analysed: its cause and the way out.

    With `key`, the plan key that would mend it, a page can word the way out by its own widgets.
    It names rows, and never patients.
    """

    def __init__(
        self,
        cause: str,
        way_out: str = "",
        *,
        key: str = "",
        group: Role | None = None,
        columns: Iterable[str] = (),
    ) -> None:
        super().__init__(f"{cause} {way_out}".rstrip())
        self.cause = cause
        self.way_out = way_out
        self.key = key
        self.group = group
        self.columns = tuple(columns)


class InvalidValue(Refusal):
    """A value that its key cannot take. `rule` completes "It must be"."""

    rule = ""


class Inconsistent(Refusal):
    """Keys that cannot go together. `fault` says why, without their place in the plan."""

    fault = ""


@contextmanager
def concerning(group: Role | None = None, column: str | None = None) -> Iterator[None]:
    """Marks any refusal from within as being about this group or this column."""
    try:
        yield
    except Refusal as refusal:
        refusal.group = refusal.group or group
        refusal.columns = (column,) if column else refusal.columns
        raise


class Gravity(IntEnum):
    PROBLEM = 0
    CAUTION = 1
    NOTE = 2


class Kind(NamedTuple):
    gravity: Gravity
    title: str
    check: CheckName = "data"  # where it counts in the checklist, and so in the verdict
    is_a_question: bool = False  # about what the data mean: see `questions.py`


def _question(title: str) -> Kind:
    """A question is a warning only once it is accepted, or passed over with `anyway`."""
    return Kind(Gravity.PROBLEM, title, is_a_question=True)


SHARED_RANGE = "to the range that they share"  # advice for which a page has a button
# Gravest first. Questions are asked in this order.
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


@dataclass(frozen=True)
class Notice:
    """A warning: what was seen, why it matters and what to try."""

    code: str
    message: str
    group: Role | None = None
    method: str | None = None
    columns: tuple[str, ...] | None = None
    in_a_plan: str = ""  # how the message ends, if it names plan keys
    accepted: str | None = None  # the user's reason, if they have answered it

    @property
    def without_keys(self) -> str:
        return self.message.removesuffix(self.in_a_plan).rstrip()

    @property
    def gravity(self) -> Gravity:
        return KINDS[self.code].gravity

    @property
    def title(self) -> str:
        return KINDS[self.code].title


def bears_on(notice: Notice, method: str, estimator: str) -> bool:
    """Whether the warning casts doubt on this estimate."""
    if notice.gravity == Gravity.NOTE or notice.accepted:
        return False
    if notice.code == "outside_unit_interval" and estimator != "pseudo":
        return False
    if notice.code == "infeasible" and notice.method == "maic":
        return True  # if the averages cannot be matched, every method extrapolates
    return notice.method in (None, method)
