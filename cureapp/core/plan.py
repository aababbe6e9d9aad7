"""The plan: the one, frozen configuration of an analysis, and its TOML form.

A group is one table in TOML, and here one type for each job: its file, its cleaning, its rows and its outcome.
"""

import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from cureapp.core.formatting import Unit, listing, nearest, quoted
from cureapp.core.problems import Refusal, Role
from cureapp.core.text import decoded
from cureapp.core.validation import validated

Value = bool | int | float | str
NotNegative = Annotated[float, Field(ge=0)]
Remark = Annotated[str, Field(max_length=2000)]
Start = Literal["landmark", "entry"]
MOST_FURTHER_EVENTS = 10
# A group's keys that only describe it.
GROUP_WORDS = ("label", "source", "entered")

MAX_ENDPOINTS = 10
MAX_SUBGROUP_COLUMNS = 10
MAX_SUBGROUPS = 40

Horizon = Literal["supported", "common", "last"] | Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Causes = Annotated[list[Name], Field(min_length=1, max_length=1 + MOST_FURTHER_EVENTS)]

PLAN_VERSION = 4
# A written plan states these even at their defaults, so that it keeps its numbers if a default changes.
SPELLED_OUT = {
    "shapes": "balance",
    "missing": "balance",
    "horizon": "estimate",
    "censoring": "estimate",
    "interval": "bootstrap",
}
MAX_RUNS = 100_000
UNNAMED = "main endpoint"

ROLES: tuple[Role, ...] = ("control", "trial", "concurrent")
LABELS = {"control": "Historical controls", "trial": "Trial", "concurrent": "Randomised controls"}
Refit = Literal["patient", "covariate", "horizon", "missing"]
RateEstimator = Literal["km", "pseudo", "model"]
Censoring = Literal["plain", "weighted"]
IntervalName = Literal["score", "percentile"]
# What `[accepted]` can name, in the order in which the questions are asked.
QUESTION_CODES = (
    "hidden_rows",
    "guessed_outcome",
    "repeated_rows",
    "counted_rows",
    "reversed_status",
    "censored_excluded",
    "mismatched_outcome",
    "good_event",
    "mixed_units",
    "swapped_dates",
    "odd_values",
    "events_excluded",
    "events_at_zero",
    "censored_at_zero",
    "censored_values",
    "conflicting_status",
    "deaths_censored",
    "late_events",
    "unequal_endpoints",
    "delayed_entry",
    "time_scale",
    "shared_patients",
    "outside_analysis_set",
    "summary_size",
    "unrestricted_summary",
    "post_baseline",
    "unequal_bands",
    "extreme_value",
    "unchosen_confounder",
)


