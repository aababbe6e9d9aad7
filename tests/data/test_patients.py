import io

import pandas as pd
import pytest

from cureapp import Refusal
from helpers import cohort_of, make_plan, patients

OUTCOMES = "id,arm,time,event\n001,control,5,1\n002,control,6,0\n003,control,7,0\n004,trial,8,1\n005,trial,9,0\n"
JOINED = {"join": {"file": "base.csv", "on": "id"}}


def with_covariate(control, trial, /, **options):
    frame = patients([(1, 1)] * len(control), [(2, 0)] * len(trial), x=[*control, *trial])
    return cohort_of(make_plan(["x"], **options), data_csv=frame.to_csv(index=False))


def test_a_join_matches_ids_and_counts_the_unmatched():
    cohort = cohort_of(
        make_plan(["age"], both=JOINED), data_csv=OUTCOMES, base_csv="id,age,time\n5,50,0\n4,40,0\n3,30,0\n1,10,0"
    )
    control = cohort.groups["control"]
    assert (cohort.terms[0].source.tolist(), control.time.tolist()) == ([10, 30], [5, 6, 7])
    assert (cohort.selections["control"].unmatched, control.imputed) == (1, 1)


def test_leading_zeros_matter_once_ids_are_not_all_digits():
    with pytest.raises(Refusal, match='No value of "id" is in both'):
        cohort_of(make_plan(both=JOINED), data_csv=OUTCOMES, base_csv="id,age\n1,10\nA2,20")


def test_a_repeated_patient_is_refused_with_the_columns_that_differ():
    with pytest.raises(Refusal, match=r'more than once in base\.csv: .* differ in "visit"'):
        cohort_of(make_plan(both=JOINED), data_csv=OUTCOMES, base_csv="id,age,visit\n1,10,a\n1,10,b")
    with pytest.raises(Refusal, match="more than once"):
        cohort_of(make_plan(), data_csv=OUTCOMES.replace("id", "USUBJID").replace("002", "001"))


def test_rename_join_recode_and_where_apply_in_that_order():
    both = JOINED | {"rename": {"patient": "id"}, "recode": {"sex": {"m": "Male", "Male": "wrong", "?": ""}}}
    plan = make_plan(both=both, control={"where": {"arm": "control", "sex": "male"}})
    cohort = cohort_of(plan, data_csv=OUTCOMES.replace("id", "patient"), base_csv="id,sex\n1,M\n2,?\n3,f")
    assert cohort.groups["control"].time.tolist() == [5]


def test_ranges_include_their_ends_and_may_be_dates():
    frame = pd.read_csv(io.StringIO(OUTCOMES)).assign(seen=[f"2020-01-0{day} 13:00" for day in range(1, 6)])
    where = {"arm": "control", "time": {"min": 6}, "seen": {"max": pd.Timestamp("2020-01-02").date()}}
    assert cohort_of(make_plan(control={"where": where}), data_csv=frame.to_csv()).groups["control"].time.tolist() == [
        6
    ]


def test_times_are_converted_and_derived_from_dates():
    dated = {"file": "dates.csv", "time": None, "start_date": "start", "end_date": "end", "where": {}}
    plan = make_plan(time_unit="weeks", control={"time_unit": "years"}, trial=dated)
    cohort = cohort_of(plan, data_csv=OUTCOMES, dates_csv="start,end,event\n2020-02-23,8 Mar 2020,1")
    assert cohort.groups["control"].time[2] == 365.25 and cohort.groups["trial"].time.tolist() == [2]
    with pytest.raises(Refusal, match="same unit"):
        cohort_of(plan.changed(time_unit=None), data_csv=OUTCOMES, dates_csv="start,end,event\n2020-02-23,2020-03-08,1")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control": {"where": {"arm": ["control", "contrl"]}}}, 'No row has "contrl".*"control" and "trial"'),
        ({"control": {"where": {}}}, "2 rows would be in both groups"),
        ({"control": {"where": {"time": {"min": 99}}}}, "No patient meets"),
        ({"control": {"event_values": [1, 7]}}, 'No row has "7"'),
        ({"control": {"rename": {"event": "censored"}, "event": "censored"}}, "event_values"),
        ({"control": {"rename": {"event": "alive"}, "event": "alive"}}, "event_values"),
        ({"control": {"rename": {"id": "time"}}}, "two columns called"),
        ({"control": {"time": None}}, "needs follow-up"),
        ({"control": {"file": "/etc/passwd"}}, "has not been supplied"),
        ({"control": {"summary": {"n": 5}}}, 'target = "control"'),
        ({"balance": {"covariates": ["Time"]}}, "is the outcome"),
        ({"balance": {"covariates": ["idd"]}}, 'Did you mean "id"'),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(Refusal, match=message):
        cohort_of(make_plan(**changes), data_csv=OUTCOMES)


