"""What an analysis returns. The screen, the report and the JSON all read this one object."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple, TypedDict, TypeVar

import pandas as pd

from cureapp.core.caching import cached_property
from cureapp.core.cohort import Cohort
from cureapp.core.formatting import exists
from cureapp.core.plan import Plan, Refit
from cureapp.core.problems import CheckName, Notice, Role
from cureapp.core.rows import (
    TABLES,
    AgreementRow,
    BalanceRow,
    Borrowed,
    BorrowingRow,
    CensoringRow,
    CheckRow,
    ContrastRow,
    CurveRow,
    EstimateKey,
    EstimateRow,
    Grade,
    GroupRow,
    Measure,
    Row,
    SensitivityRow,
    ShapeRow,
    WeightsRow,
)
from cureapp.core.stats.arrays import Floats, Ints
from cureapp.core.stats.inference import Benchmark
from cureapp.core.stats.mixture_prior import Evidence

RESULT_VERSION = 1


R = TypeVar("R", bound=Row)


class BandedCurve(NamedTuple):
    """A curve on the grid, with its band."""

    time: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    at_risk: Ints


class CurveTable(Iterable[CurveRow]):
    """The table `curves`. It holds arrays, as figures need them, and makes rows when they are read."""

    def __init__(self, by_key: Mapping[EstimateKey, BandedCurve]) -> None:
        self.by_key = by_key

    def of(self, key: EstimateKey) -> list[CurveRow]:
        columns = (column.tolist() for column in self.by_key.get(key, ()))
        return [CurveRow(*key, *cells) for cells in zip(*columns, strict=True)]

    def __iter__(self) -> Iterator[CurveRow]:
        for key in self.by_key:
            yield from self.of(key)


class Steps(NamedTuple):
    time: Floats
    survival: Floats


class IncidenceSteps(NamedTuple):
    time: Floats
    by_cause: Floats


class Distribution(NamedTuple):
    """A covariate's shares by level, or by bin where it has `edges`. Those with filled-in values count too."""

    title: str
    labels: list[str]
    edges: Floats | None
    has_open_ends: bool  # the outer bins also hold a long tail beyond them
    target: Floats | None  # None for a published table
    source: dict[str, Floats]  # under each method that has weights, and unadjusted


class Provenance(TypedDict):
    plan: dict[str, Any]
    files: dict[str, str]
    assumed: list[str]
    versions: dict[str, str]


