import re

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter, NelsonAalenFitter
from scipy.optimize import minimize

from cureapp import Refusal, Unanswered
from cureapp.analysis import EVERY_STAGE
from cureapp.core.estimation.batch import Batch
from cureapp.core.estimation.fitted import read
from cureapp.core.estimation.methods import maic
from cureapp.core.rows import EndpointRow, EstimateKey, EstimateRow, FlowRow, IncidenceRow, RecomputedRow, SubgroupRow
from cureapp.core.stats.cox import net_events
from cureapp.core.stats.hazard_ratio import Arm, log_hazard_ratio
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.plateau import fit_cure_curve
from cureapp.report.documents import report_blocks
from helpers import RELAPSE_OR_DEATH, analyse, analysis_of, codes, competing, narrow_trial, patients, simulated

pytestmark = pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")
LATE = {"entry": "entry"}
PLAIN = {"censoring": "plain"}
CONTROL = EstimateKey("control")
MAIC = EstimateKey("control", "maic")


def entering(frame, arms=("control",), longest=12.0, seed=1):
    """Only those who last until a random entry, which is 0 for three in ten and in the other arms."""
    random = np.random.default_rng(seed)
    is_late = frame["arm"].isin(arms) & (random.random(len(frame)) < 0.7)
    entry = is_late * random.uniform(0, longest, len(frame))
    if (frame["time"] % 1 == 0).all():
        entry = entry.round()
    return frame.assign(entry=entry)[lambda seen: seen["time"] > seen["entry"]].reset_index(drop=True)


def arm(frame, name):
    return frame[frame["arm"] == name].reset_index(drop=True)


def breslow(group, columns, event):
    """Each patient's relative risk by lifelines, and the baseline's times and jumps by a plain loop."""
    data = group[["entry", "time", *columns]].assign(event=event)
    model = CoxPHFitter().fit(data, "time", "event", entry_col="entry", fit_options={"precision": 1e-12})
    risk = np.exp(group[columns].to_numpy() @ model.params_.to_numpy())
    times = np.sort(group["time"][event])
    jumps = np.array([1 / risk[(group["entry"] < time) & (group["time"] >= time)].sum() for time in times])
    return risk, times, jumps


def stands_for(group, columns):
    risk, times, jumps = breslow(group, columns, group["event"] == 1)
    return np.exp(risk * [jumps[times <= entry].sum() for entry in group["entry"]]).clip(max=20)


def test_a_curve_worked_out_on_paper():
    # At 2 three are at risk, as the one who enters at 2 is not yet. At 4 four are, and at 6 two.
    control = [(2, 1), (4, 1), (5, 0), (6, 1), (8, 0), (3, 1)]
    frame = patients(control, [(1, 1), (9, 0)], entry=[0, 1, 2, 0, 3, 3, 0, 0])
    result = analyse(frame, control=LATE, estimate={"horizon": 7})
    assert result.estimate(CONTROL).estimate == pytest.approx(2 / 3 * 3 / 4 * 1 / 2)
    at_risk = {row.time: row.at_risk for row in result.curve(CONTROL)}
    assert [at_risk[time] for time in (0, 1, 2, 4, 6)] == [2, 2, 3, 4, 2]
    flow = {row.step: row.patients for row in result.rows(FlowRow) if row.group == "control"}
    assert (flow["selected"], flow["entry"], flow["analysed"], flow["entered"]) == (6, 1, 5, 3)


@pytest.mark.parametrize("ties", [False, True])
def test_curves_hazards_and_the_hazard_ratio_agree_with_lifelines(ties):
    frame = entering(simulated(400, 200, ties=ties), ("control", "trial"))
    result = analyse(frame, ["age"], ["hazard_ratio", "recomputation"], both=LATE, estimate=PLAIN)
    control = arm(frame, "control").assign(weight=result.patients["weight_maic"])
    curve = KaplanMeierFitter().fit(
        control["time"], control["event"], entry=control["entry"], weights=control["weight"]
    )
    steps = result.steps[MAIC]
    assert steps.survival == pytest.approx(curve.predict(steps.time).to_numpy(), abs=1e-9)
    hazard = NelsonAalenFitter(nelson_aalen_smoothing=False)
    hazard.fit(control["time"], control["event"], entry=control["entry"])
    own = result.cohort.groups["control"].timeline.cumulative_hazard(control["time"])
    assert own == pytest.approx(hazard.predict(control["time"]).to_numpy())
    assert [row.status for row in result.rows(RecomputedRow)] == ["ok", "ok"]


