"""The plan: the one, frozen configuration of an analysis, and its TOML form."""

import re
import tomllib
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, model_validator

from cureapp.formatting import listing, nearest
from cureapp.notices import Refusal, Role
from cureapp.validation import validated

# The defaults that depend on a plan's version. They are filled in on loading, and nothing else asks for the version.
VERSION_DEFAULTS: dict[int, dict[str, dict[str, str]]] = {
    1: {"estimate": {"horizon": "common"}, "bootstrap": {"interval": "percentile"}},
    2: {"estimate": {"horizon": "supported"}, "bootstrap": {"interval": "score"}},
}
PLAN_VERSION = max(VERSION_DEFAULTS)
MAX_RUNS = 100_000
DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}

ROLES: tuple[Role, ...] = ("control", "trial", "concurrent")
LABELS = {"control": "Historical controls", "trial": "Trial", "concurrent": "Randomised controls"}
Unit = Literal["days", "weeks", "months", "years"]
Refit = Literal["patient", "covariate", "horizon", "missing"]
Value = bool | int | float | str
NotNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False)


class Range(Section):
    """Ends included. Dates are for a column of dates."""

    min: float | date | None = None
    max: float | date | None = None


Condition = Value | list[Value] | Range


class FileSpec(Section):
    """A table, and how to read it where the file does not tell."""

    file: str | None = None
    sheet: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n\w]$')] | None = None
    encoding: str | None = None
    header_row: Annotated[int, Field(ge=0, le=1000)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    swap_dates: bool = False


class Join(FileSpec):
    file: str
    on: str


class Summary(Section):
    """A published baseline table."""

    n: Annotated[int, Field(ge=1, le=10**9)]
    means: dict[str, float] = {}
    sds: dict[str, NotNegative] = {}
    medians: dict[str, float] = {}
    shares: dict[str, dict[str, Annotated[float, Field(ge=0, le=1)]]] = {}


class Curve(Section):
    """Points read off a published figure. By default the columns are the file's first and second."""

    time: str | None = None
    survival: str | None = None
    at_risk: Annotated[
        list[Annotated[list[NotNegative], Field(min_length=2, max_length=2)]], Field(max_length=200)
    ] = []
    events: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _whole_patients(self) -> Self:
        for time, patients in self.at_risk:
            if patients % 1:
                raise ValueError(f"the number at risk at time {time:g} is {patients:g}, which is not a whole number")
        return self


class Bands(Section):
    """A number at a cut goes in the lower band."""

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


class Endpoint(Section):
    """One kind of event: who had it, and when."""

    time: str | None = None
    end_date: str | None = None
    event_time: str | None = None
    event_date: str | None = None
    event: str | None = None
    event_values: list[Value] | None = None


class Group(FileSpec):
    label: str | None = None
    rename: dict[str, str] = {}
    join: Join | None = None
    merge_rows: bool = False
    recode: dict[str, dict[str, Value]] = {}
    scale: dict[str, Annotated[float, Field(gt=0)]] = {}
    bands: dict[str, Bands] = {}
    where: dict[str, Condition] = {}
    id: str | None = None
    time: str | None = None
    start_date: str | None = None
    end_date: str | None = None
    event_time: str | None = None
    event_date: str | None = None
    time_unit: Unit | None = None
    event: str | None = None
    event_values: list[Value] | None = None
    also: Annotated[list[Endpoint], Field(max_length=10)] = []
    late_events: Literal["count", "censor"] = "count"
    summary: Summary | None = None
    curve: Curve | None = None

    @model_validator(mode="after")
    def _a_curve_has_no_patients(self) -> Self:
        if self.curve and not (self.summary and self.file):
            raise ValueError("a curve needs a file of points, and a summary that gives n")
        allowed = {*FileSpec.model_fields, "label", "time_unit", "summary", "curve"}
        if self.curve and (others := self.model_dump(exclude=allowed, exclude_defaults=True)):
            raise ValueError(f"the file holds a curve's points and no patients, so {listing(others)} cannot be set")
        return self


class Balance(Section):
    covariates: list[str]
    categorical: list[str] = []
    variances: list[str] = []
    missing: Literal["exclude", "impute"] = "exclude"
    imputations: Annotated[int, Field(ge=2, le=200)] = 20
    target: Literal["trial", "control"] = "trial"
    distance: Literal["entropy", "linear", "logit"] = "entropy"
    bounds: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    tolerance: NotNegative | dict[str, NotNegative] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.distance == "logit") != (self.bounds is not None):
            raise ValueError('distance = "logit" and bounds = [low, high] go together')
        if self.bounds and not 0 <= self.bounds[0] < 1 < self.bounds[1] <= 1e6:
            raise ValueError("bounds are multiples of the uniform weight, with 0 <= low < 1 < high <= 1e6")
        if self.distance != "entropy" and any(map(self.tolerance_of, self.covariates)):
            raise ValueError('a tolerance needs distance = "entropy"')
        if repeated := {name for name in self.covariates if self.covariates.count(name) > 1}:
            raise ValueError(f"covariates lists {listing(sorted(repeated))} more than once")
        by_covariate = list(self.tolerance) if isinstance(self.tolerance, dict) else []
        lists = {"categorical": self.categorical, "variances": self.variances, "tolerance": by_covariate}
        for key, names in lists.items():
            if stray := [name for name in names if name not in self.covariates]:
                hint = nearest(stray[0], self.covariates) if self.covariates else "Add it there"
                raise ValueError(f'{key} names "{stray[0]}", which is not among the covariates. {hint}')
        return self

    def tolerance_of(self, covariate: str) -> float:
        return self.tolerance.get(covariate, 0.0) if isinstance(self.tolerance, dict) else self.tolerance


