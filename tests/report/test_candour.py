"""The answer claims no more than its checks, and the observed rates, allow."""

import numpy as np
import pytest

from cureapp.dashboard.progress import CHECKED
from cureapp.data.drafting.printed_figures import parted_at_commas
from cureapp.report import answer, terminal
from cureapp.report.sections.every_estimate import method_facts
from helpers import analyse, codes, patients, row_of, simulated

FRAME = simulated(300, 200)
OWN = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}
PUBLISHED = {"summary": {"n": 200, "means": {"age": 63.0}}}


def test_a_cure_sentence_names_later_events_and_a_horizon_past_the_supported_one():
    frame = FRAME.copy()
    frame.loc[0, ["time", "event"]] = 55, 1
    early = analyse(frame, ["age", "stage"], CHECKED, estimate={"horizon": 45})
    assert early.checks.plateau_confirmed and early.checks.supported_horizon > 45
    later = "Even so, 1 patient in the Historical controls had the event after the horizon, as late as time 55."
    assert answer.headline(early).endswith(later)
    assert answer.verdict(early) == "No check found a problem."

    late = analyse(FRAME, ["age", "stage"], CHECKED, estimate={"horizon": "common"})
    supported = analyse(FRAME, ["age", "stage"], estimate={"horizon": "supported"})
    assert late.checks.supported_horizon == supported.estimate(supported.primary).time
    assert "that follow-up supports, with 1 patient still at risk" in answer.headline(late)
    assert "few patients are followed this long" in answer.verdict(late)


def test_a_cure_model_that_runs_away_is_marked():
    methods = {"methods": ["maic", "mixture"]}
    cured = np.where((FRAME["event"] == 0) & (FRAME["time"] > 25) & (FRAME.index % 4 == 0), "yes", "no")
    result = analyse(FRAME.assign(marker=cured), ["age", "marker"], estimate=methods)
    (notice,) = result.notices("unstable_model")
    assert (notice.method, notice.columns) == ("mixture", ("marker",))
    assert "Mixture cure model (unstable)" in method_facts(result)["Method"].tolist()
    # A huge ratio for one unit is no fault where a unit is far more than the values' spread.
    rescaled = analyse(FRAME.assign(age=FRAME["age"] / 1e4), ["age"], estimate=methods)
    assert rescaled.coefficients["ratio"].max() > 1000 and "unstable_model" not in codes(rescaled)


def test_a_restriction_that_cannot_reach_a_published_group_is_a_problem_until_it_is_answered():
    narrowed = {"trial": PUBLISHED, "restrict": {"stage": "III"}}
    result = analyse(FRAME, ["age"], **narrowed)
    assert result.notices("unrestricted_summary")[0].columns == ("stage",) and result.checks.verdict == "problem"
    answered = analyse(FRAME, ["age"], accepted={"unrestricted_summary": "It took only those."}, **narrowed)
    assert answered.checks.verdict != "problem"
    assert "unrestricted_summary" not in codes(analyse(FRAME, ["age"], trial=PUBLISHED, restrict={"age": {"min": 0}}))
    assert "unrestricted_summary" not in codes(analyse(FRAME, ["age"], restrict={"stage": "III"}))


@pytest.mark.parametrize(("treated", "own", "effect"), [(160, 3, "benefit"), (3, 160, "harm")])
def test_the_prior_alone_shows_no_effect(treated, own, effect):
    frame = patients([(9, 0)] * 100, [(9, 0)] * (treated + own), age=np.arange(263) % 20)
    frame.loc[100 + treated :, "arm"] = "own"
    result = analyse(frame, ["age"], concurrent=OWN, bootstrap={"runs": 50, "interval": "score"})
    rates = f"{(treated + 1) / (treated + 2):.0%} against {(own + 1) / (own + 2):.0%}"
    assert f"the estimates are {rates}" in answer.headline(result)
    assert f"point to no {effect}, so none is claimed" in answer.interpretation(result)
    assert "interval shows" not in " ".join(terminal.summary(result).split())


def test_the_checklist_says_whom_it_counts_as_missing():
    frame = FRAME.assign(age=FRAME["age"].mask(FRAME.index < 50), time=FRAME["time"].mask(FRAME.index < 20))
    row = row_of(analyse(frame, ["age"], balance={"missing": "exclude"}), "checklist", check="missing_data")
    assert row.figure == "17% of Historical controls left out"
    assert "50 of the 300 in the Historical controls: 30 lack only a covariate, and 20 lack the outcome" in row.finding


@pytest.mark.parametrize(
    ("text", "other"),
    [("365,730", [365, 730]), ("30 365,730", [30, 365, 730]), ("1,825", None), ("12,000", None), ("12,24,36", None)],
)
def test_a_comma_is_in_doubt_only_where_thousands_would_pass_the_limit(text, other):
    assert parted_at_commas(text, 3000) == other
