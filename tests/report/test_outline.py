import io

from python_calamine import CalamineWorkbook

from cureapp.analysis import EVERY_STAGE, wanted_by
from cureapp.core.rows import TABLES, BaselineRow
from cureapp.report import answer, exports, outline, terminal
from cureapp.report.documents import report_blocks
from cureapp.report.figures.population import love_plot_of_every_method
from cureapp.report.method_texts import Sentence
from cureapp.report.section import Figure, Paragraph, Section
from helpers import analyse, simulated

FRAME = simulated()
OWN = {"file": "data.csv", "time": "time", "event": "event", "where": {"arm": "own"}}


def test_every_table_is_behind_exactly_one_section():
    assert sorted(exports.TABLE_NAMES) == sorted([*TABLES, "warnings", "patients", "reconstructed_outcomes"])
    assert len(set(exports.FIGURE_NAMES)) == len(exports.FIGURE_NAMES)


def test_one_new_row_reaches_the_report_the_terminal_the_figures_and_its_page(monkeypatch):
    section = Section(
        "How old were they?",
        lambda result: [Paragraph(f"About {result.baseline['trial'][0]:.0f} years.")],
        applies=lambda result: result.rows(BaselineRow),
        methods=lambda _: [Sentence("Ages were averaged")],
        in_terminal=True,
        figures=(Figure("ages", love_plot_of_every_method),),
        page="trust",
    )
    monkeypatch.setattr(exports, "to_image", lambda chart, kind: b"")
    outline.OUTLINE.append(section)
    try:
        for covariates, applies in (["age"], True), ([], False):
            result = analyse(FRAME, covariates)
            reported = " ".join(getattr(block, "text", "") for block in report_blocks(result))
            assert ("How old were they? About 63 years." in reported) == ("Ages were averaged." in reported) == applies
            assert ("How old were they?\nAbout 63 years." in terminal.summary(result)) == applies
            assert ("figures/ages.svg" in exports.figure_files(result)) == applies
            assert (section.title in outline.tabs_of(result, "trust")) == applies
    finally:
        outline.OUTLINE.remove(section)


def test_a_designs_tabs_and_sheets_come_only_with_it():
    three = FRAME.assign(arm=FRAME["arm"].mask(FRAME.index >= 200, "own"))
    plain = analyse(FRAME, ["age"], bootstrap={"runs": 10})
    borrowing = analyse(three, ["age"], bootstrap={"runs": 10}, concurrent=OWN)
    usual = ["Estimates", "Differences", "All numbers", "Other measures"]
    added = ["With and without history", "Does the prior matter?", "What does borrowing risk?"]
    assert list(outline.tabs_of(plain, "cure_rate")) == usual
    assert list(outline.tabs_of(borrowing, "cure_rate")) == added + usual
    for result, has_sheet in (plain, False), (borrowing, True):
        sheets = CalamineWorkbook.from_filelike(io.BytesIO(exports.workbook(result, patients=False))).sheet_names
        assert sheets[0] == "groups" and ("borrowing" in sheets) == has_sheet


def test_a_verdict_says_which_of_a_reports_checks_it_lacks():
    quick, whole = (analyse(FRAME, ["age"], stages) for stages in (wanted_by("every run"), EVERY_STAGE))
    assert quick.to_dict()["checks"]["not_run"] == ["stability", "recomputation"]
    assert "Not yet checked: leaving out each patient and recomputing" in terminal.summary(quick)
    assert whole.checks.not_run == () and answer.checks_not_run(whole) == ""


def test_a_difference_that_does_not_move_with_the_horizon_is_not_given_as_a_range():
    levelled = terminal.summary(analyse(FRAME, ["age"], ["horizon"])).replace("\n", " ")
    falling = terminal.summary(analyse(FRAME[FRAME["time"] < 15], ["age"], ["horizon"])).replace("\n", " ")
    assert "the difference stays at" in levelled
    assert "the difference runs from" in falling
