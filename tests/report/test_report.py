import html
import io
import pickle
import re
import zipfile

import docx
import pandas as pd
import pytest
from PIL import Image
from python_calamine import CalamineWorkbook

import cureapp
from cureapp.analysis import EVERY_STAGE
from cureapp.core.rows import EstimateRow
from cureapp.report import answer, exports
from cureapp.report.chart import Axis, Chart
from cureapp.report.documents import report
from cureapp.report.figures.curves import survival_curves
from cureapp.report.matplotlib_chart import NO_FONT, to_image, unprintable
from cureapp.report.methods_paragraph import methods_text
from cureapp.report.plotly_chart import to_plotly
from cureapp.report.sections.first_page import overview_table
from cureapp.report.sections.robustness import e_value_text, tipping_point
from helpers import analyse, patients, row_of, simulated

LABELS = ["<b>x</b>", "$a_b$ \\frac{", "=1+1", ">65", "{=1+1}"]


@pytest.fixture(scope="module")
def result():
    frame = simulated().rename(columns={"age": "=1+1"}).replace({"I": ">65", "II": "bell\x07"})
    frame["id"] = [f"@secret{number}" for number in frame.index]
    frame["{=1+1}"] = frame.index % 2
    options = {"control": {"label": LABELS[0]}, "trial": {"label": LABELS[1]}, "bootstrap": {"runs": 60}}
    return analyse(
        frame, ["=1+1", "stage", "{=1+1}"], list(EVERY_STAGE), both={"id": "id"}, estimate={"horizon": 9}, **options
    )


def text_of(result, kind, **options):
    content = report(result, kind, **options)
    if kind == "html":
        page = content.decode()
        assert not re.search(r"<(b|script|link)\b|(src|href)=\"(?!data:)", page)
        return html.unescape(re.sub("<[^>]*>", " ", page)).replace("\u00a0", " ")
    document = docx.Document(io.BytesIO(content))
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    return " ".join([paragraph.text for paragraph in document.paragraphs] + cells).replace("\u00a0", " ")


@pytest.mark.parametrize("kind", ["html", "docx"])
def test_a_report_has_the_results_numbers_and_users_text_but_no_ids(result, kind):
    text = text_of(result, kind)
    assert answer.headline(result) in text
    for row in result.rows(EstimateRow):
        assert f"{row.bounded:.1%} ({row.lower:.1%} to {row.upper:.1%})" in text
    assert all(label in text for label in LABELS) and result.provenance["files"]["data.csv"] in text
    assert "secret" not in text and "cure rate" not in text.lower()
    assert not re.search(r"\b(nan|None|maic_ma)\b", text.split("The plan")[0])


def test_ids_appear_when_asked_for(result):
    assert "@secret" in text_of(result, "html", patients=True)
    assert "secret" not in result.to_json().split('"sensitivity": [')[0]
    assert not any(b"secret" in content for content in exports.table_files(result, patients=False).values())


def test_spreadsheets_hold_no_formulas(result):
    book = exports.workbook(result, patients=True)
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        assert not any(re.search(b"<f[ >]", archive.read(name)) for name in archive.namelist())
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(book)).get_sheet_by_name("balance", load_merged_cells=False)
    cells = [cell for row in sheet.to_python() for cell in row]
    assert {"=1+1", "{=1+1}"} <= set(cells)
    files = {
        name: pd.read_csv(io.BytesIO(content)) for name, content in exports.table_files(result, patients=True).items()
    }
    assert (
        files["tables/balance.csv"]["term"][0] == "'=1+1" and files["tables/patients.csv"]["patient"][0] == "'@secret0"
    )
    assert files["tables/balance.csv"]["smd_before"][0] == pytest.approx(result.balance["smd_before"][0])


def test_figures_keep_labels_as_text_and_print_at_300_dpi(result):
    chart = survival_curves(result)
    assert "&lt;b&gt;x&lt;/b&gt;, unadjusted" in [trace.name for trace in to_plotly(chart).data]
    assert "$a_b$" in to_image(chart, "svg").decode() and to_image(chart, "pdf").startswith(b"%PDF")
    with Image.open(io.BytesIO(to_image(chart, "png"))) as image:
        assert image.width == 2100 and image.info["dpi"] == pytest.approx((300, 300), abs=0.01)


def test_the_risk_table_counts_patients_at_the_axis_ticks(result):
    chart = survival_curves(result)
    cells = [
        cell for mark in chart.marks if hasattr(mark, "texts") for cell in zip(mark.y, mark.x, mark.texts, strict=True)
    ]
    lowest = sorted(cell[1:] for cell in cells if cell[0] == min(cells)[0])
    times = simulated().query("arm == 'control'")["time"]
    assert lowest == [(time, str((times >= time).sum())) for time in chart.x.ticks]


