"""Each question about the data is asked, its answer gives the patients of the clean file, and clean files are quiet."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cureapp.review.questions.asking import data_questions
from helpers import cohort_of, make_plan, patients, simulated

CLEAN = simulated(40, 40).assign(patient_id=range(80))
THIRD, EVENT = CLEAN.index == 2, CLEAN["event"] == 1
CENSORED = CLEAN.index == CLEAN.index[~EVENT][0]
FIRST_EVENT = CLEAN.index == CLEAN.index[EVENT][0]
UNKNOWN = CLEAN.assign(event=CLEAN["event"].astype(str).mask(CENSORED, "UNK"))
BANDS = {"scale": {"age": 12}, "bands": {"age": {"cuts": [720], "labels": ["young", "old"]}}}
TWICE = pd.concat([CLEAN, CLEAN[:50]]).sort_index()
ZERO_FILLED = CLEAN.assign(time=CLEAN["time"] + 5 * EVENT, none=0, relapse_at=CLEAN["time"] * EVENT)
RELAPSE_APART = {"event": "none"}
# The code, the file, the groups' keys, which fix, and the clean file that it then equals.
CASES = [
    ("repeated_rows", pd.concat([CLEAN, CLEAN[:9]]), {}, 0, CLEAN),
    ("events_excluded", CLEAN.assign(time=CLEAN["time"].mask(EVENT), dtd=CLEAN["time"].where(EVENT)), {}, 0, CLEAN),
    ("events_excluded", CLEAN.assign(age=CLEAN["age"].mask(EVENT)), {}, 0, CLEAN),
    ("censored_values", UNKNOWN, {"event_values": [1]}, 1, CLEAN[~CENSORED]),
    ("censored_values", UNKNOWN, {"event_values": [1]}, 0, CLEAN.assign(event=(EVENT | CENSORED) * 1)),
    ("odd_values", CLEAN.assign(time=CLEAN["time"].mask(THIRD, 9999)), {}, 0, CLEAN[~THIRD]),
    (
        "odd_values",
        CLEAN.assign(age=CLEAN["age"].mask(THIRD, -99).mask(CENSORED, 999.9)),
        {},
        0,
        CLEAN[~THIRD & ~CENSORED],
    ),
    ("odd_values", CLEAN.assign(age=CLEAN["age"].mask(THIRD, 888)), BANDS, 0, CLEAN[~THIRD]),
    (
        "late_events",
        CLEAN.assign(own=(CLEAN["time"] + 13).where(FIRST_EVENT)),
        {"event_time": "own", "time_unit": "months"},
        0,
        CLEAN.assign(event=(EVENT & ~FIRST_EVENT) * 1),
    ),
    (
        "odd_values",
        CLEAN.assign(age=CLEAN["age"].mask(THIRD, 992).mask(CENSORED, 994)),
        {},
        0,
        CLEAN[~THIRD & ~CENSORED],
    ),
    ("counted_rows", CLEAN.drop(columns="patient_id").assign(Freq=1 + (CLEAN.index < 50)), {}, 0, TWICE),
    ("delayed_entry", CLEAN.assign(time=CLEAN["time"] + 4, entry_time=4), {}, 1, CLEAN),
    (
        "conflicting_status",
        CLEAN.assign(died_at=CLEAN["time"].where(EVENT), event=(EVENT & ~FIRST_EVENT) * 1),
        {"event_time": "died_at"},
        0,
        CLEAN,
    ),
    (
        "conflicting_status",
        CLEAN.assign(died_at=CLEAN["time"].where(FIRST_EVENT), event=(EVENT & ~FIRST_EVENT) * 1),
        {"event_time": "died_at"},
        0,
        CLEAN,
    ),
    ("events_at_zero", ZERO_FILLED, RELAPSE_APART | {"also": [{"event_time": "relapse_at"}]}, 0, CLEAN),
    ("censored_at_zero", ZERO_FILLED, RELAPSE_APART | {"also": [{"time": "relapse_at", "event": "event"}]}, 0, CLEAN),
    (
        "mixed_units",
        CLEAN.assign(none=0, seen_wks=CLEAN["time"] + 5 * EVENT, death_days=7 * CLEAN["time"]),
        {"time": "seen_wks", "event": "none", "also": [{"time": "death_days", "event": "event"}]},
        0,
        CLEAN,
    ),
    ("censored_excluded", CLEAN.assign(event=np.where(EVENT, "Y", "")), {}, 0, CLEAN),
    ("censored_excluded", CLEAN.assign(time=CLEAN["time"].where(EVENT), fu_time=CLEAN["time"] + EVENT), {}, 0, CLEAN),
    ("reversed_status", CLEAN.assign(event=1 - CLEAN["event"]), {}, 0, CLEAN),
    ("reversed_status", CLEAN.assign(survived=np.where(EVENT, "No", "Yes")), {"event": "survived"}, 0, CLEAN),
    ("odd_values", CLEAN.assign(time=CLEAN["time"].where(EVENT, 1e6), fu_time=CLEAN["time"] + EVENT), {}, 0, CLEAN),
    ("odd_values", CLEAN.assign(time=CLEAN["time"].where(EVENT, 9999), fu_time=CLEAN["time"] + EVENT), {}, 0, CLEAN),
    ("delayed_entry", CLEAN.assign(x=CLEAN["age"] * 9, time=CLEAN["time"] + CLEAN["age"] * 9), {}, 1, CLEAN),
    (
        "odd_values",
        CLEAN.assign(time=(CLEAN["time"] * 99).where(EVENT, 999), fu_time=99 * CLEAN["time"] + EVENT),
        {},
        0,
        CLEAN.assign(time=99 * CLEAN["time"]),
    ),
    ("extreme_value", CLEAN.assign(age=CLEAN["age"].mask(THIRD, 54321)), {}, 0, CLEAN[~THIRD]),
    (
        "repeated_rows",
        pd.concat([CLEAN.assign(kind=1), CLEAN.assign(kind=2, time=CLEAN["time"] + 1)]),
        {},
        0,
        CLEAN,
    ),
    (
        "mismatched_outcome",
        CLEAN.assign(pfs_time=CLEAN["time"] / (1 + EVENT), os_time=CLEAN["time"], dead=CLEAN["event"]),
        {"time": "pfs_time", "event": "dead"},
        0,
        CLEAN,
    ),
    (
        "events_excluded",
        CLEAN.assign(at=CLEAN["time"].mask(EVENT & (CLEAN.index % 3 == 0)), none=0),
        {"time": "at", "event": "none", "also": [{"time": "time", "event": "event"}]},
        0,
        CLEAN,
    ),
    ("outside_analysis_set", CLEAN.assign(ITTFL=np.where(THIRD, "N", "Y")), {}, 0, CLEAN[~THIRD]),
    ("outside_analysis_set", CLEAN.assign(FASFL=np.where(THIRD, "N", "Y")), {}, 0, CLEAN[~THIRD]),
    ("outside_analysis_set", CLEAN.assign(ANL01FL=np.where(THIRD, "", "Y")), {}, 0, CLEAN[~THIRD]),
]


def mended(plan, frame, code, which=0):
    questions = [each for each in data_questions(plan, cohort_of(plan, data_csv=frame)) if each.code == code]
    assert questions
    for question in questions:
        assert not any(key in question.message for key in ("merge_rows", "event_time", "recode", "_dates"))
        plan = question.answers[which].applied_to(plan)
    cohort = cohort_of(plan, data_csv=frame)
    assert code not in {notice.code for notice in data_questions(plan, cohort)}
    return cohort


def codes(frame, covariates=(), **options):
    plan = make_plan(covariates, **options)
    return {notice.code for notice in data_questions(plan, cohort_of(plan, data_csv=frame))}


@pytest.mark.parametrize(("code", "frame", "keys", "which", "clean"), CASES, ids=[case[0] for case in CASES])
def test_an_answer_gives_the_clean_files_patients(code, frame, keys, which, clean):
    plan = make_plan(["age"], both=keys, balance={"missing": "exclude"})  # so that a value made missing shows
    for role, group in mended(plan, frame, code, which).groups.items():
        own = clean[clean["arm"] == role]
        assert group.time == pytest.approx(own["time"].to_numpy())
        assert group.event.tolist() == (own["event"] == 1).tolist()


def test_the_value_offered_first_is_not_plain_censoring():
    plan = make_plan(both={"event_values": [1]})
    frame = patients([(1, "0"), (2, "UNK"), (3, "UNK"), (4, "1")], [(4, "1")])
    (question,) = data_questions(plan, cohort_of(plan, data_csv=frame))
    assert question.answers[0].value == "UNK" and '"UNK" (2) and "0" (1)' in question.message


def test_half_swapped_dates_are_swapped_back():
    # The truth is 2 March, 25 March, 4 May and 30 January. The spreadsheet took 02/03 and 04/05 month first.
    ends = [datetime(2020, 2, 3), "25/03/2020", datetime(2020, 4, 5), "30/01/2020"]
    frame = patients([(0, 1)] * 2, [(0, 0)] * 2, start="2020-01-01", end=pd.Series(ends, dtype=object))
    plan = make_plan(both={"time": None, "start_date": "start", "end_date": "end"})
    assert [each.time.tolist() for each in mended(plan, frame, "swapped_dates").groups.values()] == [
        [61, 84],
        [124, 29],
    ]


def test_ordinary_files_are_quiet():
    ages = CLEAN["age"].round().mask(THIRD, 99).mask(CENSORED, 88)
    assert not codes(CLEAN.assign(age=ages, site_id=np.arange(80) % 7, ITTFL="Y", ANL01FL=""), ["age", "stage"])
    assert not codes(CLEAN.assign(USUBJID=range(80), patient_id=np.arange(80) % 9))
    reasons = np.where(EVENT, 0, 1 + np.arange(80) % 2)
    assert not codes(CLEAN.assign(CNSR=reasons), both={"event": "CNSR", "event_values": [0]})
    shared = {"event_values": [1], "also": [{"event": "event", "event_values": [2]}]}
    assert not codes(CLEAN.assign(event=np.arange(80) % 3), both=shared)


def test_nine_is_a_code_in_a_covariate_but_not_in_a_time():
    frame = patients([(1, 1), (2, 1), (9, 0)], [(2, 1), (9, 0)], ecog=[0, 1, 9, 0, 1])
    assert (codes(frame), codes(frame, ["ecog"])) == (set(), {"odd_values"})


def test_a_short_trial_is_no_mistake_of_units_if_every_group_states_its_own():
    frame = CLEAN.assign(time=CLEAN["time"] / np.where(CLEAN["arm"] == "trial", 10, 1))
    assert (
        codes(frame, time_unit="months")
        == codes(frame, time_unit="months", trial={"time_unit": "months"})
        == {"time_scale"}
    )
    assert not codes(frame, both={"time_unit": "months"})
    assert not codes(frame.assign(AVAL=frame["time"], AVALU="MONTHS"), both={"time": "AVAL"})


def test_a_death_after_follow_up_is_doubted_only_while_the_unit_is_unknown():
    frame = CLEAN.assign(death=1 * CENSORED, died=CLEAN["time"] + 30)
    keys = {"also": [{"time": "died", "event": "death"}]}
    assert "late_events" in codes(frame, both=keys)
    assert "late_events" not in codes(frame, both=keys, time_unit="months") | codes(
        frame, both=keys | {"late_events": "count"}
    )
