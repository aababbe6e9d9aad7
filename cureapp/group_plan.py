"""A group's part of the plan. It is one table in TOML, and one type for each job in the code."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from cureapp.formatting import listing
from cureapp.time_units import Unit

Value = bool | int | float | str
NotNegative = Annotated[float, Field(ge=0)]
Remark = Annotated[str, Field(max_length=2000)]
Start = Literal["landmark", "entry"]
MOST_FURTHER_EVENTS = 10
# A group's keys that only describe it.
GROUP_WORDS = ("label", "source", "entered")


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
