"""Questions that set two files or a covariate against the outcome, and the good data on which none may fire."""

import numpy as np
import pandas as pd
import pytest

from cureapp.core.plan import Plan
from cureapp.review.questions.asking import data_questions
from cureapp.review.questions.covariates import post_baseline
from helpers import cohort_of, make_plan, simulated

FRAME = simulated(60, 40).assign(id=range(100))


def asked(code, frame, covariates=(), **options):
    plan = make_plan(covariates, **options)
    return plan, [each for each in data_questions(plan, cohort_of(plan, data_csv=frame)) if each.code == code]


@pytest.mark.parametrize("ids", [{"id": "id"}, {}])
def test_the_trials_own_patients_are_found_in_the_registry_and_left_out(ids):
    frame = pd.concat([FRAME, FRAME[60:65].assign(arm="control")])
    plan, (question,) = asked("shared_patients", frame, both=ids)
    assert question.message.startswith("5 patients")
    mended = cohort_of(question.answers[0].applied_to(plan), data_csv=frame)
    assert mended.groups["control"].time.tolist() == FRAME["time"][:60].tolist()
    assert len(mended.groups["trial"]) == 40
    assert not asked("shared_patients", frame[:-1], both=ids)[1]


def test_two_files_that_both_count_from_one_share_nobody():
    to_a_fixed_end = FRAME.assign(id=[*range(60), *range(40)], time=FRAME["time"].where(FRAME["event"] == 1, 60))
    assert not asked("shared_patients", to_a_fixed_end, both={"id": "id"})[1]


def test_bands_of_one_name_need_the_same_cuts_or_other_units():
    def banded(frame, trial_cut):
        groups = {"control": 60, "trial": trial_cut}
        keys = {role: {"bands": {"age": {"cuts": [cut], "labels": ["young", "old"]}}} for role, cut in groups.items()}
        return asked("unequal_bands", frame, ["age"], **keys)

    plan, (question,) = banded(FRAME, 65)
    assert [answer.applied_to(plan).trial.bands["age"].cuts for answer in question.answers] == [[60], [65]]
    assert question.answers[1].applied_to(plan).control.bands["age"].cuts == [65]
    assert not banded(FRAME, 60)[1]
    assert not banded(FRAME.assign(age=FRAME["age"] * np.where(FRAME["arm"] == "trial", 12, 1)), 720)[1]


def test_groups_on_different_endpoints_are_warned_of():
    frame = pd.concat([FRAME.assign(PARAMCD=code) for code in ("EFS", "OS")])
    groups = {role: {"where": {"arm": role, "PARAMCD": code}} for role, code in (("control", "OS"), ("trial", "EFS"))}
    plan, (question,) = asked("unequal_endpoints", frame, **groups)
    assert question.answers[0].applied_to(plan).trial.where == {"PARAMCD": "OS", "arm": "trial"}
    named = FRAME.assign(dead=FRAME["event"], relapse=FRAME["event"])
    assert asked("unequal_endpoints", named, control={"event": "dead"}, trial={"event": "relapse"})[1]


@pytest.mark.parametrize(
    ("code", "columns"),
    [
        ("delayed_entry", {"entry_year": 2010, "age_at_entry": 0.01, "nodes_at_entry": 0.01, "entry": 0}),
        ("delayed_entry", {"entry": 30, "start": FRAME["event"]}),
        ("counted_rows", {"platelet_count": 250, "n_lines": 2, "count": 1, "N": FRAME["id"] % 3 + 1}),
    ],
)
def test_ordinary_columns_are_quiet(code, columns):
    assert not asked(code, FRAME.assign(**columns))[1]


