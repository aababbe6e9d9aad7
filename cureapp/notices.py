"""What cureapp says when it cannot answer, and when an answer needs care."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

from cureapp.formatting import listing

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

    With `key`, the plan key that would mend it, a page can word the way out by its own widgets. A cause that names a
    patient comes with an `anonymous_cause`, for reports.
    """

    def __init__(
        self,
        cause: str,
        way_out: str = "",
        *,
        key: str = "",
        group: Role | None = None,
        columns: Iterable[str] = (),
        anonymous_cause: str = "",
    ) -> None:
        super().__init__(f"{cause} {way_out}".rstrip())
        self.cause = cause
        self.anonymous_cause = anonymous_cause or cause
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


class Ambiguity(Refusal):
    """A file that can be read in more than one way. The dashboard asks; `key` settles it in a plan."""

    def __init__(self, question: str, file: str, key: str, answers: dict[str, str]) -> None:
        settings = listing((f'{key} = "{value}" ({meaning})' for value, meaning in answers.items()), joint="or")
        super().__init__(question, f"In the plan, beside this file's name, set {settings}.", key=key)
        self.file = file
        self.answers = answers

    def __reduce__(self) -> tuple[object, ...]:
        """What pickle rebuilds it from. A worker process that cannot hand back its error hangs its pool."""
        return type(self), (self.cause, self.file, self.key, self.answers), vars(self)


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
    is_a_guess: bool = False  # at what the data mean, so that a user who knows better can accept it


def _guess(gravity: Gravity, title: str) -> Kind:
    return Kind(gravity, title, is_a_guess=True)


# Gravest first.
KINDS = {
    "recomputed_differs": Kind(Gravity.PROBLEM, "A second program gives another number", "recomputation"),
    "infeasible": Kind(Gravity.PROBLEM, "The groups cannot be balanced", "overlap"),
    "time_scale": _guess(Gravity.PROBLEM, "A group's times may be in another unit"),
    "censored_excluded": Kind(Gravity.PROBLEM, "Every censored patient is left out"),
    "no_follow_up": Kind(Gravity.PROBLEM, "The groups are compared at time zero", "tail"),
    "nobody_left": Kind(Gravity.PROBLEM, "Some kinds of patient were not followed this long", "censoring"),
    "repeated_rows": _guess(Gravity.PROBLEM, "Some patients seem to have several rows"),
    "events_excluded": Kind(Gravity.PROBLEM, "Most patients with the event are left out"),
    "counted_rows": _guess(Gravity.PROBLEM, "Each row seems to stand for several patients"),
    "shared_patients": _guess(Gravity.PROBLEM, "Some patients seem to be in two groups"),
    "delayed_entry": _guess(Gravity.PROBLEM, "Patients seem to have come under observation late"),
    "mixed_units": _guess(Gravity.PROBLEM, "Two time columns seem to be in different units"),
    "events_at_zero": _guess(Gravity.PROBLEM, "Many events are at time zero"),
    "censored_at_zero": _guess(Gravity.PROBLEM, "Many patients are censored at time zero"),
    "unequal_bands": _guess(Gravity.PROBLEM, "Bands of the same name have different cuts"),
    "swapped_dates": _guess(Gravity.PROBLEM, "A spreadsheet seems to have swapped days and months"),
    "odd_values": _guess(Gravity.PROBLEM, "A value looks like a code for unknown"),
    "unrestricted_summary": _guess(Gravity.PROBLEM, "The restriction does not reach the published group"),
    "not_converged": Kind(Gravity.PROBLEM, "A calculation did not settle", "overlap"),
    "negative_weights": Kind(Gravity.PROBLEM, "Some weights are negative", "overlap"),
    "conflict": Kind(Gravity.CAUTION, "The two control groups disagree", "agreement"),
    "deaths_censored": _guess(Gravity.CAUTION, "Patients who died count as censored"),
    "low_ess": Kind(Gravity.CAUTION, "Few patients carry the answer", "sample_size"),
    "post_baseline": _guess(Gravity.CAUTION, "A covariate looks like an outcome"),
    "outside_range": Kind(Gravity.CAUTION, "Some patients have no counterpart", "overlap"),
    "shape_differs": Kind(Gravity.CAUTION, "The averages match, but the patients do not", "overlap"),
    "zero_weights": Kind(Gravity.CAUTION, "Many patients get no weight", "overlap"),
    "residual_imbalance": Kind(Gravity.CAUTION, "The groups still differ after weighting", "overlap"),
    "thin_tail": Kind(Gravity.CAUTION, "Few patients are left at the end of the curve", "tail"),
    "unequal_horizons": Kind(Gravity.CAUTION, "The groups are read at different times", "tail"),
    "few_events": Kind(Gravity.CAUTION, "There are very few events", "tail"),
    "outside_unit_interval": Kind(Gravity.CAUTION, "An estimate fell outside 0% to 100%", "stability"),
    "unstable_model": Kind(Gravity.CAUTION, "A cure model is unstable", "stability"),
    "bootstrap_failures": Kind(Gravity.CAUTION, "Some resamples gave no answer", "overlap"),
    "imputation_failures": Kind(Gravity.CAUTION, "Some completed data sets gave no answer", "overlap"),
    "few_resamples": Kind(Gravity.CAUTION, "There are too few resamples", "intervals"),
    "dependent_censoring": Kind(Gravity.CAUTION, "Those who left follow-up differ from those who stayed", "censoring"),
    "many_excluded": Kind(Gravity.CAUTION, "Many patients were left out", "missing_data"),
    "censored_values": _guess(Gravity.CAUTION, "Several values count as censored"),
    "conflicting_status": _guess(Gravity.CAUTION, "Some patients have the event's time but not the event"),
    "late_events": _guess(Gravity.CAUTION, "Some events come long after the last contact"),
    "outside_analysis_set": _guess(Gravity.CAUTION, "Some rows are outside the analysis set"),
    "extreme_value": _guess(Gravity.CAUTION, "One value lies far from all the others"),
    "unequal_endpoints": _guess(Gravity.CAUTION, "The groups count different kinds of event"),
    "unmatched": Kind(Gravity.CAUTION, "Some patients have no baseline row"),
    "summary_size": _guess(Gravity.CAUTION, "The published table and its outcomes differ in size"),
    "rough_reconstruction": Kind(Gravity.CAUTION, "The rebuilt curve is rough"),
    "tied_median": Kind(Gravity.CAUTION, "A published median is a poor target"),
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
