import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from cureapp import Refusal
from cureapp.data.files import readstat_child, size_limits
from cureapp.data.files.saved import zipped
from cureapp.data.questions import Unanswered
from helpers import cohort_of, make_plan, read
from sample_files import FRAME, samples, workbook


@pytest.mark.parametrize("name", samples())
def test_each_format_gives_the_same_table(name):
    table = read(samples()[name], name)
    np.testing.assert_allclose(table.numbers("time"), FRAME["time"], rtol=1e-14)
    assert table.numbers("event").tolist() == [1, 0, 0, 1, 0]
    assert table.column("arm").texts() == FRAME["arm"].tolist()
    assert not table.find("seen") or table.dates("seen")[0] == 18690


@pytest.mark.parametrize("name", samples())
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.97])
def test_a_truncated_file_is_refused(name, kept):
    content = samples()[name]
    with pytest.raises(Refusal, match="cut off"):
        read(content[: int(kept * len(content))], name)


def test_a_reader_that_crashes_is_a_refusal(monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("import os, signal; os.kill(os.getpid(), signal.SIGTERM)")
    monkeypatch.setattr(readstat_child, "__file__", str(tmp_path / "crash.py"))
    with pytest.raises(Refusal, match="damaged"):
        read(samples()["data.sav"], "data.sav")


def test_an_xpt_file_cut_between_records_is_refused():
    with pytest.raises(Refusal, match="cut off"):
        read(samples()["data.xpt"][:-80], "data.xpt")


@pytest.mark.parametrize("name", ["data.dta", "data.sav"])
def test_value_and_variable_labels_are_used(name):
    plan = make_plan(["stage"], name, control={"where": {"arm": "control", "stage": [1, "late"]}})
    terms = cohort_of(plan, **{name: samples()[name]}).terms
    assert [(term.title, term.source.tolist()) for term in terms] == [("Tumour stage: Late", [0, 1])]


def test_a_sas_label_in_windows_1252():
    content = samples()["data.xpt"].replace(b"Tumour stage", "Tumorgröße ’".encode("cp1252"))
    assert read(content, "data.xpt").column("stage").title == "Tumorgröße ’"


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *((name, "Tumorgröße") for name in ("latin-1", "cp1252", "utf8", "mac_roman", "iso8859_15")),
        ("cp1251", "Стадия"),
        ("euc_jp", "病期"),
    ],
)
def test_pythons_names_for_encodings_work_in_sas_files(encoding, label):
    content = samples()["data.xpt"].replace(b"Tumour stage", label.encode(encoding).ljust(12))
    assert read(content, "data.xpt", encoding=encoding).column("stage").title == label


@pytest.mark.parametrize("name", ["data.csv", "data.xpt", "data.rds"])
def test_a_wrong_or_unknown_encoding_is_not_called_damage(name):
    content = size_limits.unpacked(name, samples().get(name) or FRAME.to_csv().encode()).replace(b"trial", b"tri\xe1l")
    for encoding, message in ("klingon", '"klingon" .* not one that can be read'), ("utf8", "not .*in utf8"):
        with pytest.raises(Refusal, match=message) as refused:
            read(content, name, encoding=encoding)
        assert refused.value.key == "encoding" and "damaged" not in str(refused.value)


def test_an_unsupported_file_is_not_called_damaged():
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", "a,b\n1,2")
    for content, name, message in [
        (zipped.getvalue(), "data.zip", "zip archive"),
        (b"**COMPRESSED** " * 9, "data.xpt", "CPORT"),
        (b"\x28\xb5\x2f\xfd" + bytes(20), "data.rds", "zstd"),
    ]:
        with pytest.raises(Refusal, match=message):
            read(content, name)


def test_a_choice_of_sheets_is_asked_about_and_notes_are_passed_over():
    notes = pd.DataFrame({"Read me": ["Exported in spring"]})
    assert read(workbook(notes=notes, patients=FRAME), "book.xlsx").sheet == "patients"
    both = workbook(old=FRAME, new=FRAME.head(2))
    with pytest.raises(Unanswered, match='sheet = "new"'):
        read(both, "book.xlsx")
    assert len(read(both, "book.xlsx", sheet="NEW")) == 2
    with pytest.raises(Refusal, match='Did you mean "new"'):
        read(both, "book.xlsx", sheet="neww")


