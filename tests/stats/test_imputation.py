import numpy as np
import pytest
from lifelines import NelsonAalenFitter

from cureapp.stats.chained_equations import completed, nelson_aalen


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
    assert nelson_aalen(time, event) == pytest.approx(fitted.cumulative_hazard_at_times(time).to_numpy())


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
