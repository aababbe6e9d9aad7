from datetime import date
from math import comb, sqrt

import numpy as np
import pandas as pd
import pytest

import cureapp
from cureapp import Plan, Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.core.plan import FileSpec
from cureapp.core.rows import EndpointRow, PowerRow, SubgroupRow
from cureapp.data.drafting.first_plan import draft_plan
from cureapp.data.files.formats import Sources
from cureapp.report import answer, exports, terminal
from cureapp.report.as_shown import as_shown
from cureapp.report.documents import report
from cureapp.report.fixed_choices import changes_since_planning, fixed_plan
from helpers import RELAPSE_OR_DEATH, analyse, codes, competing, narrow_trial, simulated

NO_OUTCOME = {"time": None, "event": None, "also": []}
SETTINGS = {"estimate": {"horizon": 20}, "bootstrap": {"runs": 200}, "time_unit": "months"}
Z = 1.959963985


def blinded(frame, columns=("time", "event")):
    return frame.assign(**{name: frame[name].mask(frame["arm"] == "trial") for name in columns})


def planned(frame, covariates=("age", "stage"), **options):
    return analyse(blinded(frame), covariates, **SETTINGS | options)


def least_count(size, control):
    for count in range(size + 1):
        lower = (count + Z**2 / 2 - Z * sqrt(count * (size - count) / size + Z**2 / 4)) / (size + Z**2)
        if count / size - control.estimate > sqrt(
            (count / size - lower) ** 2 + (control.upper - control.estimate) ** 2
        ):
            return count
    return size + 1


def chance(size, control, gain):
    rate = control.estimate + gain
    counts = range(least_count(size, control), size + 1)
    return sum(comb(size, count) * rate**count * (1 - rate) ** (size - count) for count in counts)


def test_the_rate_to_beat_and_the_power_are_those_of_plain_arithmetic():
    result = planned(simulated(400, 80))
    control = result.estimate(result.primary)
    assert result.checks.rate_to_beat == least_count(80, control) / 80
    assert f"At least {least_count(80, control)} of the 80 patients must be event-free at 20 months" in answer.headline(
        result
    )
    rows = result.rows(PowerRow)
    assert [row.power for row in rows] == pytest.approx([chance(80, control, row.gain) for row in rows])
    for row in rows[2:]:
        assert row.patients == next(size for size in range(10, 500) if chance(size, control, row.gain) >= 0.8)
    assert (rows[0].patients, rows[0].status) == (None, "too_few_controls")
    assert "the controls are too few" in answer.interpretation(result)


def test_weights_and_the_controls_rate_do_not_depend_on_the_trials_outcomes():
    frame = narrow_trial()
    options = {"estimate": {"horizon": 5}, "time_unit": "years"}
    finished = analyse(frame, ["age", "nodes"], **options)
    empty = analyse(blinded(frame), ["age", "nodes"], **options)
    absent = analyse(frame, ["age", "nodes"], trial=NO_OUTCOME, **options)
    for result in empty, absent:
        assert result.matched_shapes == finished.matched_shapes == ["age", "nodes"]
        rates = [each.estimates.query("group == 'control'")["estimate"].tolist() for each in (result, finished)]
        assert rates[0] == pytest.approx(rates[1])
        assert result.group("trial").n == 150 and result.group("trial").events is None
        assert result.contrast(result.primary).status == "no_outcomes"
    assert "unused_outcomes" in codes(absent) - codes(empty)
    assert finished.checks.rate_to_beat is None and not finished.rows(PowerRow)


def test_a_trial_with_events_but_no_times_is_not_taken_as_planned():
    with pytest.raises(Refusal, match="No patient is left in Trial"):
        analyse(blinded(simulated(), ["time"]))


def test_for_a_good_event_the_gain_is_a_fall():
    result = planned(simulated(400, 80), event_is_good=True, endpoint="recovery")
    recovered = as_shown(result).estimate(result.primary)
    count = least_count(80, recovered)
    assert result.checks.rate_to_beat == pytest.approx(1 - count / 80)
    assert result.rows(PowerRow)[1].power == pytest.approx(chance(80, recovered, 0.1))
    assert f"{count} of the 80 patients must have recovered by 20 months" in answer.headline(as_shown(result))


def test_it_says_when_there_is_nothing_to_beat():
    assert "There is no rate to beat: without resamples" in terminal.summary(
        planned(simulated(), bootstrap={"runs": 0})
    )
    early = planned(simulated(300, 12), estimate={"horizon": 1})
    assert early.checks.rate_to_beat is None and "No result of 12 patients could" in terminal.summary(early)
    assert early.rows(PowerRow)[-1].status == "beyond_everyone"


