"""A good event turns every judgement round, and no number in the tables."""

import re

import numpy as np
import pandas as pd
import pytest

import cureapp
from cureapp.analysis import EVERY_STAGE
from cureapp.core.rows import EndpointRow, RiskRow, SubgroupRow
from cureapp.report import answer, terminal
from cureapp.report.as_shown import as_shown
from cureapp.report.chart import Chart
from cureapp.report.documents import report_blocks
from cureapp.report.sections.robustness import e_value_text, tipping_point
from helpers import RELAPSE_OR_DEATH, analyse, analysis_of, cohort_of, competing, patients, simulated

# 30 of 100 controls recover, and 60 of 100 in the trial. Everyone else is followed to the end.
FRAME = patients([(5, 1)] * 30 + [(20, 0)] * 70, [(5, 1)] * 60 + [(20, 0)] * 40)
GOOD = {"event_is_good": True, "endpoint": "recovery", "time_unit": "days", "bootstrap": {"runs": 400}}


def words_of(result):
    texts = []
    for block in report_blocks(result):
        if isinstance(block, pd.DataFrame):
            texts.append(block.to_csv())
        elif isinstance(block, Chart):
            texts.append(f"{block.description} {block.x.title} {block.y.title}")
        elif not getattr(block, "lead", "").startswith("["):  # a reference keeps its title
            texts.append(f"{getattr(block, 'lead', '')} {block.text}")
    return " ".join([*texts, terminal.summary(result)])


def test_the_tables_stay_and_the_favoured_group_turns():
    good, bad = (analyse(FRAME, **GOOD | {"event_is_good": each}) for each in (True, False))
    for table in "estimates", "contrasts", "curves":
        assert good.to_dict()[table] == bad.to_dict()[table]
    assert (good.checks.favours, bad.checks.favours) == ("trial", "control")
    assert not good.checks.plateau_confirmed


def test_sentences_and_figures_give_those_who_have_recovered():
    result = analyse(FRAME, **GOOD)
    shown = as_shown(result)
    assert "60% of the Trial group had recovered at 20 days, against 30%" in answer.headline(shown)
    assert "+30 percentage points" in answer.headline(shown) and "in favour of the Trial" in answer.interpretation(
        shown
    )
    assert "lowered the rate in the Historical controls by 30.0" in tipping_point(shown)
    assert e_value_text(shown).startswith(f"E-value: {2 + 2**0.5:.2f}. The ratio of the two rates is 2.00")
    assert shown.contrast(shown.primary, "rmst_difference").estimate == pytest.approx(0.3 * 15)
    curve = next(trace for trace in cureapp.plot_survival(result).data if trace.name == "Trial")
    assert (curve.y[0], curve.y[-1]) == pytest.approx((0, 60))
    assert as_shown(shown) is shown


@pytest.mark.parametrize("interval", ["score", "percentile"])
def test_the_ratio_has_the_limits_of_the_same_counts_read_the_other_way(interval):
    options = GOOD | {"bootstrap": {"runs": 4000, "interval": interval}}
    shown = as_shown(analyse(FRAME, **options))
    mirrored = analyse(patients([(5, 1)] * 70 + [(20, 0)] * 30, [(5, 1)] * 40 + [(20, 0)] * 60), **options)
    for measure in "difference", "ratio":
        ours, expected = (each.contrast(each.primary, measure) for each in (shown, mirrored))
        assert [ours.estimate, ours.lower, ours.upper] == pytest.approx(
            [expected.estimate, expected.lower, expected.upper], rel=0.06
        )


def test_borrowing_gives_the_chance_of_more_recoveries():
    own = FRAME[:100:4].assign(arm="own")
    concurrent = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}
    result = analyse(pd.concat([FRAME, own]), concurrent=concurrent, **GOOD)
    shown = as_shown(result)
    assert result.borrowed().benefit < 0.01 and shown.borrowed().benefit == pytest.approx(1 - result.borrowed().benefit)
    assert "shows a benefit" in answer.interpretation(shown)
    # History has 30% recovered, so the drift can go 30 points down.
    assert min(row.drift for row in result.rows(RiskRow)) <= -0.29


def test_no_part_of_a_full_report_speaks_of_cure():
    frame = simulated(300, 150).assign(sex=lambda rows: np.where(rows.index % 2, "f", "m"))
    frame["age"] = frame["age"].mask(frame.index % 9 == 0)
    options = GOOD | {"bootstrap": {"runs": 200}, "subgroups": {"by": ["sex"]}, "estimate": {"censoring": "weighted"}}
    result = analyse(frame, ["age", "stage"], EVERY_STAGE, **options)
    own_words = words_of(result).replace("time-to-event data with a cure fraction", "")  # the paper's title
    assert not re.findall(r".{0,30}\b(?:cure[ds]?|free of|event-free|plateau)\b.{0,30}", own_words, re.IGNORECASE)
    assert f"{1 - result.rows(SubgroupRow)[0].trial:.1%}" in words_of(result)


def test_each_endpoint_has_its_own_direction():
    endpoints = [{"name": "engraftment", "time": "time", "event": "relapse", "event_is_good": True}]
    result = analyse(competing(), ["age"], ["endpoints"], both=RELAPSE_OR_DEATH, endpoints=endpoints)
    (main, further), (shown_main, shown) = result.rows(EndpointRow), as_shown(result).rows(EndpointRow)
    assert shown_main is main and (shown.trial, shown.difference) == (1 - further.trial, -further.difference)


@pytest.mark.parametrize("outcome", [RELAPSE_OR_DEATH, {"event": "end", "event_values": ["Recovered", "Died"]}])
def test_death_cannot_be_a_part_of_it(outcome):
    frame = competing().assign(
        end=lambda rows: np.select([rows["relapse"] == 1, rows["death"] == 1], ["Recovered", "Died"], "On")
    )
    analysis = analysis_of(frame, both=outcome, **GOOD)
    question = next(each for each in analysis.questions() if each.code == "good_event")
    mended = cohort_of(question.answers[0].applied_to(analysis.plan), data_csv=frame)
    assert mended.groups["control"].event.sum() == frame["relapse"][:150].sum()


@pytest.mark.parametrize(
    ("time", "event", "is_asked"),
    [
        ("days_to_engraftment", "status", True),
        ("days", "responded", True),
        ("time_to_remission", "status", True),
        ("remission_time", "relapse", False),
        ("weeks_in_remission", "status", False),
        ("duration_of_response", "status", False),
    ],
)
def test_only_an_event_that_is_named_as_welcome_is_asked_about(time, event, is_asked):
    frame = FRAME.rename(columns={"time": time, "event": event})
    questions = analysis_of(frame, both={"time": time, "event": event}).questions()
    assert ("good_event" in [question.code for question in questions]) == is_asked