def test_the_robust_error_is_that_of_nudging_each_weight():
    frame = entering(simulated(120, 80), ("control", "trial"))

    def arms(weights):
        for name in "control", "trial":
            own = frame.assign(weight=weights)[frame["arm"] == name].sort_values("time")
            timeline = Timeline(own["time"].to_numpy(), own["event"].to_numpy() == 1, own["entry"].to_numpy())
            yield Arm(timeline, own["weight"].to_numpy())

    estimate, error = log_hazard_ratio(*arms(1.0))
    slopes = [(log_hazard_ratio(*arms(1 + 1e-4 * one))[0] - estimate) / 1e-4 for one in np.eye(len(frame))]
    assert error == pytest.approx(np.linalg.norm(slopes), rel=1e-3)


def test_balance_is_reached_with_those_for_whom_each_patient_stands():
    frame = entering(simulated(400, 200), ("control", "trial"))
    result = analyse(frame, ["age"], both=LATE, balance={"shapes": []}, estimate=PLAIN)
    control, trial = arm(frame, "control"), arm(frame, "trial")
    own = stands_for(control, ["age"])
    assert result.patients["stands_for"].to_numpy() == pytest.approx(own, rel=1e-5)
    target = np.average(trial["age"], weights=stands_for(trial, ["age"]))
    weights = result.patients["weight_maic"]
    assert np.average(control["age"], weights=weights * own) == pytest.approx(target, abs=1e-4)
    (row,) = result.balance_of("maic")
    assert (row.target, row.after, row.before) == pytest.approx(
        (target, target, np.average(control["age"], weights=own))
    )
    assert np.ptp(np.diff(np.log(weights)) / np.diff(control["age"])) < 1e-6  # a tilt of the base, and nothing else


def test_a_resample_is_the_analysis_of_its_patients():
    frame = entering(simulated(300, 150), ("control", "trial"))
    options = {"both": LATE, "balance": {"shapes": []}, "estimate": PLAIN | {"horizon": 25}}
    fitted = analysis_of(frame, ["age", "stage"], **options).fitted
    problem = fitted.problems[0]
    random = np.random.default_rng(0)
    groups = [arm(frame, name).sort_values("time") for name in ("control", "trial")]
    counts = [random.integers(0, 3, len(group)) for group in groups]
    batch = Batch(problem, fitted.horizons, counts[0][None] * 1.0, counts[1][None] * 1.0)
    drawn = pd.concat([group.loc[group.index.repeat(own)] for group, own in zip(groups, counts, strict=True)])
    expected = analyse(drawn, ["age", "stage"], **options).estimate(MAIC).estimate
    assert read(batch, {"maic": maic(batch)}).rates[MAIC][0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("size", "within"), [(200, 1e-5), (1500, 0.002)])