@pytest.mark.parametrize("is_planned", [True, False])
def test_a_table_stands_in_for_the_patients(is_planned):
    summary = {"n": 90, "planned": is_planned, "means": {"age": 63}, "sds": {"age": 9}}
    trial = NO_OUTCOME | {"file": None, "where": {}, "summary": summary}
    result = analyse(simulated(400, 10), ["age"], EVERY_STAGE, trial=trial, **SETTINGS)
    assert result.checks.rate_to_beat == least_count(90, result.estimate(result.primary)) / 90
    page = report(result, "html").decode()
    assert ("Analysis plan of" in page, "published" in page) == (is_planned, not is_planned)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"balance": {"target": "control"}}, "No patient is left in Trial"),
        ({"trial": {"landmark": 2}}, "not known who lasts until their landmark"),
        ({"trial": {"entry": "age"}}, "not known who lasts until their entry"),
        ({"estimate": {"pseudo_values": "pooled"}}, "pooled pseudo-values need both"),
        (
            {"concurrent": {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}},
            "own controls",
        ),
    ],
)
def test_what_needs_the_outcomes_is_refused(options, reason):
    frame = simulated()
    frame.loc[:19, "arm"] = "own"
    with pytest.raises(Refusal, match=reason):
        planned(frame, **options)


@pytest.mark.parametrize("keys", [{}, NO_OUTCOME])
def test_it_works_with_every_other_feature_at_once(keys):
    frame = competing(400, 120).assign(entry=lambda rows: rows.index % 3 * (rows["arm"] == "control"))
    frame.loc[::9, "age"] = np.nan
    result = analyse(
        blinded(frame, ["time", "relapse", "death", "death_time"]),
        ["age", "stage"],
        EVERY_STAGE,
        both=RELAPSE_OR_DEATH,
        control={"entry": "entry", "landmark": 1},
        trial=keys,
        causes=["relapse", "death"],
        endpoints=[{"name": "death", "time": "death_time", "event": "death"}],
        subgroups={"by": ["sex"]},
        balance={"imputations": 2},
        **SETTINGS | {"estimate": {"horizon": 20, "censoring": "weighted"}, "bootstrap": {"runs": 40}},
    )
    assert result.group("trial").imputed == 13 and result.checks.rate_to_beat
    further = [*result.rows(EndpointRow), *result.rows(SubgroupRow)]
    assert {row.status for row in further} == {"no_outcomes"} and all(0 < row.control < 1 for row in further)
    assert sum(row.n_trial for row in result.rows(SubgroupRow)) == 120
    assert "Analysis plan of" in report(result, "html").decode()
    assert "figures/trial_power.svg" in exports.figure_files(result)
    assert changes_since_planning(cureapp.run(fixed_plan(result), {"data.csv": frame}, anyway=True)) == []


def test_the_plan_is_fixed_and_the_final_report_lists_what_changed():
    frame = narrow_trial()
    files = {"data.csv": frame}
    blind = analyse(frame, ["age", "nodes"], trial=NO_OUTCOME, time_unit="years", bootstrap={"runs": 50})
    plan = Plan.from_toml(exports.script_files(blind, False)["plan.toml"])
    assert (plan.estimate.horizon, plan.balance.shapes) == (blind.checks.supported_horizon, ["age", "nodes"])
    assert plan.analysis_plan.made == date.today()

    dated = plan.changed(analysis_plan={"made": date(2020, 3, 1)})
    assert fixed_plan(cureapp.run(dated, files)) == dated
    assert fixed_plan(cureapp.run(dated.changed(bootstrap={"seed": 2}), files)).analysis_plan.made == date.today()

    finished = dated.changed(trial={"time": "time", "event": "event", "label": "New drug"}, title="Final")
    as_planned = cureapp.run(finished.with_covariates(["nodes", "age"]), files)
    assert "of 1 March 2020 was made on a file that seemed to hold outcomes already. No choice has" in " ".join(
        terminal.summary(as_planned).split()
    )
    assert fixed_plan(as_planned).analysis_plan == dated.analysis_plan

    tried = finished.changed(estimate={"horizon": 3}, restrict={"age": {"max": 70}}).with_covariates(["nodes"])
    result = cureapp.run(tried, files, anyway=True)
    changes = {name: rest for name, *rest in changes_since_planning(result)}
    assert changes["horizon"][1] == "3 years" and changes["covariates"] == ["age and nodes", "nodes"]
    assert changes["restriction"][0] == "Not set" and changes["patients of New drug"][0] == "150"
    assert "analysis plan of 1 March 2020: shapes matched, horizon, covariates, restriction" in answer.interpretation(
        result
    )


