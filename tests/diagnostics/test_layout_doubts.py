"""Warnings that set two files or a covariate against the outcome, and the good data on which none may fire."""

import numpy as np
import pandas as pd
import pytest

from cureapp.diagnostics.covariate_warnings import post_baseline
from cureapp.diagnostics.data_warnings import data_doubts
from helpers import cohort_of, make_plan, simulated

FRAME = simulated(60, 40).assign(id=range(100))


def doubts(code, frame, covariates=(), **options):
    plan = make_plan(covariates, **options)
    return plan, [each for each in data_doubts(plan, cohort_of(plan, data_csv=frame)) if each.notice.code == code]


@pytest.mark.parametrize("ids", [{"id": "id"}, {}])
def test_the_trials_own_patients_are_found_in_the_registry_and_left_out(ids):
    frame = pd.concat([FRAME, FRAME[60:65].assign(arm="control")])
    plan, (doubt,) = doubts("shared_patients", frame, both=ids)
    assert doubt.notice.message.startswith("5 patients")
    mended = cohort_of(doubt.fixes[0].change(plan, "control"), data_csv=frame)
    assert mended.groups["control"].time.tolist() == FRAME["time"][:60].tolist()
    assert len(mended.groups["trial"]) == 40
    assert not doubts("shared_patients", frame[:-1], both=ids)[1]


def test_two_files_that_both_count_from_one_share_nobody():
    to_a_fixed_end = FRAME.assign(id=[*range(60), *range(40)], time=FRAME["time"].where(FRAME["event"] == 1, 60))
    assert not doubts("shared_patients", to_a_fixed_end, both={"id": "id"})[1]


def test_bands_of_one_name_need_the_same_cuts_or_other_units():
    def banded(frame, trial_cut):
        groups = {"control": 60, "trial": trial_cut}
        keys = {role: {"bands": {"age": {"cuts": [cut], "labels": ["young", "old"]}}} for role, cut in groups.items()}
        return doubts("unequal_bands", frame, ["age"], **keys)

    plan, (doubt,) = banded(FRAME, 65)
    assert [fix.change(plan, "control").trial.bands["age"].cuts for fix in doubt.fixes] == [[60], [65]]
    assert doubt.fixes[1].change(plan, "control").control.bands["age"].cuts == [65]
    assert not banded(FRAME, 60)[1]
    assert not banded(FRAME.assign(age=FRAME["age"] * np.where(FRAME["arm"] == "trial", 12, 1)), 720)[1]


def test_groups_on_different_endpoints_are_warned_of():
    frame = pd.concat([FRAME.assign(PARAMCD=code) for code in ("EFS", "OS")])
    groups = {role: {"where": {"arm": role, "PARAMCD": code}} for role, code in (("control", "OS"), ("trial", "EFS"))}
    plan, (doubt,) = doubts("unequal_endpoints", frame, **groups)
    assert doubt.fixes[0].change(plan, "control").trial.where == {"PARAMCD": "OS", "arm": "trial"}
    named = FRAME.assign(dead=FRAME["event"], relapse=FRAME["event"])
    assert doubts("unequal_endpoints", named, control={"event": "dead"}, trial={"event": "relapse"})[1]


@pytest.mark.parametrize(
    ("code", "columns"),
    [
        ("delayed_entry", {"entry_year": 2010, "age_at_entry": 0.01, "nodes_at_entry": 0.01, "entry": 0}),
        ("delayed_entry", {"entry": 30, "start": FRAME["event"]}),
        ("counted_rows", {"platelet_count": 250, "n_lines": 2, "count": 1, "N": FRAME["id"] % 3 + 1}),
    ],
)
def test_ordinary_columns_are_quiet(code, columns):
    assert not doubts(code, FRAME.assign(**columns))[1]


def test_a_late_entry_is_found_among_dates():
    start = pd.Timestamp("2020-01-01")
    frame = FRAME.assign(start=start, end=start + pd.to_timedelta(20 + FRAME["id"], "D"), enrolled="2020-01-11")
    plan, found = doubts("delayed_entry", frame, both={"time": None, "start_date": "start", "end_date": "end"})
    assert cohort_of(found[0].fixes[0].change(plan, "control"), data_csv=frame).groups["control"].time[0] == 10


@pytest.mark.parametrize(
    ("values", "event", "fires"),
    [
        (FRAME["event"] * (FRAME["id"] % 3 > 0), FRAME["event"], True),
        (FRAME["time"].where(FRAME["id"] % 5 > 1, 500), FRAME["event"], True),
        (FRAME["id"] % 2, FRAME["event"], False),
        (FRAME["id"] % 2, 1 * (FRAME["id"] > 0), False),
    ],
)
def test_an_outcome_is_known_by_its_values(values, event, fires):
    plan = make_plan(["x"])
    assert bool(list(post_baseline(plan, cohort_of(plan, data_csv=FRAME.assign(x=values, event=event))))) == fires
