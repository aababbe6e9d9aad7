import numpy as np
import pytest

from cureapp import Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.core.estimation.methods import METHODS
from cureapp.core.rows import SensitivityRow
from cureapp.report.documents import report_blocks
from cureapp.report.methods_paragraph import methods_text
from cureapp.report.sections.who_is_compared import most_weighted
from helpers import analyse, analysis_of, codes, row_of, simulated

COVARIATES = ["age", "stage"]
IMPUTE = {"missing": "impute", "imputations": 4}


def with_gaps():
    frame = simulated()
    frame.loc[0:39, "age"], frame.loc[30:59, "stage"], frame.loc[200:204, "age"], frame.loc[0, "time"] = [np.nan] * 4
    return frame


def filled_with(frame, data_set):
    age, stage = (np.concatenate(list(covariate.values.values())) for covariate in data_set.covariates)
    return frame.assign(age=age, stage=np.array(data_set.covariates[1].levels)[stage.astype(int)])


def test_the_answer_is_the_average_of_the_completed_data_sets():
    frame, options = with_gaps().drop(0), {"estimate": {"methods": list(METHODS)[:6], "horizon": 30}}
    analysis, each = analysis_of(frame, COVARIATES, balance=IMPUTE, **options), []
    for cohort in analysis.study.data_sets:
        each.append(analyse(filled_with(frame, cohort), COVARIATES, ["hazard_ratio"], **options))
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

    ratios = [row_of(one, "contrasts", method="maic", measure="hazard_ratio") for one in each]
    logs, pooled = (
        np.log([row.estimate for row in ratios]),
        row_of(result, "contrasts", method="maic", measure="hazard_ratio"),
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
    (row,) = analyse(with_gaps(), COVARIATES, ["missing"], balance={"missing": own}, **options).rows(SensitivityRow)
    result = analyse(with_gaps(), COVARIATES, balance={"missing": other}, **options)
    expected = result.contrast(result.primary)
    assert (row.item, row.difference, row.lower) == (
        other,
        pytest.approx(expected.estimate),
        pytest.approx(expected.lower),
    )


def test_the_order_of_the_covariates_changes_nothing():
    one, other = (analyse(with_gaps(), order, []) for order in (COVARIATES, COVARIATES[::-1]))
    assert one.contrast(one.primary).estimate == pytest.approx(other.contrast(other.primary).estimate, abs=1e-9)


def test_nor_does_the_order_of_two_with_the_same_gaps_and_spread():
    frame = simulated(200, 100).assign(age=[0.0, 1, 0, 1] * 75, stage=[0.0, 0, 1, 1] * 75)
    frame.loc[:19, "age"] = np.nan
    frame.loc[12:31, "stage"] = np.nan
    one, other = (analyse(frame, order, []) for order in (["age", "stage"], ["stage", "age"]))
    assert one.contrast(one.primary).estimate == pytest.approx(other.contrast(other.primary).estimate, abs=1e-9)


def test_with_nothing_missing_it_changes_nothing():
    plain, imputed = (analyse(simulated(), COVARIATES, balance=each, bootstrap={"runs": 30}) for each in ({}, IMPUTE))
    assert plain.to_dict()["estimates"] == imputed.to_dict()["estimates"]


def test_over_half_missing_is_refused_and_named():
    frame = simulated()
    frame.loc[150:190, "age"] = np.nan
    with pytest.raises(Refusal, match=r'41 of the 80 .* "age"') as refusal:
        analyse(frame, COVARIATES)
    assert "Leave that covariate out" in str(refusal.value) and 'missing = "exclude"' in str(refusal.value)
    left_out = analyse(frame, COVARIATES, ["missing"], balance={"missing": "exclude"})
    assert left_out.sensitivity["status"].tolist() == ["too_many_missing"]


@pytest.mark.parametrize("lacking", [25, 40])
def test_a_subgroup_that_mostly_lacks_a_covariate_keeps_what_its_whole_group_imputed(lacking):
    frame = simulated(160, 160).assign(site=lambda rows: np.where(rows.index % 160 < 40, "small", "large"))
    frame.loc[160 : 159 + lacking, COVARIATES] = np.nan
    options = {
        "subgroups": {"by": ["site"]},
        "estimate": {"horizon": 15, "censoring": "plain"},
        "balance": {"shapes": [], "imputations": 3},
    }
    analysis = analysis_of(frame, COVARIATES, **options)
    row = row_of(analysis.result(["subgroups"]), "subgroups", level="small")
    each = [
        analyse(filled_with(frame, data_set), COVARIATES, ["subgroups"], **options)
        for data_set in analysis.study.data_sets
    ]
    assert (row.status, row.n_trial) == ("ok", 40)
    assert row.difference == pytest.approx(
        np.mean([row_of(one, "subgroups", level="small").difference for one in each])
    )


def test_five_own_controls_are_imputed_with_the_other_arm():
    frame = simulated().assign(arm=lambda rows: rows["arm"].mask(rows.index >= 225, "own"))
    frame.loc[226:, "age"] = np.nan
    own = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}
    analysis = analysis_of(frame, COVARIATES, concurrent=own)
    assert analysis.result().groups["imputed"].tolist() == [0, 0, 4] and analysis.result().has_difference
    filled = np.concatenate([each.covariates[0].values["concurrent"] for each in analysis.study.data_sets])
    assert len(set(filled)) > 10 and np.isin(filled, frame["age"][150:]).all()