def test_a_typed_number_is_never_reread_as_thousands():
    book = workbook(data=pd.DataFrame({"id": list("abc"), "x": [1.234, "12,5", 987]}))
    assert read(book, "book.xlsx").numbers("x").tolist() == [1.234, 12.5, 987]


def test_a_wrongly_named_or_protected_file_is_refused():
    with pytest.raises(Refusal, match=r"looks like an Excel workbook. Rename it to end in \.xlsx"):
        read(samples()["data.xlsx"], "data.csv")
    with pytest.raises(Refusal, match="named as a Stata file"):
        read("a,b\n1,2", "data.dta")
    with pytest.raises(Refusal, match="password"):
        read(b"\xd0\xcf\x11\xe0" + bytes(600) + "EncryptedPackage".encode("utf-16-le"), "data.xlsx")


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MAX_BYTES", b"a,b\n1,2\n", "200 MB"),
        ("MAX_UNPACKED", gzip.compress(b"a,b\n1,2\n", mtime=0), "1 GB"),
        ("MAX_ROWS", b"a,b\n" + b"1,2\n" * 4, "rows"),
        ("MAX_COLUMNS", b"a,b,c,d\n1,2,3,4\n", "columns"),
    ],
)
def test_limits(monkeypatch, limit, content, message):
    monkeypatch.setattr(size_limits, limit, 3)
    with pytest.raises(Refusal, match=f"limit of .*{message}"):
        read(content)


def test_real_files_in_formats_that_cannot_be_written_here(shared):
    def table(name, **settings):
        return read((shared / "data" / name).read_bytes(), name, **settings)

    assert table("whas500.sas7bdat").numbers("FSTAT").sum() == 215
    assert len(table("biostat3_exercise1.xls", sheet="data")) == 35
    melanoma = table("biostat3_melanoma.rda")
    months = (melanoma.dates("exit") - melanoma.dates("dx")) / 30.4375
    assert np.abs(months - melanoma.numbers("surv_mm")).max() < 1.5


def test_recoding_a_labelled_column_keeps_its_codes_and_labels():
    column = read(samples()["data.sav"], "data.sav").column("stage").recoded({"Middle": "NA"})
    assert column.texts() == ["Early", "", "Late", "Early", ""]
    assert column.is_any_of([3]).tolist() == [False, False, True, False, False]


def test_a_code_labelled_as_missing_is_missing_and_leaves_a_number_a_number():
    age = read("id,age\na,60\nb,999").column("age").with_labels({999.0: "Missing", 998.0: "Refused"})
    assert age.missing.tolist() == [False, True] and not age.values.labelled


def test_a_file_of_bare_codes_takes_the_others_labels():
    plan = make_plan(["stage"], control={"file": "data.sav"})
    terms = cohort_of(plan, data_sav=samples()["data.sav"], data_csv=FRAME.to_csv()).terms
    assert [term.name for term in terms] == ["stage: Early", "stage: Middle", "stage: Late"]


def test_typed_columns_keep_their_exact_values():
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None], "Int64"), "size": np.array([1.1, 2.2], "float32")})
    table = read(frame.to_parquet(), "data.parquet")
    assert table.column("id").texts() == [str(2**60 + 1), ""] and table.numbers("size").tolist() == [1.1, 2.2]
    buffer = io.BytesIO()
    frame[["size"]].to_stata(buffer)
    assert read(buffer.getvalue(), "data.dta").numbers("size").tolist() == [1.1, 2.2]


def test_a_cell_merged_downwards_belongs_to_each_row():
    buffer = io.BytesIO()
    FRAME.set_index(["arm", "stage"]).to_excel(buffer, engine="xlsxwriter", merge_cells=True)
    assert read(buffer.getvalue(), "book.xlsx").column("arm").texts() == FRAME["arm"].tolist()


def test_r_text_in_windows_1252():
    content = gzip.decompress(samples()["data.rds"]).replace(b"trial", "triál".encode("cp1252"))
    assert read(content, "data.rds").column("arm").texts()[-1] == "triál"


def test_an_open_document_spreadsheet_is_read():
    def row(*cells):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        texts = map(cell.format, cells)
        return f"<table:table-row>{''.join(texts)}</table:table-row>"

    sheet = f'<table:table table:name="Patients">{row("time", "event")}{row(3, 1)}{row(5, 0)}</table:table>'
    members = {
        "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": b"<manifest:manifest/>",
        "content.xml": f"<office:document-content>{sheet}</office:document-content>".encode(),
    }
    assert read(zipped(members), "data.ods").numbers("time").tolist() == [3, 5]