def test_compare_takes_a_trial_without_the_outcomes_columns():
    frame = simulated().drop(columns="arm")
    result = cureapp.compare(
        frame[150:][["age"]], frame[:150], time="time", event="event", covariates=["age"], **SETTINGS
    )
    assert len(result.power) == 6


FRAME = (
    simulated(150, 80)
    .drop(columns="arm")
    .round(1)
    .assign(male=lambda rows: rows.index % 2, score=lambda rows: rows.index % 7)
)
BASELINE = ["age", "stage", "male"]


@pytest.mark.parametrize(
    "trial",
    [
        FRAME[150:][BASELINE],
        FRAME[150:][["age", "score"]],
        FRAME[150:].assign(time=None, event=None),
        FRAME[150:][BASELINE].assign(id=range(1, 81), site="A"),
    ],
)
def test_a_file_without_outcomes_is_drafted_as_the_trial(trial):
    files = {"a.csv": trial, "b.csv": FRAME[:150].assign(id=range(1, 151))}
    plan = draft_plan([FileSpec(file=name) for name in files], Sources(files))
    assert (plan.control.file, plan.control.join, plan.trial.file) == ("b.csv", None, "a.csv")
    assert plan.outcome_roles == ("control",)


def test_a_baseline_table_of_the_same_patients_is_still_joined():
    whole = pd.concat([pd.Series(range(1, 231), name="id"), FRAME], axis=1)
    files = {"a.csv": whole[["id", *BASELINE]], "b.csv": whole[["id", "time", "event", "age"]]}
    plan = draft_plan([FileSpec(file=name) for name in files], Sources(files))
    assert (plan.trial.file, plan.trial.join.file) == ("b.csv", "a.csv")


@pytest.mark.parametrize("ids", [list(range(1, 151)), [f"P{number:03d}" for number in range(1, 151)]])
def test_the_same_ids_are_the_same_patients_only_if_their_values_agree(ids):
    registry = FRAME[:150].assign(id=ids)
    files = {
        "a.csv": FRAME[150:][BASELINE].assign(id=ids[:80], site="A", dose=2, ward=1),
        "b.csv": registry[["id", *BASELINE]],
        "c.csv": registry[["id", "time", "event"]],
    }
    plan = draft_plan([FileSpec(file=name) for name in files], Sources(files))
    assert (plan.control.file, plan.control.join.file, plan.trial.file, plan.trial.join) == (
        "c.csv",
        "b.csv",
        "a.csv",
        None,
    )
    files = {"b.csv": registry[["id", *BASELINE]].assign(site=1), "c.csv": registry}
    assert draft_plan([FileSpec(file=name) for name in files], Sources(files)).trial.file == "c.csv"


def test_a_change_to_the_trials_planned_outcome_or_to_the_controls_data_is_listed():
    frame = simulated()
    plan = fixed_plan(planned(frame))

    def changed(plan, frame):
        return [change.name for change in changes_since_planning(cureapp.run(plan, {"data.csv": frame}, anyway=True))]

    assert changed(plan.changed(endpoint="relapse"), frame) == []
    assert changed(plan.changed(trial={"event_values": [0]}), frame) == ["event values of Trial"]
    assert changed(plan, frame.assign(time=0.9 * frame["time"])) == ["total follow-up of Historical controls"]
    assert "rate to beat was" in answer.interpretation(cureapp.run(plan, {"data.csv": frame}, anyway=True))


def test_each_endpoint_keeps_its_own_horizon_and_none_is_compared_early():
    frame = competing(300, 80).assign(death_time=lambda rows: 2 * rows["death_time"])
    options = {"both": {"event": "relapse"}, "endpoints": [{"name": "death", "time": "death_time", "event": "death"}]}
    blind = blinded(frame, ["time", "relapse", "death", "death_time"])
    result = analyse(blind, ["age"], ["endpoints"], **options)
    again = cureapp.run(fixed_plan(result), {"data.csv": blind}, anyway=True)
    assert again.endpoints["time"].tolist() == result.endpoints["time"].tolist() == sorted(set(again.endpoints["time"]))
    early = analyse(blinded(frame, ["time", "relapse"]), ["age"], ["endpoints"], **options).rows(EndpointRow)[1]
    assert early.status == "unreadable" and "still being planned" in early.reason


def test_the_papers_bootstrap_has_no_rate_to_beat():
    result = planned(simulated(), bootstrap={"runs": 50, "scheme": "paper"})
    assert result.checks.rate_to_beat is None and "ignores chance in the trial" in answer.headline(result)
