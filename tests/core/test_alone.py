"""The core, used as a statistician might use it: from a plan and arrays, with no file and no other room."""

import numpy as np
import pytest

from cureapp.core.cohort import cohort_of_rows
from cureapp.core.estimation.methods import with_methods
from cureapp.core.estimation.point_estimates import fit_cohort
from cureapp.core.estimation.resampling import resample_with_bands
from cureapp.core.jobs import finish
from cureapp.core.patients import Covariate, EventTimes, SelectedRows
from cureapp.core.plan import Outcome, Plan
from cureapp.core.tables.assembly import weighted, with_resamples


def group(time, event):
    event = np.array(event, dtype=float)
    nobody = np.zeros(len(time), dtype=bool)
    arrays = Outcome(), np.array(time, dtype=float), event, np.where(event, 0, -1), nobody, nobody, nobody
    return SelectedRows(EventTimes(*arrays, parts=(EventTimes(*arrays),)), [""] * len(time), None, [], {})


def test_arrays_of_patients_give_a_result():
    keys = {"balance": {"covariates": ["frail"]}, "estimate": {"horizon": 5.0}, "bootstrap": {"runs": 50}}
    plan = with_methods(Plan.from_dict({"version": 4, "control": {}, "trial": {}} | keys))
    # Of the controls, 3 in 4 who are not frail and 1 in 4 who are stay event-free. In the trial, 3 in 4 are frail.
    rows = {
        "control": group([1, 9, 9, 9, 2, 3, 4, 9], [1, 0, 0, 0, 1, 1, 1, 0]),
        "trial": group([1, 2, 9, 9], [1, 1, 0, 0]),
    }
    frail = Covariate("frail", "Frail", {"control": np.repeat([0.0, 1.0], 4), "trial": np.array([0.0, 1, 1, 1])})
    cohort = cohort_of_rows(plan, rows, [frail], unit=None)

    fitted = finish(fit_cohort(plan, cohort))
    result = with_resamples(
        finish(weighted(plan, fitted, cohort)), fitted, finish(resample_with_bands(fitted, ["maic"]))
    )

    rate = result.estimate(result.primary)
    assert rate.estimate == pytest.approx(1 / 4 * 3 / 4 + 3 / 4 * 1 / 4) and rate.lower < rate.estimate < rate.upper
    assert result.contrast(result.primary).estimate == pytest.approx(1 / 2 - 3 / 8)
    assert result.weights_of("maic").ess == pytest.approx(1 / (4 * (1 / 16) ** 2 + 4 * (3 / 16) ** 2))