class Keys(BaseModel):
    """A table of a plan. It is frozen, and refuses unknown keys and wrong types."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def part_of(cls, whole: "Keys") -> Self:
        """The keys of `whole` that this type has."""
        return cls(**{key: getattr(whole, key) for key in cls.model_fields})


class FileSpec(Keys):
    """A table, and how to read it where the file does not tell."""

    file: str | None = None
    sheet: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n\w]$')] | None = None
    encoding: str | None = None
    header_row: Annotated[int, Field(ge=0, le=1000)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    swap_dates: bool = False
    hidden_rows: Literal["read", "skip"] | None = None


class Join(FileSpec):
    file: str
    on: str


class Bands(Keys):
    """Ranges of a number, each with a label. A number at a cut goes in the lower band."""

    cuts: Annotated[list[float], Field(min_length=1, max_length=49)]
    labels: list[str]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cuts != sorted(set(self.cuts)):
            raise ValueError("the cuts must rise")
        distinct = {label.strip().casefold() for label in self.labels} - {""}
        if not len(distinct) == len(self.labels) == len(self.cuts) + 1:
            raise ValueError(f"these cuts make {len(self.cuts) + 1} bands, and each needs a label of its own")
        return self


class Cleaning(Keys):
    """The steps that turn a file's table into one row a patient, in the other group's names and units."""

    id: str | None = None
    rename: dict[str, str] = {}
    join: Join | None = None
    merge_rows: bool | Literal["visits"] = False
    count: str | None = None
    recode: dict[str, dict[str, Value]] = {}
    scale: dict[str, Annotated[float, Field(gt=0)]] = {}
    bands: dict[str, Bands] = {}

    @model_validator(mode="after")
    def _counted_rows_name_nobody(self) -> Self:
        if self.count and (self.id or self.join or self.merge_rows):
            raise ValueError("a row that stands for a count of patients cannot have an id, be in a join or be merged")
        return self


class Range(Keys):
    """Limits on a column, ends included. Dates are for a column of dates."""

    min: float | date | None = None
    max: float | date | None = None

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if {type(self.min), type(self.max)} == {float, date}:
            raise ValueError("a range runs between two numbers or two dates, and cannot have one of each")
        return self


class Without(Keys):
    """Leaves out the patients with these values, such as one ID, and keeps all others."""

    without: list[Value]


def _kind_of_table(condition: object) -> str:
    """So that a fault is explained by the kind that was meant, and not by the other."""
    leaves_out = "without" in condition if isinstance(condition, dict) else isinstance(condition, Without)
    return "Without" if leaves_out else "Range"


_Table = Annotated[Annotated[Range, Tag("Range")] | Annotated[Without, Tag("Without")], Discriminator(_kind_of_table)]
Condition = Value | date | list[Value | date] | _Table


class Membership(Keys):
    """What a group is called, where it comes from, and which rows are in it."""

    label: str | None = None
    source: Remark | None = None
    entered: Remark | None = None
    where: dict[str, Condition] = {}
    endpoint_by: str | None = None  # the column in `where` that chooses one of each patient's rows, and not patients
    leave_out_shared: bool = False


class EventKeys(Keys):
    """What an entry of `also` may set: who had an event, and when."""

    time: str | None = None
    end_date: str | None = None
    event_time: str | None = None
    event_date: str | None = None
    event: str | None = None
    event_values: list[Value] | None = None

    @property
    def event_name(self) -> str:
        """The column that says who had it; empty while none is chosen."""
        return self.event or self.event_date or self.event_time or ""

    @property
    def values_meaning_event(self) -> list[Value]:
        return self.event_values or ["1"]


class OutcomeKeys(EventKeys):
    """A group's own event, with the keys that its further events share."""

    start_date: str | None = None
    time_unit: Unit | None = None
    also: Annotated[list[EventKeys], Field(max_length=MOST_FURTHER_EVENTS)] = []
    late_events: Literal["count", "censor"] | None = None


class Outcome(OutcomeKeys):
    """All that is needed to read a time and an event from a table. A whole endpoint is one, and so is each part."""

    @property
    def parts(self) -> list["Outcome"]:
        """Each kind of event as an outcome of its own, the main one first."""
        main = self.model_copy(update={"also": []})
        parts = [main]
        for further in self.also:
            ends = {"time": further.time or self.time, "end_date": further.end_date or self.end_date}
            parts.append(main.model_copy(update=further.model_dump() | ends))
        return parts

    @property
    def censors_late_events(self) -> bool:
        """By default, those of a composite endpoint: its other parts say that the patient was no longer followed."""
        return self.late_events == "censor" or (self.late_events is None and bool(self.also))

    @property
    def time_columns(self) -> list[str]:
        return _distinct(name for part in self.parts for name in (part.time, part.event_time))

    @property
    def date_columns(self) -> list[str]:
        ends = [name for part in self.parts for name in (part.end_date, part.event_date)]
        return _distinct([self.start_date, *ends])

    @property
    def end_columns(self) -> list[str]:
        """The times or dates at which follow-up can end."""
        return [name for name in (*self.time_columns, *self.date_columns) if name != self.start_date]

    @property
    def status_columns(self) -> list[str]:
        return _distinct(part.event for part in self.parts)

    @property
    def columns(self) -> list[str]:
        return _distinct([*self.time_columns, *self.date_columns, *self.status_columns])


class Summary(Keys):
    """A baseline table: a published one, or that of the patients whom a trial plans to enrol."""

    n: Annotated[int, Field(ge=1, le=10**9)]
    planned: bool = False
    means: dict[str, float] = {}
    sds: dict[str, NotNegative] = {}
    medians: dict[str, float] = {}
    shares: dict[str, dict[str, Annotated[float, Field(ge=0, le=1)]]] = {}


TimeAndCount = Annotated[list[NotNegative], Field(min_length=2, max_length=2)]


