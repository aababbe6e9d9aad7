"""A result's tables, each declared by the type of its rows. Its fields are the DataFrame's columns and the JSON's keys.

A figure that does not exist is NaN, and a count or a flag that does not is None. A row's `value` is the
figure that its limits are about.
"""

from dataclasses import dataclass
from math import nan
from operator import attrgetter
from typing import Literal, NamedTuple, dataclass_transform

from cureapp.core.plan import Censoring, RateEstimator, Refit
from cureapp.core.problems import CheckName, Role

EstimatorName = Literal[RateEstimator, "cox"]
Measure = Literal["difference", "ratio", "rmst_difference", "hazard_ratio"]
Borrowed = Literal["none", "robust", "full"]
CureFamily = Literal["weibull", "log_logistic"]
FlowStep = Literal[
    "file",
    "reconstructed",
    "condition",
    "without",
    "selected",
    "landmark",
    "entry",
    "missing",
    "analysed",
    "entered",
    "imputed",
    "late",
]
Grade = Literal["fine", "caution", "problem"]
FitStatus = Literal["ok", "infeasible", "not_converged", "negative_weights", "no_outcomes", "no_events"]
RowStatus = Literal[
    FitStatus,
    "not_resampled",
    "most_resamples_failed",
    "ratio_over_zero",
    "too_many_missing",
    "past_follow_up",
    "no_resamples",
    "unequal_horizons",
    "no_weights",
    "tiny_weights",
    "empty_risk_set",
    "disagrees",
    "published",
    "few_censored",
    "no_covariates",
    "few_for_the_model",
    "not_comparable",
    "too_few",
    "unreadable",
    "unanswered",
    "beyond_everyone",
    "too_few_controls",
    "paper_bootstrap",
]


class EstimateKey(NamedTuple):
    """One estimate: whose it is and how it was made."""

    group: Role
    method: str = "unadjusted"
    estimator: EstimatorName = "km"


TABLES: dict[str, type["Row"]] = {}


@dataclass_transform(frozen_default=True)
class Row:
    """A subclass that names a `table` declares it: every result then has it as rows, as a DataFrame and in its JSON."""

    def __init_subclass__(cls, table: str = "") -> None:
        dataclass(frozen=True)(cls)
        if table:
            TABLES[table] = cls


class GroupRow(Row, table="groups"):
    group: Role
    n: int
    events: int | None = None
    excluded: int = 0
    unrestricted: int | None = None  # how many there would be without the plan's restrictions, if it has any
    imputed: int = 0


class FlowRow(Row, table="flow"):
    group: Role
    step: FlowStep
    reason: str | None
    patients: int
    unmerged_rows: int | None = None  # of a file in which each patient's rows were merged


class BaselineRow(Row, table="baseline"):
    covariate: str
    title: str
    is_share: bool
    control: float
    control_sd: float
    trial: float
    trial_sd: float
    smd: float
    concurrent: float = nan
    concurrent_sd: float = nan

    def mean_and_sd(self, role: Role) -> tuple[float, float]:
        return getattr(self, role), getattr(self, f"{role}_sd")


class WeightsRow(Row, table="weights"):
    method: str
    ess: float = nan
    max_weight: float = nan
    half_weight_patients: int | None = None
    status: RowStatus = "ok"


class BalanceRow(Row, table="balance"):
    method: str
    term: str
    covariate: str
    title: str
    is_share: bool
    target: float = nan
    before: float = nan
    after: float = nan
    smd_before: float = nan
    smd_after: float = nan
    is_shape: bool = False


class KeyedRow(Row):
    group: Role
    method: str
    estimator: EstimatorName

    @property
    def key(self) -> EstimateKey:
        return EstimateKey(self.group, self.method, self.estimator)


class EstimateRow(KeyedRow, table="estimates"):
    time: float
    estimate: float
    bounded: float
    se: float = nan
    lower: float = nan
    upper: float = nan
    failed_runs: int | None = None
    status: RowStatus = "ok"
    worth: float = nan
    at_risk: int | None = None
    failed_imputations: int | None = None
    censoring: Censoring = "plain"

    value = property(attrgetter("bounded"))


class ContrastRow(Row, table="contrasts"):
    method: str
    estimator: EstimatorName
    measure: Measure
    estimate: float = nan
    se: float = nan
    lower: float = nan
    upper: float = nan
    failed_runs: int | None = None
    status: RowStatus = "ok"
    censoring: Censoring = "plain"

    value = property(attrgetter("estimate"))


class IntervalRow(Row, table="intervals"):
    method: str
    estimator: EstimatorName
    measure: Literal["survival", "hazard_ratio"]
    kind: Literal["normal", "logit", "v0", "vss", "robust"]
    se: float
    lower: float
    upper: float


class CurveRow(KeyedRow, table="curves"):
    time: float
    survival: float
    lower: float
    upper: float
    at_risk: int

    value = property(attrgetter("survival"))


class CoefficientRow(Row, table="coefficients"):
    method: str
    part: Literal["uncured", "hazard"]
    term: str
    title: str
    ratio: float
    covariate: str
    unstable: bool  # as in the warning `unstable_model`


class FollowUpRow(Row, table="follow_up"):
    group: Role
    median: float
    last_event: float
    last_time: float
    at_risk_at_last_event: int | None
    maller_zhou: float
    shen: float
    late_fall: float = nan
    # Of whichever mixture fits better, as the plateau rule takes them.
    best_family: CureFamily | None = None
    best_cure: float = nan
    best_uncured_ratio: float = nan
    best_scale: float = nan
    best_shape: float = nan
    best_beats_no_cure: bool | None = None