def test_the_methods_paragraph_follows_the_settings():
    changes = {"balance": {"distance": "logit", "bounds": [0.2, 4]}, "estimate": {"methods": ["maic", "ipw"]}}
    text, references = methods_text(
        analyse(simulated(), ["age"], bootstrap={"runs": 30, "scheme": "paper", "seed": 9}, **changes)
    )
    assert all(words in text for words in ("between 0.2 and 4", "Propensity", "30 bootstrap", "seed 9", "alone"))
    assert "entropy" not in text and "ridge" not in text
    assert f"[{len(references)}]" in text and any("Deville" in each for each in references)


def test_a_primary_method_without_an_estimate_gives_its_reason_and_no_number():
    failed = analyse(patients([(1, 1), (9, 0)], [(9, 0)], age=[40, 50, 70]), ["age"], list(EVERY_STAGE))
    assert answer.headline(failed) == "There is no estimate by Matched averages (MAIC): the groups cannot be balanced."
    assert failed.checks.verdict == "problem"


def test_the_tipping_point_and_e_value():
    frame = patients([(1, 1)] * 30 + [(9, 0)] * 10, [(1, 1), (9, 0)] * 20)
    tipping, e_value = tipping_point(analyse(frame)), e_value_text(analyse(frame))
    assert "the Historical controls by 25.0 percentage points" in tipping and "E-value: 3.41" in e_value


@pytest.mark.parametrize("case", ["trust-gse6532", "trust-ecog-last"])
def test_the_real_examples_are_called_fragile(shared, case):
    plan = cureapp.Plan.from_toml((shared / "cases" / f"{case}.toml").read_bytes())
    result = cureapp.run(plan.changed(sensitivity={"analyses": ["patient"]}), shared / "cases", anyway=True)
    assert "fragile" in answer.verdict(result) and row_of(result, "checklist", check="tail").grade == "problem"


@pytest.mark.parametrize("changes", [{"balance": {"distance": "linear"}}, {"estimate": {"methods": ["ma"]}}])
def test_an_answer_that_extrapolates_is_never_called_sound(changes):
    frame = simulated(600, 200, shift=0.1).assign(
        dose=lambda rows: (rows.index % 2).where(rows["arm"] == "control", 1.03)
    )
    primary = {"method": "maic", "estimator": "pseudo"} if "balance" in changes else None
    plan = {"estimate": {"primary": primary}} | changes
    row = row_of(analyse(frame, ["age", "dose"], ["patient"], **plan), "checklist", check="overlap")
    assert (row.grade, row.figure) == ("problem", "No balance")


@pytest.mark.parametrize(
    ("estimate", "said", "unsaid"),
    [
        ({"methods": ["direct"]}, ["ridge penalty of 0.16", "Model prediction"], ["weighted Kaplan", "Cox", "entropy"]),
        (
            {"methods": ["ma"], "outcome_models": ["promotion"]},
            ["promotion-time", "Cox models"],
            ["ridge", " logistic"],
        ),
        ({"methods": ["ma_split"], "outcome_models": ["mixture"]}, ["ridge", "split"], ["mixture cure"]),
        ({"methods": ["unadjusted"]}, ["No covariate"], ["standardised", "entropy"]),
    ],
)
def test_the_methods_paragraph_claims_only_what_was_run(estimate, said, unsaid):
    text, references = methods_text(analyse(simulated(), ["age"], ["hazard_ratio"], estimate=estimate))
    assert [words for words in said if words not in text] == [words for words in unsaid if words in text] == []
    assert all(re.search(r" (19|20)\d\d[;.]", reference) for reference in references)


def test_a_time_is_past_follow_up_only_when_it_is():
    frame = patients([(1, 1), (70, 0), (80, 0)], [(1, 1), (9.5, 0)], age=[1, 2, 3, 1, 3])
    result = analyse(frame, ["age"], estimate={"methods": ["direct"]})
    assert set(overview_table(result, [result.target]).iloc[5:, 1]) == {"Past follow-up"}
    result = analyse(frame.replace({9.5: 33}), ["age"], estimate={"methods": ["direct"]})
    assert list(overview_table(result, [result.target]).iloc[4:7, 1]) == ["50%", "50%", "Past follow-up"]


def test_a_report_runs_what_its_result_lacks(tmp_path):
    groups = dict(list(simulated().groupby("arm")))
    labels = {"control": "Old registry", "trial": "New drug"}
    result = cureapp.compare(
        **groups, time="time", event="event", covariates="age", labels=labels, bootstrap={"runs": 20}
    )
    cureapp.write_report(pickle.loads(pickle.dumps(result)), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "New drug compared with Old registry" in text and "Does the horizon matter?" in text
    assert result.sensitivity.empty


def test_a_figure_says_when_it_lacks_a_glyph_and_keeps_its_word_order():
    assert unprintable("Größe −5 \U00013000") == "\U00013000"
    hebrew = "\u05e9\u05dc\u05d5\u05dd"
    chart = Chart("", Axis(f"{hebrew} minus B", 0, 1), Axis("\U00013000", 0, 1))
    drawn = to_image(chart, "svg").decode()
    assert NO_FONT in drawn and f"\u200e{hebrew}\u200e minus B" in drawn
