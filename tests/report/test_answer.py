import re
from dataclasses import replace

import pytest

import cureapp
from cureapp.analysis import ready_for_report
from cureapp.core.formatting import limits_in_points
from cureapp.core.rows import EstimateRow
from cureapp.report import answer
from cureapp.report.documents import report
from cureapp.report.methods_paragraph import methods_text
from cureapp.report.sections.every_estimate import OTHER_MEASURES
from cureapp.report.sections.first_page import UNKNOWABLE, overview_table
from helpers import analyse, make_plan, patients, simulated

FRAME = simulated(300, 200)


def test_the_time_is_named_in_years_when_the_unit_is_days():
    result = analyse(FRAME.assign(time=FRAME["time"] * 40), ["age"], time_unit="days", estimate={"horizon": 1826.25})
    assert (
        "At 5 years, 35% of the Trial group were event-free" in answer.headline(result)
        and result.checks.plateau_confirmed
    )
    assert answer.headline(result).endswith(
        "+1 percentage point. The curves have levelled off, so these are cure rates."
    )
    at_risk = (FRAME["time"] * 40 >= 1826.25).groupby(FRAME["arm"]).sum()
    assert f"{at_risk['control']} in the Historical controls and {at_risk['trial']} in the Trial" in answer.support(
        result
    )


def test_an_estimate_that_was_cut_off_says_so():
    result = analyse(FRAME, ["age"])
    rows = result.rows(EstimateRow)
    below = [replace(row, estimate=-0.28, bounded=0.0) if row.key == result.primary else row for row in rows]
    cut_off = result.with_tables(estimates=below)
    assert "came out as −28%, which no share can be, and was cut off at 0%" in answer.interpretation(cut_off)
    assert "cut off" not in answer.interpretation(result) and "worth" not in answer.support(cut_off)


def test_a_restriction_is_named_with_the_patients_that_it_leaves():
    frame = FRAME.assign(age=FRAME["age"].mask(FRAME.index % 10 == 0))
    where = {role: {"where": {"arm": role, "stage": ["I", "II"]}} for role in ("control", "trial")}
    result, trial = analyse(frame, ["age"], **where), frame.query("arm == 'trial'")
    assert "in the Trial group whose stage is I or II" in answer.headline(result)
    for text in answer.support(result), methods_text(result)[0]:
        assert f"{(trial['stage'] != 'III').sum()} of the 200 in the Trial group" in text
    assert answer.restriction(analyse(frame, ["age"])) == ""


def test_an_unadjusted_result_promises_nothing():
    result = analyse(patients([(1, 1)] * 40 + [(9, 0)] * 10, [(1, 1)] * 10 + [(9, 0)] * 40), bootstrap={"runs": 200})
    assert "excludes zero" in answer.interpretation(result) and "unmeasured" not in answer.interpretation(result)


@pytest.mark.parametrize(
    "frame", [FRAME.assign(time=0, event=1), patients([(5, 1)], [(5, 0)], age=60)], ids=["zero", "one"]
)
def test_empty_evidence_never_earns_the_best_verdict(frame):
    assert analyse(frame, ["age"], ["patient"]).checks.verdict == "problem"


def test_a_no_on_comparability_is_a_caution_and_the_report_prints_it():
    said = {"era": {"answer": False, "note": "Treated in the 1990s"}, "endpoint": {"answer": True}}
    unsaid, result = analyse(FRAME, ["age", "stage"]), analyse(FRAME, ["age", "stage"], comparability=said)
    assert (unsaid.checks.verdict, result.checks.verdict) == ("fine", "caution")
    (table,) = UNKNOWABLE.blocks(result)
    assert list(table["Answer"]) == ["Not stated", "Not stated", "No", "Yes", "Not stated", "Not stated"]
    assert table["Note"][2] == "Treated in the 1990s"


def test_an_estimate_and_its_limits_have_the_same_digits():
    result = analyse(FRAME, ["age"], ["intervals", "hazard_ratio"], bootstrap={"runs": 50})
    for cell in [*OTHER_MEASURES.blocks(result)[0].iloc[:, 1], *overview_table(result, [result.primary]).iloc[3, 1:]]:
        assert len({len(decimals) for decimals in re.findall(r"\.(\d+)", cell)}) == 1


def test_a_report_names_no_folder():
    files = {"/home/someone/private/data.csv": FRAME}
    result = cureapp.run(make_plan(["age", "stage"], next(iter(files)), bootstrap={"runs": 10}), files)
    assert b"private" not in report(ready_for_report(result), "html")


@pytest.mark.parametrize(
    ("lower", "text"), [(0.02, "+2 to +26"), (0, "0 to +26"), (-0.003, "−0.3 to +26.1"), (0.0003, "+0.03 to +26.12")]
)
def test_a_limit_just_off_zero_shows_its_side(lower, text):
    assert limits_in_points(lower, 0.2612) == text
