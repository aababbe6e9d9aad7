"""No number while a question is open: in Python, in the terminal and for a further endpoint."""

import json
import pickle
import tomllib

import numpy as np
import pytest
from lifelines import CoxPHFitter
from scipy.stats import chi2

import cureapp
from cureapp.cli import main
from cureapp.core.rows import EndpointRow, FollowUpRow
from cureapp.data.files.saved import open_analysis, save_analysis
from cureapp.report.documents import report_blocks
from cureapp.review.questions.covariates import _p_of_events
from helpers import RELAPSE_OR_DEATH, analysis_of, cohort_of, competing, make_plan, narrow_trial, simulated

COVARIATES = ["age", "stage"]
DEATHS_CENSORED = make_plan(COVARIATES, both={"event": "relapse"}, time_unit="months")


def run(plan, frame, **options):
    return cureapp.run(plan, {"data.csv": frame}, **options)


def asked(plan, frame):
    with pytest.raises(cureapp.Unanswered) as stopped:
        run(plan, frame)
    return stopped.value.questions


def test_an_answer_leads_to_the_plan_that_one_would_have_written():
    questions = asked(DEATHS_CENSORED, competing())
    assert [(each.code, each.group) for each in questions] == [
        ("deaths_censored", "control"),
        ("deaths_censored", "trial"),
    ]
    answered = run(questions[0].answers[0].applied_to(DEATHS_CENSORED), competing())
    written = run(make_plan(COVARIATES, both=RELAPSE_OR_DEATH, time_unit="months"), competing())
    assert answered.to_dict()["estimates"] == written.to_dict()["estimates"]


def test_the_refusal_survives_a_worker_process():
    stopped = cureapp.Unanswered(asked(DEATHS_CENSORED, competing()))
    copy = pickle.loads(pickle.dumps(stopped))
    assert isinstance(copy, cureapp.Refusal) and (copy.questions, str(copy)) == (stopped.questions, str(stopped))


