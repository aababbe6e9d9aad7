"""Matching a covariate's distribution, and what is said of whom the weights rest on."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from scipy.stats import rankdata

import cureapp
from cureapp import Refusal
from cureapp.analysis import EVERY_STAGE
from cureapp.core.rows import ShapeRow
from cureapp.report import terminal
from cureapp.report.sections.beyond_averages import shapes_lead
from cureapp.review.remedies import within_the_target
from helpers import analyse, analysis_of, codes, narrow_trial, row_of, rows_of

FRAME = narrow_trial(seed=1)
COVARIATES = ["age", "nodes", "sex"]
AUTO = {"shapes": "auto"}


def shape_columns(values):
    position = (rankdata(values) - 0.5) / len(values)
    return np.column_stack([position, (position - 0.5) ** 2])


def entropy_weights(terms, is_source):
    centred = (terms[is_source] - terms[~is_source].mean(axis=0)) / terms.std(axis=0)
    found = minimize(lambda beta: logsumexp(centred @ beta), np.zeros(terms.shape[1]), tol=1e-9)
    return softmax(centred @ found.x)


def gap(values, weights, is_source):
    terms = shape_columns(values)
    target = terms[~is_source]
    return np.abs((weights @ terms[is_source] - target.mean(axis=0)) / target.std(axis=0, ddof=1)).max()


def with_own_controls(frame):
    own = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}
    return frame.assign(arm=frame["arm"].mask(frame.index >= 700, "own")), {"concurrent": own}


@pytest.mark.parametrize("own_controls", [False, True])
def test_the_chosen_shape_gives_the_weights_and_gaps_of_a_general_optimiser(own_controls):
    frame, design = with_own_controls(FRAME) if own_controls else (FRAME, {})
    result = analyse(frame, COVARIATES, balance=AUTO, **design)
    is_source = (frame["arm"] == "control").to_numpy()
    terms = np.column_stack([frame["age"], frame["nodes"], frame["sex"] == "m", shape_columns(frame["nodes"])])
    weights = entropy_weights(terms, is_source)
    assert result.patients["weight_maic"].to_numpy() == pytest.approx(weights, abs=1e-6)
    assert result.shapes["matched"].tolist() == [False, True]
    assert result.shapes["gap"].tolist() == pytest.approx([gap(frame["age"], weights, is_source), 0], abs=1e-4)
    assert result.shapes["limit"].tolist() == pytest.approx([2 / 150**0.5] * 2)
    assert "shape_differs" not in codes(result)


def test_either_target_gives_the_mirror_image():
    swapped = FRAME.assign(arm=FRAME["arm"].map({"control": "trial", "trial": "control"}))
    forward = analyse(FRAME, COVARIATES, balance=AUTO)
    backward = analyse(swapped, COVARIATES, balance=AUTO | {"target": "control"})
    assert backward.matched_shapes == ["nodes"]
    assert backward.contrast(backward.primary).estimate == pytest.approx(-forward.contrast(forward.primary).estimate)


def test_without_shapes_the_warning_counts_the_weight_that_is_outside():
    result = analyse(FRAME, COVARIATES, balance={"shapes": []})
    outside = ~FRAME["nodes"][:600].between(4, 9)
    held = result.patients["weight_maic"][outside].sum()
    (notice,) = result.notices("shape_differs")
    assert f"{held:.0%} of the weight is on patients whose nodes is below 4 or above 9" in notice.message
    assert row_of(result, "checklist", check="overlap").grade == "caution" and 'shapes = "auto"' in notice.message
    row = row_of(result, "outside_target", method="maic", covariate="nodes")
    assert (row.patients, row.weight) == (outside.sum(), pytest.approx(held))


def test_a_hole_within_the_range_is_told_by_its_stretch():
    hollow = np.tile([1, 2, 3, 17, 18, 19], 25)
    result = analyse(FRAME.assign(dose=[*np.arange(600) % 19 + 1, *hollow]), ["dose"], balance={"shapes": []})
    held = result.patients["weight_maic"][(np.arange(600) % 19 + 1 - 10) ** 2 < 49].sum()
    expected = f"{held:.0%} of the weight is on patients whose dose is 4 to 16, against 0% in the Trial group"
    assert expected in result.notices("shape_differs")[0].message


def test_a_shape_that_would_leave_too_few_is_not_matched_and_is_warned_of():
    result = analyse(narrow_trial(70, 80), COVARIATES, balance=AUTO)
    assert "nodes" not in result.matched_shapes and "Too few" in result.notices("shape_differs")[0].message


def test_sensitivity_analyses_keep_the_choice_and_imputation_balances_every_data_set():
    frame = FRAME.assign(nodes=FRAME["nodes"].mask(FRAME.index % 7 == 0))
    settings = {"missing": "impute", "imputations": 3}
    result = analyse(frame, COVARIATES, EVERY_STAGE, balance=AUTO | settings, estimate={"horizon": 5})
    assert result.matched_shapes == ["nodes"] and row_of(result, "shapes", covariate="nodes").gap < 1e-6
    named = analyse(frame, COVARIATES, balance={"shapes": ["nodes"], "missing": "exclude"}, estimate={"horizon": 5})
    assert result.refits("missing")[0].estimate == pytest.approx(named.estimate(named.primary).estimate)
    assert result.provenance["plan"]["balance"]["shapes"] == "auto"
    text = terminal.summary(result)
    assert "For nodes, matching the average was not enough" in " ".join(text.split()) and "½" not in text


def test_a_method_that_misses_the_shape_is_not_said_to_match_it():
    result = analyse(FRAME, COVARIATES, balance=AUTO)
    assert "Under Matched prognosis, the shape of nodes still differs" in shapes_lead(result, "ma")
    assert "still differs" not in shapes_lead(result, "maic")


def test_a_column_that_divides_the_groups_is_no_forgotten_confounder_but_one_that_narrows_a_group_may_be():
    frame = FRAME.assign(era=np.where(FRAME["arm"] == "trial", 2010, 2000) + FRAME.index % 5)
    eras = {
        "control": {"where": {"era": {"max": 2005}, "age": {"min": 30}}},
        "trial": {"where": {"era": {"min": 2006}}},
    }
    assert set(analyse(frame, ["nodes"], ["unchosen"], **eras).unchosen["covariate"]) == {"age", "sex"}


def test_leaving_out_a_covariate_takes_its_shape_with_it():
    result = analyse(FRAME, COVARIATES, ["covariate"], balance=AUTO, estimate={"horizon": 5})
    for row, shapes in zip(result.refits("covariate"), (["nodes"], [], ["nodes"]), strict=True):
        others = [name for name in COVARIATES if name != row.item]
        direct = analyse(FRAME, others, balance={"shapes": shapes}, estimate={"horizon": 5})
        assert row.estimate == pytest.approx(direct.estimate(direct.primary).estimate)


def test_shapes_that_cannot_be_are_refused_with_the_reason():
    published = {"summary": {"n": 90, "means": {"nodes": 6.0}}}
    assert not analyse(FRAME, ["nodes"], balance=AUTO, trial=published).rows(ShapeRow)
    with pytest.raises(Refusal, match="published summary has none"):
        analyse(FRAME, ["nodes"], balance={"shapes": ["nodes"]}, trial=published)
    with pytest.raises(Refusal, match='"sex" is categorical'):
        analyse(FRAME, COVARIATES, balance={"shapes": ["sex"]})


def test_a_distribution_is_a_weighted_histogram():
    result = analyse(FRAME, COVARIATES, balance=AUTO)
    weights = result.patients["weight_maic"]
    nodes = result.distributions["nodes"]
    within_the_bins = FRAME["nodes"].clip(upper=nodes.edges[-1])
    assert nodes.source["maic"] == pytest.approx(np.histogram(within_the_bins[:600], nodes.edges, weights=weights)[0])
    assert nodes.target == pytest.approx(np.histogram(within_the_bins[600:], nodes.edges)[0] / 150)
    sex = result.distributions["sex"]
    assert sex.labels == ["f", "m"] and sex.source["maic"] == pytest.approx(sex.target)


def test_the_targets_range_and_levels_are_applied_to_the_source_alone():
    frame = FRAME.assign(site=np.where(FRAME.index < 60, "far", "near"), nodes=FRAME["nodes"].mask(FRAME.index == 99))
    analysis = analysis_of(frame, ["nodes", "site"], balance={"missing": "impute", "imputations": 2})
    remedy = within_the_target(analysis.plan, analysis.study, ["nodes", "site"])
    inside = (frame["nodes"].between(4, 9) & (frame["site"] == "near"))[:600].sum()
    assert remedy.lost == {"control": 600 - inside}
    assert cureapp.run(remedy.applied_to(analysis.plan), {"data.csv": frame}, anyway=True).groups["n"].tolist() == [
        inside,
        150,
    ]


def test_the_columns_not_chosen_are_balanced_without_ids_and_outcomes():
    frame = FRAME.assign(
        pid=FRAME.index * 7 % 751,
        line=FRAME.index + 100,
        code=[f"K{number}" for number in FRAME.index],
        death=FRAME["event"],
        x2=FRAME["time"] * 12,
        weight=(FRAME["age"] + 9).mask(FRAME.index % 10 == 0),
        size=np.where(FRAME["arm"] == "trial", "big", "large"),
    )
    result = analyse(frame, ["nodes"], ["unchosen"])
    rows = {row.covariate: row for row in rows_of(result, "unchosen", method="maic")}
    assert list(rows) == ["age", "sex", "weight", "size"] and rows["size"].status == "not_comparable"
    known = frame["weight"][:600].notna()
    after = np.average(frame["weight"][:600][known], weights=result.patients["weight_maic"][known])
    trial = frame["weight"][600:]
    assert (rows["weight"].smd_after, rows["weight"].missing) == (
        pytest.approx((after - trial.mean()) / trial.std()),
        75,
    )