def test_a_censoring_factor_counts_from_the_entry(size, within):
    frame = narrow_trial(size, 100, leaving=0.4)
    frame["time"] += np.random.default_rng(0).uniform(0, 1e-3, len(frame))
    frame = entering(frame, longest=3)
    estimate = {"censoring": "weighted", "horizon": 4, "methods": ["unadjusted"]}
    frame["many"] = 1 * (frame["nodes"] > 2)
    frame["old"] = 1 * (frame["age"] > 58)
    analysis = analysis_of(frame, ["many", "old"], control=LATE, estimate=estimate)
    control = arm(frame, "control")
    until = analysis.fitted.batches[0].modelled_until("control")
    risk, times, jumps = breslow(control, ["many", "old"], (control["event"] == 0) & (control["time"] < until))
    at_entry = np.array([jumps[times <= entry].sum() for entry in control["entry"]])
    survival = 1.0
    for time in control["time"][(control["event"] == 1) & (control["time"] <= 4)]:
        factors = np.exp(risk * (jumps[times < time].sum() - at_entry)).clip(max=20)
        at_risk = (control["entry"] < time) & (control["time"] >= time)
        survival *= 1 - factors[control["time"] == time].sum() / factors[at_risk].sum()
    result = analysis.result(["hazard_ratio"])
    assert result.estimate(CONTROL).estimate == pytest.approx(survival, abs=within)
    assert abs(result.censoring_row("control").plain - survival) > 2 * within
    plain = analyse(frame, ["many", "old"], ["hazard_ratio"], control=LATE, estimate=estimate | PLAIN)
    errors = [each.contrast(CONTROL._replace(estimator="cox"), "hazard_ratio").se for each in (result, plain)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_the_plateau_fit_is_conditional_on_entering():
    control = arm(entering(simulated(1500, 10)), "control")
    time, event, entry = (control[name].to_numpy() for name in ("time", "event", "entry"))

    def deviance(parameters):
        cure, scale, shape = parameters
        uncured = [np.exp(-((each / scale) ** shape)) for each in (time, entry)]
        density = (1 - cure) * shape / time * (time / scale) ** shape * uncured[0]
        at_the_end, at_entry = (cure + (1 - cure) * each for each in uncured)
        return -np.log(np.where(event, density, at_the_end) / at_entry).sum()

    best = minimize(deviance, [0.4, 9, 1], method="Nelder-Mead", tol=1e-9).x
    curve = fit_cure_curve(Timeline.of(time, event == 1, entry), "weibull").curve
    assert (curve.cure, curve.scale, curve.shape) == pytest.approx(best, rel=1e-3)


def test_influence_is_the_slope_of_the_hazard():
    control = arm(entering(simulated(200, 10)), "control")
    timeline = Timeline.of(control["time"].to_numpy(), control["event"].to_numpy() == 1, control["entry"].to_numpy())
    curves = timeline.curve(1 + 1e-6 * np.eye(len(control)))[:, timeline.events_by(15)[0]]
    slopes = -np.log(curves / timeline.plain_curve[timeline.events_by(15)]) / 1e-6
    assert net_events(timeline, 15) == pytest.approx(slopes, abs=1e-3)


def test_the_truth_is_recovered_where_ignoring_entry_misses_it():
    whole = simulated(20_000, 4000, with_cure=True)
    frame = entering(whole, longest=20).drop(columns="cure")
    truth = arm(whole, "trial")["cure"].mean()
    options = {"balance": {"shapes": []}, "estimate": PLAIN | {"horizon": 25, "methods": ["maic"]}}
    rates = [analyse(frame, ["age", "stage"], **options, control=keys).estimate(MAIC).estimate for keys in (LATE, {})]
    assert abs(rates[0] - truth) < 0.012 < 0.08 < rates[1] - truth


def test_entries_at_zero_change_nothing():
    frame = simulated().assign(entry=0)
    options = {"bootstrap": {"runs": 50}, "estimate": {"methods": ["unadjusted", "maic"]}}
    with_them, without = (analyse(frame, ["age"], control=keys, **options) for keys in (LATE, {}))
    assert with_them.contrast(MAIC) == without.contrast(MAIC)


def test_dates_units_and_a_landmark_give_the_same_entries():
    frame = entering(simulated(300, 100, ties=True))
    expected = analyse(frame, ["age"], control=LATE, estimate={"horizon": 21}).estimate(MAIC).estimate
    start = pd.Timestamp("2020-01-01")
    # One who joined before the clock started was seen all along.
    days = {"joined": frame["entry"].replace(0, -30), "end": frame["time"]}
    dated = frame.assign(start=start, **{name: start + pd.to_timedelta(each, "D") for name, each in days.items()})
    keys = {"time": None, "start_date": "start", "end_date": "end"}
    in_weeks = analyse(
        dated, ["age"], both=keys, control={"entry": "joined"}, time_unit="weeks", estimate={"horizon": 3}
    )
    assert in_weeks.estimate(MAIC).estimate == pytest.approx(expected)

    later = frame[frame["time"] > 4].assign(time=frame["time"] - 4, entry=(frame["entry"] - 4).clip(lower=0))
    by_hand = analyse(later, ["age"], control=LATE, estimate={"horizon": 17})
    landmark = analyse(frame, ["age"], both={"landmark": 4}, control=LATE, estimate={"horizon": 17})
    assert landmark.estimate(MAIC).estimate == pytest.approx(by_hand.estimate(MAIC).estimate)


def test_the_question_offers_entry_first_and_only_for_the_group_that_has_it():
    frame = entering(simulated(300, 100))
    frame["entry"] = frame["entry"].mask(frame["arm"] == "trial")
    analysis = analysis_of(frame, ["age", "stage"], anyway=False, estimate={"methods": ["maic", "ma"]})
    with pytest.raises(Unanswered) as asked:
        analysis.result()
    (question,) = asked.value.questions
    answered = question.answers[0].applied_to(analysis.plan)
    assert (answered.control.entry, answered.trial.entry, answered.estimate.methods) == ("entry", None, None)
    assert question.answers[1].keys["control"] == {"landmark": "entry"}


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"estimate": {"methods": ["maic", "ma"]}}, "seen from the start, which late entry rules out"),
        ({"estimate": {"methods": ["ipw"]}}, "seen from the start, which late entry rules out"),
        ({"estimate": {"primary": {"estimator": "pseudo"}}}, "Pseudo-values do not hold"),
        ({"trial": LATE | {"summary": {"n": 80, "means": {"age": 62}}}}, "figures of the Trial group are fixed"),
        ({"control": {"entry": "age", "scale": {"age": 10}}}, "ended by their entry"),
    ],
)
def test_what_does_not_hold_is_refused(options, reason):
    frame = entering(simulated())
    with pytest.raises(Refusal, match=reason):
        analyse(frame, ["age"], **{"control": LATE} | options)


