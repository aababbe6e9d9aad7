import numpy as np
import pytest

import cureapp
from cureapp import Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.core.rows import EstimateKey
from cureapp.core.stats.mixture_prior import Evidence, Posterior
from cureapp.report import answer, exports, terminal
from cureapp.report.documents import report_blocks
from cureapp.report.sections.incomplete_data import both_answers
from helpers import analyse, codes, make_plan, simulated

OWN = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "concurrent"}}


def three_groups():
    frame = simulated(300, 160)
    frame.loc[400:, "arm"] = "concurrent"
    return frame


def borrowing(frame=None, parts=("intervals",), **changes):
    options = {"bootstrap": {"runs": 200, "interval": "score"}, "estimate": {"horizon": 30}} | changes
    return analyse(three_groups() if frame is None else frame, ["age", "stage"], parts, concurrent=OWN, **options)


def test_history_is_weighted_to_all_randomised_patients():
    frame, result = three_groups(), borrowing()
    together = analyse(simulated(300, 160), ["age", "stage"], estimate={"horizon": 30})
    assert result.estimate(result.primary).estimate == pytest.approx(together.estimate(together.primary).estimate)
    ages = frame.groupby("arm")["age"].mean()
    assert result.baseline.loc[0, list(ages.index)].tolist() == pytest.approx(ages.tolist())
    rates = [result.estimate(key).estimate for key in (result.primary, EstimateKey("concurrent"), result.target)]
    assert result.main_agreement.difference == pytest.approx(rates[1] - rates[0])
    assert result.contrast(result.primary).estimate == pytest.approx(rates[2] - rates[0])


def test_each_rate_enters_at_its_worth_and_historys_is_capped():
    for most, cap in (None, 100), (25, 25):
        result = borrowing(borrowing={"weight": 0.3, "max_patients": most})
        history, own, trial = map(result.estimate, (result.primary, EstimateKey("concurrent"), result.target))
        posterior = Posterior(
            Evidence(history.bounded, cap), *(Evidence(row.bounded, row.worth) for row in (own, trial))
        )
        assert history.worth > cap and result.borrowed().lower == posterior.conclusion(0.3, 0.95).lower
        assert result.prior["lower"].iloc[[0, -1]].tolist() == [
            result.borrowed(each).lower for each in ("none", "full")
        ]


def test_disagreement_is_a_warning_and_the_first_check():
    frame = three_groups()
    frame.loc[400:450, "event"] = 0
    agreeing, apart = borrowing(), borrowing(frame)
    assert [(each.checklist["check"][0], each.checklist["grade"][0]) for each in (agreeing, apart)] == [
        ("agreement", "fine"),
        ("agreement", "caution"),
    ]
    assert "conflict" in codes(apart) - codes(agreeing) and apart.borrowed().borrowed < 1


def test_the_supported_horizon_heeds_the_third_group():
    frame = three_groups()
    frame.loc[400:, "time"] = frame["time"].clip(upper=12)
    assert borrowing(frame, (), estimate={"horizon": "supported"}).estimates["time"].max() == 12


def test_without_weights_the_randomised_comparison_stands():
    frame = three_groups()
    frame.loc[300:, "age"] += 100
    result = borrowing(frame, EVERY_STAGE)
    assert result.borrowing["status"].tolist() == ["ok", "infeasible", "infeasible"] and result.prior.empty
    assert "credible interval" in answer.headline(result) and "Nothing is borrowed" in terminal.summary(result)
    assert report_blocks(result)


def test_without_resamples_the_rates_are_still_compared():
    result = borrowing(parts=EVERY_STAGE, bootstrap={"runs": 0})
    assert set(result.borrowing["status"]) == {"no_resamples"} and "a difference of" in answer.headline(result)
    assert report_blocks(result)


def test_a_published_arm_without_outcomes_borrows_nothing():
    frame, trial = three_groups(), {"file": None, "summary": {"n": 100, "means": {"age": 63}}}
    result = analyse(frame, ["age"], EVERY_STAGE, concurrent=OWN, trial=trial, bootstrap={"runs": 20})
    assert set(result.borrowing["status"]) == {"no_outcomes"} and report_blocks(result)
    assert result.balance["target"][0] == pytest.approx((6300 + frame["age"][400:].sum()) / 160)
    assert result.baseline.loc[0, ["trial", "concurrent"]].tolist() == pytest.approx([63, frame["age"][400:].mean()])


def test_the_third_group_is_restricted_and_imputed_like_the_others():
    frame = three_groups()
    frame.loc[400:409, "age"] = np.nan
    row = borrowing(frame, restrict={"stage": ["I", "II"]}, balance={"missing": "impute"}).group("concurrent")
    kept = frame[400:].query("stage != 'III'")
    assert (row.n, row.imputed, row.unrestricted) == (len(kept), kept["age"].isna().sum(), 60)


def test_compare_takes_the_third_group_and_the_exports_carry_it():
    groups = dict(list(three_groups().groupby("arm")))
    result = cureapp.compare(**groups, time="time", event="event", covariates=["age", "stage"], bootstrap={"runs": 50})
    assert {"agreement", "borrowing", "prior", "borrowing_risk"} <= exports.all_tables(result, False).keys()
    assert result.provenance["plan"]["borrowing"] == {"weight": 0.5, "max_patients": 100}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"concurrent": OWN, "balance": {"target": "control"}}, 'target must be "trial"'),
        ({"concurrent": OWN | {"summary": {"n": 5}}}, "cannot have a summary"),
        ({"borrowing": {"weight": 0.2}}, "needs the trial's own controls"),
    ],
)
def test_plans_that_cannot_borrow_are_refused(changes, cause):
    with pytest.raises(Refusal, match=cause):
        make_plan(**changes)


def test_missing_values_are_judged_by_the_randomised_comparison():
    frame = three_groups()
    frame.loc[frame[400:].query("event == 1").index[:15], "age"] = np.nan
    left_out, imputed = borrowing(frame, EVERY_STAGE, balance={"missing": "exclude"}), borrowing(frame)
    assert left_out.other_borrowing.equals(imputed.borrowing)
    assert imputed.borrowed("none").difference > left_out.borrowed("none").difference + 0.05
    assert both_answers(left_out).shape == (2, 3)


def test_the_papers_bootstrap_still_counts_the_small_arms_noise():
    full, paper = (borrowing(bootstrap={"runs": 200, "scheme": each}).main_agreement for each in ("full", "paper"))
    assert paper.upper - paper.lower == pytest.approx(full.upper - full.lower, rel=0.15)


def test_nothing_is_borrowed_across_different_times():
    result = borrowing(estimate={"horizon": "last"})
    assert result.main_agreement.status == result.borrowed().status == "unequal_horizons"
