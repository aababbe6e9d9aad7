import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from cureapp import Plan, Refusal, run
from cureapp.report import exports
from cureapp.report.methods_paragraph import methods_text
from helpers import codes, simulated

STEPS = [(0, 1), (2, 1), (2, 0.9), (5, 0.9), (5, 0.6), (8, 0.6)]


def outcomes(result):
    patients = result.cohort.groups["control"]
    return patients.time, patients.event


def rebuilt(points, size=10, line="{},{}", header="", **curve):
    plan = {
        "version": 4,
        "control": {"file": "points.csv", "summary": {"n": size, "means": {"age": 62}}, "curve": curve},
        "trial": {"file": "trial", "time": "time", "event": "event"},
        "balance": {"covariates": ["age"], "target": "control"},
        "bootstrap": {"runs": 0},
    }
    text = points if isinstance(points, str) else header + "\n".join(line.format(*point) for point in points)
    return run(Plan.from_dict(plan), {"points.csv": text.encode(), "trial": simulated()}, anyway=True)


@pytest.mark.parametrize("seed", range(20))
def test_a_digitised_curve_comes_back(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(80, 800))
    relapse = np.where(random.random(size) < random.uniform(0.15, 0.6), np.inf, 15 * random.weibull(1.3, size))
    leaving = np.minimum(random.uniform(5, 90, size), 60)
    time, event = np.minimum(relapse, leaving), relapse <= leaving
    truth, traced = KaplanMeierFitter().fit(time, event), random.permutation(np.linspace(0, 60, 500))
    heights = (truth.predict(traced).to_numpy() + random.normal(0, 0.002, 500)) * random.choice([1, 100])
    at_risk = [[when, int((time >= when).sum())] for when in range(0, 60, 6)]
    result = rebuilt(zip(traced, heights, strict=True), size, at_risk=at_risk)

    again = KaplanMeierFitter().fit(*outcomes(result))
    assert np.abs(again.predict(traced) - truth.predict(traced)).max() < 0.02
    assert result.group("control").events == pytest.approx(event.sum(), rel=0.04, abs=2)
    assert result.reconstructed["rebuilt"].tolist()[:-1] == [patients for _, patients in at_risk]
    assert result.cohort.groups["control"].time.max() == 60 and "rough_reconstruction" not in codes(result)


@pytest.mark.parametrize(
    "points",
    [
        "0,1\n2,1\n2,0.9\n5,0.9\n5,0.6\n8,0.6",
        "5, 60\n2, 90\n8, 60\n-0.01, 100.3",
        "2,0; 90,0\n0,0; 100,0\n5,0; 60,0\n8,0; 60,0",
        "0\t100\n2\t90\n5\t60\n8\t60",
        "0,00;100,00\n2,00;90,00\n5,00;60,00\n8,00;60,00",
        "0,00\t100,00\n2,00\t90,00\n5,00\t60,00\n8,00\t60,00",
        "2,90%\n5,60%\n8,60%",
        "2 0.9\n5 0.6\n8 0.6",
        "Default Dataset,\nX,Y\n0,100\n2,90\n5,60\n8,60",
        "months,survival\n0,100%\n2,90%\n5,60%\n8,60%",
    ],
)
def test_points_are_read_as_digitisers_save_them(points):
    time, event = outcomes(rebuilt(points))
    assert time.tolist() == [2, 5, 5, 5, *[8] * 6] and event.sum() == 4


def test_a_total_of_events_says_how_many_were_censored():
    points = [(when, 1 - when / 100) for when in range(61)]
    assert rebuilt(points, 200).group("control").events == 120
    assert rebuilt(points, 200, events=90).group("control").events == 90


@pytest.mark.parametrize(
    ("points", "curve", "named"),
    [
        ([*STEPS, (6, 0.7)], {}, r"rise, but the point \(6, 0.7\) in row 7"),
        ([*STEPS, (9, -0.3)], {}, r"\(9, -0.3\)"),
        ([(-4, 1), *STEPS], {}, r"\(-4, 1\)"),
        ([*STEPS, (9, "")], {}, "row 7"),
        ([(0, 1)], {}, "too few points"),
        (STEPS, {"at_risk": [[0, 12], [4, 5]]}, "12 at time 0.* 10"),
        (STEPS, {"at_risk": [[0, 10], [3, 5], [6, 6]]}, "rise.* at time 6"),
        (STEPS, {"at_risk": [[0, 10], [6, 5], [3, 4]]}, "3 follows 6"),
        (STEPS, {"at_risk": [[0, 10], [6, 9]]}, "At time 6, 9 of the 10"),
        (STEPS, {"at_risk": [[0, 10], [60, 2]]}, "At time 60.* end at 8"),
        (STEPS, {"at_risk": [[0, 10], [3, 2.5]]}, "at time 3"),
        (STEPS, {"events": 11}, "11 first events"),
    ],
)
def test_what_cannot_be_is_refused_by_its_point_or_time(points, curve, named):
    with pytest.raises(Refusal, match=named):
        rebuilt(points, header="t,s\n", **curve)


