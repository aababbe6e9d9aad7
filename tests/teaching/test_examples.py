"""Each example and lesson shows what its text says it does."""

import re
from dataclasses import replace

import pytest

import cureapp
from cureapp import Refusal
from cureapp.core.rows import EstimateKey
from cureapp.data.files.saved import save_analysis
from cureapp.report import answer, names
from cureapp.report.figures import teaching
from cureapp.report.plotly_chart import to_plotly
from cureapp.teaching.examples import EXAMPLES, examples_in
from cureapp.teaching.lessons import LESSONS
from helpers import codes, make_plan, row_of, simulated


def run_example(key, data=None):
    plan, files = EXAMPLES[key].load()
    return cureapp.run(plan.changed(bootstrap={"runs": 300}, sensitivity={"analyses": ["patient"]}), data or files)


def test_the_first_example_passes_and_its_plain_comparison_misleads():
    result, truth = run_example("good_overlap"), EXAMPLES["good_overlap"].simulation.simulate()
    assert set(result.checklist["grade"].iloc[:-1]) == {"fine"} and not result.warnings
    assert names.rate_name(result) == "Cure rate, read at 60 months" and "cure rate" in answer.headline(result)
    assert result.estimate(result.primary).estimate == pytest.approx(truth.control_cure, abs=0.02)
    assert row_of(result, "estimates", group="control", method="unadjusted").upper < truth.control_cure - 0.08


def test_the_examples_stated_truth_is_what_a_huge_study_finds():
    plan, files = EXAMPLES["good_overlap"].load()
    truth = replace(EXAMPLES["good_overlap"].simulation, controls=40_000, trial=20_000).simulate()
    result = cureapp.run(
        plan.changed(bootstrap={"runs": 0}, estimate={"methods": ["maic"]}), dict.fromkeys(files, truth.patients)
    )
    assert result.estimates["estimate"][:2].tolist() == pytest.approx([truth.trial_cure, truth.control_cure], abs=0.012)


def test_the_poor_overlap_example_is_fragile():
    result = run_example("poor_overlap")
    assert "low_ess" in codes(result) and result.checks.verdict == "problem"
    assert result.estimate(result.primary).status == "ok"


def test_the_short_follow_up_example_overstates_cure_and_is_not_called_one():
    result = run_example("short_follow_up")
    assert names.rate_name(result).startswith("Free of relapse at") and "cure" not in answer.headline(result)
    assert (
        result.estimate(result.primary).estimate > EXAMPLES["short_follow_up"].simulation.simulate().control_cure + 0.08
    )


def test_the_missing_values_example_finds_the_truth_unless_its_gaps_are_left_out():
    result = run_example("missing_values")
    truth = EXAMPLES["missing_values"].simulation.simulate().control_cure
    left_out = cureapp.run(result.plan.with_other_missing(), EXAMPLES["missing_values"].load()[1], anyway=True)
    assert "events_excluded" in codes(left_out)
    assert result.estimate(result.primary).estimate == pytest.approx(truth, abs=0.02)
    assert left_out.estimate(left_out.primary).estimate > truth + 0.08


def test_gbsg2_has_its_published_counts_and_no_plateau():
    result = run_example("gbsg2")
    assert result.groups[["n", "events"]].to_numpy().tolist() == [[440, 205], [246, 94]]
    assert "plateau_unconfirmed" in codes(result)


@pytest.mark.parametrize(("key", "estimate"), [("gse6532", 0.5143), ("ecog", 0.3703)])
def test_the_shipped_plans_give_the_known_rates_of_the_complete_patients(shared, key, estimate):
    plan = EXAMPLES[key].load()[0].changed(balance={"missing": "exclude"}, estimate={"censoring": "plain"})
    result = cureapp.run(plan.changed(bootstrap={"runs": 0}), shared / "data", anyway=True)
    assert result.estimate(result.primary).estimate == pytest.approx(estimate, abs=1e-4)


def test_the_public_examples_show_what_their_stories_say(shared):
    def differences(result):
        return [result.contrast(EstimateKey("control", method)).estimate for method in ("unadjusted", "maic")]

    plain, weighted = differences(run_example("gse6532", shared / "data"))
    assert plain < 0 < weighted
    ecog = run_example("ecog", shared / "data")
    plain, weighted = differences(ecog)
    assert ecog.estimate(ecog.primary).time == 5 and 0.3 < weighted / plain < 0.5
    assert differences(cureapp.run(ecog.plan.changed(estimate={"horizon": "last"}), shared / "data"))[1] > 2 * weighted