class Primary(Section):
    method: str = "maic"
    estimator: Literal["km", "pseudo", "model"] | None = None


class Estimate(Section):
    methods: Annotated[list[str], Field(min_length=1)] | None = None
    primary: Primary | None = None
    horizon: Literal["supported", "common", "last"] | Annotated[float, Field(gt=0)]
    times: Annotated[list[NotNegative], Field(max_length=20)] = []
    pseudo_values: Literal["source", "pooled"] = "source"
    outcome_penalty: Annotated[float, Field(ge=0, le=1e6)] = 0.16
    outcome_models: Annotated[list[Literal["logistic", "mixture", "promotion"]], Field(min_length=1)] = ["logistic"]


class Bootstrap(Section):
    runs: Annotated[int, Field(ge=0, le=MAX_RUNS)] = 2000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    level: Annotated[float, Field(gt=0, le=0.9999)] = 0.95
    scheme: Literal["full", "paper"] = "full"
    interval: Literal["score", "percentile"]


class Borrowing(Section):
    weight: Annotated[float, Field(ge=0, le=1)] = 0.5
    max_patients: NotNegative | None = None


class Sensitivity(Section):
    analyses: list[Refit] = []


class Answer(Section):
    answer: bool | None = None
    note: Annotated[str, Field(max_length=2000)] = ""


class Comparability(Section):
    """What the data cannot show. True is the reassuring answer."""

    eligibility: Answer = Answer()
    time_zero: Answer = Answer()
    era: Answer = Answer()
    endpoint: Answer = Answer()
    other_care: Answer = Answer()
    prespecified: Answer = Answer()