class LeftOutRow(Row, table="left_out"):
    group: Role
    variable: str
    is_share: bool
    kept: float
    excluded: float
    excluded_known: int
    smd: float


class SensitivityRow(Row, table="sensitivity"):
    analysis: Refit
    item: str
    time: float
    estimate: float
    difference: float
    lower: float = nan
    upper: float = nan
    ess: float = nan
    thin: bool | None = None
    status: RowStatus = "ok"


class MedianRow(Row, table="medians"):
    group: Role
    method: str
    median: float = nan
    lower: float = nan
    upper: float = nan
    status: RowStatus = "ok"


class CheckRow(Row, table="checklist"):
    check: CheckName
    grade: Grade | None  # None if it was not run
    figure: str
    finding: str
    next_step: str = "Nothing to do."


class MissingRow(Row, table="missing"):
    group: Role
    covariate: str
    variable: str
    is_share: bool
    patients: int
    share: float
    observed: float
    imputed: float


class ReconstructedRow(Row, table="reconstructed"):
    count: Literal["at_risk", "events"]
    time: float
    published: int | None
    rebuilt: int


class AgreementRow(Row, table="agreement"):
    method: str
    estimator: EstimatorName
    difference: float = nan
    lower: float = nan
    upper: float = nan
    status: RowStatus = "ok"


class BorrowingRow(Row, table="borrowing"):
    analysis: Borrowed
    posterior_weight: float = nan
    borrowed: float = nan
    control: float = nan
    difference: float = nan
    lower: float = nan
    upper: float = nan
    benefit: float = nan
    status: RowStatus = "ok"


class OtherBorrowingRow(BorrowingRow, table="other_borrowing"):
    """With missing values treated the other way."""


class PriorRow(Row, table="prior"):
    weight: float
    difference: float
    lower: float
    upper: float


class RiskRow(Row, table="borrowing_risk"):
    drift: float
    gain: float  # the true difference at which the power is found
    false_benefit: float
    false_benefit_alone: float
    power: float
    power_alone: float


class RecomputedRow(Row, table="recomputed"):
    measure: Literal["survival", "hazard_ratio"]
    cureapp: float = nan
    lifelines: float = nan
    status: RowStatus = "ok"


class ShapeRow(Row, table="shapes"):
    covariate: str
    matched: bool
    gap: float
    limit: float


class OutsideRow(Row, table="outside_target"):
    method: str
    covariate: str
    values: str  # those that no patient of the target has, as in "below 4 or above 9"
    patients: int
    weight: float


class UnchosenRow(BalanceRow, table="unchosen"):
    missing: int = 0  # analysed patients who lack the column, and are not in these figures
    status: RowStatus = "ok"


class CensoringRow(Row, table="censoring"):
    group: Role
    method: str = "unadjusted"
    estimator: EstimatorName = "km"
    p: float = nan
    plain: float = nan
    weighted: float = nan
    corrected: bool = False
    censored: int | None = None  # before the horizon
    modelled_until: float = nan  # if the weights leave out later censorings, which would dilute their model
    predictors: int | None = None
    capped_from: float = nan  # from when nobody is left to stand for those who went, if that matters
    capped_by: str | None = None  # the covariate that does most to tell who those are
    status: RowStatus = "ok"


class UncorrectedRow(Row, table="uncorrected"):
    difference: float = nan
    lower: float = nan
    upper: float = nan
    status: RowStatus = "ok"


class UncorrectedBorrowingRow(BorrowingRow, table="uncorrected_borrowing"):
    """Without the correction for who left."""


class IncidenceRow(Row, table="incidence"):
    method: str
    cause: str
    time: float = nan  # the source's horizon
    control: float = nan
    trial: float = nan
    difference: float = nan
    lower: float = nan
    upper: float = nan
    control_lower: float = nan
    control_upper: float = nan
    trial_lower: float = nan
    trial_upper: float = nan
    concurrent: float = nan
    concurrent_lower: float = nan
    concurrent_upper: float = nan
    status: RowStatus = "ok"

    def with_limits(self, role: Role) -> tuple[float, float, float]:
        return getattr(self, role), getattr(self, f"{role}_lower"), getattr(self, f"{role}_upper")


class IncidenceCurveRow(Row, table="incidence_curves"):
    group: Role
    method: str
    cause: str
    time: float
    incidence: float


class EndpointName(Row):
    name: str


class SubgroupName(Row):
    by: str
    level: str


class ComparisonRow(Row):
    """The primary comparison of some patients, on some endpoint."""

    time: float = nan
    n_control: int | None = None
    n_trial: int | None = None
    control: float = nan
    trial: float = nan
    concurrent: float = nan
    difference: float = nan
    lower: float = nan
    upper: float = nan
    ess: float = nan
    status: RowStatus = "ok"
    censored_late: int = 0  # patients whose event came over a year after follow-up ended
    reason: str = ""  # what stood in the way, where the status does not say it all
    warnings: str = ""  # the codes of those that bear on it, with spaces between


class EndpointRow(ComparisonRow, EndpointName, table="endpoints"):
    main: bool = False


class SubgroupRow(ComparisonRow, SubgroupName, table="subgroups"):
    interaction_p: float = nan
    title: str = ""  # the column's, as people know it
    unknown: int = 0  # analysed patients who lack the column, and so are in none of its subgroups


class PowerRow(Row, table="power"):
    gain: float
    power: float = nan
    patients: int | None = None
    status: RowStatus = "ok"