def test_terms_for_each_kind_of_column():
    def names(*groups, **options):
        return [term.name for term in with_covariate(*groups, **options).terms]

    assert names([1, 2, 3], [2]) == ["x"]
    assert names([1, 2, 3], [2], balance={"variances": ["x"]}) == ["x", "x²"]
    assert names([1, 2, 10], [2], balance={"categorical": ["x"]}) == ["x: 1", "x: 2", "x: 10"]
    assert names(["F", "m"], ["M"]) == ["x: M"]
    assert names(["Y", "no", "Yes"], [1, 0]) == ["x: Yes"]
    assert names(["None", "Unknown", "Some"], ["None"]) == ["x: None", "x: Some", "x: Unknown"]


@pytest.mark.parametrize(
    ("control", "trial", "message"),
    [
        (["<5", "<5", "<5", 7], [8], '"<5" in row 1'),
        ([1.5, 2.7, "ND", "ND"], ["ND"], '"ND" in row 3'),
        ([1, 2, "Unknown"], [1, 2], '"Unknown" in row 3'),
        (["neg", "pos"], ["Negative"], '"neg" and "pos".*"Negative".*recode'),
        ([1, 2], ["Male", "Female"], "no level common"),
        ([f"site {number}" for number in range(51)], ["site 1"], "limit of 50"),
    ],
)
def test_unusable_covariates(control, trial, message):
    with pytest.raises(Refusal, match=message):
        with_covariate(control, trial)


def test_too_many_terms():
    frame = patients([(1, 1)], [(2, 0)]).join(pd.DataFrame({f"x{number}": [0, 1] for number in range(201)}))
    with pytest.raises(Refusal, match="200 terms"):
        cohort_of(make_plan(frame.columns[3:]), data_csv=frame)


def published(values, **summary):
    balance = {"variances": ["x"] * ("sds" in summary)}
    terms = with_covariate(values, [], trial={"file": None, "summary": {"n": 50} | summary}, balance=balance).terms
    return {term.name: pytest.approx(term.target_mean) for term in terms}


def test_published_figures_become_targets():
    assert published([1, 5, 9], means={"x": 4}, sds={"x": 3}, medians={"x": 5}) == {"x": 4, "x²": 25, "x > 5": 0.5}
    assert published(["F", "M"], shares={"x": {"f": 0.3}}) == {"x: M": 0.7}
    assert published(["yes", "no"], means={"x": 0.3}) == {"x: yes": 0.3}
    assert published([1, 2, 3], shares={"x": dict.fromkeys("123", 0.33)}) == {f"x: {level}": 1 / 3 for level in "123"}
    assert published(list("abcd"), shares={"x": {"a": 0.2, "b": 0.3}}) == {"x: a": 0.2, "x: b": 0.3}
    with pytest.raises(Refusal, match="add up to 130%"):
        published(["F", "M"], shares={"x": {"F": 0.6, "M": 0.7}})
    assert published([1, 5], means={"X": 4, "weight": 70}) == {"x": 4}
    with pytest.raises(Refusal, match="no figure"):
        published([1, 2])


def test_renaming_does_not_hide_that_a_column_is_cnsr():
    with pytest.raises(Refusal, match="event_values"):
        cohort_of(make_plan(both={"rename": {"CNSR": "event"}}), data_csv=OUTCOMES.replace("event", "CNSR"))


def test_recode_can_fill_missing_cells():
    assert with_covariate([None, 3], [2], both={"recode": {"x": {"NA": 0}}}).terms[0].source.tolist() == [0, 3]
