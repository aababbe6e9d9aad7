"""Files as they are saved or typed give the clean file's patients, or a refusal that names the cause."""

import csv
import gzip
import io
from itertools import permutations, product

import pytest

from cureapp import Refusal
from cureapp.data.questions import Unanswered
from helpers import analyse, cohort_of, make_plan, read

ROWS = [
    ["arm", "time", "event", "site"],
    ["control", "1234.5", "1", "Zürich"],
    ["control", "87.25", "0", "None"],
    ["control", "NA", "1", "None"],
    ["trial", "300", "0", "Zürich"],
    ["trial", "0.5", "1", "None"],
]


def written(separator=",", end="\n", **spellings):
    replaced = {old: new for pairs in spellings.values() for old, new in pairs.items()}
    return "".join(separator.join(replaced.get(cell, cell) for cell in row) + end for row in ROWS)


CLEAN = written()
HEADER, BODY = CLEAN.split("\n", 1)
COMMAS = {"1234.5": "1234,5", "87.25": "87,25", "0.5": "0,5"}
VARIANTS = {
    "tabs": written("\t"),
    "bars": written("|"),
    "spaces": written("   "),
    "decimal commas": written(";", cells=COMMAS),
    "quoted decimal commas": written(cells={old: f'"{new}"' for old, new in COMMAS.items()}),
    "thousands commas": written(cells={"1234.5": '"1,234.5"'}),
    "thousands points": written(";", cells=COMMAS | {"1234.5": "1.234,5"}),
    "thousands spaces": written(";", cells=COMMAS | {"1234.5": "1\u00a0234,5"}),
    "windows lines": written(end="\r\n"),
    "old mac lines": written(end="\r"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": written("\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "dos end of file": CLEAN.encode("cp1252") + b"\x1a",
    "dos padding": CLEAN.encode() + b"\x1a" * 100,
    "gzipped": gzip.compress(CLEAN.encode()),
    "separator line": "sep=;\n" + written(";"),
    "title": "Registry export, spring 2020\n\n" + CLEAN,
    "padded title": "Registry,,,\nExported,2020,,\n,,,\n" + CLEAN,
    "comments": '# a 5" disk, with, some, commas\n#1,2,3,4\n' + CLEAN + "# the end\n",
    "commented header": "#" + CLEAN,
    "group names above": "who,outcome,outcome,\n" + CLEAN,
    "units row": f"{HEADER}\n,(days),,\n{BODY}",
    "totals row": CLEAN + "Total,1622.25,3,\n",
    "unlabelled sums": CLEAN + ",1622.25,3,\n",
    "title with commas": "Registry, ward 3, second floor, east wing, spring\n" + CLEAN,
    "footnote": CLEAN + "Source: the hospital's own records\n",
    "empty rows": written(end="\n,,,\n \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "row names": HEADER + "\n" + "".join(f"{number},{line}\n" for number, line in enumerate(BODY.splitlines())),
    "stray spaces": written(" , ", " \n"),
    "letter case": CLEAN.upper(),
    "mixed case labels": CLEAN.replace("None", "none ", 1).replace("control", "Control", 1),
    "yes and no": written(cells={"1": "Yes", "0": "no"}),
    "true and false": written(cells={"1": "TRUE", "0": "FALSE"}),
    "whole numbers with a point": written(cells={"1": "1.0", "0": "0.0"}),
    "units in cells": written(cells={time: f"{time} days" for time in ("1234.5", "87.25", "300", "0.5")}),
    **{
        f"missing as {word}": written(cells={"NA": word})
        for word in ("", "n/a", "NaN", "NULL", ".", "#N/A", "#DIV/0!", "#VALUE!", "'--", "[Not Available]")
    },
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_reads_as_the_clean_file(content):
    cohort = cohort_of(make_plan(["site"]), data_csv=content)
    control, trial = cohort.groups.values()
    assert (control.time.tolist(), control.event.tolist(), control.excluded) == (
        [1234.5, 87.25],
        [True, False],
        {"follow-up time": 1},
    )
    assert (trial.time.tolist(), trial.event.tolist()) == ([300, 0.5], [False, True])
    assert [(term.name.lower(), term.source.tolist()) for term in cohort.terms] == [("site: zürich", [1, 0])]


REFUSED = {
    "empty": ("", "empty"),
    "blank lines": ("\n \n", "empty"),
    "header only": (HEADER, "no rows"),
    "no header": (BODY, "no line of column names"),
    "cut off": (CLEAN[:-9], "Line 6 .* cut off"),
    "cut-off gzip": (gzip.compress(CLEAN.encode())[:-12], "cut off"),
    "shifted cells": (CLEAN.replace("87.25", "87,25"), "Line 3 .* 5 cells"),
    "open quote": (CLEAN.replace(",None", ',"None', 1), "Line 3 .* quotation mark"),
    "ditto marks": (CLEAN.replace(",None", ',"', 2), "Line 3 .* quotation mark"),
    "binary": (bytes(range(256)) * 4, "not text"),
    "web page": ("<html><table></table></html>", "web page"),
    "stray text": (CLEAN.replace("87.25", "<5"), r'"<5" in row 2 \(line 3\)'),
    "one other unit": (CLEAN.replace("87.25", "3 weeks"), '"3 weeks"'),
    "infinity": (CLEAN.replace("87.25", "inf"), '"inf"'),
    "negative": (CLEAN.replace("87.25", "−2"), r"negative \(-2\)"),
    "status 1 and 2": (written(cells={"0": "2"}), "event_values"),
    "repeated name": (CLEAN.replace("site", "time"), r"time \(column"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_file_is_refused_by_cause(content, message):
    with pytest.raises(Refusal, match=message):
        cohort_of(make_plan(), data_csv=content)


def column(cells, separator="\t", **settings):
    return read("\n".join([f"id{separator}x", *(f"p{separator}{cell}" for cell in cells)]), **settings)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1,234", "12"], "\t"), (["1.234", "987"], "\t"), (["1.234", "2"], ";"), (["1.234", "87", "2.100"], "\t")],
)
def test_a_decimal_or_thousands_mark_is_asked_about(cells, separator):
    with pytest.raises(Unanswered, match='decimal = ","'):
        column(cells, separator).numbers("x")
    assert {column(cells, separator, decimal=mark).numbers("x")[0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("cells", "first"), [(["1,234", "0,5"], 1.234), (["1,234", "1,234,567"], 1234), (["1.234", "2.345"], 1.234)]
)
def test_other_cells_settle_the_mark(cells, first):
    assert column(cells).numbers("x")[0] == first


SPELLINGS = [
    "2021-03-04",
    "2021/3/4",
    "20210304",
    "04MAR2021",
    "4 March 2021",
    "Mar 4th, 2021",
    "04-Mar-21",
    "44259",
    "2021-03-04T05:30:00+05:30",
    "04MAR2021:00:00:00",
    "Thursday, 4 March 2021 12:00 AM",
]


@pytest.mark.parametrize("cell", SPELLINGS)
def test_date_spellings(cell):
    assert column([cell]).dates("x").tolist() == [18690]


def test_day_and_month_order_is_inferred_by_column_or_asked_about():
    assert column(["04.03.2021", "31.01.21"]).dates("x")[0] == column(["3/4/2021", "1/31/2021"]).dates("x")[0] == 18690
    with pytest.raises(Unanswered, match="date_order"):
        column(["04/03/2021", "05/05/2021"]).dates("x")
    assert column(["04/03/2021"], date_order="dmy").dates("x")[0] == 18690


@pytest.mark.parametrize(
    "cells",
    [
        ["13/01/2021", "01/13/2021"],
        ["2021-03-04", "2021-02-30"],
        ["2021-03-04", "2021-13"],
        ["1999", "2004"],
        ["2021-03-04", "9999-12-31"],
    ],
)
def test_dates_that_fit_no_one_reading_are_refused(cells):
    with pytest.raises(Refusal, match="not a date"):
        column(cells).dates("x")


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#REF!", "#NUM!", "#N/A", "#WERT!", "#NV"])
def test_a_spreadsheet_error_in_the_first_column_is_missing_and_no_comment(error):
    table = read(f"x,y\n{error},1\n2,{error}\n{error},\n4,4")
    assert (table.column("x").texts(), table.column("y").texts()) == (["", "2", "", "4"], ["1", "", "", "4"])


@pytest.mark.parametrize(("separator", "other"), list(permutations(",;\t|", 2)))
def test_another_separator_inside_the_labels_splits_nothing(separator, other):
    labels = [other.join(parts) for parts in (["Low", " G1"], "abcdef", "1234567")]
    for label, heading, quoting in product(labels, ["grade", f"grade{other} WHO"], [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]):
        rows = [["arm", "time", heading, "event"]] + [["old", time, label, 1] for time in range(9)]
        csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(rows)
        table = read(text.getvalue())
        assert table.numbers("time").tolist() == list(range(9)) and table.column(heading).text(0) == label


def test_decimal_commas_and_commas_in_the_names_are_not_separators():
    assert read("age, years;time, days\n50,5;1,5\n60,5;2,5").numbers("time, days").tolist() == [1.5, 2.5]


def test_what_was_assumed_is_said_and_can_be_overruled():
    table = read(("Title\n" + written(";")).encode("cp1252"))
    assert "Windows-1252" in table.dialect and "semicolons" in table.dialect and "line 2" in table.notes[0]
    assert list(read("a:b\n1:2\nc:d\n3:4", separator=":", header_row=3).columns) == ["c", "d"]
    assert read("id,name\n1,Пётр".encode("cp1251"), encoding="cp1251").column("name").texts() == ["Пётр"]


def test_patients_are_not_mistaken_for_totals_or_a_header():
    assert len(read("surgery,time,event\nPartial,1,1\nTotal,5,1\nPartial,2,0\nTotal,3,1\nTotal,4,0")) == 5
    assert list(read('"","time","status","sex"\n"P1",NA,"dead","M"\n"P2",3,"dead","F"').columns)[1:] == [
        "time",
        "status",
        "sex",
    ]


def test_what_was_assumed_reaches_the_result():
    assumed = " ".join(analyse(written(";", cells=COMMAS) + "Total;;;\n").provenance["assumed"])
    assert "Line 7 is a total" in assumed and "In time, the comma is the decimal mark" in assumed


def test_a_unit_in_the_cells_must_agree_with_the_plan():
    with pytest.raises(Refusal, match="are in days, not months"):
        cohort_of(make_plan(time_unit="months"), data_csv=VARIANTS["units in cells"])
    plan = make_plan(["w"], both={"where": {}}, trial={"file": "other.csv"})
    with pytest.raises(Refusal, match="lb in the control group and kg in the trial"):
        cohort_of(plan, data_csv="time,event,w\n1,1,150 lb\n2,0,160 lb", other_csv="time,event,w\n1,1,70 kg\n2,0,75 kg")


@pytest.mark.parametrize(("saved", "named"), list(product(["utf-16", "utf-16-le", "utf-16-be"], ["utf-8", "cp1252"])))
def test_a_wrongly_named_encoding_is_given_as_the_cause(saved, named):
    with pytest.raises(Refusal, match=f"not text in {named}"):
        read("id,time\n1,2\n2,3\n".encode(saved), encoding=named)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "note",
    ["Hb\tlow\nWBC\thigh\nseen\tagain\nfine\t", "a, b, c, d\ne, f, g, h, i\r\nj; k; l; m", "Relapsed\nCycles 1, 2, 3"],
)
def test_quoted_notes_may_hold_separators_and_line_breaks(separator, note):
    rows = [["arm", "note", "time"], *(["control", f'"{note}"', str(time)] for time in range(1, 30))]
    table = read("\n".join(separator.join(row) for row in rows))
    assert table.numbers("time").tolist() == list(range(1, 30))


def test_far_too_many_lines_are_refused_before_they_are_decoded():
    with pytest.raises(Refusal, match="limit of 1,000,000 rows"):
        read(gzip.compress(b"\x81,\0\n" * 11_000_000, 1), "data.csv.gz")


@pytest.mark.parametrize(
    "cell",
    ["2013-02", "2/2013", "Feb 2013", "FEB2013", "UNFEB2013", "2013-02-UN", "??/02/2013", "00.02.2013", "février 2013"],
)
def test_a_date_known_only_to_the_month_is_its_15th(cell):
    dated = column([cell, "2013-02-15"])
    assert len(set(dated.dates("x"))) == 1
    assert "15th" in dated.column("x").values.dates.assumed


def test_a_death_in_the_month_of_diagnosis_is_not_before_it():
    rows = (
        "arm,start,end,event\ncontrol,2013-02-20,2013-02,1\ncontrol,2013-02-20,2013-03,1\ntrial,2013-02,2013-02-03,1\n"
    )
    plan = make_plan(both={"time": None, "start_date": "start", "end_date": "end"})
    assert [group.time.tolist() for group in cohort_of(plan, data_csv=rows).groups.values()] == [[0, 23], [0]]
    with pytest.raises(Refusal, match="negative"):
        cohort_of(plan, data_csv=rows.replace("2013-03,", "2013-01,"))


def test_two_dashes_are_missing():
    assert column(["1", "--", "'--"]).column("x").missing.tolist() == [False, True, True]
