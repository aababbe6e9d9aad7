"""What endpoints are called, and which are offered."""

import pandas as pd
import pytest

from cureapp.analysis import Analysis
from cureapp.core.plan import FileSpec, Outcome
from cureapp.data.drafting.deaths import deaths_in
from cureapp.data.drafting.event_names import cause_names, in_kinds, outcome_name, with_following_names
from cureapp.data.drafting.first_plan import draft_plan
from cureapp.data.drafting.offers import counting_deaths, offered_endpoints
from cureapp.data.drafting.outcomes import possible_outcomes
from cureapp.data.files.formats import Sources
from cureapp.data.vocabulary import state_of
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
        ("GVHD-free, relapse-free survival", "alive and free of GVHD or relapse"),
        ("GRFS", "alive and free of GVHD or relapse"),
        ("2-year OS", "alive"),
        ("Relapse-Free Survival (RFS)", "alive and free of relapse"),
        ("Relapse/death", "alive and free of relapse"),
        ("acute GVHD", "free of acute GVHD"),
        ("duration of response", "event-free"),
        ("TTDE", "event-free"),
        ("Overall survival (months)", "alive"),
        ("death (cancer-specific)", "free of death (cancer-specific)"),
        ("Death (TRM)", "free of death (TRM)"),
        ("Survival (DFS)", "event-free"),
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
        plan = with_following_names(plan, plan.changed(**dict.fromkeys(ROLES, outcome)), Sources({}), set_aside)
        names.append(plan.endpoint)
    assert names == [with_death, name, "death", name]


def adam():
    """Each patient's overall survival, time to relapse, and two endpoints of another sort."""
    wide = competing().rename_axis("USUBJID").reset_index()
    endpoints = {
        "DOR": ("Duration of Response", "time", "relapse"),
        "ENGR": ("Time to Neutrophil Engraftment", "time", "relapse"),
        "OS": ("Overall Survival", "death_time", "death"),
        "TTR": ("Time to Relapse (months)", "time", "relapse"),
    }
    return pd.concat(
        wide[["USUBJID", "arm"]].assign(PARAMCD=code, PARAM=title, AVAL=wide[time], CNSR=1 - wide[event])
        for code, (title, time, event) in endpoints.items()
    )


def on_parameter(plan, code):
    return plan.changed(**{role: {"where": plan.group(role).where | {"PARAMCD": code}} for role in ROLES})


def test_an_adam_file_opens_on_a_standard_endpoint_and_a_typed_name_stays_with_its_own():
    sources, set_aside, names = Sources({"data.csv": adam()}), {}, []
    plan = draft_plan([FileSpec(file="data.csv")], sources)
    assert plan.endpoint == "death"
    plan = plan.changed(endpoint="overall survival")
    for code in "TTR", "DOR", "OS":
        plan = with_following_names(plan, on_parameter(plan, code), sources, set_aside)
        names.append(plan.endpoint)
    assert names == ["relapse", "duration of response", "overall survival"]


def test_overall_survival_shows_the_deaths_that_time_to_relapse_censors():
    sources = Sources({"data.csv": adam()})
    plan = draft_plan([FileSpec(file="data.csv")], sources)
    found = {
        code: Analysis(on_parameter(plan, code), sources, anyway=True).result([]).notices("deaths_censored")
        for code in ("OS", "TTR")
    }
    died = len(competing().query("arm == 'control' and death == 1 and relapse == 0"))
    assert not found["OS"] and f", {died} of" in found["TTR"][0].message


def test_a_welcome_event_is_offered_as_a_good_one():
    groups = {role: {"where": {"arm": role, "PARAMCD": "OS"}} for role in ROLES}
    found = offers(adam(), both={"time": "AVAL", "event": "CNSR", "event_values": [0]}, **groups)
    goodness = {offer["name"]: offer.get("event_is_good") for offer in found}
    assert goodness == {"duration of response": None, "neutrophil engraftment": True, "relapse": None}


@pytest.mark.parametrize("event", ["relapse", "status"])
def test_a_death_is_counted_at_its_own_time_whatever_its_columns_are_called(event):
    frame = competing().rename(columns={"relapse": event, "death": "os_status", "death_time": "os_time"})
    table, outcome = read(frame.to_csv(index=False)), Outcome(time="time", event=event)
    further = counting_deaths(outcome, table, next(deaths_in(table, outcome)))
    assert (further.event, further.time) == ("os_status", "os_time")


def test_death_is_not_guessed_at_the_time_of_relapse():
    frame = competing().rename(columns={"time": "days", "relapse": "status", "death": "dead", "death_time": "os_days"})
    guesses = possible_outcomes(read(frame.to_csv(index=False)))
    assert [(guess.time, guess.event) for guess in guesses] == [("days", "status"), ("os_days", "dead")]


@pytest.mark.parametrize("values", [[1, 2], ["Relapse", "Graft failure"]])
def test_kinds_are_paired_whatever_the_order_of_picking(values):
    groups = {"control": {"event_values": values}, "trial": {"event_values": values[::-1]}}
    plan = in_kinds(make_plan(**groups))
    for role in ROLES:
        assert [part.event_values for part in plan.group(role).outcome.parts] == [[value] for value in values]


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
    assert found == {"death": {"PARAMCD": "OS"}, "rash": {"PARAMCD": "TTR"}}


def test_deaths_of_several_causes_beside_a_plain_one_are_just_death():
    values = ["Dead, not related", "Non-relapse death", "Dead"]
    assert outcome_name(Outcome(time="time", event="status", event_values=values)) == "death"
