"""Headers of two rows, months in other languages, and files that need something done to them first."""

from datetime import date

import pytest

from cureapp import Refusal
from cureapp.data.files.dates import day_number
from helpers import cohort_of, make_plan, read

BODY = "\n1,50,3,1,5,0\n2,60,4,0,6,1"


@pytest.mark.parametrize(
    "header",
    [
        "id,age,Relapse,,Survival,\n,,months,status,months,status",
        "id,age,Relapse,,Survival,\nid,age,months,status,months,status",
        ",,Relapse,,Survival,\nid,age,months,status,months,status",
        "id,age,Relapse,Relapse,Survival,Survival\n,,months,status,months,status",
        "Our patients\n\nid,age,Relapse,,Survival,\n,,months,status,months,status",
    ],
)
def test_a_header_of_two_rows(header):
    table = read(header + BODY)
    assert list(table.columns) == [
        "id",
        "age",
        "Relapse months",
        "Relapse status",
        "Survival months",
        "Survival status",
    ]
    assert table.numbers("Survival months").tolist() == table.numbers("months (column 5)").tolist() == [5, 6]
    assert table.find("months") is None


@pytest.mark.parametrize("own", ["id,age,a,b,months,dead", ",,a,b,months,dead"])
def test_a_unique_cell_works_with_its_heading_or_without(own):
    table = read(f"id,age,Relapse,,Survival,\n{own}{BODY}")
    assert table.column("months") is table.column("Survival months")


def test_a_patient_without_numbers_is_not_a_second_row_of_names():
    assert len(read("arm,site,,age\nold,north,note,\nnew,south,,\nnew,south,,61")) == 3


@pytest.mark.parametrize(
    "cells",
    [
        "4. März 2021;1. Dez. 2020",
        "04-Mrz-21;01-Dez-20",
        "Donnerstag, 4. März 2021;Dienstag, 1. Dezember 2020",
        "4 mars 2021;1er décembre 2020",
        "04-MARS-2021;01-dec.-2020",
        "4 de marzo de 2021;1 dic 2020",
        "4 de março de 2021;1º de dezembro de 2020",
        "4 mrt 2021;1 december 2020",
        "4 marca 2021 r.;1 grudnia 2020 r.",
        "4. maaliskuuta 2021;1. joulukuuta 2020",
        "4 Μαρτίου 2021;1 Δεκ 2020",
    ],
)
def test_months_in_other_languages(cells):
    table = read("\n".join(["id\tseen", *(f"7\t{cell}" for cell in cells.split(";"))]))
    assert table.dates("seen").tolist() == [day_number(date(2021, 3, 4)), day_number(date(2020, 12, 1))]


def test_a_month_that_differs_by_language_is_read_only_beside_one_that_tells():
    def first(*cells):
        return read("\n".join(["id;seen", *(f"7;5 {cell} 2020" for cell in cells)])).dates("seen")[0]

    assert first("listopada", "marca") == day_number(date(2020, 11, 5))
    assert first("listopada", "ožujka") == day_number(date(2020, 10, 5))
    for unclear in "listopada", "jui":
        with pytest.raises(Refusal, match="is not a date"):
            first(unclear)


def test_seers_blanks_are_missing():
    assert read("id,grade\n1,Blank(s)\n2,II").column("grade").missing.tolist() == [True, False]


@pytest.mark.parametrize("keys", [{"time": "时间"}, {"where": {"arm": "对照"}}])
def test_a_chinese_file_is_told_to_name_its_encoding(keys):
    rows = [f"{arm},{number},{number},1" for arm in ("对照", "试验", "control", "trial") for number in range(3, 18)]
    content = "\n".join(["arm,时间,time,event", *rows]).encode("gbk")
    groups = {"control": keys}
    with pytest.raises(Refusal, match=r'Name its encoding.* encoding = "GBK"'):
        cohort_of(make_plan(**groups), data_csv=content)
    assert list(read(content, encoding="GBK").columns)[1] == "时间"
