"""What a statistician needs of a report before sending it, on the simulated transplant example."""

import datetime
import io
import re
import zipfile
from dataclasses import replace

import docx
import pytest
from test_report import text_of

import cureapp
from cureapp.analysis import EVERY_STAGE, Analysis
from cureapp.core.rows import ContrastRow
from cureapp.data.files.formats import Sources
from cureapp.report import answer, exports
from cureapp.report.documents import report
from cureapp.teaching.simulated import TRANSPLANT_FILE, transplant_plan, transplants
from helpers import analyse, rows_of, simulated

LEFT_OUT = "SIM-0007"


@pytest.fixture(scope="module")
def result():
    frame = transplants(300, 150)
    frame.loc[3, "Age (years)"] = 99_999
    kept = {"Group": "Registry", "Patient": [name for name in frame["Patient"] if name != LEFT_OUT]}
    plan = transplant_plan("Simulated").changed(
        control={"entered": "2009 to 2016", "recode": {"Patient": {LEFT_OUT: "SIM-9999"}}, "where": kept},
        estimate={"methods": ["unadjusted", "maic"]},
        bootstrap={"runs": 40},
        accepted={"odd_values": "Checked against the notes"},
    )
    return Analysis(plan, Sources({TRANSPLANT_FILE: frame})).result(EVERY_STAGE)


@pytest.fixture(scope="module")
def word(result):
    return docx.Document(io.BytesIO(report(result, "docx")))


@pytest.fixture(scope="module")
def text(result):
    return " ".join(text_of(result, "html").split())


def test_the_question_is_a_table_and_the_answer_starts_with_the_trial(result, word):
    (table,) = (table for table in word.tables if table.cell(0, 1).text == "In this analysis")
    parts = [row.cells[0].text for row in table.rows[1:]]
    assert parts == ["Population", "Treatments", "Endpoint", "Time zero", "Summary measure", "Other events"]
    trial, control = result.estimate(result.target).bounded, result.estimate(result.primary).bounded
    assert f"{trial:.0%} of the Trial group were alive and free of relapse, against an estimated {control:.0%}" in (
        answer.headline(result)
    )
    assert f"{'higher' if trial > control else 'lower'} for the Trial group" in answer.headline(result)


def test_the_report_has_every_cause_endpoint_and_subgroup(result, text):
    for row in rows_of(result, "incidence", method="maic"):
        assert f"{row.control:.1%} ({row.control_lower:.1%} to {row.control_upper:.1%})" in text
    for row in rows_of(result, "endpoints") + rows_of(result, "subgroups"):
        assert f"{row.trial:.1%} {row.control:.1%}" in text
    assert "Subgroups are exploratory: 6 were looked at" in text and "event-free" not in text.lower()


def test_it_says_where_the_patients_come_from_and_why_a_warning_was_set_aside(text):
    assert "A simulated transplant registry 2009 to 2016" in text
    assert "Checked against the notes" in text.split("The groups side by side")[0]


def test_it_names_no_patient_and_asks_for_no_click(text):
    assert "SIM-" not in text
    assert not re.search(r"\b(click\w*|press|button|tick|tab|sidebar|Advanced|\w+ page)\b", text)


def test_the_word_file_is_dated_today(word):
    properties = word.core_properties
    for date in properties.created, properties.modified:
        assert abs(datetime.datetime.now(datetime.UTC) - date) < datetime.timedelta(days=1)


def test_the_workbook_has_the_tables_and_no_empty_text(result):
    with zipfile.ZipFile(io.BytesIO(exports.workbook(result, patients=False))) as book:
        sheets, texts = book.read("xl/workbook.xml").decode(), book.read("xl/sharedStrings.xml").decode()
    assert all(f'name="{name}"' in sheets for name in ("incidence", "endpoints", "subgroups"))
    assert not re.search(r"<t[^>]*(/>|></t>)", texts)


def test_curves_stop_at_the_shorter_follow_up_unless_asked():
    frame = simulated()
    frame.loc[frame["arm"] == "control", "time"] *= 3
    ends = frame.groupby("arm")["time"].max()
    for follow_up, end in ("shared", ends["trial"]), ("all", ends["control"]):
        figure = cureapp.plot_survival(analyse(frame, figures={"follow_up": follow_up}))
        assert end <= figure.layout.xaxis.range[1] < 1.05 * end


def test_the_plots_show_what_the_result_has(result):
    def shows(table):
        figure = cureapp.plot_forest(result, table).to_json()
        return "Alive at 60 months" in figure, "Female" in figure

    assert [shows(table) for table in ("endpoints", "subgroups", None)] == [(True, False), (False, True), (True, True)]
    assert "Death in remission" in cureapp.plot_incidence(result).to_json()
    for plot in cureapp.plot_forest, cureapp.plot_incidence:
        with pytest.raises(cureapp.Refusal, match="to plot"):
            plot(analyse(simulated(), parts=[]))


def test_the_first_page_names_the_methods_under_which_an_effect_is_not_shown():
    result = analyse(simulated(), ["age"], bootstrap={"runs": 40})

    def with_limits(lower_of):
        rows = result.rows(ContrastRow)
        return result.with_tables(contrasts=[replace(row, lower=lower_of(row), upper=0.3) for row in rows])

    assert answer.other_ways(with_limits(lambda row: 0.01)) == ""
    assert answer.other_ways(with_limits(lambda row: -0.01)) == ""
    said = answer.other_ways(with_limits(lambda row: -0.01 if row.method in ("direct", "unadjusted") else 0.01))
    assert said.startswith("The interval includes no effect by model prediction") and "unadjusted" not in said
