"""What endpoints are called, and which are offered."""

import pandas as pd
import pytest

from cureapp.drafting.endpoint_offers import offered_endpoints
from cureapp.drafting.event_kinds import in_kinds
from cureapp.drafting.event_names import cause_names
from cureapp.drafting.following_names import with_following_names
from cureapp.endpoint_words import state_of
from helpers import RELAPSE_OR_DEATH, competing, make_plan, read

ROLES = ("control", "trial")
DEATH = {"time": "death_time", "event": "death", "also": []}


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("death", "alive"),
        ("Overall Survival", "alive"),
        ("OS", "alive"),
        ("Time to death from any cause", "alive"),
        ("recurrence or death", "alive and free of recurrence"),
        ("PFS", "alive and free of progression"),
        ("relapse, second cancer or death", "alive and free of relapse or second cancer"),
        ("relapse", "free of relapse"),
        ("death from melanoma", "free of death from melanoma"),
        ("cancer-specific survival", "event-free"),
        (None, "event-free"),
    ],
)
def test_those_without_the_event_are_called_what_they_are(name, state):
    assert state_of(name) == state


@pytest.mark.parametrize(("name", "with_death"), [("relapse", "relapse or death"), ("return", "return or death")])
def test_the_name_follows_the_outcome_there_and_back(name, with_death):
    plan, set_aside, names = make_plan(both={"event": "relapse"}, endpoint=name), {}, []
    relapse = {"time": "time", "event": "relapse", "also": []}
    for outcome in RELAPSE_OR_DEATH, relapse, DEATH, relapse:
        plan = with_following_names(plan, plan.changed(**dict.fromkeys(ROLES, outcome)), set_aside)
        names.append(plan.endpoint)
    assert names == [with_death, name, "death", name]


def test_a_status_column_is_split_by_value_with_death_last():
    plan = in_kinds(make_plan(both={"event": "status", "event_values": ["Died", "Relapsed"]}))
    assert [part.event_values for part in plan.trial.outcome.parts] == [["Relapsed"], ["Died"]]
    assert cause_names(plan) == ["Relapse", "Death without relapse"]


def offers(frame, **options):
    found = offered_endpoints(make_plan(**options), dict.fromkeys(ROLES, read(frame.to_csv(index=False))))
    return [endpoint.model_dump(exclude_defaults=True) for endpoint in found]


def test_a_death_with_its_own_time_is_offered_until_it_is_added():
    (offer,) = offers(competing(), both=RELAPSE_OR_DEATH, endpoint="relapse or death")
    assert offer == {"name": "death", "time": "death_time", "event": "death"}
    assert not offers(competing(), both=RELAPSE_OR_DEATH, endpoint="relapse or death", endpoints=[offer])


def test_a_death_that_is_not_followed_past_relapse_is_not_offered_as_overall_survival():
    frame = competing().drop(columns="death_time")
    assert not offers(frame, both={"event": "relapse", "also": [{"event": "death"}]}, endpoint="relapse or death")


def test_other_parameters_are_offered_by_their_titles():
    titles = {"PFS": "Progression-free survival", "OS": "Overall survival", "TTR": "Time to rash (days)"}
    frame = pd.concat(competing(20, 20).assign(PARAMCD=code, PARAM=title) for code, title in titles.items())
    groups = {role: {"event": "relapse", "where": {"arm": role, "PARAMCD": "PFS"}} for role in ROLES}
    found = {offer["name"]: offer["where"] for offer in offers(frame, **groups)}
    assert found == {"death": {"PARAMCD": "OS"}, "Time to rash": {"PARAMCD": "TTR"}}