def test_a_gap_or_a_code_in_the_entry_is_not_taken_as_a_time():
    frame = entering(simulated(300, 100))
    frame.loc[:2, "entry"] = np.nan
    frame.loc[3:8, "entry"] = 999
    result = analyse(frame, ["age"], control=LATE)
    assert result.cohort.groups["control"].excluded == {"entry": 3}
    assert result.columns_of("odd_values") == ["entry"]


def test_a_thin_or_unseen_start_is_a_problem_that_a_landmark_mends():
    frame = entering(simulated(400, 200))
    frame = frame[(frame["arm"] == "trial") | (frame["entry"] > 3)]
    unseen = analyse(frame, ["age"], control=LATE)
    assert "unseen_start" in codes(unseen) and unseen.checks.verdict == "problem"
    early = pd.DataFrame({"arm": "control", "entry": 0, "time": [1, 30, 30], "event": [1, 0, 0], "age": 62})
    thin = analyse(pd.concat([frame, early]), ["age"], control=LATE)
    assert thin.checks.thin_start == {"control": pytest.approx(3)} and thin.checks.verdict == "problem"
    assert "only 3 effective patients had entered" in thin.notices("thin_tail")[0].message
    mended = analyse(frame, ["age"], both={"landmark": 5}, control=LATE)
    assert not {"unseen_start", "thin_tail"} & codes(mended)


def test_incidence_is_aalen_and_johansens_on_the_entered():
    frame = entering(competing(300, 100))
    keys = {"event": "relapse", "also": [{"event": "other"}]}
    frame["other"] = frame["death"] * (1 - frame["relapse"])
    result = analyse(frame, both=keys, control=LATE, causes=["relapse", "death"], estimate=PLAIN | {"horizon": 20})
    control = arm(frame, "control")
    survival, relapsed = 1.0, 0.0
    for time in range(1, 21):
        at_risk = ((control["entry"] < time) & (control["time"] >= time)).sum()
        relapses, deaths = control.loc[control["time"] == time, ["relapse", "other"]].sum()
        relapsed += survival * relapses / at_risk
        survival *= 1 - (relapses + deaths) / at_risk
    assert result.rows(IncidenceRow)[0].control == pytest.approx(relapsed)