def figures(picture):
    return [float(number.replace("−", "-")) for number in re.findall(r"[+−]?\d+(?:\.\d+)?", picture[1])]


def test_lesson_1_fitter_patients_fake_a_benefit_that_weighting_removes():
    plain, weighted = figures(teaching.plain_comparison(2.0))
    assert plain > 20 and abs(weighted) <= 4 and abs(figures(teaching.plain_comparison(0))[0]) <= 3


def test_lesson_2_the_effective_size_falls_as_the_populations_part():
    sizes = [figures(teaching.cost_of_weights(selection))[-1] for selection in (0, 1, 2, 3)]
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > 550 and sizes[-1] < 60


def test_lesson_3_equal_averages_fake_a_harm_that_shapes_remove():
    *_, averages, shapes = figures(teaching.same_average(4))
    assert averages < -10 and abs(shapes) <= 3 and abs(figures(teaching.same_average(0))[-2]) <= 3


def test_lesson_4_its_sum_adds_up_and_a_late_relapse_is_below_zero():
    *_, whole, _, without, pseudo = figures(teaching.leave_one_out(8))
    assert whole == pytest.approx(9 / 10 * 7 / 8 * 6 / 7 * 4 / 5 * 2 / 3, abs=5e-4)
    assert pseudo == pytest.approx(10 * whole - 9 * without, abs=0.015) and pseudo < 0


def test_lesson_5_short_follow_up_drifts_upwards():
    (short, truth), (long, _) = (figures(teaching.shorter_follow_up(months)) for months in (12, 72))
    assert short > truth + 10 and abs(long - truth) <= 3
    assert "fails" in teaching.shorter_follow_up(12)[1] and "passes" in teaching.shorter_follow_up(72)[1]


def test_lesson_6_assistance_helps_with_idle_covariates_but_not_with_a_hidden_one():
    matched, assisted, *_ = figures(teaching.assistance(8, 0.0))
    assert assisted < 0.8 * matched
    assert max(figures(teaching.assistance(0, 2.0))[2:]) < -6


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.name)
def test_each_lesson_draws_at_both_ends_of_its_dials(lesson):
    for end in "low", "high":
        chart, finding = teaching.PICTURES[lesson.name](*(getattr(dial, end) for dial in lesson.dials))
        assert len(to_plotly(chart).data) >= 2 and " – " not in finding


def test_the_late_entry_example_finds_the_truth_unless_its_entries_are_ignored():
    result = run_example("late_entry")
    truth = EXAMPLES["late_entry"].simulation.simulate().control_cure
    ignoring = cureapp.run(result.plan.changed(control={"entry": None}), EXAMPLES["late_entry"].load()[1], anyway=True)
    assert result.estimate(result.primary).estimate == pytest.approx(truth, abs=0.02) and not result.warnings
    assert ignoring.estimate(ignoring.primary).estimate > truth + 0.07 and ignoring.checks.favours is None


def test_the_example_before_the_outcomes_has_a_rate_to_beat():
    result = run_example("before_the_outcomes")
    assert result.checks.rate_to_beat > result.estimate(result.primary).upper and result.checks.verdict == "fine"


def test_an_instructors_plans_and_saved_analyses_are_told_apart_and_checked(tmp_path):
    content = simulated(30, 20).to_csv(index=False).encode()
    (tmp_path / "data.csv").write_bytes(content)
    (tmp_path / "study.toml").write_text(make_plan().to_toml())
    (tmp_path / "study.CUREAPP").write_bytes(save_analysis(make_plan(["age"]), {"data.csv": content}))
    covariates = {each.title: each.load()[0].balance.covariates for each in examples_in(tmp_path).values()}
    assert covariates == {"Workshop: study.CUREAPP": ["age"], "Workshop: study.toml": []}
    (tmp_path / "typo.toml").write_text(make_plan(file="dta.csv").to_toml())
    with pytest.raises(Refusal, match=r'"dta\.csv", which is not in the folder\. Did you mean "data\.csv"'):
        examples_in(tmp_path)