@dataclass(frozen=True)
class Checks:
    """Figures behind the warnings, given whether or not they fire."""

    tail_size: dict[Role, float]
    thin_start: dict[Role, float]  # where few had entered by an early event, how few
    suggested_horizon: float | None
    out_of_range: list[str]  # covariates whose target lies beyond every source patient
    plateau_confirmed: bool = False
    plateau_horizon: float | None = None  # a later one, at which the plateau would be confirmed
    verdict: Grade | None = None
    tipping_weights: tuple[float, ...] | None = None  # prior weights at which borrowing's conclusion changes
    not_run: tuple[CheckName, ...] = ()  # those that a report runs, and on which this verdict does not rest
    supported_horizon: float | None = None
    favours: Role | None = None  # if the primary interval excludes no difference
    rate_to_beat: float | None = None  # for a trial without outcomes


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Programs get the subclass in `report/shown_result.py`."""

    plan: Plan
    provenance: Provenance
    checks: Checks
    patients: pd.DataFrame  # each source patient's weights and pseudo-value; never in the JSON
    # From here on, all but `warnings` are for the package's own pages and reports, and are not part of the public API.
    given_plan: Plan  # before the work that was done, and any limit that follows from the data, were filled in
    cohort: Cohort  # the groups, with only the values that the plan uses
    primary: EstimateKey
    times: Sequence[float]  # at which survival is tabulated
    steps: dict[EstimateKey, Steps]
    warnings: tuple[Notice, ...] = ()
    records: Mapping[type[Row], Any] = field(default_factory=dict)  # see `rows`
    distributions: dict[str, Distribution] = field(default_factory=dict)
    patient_rows: Sequence[int] = ()  # where each of `patients` is in their file, from 1
    # The keys of the plan's columns whose values could give a patient away, and whether each is no measurement.
    naming_columns: dict[str, bool] = field(default_factory=dict)
    stages: tuple[str, ...] = ()  # those that were run, by their names in `STAGES`
    draws: dict[EstimateKey, Floats] = field(default_factory=dict)
    incidence_steps: dict[EstimateKey, IncidenceSteps] = field(default_factory=dict)
    evidence: dict[Role, Evidence] = field(default_factory=dict)  # each rate and its worth, as borrowing takes them
    benchmark: Benchmark | None = None  # what a trial without outcomes is set against, as sentences give it
    as_estimated: "Result | None" = None  # if this copy gives the share with a good event in place of the share without

    def rows(self, kind: type[R]) -> Sequence[R]:
        """The table that this type of row declares. It is empty where it does not apply."""
        return self.records.get(kind, ())

    def with_tables(self, **tables: Iterable[Row]) -> "Result":
        """A copy with these tables, by name, in place of its own."""
        new = {TABLES[name]: rows if isinstance(rows, CurveTable) else list(rows) for name, rows in tables.items()}
        return replace(self, records={**self.records, **new})

    def frame(self, table: str) -> pd.DataFrame:
        """The table as a DataFrame. A count that some rows lack becomes a column of floats, with NaN for them."""
        kind: Any = TABLES[table]
        columns = fields(kind)
        frame = pd.DataFrame(map(vars, self.rows(kind)), columns=[column.name for column in columns])
        counts = [column.name for column in columns if column.type == int | None]
        return frame.astype({name: float for name in counts if frame[name].isna().any()})

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    @property
    def target(self) -> EstimateKey:
        return EstimateKey(self.plan.target)

    @property
    def main_keys(self) -> list[EstimateKey]:
        """The estimate that stands for each group with outcomes: the primary one for the source."""
        return list(map(self.main_key, self.cohort.groups))

    def main_key(self, role: Role) -> EstimateKey:
        return self.primary if role == self.plan.source else EstimateKey(role)

    @property
    def unweighted_keys(self) -> list[EstimateKey]:
        """The estimates of the groups with outcomes that are not weighted."""
        return [key for key in self.main_keys if key != self.primary]

    @property
    def has_estimate(self) -> bool:
        return exists(self.estimate(self.primary).bounded)

    @property
    def has_difference(self) -> bool:
        return exists(self.contrast(self.primary).estimate)

    @property
    def is_adjusted(self) -> bool:
        return self.primary.method != "unadjusted" and bool(self.plan.balance.covariates)

    @property
    def is_imputed(self) -> bool:
        return any(row.imputed for row in self.rows(GroupRow))

    @property
    def is_before_the_outcomes(self) -> bool:
        return self.cohort.is_before_the_outcomes(self.plan)

    @property
    def has_late_entry(self) -> bool:
        return any(patients.entered_late for patients in self.cohort.groups.values())

    @property
    def main_weights(self) -> str:
        """The method whose weights stand for the answer: the primary one, else matched averages, else none."""
        return next((method for method in (self.primary.method, "maic") if self.weights_of(method)), "unadjusted")

    @property
    def matched_shapes(self) -> list[str]:
        return [row.covariate for row in self.rows(ShapeRow) if row.matched]

    @property
    def corrected(self) -> list[Role]:
        """The groups that have censoring weights."""
        return [row.group for row in self.rows(CensoringRow) if row.corrected]

    def censoring_row(self, role: Role) -> CensoringRow:
        return next(row for row in self.rows(CensoringRow) if row.group == role)

    def group(self, role: Role) -> GroupRow:
        return next(row for row in self.rows(GroupRow) if row.group == role)

    def estimate(self, key: EstimateKey) -> EstimateRow:
        return next(row for row in self.rows(EstimateRow) if row.key == key)

    def contrast(self, key: EstimateKey, measure: Measure = "difference") -> ContrastRow:
        wanted = key.method, key.estimator, measure
        return next(row for row in self.rows(ContrastRow) if (row.method, row.estimator, row.measure) == wanted)

    def borrowed(self, analysis: Borrowed = "robust") -> BorrowingRow:
        return next(row for row in self.rows(BorrowingRow) if row.analysis == analysis)

    @property
    def main_agreement(self) -> AgreementRow:
        wanted = self.primary.method, self.primary.estimator
        return next(row for row in self.rows(AgreementRow) if (row.method, row.estimator) == wanted)

    @property
    def banded_curves(self) -> Mapping[EstimateKey, BandedCurve]:
        return self._curve_table.by_key

    def curve(self, key: EstimateKey) -> list[CurveRow]:
        return self._curve_table.of(key)

    @property
    def _curve_table(self) -> CurveTable:
        return self.records.get(CurveRow) or CurveTable({})

    def weights_of(self, method: str) -> WeightsRow | None:
        """The method's row of `weights`, or None if it has no weights."""
        return next((row for row in self.rows(WeightsRow) if row.method == method and row.status == "ok"), None)

    def balance_of(self, method: str) -> list[BalanceRow]:
        return [row for row in self.rows(BalanceRow) if row.method == method]

    def refits(self, analysis: Refit) -> list[SensitivityRow]:
        return [row for row in self.rows(SensitivityRow) if row.analysis == analysis]

    def is_fine(self, check: CheckName) -> bool:
        """Whether the checklist has nothing against it."""
        return all(row.grade in ("fine", None) for row in self.rows(CheckRow) if row.check == check)

    def notices(self, *codes: str) -> list[Notice]:
        return [notice for notice in self.warnings if notice.code in codes]

    def columns_of(self, code: str) -> list[str]:
        """The columns that the warnings of this kind are about."""
        return [name for notice in self.notices(code) for name in notice.columns or ()]

    def to_dict(self) -> dict[str, Any]:
        content: dict[str, Any] = {"version": RESULT_VERSION, "provenance": self.provenance}
        content |= {table: self.rows(kind) for table, kind in TABLES.items()}
        content["warnings"] = [asdict(notice) for notice in self.warnings]
        content["checks"] = asdict(self.checks)
        return strict_json(content)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def _offer_as_an_attribute(table: str) -> None:
    """As in `result.estimates`. The DataFrame is made on first use."""
    attribute = cached_property(partial(Result.frame, table=table))
    attribute.__set_name__(Result, table)
    setattr(Result, table, attribute)


for _table in TABLES:
    _offer_as_an_attribute(_table)


def strict_json(value: Any) -> Any:
    """Plain JSON values: what is missing or infinite becomes None."""
    if isinstance(value, Row):
        return strict_json(vars(value))
    if isinstance(value, dict):
        return {name: strict_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple | CurveTable):
        return [strict_json(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value
