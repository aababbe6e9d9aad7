import numpy as np
import pytest

from cureapp import Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.present.methods_paragraph import methods_text
from cureapp.present.report_file import report_blocks
from cureapp.present.sections.who_is_compared import most_weighted
from helpers import analyse, analysis_of, codes, simulated

COVARIATES = ["age", "stage"]
IMPUTE = {"missing": "impute", "imputations": 4}


def with_gaps():
    frame = simulated()
    frame.loc[0:39, "age"], frame.loc[30:59, "stage"], frame.loc[200:204, "age"], frame.loc[0, "time"] = [np.nan] * 4
    return frame


def test_the_answer_is_the_average_of_the_completed_data_sets():
    frame, options = with_gaps().drop(0), {"estimate": {"methods": list(METHODS)[:6], "horizon": 30}}
    analysis, each = analysis_of(frame, COVARIATES, balance=IMPUTE, **options), []
    for cohort in analysis.cohort.data_sets:
        age, stage = (np.concatenate(list(covariate.values.values())) for covariate in cohort.covariates)
        filled = frame.assign(age=age, stage=np.array(cohort.covariates[1].levels)[stage.astype(int)])
        each.append(analyse(filled, COVARIATES, ["hazard_ratio"], **options))
    result = analysis.result(["hazard_ratio"])
    for table, field in (
        ("estimates", "estimate"),
        ("balance", "smd_before"),
        ("weights", "ess"),
        ("curves", "survival"),
    ):
        assert result.tables[table][field].tolist() == pytest.approx(
            np.mean([one.tables[table][field] for one in each], axis=0)
        )

    ratios = [one.row("contrasts", method="maic", measure="hazard_ratio") for one in each]
    logs, pooled = (
        np.log([row.estimate for row in ratios]),
        result.row("contrasts", method="maic", measure="hazard_ratio"),
    )
    assert logs.std() > 0 and pooled.estimate == pytest.approx(np.exp(logs.mean()))
    assert pooled.se**2 == pytest.approx(np.mean([row.se**2 for row in ratios]) + 1.25 * logs.var(ddof=1))


def test_the_flow_the_baseline_and_the_words_stay_true():
    frame = with_gaps()
    analysis = analysis_of(frame, COVARIATES, balance=IMPUTE, bootstrap={"runs": 40})
    result, controls = analysis.result(EVERY_STAGE), frame[1:150]
    assert result.groups[["n", "excluded", "imputed"]].to_numpy().tolist() == [[149, 1, 59], [80, 0, 5]]
    assert result.baseline["control"][0] == pytest.approx(controls["age"].mean())
    assert result.missing.iloc[0][["patients", "observed"]].tolist() == pytest.approx([39, controls["age"].mean()])
    assert "filled in for 59 of the 149" in methods_text(result)[0] and len(result.draws[result.primary]) == 40
    shown = most_weighted(result, "maic", 200)
    assert (shown["age"] == "Missing").sum() == 39 and not set(COVARIATES) & set(result.patients)
    assert "Do missing values matter?" in [getattr(block, "text", "") for block in report_blocks(result)]


@pytest.mark.parametrize(("own", "other"), [("impute", "exclude"), ("exclude", "impute")])
def test_the_other_choice_is_that_whole_analysis(own, other):
    options = {"estimate": {"horizon": 30}, "bootstrap": {"runs": 40, "interval": "score"}}
    (row,) = analyse(with_gaps(), COVARIATES, ["missing"], balance={"missing": own}, **options).records.sensitivity
    result = analyse(with_gaps(), COVARIATES, balance={"missing": other}, **options)
    expected = result.contrast(result.primary)
    assert (row.item, row.difference, row.lower) == (
        other,
        pytest.approx(expected.estimate),
        pytest.approx(expected.lower),
    )


def test_with_nothing_missing_it_changes_nothing():
    plain, imputed = (analyse(simulated(), COVARIATES, balance=each, bootstrap={"runs": 30}) for each in ({}, IMPUTE))
    assert plain.to_dict()["estimates"] == imputed.to_dict()["estimates"]


def test_over_half_missing_is_refused_and_named():
    frame = simulated()
    frame.loc[150:190, "age"] = np.nan
    with pytest.raises(Refusal, match=r'41 of the 80 .* "age"'):
        analyse(frame, COVARIATES, balance=IMPUTE)
    assert analyse(frame, COVARIATES, ["missing"]).sensitivity["status"].tolist() == ["too_many_missing"]


def test_data_sets_without_an_answer_are_counted():
    """Balance needs a control who is both old and of stage III, and only imputation can supply one."""
    counts = []
    for lacking in 1, 2, 3, 4:
        frame = simulated(60, 20).assign(age=[0.0, 1, 0, 0] * 15 + [1.0] * 20, stage=[1.0, 0, 1, 0] * 15 + [1.0] * 20)
        frame.loc[: 4 * lacking - 1 : 4, "age"], frame.loc[3:12:4, ["age", "stage"]] = np.nan, np.nan
        result = analyse(frame, COVARIATES, balance=IMPUTE | {"imputations": 20}, estimate={"methods": ["maic"]})
        row = result.estimate(result.primary)
        counts.append(row.failed_imputations)
        assert np.isnan(row.estimate) == (row.failed_imputations > 10) == ("infeasible" in codes(result))
        assert ("imputation_failures" in codes(result)) == (0 < row.failed_imputations <= 10)
    assert any(0 < count < 20 for count in counts)