def test_the_terminal_prints_keys_that_answer_and_writes_nothing(tmp_path, capsys):
    competing().to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "plan.toml").write_text(DEATHS_CENSORED.to_toml())
    command = ["run", str(tmp_path / "plan.toml"), "--json", "--report", str(tmp_path / "report.html")]
    assert main(command) == 3 and not (tmp_path / "report.html").exists()
    output, errors = capsys.readouterr()
    assert list(json.loads(output)) == ["questions"] and errors.count("Should death count") == 1
    counting, accepting = (tomllib.loads(part.partition("\n")[2]) for part in errors.split("\n- ")[1:])
    for keys in counting, accepting:
        assert run(DEATHS_CENSORED.changed(**keys), competing()).has_estimate

    assert main([*command[:3], "--anyway"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["checks"]["verdict"] == "problem" and "deaths_censored" in [
        each["code"] for each in result["warnings"]
    ]


def test_a_further_endpoints_question_holds_back_that_endpoint_alone():
    relapse = {"name": "relapse", "time": "time", "event": "relapse"}
    plan = make_plan(COVARIATES, both=RELAPSE_OR_DEATH, time_unit="months", endpoints=[relapse])
    analysis = analysis_of(
        competing(), COVARIATES, False, both=RELAPSE_OR_DEATH, time_unit="months", endpoints=[relapse]
    )
    main_row, held = analysis.result(["endpoints"]).rows(EndpointRow)
    assert (main_row.status, held.status) == ("ok", "unanswered") and np.isnan([held.control, held.difference]).all()
    answered = analysis.endpoint_questions(0)[0].answers[0].applied_to(plan)
    assert (answered.control, answered.trial) == (plan.control, plan.trial)
    assert run(answered, competing()).rows(EndpointRow)[1].difference == pytest.approx(main_row.difference)
    assert run(plan.with_accepted("deaths_censored", "Meant"), competing()).rows(EndpointRow)[1].status == "ok"
    assert "deaths_censored" in run(plan, competing(), anyway=True).rows(EndpointRow)[1].warnings


def test_the_report_lists_an_answer_for_as_long_as_it_holds():
    def text_of(plan):
        result = run(cureapp.Plan.from_toml(plan.to_toml()), competing())
        return " ".join(
            f"{each.lead} {each.text}" for each in report_blocks(result) if getattr(each, "style", "") == "point"
        )

    question = asked(DEATHS_CENSORED, competing())[0]
    answered = question.answered_by(question.answers[0], DEATHS_CENSORED)
    assert "should death count as an event? Count death too." in text_of(answered)
    taken_back = answered.changed(control={"also": []}, trial={"also": []}, accepted={"deaths_censored": "Meant"})
    assert "Count death too." not in text_of(taken_back) and "Taken as they are: “Meant”" in text_of(taken_back)


def test_a_guess_that_was_saved_is_still_one():
    plan = make_plan(COVARIATES, both={"guessed": True})
    opened, sources = open_analysis("a", save_analysis(plan, {"data.csv": simulated().to_csv(index=False).encode()}))
    (question,) = asked(opened, sources.files["data.csv"])
    assert run(question.answers[0].applied_to(opened), simulated()).has_estimate


@pytest.mark.parametrize("trial", [{"time_unit": "weeks"}, {"time": "weeks_followed"}])
def test_one_files_unit_is_not_taken_for_the_others(trial):
    frame = simulated().assign(weeks_followed=lambda rows: rows["time"])
    plan = make_plan(COVARIATES, trial=trial)
    (question,) = asked(plan, frame)
    in_months = run(question.answers[2].applied_to(plan), frame)
    assert in_months.plan.time_unit == "weeks"
    assert in_months.rows(FollowUpRow)[0].last_time == pytest.approx(frame["time"][:150].max() * 30.4375 / 7)


def confounders_of(frame, covariates, **options):
    found = [
        each for each in analysis_of(frame, covariates, **options).questions() if each.code == "unchosen_confounder"
    ]
    return found[0].columns if found else ()


@pytest.mark.parametrize(
    "options",
    [{}, {"balance": {"target": "control"}}, {"estimate": {"censoring": "weighted"}}, {"subgroups": {"by": ["sex"]}}],
)
def test_a_forgotten_covariate_is_named_and_noise_is_not(options):
    frame = narrow_trial(900, 300).assign(noise=np.random.default_rng(0).normal(np.arange(1200) >= 900))
    assert confounders_of(frame, ["age"], **options) == ("nodes",)


def test_it_is_found_despite_gaps_and_whatever_became_of_the_trial():
    frame = narrow_trial(900, 300)
    with_gaps = frame.assign(
        nodes=frame["nodes"].mask(frame.index % 9 == 0), age=frame["age"].mask(frame.index % 11 == 0)
    )
    turned = frame.assign(event=frame["event"].where(frame["arm"] == "control", frame.index % 2))
    assert confounders_of(with_gaps, ["age"]) == confounders_of(turned, ["age"]) == ("nodes",)
    assert not confounders_of(frame, ["age", "nodes"])


def test_it_is_found_among_a_published_tables_figures():
    summary = {"n": 300, "means": {"age": 58, "nodes": 6.5}}
    assert confounders_of(narrow_trial(900, 300), ["age"], trial={"summary": summary}) == ("nodes",)


def test_a_level_that_only_the_trial_has_is_answered_by_restricting():
    frame = simulated().assign(spread=lambda rows: 1 * ((rows["arm"] == "trial") & (rows.index % 4 == 0)))
    plan = make_plan(COVARIATES)
    (question,) = asked(plan, frame)
    (answer,) = question.answers
    assert run(answer.applied_to(plan), frame).group("trial").n == (frame["spread"][150:] == 0).sum()


def test_whether_a_column_predicts_the_events_is_tested_as_lifelines_does():
    frame = simulated(300, 80)
    plan = make_plan(["stage"])
    cohort = cohort_of(plan, data_csv=frame)
    (age,) = cohort_of(make_plan(["age"]), data_csv=frame).covariates
    controls = frame[:300].assign(
        event=lambda rows: rows["event"] * (rows["time"] <= 12), rank=frame["age"][:300].rank()
    )
    narrow, wide = (
        CoxPHFitter().fit(controls, "time", "event", formula=formula) for formula in ("stage", "stage + age + rank")
    )
    expected = chi2.sf(2 * (wide.log_likelihood_ - narrow.log_likelihood_), 2)
    assert _p_of_events(plan, cohort, age, 12) == pytest.approx(expected, rel=1e-3)


def test_codes_that_differ_between_the_groups_are_not_mended_by_restricting():
    frame = simulated().assign(sex=lambda rows: rows.index % 2 + (rows["arm"] == "control"))
    (question,) = asked(make_plan(COVARIATES), frame)
    assert not question.answers and "coded alike" in question.why


def test_a_name_that_only_starts_like_an_arms_is_no_excuse():
    assert confounders_of(narrow_trial(900, 300).rename(columns={"nodes": "treatment_line"}), ["age"])


def test_a_further_endpoints_columns_are_no_confounders():
    frame = narrow_trial(900, 300).assign(bad=lambda rows: 1 * (rows["nodes"] > 3)).drop(columns="nodes")
    assert confounders_of(frame, ["age"]) == ("bad",)
    assert not confounders_of(frame, ["age"], endpoints=[{"name": "other", "time": "time", "event": "bad"}])
