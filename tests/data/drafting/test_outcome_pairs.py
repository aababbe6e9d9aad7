"""A guess at the outcome is right, or the user is asked."""

import numpy as np
import pandas as pd
import pytest

from cureapp.data.drafting.columns import guessed_event_values
from cureapp.data.drafting.outcomes import guessed_outcome, likely_statuses, likely_times, possible_outcomes
from helpers import read


def transplanted(size=300, seed=0):
    """Simulated patients with a time to relapse or death, and one to death."""
    random = np.random.default_rng(seed)
    relapse = random.exponential(60, size)
    in_remission = random.exponential(120, size)
    death = np.where(relapse < in_remission, relapse + random.exponential(25, size), in_remission)
    leaves = random.uniform(30, 90, size)
    first = np.minimum.reduce([relapse, death, leaves])
    return pd.DataFrame(
        {
            "age": random.integers(18, 75, size),
            "male": random.integers(0, 2, size),
            "cells": random.gamma(2, 3, size).round(1),
            "to_death": np.minimum(death, leaves).round(2),
            "died": 1 * (death <= leaves),
            "to_first": first.round(2),
            "relapsed": 1 * (first == relapse),
            "in_remission": 1 * (first == death),
            "either": 1 * (first < leaves),
        }
    )


def table_with(seed=0, change=lambda frame: frame, **names):
    frame = change(transplanted(seed=seed))[["age", "male", "cells", *names]]
    return read(frame.rename(columns=names).to_csv(index=False))


def pairs(table):
    return [(outcome.time, outcome.event) for outcome in possible_outcomes(table)]


@pytest.mark.parametrize("seed", range(5))
def test_a_transplant_registrys_times_are_paired_with_their_flags(seed):
    names = {"to_death": "intxsurv", "died": "dead", "to_first": "intxrel", "relapsed": "rel"}
    table = table_with(seed, **names, in_remission="trm", either="dfs")
    assert {("intxsurv", "dead"), ("intxrel", "rel"), ("intxrel", "dfs")} <= set(pairs(table))
    assert not {("intxrel", "dead"), ("intxsurv", "rel"), ("intxsurv", "dfs")} & set(pairs(table))
    assert guessed_outcome(table).columns == []
    assert likely_times(table)[:2] == ["intxsurv", "intxrel"]
    assert "dfs" not in likely_times(table)
    assert likely_statuses(table, "intxsurv")[0] == "dead"


def test_times_that_are_never_longer_tell_the_pairs_whatever_the_order():
    table = table_with(died="death", to_first="ptime", to_death="futime", relapsed="pstat")
    assert set(pairs(table)) == {("ptime", "pstat"), ("futime", "death")}


@pytest.mark.parametrize(
    ("time", "event", "unit"),
    [
        ("Durée de suivi (mois)", "Décès", "months"),
        ("seuranta", "kuollut", None),
        ("v", "w", None),
        ("os", "dss", None),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_one_outcome_is_found_in_any_language(time, event, unit, seed):
    outcome = guessed_outcome(table_with(seed, to_death=time, died=event))
    assert (outcome.time, outcome.event, outcome.event_values, outcome.time_unit) == (time, event, None, unit)


@pytest.mark.parametrize("seed", range(20))
def test_baseline_columns_are_never_taken_for_an_outcome(seed):
    assert not pairs(table_with(seed))
    assert not pairs(table_with(seed, to_death="time"))


@pytest.mark.parametrize(
    ("name", "alive", "dead", "expected"),
    [
        ("status", 1, 2, ["2"]),
        ("status", 2, 1, ["1"]),
        ("cens", 0, 1, ["1"]),
        ("cens", 1, 0, ["0"]),
        ("status", 1, 0, []),
    ],
)
def test_which_code_is_the_event_is_read_from_the_times(name, alive, dead, expected):
    def coded(frame):
        return frame.assign(died=np.where(frame["died"], dead, alive))

    assert guessed_outcome(table_with(change=coded, to_death="time", died=name)).event_values == expected


def test_codes_that_the_times_say_nothing_of_are_asked():
    def shuffled(frame):
        return frame.assign(died=1 + frame["male"].to_numpy()[::-1])

    assert guessed_outcome(table_with(change=shuffled, to_death="time", died="status")).event_values == []


def test_death_from_any_cause_is_offered_before_death_from_one():
    table = table_with(to_death="Survival months", in_remission="Cause-specific death", died="Vital status")
    assert [event for _, event in pairs(table)] == ["Vital status", "Cause-specific death"]


def test_a_time_that_only_events_have_is_their_own():
    def zero_filled(frame):
        return frame.assign(to_first=frame["to_first"] * frame["relapsed"])

    outcome = guessed_outcome(
        table_with(change=zero_filled, to_death="time", to_first="relapse_time", relapsed="relapse")
    )
    assert (outcome.time, outcome.event_time, outcome.event) == ("time", "relapse_time", "relapse")


def test_death_by_a_set_time_is_no_status_for_the_whole_of_follow_up():
    def with_landmark(frame):
        return frame.assign(early=frame["died"] * (frame["to_death"] <= 12))

    table = table_with(change=with_landmark, to_death="os_months", early="death_1y", died="status")
    assert pairs(table) == [("os_months", "status")]
    assert not pairs(table_with(change=with_landmark, to_death="os_months", early="death_1y"))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["nicht verstorben", "verstorben"], ["verstorben"]),
        (["rezidivfrei", "Rezidiv"], ["Rezidiv"]),
        (["Died of other causes", "Died of disease"], []),
    ],
)
def test_no_guess_gives_everyone_the_event(labels, expected):
    table = table_with(change=lambda frame: frame.assign(died=np.take(labels, frame["died"])), died="status")
    assert guessed_event_values(table, "status") == expected
