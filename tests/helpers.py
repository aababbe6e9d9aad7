import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cureapp import Plan
from cureapp.analysis import Analysis
from cureapp.core.plan import FileSpec
from cureapp.core.rows import TABLES
from cureapp.data.files.formats import Sources, read_table
from cureapp.data.selection import select
from cureapp.data.study import read_study

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests" / "fixtures"


def unavailable(reason):
    """Skip, except where every test is meant to run."""
    if os.environ.get("CUREAPP_RUN_EVERY_TEST"):
        pytest.fail(reason)
    pytest.skip(reason)


def make_plan(covariates=(), file="data.csv", both=None, **changes):
    """Two groups told apart by `arm`, without resampling. `both` holds keys for both groups."""
    groups = {
        role: {"file": file, "time": "time", "event": "event", "where": {"arm": role}} | (both or {})
        for role in ("control", "trial")
    }
    plan = Plan.from_dict(
        {"version": 4, "balance": {"covariates": list(covariates)}, "bootstrap": {"runs": 0}} | groups
    )
    return plan.changed(**changes)


def analysis_of(content, covariates=(), anyway=True, **options):
    """Most tests are about something else than questions, and take their small tables as they stand."""
    content = content.encode() if isinstance(content, str) else content
    return Analysis(make_plan(covariates, **options), Sources({"data.csv": content}), anyway=anyway)


def analyse(content, covariates=(), parts=("intervals", "cure_models"), **options):
    return analysis_of(content, covariates, **options).result(parts)


def cohort_of(plan, **files):
    """Keyword `data_csv` is the file `data.csv`."""
    contents = {
        name.replace("_", "."): text.encode() if isinstance(text, str) else text for name, text in files.items()
    }
    return read_study(plan, select(plan, Sources(contents)))


def read(content, file="data.csv", **settings):
    return read_table(content.encode() if isinstance(content, str) else content, FileSpec(file=file, **settings))


def codes(result):
    return {notice.code for notice in result.warnings}


def patients(control, trial, **columns):
    """A table from each group's (time, event) pairs, and covariates for the controls followed by the trial."""
    rows = [("control", *pair) for pair in control] + [("trial", *pair) for pair in trial]
    return pd.DataFrame(rows, columns=["arm", "time", "event"]).assign(**columns)


def simulated(controls=150, trial=80, seed=0, shift=0.4, ties=False, with_cure=False):
    """A promotion-time model, whose effects are small enough for a logistic cure model to hold closely too.

    With `with_cure`, the column `cure` is each patient's true chance of cure on the control treatment.
    """
    random = np.random.default_rng(seed)
    size = controls + trial
    in_trial = np.arange(size) >= controls
    age = random.normal(60 + 10 * shift * in_trial, 10)
    stage = np.digitize(random.logistic(shift * in_trial), [-0.7, 0.7])
    cure = np.exp(-np.exp(0.03 * (age - 60) + 0.3 * (stage - 1)))
    reached = np.log(random.random(size)) / np.log(cure)
    event_time = np.where(reached < 1, 20 * reached, np.inf)
    exit_time = random.uniform(10, 60, size)
    time = np.minimum(event_time, exit_time)
    return pd.DataFrame(
        {
            "arm": np.where(in_trial, "trial", "control"),
            "time": time.round() if ties else time,
            "event": (event_time <= exit_time).astype(int),
            "age": age,
            "stage": np.array(["I", "II", "III"])[stage],
        }
        | ({"cure": cure} if with_cure else {})
    )


def narrow_trial(controls=600, trial=150, seed=0, leaving=0.0):
    """A trial that takes only 4 to 9 nodes, of a treatment that does nothing.

    With `leaving`, the controls at low risk leave follow-up sooner.
    """
    random = np.random.default_rng(seed)
    size = controls + trial
    in_trial = np.arange(size) >= controls
    nodes = np.where(in_trial, random.integers(4, 10, size), random.geometric(0.15, size) * (random.random(size) < 0.6))
    age = random.normal(58, 10, size).round()
    risk = 2.4 * (1 - np.exp(-nodes / 3)) + 0.08 * (age - 58) - 1.2
    relapse = np.where(random.logistic(risk) > 0, 3 * random.weibull(1.3, size), np.inf)
    stay = np.where(in_trial, 15, 8 * np.exp(leaving * risk))
    exit_time = np.minimum(random.exponential(stay), 10)
    return pd.DataFrame(
        {
            "arm": np.where(in_trial, "trial", "control"),
            "time": np.minimum(relapse, exit_time).round(2),
            "event": (relapse <= exit_time).astype(int),
            "age": age,
            "nodes": nodes,
            "sex": random.choice(["f", "m"], size),
        }
    )


def competing(controls=150, trial=80, seed=0):
    """Simulated patients whose events are relapses or deaths in remission, and who are followed for death."""
    frame = simulated(controls, trial, seed, ties=True)
    random = np.random.default_rng(seed)
    died_first = (frame["event"] == 1) & (random.random(len(frame)) < 0.35)
    relapsed = (frame["event"] == 1) & ~died_first
    return frame.drop(columns="event").assign(
        relapse=1 * relapsed,
        death=1 * (died_first | (relapsed & (random.random(len(frame)) < 0.7))),
        death_time=frame["time"] + relapsed * random.integers(1, 20, len(frame)),
        sex=random.choice(["f", "m"], len(frame)),
    )


RELAPSE_OR_DEATH = {"event": "relapse", "also": [{"time": "death_time", "event": "death"}]}
COMPETING_OWN_CONTROLS = {"file": "data.csv", "time": "time", "where": {"arm": "own"}} | RELAPSE_OR_DEATH


def rows_of(result, table, **where):
    """The rows of a table whose fields have these values."""
    return [row for row in result.rows(TABLES[table]) if where.items() <= vars(row).items()]


def row_of(result, table, **where):
    return rows_of(result, table, **where)[0]
