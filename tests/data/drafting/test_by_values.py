"""Columns are judged by what they hold, and a draft answers what that settles."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cureapp.core.plan import FileSpec
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.drafting.first_plan import draft_plan
from cureapp.data.files.formats import Sources
from cureapp.data.selection import select
from cureapp.data.study import read_study
from cureapp.review.questions.asking import data_questions
from cureapp.review.warnings.data import data_notices
from helpers import cohort_of, make_plan, simulated

FRAME = simulated(200, 100).round(1)
RANDOM = np.random.default_rng(0)
DAYS = (FRAME["time"] * 30).round() + 1
DIAGNOSED = pd.Timestamp("2015-01-01") + pd.to_timedelta(RANDOM.integers(0, 700, 300), "D")
ENDED = pd.Series(DIAGNOSED + pd.to_timedelta(DAYS.to_numpy(), "D"))
DIED = FRAME["event"] == 1


def drafted(frame):
    sources = Sources({"data.csv": frame})
    plan = draft_plan([FileSpec(file="data.csv")], sources)
    return plan, read_study(plan, select(plan, sources))


def offered(frame, **options):
    plan = make_plan(**options)
    return possible_covariates(plan, select(plan, Sources({"data.csv": frame})))


def test_a_time_that_is_a_measurement_is_offered():
    suggested, _ = offered(FRAME.assign(protime=RANDOM.normal(11, 1, 300).round(1), time_to_clot=0, rtime=DAYS / 2))
    assert suggested == ["age", "stage", "protime"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("jahr b", np.floor(DIAGNOSED.year + DIAGNOSED.dayofyear / 365 + FRAME["time"] / 12)),
        ("interval", FRAME["time"].where(~DIED, (FRAME["time"] * RANDOM.random(300)).round(1))),
        ("x", (FRAME["time"] / 12).round(2)),
        ("zustand", np.where(DIED, "Deceased", "Living")),
    ],
)
def test_what_gives_the_outcome_away_is_not_offered_and_is_asked_about(name, values):
    frame = FRAME.assign(**{"jahr a": DIAGNOSED.year, name: values})
    suggested, others = offered(frame)
    assert suggested == ["age", "stage", "jahr a"] and others[name]
    assert others.keys() == set(frame) - set(suggested)
    plan = make_plan(["jahr a", name])
    questions = data_questions(plan, cohort_of(plan, data_csv=frame))
    assert [each.columns for each in questions if each.code == "post_baseline"] == [(name,)]


def test_the_column_that_tells_a_patients_endpoints_apart_is_not_offered():
    frame = pd.concat([FRAME.assign(id=range(300), kind=kind) for kind in (1, 2)])
    assert "kind" not in offered(frame)[0]


@pytest.mark.parametrize("status", ["状态", "甲"])
def test_age_and_sex_are_no_outcome_beside_two_dates(status):
    sex = RANDOM.integers(0, 2, 300)
    ages = np.append(3, RANDOM.normal(62 - 12 * sex[1:], 10).round())
    frame = pd.DataFrame(
        {"arm": FRAME["arm"], "乙": ages, "丙": sex, "丁": DIAGNOSED, "戊": ENDED, status: FRAME["event"]}
    )
    plan, cohort = drafted(frame)
    assert (plan.trial.start_date, plan.trial.end_date, plan.trial.event) == ("丁", "戊", status)
    assert cohort.groups["control"].time.tolist() == DAYS[:200].tolist()
    assert draft_plan([FileSpec(file="a")], Sources({"a": frame[["arm", "乙", "丙"]]})).trial.time is None


@pytest.mark.parametrize("as_serial", [False, True])
@pytest.mark.parametrize("dead_have_a_contact", [False, True])
@pytest.mark.parametrize("names", [("diagnosis", "death", "last_followup"), ("date_dx", "Date of death", "Last seen")])
def test_three_dates_give_the_follow_up(names, dead_have_a_contact, as_serial):
    dates = [pd.Series(DIAGNOSED), ENDED.where(DIED), ENDED if dead_have_a_contact else ENDED.mask(DIED)]
    if as_serial:
        dates = [(each - pd.Timestamp("1899-12-30")).dt.days for each in dates]
    _, cohort = drafted(FRAME[["arm", "age"]].assign(**dict(zip(names, dates, strict=True))))
    assert cohort.groups["control"].time.tolist() == DAYS[:200].tolist()
    assert cohort.groups["control"].event.tolist() == DIED[:200].tolist()


def test_web_addresses_are_no_group():
    frame = FRAME.drop(columns="arm").assign(
        source=np.where(DIED, "https://a.example/registry", "https://b.example/trial")
    )
    assert not draft_plan([FileSpec(file="a")], Sources({"a": frame})).control.where


def half_swapped(date):
    return datetime(date.year, date.day, date.month) if date.day <= 12 else f"{date:%d/%m/%Y}"


@pytest.mark.parametrize(
    ("code", "columns"),
    [
        ("censored_excluded", {"days": DAYS, "DTHFL": np.where(DIED, "Y", "")}),
        ("mixed_units", {"days_to_last_followup": DAYS.mask(DIED), "months_to_death": (DAYS / 30.4375).where(DIED)}),
        (
            "swapped_dates",
            {"start": DIAGNOSED, "end": pd.Series(map(half_swapped, ENDED), dtype=object), "dead": 1 * DIED},
        ),
    ],
)
def test_a_draft_answers_what_the_data_settle_and_says_so(code, columns):
    plan, cohort = drafted(FRAME[["arm", "age"]].assign(**columns))
    assert [each.code for each in plan.answers_in_force] == [code]
    assert [each.code for each in data_questions(plan, cohort)] == ["guessed_outcome"]
    assert cohort.groups["trial"].time == pytest.approx(DAYS[200:].to_numpy())
    assert cohort.groups["trial"].event.tolist() == DIED[200:].tolist()


def test_a_missing_status_is_not_mended_by_filling_in_covariates():
    frame = FRAME.assign(event=FRAME["event"].mask(FRAME.index % 5 == 0), age=FRAME["age"].mask(FRAME.index == 1))
    plan = make_plan(["age"], balance={"missing": "exclude"})
    assert "filled in" not in next(data_notices(plan, cohort_of(plan, data_csv=frame))).message


def test_adams_subjects_are_joined_although_they_have_a_flag_of_death():
    subjects = FRAME[["arm", "age"]].assign(
        USUBJID=range(300), TRTSDT=DIAGNOSED, TRTEDT=ENDED, DTHFL=np.where(DIED, "Y", "")
    )
    outcomes = pd.DataFrame({"USUBJID": range(300), "AVAL": DAYS, "CNSR": 1 - DIED})
    files = {"adsl.csv": subjects, "adtte.csv": outcomes}
    plan = draft_plan([FileSpec(file=name) for name in files], Sources(files))
    assert (plan.control.file, plan.control.join.file) == ("adtte.csv", "adsl.csv")
