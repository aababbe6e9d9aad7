"""The report says each thing once, and a result shows itself."""

import tomllib

import numpy as np
import pytest

import cureapp
from cureapp.analysis import EVERY_STAGE
from cureapp.core.formatting import measure
from cureapp.core.jobs import finish
from cureapp.report import exports
from cureapp.report.chart import Chart
from cureapp.report.documents import report_blocks
from cureapp.report.figures.teaching import simulation_file
from cureapp.report.section import Heading, Paragraph
from cureapp.report.sections.first_page import overview_blocks, overview_table
from cureapp.teaching.simulation_study import Scenario, simulate
from helpers import analyse, make_plan, simulated

FRAME = simulated(300, 150)
GROUPS = dict(list(FRAME.set_axis([f"P{number}" for number in FRAME.index]).groupby("arm")))
OUTCOME = {"time": "time", "event": "event", "covariates": ["age"], "bootstrap": {"runs": 0}}


def whole(frame, **options):
    return analyse(frame, ["age", "stage"], EVERY_STAGE, time_unit="months", endpoint="relapse", **options)


@pytest.fixture(scope="module")
def sound():
    return whole(FRAME, bootstrap={"runs": 200})


def first_page(result):
    blocks = report_blocks(result)
    return blocks[: blocks.index(Heading("The groups side by side"))]


def words(blocks):
    return " ".join(f"{block.lead} {block.text}" for block in blocks if isinstance(block, Paragraph))


def test_the_first_page_has_what_a_reader_needs_and_cure_only_near_a_plateau(sound):
    text = words(first_page(sound))
    needed = [
        "Trial (150 patients)",
        "controls (300",
        "endpoint is relapse",
        "in months",
        "unanchored",
        "No check found",
    ]
    assert [each for each in needed if each not in text] == [] and "these are cure rates" in text
    assert sum(isinstance(block, Chart) for block in first_page(sound)) == 1
    assert "cure" not in words(first_page(whole(FRAME[FRAME["time"] < 15]))).lower()


def test_a_check_that_found_nothing_has_a_line_and_no_figure(sound):
    blocks = report_blocks(sound)
    lines = {block.lead for block in blocks if isinstance(block, Paragraph)}
    assert {"Who drives it?", "Does the horizon matter?", "Recomputed with lifelines."} <= lines
    assert sum(isinstance(block, Chart) for block in blocks) == 4  # curves, methods, plateau, and without age
    assert not any(cut in words(blocks) for cut in ("Maller", "rounded on its own", "worth about"))


def test_the_table_of_groups_has_the_hazard_ratio_and_medians_alike(sound):
    table = overview_table(sound, [sound.target, sound.primary]).set_index("")
    ratio = sound.contrasts.query("measure == 'hazard_ratio' and method == 'maic'")["estimate"].item()
    assert table.loc["Hazard ratio, Trial against these"].iloc[1].startswith(f"{ratio:.2f} (")
    medians = [cell.split()[0] for name in table.index if name.startswith("Median") for cell in table.loc[name]]
    assert len({len(cell.partition(".")[2]) for cell in medians}) == 1


def test_the_compact_plan_is_the_plan():
    result = whole(
        FRAME.rename(columns={"arm": 'the "arm"'}).assign(arm=FRAME["arm"]),
        restrict={'the "arm"': ["control", "trial"]},
    )
    printed = report_blocks(result, patients=True)[-1].text
    assert tomllib.loads(printed) == tomllib.loads(result.plan.to_toml()) and len(printed.splitlines()) < 12


def test_every_figure_of_a_report_is_among_the_files(monkeypatch):
    monkeypatch.setattr(exports, "to_image", lambda chart, kind: chart.description)
    shaky = whole(simulated(60, 40, shift=0.8))
    in_the_report = {block.description for block in report_blocks(shaky) if isinstance(block, Chart)}
    assert len(in_the_report) >= 5 and in_the_report <= set(exports.figure_files(shaky).values())


def test_a_death_that_was_counted_too_is_said_to_count():
    frame = FRAME.assign(death=1 * (FRAME.index % 7 == 0))
    result = analyse(frame, both={"also": [{"event": "death"}]})
    assert "Death counts as the event" in str(
        [block.to_numpy() for block in report_blocks(result) if hasattr(block, "to_numpy")]
    )


def test_small_things_are_written_as_people_do():
    assert measure(1991.4) == "1991"
    plan = make_plan(both={"label": "CHOP"})
    assert (plan.label("control"), plan.label("trial")) == ("CHOP (historical controls)", "CHOP (trial)")


def test_a_simulations_file_has_words_units_and_its_seed_and_withholds_what_the_screen_does():
    (simulation,) = finish(simulate([Scenario(n=20, shift=2.0)], 20, 7))
    table = simulation_file(simulation, 7).drop_duplicates("Method").set_index("Method")
    assert set(table["Seed"]) == {7} and table.loc["Unadjusted", "Bias (points)"] < -10
    assert np.isnan(table.loc["Matched averages (MAIC)", "Bias (points)"])


def test_a_result_shows_its_answer_its_verdict_and_its_table():
    result = cureapp.compare(**GROUPS, **OUTCOME, labels={"trial": "<New>"}, horizon=12)
    own = result.estimates.query("method == 'maic' and estimator == 'km'")["estimate"].item()
    assert isinstance(result, cureapp.Result) and result.summary.loc["Matched averages (MAIC, main)", "estimate"] == own
    assert "difference_lower" in str(result.summary)
    for shown in str(result), result._repr_html_():
        assert all(each in shown for each in ("At time 12", "No check found", f"{own:.1%}"))
    assert "&lt;New&gt;" in result._repr_html_() and "<New>" not in result._repr_html_()


def test_compare_sets_a_groups_own_keys_and_keeps_the_index():
    result = cureapp.compare(**GROUPS, **OUTCOME, groups={"control": {"landmark": 2}})
    followed = GROUPS["control"].query("time > 2")
    assert np.allclose(result.patients["time"], followed["time"] - 2) and result.patients.index.equals(followed.index)
    for key, place in ("landmark", "groups="), ("runs", "bootstrap="):
        with pytest.raises(cureapp.Refusal, match=place):
            cureapp.compare(**GROUPS, **OUTCOME, **{key: 2})


def test_the_table_of_groups_explains_no_hazard_ratio_that_it_lacks():
    early = analyse(FRAME, ["age"], ["intervals"])
    assert "hazard ratio" not in words(overview_blocks(early, [early.target, early.primary]))
