import numpy as np
import pytest
from lifelines import NelsonAalenFitter

from cureapp.core.stats.imputation import Relations, filling_in
from cureapp.core.stats.kaplan_meier import Timeline


def completed(values, categorical, time, event, random):
    filled = values.copy()
    list(filling_in(filled, categorical, time, event, random, Relations(values, categorical)))
    return filled


def sample(seed=0, size=1500):
    """The middle level goes with the highest values, which no ranking of the levels could express."""
    random = np.random.default_rng(seed)
    level = random.integers(3, size=size).astype(float)
    marker = random.normal(4 * (level == 1))
    time = random.exponential(np.exp(-0.4 * marker))
    return np.array([level, marker]), np.minimum(time, 2), time < 2, random


def test_the_hazard_agrees_with_lifelines():
    _, time, event, _ = sample(size=80)
    time = time.round(1)
    fitted = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(time, event)
    assert Timeline.of(time, event).cumulative_hazard(time) == pytest.approx(
        fitted.cumulative_hazard_at_times(time).to_numpy()
    )


def test_only_gaps_change_and_only_to_values_that_were_seen():
    full, time, event, random = sample()
    values = np.where(random.random(full.shape) < 0.3, np.nan, full)
    filled = completed(values, [True, False], time, event, random)
    assert (filled == full)[~np.isnan(values)].all()
    assert all(np.isin(new, old).all() for new, old in zip(filled, values, strict=True))


def test_categories_are_not_taken_for_numbers():
    full, time, event, random = sample()
    lacking = random.random(len(time)) < 0.3
    values = np.array([np.where(lacking, np.nan, full[0]), full[1]])
    filled = completed(values, [True, False], time, event, random)[0]
    assert ((filled == 1) == (full[0] == 1))[lacking].mean() > 0.9


def test_the_outcome_restores_what_early_events_hid():
    full, time, event, random = sample(size=4000)
    marker = np.where((time < 0.2) & (random.random(len(time)) < 0.6), np.nan, full[1])
    filled = completed(marker[None], [False], time, event, random)
    assert np.nanmean(marker) < full[1].mean() - 0.3 and filled.mean() == pytest.approx(full[1].mean(), abs=0.08)


def test_alike_patients_are_all_donors():
    values = np.append(np.arange(200.0), np.full(200, np.nan))[None]
    filled = completed(values, [False], np.ones(400), np.zeros(400, dtype=bool), np.random.default_rng(0))
    assert len(np.unique(filled[0, 200:])) > 60


def test_the_order_of_the_rows_changes_nothing():
    full, time, event, random = sample(size=200)
    values, order = np.array([np.where(random.random(200) < 0.3, np.nan, full[0]), full[1]]), random.permutation(200)
    one, other = (
        completed(values[:, rows], [True, False], time[rows], event[rows], np.random.default_rng(1))
        for rows in (np.arange(200), order)
    )
    assert (one[:, order] == other).all()


def test_among_many_levels_the_imputed_one_is_still_near_the_truth():
    random = np.random.default_rng(0)
    site = random.integers(40, size=12_000).astype(float)
    marker = random.normal(site, 0.1)
    lacking = random.random(len(site)) < 0.3
    values = np.array([np.where(lacking, np.nan, site), marker + random.normal(0, 2, len(site))])
    filled = completed(values, [True, False], np.ones(len(site)), lacking & False, random)[0]
    assert np.corrcoef(filled[lacking], site[lacking])[0, 1] > 0.95


def related(seed, size=300):
    """Age in years and in months, a total and its two parts, a site and its region, and age in whole days."""
    random = np.random.default_rng(seed)
    age, left, right = random.normal(60, 10, (3, size))
    site = random.integers(9, size=size)
    values = np.array([age, 12 * age, left, right, left + right, site, site // 3, (365.25 * age).round()])
    time = random.exponential(np.exp(-0.15 * (age - 60)))
    return values, [False] * 5 + [True, True, False], time, np.ones(size, dtype=bool), random


@pytest.mark.parametrize("seed", range(5))
def test_no_imputed_value_breaks_a_relation_that_every_complete_patient_keeps(seed):
    full, categorical, time, event, random = related(seed)
    values = np.where(random.random(full.shape) < 0.12, np.nan, full)
    filled = completed(values, categorical, time, event, random)
    age, months, left, right, total, site, region, days = filled
    assert (filled == full)[~np.isnan(values)].all()
    assert months == pytest.approx(12 * age, abs=1e-4) and total == pytest.approx(left + right, abs=1e-4)
    assert (region == site // 3).all() and days == pytest.approx(365.25 * age, abs=2)


def test_related_covariates_that_are_missing_together_still_follow_the_outcome():
    full, categorical, time, event, random = related(0, 2000)
    lacking = (time < 0.3) & (random.random(2000) < 0.6)
    values = full.copy()
    values[np.ix_([0, 1, 7], lacking)] = np.nan
    age = completed(values, categorical, time, event, random)[0]
    assert full[0, lacking].mean() > 65 and age[lacking].mean() == pytest.approx(full[0, lacking].mean(), abs=1.5)
    assert np.isin(age, values[0]).all()


def test_a_record_that_contradicts_itself_gets_no_impossible_value():
    _, time, event, random = sample(size=100)
    positive, negative = random.integers(10, size=(2, 100)).astype(float)
    values = np.array([positive, negative, positive + negative])
    values[:, 0] = np.nan, 9, 4
    assert completed(values, [False] * 3, time, event, random)[0, 0] in positive
