import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from cureapp.core.stats.kaplan_meier import Timeline, tail_sums_at, time_order
from cureapp.core.stats.pseudo import Jackknife

# Few distinct times, so that ties of every kind are common.
cohorts = st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.integers(0, 3)), min_size=1, max_size=12).filter(
    lambda rows: any(count for *_, count in rows)
)


def arranged(rows):
    time, event, counts = (np.array(column) for column in zip(*rows, strict=True))
    order = time_order(time, event)
    return Timeline(time[order].astype(float), event[order]), counts[order].astype(float)


def textbook(time, event, at):
    deaths = sorted(set(time[event & (time <= at)]))
    return np.prod([1 - (event & (time == each)).sum() / (time >= each).sum() for each in deaths])


def brute_force(time, event, at):
    size, whole = len(time), textbook(time, event, at)
    left_out = np.array([textbook(np.delete(time, i), np.delete(event, i), at) for i in range(size)])
    return size * whole - (size - 1) * left_out if whole > 0 else np.zeros(size)


def test_seven_patients_worked_on_paper():
    timeline, ones = arranged(
        [(1, True, 1), (1, False, 1), (6, True, 1), (6, True, 1), (8, False, 1), (9, True, 1), (9, False, 1)]
    )
    curve = timeline.curve(ones[None])
    assert curve[0, timeline.events_by(np.array([0, 1, 6, 9, 99]))] == pytest.approx(
        [1, 6 / 7, 18 / 35, 9 / 35, 9 / 35]
    )
    assert timeline.restricted_mean(curve, 7) == pytest.approx(1 + 5 * 6 / 7 + 18 / 35)
    assert timeline.at_risk(np.array([1, 6, 9.5])).tolist() == [7, 5, 0]


@given(cohorts, st.integers(0, 6))
def test_pseudo_values_equal_leaving_out_each_repeated_row(rows, at):
    timeline, counts = arranged(rows)
    copies = np.repeat(np.arange(len(counts)), counts.astype(int))
    expected = brute_force(timeline.time[copies], timeline.event[copies], at)
    assert Jackknife(timeline, counts[None]).values(at)[0, copies] == pytest.approx(expected, abs=1e-10)


@given(cohorts)
def test_the_pseudo_curve_is_the_weighted_mean_at_every_time(rows):
    timeline, counts = arranged(rows)
    weights = counts * np.random.default_rng(0).random(len(counts))
    weights, times, jackknife = weights / weights.sum(), np.arange(-1.0, 7), Jackknife(timeline, counts[None])
    expected = [jackknife.values(time)[0] @ weights for time in times]
    assert jackknife.weighted_curve(weights[None], times)[0] == pytest.approx(expected, abs=1e-10)


@given(cohorts)
def test_counts_equal_repeated_rows(rows):
    timeline, counts = arranged(rows)
    time, event = (np.repeat(column, counts.astype(int)) for column in (timeline.time, timeline.event))
    curve = timeline.curve(counts[None])[0, timeline.events_by(np.arange(7))]
    assert curve == pytest.approx([textbook(time, event, at) for at in range(7)])


@pytest.mark.filterwarnings("ignore")
def test_weighted_curve_and_restricted_mean_agree_with_lifelines():
    random = np.random.default_rng(1)
    timeline, weights = arranged(
        zip(random.integers(1, 30, 200), random.random(200) < 0.6, random.exponential(size=200), strict=True)
    )
    reference = KaplanMeierFitter().fit(timeline.time, timeline.event, weights=weights)
    curve, times = timeline.curve(weights[None]), np.arange(30.0)
    assert curve[0, timeline.events_by(times)] == pytest.approx(reference.predict(times).to_numpy(), abs=1e-10)
    assert timeline.restricted_mean(curve, 20)[0] == pytest.approx(
        restricted_mean_survival_time(reference, 20), abs=1e-4
    )


@pytest.mark.parametrize("places", [[0, 7, 7, 99, 100], [100], range(101)])
def test_sums_from_some_places_on(places):
    values = np.random.default_rng(0).normal(size=(2, 100))
    expected = [[row[place:].sum() for place in places] for row in values]
    assert tail_sums_at(values, np.array(places)) == pytest.approx(np.array(expected))
