"""The Data page's widgets for registry files: each changes the plan, and each step can be taken back exactly."""

import numpy as np
import pandas as pd

from driven_page import Page
from helpers import simulated

MATCHING = "Match columns and labels"
FRAME = simulated(40, 40).rename(columns={"event": "relapse"})


def test_further_events_come_and_go():
    page = Page(FRAME.assign(dead=np.arange(80) % 2).rename(columns={"time": "relapse_months"}))
    plan = page.set("button", "Count “dead” too")
    assert (plan.endpoint, plan.control.also[0].event, plan.trial.also[0].event) == ("relapse or death", "dead", "dead")
    page.set("checkbox", "two dates")
    assert page.set("checkbox", "two dates", False) == plan
    assert page.set("button", "Remove this event") == page.first
    page.set("button", "Add another event")
    assert "further event" in page.test.info[0].value
    assert page.set("button", "Remove this event") == page.first


def test_a_time_apart_and_merging_come_and_go():
    frame = FRAME.assign(record_id=range(80), days_to_relapse=FRAME["time"].where(FRAME["relapse"] == 1))
    page = Page(pd.concat([frame, frame]))
    assert page.first.trial.event_time == "days_to_relapse"
    assert page.set("checkbox", "in another column", False).trial.event_time is None
    assert page.set("checkbox", "in another column") == page.first
    assert page.set("radio", "several rows", "visits").trial.merge_rows == "visits"
    assert not page.set("radio", "several rows", False).trial.merge_rows
    assert "more than once" in page.said("markdown") and "merge_rows" not in page.said("markdown")
    assert page.set("button", "Parts of one record").changed(answered=[]) == page.first


def test_units_and_bands_come_and_go():
    frame, sizes = FRAME.drop(columns="arm"), np.linspace(0.5, 8, 80)
    page = Page(
        frame.assign(size=["<=20", ">20"] * 40, depth=sizes), frame.assign(size=sizes, depth=10 * sizes), tab=MATCHING
    )
    trial = page.set("button", "multiply size by 10").trial
    assert (trial.scale, trial.bands["size"].cuts) == ({"size": 10}, [20])
    assert page.set("text_input", "Names of the bands", "small; large").trial.bands["size"].labels == ["small", "large"]
    assert page.set("text_input", "cut into bands", "20,50").trial.bands["size"].cuts == [20]
    assert page.set("text_input", "cut into bands", "50, 20").trial.bands["size"].labels == ["<=20", "20-50", ">50"]
    page.set("text_input", "cut into bands", "")
    assert page.set("number_input", "multiply by", None) == page.first
    assert page.set("button", "multiply depth by 10").control.scale == {"depth": 10}


def test_a_fix_serves_both_groups_of_one_file_and_can_be_undone():
    page = Page(FRAME.assign(time=FRAME["time"].mask(FRAME.index == 3, 9999)))
    plan = page.set("button", "Make 9999.0 missing")
    assert plan.control.recode == plan.trial.recode == {"time": {"9999.0": ""}}
    assert page.set("button", "Undo") == page.first


def test_a_word_among_hundreds_of_dates_can_be_replaced():
    days = pd.date_range("2020-01-01", periods=400).astype(str)
    frame = pd.DataFrame({"arm": ["old", "new"] * 200, "start": "2019-01-01", "relapsed": [*days[:-1], "no"]})
    page = Page(frame.assign(seen="2022-01-01"), tab=MATCHING)
    assert "is not a date" in page.test.error[0].value
    page.set("selectbox", "“no” becomes", "(missing)")
    assert page.state.study().groups["trial"].event.sum() == 199
    assert page.set("selectbox", "“no” becomes", None) == page.first


def test_the_unit_follows_the_chosen_endpoint():
    parts = [
        FRAME.assign(PARAMCD=code, AVAL=7 + np.arange(80) % 2, AVALU=unit)
        for code, unit in (("OS", "DAYS"), ("PFS", "WEEKS"))
    ]
    page = Page(pd.concat(parts).drop(columns="time"))
    assert page.find("selectbox", "Its unit").value == page.first.time_unit == "days"
    page.set("selectbox", "Endpoint", "PFS")
    assert (page.find("selectbox", "Its unit").value, page.state.study().groups["trial"].time[0]) == ("weeks", 49)
    page.set("selectbox", "Show results in", "weeks")
    assert page.state.study().groups["trial"].time[0] == 7
