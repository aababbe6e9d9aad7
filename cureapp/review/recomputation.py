"""The primary rate and hazard ratio again, by lifelines and from the patients' weights alone.

It shares no arithmetic with the estimators on purpose: it is there to catch a fault in them. It takes one completed
data set and no censoring weights, as only then does each patient have one weight.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from cureapp.core.cohort import Cohort
from cureapp.core.estimation.fitted import Fitted
from cureapp.core.estimation.methods import METHODS
from cureapp.core.jobs import Work, part_of
from cureapp.core.patients import Patients
from cureapp.core.problems import Notice, Role
from cureapp.core.rows import EstimateKey, RecomputedRow
from cureapp.core.tables.models import hazard_ratio_row
from cureapp.core.tables.population import patient_table

# Both programs give a Kaplan–Meier rate exactly. Their Cox fits stop at slightly different points.
RATE_TOLERANCE = 1e-6
HAZARD_RATIO_TOLERANCE = 1e-3  # relative
# lifelines takes a risk set as the total less those who have left. With fractions, rounding can leave less than
# nothing, and it then skips that step. Whole numbers up to this total add up exactly.
WHOLE_WEIGHT = 2.0**52
LEAST_WEIGHT_AT_RISK = 1e-8  # below this, the rounding to whole numbers shows in the rate
COX_PRECISION = {"precision": 1e-12, "r_precision": 1e-15}  # by default it stops early where the likelihood is flat
RUNAWAY_RATIO = 1e6  # a fit that ends beyond this has only stopped, and has not converged
MEASURE_NAMES = {"survival": "weighted Kaplan–Meier rate", "hazard_ratio": "hazard ratio"}


def recompute(fitted: Fitted, cohort: Cohort) -> Work[list[RecomputedRow]]:
    """The rate and the hazard ratio by both programs, or why they cannot be compared."""
    plan = fitted.plan
    method = fitted.primary.method
    key = EstimateKey(plan.source, method, "km")
    status = fitted.reason(key) if METHODS[method].weights else "no_weights"
    if status != "ok":
        return [RecomputedRow("survival", status=status), RecomputedRow("hazard_ratio", status=status)]
    yield 0.0
    pairs = zip(fitted.batches, fitted.fits(method), strict=True)
    first, fit = next((batch, fit) for batch, fit in pairs if fit.values.min() >= 0)
    plain = first.under(fitted.horizons, frozenset())
    own = Fitted(plan.changed(estimate={"methods": [method]}), [plain], {(method, 0): fit})
    exported = patient_table(own, cohort).rename(columns={f"weight_{method}": "weight"})
    source = exported.loc[exported["weight"] > 0].filter(["entry", "time", "event", "weight"])
    rate = _compared(_rate(source, fitted.horizon), float(own.readout.rates[key][0]), abs_tol=RATE_TOLERANCE)
    contrast = yield from part_of(hazard_ratio_row(own, method), 0.4, 0.5)
    if contrast.status != "ok":
        return [rate, RecomputedRow("hazard_ratio", status=contrast.status)]
    hazard_ratio = _hazard_ratio(source, cohort.groups[plan.target], plan.source)
    return [rate, _compared(hazard_ratio, contrast.estimate, rel_tol=HAZARD_RATIO_TOLERANCE)]


@contextmanager
def _quietly() -> Iterator[None]:
    """lifelines warns about intervals that are not used here, and changes NumPy's error settings for good."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def _rate(source: pd.DataFrame, horizon: float) -> RecomputedRow:
    from lifelines import KaplanMeierFitter
    from lifelines.exceptions import StatError

    events = source[(source["event"] == 1) & (source["time"] <= horizon)]
    last_event = events["time"].max()
    at_last_event = source[(source["time"] >= last_event) & (source.get("entry", -1) < last_event)]
    if len(events) and at_last_event["weight"].sum() < LEAST_WEIGHT_AT_RISK:
        return RecomputedRow("survival", status="tiny_weights")
    weights = (source["weight"] * WHOLE_WEIGHT).round()
    try:
        with _quietly():
            curve = KaplanMeierFitter().fit(source["time"], source["event"], weights=weights, entry=source.get("entry"))
    except StatError:
        return RecomputedRow("survival", status="empty_risk_set")
    rate = float(curve.predict(horizon))
    return RecomputedRow("survival", lifelines=rate, status="empty_risk_set" if np.isnan(rate) else "ok")


def _hazard_ratio(source: pd.DataFrame, target: Patients, source_role: Role) -> RecomputedRow:
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError

    weight = source["weight"]
    raw_scale = np.exp(-(weight * np.log(weight)).sum())
    weighted = source.assign(weight=weight * raw_scale, trial=int(source_role == "trial"))
    unweighted = pd.DataFrame({"entry": target.entry, "time": target.time, "event": target.event.astype(int)})
    unweighted = unweighted.filter(source.columns)
    everyone = pd.concat([weighted, unweighted.assign(weight=1.0, trial=int(source_role != "trial"))])
    entry = "entry" if "entry" in everyone else None
    if entry:  # so that one who was seen from the start is at risk of an event at time 0
        everyone[entry] = everyone[entry].replace(0, -1)
    try:
        with _quietly():
            model = CoxPHFitter().fit(
                everyone, "time", "event", weights_col="weight", entry_col=entry, fit_options=COX_PRECISION
            )
        hazard_ratio = float(model.hazard_ratios_["trial"])
    except ConvergenceError:
        hazard_ratio = np.nan
    if not 1 / RUNAWAY_RATIO < hazard_ratio < RUNAWAY_RATIO:
        return RecomputedRow("hazard_ratio", status="not_converged")
    return RecomputedRow("hazard_ratio", lifelines=hazard_ratio)


def _compared(row: RecomputedRow, own: float, **tolerance: float) -> RecomputedRow:
    """The row of lifelines with our own figure."""
    if row.status == "ok" and not math.isclose(own, row.lifelines, **tolerance):
        return replace(row, cureapp=own, status="disagrees")
    return replace(row, cureapp=own)


def recomputation_notices(rows: Sequence[RecomputedRow], method: str) -> Iterator[Notice]:
    for row in rows:
        if row.status == "disagrees":
            message = (
                f"From the same weights, a second program (lifelines) puts the {MEASURE_NAMES[row.measure]} at "
                f"{row.lifelines:.6g}, where cureapp has {row.cureapp:.6g}. They should agree, so one of them is at "
                "fault. Do not use that number until a statistician has repeated the calculation."
            )
            yield Notice("recomputed_differs", message, method=method)
