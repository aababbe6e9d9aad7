"""Further endpoints and subgroups, against plans that ask for each alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cureapp
from cureapp.data.further import with_main_endpoint
from cureapp.report import terminal
from cureapp.review.kinds import cautions
from helpers import COMPETING_OWN_CONTROLS, RELAPSE_OR_DEATH, competing, make_plan, row_of, rows_of, simulated

DEATH = {"name": "death", "time": "death_time", "event": "death"}
PUBLISHED = {"summary": {"n": 80, "means": {"age": 63.0}}}
FIGURES = ["control", "trial", "difference", "lower", "upper", "ess"]
DESIGNS = {
    "plain": {},
    "the controls as target": {"balance": {"target": "control"}},
    "gaps left out": {"balance": {"missing": "exclude"}},
    "censoring weights": {"estimate": {"censoring": "weighted"}},
    "own controls": {"concurrent": COMPETING_OWN_CONTROLS},
    "landmark": {"control": {"landmark": 2}},
}


def patients():
    frame = competing(200, 130)
    return frame.assign(arm=frame["arm"].mask(frame.index >= 290, "own"), age=frame["age"].mask(frame.index % 11 == 0))


def plan_of(**changes):
    settings = {"estimate": {"horizon": 15, "methods": ["maic"]}, "bootstrap": {"runs": 30, "interval": "score"}}
    return make_plan(["age", "stage"], both=RELAPSE_OR_DEATH, endpoint="relapse or death", **settings).changed(
        **changes
    )


def run(plan, frame=None):
    return cureapp.run(plan, {"data.csv": patients() if frame is None else frame}, anyway=True)


def figures(row):
    return [getattr(row, name) for name in FIGURES]


def headline_figures(result):
    rates = {key.group: result.estimate(key).bounded for key in result.main_keys}
    difference = result.contrast(result.primary)
    size = row_of(result, "weights", method="maic").ess
    return [rates["control"], rates["trial"], difference.estimate, difference.lower, difference.upper, size]


@pytest.mark.parametrize("design", DESIGNS)
def test_an_endpoint_and_a_subgroup_give_what_their_own_plans_give(design):
    plan = plan_of(**DESIGNS[design])
    result = run(plan.changed(endpoints=[DEATH], subgroups={"by": ["sex"]}))
    main, death = rows_of(result, "endpoints")
    assert figures(main) == headline_figures(result) == headline_figures(run(plan))
    outcome = {"time": "death_time", "event": "death", "also": []}
    assert figures(death) == pytest.approx(headline_figures(run(plan.changed(**dict.fromkeys(plan.roles, outcome)))))
    (women,) = rows_of(result, "subgroups", level="f")
    assert figures(women) == pytest.approx(headline_figures(run(plan.changed(restrict={"sex": "f"}))))


def test_an_endpoint_can_be_other_rows_with_a_horizon_of_its_own():
    wide = patients()
    rows = {"RFS": wide, "OS": wide.assign(time=wide["death_time"], relapse=wide["death"])}
    long = pd.concat(frame.assign(PARAMCD=code) for code, frame in rows.items())
    chosen = {role: {"where": {"arm": role, "PARAMCD": "RFS"}} for role in ("control", "trial")}
    by_rows = run(plan_of(endpoints=[{"name": "death", "where": {"PARAMCD": "OS"}, "horizon": 25}], **chosen), long)
    by_columns = run(plan_of(endpoints=[DEATH | {"horizon": 25}]))
    assert rows_of(by_rows, "endpoints") == rows_of(by_columns, "endpoints")
    assert by_rows.endpoints["time"].tolist() == [15, 25]


def test_making_another_endpoint_the_main_one_changes_no_number_and_can_be_taken_back():
    plan = plan_of(endpoints=[DEATH | {"horizon": 25}], causes=["relapse", "death in remission"])
    swapped = with_main_endpoint(plan, 0)
    assert (swapped.endpoint, swapped.causes) == ("death", None)
    before, after = ({row.name: figures(row) for row in rows_of(run(each), "endpoints")} for each in (plan, swapped))
    assert after == before
    assert with_main_endpoint(swapped, 0) == plan


def test_the_test_of_interaction_of_two_subgroups_is_a_z_test():
    young, old = rows_of(run(plan_of(subgroups={"by": ["age"], "cuts": {"age": [62]}})), "subgroups")
    assert (young.level, old.level) == ("<=62", ">62")
    errors = [(row.upper - row.lower) / 2 / stats.norm.ppf(0.975) for row in (young, old)]
    z = (young.difference - old.difference) / np.hypot(*errors)
    assert young.interaction_p == old.interaction_p == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_a_value_at_a_cut_goes_below_it_and_a_missing_one_nowhere():
    frame = patients().assign(score=lambda table: (table.index % 4).where(table.index % 10 > 0))
    low, high = rows_of(run(plan_of(subgroups={"by": ["score"], "cuts": {"score": [1]}}), frame), "subgroups")
    analysed = frame[frame["arm"] != "own"]
    scores = analysed.query("arm == 'trial'")["score"]
    assert (low.n_trial, high.n_trial) == ((scores <= 1).sum(), (scores > 1).sum())
    assert low.unknown == analysed["score"].isna().sum()


def test_a_comparison_that_cannot_be_made_says_why_and_stops_no_other():
    frame = patients().assign(site="usual")
    in_trial = frame["arm"] == "trial"
    frame.loc[frame.index % 40 == 1, "site"] = "rare"
    frame.loc[frame["time"] < 6, "site"] = "brief"
    frame.loc[(frame["site"] == "usual") & (frame["age"] > 70).eq(in_trial) & (frame.index % 4 > 0), "site"] = "unlike"
    endpoints = [DEATH | {"name": "late", "horizon": 500}, {"name": "typo", "time": "stage", "event": "death"}, DEATH]
    result = run(plan_of(endpoints=endpoints, subgroups={"by": ["site"]}), frame)
    assert result.endpoints["status"].tolist() == ["ok", "past_follow_up", "unreadable", "ok"]
    assert "stage" in row_of(result, "endpoints", name="typo").reason
    statuses = {row.level: row.status for row in rows_of(result, "subgroups")}
    assert statuses == {"brief": "past_follow_up", "rare": "too_few", "unlike": "infeasible", "usual": "ok"}
    assert "age" in row_of(result, "subgroups", level="unlike").reason
    assert result.subgroups["interaction_p"].isna().all()


@pytest.mark.parametrize("merge_rows", [False, True])
def test_the_reason_names_no_patient(merge_rows):
    frame = patients().assign(id=lambda table: "secret" + table.index.astype(str), kind="main")
    frame.loc[1, "kind"] = "other"
    twice = pd.concat([frame, frame[:1].assign(death_time=77, kind="main" if merge_rows else "other")])
    groups = {
        role: {"id": "id", "merge_rows": merge_rows, "also": [], "where": {"arm": role, "kind": "main"}}
        for role in ("control", "trial")
    }
    result = run(plan_of(endpoints=[DEATH | {"where": {"kind": ["main", "other"]}}], **groups), twice)
    row = row_of(result, "endpoints", name="death")
    assert row.status == "unreadable" and row.reason.startswith("A patient") and "secret" not in row.reason


def test_a_published_table_can_have_further_endpoints():
    result = run(plan_of(trial=PUBLISHED, balance={"covariates": ["age"]}, endpoints=[DEATH]), competing(200, 80))
    main, death = rows_of(result, "endpoints")
    assert death.ess == pytest.approx(main.ess) and death.control > main.control


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"endpoints": [DEATH, DEATH | {"name": "Death"}]}, "more than once"),
        ({"endpoints": [DEATH | {"name": str(number)} for number in range(11)]}, "10"),
        ({"endpoints": [DEATH | {"time": "deth_time"}]}, 'endpoint "death".*death_time'),
        ({"subgroups": {"by": ["age"]}}, "give cuts"),
        ({"subgroups": {"by": ["relapse"]}}, "is the outcome"),
        ({"subgroups": {"by": ["sex"], "cuts": {"sex": [1]}}}, "cannot be cut"),
        ({"subgroups": {"by": ["age"], "cuts": {"age": [60, 50]}}}, "must rise"),
        ({"subgroups": {"by": ["sex"]}, "trial": PUBLISHED, "balance": {"covariates": ["age"]}}, "published figures"),
    ],
)
def test_what_cannot_be_asked_is_refused_with_its_cause(changes, words):
    with pytest.raises(cureapp.Refusal, match=words):
        run(plan_of(**changes))


def test_a_published_curve_has_no_further_endpoints():
    curve = PUBLISHED | {"file": "points.csv", "curve": {}, "time": None, "event": None, "also": [], "where": {}}
    plan = plan_of(trial=curve, balance={"covariates": ["age"]}, endpoints=[DEATH])
    with pytest.raises(cureapp.Refusal, match="one endpoint only"):
        cureapp.run(plan, {"data.csv": patients(), "points.csv": b"0,100\n9,70\n20,45\n50,45"})


def test_a_further_endpoints_late_deaths_are_censored_and_counted():
    frame = patients()
    late = (frame["relapse"] + frame["death"] == 0) & (frame.index % 2 == 0) & (frame["arm"] != "own")
    frame.loc[late, "death"] = 1
    frame.loc[late, "death_time"] += 13
    either = {"name": "relapse or death", "time": "time"} | RELAPSE_OR_DEATH
    alone = {role: {"also": []} for role in ("control", "trial")}
    plan = plan_of(endpoint="relapse", endpoints=[either], time_unit="months", **alone)
    result = run(plan, frame)
    row = row_of(result, "endpoints", main=False)
    assert figures(row) == pytest.approx(headline_figures(run(plan_of())))
    assert f"censored: {late.sum()} for relapse or death" in " ".join(terminal.summary(result).split())


def test_a_subgroup_has_the_warnings_that_its_own_plan_has():
    frame = patients()
    frame = frame[(frame["arm"] == "control") | (frame["sex"] == "m") | (frame["stage"] != "III")]
    plan = plan_of(bootstrap={"runs": 0})
    women = row_of(run(plan.changed(subgroups={"by": ["sex"]}), frame), "subgroups", level="f")
    alone = cautions(run(plan.changed(restrict={"sex": "f"}), frame))
    assert "zero_weights" in women.warnings
    assert women.warnings.split() == list(dict.fromkeys(notice.code for notice in alone))


@pytest.mark.parametrize("horizon", [10, "supported"])
def test_a_subgroup_in_which_nobody_had_entered_has_no_number_and_says_why(horizon):
    frame = simulated(400, 200)
    is_late = (frame["arm"] == "control") & (frame["time"] > 52)
    kind = np.where(is_late | (frame["arm"] == "trial") & (frame.index % 2 == 0), "late", "early")
    frame = frame.assign(entry=51 * is_late, kind=kind)
    plan = make_plan(control={"entry": "entry"}, estimate={"horizon": horizon}, subgroups={"by": ["kind"]})
    late = row_of(run(plan, frame), "subgroups", level="late")
    assert np.isnan(late.difference) and "had entered" in late.reason