@pytest.mark.parametrize(("lacking", "expected"), [(1, 5), (9, 12), (30, 20)])
def test_there_is_a_data_set_for_each_per_cent_of_the_group_with_most_gaps(lacking, expected):
    frame = simulated()
    frame.loc[[0, *range(150, 150 + lacking)], "age"] = np.nan
    analysis = analysis_of(frame, COVARIATES)
    assert len(analysis.study.data_sets) == analysis.plan.balance.imputations == expected


@pytest.mark.parametrize(("room", "expected"), [(3, 3), (1, 2)])
def test_the_size_limit_lowers_the_default_and_refuses_only_a_stated_number(room, expected, monkeypatch):
    monkeypatch.setattr("cureapp.core.cohort.MAX_IMPUTED_CELLS", room * 229 * 4)
    assert analysis_of(with_gaps(), COVARIATES).study.imputations == expected
    with pytest.raises(Refusal, match=f"at most {expected} completed"):
        analysis_of(with_gaps(), COVARIATES, balance=IMPUTE)


@pytest.mark.parametrize("row", [3, 200])
@pytest.mark.parametrize("column", ["age", "months", "stage", "late"])
def test_one_gap_in_related_covariates_keeps_the_answer(row, column):
    frame = simulated().assign(months=lambda rows: 12 * rows["age"], late=lambda rows: 1.0 * (rows["stage"] == "III"))
    covariates = [*COVARIATES, "months", "late"]
    complete = analyse(frame, covariates)
    frame.loc[row, column] = np.nan
    result = analyse(frame, covariates)
    assert result.estimate(result.primary).failed_imputations == 0
    assert result.weights_of("maic").ess == pytest.approx(complete.weights_of("maic").ess, rel=0.03)


def test_data_sets_without_an_answer_are_counted():
    """Balance needs a control who is both old and of the top stage, and only imputation can supply one."""
    counts = []
    for lacking in 1, 4:
        frame = simulated(60, 20).assign(age=[0.0, 1, 0] * 20 + [1.0] * 20, stage=[0, 0.5] * 30 + [1.0] * 20)
        frame.loc[: lacking - 1, ["age", "stage"]] = np.nan, 1.0
        result = analyse(frame, COVARIATES, balance=IMPUTE | {"imputations": 20}, estimate={"methods": ["maic"]})
        row = result.estimate(result.primary)
        counts.append(row.failed_imputations)
        assert np.isnan(row.estimate) == (row.failed_imputations > 10) == ("infeasible" in codes(result))
        assert ("imputation_failures" in codes(result)) == (0 < row.failed_imputations <= 10)
    assert 20 > counts[0] > 10 >= counts[1] > 0


def test_a_covariate_that_a_whole_group_lacks_has_one_way_out():
    frame = simulated()
    frame.loc[150:, "age"] = np.nan
    with pytest.raises(Refusal, match='Every patient in the Trial group lacks "age"') as refused:
        analyse(frame, COVARIATES)
    assert [answer.label for answer in refused.value.answers] == ["Drop the covariate age"]
