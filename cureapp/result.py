"""What an analysis returns. The screen, the report and the JSON all read this one object."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import date
from itertools import chain
from typing import Any, NamedTuple, TypedDict, get_args

import pandas as pd

from cureapp import rows as typed
from cureapp.arrays import Flags, Floats, Ints
from cureapp.notices import Notice, Role
from cureapp.plan import Plan, Refit
from cureapp.rows import EstimateKey, Row

RESULT_VERSION = 1


class Curve(NamedTuple):
    """A curve on the grid, with its band."""

    time: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    at_risk: Ints


class CurveTable(Iterable[typed.CurveRow]):
    """Its thousands of rows are made when they are read. Kept as objects, they would slow every garbage collection."""

    def __init__(self, by_key: Mapping[EstimateKey, Curve]) -> None:
        self.by_key = by_key

    def of(self, key: EstimateKey) -> list[typed.CurveRow]:
        columns = (column.tolist() for column in self.by_key.get(key, ()))
        return [typed.CurveRow(*key, *cells) for cells in zip(*columns, strict=True)]

    def __iter__(self) -> Iterator[typed.CurveRow]:
        return chain.from_iterable(map(self.of, self.by_key))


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


ROW_TYPES = {
    table.name: typed.CurveRow if table.type is CurveTable else get_args(table.type)[0] for table in fields(Records)
}


class Steps(NamedTuple):
    time: Floats
    survival: Floats


class Outcomes(NamedTuple):
    time: Floats
    event: Flags


class Reconstruction(NamedTuple):
    """The points of a published curve, and their largest distance from the rebuilt one."""

    time: Floats
    survival: Floats
    gap: float
    gap_time: float
    rebuilt: Outcomes  # like the points, in the figure's own unit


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
    suggested_horizon: float | None
    censoring_p: float | None
    out_of_range: list[str]  # covariates whose target lies beyond every source patient
    plateau_horizon: float | None = None  # a later one, at which the plateau would be confirmed
    verdict: typed.Grade | None = None
    tipping_weights: tuple[float, ...] | None = None  # prior weights at which borrowing's conclusion changes


class _Frame:
    """A table of `Records` as a DataFrame, made on first use."""

    def __set_name__(self, _: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", _: type) -> pd.DataFrame:
        if result is None:
            return self
        return vars(result).setdefault(self.name, frame_of(getattr(result.records, self.name), ROW_TYPES[self.name]))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tables are DataFrames, described in docs/result.md."""

    plan: Plan
    provenance: Provenance
    warnings: tuple[Notice, ...]
    checks: Checks
    patients: pd.DataFrame  # each source patient's weights and pseudo-value; never in the JSON
    # What the package's own pages and reports read. Not part of the public API.
    records: Records
    primary: EstimateKey
    times: Sequence[float]  # at which survival is tabulated
    outcomes: dict[Role, Outcomes]
    events_by_part: dict[Role, dict[str, int]]  # for groups with several kinds of event
    reconstruction: Reconstruction | None
    steps: dict[EstimateKey, Steps]
    draws: dict[EstimateKey, Floats]
    evidence: dict[Role, tuple[float, float]]  # with own controls: each rate and its worth, as borrowing takes them
    with_every_part: Callable[[], "Result"]

    groups, flow, baseline, weights, balance, estimates, contrasts = (_Frame() for _ in range(7))
    intervals, curves, coefficients, follow_up, left_out, sensitivity, checklist = (_Frame() for _ in range(7))
    medians, missing, reconstructed, agreement, borrowing, prior, borrowing_risk = (_Frame() for _ in range(7))

    other_borrowing = _Frame()

    def __repr__(self) -> str:
        return f"<cureapp.Result with the tables {', '.join(ROW_TYPES)}, and {len(self.warnings)} warnings>"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ROW_TYPES}

    @property
    def target(self) -> EstimateKey:
        return EstimateKey(self.plan.target)

    @property
    def is_adjusted(self) -> bool:
        return self.primary.method != "unadjusted" and bool(self.plan.balance.covariates)

    @property
    def is_imputed(self) -> bool:
        return any(row.imputed for row in self.records.groups)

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
        return next(row for row in self.records.agreement if (row.method, row.estimator) == self.primary[1:])

    def curve(self, key: EstimateKey) -> list[typed.CurveRow]:
        return self.records.curves.of(key)

    def weights_of(self, method: str) -> typed.WeightsRow | None:
        """None unless the method has weights."""
        return next((row for row in self.records.weights if row.method == method and row.status == "ok"), None)

    def balance_of(self, method: str) -> list[typed.BalanceRow]:
        return [row for row in self.records.balance if row.method == method]

    def refits(self, analysis: Refit) -> list[typed.SensitivityRow]:
        return [row for row in self.records.sensitivity if row.analysis == analysis]

    def notices(self, *codes: str) -> list[Notice]:
        return [notice for notice in self.warnings if notice.code in codes]

    def rows(self, name: str, **where: object) -> list[Row]:
        """The rows of any table whose fields have these values."""
        return [row for row in getattr(self.records, name) if where.items() <= vars(row).items()]

    def row(self, name: str, **where: object) -> Row:
        return self.rows(name, **where)[0]

    def to_dict(self) -> dict[str, Any]:
        content = {"version": RESULT_VERSION, "provenance": self.provenance, **vars(self.records)}
        return strict_json(content | {"warnings": list(map(asdict, self.warnings)), "checks": asdict(self.checks)})

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def frame_of(table: Iterable[Row], kind: type) -> pd.DataFrame:
    frame = pd.DataFrame(map(vars, table), columns=[each.name for each in fields(kind)])
    return frame.astype(
        {each.name: float for each in fields(kind) if each.type == int | None and frame[each.name].isna().any()}
    )


def strict_json(value: Any) -> Any:
    """Plain JSON values: what is missing or infinite becomes None."""
    if isinstance(value, dict | Row):
        return {name: strict_json(each) for name, each in (vars(value) if isinstance(value, Row) else value).items()}
    if isinstance(value, list | tuple | CurveTable):
        return [strict_json(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value
