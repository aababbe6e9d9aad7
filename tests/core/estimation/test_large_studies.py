"""What makes a large study quick and light changes none of its numbers."""

import tracemalloc

import numpy as np
import pytest

from cureapp.analysis import Analysis, Kept
from cureapp.core.estimation import problem
from cureapp.core.estimation.resampling import KeptResamples
from cureapp.core.jobs import stepwise
from cureapp.core.rows import EstimateKey
from cureapp.core.stats import outcome_models
from cureapp.data.files.formats import Sources
from helpers import analyse, analysis_of, cohort_of, make_plan, simulated

FRAME = simulated(500, 200)
GAPPY = FRAME.assign(age=FRAME["age"].mask(FRAME.index % 7 == 0))
COVARIATES = ["age", "stage"]
CHANGES = {
    "plain": {},
    "other target": {"balance": {"target": "control"}},
    "paper": {"bootstrap": {"scheme": "paper"}},
    "imputed": {"balance": {"missing": "impute", "imputations": 2}},
}


@pytest.mark.parametrize("name", CHANGES)
def test_starting_the_mixture_from_the_point_estimate_finds_the_same_fits(name, monkeypatch):
    changes = CHANGES[name] | {"bootstrap": {"runs": 6} | CHANGES[name].get("bootstrap", {})}
    changes["estimate"] = {"methods": ["mixture"]}
    frame = GAPPY if name == "imputed" else FRAME
    afresh = analyse(frame, COVARIATES, **changes).draws
    monkeypatch.setattr(problem, "LARGE", 0)
    analysis = analysis_of(frame, COVARIATES, **changes)
    assert analysis.fitted.problems[0].is_large_and_regular
    started = analysis.result(["intervals", "cure_models"]).draws
    assert any(key.method == "mixture" for key in afresh)
    for key, draws in afresh.items():
        assert np.isfinite(draws).all() and started[key] == pytest.approx(draws, abs=1e-5), key


def test_where_the_quick_search_gives_up_the_resamples_are_those_of_plain_em(monkeypatch):
    def draws():
        analysis = analysis_of(FRAME, ["age"], bootstrap={"runs": 3}, estimate={"methods": ["mixture"]})
        return analysis.result(["cure_models"]).draws[EstimateKey("control", "mixture", "model")]

    plain = draws()
    monkeypatch.setattr(problem, "LARGE", 0)
    quick = draws()
    monkeypatch.setattr(outcome_models, "FURTHEST", 0)
    assert draws().tolist() == plain.tolist()
    assert quick.tolist() != plain.tolist() and quick == pytest.approx(plain, abs=1e-5)


def test_a_rare_level_keeps_every_search_at_its_usual_start(monkeypatch):
    monkeypatch.setattr(problem, "LARGE", 0)
    rare = FRAME.assign(marker=FRAME.index % 50 == 0)
    assert not analysis_of(rare, ["age", "marker"]).fitted.problems[0].is_large_and_regular


def test_no_method_is_resampled_twice_and_the_result_is_the_same():
    sources = Sources({"data.csv": FRAME})
    kept = KeptResamples()

    def result(methods, stage="intervals", kept=kept):
        plan = make_plan(COVARIATES, bootstrap={"runs": 30}, estimate={"methods": methods})
        return Analysis(plan, sources, Kept(cohort_of(plan, data_csv=FRAME), kept)).result([stage])

    first = result(["unadjusted", "maic", "ma"], "main_intervals")
    assert first.estimates.groupby("method")["lower"].count().to_dict() == {"unadjusted": 3, "maic": 2, "ma": 0}
    second = result(["unadjusted", "maic", "ma"])
    wider = result(["maic", "ipw", "ma"])
    maic, ma = (EstimateKey("control", method) for method in ("maic", "ma"))
    assert wider.draws[maic] is first.draws[maic] and wider.draws[ma] is second.draws[ma]
    assert wider.to_json() == result(["maic", "ipw", "ma"], kept=KeptResamples()).to_json()


def test_imputation_is_done_a_data_set_at_a_time_and_not_before_it_is_asked_for():
    analysis = analysis_of(GAPPY, COVARIATES, balance={"missing": "impute", "imputations": 4})
    assert not analysis.study.completed
    counts = [len(analysis.study.completed) for _ in stepwise(analysis.jobs(["fit"]))]
    assert list(dict.fromkeys(counts)) == [0, 1, 2, 3, 4]


def test_leaving_out_each_patient_needs_no_more_memory_for_more_imputations():
    def peak(imputations):
        analysis = analysis_of(GAPPY[300:], ["age"], balance={"missing": "impute", "imputations": imputations})
        analysis.weighting()
        tracemalloc.start()
        analysis.job("patient").finish()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(8) < 1.2 * peak(2)