class PublishedCurve(Keys):
    """Points read off a published figure. The columns need naming only if the file does not tell them."""

    time: str | None = None
    survival: str | None = None
    at_risk: Annotated[list[TimeAndCount], Field(max_length=200)] = []
    events: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _whole_patients(self) -> Self:
        for time, patients in self.at_risk:
            if patients % 1:
                raise ValueError(f"the number at risk at time {time:g} is {patients:g}, which is not a whole number")
        return self


# The columns of the table that a published curve becomes.
REBUILT_TIME = "Reconstructed time"
REBUILT_EVENT = "Reconstructed event"


class Group(OutcomeKeys, Cleaning, Membership, FileSpec):
    """The keys of `[control]`, `[trial]` or `[concurrent]`."""

    guessed: bool = False  # cureapp chose its outcome, and nobody has confirmed that yet
    landmark: NotNegative | Annotated[str, Field(min_length=1)] | None = None
    entry: Annotated[str, Field(min_length=1)] | None = None
    summary: Summary | None = None
    curve: PublishedCurve | None = None

    @model_validator(mode="after")
    def _a_curve_has_no_patients(self) -> Self:
        if not self.curve:
            return self
        if not (self.summary and self.file):
            raise ValueError("a curve needs a file of points, and a summary that gives n")
        allowed = {*FileSpec.model_fields, *GROUP_WORDS, "guessed", "time_unit", "summary", "curve"}
        others = self.model_dump(exclude=allowed, exclude_defaults=True)
        if others:
            raise ValueError(f"the file holds a curve's points and no patients, so {listing(others)} cannot be set")
        return self

    @model_validator(mode="after")
    def _planned_patients_have_no_outcomes(self) -> Self:
        if self.summary and self.summary.planned and self.file:
            raise ValueError("planned patients have no file yet. Remove the summary once they have")
        return self

    def has_the_table_of(self, other: "Group") -> bool:
        return (self.file, self.sheet) == (other.file, other.sheet)

    def has_the_rows_of(self, other: "Group") -> bool:
        """Whether nothing tells the two groups' rows apart yet."""
        return self.has_the_table_of(other) and self.where == other.where

    @property
    def start_columns(self) -> list[str]:
        """Those that give each patient a landmark or an entry of their own."""
        return _distinct([self.landmark if isinstance(self.landmark, str) else None, self.entry])

    @property
    def file_spec(self) -> FileSpec:
        return FileSpec.part_of(self)

    @property
    def cleaning(self) -> Cleaning:
        return Cleaning.part_of(self)

    @property
    def outcome(self) -> Outcome:
        if self.curve:
            return Outcome(time=REBUILT_TIME, event=REBUILT_EVENT, time_unit=self.time_unit)
        return Outcome.part_of(self)


