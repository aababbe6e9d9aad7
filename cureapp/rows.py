"""The rows of a result's tables. Their fields are the DataFrames' columns and the JSON's keys, as in docs/result.md.

A figure that does not exist is NaN, and a count or a flag that does not is None. A row's `value` is the
figure that its limits are about.
"""

from dataclasses import dataclass
from math import nan
from operator import attrgetter
from typing import TYPE_CHECKING, Literal, NamedTuple, dataclass_transform

from cureapp.notices import CheckName, Role
from cureapp.plan import Censoring, RateEstimator, Refit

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


class EstimateKey(NamedTuple):
    """One estimate: whose it is and how it was made."""

    group: Role
    method: str = "unadjusted"
    estimator: EstimatorName = "km"


@dataclass_transform(frozen_default=True)
class Row:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)

    if not TYPE_CHECKING:  # for users' programs; in this package mypy rejects a field named by a string

        def __getitem__(self, name):
            return vars(self)[name]


class GroupRow(Row):
    group: Role
    n: int
    events: int | None = None
    excluded: int = 0
    unrestricted: int | None = None  # how many there would be without the plan's restrictions, if it has any
    imputed: int = 0


class FlowRow(Row):
    group: Role
    step: FlowStep
    reason: str | None
    patients: int
    unmerged_rows: int | None = None  # of a file in which each patient's rows were merged


class BaselineRow(Row):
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


class WeightsRow(Row):
    method: str
    ess: float = nan
    max_weight: float = nan
    half_weight_patients: int | None = None
    status: RowStatus = "ok"


class BalanceRow(Row):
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


class UnchosenRow(BalanceRow):
    missing: int = 0  # analysed patients who lack the column, and are not in these figures
    status: RowStatus = "ok"


class OutsideRow(Row):
    method: str
    covariate: str
    values: str  # those that no patient of the target has, as in "below 4 or above 9"
    patients: int
    weight: float


class ShapeRow(Row):
    covariate: str
    matched: bool
    gap: float
    limit: float


class CensoringRow(Row):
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


class UncorrectedRow(Row):
    difference: float = nan
    lower: float = nan
    upper: float = nan
    status: RowStatus = "ok"


class IncidenceRow(Row):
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


class IncidenceCurveRow(Row):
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


class EndpointRow(ComparisonRow, EndpointName):
    main: bool = False


class SubgroupRow(ComparisonRow, SubgroupName):
    interaction_p: float = nan
    title: str = ""  # the column's, as people know it
    unknown: int = 0  # analysed patients who lack the column, and so are in none of its subgroups


class KeyedRow(Row):
    group: Role
    method: str
    estimator: EstimatorName

    @property
    def key(self) -> EstimateKey:
        return EstimateKey(self.group, self.method, self.estimator)


class EstimateRow(KeyedRow):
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


class MedianRow(Row):
    group: Role
    method: str
    median: float = nan
    lower: float = nan
    upper: float = nan
    status: RowStatus = "ok"


class CurveRow(KeyedRow):
    time: float
    survival: float
    lower: float
    upper: float
    at_risk: int

    value = property(attrgetter("survival"))


class ContrastRow(Row):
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


class IntervalRow(Row):
    method: str
    estimator: EstimatorName
    measure: Literal["survival", "hazard_ratio"]
    kind: Literal["normal", "logit", "v0", "vss", "robust"]
    se: float
    lower: float
    upper: float


class CoefficientRow(Row):
    method: str
    part: Literal["uncured", "hazard"]
    term: str
    title: str
    ratio: float
    covariate: str
    unstable: bool  # as in the warning `unstable_model`


class FollowUpRow(Row):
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


class LeftOutRow(Row):
    group: Role
    variable: str
    is_share: bool
    kept: float
    excluded: float
    excluded_known: int
    smd: float


class MissingRow(Row):
    group: Role
    covariate: str
    variable: str
    is_share: bool
    patients: int
    share: float
    observed: float
    imputed: float


class ReconstructedRow(Row):
    count: Literal["at_risk", "events"]
    time: float
    published: int | None
    rebuilt: int


class SensitivityRow(Row):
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


class AgreementRow(Row):
    method: str
    estimator: EstimatorName
    difference: float = nan
    lower: float = nan
    upper: float = nan
    status: RowStatus = "ok"


class BorrowingRow(Row):
    analysis: Borrowed
    posterior_weight: float = nan
    borrowed: float = nan
    control: float = nan
    difference: float = nan
    lower: float = nan
    upper: float = nan
    benefit: float = nan
    status: RowStatus = "ok"


class PriorRow(Row):
    weight: float
    difference: float
    lower: float
    upper: float


class RiskRow(Row):
    drift: float
    gain: float  # the true difference at which the power is found
    false_benefit: float
    false_benefit_alone: float
    power: float
    power_alone: float


class PowerRow(Row):
    gain: float
    power: float = nan
    patients: int | None = None
    status: RowStatus = "ok"


class RecomputedRow(Row):
    measure: Literal["survival", "hazard_ratio"]
    cureapp: float = nan
    lifelines: float = nan
    status: RowStatus = "ok"


class CheckRow(Row):
    check: CheckName
    grade: Grade | None  # None if it was not run
    figure: str
    finding: str
    next_step: str = "Nothing to do."