def test_a_late_entry_is_found_among_dates():
    start = pd.Timestamp("2020-01-01")
    frame = FRAME.assign(start=start, end=start + pd.to_timedelta(20 + FRAME["id"], "D"), enrolled="2020-01-11")
    plan, found = asked("delayed_entry", frame, both={"time": None, "start_date": "start", "end_date": "end"})
    entering, restarted = (
        cohort_of(each.applied_to(plan), data_csv=frame).groups["control"] for each in found[0].answers
    )
    assert (entering.entry[0], entering.time[0], restarted.entry[0], restarted.time[0]) == (10, 20, 0, 10)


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


def test_shared_patients_are_found_when_each_file_rounds_to_its_own_unit():
    registry = FRAME[:70].assign(arm="control", time=(FRAME["time"] * 30.4375).round())
    frame = pd.concat([registry, FRAME[60:].round(1)])
    units = {"time_unit": "months", "control": {"time_unit": "days"}}
    assert asked("shared_patients", frame, **units)[1][0].message.startswith("10 patients")


@pytest.mark.parametrize("names", [("Rechute (mois)", "Décès (jours)"), ("pfsmonths", "osdays"), ("ttr", "ttd")])
def test_two_times_in_different_units_are_told_by_name_or_by_their_values(names):
    first, second = names
    frame = FRAME.assign(**{first: FRAME["time"], second: FRAME["time"] * 30.4375, "dead": FRAME["event"]})
    plan, found = asked("mixed_units", frame, both={"time": first, "also": [{"time": second, "event": "dead"}]})
    for question in found:
        plan = question.answers[0].applied_to(plan)
    assert [plan.group(role).scale for role in plan.roles] == [{second: pytest.approx(1 / 30.4375)}] * 2
    assert not list(data_questions(plan, cohort_of(plan, data_csv=frame)))


def test_a_time_that_is_named_in_another_unit_than_it_is_taken_in():
    frame = FRAME.assign(os_days=FRAME["time"] * 30.4375)
    plan, (_, question) = asked("time_scale", frame, time_unit="months", both={"time": "os_days"})
    mended = cohort_of(question.answers[0].applied_to(plan), data_csv=frame)
    assert mended.groups["trial"].time == pytest.approx(FRAME["time"][60:])
    assert not asked("time_scale", frame, time_unit="days", both={"time": "os_days"})[1]


def test_a_curves_heading_may_name_another_unit_too():
    points = pd.DataFrame({"Time (weeks)": [0, 50, 100, 150], "OS": [1, 0.9, 0.8, 0.7]})
    published = {"file": "points.csv", "summary": {"n": 100}, "curve": {}}
    trial = {"file": "data.csv", "time": "time", "event": "event"}
    keys = {"version": 4, "time_unit": "months", "balance": {"covariates": [], "target": "control"}}
    plan = Plan.from_dict(keys | {"control": published, "trial": trial})
    found = data_questions(plan, cohort_of(plan, data_csv=FRAME, points_csv=points))
    assert [each.columns for each in found if each.code == "time_scale"] == [("Time (weeks)",)]


@pytest.mark.parametrize(("event", "differ"), [("pfs_event", True), ("Rechute", True), ("Décès", False)])
def test_survival_is_not_set_beside_another_endpoint(event, differ):
    frame = FRAME.assign(**{"os_event": FRAME["event"], event: FRAME["event"]})
    found = asked("unequal_endpoints", frame, control={"event": "os_event"}, trial={"event": event})[1]
    assert bool(found) == differ


def test_a_few_censored_patients_who_are_all_at_zero():
    frame = FRAME.assign(event=(FRAME["id"] % 8 > 0) * 1, time=FRAME["time"].where(FRAME["id"] % 8 > 0, 0))
    assert len(asked("censored_at_zero", frame)[1]) == 2


@pytest.mark.parametrize("name", ["Eintritt (Tage)", "délai d'entrée (jours)", "entry_days"])
def test_a_late_entry_in_another_language_and_unit(name):
    frame = FRAME.assign(**{"months": FRAME["time"], name: FRAME["time"] * 15})
    assert asked("delayed_entry", frame, both={"time": "months"})[1][0].columns == (name,)