def in_reading_order(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A group's keys as a plan is written: the file, its cleaning, its rows, then the times before the event."""
    cleaning = [key for key in Cleaning.model_fields if key != "id"]
    times = ["time", "start_date", "end_date", "event_time", "event_date", "time_unit"]
    order = [
        *FileSpec.model_fields,
        *GROUP_WORDS,
        *cleaning,
        "where",
        "id",
        "leave_out_shared",
        *times,
        *Group.model_fields,
    ]
    return {key: keys[key] for key in sorted(keys, key=order.index)}


def _distinct(names: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(name for name in names if name))


class EndpointKeys(OutcomeKeys):
    """What an endpoint sets for every group, or for one."""

    where: dict[str, Condition] = Field(default={})


class Endpoint(EndpointKeys):
    """An entry of `[[endpoints]]`."""

    name: Name
    event_is_good: bool | None = None
    horizon: Horizon | None = None
    causes: Causes | None = None  # for when it is made the main endpoint
    control: EndpointKeys | None = None
    trial: EndpointKeys | None = None
    concurrent: EndpointKeys | None = None

    def outcome_keys(self, role: Role) -> dict[str, Any]:
        """The outcome keys that it gives for this group."""
        keys: dict[str, Any] = {}
        for table in self._tables(role):
            keys |= table.model_dump(include=set(OutcomeKeys.model_fields), exclude_defaults=True)
        return keys

    def conditions(self, role: Role) -> dict[str, Condition]:
        return {name: condition for table in self._tables(role) for name, condition in table.where.items()}

    def swapped(self) -> Self:
        """The same endpoint, for a plan whose two groups have changed places."""
        return self.model_copy(update={"control": self.trial, "trial": self.control})

    def _tables(self, role: Role) -> list[EndpointKeys]:
        own = getattr(self, role)
        if role == "concurrent":  # they are the trial's patients too
            own = own or self.trial
        return [self, own] if own else [self]


class Subgroups(Keys):
    by: Annotated[list[Name], Field(max_length=MAX_SUBGROUP_COLUMNS)] = Field(default=[])
    cuts: dict[str, Annotated[list[float], Field(min_length=1, max_length=MAX_SUBGROUPS - 1)]] = Field(default={})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct("by", self.by)
        for name, cuts in self.cuts.items():
            if name not in self.by:
                raise ValueError(f'cuts names "{name}", which is not in by. Add it there')
            if cuts != sorted(set(cuts)):
                raise ValueError(f'the cuts of "{name}" must rise')
        return self


def require_distinct(what: str, names: list[str]) -> None:
    keys = [name.strip().casefold() for name in names]
    repeated = {key: name for key, name in zip(keys, names, strict=True) if keys.count(key) > 1}
    if repeated:
        raise ValueError(f"{what} holds {quoted(repeated.values())} more than once. Give each a name of its own")


class Balance(Keys):
    covariates: list[str]
    categorical: list[str] = Field(default=[])
    variances: list[str] = Field(default=[])
    shapes: Literal["auto"] | list[str] = "auto"
    missing: Literal["exclude", "impute"] = "impute"
    imputations: Annotated[int, Field(ge=2, le=200)] | None = None  # by default, as many as the gaps need
    target: Literal["trial", "control"] = "trial"
    distance: Literal["entropy", "linear", "logit"] = "entropy"
    bounds: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    tolerance: NotNegative | dict[str, NotNegative] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.distance == "logit") != (self.bounds is not None):
            raise ValueError('distance = "logit" and bounds = [low, high] go together')
        if self.bounds and not 0 <= self.bounds[0] < 1 < self.bounds[1] <= 1e6:
            raise ValueError(
                "bounds are multiples of an equal weight: the least from 0 to under 1, and the greatest above 1 and "
                "at most 1,000,000"
            )
        if self.distance != "entropy" and any(map(self.tolerance_of, self.covariates)):
            raise ValueError('a tolerance needs distance = "entropy"')
        repeated = {name for name in self.covariates if self.covariates.count(name) > 1}
        if repeated:
            raise ValueError(f"covariates lists {listing(sorted(repeated))} more than once")
        self._require_covariates("categorical", self.categorical)
        self._require_covariates("variances", self.variances)
        self._require_covariates("shapes", self.named_shapes)
        if isinstance(self.tolerance, dict):
            self._require_covariates("tolerance", self.tolerance)
        return self

    def _require_covariates(self, key: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.covariates:
                hint = nearest(name, self.covariates) if self.covariates else "Add it there"
                raise ValueError(f'{key} names "{name}", which is not among the covariates. {hint}')

    @property
    def named_shapes(self) -> list[str]:
        """The covariates whose shape is matched. There are none while "auto" has yet to choose."""
        return [] if self.shapes == "auto" else self.shapes

    def tolerance_of(self, covariate: str) -> float:
        return self.tolerance.get(covariate, 0.0) if isinstance(self.tolerance, dict) else self.tolerance

    def tolerances_with(self, covariate: str, tolerance: float) -> float | dict[str, float]:
        """`tolerance` with this one changed, as one number if they are then all the same."""
        each = {name: self.tolerance_of(name) for name in self.covariates} | {covariate: tolerance}
        if set(each.values()) == {tolerance}:
            return tolerance
        return {name: value for name, value in each.items() if value}


class Primary(Keys):
    method: str = "maic"
    estimator: RateEstimator | None = None


class Estimate(Keys):
    methods: Annotated[list[str], Field(min_length=1)] | None = None
    primary: Primary | None = None
    horizon: Horizon = "supported"
    times: Annotated[list[NotNegative], Field(max_length=20)] = Field(default=[])
    pseudo_values: Literal["source", "pooled"] = "source"
    censoring: Literal["auto", Censoring] = "auto"
    outcome_penalty: Annotated[float, Field(ge=0, le=1e6)] = 0.16
    outcome_models: Annotated[list[Literal["logistic", "mixture", "promotion"]], Field(min_length=1)] = Field(
        default=["logistic"]
    )


class Bootstrap(Keys):
    runs: Annotated[int, Field(ge=0, le=MAX_RUNS)] = 2000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    level: Annotated[float, Field(gt=0, le=0.9999)] = 0.95
    scheme: Literal["full", "paper"] = "full"
    interval: IntervalName = "score"


class Borrowing(Keys):
    weight: Annotated[float, Field(ge=0, le=1)] = 0.5
    max_patients: NotNegative | None = None


class Sensitivity(Keys):
    analyses: list[Refit] = Field(default=[])


class Figures(Keys):
    follow_up: Literal["shared", "all"] = "shared"


class Statement(Keys):
    answer: bool | None = None
    note: Remark = ""


class Comparability(Keys):
    """What the data cannot show. True is the reassuring answer."""

    eligibility: Statement = Statement()
    time_zero: Statement = Statement()
    era: Statement = Statement()
    endpoint: Statement = Statement()
    other_care: Statement = Statement()
    prespecified: Statement = Statement()


class Answered(Keys):
    """The record of a question that was answered by a change to the plan. It changes no number itself."""

    code: str
    question: Remark
    answer: Remark
    keys: dict[str, Any] = Field(default={})  # those that it set


class AnalysisPlan(Keys):
    """The record of the choices as they were before the trial had outcomes. It changes no number itself."""

    made: date
    choices: dict[str, Any]  # by section and key, as in "estimate.horizon"
    rate_to_beat: Annotated[float, Field(ge=0, le=1)] | None = None
    had_outcomes: bool = False  # the trial's file seemed to hold some, which the plan did not read


class Plan(Keys):
    """Every choice in an analysis. Make one with `from_toml` or `from_dict`, and vary it with `changed`."""

    version: Annotated[int, Field(ge=1, le=PLAN_VERSION)]  # of the file that it was read from
    title: str | None = None
    endpoint: str | None = None
    event_is_good: bool | None = None
    causes: Causes | None = None
    time_unit: Unit | None = None
    control: Group
    trial: Group
    concurrent: Group | None = None
    borrowing: Borrowing = Borrowing()
    restrict: dict[str, Condition] = Field(default={})
    balance: Balance
    estimate: Estimate = Estimate()
    bootstrap: Bootstrap = Bootstrap()
    sensitivity: Sensitivity = Sensitivity()
    endpoints: Annotated[list[Endpoint], Field(max_length=MAX_ENDPOINTS)] = Field(default=[])
    subgroups: Subgroups = Subgroups()
    figures: Figures = Figures()
    comparability: Comparability = Comparability()
    accepted: dict[str, Remark] = Field(default={})
    answered: list[Answered] = Field(default=[])
    analysis_plan: AnalysisPlan | None = None

    @model_validator(mode="after")
    def _borrows_for_its_own_controls(self) -> Self:
        if self.concurrent and self.concurrent.summary:
            raise ValueError("[concurrent] needs patients, and cannot have a summary")
        if self.concurrent and self.target != "trial":
            raise ValueError('with [concurrent] the answer is about the randomised patients, so target must be "trial"')
        if not self.concurrent and self.borrowing != Borrowing():
            raise ValueError("[borrowing] needs the trial's own controls, under [concurrent]")
        return self

    @model_validator(mode="after")
    def _plans_a_single_arm(self) -> Self:
        if self.control.summary and self.control.summary.planned:
            raise ValueError("only the trial's patients can be planned")
        if self.concurrent and self.is_for_planned_patients:
            raise ValueError("a rate to beat is for a single arm, so planned patients cannot have [concurrent]")
        return self

    @model_validator(mode="after")
    def _tells_its_outcomes_apart(self) -> Self:
        require_distinct("the list of causes", self.causes or [])
        require_distinct("the list of endpoints", [self.endpoint_name, *(each.name for each in self.endpoints)])
        return self

    @model_validator(mode="after")
    def _accepts_only_questions(self) -> Self:
        for code, reason in self.accepted.items():
            if code not in QUESTION_CODES:
                rule = "A warning about the numbers cannot be accepted."
                raise ValueError(
                    f'[accepted] names "{code}", which is no question. {rule} {nearest(code, QUESTION_CODES)}'
                )
            if not reason.strip():
                raise ValueError(f'[accepted] gives no reason for "{code}". The report needs one')
        return self

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        version = content.get("version")
        if isinstance(version, int) and version > PLAN_VERSION:
            cause = f"This plan has version {version}, so a newer release of cureapp wrote it."
            raise Refusal(cause, f"This release reads up to version {PLAN_VERSION}; upgrade to open it.")
        return validated(cls, content, "plan")

    @classmethod
    def from_toml(cls, text: str | bytes) -> Self:
        try:
            if isinstance(text, bytes):
                text, _ = decoded(text)
            content = tomllib.loads(text)
        except UnicodeError:
            raise Refusal("The plan is not UTF-8 text. Choose a .toml plan, saved as UTF-8.") from None
        except (ValueError, RecursionError) as error:
            raise Refusal(f"The plan is not valid TOML: {error}. Correct it in a text editor.") from None
        return cls.from_dict(content)

    def to_toml(self) -> str:
        """The plan in today's format, without what equals a default and need not be spelled out."""
        content = self.model_dump(exclude_none=True, exclude_defaults=True)
        content["version"] = PLAN_VERSION
        for key, section in SPELLED_OUT.items():
            content.setdefault(section, {})[key] = getattr(getattr(self, section), key)
        content = {key: content[key] for key in Plan.model_fields if key in content}
        for role in self.roles:
            content[role] = in_reading_order(content[role])
        if self.endpoints:
            content["endpoints"] = [{"name": each["name"]} | each for each in content["endpoints"]]
        return tomli_w.dumps(content)

    def with_defaults(self) -> dict[str, Any]:
        """Every key that applies to this plan, with its default where none was given."""
        content = self.model_dump(exclude_none=True, exclude=None if self.concurrent else {"borrowing"})
        return content | {"version": PLAN_VERSION}

    def reset(self, section: str, *keys: str) -> Self:
        """A copy with these keys of a section, or all of it, back at their defaults."""
        content = self.model_dump()
        content[section] = {key: value for key, value in content[section].items() if keys and key not in keys}
        return self.from_dict(content)

    def changed(self, **changes: Any) -> Self:
        """A checked copy. A dict changes keys within its section: `changed(bootstrap={"runs": 0})`."""
        content = self.model_dump()
        for key, value in changes.items():
            content[key] = {**(content.get(key) or {}), **value} if isinstance(value, dict) else value
        return self.from_dict(content)

    def with_covariates(self, covariates: list[str]) -> Self:
        """A copy that balances these covariates, keeping the settings of those that stay."""
        old = self.balance
        kept: dict[str, Any] = {"covariates": covariates}
        kept["categorical"] = [name for name in old.categorical if name in covariates]
        kept["variances"] = [name for name in old.variances if name in covariates]
        if old.shapes != "auto":
            kept["shapes"] = [name for name in old.shapes if name in covariates]
        if isinstance(old.tolerance, dict):
            kept["tolerance"] = {name: value for name, value in old.tolerance.items() if name in covariates}
        return self.changed(balance=kept)

    def without_covariate(self, name: str) -> Self:
        return self.with_covariates([other for other in self.balance.covariates if other != name])

    def with_restriction(self, name: str, condition: Condition | None) -> Self:
        """A copy with this restriction on a column, or with none if `condition` is None."""
        conditions = self.restrict | {name: condition}
        restrict = {column: each for column, each in conditions.items() if each is not None}
        return self.from_dict(self.model_dump() | {"restrict": restrict})

    def with_other_missing(self) -> Self:
        """A copy that imputes if this plan excludes, and the reverse."""
        return self.changed(balance={"missing": "impute" if self.balance.missing == "exclude" else "exclude"})

    def with_accepted(self, code: str, reason: str | None) -> Self:
        """A copy that accepts the data as they are for this reason, or asks again if `reason` is None."""
        reasons = self.accepted | {code: reason}
        accepted = {each: given for each, given in reasons.items() if given is not None}
        return self.from_dict(self.model_dump() | {"accepted": accepted})

    def swapped(self) -> Self:
        """A copy with the controls and the trial in each other's places. A published group stays the target."""
        content = self.model_dump()
        content["control"], content["trial"] = content["trial"], content["control"]
        content["endpoints"] = [endpoint.swapped() for endpoint in self.endpoints]
        if self.summary:
            content["balance"]["target"] = self.source
        return self.from_dict(content)

    def alone(self) -> Self:
        """A copy without the further endpoints and the subgroups."""
        return self.changed(endpoints=[], subgroups=Subgroups())

    def unworded(self) -> Self:
        """A copy with only that on which the main comparison's fits and resamples depend."""
        words: dict[str, Any] = {role: dict.fromkeys(GROUP_WORDS) | {"guessed": False} for role in self.roles}
        words["causes"] = self.causes and [str(number) for number in range(len(self.causes))]
        words |= {"title": None, "endpoint": None, "figures": Figures(), "comparability": Comparability()}
        words |= {"event_is_good": None, "answered": [], "analysis_plan": None}
        return self.alone().changed(borrowing=Borrowing(), **words).reset("accepted")

    def with_file_settings(self, file: str, **settings: object) -> Self:
        """A copy with these settings wherever it reads this file."""
        groups: dict[str, dict[str, object]] = {}
        for role in self.roles:
            group = self.group(role)
            groups[role] = dict(settings) if group.file == file else {}
            if group.join and group.join.file == file:
                groups[role]["join"] = group.join.model_dump() | settings
        return self.changed(**groups)

    @property
    def answers_in_force(self) -> list[Answered]:
        """The records of those answers that no later change has taken back."""
        content = self.model_dump()
        swapped = content | {"control": content["trial"], "trial": content["control"]}
        return [each for each in self.answered if _holds(content, each.keys) or _holds(swapped, each.keys)]

    def has_section(self, name: str) -> bool:
        """Whether this is a table of keys, as against a value or a list of conditions."""
        return isinstance(getattr(self, name), Keys)

    def group(self, role: Role) -> Group:
        return getattr(self, role)

    @property
    def roles(self) -> tuple[Role, ...]:
        """The groups that this plan has."""
        return tuple(role for role in ROLES if self.group(role))

    def label(self, role: Role) -> str:
        """The group's name, with its role if another has the same."""
        names = {each: self.group(each).label or LABELS[each] for each in (*self.roles, role)}
        twins = [name for name in names.values() if name.casefold() == names[role].casefold()]
        return f"{names[role]} ({LABELS[role].lower()})" if len(twins) > 1 else names[role]

    @property
    def endpoint_name(self) -> str:
        return self.endpoint or UNNAMED

    def shown(self, event_free: float) -> float:
        """A rate as sentences and figures give it: for a good event, the share who have had it."""
        return 1 - event_free if self.event_is_good else event_free

    @property
    def target_roles(self) -> tuple[Role, ...]:
        """The groups that are not weighted. Together they are the population that the source must resemble."""
        return tuple(role for role in self.roles if role != self.source)

    @property
    def target(self) -> Role:
        return self.balance.target

    @property
    def source(self) -> Role:
        return "control" if self.target == "trial" else "trial"

    @property
    def has_landmark(self) -> bool:
        return any(self.group(role).landmark is not None for role in self.roles)

    @property
    def has_entry(self) -> bool:
        return any(self.group(role).entry for role in self.roles)

    @property
    def summary(self) -> Summary | None:
        """The target's published figures, if they stand in for its patients."""
        return self.group(self.target).summary

    @property
    def is_for_planned_patients(self) -> bool:
        return bool(self.trial.summary and self.trial.summary.planned)

    @property
    def summary_word(self) -> str:
        """What sentences call the figures in `summary`."""
        return "planned" if self.is_for_planned_patients else "published"

    @property
    def outcome_roles(self) -> tuple[Role, ...]:
        """The groups for which an outcome is read. The target may leave out its file, or its whole outcome."""
        target = self.group(self.target)
        has_outcome = target.file is not None and target.outcome.columns
        return tuple(role for role in self.roles if role != self.target or has_outcome)

    @property
    def curve(self) -> PublishedCurve | None:
        """The target's published curve, if its outcomes are reconstructed."""
        return self.group(self.target).curve

    @property
    def file_specs(self) -> list[FileSpec]:
        """Every table that the plan reads."""
        tables = [table for group in map(self.group, self.roles) for table in (group, group.join)]
        return [table for table in tables if table and table.file is not None]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(str(spec.file) for spec in self.file_specs))


def _holds(whole: Any, part: Any) -> bool:
    """Whether the whole has every key and every item of the part, at any depth."""
    if isinstance(part, dict):
        return isinstance(whole, dict) and all(_holds(whole.get(key), each) for key, each in part.items())
    if isinstance(part, list):
        return isinstance(whole, list) and all(any(_holds(item, each) for item in whole) for each in part)
    return bool(whole == part)
