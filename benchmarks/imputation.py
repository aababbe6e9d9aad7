"""What imputation costs and how often its interval holds the truth, on simulated patients.

python benchmarks/imputation.py              the time, against the same patients with nothing missing
python benchmarks/imputation.py DATA_SETS    the coverage, with and without imputing
"""

import sys
import time
from dataclasses import replace

import numpy as np

import cureapp
from cureapp.core.stats.imputation import Relations, filling_in
from cureapp.teaching.simulated import COVARIATES, LYMPHOMA_FILE, Lymphoma, lymphoma_plan

DESIGN = Lymphoma(controls=600, gaps=True)
HORIZON = 48
UNCURED_BY_THEN = np.exp(-((HORIZON / 12) ** 1.4))  # the share of those not cured who are still event-free


def speed() -> None:
    """Three of the five covariates have gaps."""
    plan = lymphoma_plan("").with_covariates([*COVARIATES, "Albumin (g/L)"])
    gappy, whole = (replace(DESIGN, controls=1000, gaps=gaps).simulate().patients for gaps in (True, False))
    whole["Albumin (g/L)"] = whole["Albumin (g/L)"].fillna(39)
    seconds = []
    for patients in [whole, gappy] * 6:
        start = time.perf_counter()
        cureapp.run(plan, {LYMPHOMA_FILE: patients}, anyway=True)
        seconds.append(time.perf_counter() - start)
    complete, imputed = np.median(np.reshape(seconds, (-1, 2))[1:], axis=0)  # the first round pays for imports
    print(f"Nothing missing: {complete:.2f} s. Imputed: {imputed:.2f} s, or {imputed / complete:.1f} times as long.")


def many_levels() -> None:
    """One completed data set, where a fifth of the patients lack their site among 40."""
    for size in 10_000, 40_000, 160_000:
        random = np.random.default_rng(0)
        site = random.integers(40, size=size).astype(float)
        values = np.array([np.where(random.random(size) < 0.2, np.nan, site), *random.normal(site / 40, 1, (10, size))])
        categorical = [True] + [False] * 10
        outcomes = random.exponential(size=size), random.random(size) < 0.5
        start = time.perf_counter()
        list(filling_in(values, categorical, *outcomes, random, Relations(values, categorical)))
        print(f"A 40-level category, {size:,} patients: {time.perf_counter() - start:.2f} s")


def coverage(data_sets: int) -> None:
    _, *cures = replace(DESIGN, trial=2_000_000, gaps=False).simulate()
    control, trial = (cure + (1 - cure) * UNCURED_BY_THEN for cure in cures)
    estimate = {"methods": ["maic"], "horizon": HORIZON, "censoring": "plain"}
    plan = lymphoma_plan("").changed(estimate=estimate, bootstrap={"runs": 400})
    found: dict[str, list[list[float]]] = {"impute": [], "exclude": []}
    for seed in range(data_sets):
        files = {LYMPHOMA_FILE: replace(DESIGN, seed=seed).simulate().patients}
        for missing, rows in found.items():
            result = cureapp.run(
                plan.changed(balance={"missing": missing}, bootstrap={"seed": seed}), files, anyway=True
            )
            rate, gap = result.estimate(result.primary), result.contrast(result.primary)
            covered = rate.lower <= control <= rate.upper, gap.lower <= trial - control <= gap.upper
            rows.append([rate.bounded - control, *covered])
    for missing, rows in found.items():
        bias, of_rate, of_difference = 100 * np.mean(rows, axis=0)
        print(
            f"{missing}: bias {bias:+.1f} points; covers the rate {of_rate:.1f}%, the difference {of_difference:.1f}%"
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        coverage(int(sys.argv[1]))
    else:
        speed()
        many_levels()