@pytest.mark.parametrize("target", ["trial", "control"])
def test_it_works_with_every_other_feature_at_once(target):
    frame = entering(competing(500, 260), ("control", "trial"))
    frame.loc[::9, "age"] = np.nan
    own = frame.index[frame["arm"] == "trial"][::3]
    further = {}
    if target == "trial":
        frame.loc[own, "arm"] = "own"
        further["concurrent"] = {"file": "data.csv", "time": "time", "where": {"arm": "own"}} | RELAPSE_OR_DEATH | LATE
    options = {
        "both": RELAPSE_OR_DEATH | LATE,
        "time_unit": "months",
        "balance": {"shapes": ["age"], "target": target, "imputations": 2},
        "estimate": {"censoring": "weighted", "horizon": 20},
        "bootstrap": {"runs": 40},
    }
    result = analyse(
        frame,
        ["age", "stage"],
        EVERY_STAGE,
        causes=["relapse", "death"],
        endpoints=[{"name": "death", "time": "death_time", "event": "death"}],
        subgroups={"by": ["sex"]},
        **options,
        **further,
    )
    assert max(abs(row.smd_after) for row in result.balance_of("maic")) < 1e-6
    assert {row.status for row in (*result.rows(SubgroupRow), *result.rows(RecomputedRow))} == {"ok"}
    assert {row.estimator for row in result.rows(EstimateRow)} == {"km"}
    women = analyse(frame[frame["sex"] == "f"], ["age", "stage"], **options, **further)
    assert result.rows(SubgroupRow)[0].difference == pytest.approx(women.contrast(women.primary).estimate)
    death = {"time": "death_time", "event": "death", "also": []}
    further = {role: keys | death for role, keys in further.items()}
    alone = analyse(frame, ["age", "stage"], **options | {"both": death | LATE}, **further)
    assert result.rows(EndpointRow)[1].difference == pytest.approx(alone.contrast(alone.primary).estimate)
    words = " ".join(
        getattr(block, "text", getattr(block, "description", ""))
        for block in report_blocks(result)
        if not isinstance(block, pd.DataFrame)
    )
    assert "can rise" in words and "tells nothing about their outcome" in words


def test_controls_who_entered_late_can_be_weighted_to_a_published_table():
    frame = entering(simulated(400, 100))
    result = analyse(frame, ["age"], control=LATE, trial={"summary": {"n": 100, "means": {"age": 63}}})
    shares = result.patients["weight_maic"] * stands_for(arm(frame, "control"), ["age"])
    assert np.average(arm(frame, "control")["age"], weights=shares) == pytest.approx(63)


@pytest.mark.parametrize(("older", "way"), [(1, "too high"), (-1, "too low"), (0, None)])
def test_entry_that_goes_with_prognosis_is_warned_of_with_its_size(older, way):
    frame = narrow_trial(8000, 300).drop(columns="sex")
    whole = analyse(frame, ["age"], estimate=PLAIN | {"horizon": 5, "methods": ["maic"]})
    random = np.random.default_rng(1)
    is_late = (frame["arm"] == "control") & (random.logistic(0.25 * older * (frame["age"] - 58) + 1) > 0)
    seen = frame.assign(entry=is_late * random.uniform(1, 3, len(frame))).query("time > entry")
    result = analyse(seen, ["age"], control=LATE, estimate=PLAIN | {"horizon": 5})
    notices = result.notices("uneven_entry")
    bias = 100 * abs(result.estimate(MAIC).estimate - whole.estimate(MAIC).estimate)
    if way:
        assert float(re.search(rf"(\d+) points {way}", notices[0].message)[1]) == pytest.approx(bias, abs=2.5)
    else:
        assert not notices and bias < 2


def test_entries_in_a_larger_unit_than_the_times_are_asked_about():
    frame = entering(simulated(300, 100))
    analysis = analysis_of(frame.assign(time=frame["time"] * 30.4375), ["age"], control=LATE, time_unit="days")
    (question,) = [each for each in analysis.questions() if each.code == "mixed_units"]
    (in_months,) = [answer for answer in question.answers if answer.label == "In months"]
    assert in_months.applied_to(analysis.plan).control.scale == {"entry": 30.4375}


def test_a_horizon_before_anyone_entered_is_refused():
    frame = entering(simulated(300, 100)).query("arm == 'trial' or entry > 3")
    with pytest.raises(Refusal, match="nobody in one of the groups had entered"):
        analyse(frame, control=LATE, estimate={"horizon": 2})
