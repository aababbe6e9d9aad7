"""What an analysis returns. The screen, the report and the JSON all read this one object."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date
from typing import Any, Literal, NamedTuple, TypedDict, get_args

import pandas as pd

from cureapp import rows as typed
from cureapp.arrays import Floats, Ints
from cureapp.cohort.study_cohort import Cohort
from cureapp.formatting import exists
from cureapp.notices import KINDS, CheckName, Notice, Role
from cureapp.plan import Plan, Refit
from cureapp.rows import EstimateKey, Row
from cureapp.stats.mixture_prior import Evidence
from cureapp.stats.power import Benchmark

RESULT_VERSION = 1


# The work beyond the point estimates. "intervals" are those of the methods that are read at the horizon. Until they
# are done, "main_intervals" stand in with the main method's alone, and before that a "preview" with its first
# resamples. The cure models' take several times as long.
Stage = Literal[
    "preview",
    "main_intervals",
    "intervals",
    "cure_models",
    "hazard_ratio",
    "uncorrected",
    "unchosen",
    "endpoints",
    "subgroups",
    Refit,
    "recomputation",
]


class BandedCurve(NamedTuple):
    """A curve on the grid, with its band."""

    time: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    at_risk: Ints


class CurveTable(Iterable[typed.CurveRow]):
    """The table `curves`. It holds arrays, as figures need them, and makes rows when they are read."""

    def __init__(self, by_key: Mapping[EstimateKey, BandedCurve]) -> None:
        self.by_key = by_key

    def of(self, key: EstimateKey) -> list[typed.CurveRow]:
        columns = (column.tolist() for column in self.by_key.get(key, ()))
        return [typed.CurveRow(*key, *cells) for cells in zip(*columns, strict=True)]

    def __iter__(self) -> Iterator[typed.CurveRow]:
        for key in self.by_key:
            yield from self.of(key)


@dataclass(frozen=True)
class Records:
    """Every table, as typed rows."""

    groups: Sequence[typed.GroupRow] = ()
    flow: Sequence[typed.FlowRow] = ()
    baseline: Sequence[typed.BaselineRow] = ()
    weights: Sequence[typed.WeightsRow] = ()
    balance: Sequence[typed.BalanceRow] = ()
    estimates: Sequence[typed.EstimateRow] = ()
    contrasts: Sequence[typed.ContrastRow] = ()
    intervals: Sequence[typed.IntervalRow] = ()
    curves: CurveTable = field(default_factory=lambda: CurveTable({}))
    coefficients: Sequence[typed.CoefficientRow] = ()
    follow_up: Sequence[typed.FollowUpRow] = ()
    left_out: Sequence[typed.LeftOutRow] = ()
    sensitivity: Sequence[typed.SensitivityRow] = ()
    medians: Sequence[typed.MedianRow] = ()
    checklist: Sequence[typed.CheckRow] = ()
    missing: Sequence[typed.MissingRow] = ()
    reconstructed: Sequence[typed.ReconstructedRow] = ()
    agreement: Sequence[typed.AgreementRow] = ()
    borrowing: Sequence[typed.BorrowingRow] = ()
    other_borrowing: Sequence[typed.BorrowingRow] = ()
    prior: Sequence[typed.PriorRow] = ()
    borrowing_risk: Sequence[typed.RiskRow] = ()
    recomputed: Sequence[typed.RecomputedRow] = ()
    shapes: Sequence[typed.ShapeRow] = ()
    outside_target: Sequence[typed.OutsideRow] = ()
    unchosen: Sequence[typed.UnchosenRow] = ()
    censoring: Sequence[typed.CensoringRow] = ()
    uncorrected: Sequence[typed.UncorrectedRow] = ()
    uncorrected_borrowing: Sequence[typed.BorrowingRow] = ()
    incidence: Sequence[typed.IncidenceRow] = ()
    incidence_curves: Sequence[typed.IncidenceCurveRow] = ()
    endpoints: Sequence[typed.EndpointRow] = ()
    subgroups: Sequence[typed.SubgroupRow] = ()
    power: Sequence[typed.PowerRow] = ()


ROW_TYPES = {
    table.name: typed.CurveRow if table.type is CurveTable else get_args(table.type)[0] for table in fields(Records)
}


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

    plateau_confirmed: bool
    tail_size: dict[Role, float]
    thin_start: dict[Role, float]  # where few had entered by an early event, how few
    suggested_horizon: float | None
    out_of_range: list[str]  # covariates whose target lies beyond every source patient
    plateau_horizon: float | None = None  # a later one, at which the plateau would be confirmed
    verdict: typed.Grade | None = None
    tipping_weights: tuple[float, ...] | None = None  # prior weights at which borrowing's conclusion changes
    not_run: tuple[CheckName, ...] = ()  # those that a report runs, and on which this verdict does not rest
    supported_horizon: float | None = None
    favours: Role | None = None  # if the primary interval excludes no difference
    rate_to_beat: float | None = None  # for a trial without outcomes


class _Frame:
    """A table of `Records` as a DataFrame, made on first use."""

    def __set_name__(self, _: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", _: type) -> pd.DataFrame:
        if result is None:
            return self
        frame = frame_of(getattr(result.records, self.name), ROW_TYPES[self.name])
        vars(result)[self.name] = frame  # from now on it is found there, and this is not called
        return frame


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Programs get the subclass in `present/shown_result.py`."""

    plan: Plan
    provenance: Provenance
    warnings: tuple[Notice, ...]
    checks: Checks
    patients: pd.DataFrame  # each source patient's weights and pseudo-value; never in the JSON
    # What the package's own pages and reports read. Not part of the public API.
    patient_rows: Ints  # where each of `patients` is in their file, from 1
    records: Records
    given_plan: Plan  # before the work that was done, and any limit that follows from the data, were filled in
    cohort: Cohort  # the groups, with only the values that the plan uses
    primary: EstimateKey
    times: Sequence[float]  # at which survival is tabulated
    steps: dict[EstimateKey, Steps]
    distributions: dict[str, Distribution]
    # The keys of the plan's columns whose values could give a patient away, and whether each is no measurement.
    naming_columns: dict[str, bool] = field(default_factory=dict)
    stages: tuple[Stage, ...] = ()  # those that were run
    draws: dict[EstimateKey, Floats] = field(default_factory=dict)
    incidence_steps: dict[EstimateKey, IncidenceSteps] = field(default_factory=dict)
    evidence: dict[Role, Evidence] = field(default_factory=dict)  # each rate and its worth, as borrowing takes them
    benchmark: Benchmark | None = None  # what a trial without outcomes is set against, as sentences give it
    as_estimated: "Result | None" = None  # if this copy gives the share with a good event in place of the share without

    groups = _Frame()
    flow = _Frame()
    baseline = _Frame()
    weights = _Frame()
    balance = _Frame()
    estimates = _Frame()
    contrasts = _Frame()
    intervals = _Frame()
    curves = _Frame()
    coefficients = _Frame()
    follow_up = _Frame()
    left_out = _Frame()
    sensitivity = _Frame()
    medians = _Frame()
    checklist = _Frame()
    missing = _Frame()
    reconstructed = _Frame()
    agreement = _Frame()
    borrowing = _Frame()
    other_borrowing = _Frame()
    prior = _Frame()
    borrowing_risk = _Frame()
    recomputed = _Frame()
    shapes = _Frame()
    outside_target = _Frame()
    unchosen = _Frame()
    censoring = _Frame()
    uncorrected = _Frame()
    uncorrected_borrowing = _Frame()
    incidence = _Frame()
    incidence_curves = _Frame()
    endpoints = _Frame()
    subgroups = _Frame()
    power = _Frame()

    def with_tables(self, **tables: Any) -> "Result":
        """A copy with these tables of `Records` in place of its own."""
        return replace(self, records=replace(self.records, **tables))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ROW_TYPES}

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
        return any(row.imputed for row in self.records.groups)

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
        return [row.covariate for row in self.records.shapes if row.matched]

    @property
    def corrected(self) -> list[Role]:
        """The groups that have censoring weights."""
        return [row.group for row in self.records.censoring if row.corrected]

    def censoring_row(self, role: Role) -> typed.CensoringRow:
        return next(row for row in self.records.censoring if row.group == role)

    def group(self, role: Role) -> typed.GroupRow:
        return next(row for row in self.records.groups if row.group == role)

    def estimate(self, key: EstimateKey) -> typed.EstimateRow:
        return next(row for row in self.records.estimates if row.key == key)

    def contrast(self, key: EstimateKey, measure: typed.Measure = "difference") -> typed.ContrastRow:
        wanted = key.method, key.estimator, measure
        return next(row for row in self.records.contrasts if (row.method, row.estimator, row.measure) == wanted)

    def borrowed(self, analysis: typed.Borrowed = "robust") -> typed.BorrowingRow:
        return next(row for row in self.records.borrowing if row.analysis == analysis)

    @property
    def main_agreement(self) -> typed.AgreementRow:
        wanted = self.primary.method, self.primary.estimator
        return next(row for row in self.records.agreement if (row.method, row.estimator) == wanted)

    def curve(self, key: EstimateKey) -> list[typed.CurveRow]:
        return self.records.curves.of(key)

    def weights_of(self, method: str) -> typed.WeightsRow | None:
        """The method's row of `weights`, or None if it has no weights."""
        return next((row for row in self.records.weights if row.method == method and row.status == "ok"), None)

    def balance_of(self, method: str) -> list[typed.BalanceRow]:
        return [row for row in self.records.balance if row.method == method]

    def refits(self, analysis: Refit) -> list[typed.SensitivityRow]:
        return [row for row in self.records.sensitivity if row.analysis == analysis]

    def is_fine(self, check: CheckName) -> bool:
        """Whether the checklist has nothing against it."""
        return all(row.grade in ("fine", None) for row in self.records.checklist if row.check == check)

    def notices(self, *codes: str) -> list[Notice]:
        return [notice for notice in self.warnings if notice.code in codes]

    @property
    def passed_over(self) -> bool:
        """Whether it was made although a question is open."""
        of_endpoints = [code for row in self.records.endpoints for code in row.warnings.split()]
        codes = [*(notice.code for notice in self.warnings if not notice.accepted), *of_endpoints]
        return any(KINDS[code].is_a_question for code in codes)

    def columns_of(self, code: str) -> list[str]:
        """The columns that the warnings of this kind are about."""
        return [name for notice in self.notices(code) for name in notice.columns or ()]

    def rows(self, name: str, /, **where: object) -> list[Row]:
        """The rows of any table whose fields have these values."""
        return [row for row in getattr(self.records, name) if where.items() <= vars(row).items()]

    def row(self, name: str, /, **where: object) -> Row:
        return self.rows(name, **where)[0]

    def to_dict(self) -> dict[str, Any]:
        content = {"version": RESULT_VERSION, "provenance": self.provenance, **vars(self.records)}
        content["warnings"] = [asdict(notice) for notice in self.warnings]
        content["checks"] = asdict(self.checks)
        return strict_json(content)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def frame_of(table: Iterable[Row], kind: type) -> pd.DataFrame:
    """The rows as a DataFrame. A count that some rows lack becomes a column of floats, with NaN for them."""
    frame = pd.DataFrame(map(vars, table), columns=[each.name for each in fields(kind)])
    counts = [each.name for each in fields(kind) if each.type == int | None]
    return frame.astype({name: float for name in counts if frame[name].isna().any()})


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
