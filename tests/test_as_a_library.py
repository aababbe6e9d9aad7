"""What a user's own program needs: results that pickle, hold no more than they should, and survive a fork."""

import multiprocessing
import pickle
import subprocess
import sys

import numpy as np
import pytest

import cureapp
from cureapp.analysis import EVERY_STAGE, Analysis, ready_for_report
from cureapp.api import load
from cureapp.core.problems import Refusal
from cureapp.data.questions import about_reading
from helpers import FIXTURES, ROOT, make_plan, simulated

FORKING = """
import multiprocessing
import cureapp
from cureapp.core.estimation import resampling
from helpers import make_plan, simulated

resampling.WORKERS = 2
resampling.THREADED_PATIENTS = 0

def analyse(seed):
    return cureapp.run(make_plan(["age"], bootstrap={"runs": 40}), {"data.csv": simulated(seed=seed)})

here = analyse(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    there = pool.apply_async(analyse, [0]).get(timeout=60)
assert there.to_json() == here.to_json()
"""


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_process_forked_after_an_analysis_can_run_the_next():
    run = subprocess.run([sys.executable, "-c", FORKING], cwd=ROOT / "tests", capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("saved", sorted(FIXTURES.glob("*.cureapp")), ids=lambda path: path.stem)
def test_a_result_survives_pickle_and_still_gives_a_whole_report(saved):
    plan, sources = load(saved)
    plan = plan.changed(bootstrap={"runs": 12}, balance={"imputations": 2}, sensitivity={"analyses": []})
    result = cureapp.run(plan, sources.files)
    assert len(result.estimates)  # a table that has been read is kept, and must pickle too
    copy = round_trip(result)
    assert copy.to_json() == result.to_json() and copy.patients.equals(result.patients)
    assert ready_for_report(copy).to_json() == Analysis(plan, sources).result(EVERY_STAGE).to_json()


@pytest.mark.parametrize("missing", ["exclude", "impute"])
def test_a_result_holds_no_column_that_the_plan_does_not_use(missing):
    frame = simulated().assign(surname=lambda rows: [f"Confidential{row}" for row in rows.index], income=987654.321)
    frame["age"] = frame["age"].mask(frame.index % 7 == 0)
    plan = make_plan(["age"], balance={"missing": missing, "imputations": 2}, bootstrap={"runs": 10})
    for content in frame, frame.to_csv(index=False).encode():
        result = cureapp.run(plan, {"data.csv": content})
        for held in pickle.dumps(result), pickle.dumps(ready_for_report(result)):
            traces = [b"Confidential", b"surname", b"income", b"987654", np.float64(987654.321).tobytes()]
            assert [trace for trace in traces if trace in held] == []


def test_a_refusal_comes_back_whole_from_a_worker():
    for refusal in (
        Refusal("The cause.", "The way out.", key="time", group="trial", columns=["t"]),
        about_reading("book.xlsx", "sheet", "It has two.", "Which sheet?", {"A": "the first"}),
    ):
        copy = round_trip(refusal)
        assert (type(copy), str(copy), vars(copy)) == (type(refusal), str(refusal), vars(refusal))