def test_a_rough_curve_is_called_so():
    assert "rough_reconstruction" in codes(rebuilt(STEPS))
    assert "rough_reconstruction" not in codes(rebuilt(STEPS, at_risk=[[0, 10], [6, 6], [9, 0]]))
    strays, falls = rebuilt(STEPS, 100, at_risk=[[0, 100], [6, 66]]).notices("rough_reconstruction")
    assert "6.0 points off" in strays.message
    assert "falls 30 points at time 5" in falls.message


@pytest.mark.parametrize(("end", "at_risk"), [(0.4, 40), (0.85, 85)])
def test_a_curve_of_two_points_is_rough(end, at_risk):
    notices = rebuilt([(0, 1), (8, end)], 100, at_risk=[[0, 100], [8, at_risk]]).notices("rough_reconstruction")
    assert any("between the times 0 and 8" in notice.message for notice in notices)


NUMBERED = [(number, time, share, number % 2) for number, (time, share) in enumerate(STEPS, 1)]


@pytest.mark.parametrize(
    ("header", "line", "keys"),
    [
        ("survival,time\n", "{2},{1}", {}),
        ("y,x\n", "{2},{1}", {}),
        ("Probability,Survival time (months)\n", "{2},{1}", {}),
        ("ID,Time,Survival\n", "{0},{1},{2}", {}),
        ("", "{0},{1},{2}", {}),
        ("", "{1},{2},{3}", {}),
        ("a,b,c,censored\n", "{0},{1},{2},{3}", {}),
        ("time,n.risk,surv,lower\n", "{1},{0}0,{2},0.{0}", {}),
        ("Drug,,Placebo,\nX,Y,X,Y\n", "{0},0.9{0},{1},{2}", {"time": "Placebo X", "survival": "Placebo Y"}),
        ("x,Drug,Placebo\n", "{1},0.9{0},{2}", {"survival": "Placebo"}),
    ],
)
def test_a_digitisers_layout_does_not_change_the_curve(header, line, keys):
    assert np.array_equal(outcomes(rebuilt(NUMBERED, line=line, header=header, **keys)), outcomes(rebuilt(STEPS)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Drug,,Placebo,\nX,Y,X,Y\n0,1,0,1\n4,0.8,3,0.7\n9,0.5,8,0.4", '2 curves: "Drug Y" against "Drug X"'),
        ("0,1,0,1\n4,0.8,3,0.7\n9,0.5,8,0.4", "2 curves"),
        ("time,survival,arm\n0,1,A\n4,0.8,A\n9,0.5,A\n0,1,B\n4,0.79,B\n9,0.48,B", 'each value of "arm"'),
        ("time,share\n0,0\n4,0.01\n9,0.03", "cumulative incidence"),
        ("0,0\n4,20\n9,45", "cumulative incidence"),
    ],
)
def test_points_that_are_not_plainly_one_survival_curve_are_refused(text, message):
    with pytest.raises(Refusal, match=message):
        rebuilt(text)


def test_the_outcomes_are_called_reconstructed_wherever_they_go():
    result = rebuilt(STEPS)
    assert result.flow["step"][0] == "reconstructed" and "were reconstructed from" in methods_text(result)[0]
    assert exports.all_tables(result, False)["reconstructed_outcomes"]["origin"].str.startswith("Reconstructed").all()


def at(result, time):
    return KaplanMeierFitter().fit(*outcomes(result)).predict(time)


def test_the_curve_is_followed_past_a_short_table_and_down_to_zero():
    points = [(2, 0.9), (4, 0.8), (10, 0.7), (16, 0.6), (22, 0.5), (28, 0.4), (34, 0.3), (40, 0.2), (48, 0.2)]
    assert at(rebuilt(points, 100, at_risk=[[0, 100], [6, 70], [12, 45]]), 48) == pytest.approx(0.2, abs=0.02)
    assert at(rebuilt([(3, 0.8), (14, 0.4), (23, 0)], 5, at_risk=[[0, 5], [12, 2], [24, 0]]), 23) == 0


def test_an_unsteady_hand_is_forgiven_at_steps():
    time, event = outcomes(rebuilt([(0, 1), (3.02, 1), (3, 0.9), (8, 0.9), (8.01, 0.8), (20, 0.8)]))
    assert time[event].tolist() == pytest.approx([3, 8], abs=0.03)
    at_scans = rebuilt([(3, 0.8), (5.98, 0.6), (9, 0.5), (24, 0.5)], 100, at_risk=[[0, 100], [6, 80], [12, 50]])
    assert at(at_scans, 6) == pytest.approx(0.6) and "rough_reconstruction" not in codes(at_scans)


def test_a_total_of_events_that_cannot_be_is_named_and_does_not_bend_the_curve():
    result = rebuilt([(when, 1 - when / 100) for when in range(61)], 200, events=20)
    assert at(result, 60) == pytest.approx(0.4, abs=0.02)
    assert any("where 20 are published" in notice.message for notice in result.warnings)
