"""A workbook is read as its author sees it."""

import io
import re
import zipfile
from datetime import date

import pytest
import xlsxwriter
import xlwt

from cureapp import Refusal, Unanswered, run
from helpers import cohort_of, make_plan, read

HEADER = ["arm", "time", "event", "extra"]
ROWS = [[arm, 30 * row, row % 2, row] for row, arm in enumerate(["control"] * 4 + ["trial"] * 4, 1)]


def book(edit=lambda sheet, formats: None, rows=ROWS):
    """The patients start in cell B3, on the second sheet. `edit` counts rows and columns from 0."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        workbook.add_worksheet("Notes")
        sheet = workbook.add_worksheet("Patients")
        for number, cells in enumerate([HEADER, *rows], 1):
            sheet.write_row(number, 1, cells)
        edit(sheet, lambda code: workbook.add_format({"num_format": code}))
    return content.getvalue()


def rewritten(content, old, new):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(changed, "w") as after:
        for name in before.namelist():
            after.writestr(name, re.sub(old, new, before.read(name)))
    return changed.getvalue()


def plan_of(covariates=(), **both):
    return make_plan(covariates, file="data.xlsx", both=both, estimate={"methods": ["unadjusted"]})


def controls(content, covariates=(), **both):
    return cohort_of(plan_of(covariates, **both), data_xlsx=content).groups["control"]


def with_formulas(result):
    def edit(sheet, _):
        sheet.write_formula("A1", "=1+1", None, 2)
        for row in range(2, 10):
            sheet.write_formula(row, 4, f"=C{row + 1}/30", None, result(row))

    return book(edit)


ZEROS = with_formulas(lambda _: 0)
UNCALCULATED = {
    "zeros": ZEROS,
    "zeros saved again": rewritten(ZEROS, rb'fullCalcOnLoad="1"', b""),
    "no results": rewritten(with_formulas(int), rb"</f><v>[^<]*</v>", b"</f><v />"),
}


@pytest.mark.parametrize("kind", UNCALCULATED)
def test_formulas_that_were_never_calculated_are_refused_only_if_used(kind):
    assert len(controls(UNCALCULATED[kind])) == 4
    for keys in {"time": "extra"}, {"covariates": ["extra"]}:
        with pytest.raises(Refusal, match=r'"extra" holds formulas .* recalculate everything'):
            controls(UNCALCULATED[kind], **keys)


def test_some_zeros_among_results_are_results():
    assert controls(with_formulas(lambda row: row // 4 * 5), time="extra").time.tolist() == [0, 0, 5, 5]


def merging(*columns):
    def edit(sheet, _):
        for column in columns:
            sheet.merge_range(2, column, 4, column, ROWS[0][column - 1])

    return edit


def test_rows_under_a_merged_time_are_one_patient():
    merged = book(merging(1, 2, 3))
    assert (controls(merged).time.tolist(), controls(merged).event.tolist()) == ([30, 120], [1, 0])
    assert "8 rows are 6" in " ".join(run(plan_of(), {"data.xlsx": merged}, anyway=True).provenance["assumed"])
    with pytest.raises(Refusal, match=r'two values of "extra": one has "1" in row 1 and "2" in row 2'):
        controls(merged, ["extra"])


def test_a_merged_group_name_only_fills_its_rows():
    assert controls(book(merging(1))).time.tolist() == [30, 60, 90, 120]


def test_a_group_name_may_be_merged_across_too():
    def edit(sheet, _):
        sheet.write(1, 0, "group")
        sheet.merge_range(2, 0, 5, 1, "control")
        sheet.merge_range(6, 0, 9, 1, "trial")

    assert read(book(edit), "data.xlsx").column("group").texts() == ["control"] * 4 + ["trial"] * 4


def test_patients_with_their_own_ids_may_share_a_merged_time():
    assert controls(book(merging(2)), id="extra").time.tolist() == [30, 30, 30, 120]


def test_a_merged_patient_whose_time_is_repeated_is_asked_about():
    rows = [[arm, 10 + patient, patient % 2, patient] for patient, arm in enumerate(["control"] * 4 + ["trial"] * 4)]

    def edit(sheet, _):
        for patient in range(8):
            sheet.merge_range(2 + 2 * patient, 4, 3 + 2 * patient, 4, patient)

    files = {"data.xlsx": book(edit, [row for row in rows for _ in range(2)])}
    with pytest.raises(Unanswered, match="8 rows have only 4 different") as asked:
        run(plan_of(), files)
    merging_them = next(answer for answer in asked.value.questions[0].answers if "merge" in answer.label)
    assert run(merging_them.applied_to(plan_of()), files).groups["n"].tolist() == [4, 4]


def test_stored_zeros_are_found_in_an_old_workbook():
    workbook = xlwt.Workbook()
    workbook.add_sheet("Notes")
    sheet = workbook.add_sheet("Patients")
    for row, cells in enumerate([HEADER, *ROWS]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, xlwt.Formula("1+1") if column == 3 and row > 4 else cell)
    content = io.BytesIO()
    workbook.save(content)
    zeros = content.getvalue().replace(b"\3\0\0\0\0\0\xff\xff", bytes(8))  # xlwt stores empty text
    assert [column.values.uncalculated for column in read(zeros, "data.xls").columns.values()] == [0, 0, 0, 1]


def old_book():
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Patients")
    for row, cells in enumerate([HEADER, *ROWS]):
        for column, cell in enumerate(cells[: 3 if row == 2 else 4]):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(3, "#REF!")
    sheet.row(1).hidden = True
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


HIDING_THE_FIRST = {
    "hidden": book(lambda sheet, _: sheet.set_row(2, options={"hidden": True})),
    "no height": rewritten(book(), rb'<row r="3"', b'<row r="3" ht="0" customHeight="1"'),
    "xls": old_book(),
}


@pytest.mark.parametrize("kind", HIDING_THE_FIRST)
def test_hidden_rows_are_asked_about(kind):
    files = {"data.xlsx": HIDING_THE_FIRST[kind]}
    with pytest.raises(Unanswered, match=r"data\.xlsx hides 1 row") as asked:
        run(plan_of(), files)
    (question,) = asked.value.questions
    answered = [question.answered_by(answer, plan_of()) for answer in question.answers]
    assert [run(plan, files).groups["n"].tolist() for plan in answered] == [[3, 4], [4, 4]]


def test_hidden_rows_of_no_group_are_not_asked_about():
    content = book(lambda sheet, _: sheet.set_row(10, options={"hidden": True}), [*ROWS, ["other", 5, 1, 0]])
    assert run(plan_of(), {"data.xlsx": content}).groups["n"].tolist() == [4, 4]


def test_hidden_rows_of_a_joined_file_are_asked_about():
    outcomes = "extra,arm,time,event\n" + "\n".join(f"{row[3]},{row[0]},{row[1]},{row[2]}" for row in ROWS)
    plan = make_plan(both={"join": {"file": "data.xlsx", "on": "extra"}})
    with pytest.raises(Unanswered, match="hides 1 row"):
        run(plan, {"data.csv": outcomes.encode(), "data.xlsx": HIDING_THE_FIRST["hidden"]})


def test_a_skipped_row_has_no_say_in_how_a_column_is_read():
    content = book(lambda sheet, _: sheet.set_row(10, options={"hidden": True}), [*ROWS, ["control", "?", "lost", 0]])
    assert len(controls(content, hidden_rows="skip")) == 4


WITH_AN_ERROR = {
    "xlsx": (book(lambda sheet, _: sheet.write_formula("E4", "=B4*2", None, "#REF!")), "data.xlsx"),
    "xls": (old_book(), "data.xls"),
    "csv": ("\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS]).replace(",2\n", ",#REF!\n"), "data.csv"),
}


@pytest.mark.parametrize("kind", WITH_AN_ERROR)
def test_an_error_is_refused_where_having_a_value_is_the_event(kind):
    content, name = WITH_AN_ERROR[kind]

    def events(**keys):
        plan = make_plan(file=name, both={"event": None, "event_time": "extra"} | keys)
        return cohort_of(plan, **{name.replace(".", "_"): content}).groups["control"].event.tolist()

    with pytest.raises(Refusal, match=r'"extra" has the spreadsheet error #REF! in row 2'):
        events()
    assert events(recode={"extra": {"#REF!": ""}}) == [1, 0, 1, 1]
    assert events(event="event") == [1, 0, 1, 0]
    with pytest.raises(Refusal, match="not known when"):
        events(event="event", event_values=[0])


def test_an_error_is_not_an_empty_cell():
    flag = read("id,flag\n1,Y\n2,\n3,#N/A\n").column("flag")
    assert flag.recoded({"": "N"}).texts() == ["Y", "N", ""]
    assert flag.recoded({"#N/A": "N"}).texts() == ["Y", "", "N"]
    assert flag.meets([""]).tolist() == [False, True, False]


def test_a_month_that_a_spreadsheet_stored_as_its_first_is_a_month():
    def edit(sheet, formats):
        days = [date(2013, 2, 1), date(2013, 2, 1), date(2013, 2, 9), date(2013, 2, 1)]
        for row, (day, code) in enumerate(zip(days, [17, "mm/yyyy", "mm/yyyy", "d mmm yy"], strict=True), 2):
            sheet.write_datetime(row, 4, day, formats(code))

    assert read(book(edit), "data.xlsx").column("extra").texts()[:4] == [
        "2013-02",
        "2013-02",
        "2013-02-09",
        "2013-02-01",
    ]


def test_days_in_a_date_format_are_refused_by_that():
    with pytest.raises(Refusal, match=r"1903-02-17 in row 1 .* date format\. .* cell format"):
        controls(book(lambda sheet, formats: sheet.write_number("C3", 1144, formats("dd/mm/yyyy"))))
    with pytest.raises(Refusal, match="date format"):
        read("id,time\n1,17/02/1903\n2,30\n").numbers("time")


@pytest.mark.parametrize(("ids", "patients"), [([1, 2, 2], 3), ([1, None, 1], 2), ([None, 1, 2], 3)])
def test_the_ids_under_a_merged_time_say_how_many_patients_it_is(ids, patients):
    rows = [[*row[:2], 1, own] for row, own in zip(ROWS, [*ids, *range(4, 9)], strict=True)]
    cohort = cohort_of(plan_of(id="extra"), data_xlsx=book(merging(2), rows))
    assert len(cohort.groups["control"]) == patients and cohort.groups["control"].names()[-2] == str(ids[-1])
    assert cohort.selections["control"].clashes == {}
