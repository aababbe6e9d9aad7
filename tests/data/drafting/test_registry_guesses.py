import numpy as np
import pytest

from cureapp.core.plan import FileSpec
from cureapp.data.drafting.columns import after_baseline
from cureapp.data.drafting.first_plan import draft_plan
from cureapp.data.drafting.matching import bands_of
from cureapp.data.drafting.offers import further_event
from cureapp.data.drafting.outcomes import possible_outcomes
from cureapp.data.files.formats import Sources
from helpers import read

AFTER = """ADY ADT ASTDY AVAL CNSR CNSDTDSC LSTALVDY LSTALVDT EOSSTT EOTSTT EOSDY COMPLFL COMP24FL ACTARM ACTARMCD
actarm eosstt DCSREAS DTHFL DTHCAUS TRTDUR TRT01A TRTEDT ANL01FL PPROTFL EVNTDESC RFENDTC survtime survcens futime
OS_MONTHS DFS_STATUS vital_status days_to_death days_to_last_follow_up t.dmfs e.dmfs best_response
months_from_diagnosis_to_death survival_since_diagnosis"""
BEFORE = """ECOG_STATUS marital_status age_years time_since_diagnosis days_to_birth performance.status menostat T_STAGE
t_stage DCIS RF EOSBL AGEGR1 BMIBL DURDIS BODY census_tract prothrombin_time days_to_diagnosis pack_years prior_relapse
recurrence_score disease_free_interval drinks_per_week E_cadherin ADENO"""


def drafted(text):
    sources = Sources({"data.csv": text.encode()})
    group = draft_plan([FileSpec(file="data.csv")], sources).trial
    return group, sources.table(group)


def test_what_is_after_baseline():
    names = [*AFTER.split(), *BEFORE.split()]
    table = read("\n".join([",".join(names), ",".join("1" * len(names))]))
    assert [name for name in names if after_baseline(table.column(name))] == AFTER.split()


def test_a_gdc_table_is_recognised():
    header = "case_id,days_to_birth,days_to_death,cause_of_death,vital_status,year_of_death,days_to_diagnosis,"
    header += "days_to_last_follow_up,treatment_type"
    cases = ["a,-20000,50,Cancer,Dead,2010,0,", "b,-21000,,,Alive,,1,70", "c,-22000,80,Other,Dead,2011,0,30"]
    group, _ = drafted("\n".join([header, *(f"{case},{kind}" for case in cases for kind in ("A", "B", "C", "D"))]))
    assert (group.id, group.merge_rows, group.time_unit) == ("case_id", True, "days")
    assert (group.time, group.event_time) == ("days_to_last_follow_up", "days_to_death")
    assert (group.event, group.event_values) == ("vital_status", ["Dead"])


def test_a_redcap_export_is_merged_and_its_event_name_is_not_the_event():
    rows = [f"{number},baseline_arm_1,60,,\n{number},followup_arm_1,,{number},1" for number in (1, 2, 3)]
    group, _ = drafted("\n".join(["record_id,redcap_event_name,age,time,dead", *rows]))
    assert (group.id, group.merge_rows, group.event) == ("record_id", True, "dead")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,0,4,0 1,4,9,1 2,0,7,0 3,0,5,1", "visits"),
        ("1,0,4,1 1,4,9,1 2,0,7,0 3,0,5,1", "visits"),
        ("1,0,4,0 1,0,9,1 2,0,7,0 3,0,5,1", "visits"),
        ("1,0,4,1 1,0,9,0 2,0,7,0 3,0,5,1", False),
        ("1,0,4,0 1,0,4,1 2,0,7,0 3,0,5,1", False),
    ],
)
def test_rows_are_taken_as_visits_only_if_they_follow_one_another(rows, expected):
    assert drafted("\n".join(["id,tstart,time,event", *rows.split()]))[0].merge_rows == expected