class Plan(Section):
    """Every choice in an analysis. Make one with `from_toml` or `from_dict`, and vary it with `changed`."""

    version: Annotated[int, Field(ge=1, le=PLAN_VERSION)]
    title: str | None = None
    endpoint: str | None = None
    time_unit: Unit | None = None
    control: Group
    trial: Group
    concurrent: Group | None = None
    borrowing: Borrowing = Borrowing()
    restrict: dict[str, Condition] = {}
    balance: Balance
    estimate: Estimate
    bootstrap: Bootstrap
    sensitivity: Sensitivity = Sensitivity()
    comparability: Comparability = Comparability()

    @model_validator(mode="before")
    @classmethod
    def _with_its_versions_defaults(cls, content: Any) -> Any:
        version = content.get("version") if isinstance(content, dict) else None
        for section, defaults in VERSION_DEFAULTS.get(version, {}).items() if isinstance(version, int) else ():
            if isinstance(given := content.get(section, {}), dict):
                content = content | {section: defaults | given}
        return content

    @model_validator(mode="after")
    def _borrows_for_its_own_controls(self) -> Self:
        if self.concurrent and self.concurrent.summary:
            raise ValueError("[concurrent] needs patients, and cannot have a summary")
        if self.concurrent and self.target != "trial":
            raise ValueError('with [concurrent] the answer is about the randomised patients, so target must be "trial"')
        if not self.concurrent and self.borrowing != Borrowing():
            raise ValueError("[borrowing] needs the trial's own controls, under [concurrent]")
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
                text = text.decode("utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            content = tomllib.loads(text)
        except UnicodeDecodeError:
            raise Refusal("The plan is not UTF-8 text. Choose a .toml plan, saved as UTF-8.") from None
        except (ValueError, RecursionError) as error:
            raise Refusal(f"The plan is not valid TOML: {error}. Correct it in a text editor.") from None
        return cls.from_dict(content)

    def to_toml(self) -> str:
        """What equals a default of this plan's own version is left out."""
        content = self.model_dump(exclude_none=True, exclude_defaults=True)
        for section, defaults in VERSION_DEFAULTS[self.version].items():
            content[section] = {key: value for key, value in content[section].items() if defaults.get(key) != value}
            if not content[section]:
                del content[section]
        return tomli_w.dumps(content)

    def reset(self, section: str, *keys: str) -> Self:
        """A copy with these keys of a section, or all of it, back at their defaults."""
        content = self.model_dump()
        content[section] = {key: value for key, value in content[section].items() if keys and key not in keys}
        return self.from_dict(content)

    def upgraded(self) -> Self:
        """In the latest version, with its defaults wherever this plan has those of its own."""
        return self.from_dict(tomllib.loads(self.to_toml()) | {"version": PLAN_VERSION})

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
        if isinstance(old.tolerance, dict):
            kept["tolerance"] = {name: value for name, value in old.tolerance.items() if name in covariates}
        return self.changed(balance=kept)

    def without_covariate(self, name: str) -> Self:
        return self.with_covariates([other for other in self.balance.covariates if other != name])

    def with_restriction(self, name: str, condition: Condition | None) -> Self:
        """None lifts it."""
        restrict = {key: each for key, each in (self.restrict | {name: condition}).items() if each is not None}
        return self.from_dict(self.model_dump() | {"restrict": restrict})

    def with_other_missing(self) -> Self:
        """Imputing if this plan excludes, and the reverse."""
        return self.changed(balance={"missing": "impute" if self.balance.missing == "exclude" else "exclude"})

    def unworded(self) -> Self:
        """Without the words and the prior, on which no fit or resample depends."""
        labels = {role: {"label": None} for role in self.roles}
        return self.changed(title=None, endpoint=None, comparability=Comparability(), borrowing=Borrowing(), **labels)

    def group(self, role: Role) -> Group:
        return getattr(self, role)

    @property
    def roles(self) -> tuple[Role, ...]:
        """The groups that this plan has."""
        return tuple(role for role in ROLES if self.group(role))

    def label(self, role: Role) -> str:
        return self.group(role).label or LABELS[role]

    def the(self, role: Role) -> str:
        """The label as part of a sentence."""
        label = self.label(role)
        is_noun = re.search(r"(?i)\b(group|arm|controls|cohort|patients)\b", label)
        return f"the {label}" if is_noun else f"the {label} group"

    @property
    def population(self) -> str:
        """Whom the source is weighted to resemble, as part of a sentence."""
        return "the randomised patients" if self.concurrent else self.the(self.target)

    @property
    def population_label(self) -> str:
        return "Randomised patients" if self.concurrent else self.label(self.target)

    @property
    def all_groups(self) -> str:
        return "all three groups" if self.concurrent else "both groups"

    @property
    def target(self) -> Role:
        return self.balance.target

    @property
    def source(self) -> Role:
        return "control" if self.target == "trial" else "trial"

    @property
    def summary(self) -> Summary | None:
        """The target's published figures, if they stand in for its patients."""
        return self.group(self.target).summary

    @property
    def curve(self) -> Curve | None:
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