def test_ids_that_start_again_in_each_arm_are_not_merged():
    rows = [f"{number},{arm},5,1" for arm in ("old", "new") for number in (1, 2, 3)]
    assert not drafted("\n".join(["id,arm,time,event", *rows]))[0].merge_rows


@pytest.mark.parametrize(
    ("text", "offer"),
    [
        ("relapse_months,relapse,death_months,death\n5,1,9,0\n6,0,6,1", {"time": "death_months", "event": "death"}),
        ("rtime,recur,dtime,death\n5,1,9,0\n6,0,6,1", {"time": "dtime", "event": "death"}),
        ("time,dead,relapse\n5,1,0\n6,0,1", {"event": "relapse"}),
        ("rfs,relapse,dead\n5,1,0\n6,0,1", {"event": "dead"}),
        (
            "start,died,relapsed,seen\n2020-01-01,2020-02-01,,2021-01-01\n2020-01-02,,2020-03-01,2021-01-02",
            {"event_date": "died"},
        ),
        ("relapse_months,relapse,death_days,death\n5,1,90,0\n6,0,180,1", {"time": "death_days", "event": "death"}),
        ("time,non_relapse_death,dead\n5,1,1\n6,0,0", None),
        ("os_months,dead,relapse\n5,1,0\n6,0,1", None),
        ("time,event\n5,1\n6,0", None),
    ],
)
def test_a_death_beside_a_relapse_is_offered_and_never_switched_on(text, offer):
    group, table = drafted(text)
    found = further_event(possible_outcomes(table)[0], table)
    assert (group.also, found and found.model_dump(exclude_none=True)) == ([], offer)


@pytest.mark.parametrize(
    ("labels", "numbers", "expected"),
    [
        (">50|<=20|20-50", [0.8, 2, 6.6], (10, [20, 50])),
        ("≤20 mm|21–50 mm|>50 mm|Unknown", [8, 20, 66], (1, [20, 50])),
        ("≤2|>2 to ≤5|>5", [8, 20, 66], (0.1, [2, 5])),
        ("<65|65-74|75+", [40, 65, 80], (1, [64.99, 74.99])),
        ("under 65|65 or older", [40, 64.995, 80], (1, [64.999])),
        ("(0,20]|(20,Inf]", [8, 20, 66], (1, [20])),
        ("[0,20)|[20,50)", [8, 20, 46], (1, [19.99])),
        ("0|1-3|>3", [0, 2, 9], (1, [0, 3])),
        ("<=1,000|>1,000", [50, 1000, 4000], (1, [1000])),
        ("<=0,500|0,500-2,5|>2,5", [0.2, 1, 4], (1, [0.5, 2.5])),
        ("up to 60 years|over 60 yrs", [40, 60, 80], (1, [60])),
        ("T1|T2|T3", [1, 2, 3], None),
        ("1|2|3", [1, 2, 3], None),
        ("<10|30-40|>50", [1, 35, 60], None),
    ],
)
def test_cuts_are_read_from_labels(labels, numbers, expected):
    found = bands_of(labels.split("|"), np.array(numbers, dtype=float))
    assert (found and (found[0], found[1].cuts)) == expected


@pytest.mark.parametrize(
    ("others", "is_left_out"), [("Alive or dead of other cause", True), ("Alive", False)], ids=["by cause", "overall"]
)
def test_a_death_of_unknown_cause_is_no_event_of_one_cause(others, is_left_out):
    cancer, unknown = "Dead (attributable to this cancer dx)", "Dead (missing/unknown COD)"
    rows = [f"{months},{[cancer, unknown, others][months // 15]}" for months in range(1, 45)]
    group, _ = drafted("\n".join(["Survival months,SEER cause-specific death classification", *rows]))
    assert group.event_values == ([cancer] if is_left_out else [cancer, unknown])
    assert group.recode == ({group.event: {unknown: ""}} if is_left_out else {})
