"""What a column holds once labels, recodes and a spreadsheet's conversions have had their say."""

import io
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from cureapp import Refusal
from cureapp.core.plan import FileSpec
from cureapp.data.covariates import holds_numbers
from cureapp.data.files.column import Column
from cureapp.data.files.table import table_from_frame
from helpers import read
from sample_files import workbook

NAN = np.nan


def typed(cells, **settings):
    return table_from_frame(pd.DataFrame({"x": cells}), FileSpec(file="frame", **settings)).column("x")


def sheet(cells, **settings):
    frame = pd.DataFrame({"id": range(len(cells)), "x": cells})
    return read(workbook(data=frame), "book.xlsx", **settings).column("x")


def days(*moments):
    return [(pd.Timestamp(moment) - pd.Timestamp(0)) / pd.Timedelta(days=1) for moment in moments]


HALF = [date(2021, 4, 3), "25/03/2021", datetime(2020, 1, 12, 6), "13/12/2019", "no"]


@pytest.mark.parametrize("source", [sheet, typed])
def test_half_swapped_dates_are_marked_and_can_be_swapped_back(source):
    assert source(HALF).values.half_swapped
    assert source(HALF).recoded({"no": "2021-02-01"}).values.half_swapped
    mended = source(HALF, swap_dates=True).recoded({"no": "2021-02-01"})
    assert mended.dates().tolist() == days("2021-03-04", "2021-03-25", "2020-12-01 06:00", "2019-12-13", "2021-02-01")
    assert "swapped back" in mended.values.dates.assumed and not mended.values.half_swapped


@pytest.mark.parametrize(
    "cells",
    [
        [date(2021, 4, 3), date(2021, 5, 6)],
        [date(2021, 4, 3), "no"],
        [date(2021, 4, 3), 44280],
        [date(2021, 4, 3), date(2021, 4, 13), "25/03/2021"],
        [date(2021, 4, 3), "25/03/2021", "02/03/2021"],
        ["2021-04-03", "25/03/2021"],
    ],
)
def test_other_dates_are_never_swapped(cells):
    assert not sheet(cells).values.half_swapped
    assert sheet(cells, swap_dates=True).dates()[0] == days("2021-04-03")[0]


def test_a_serial_number_among_dates_is_a_date_if_it_is_near_them():
    column = sheet([date(2021, 4, 23), 44259, 44259.5, 77777, 2021])
    np.testing.assert_array_equal(column.dates(), [*days("2021-04-23", "2021-03-04", "2021-03-04 12:00"), NAN, NAN])
    assert "44259 is 2021-03-04" in column.values.dates.assumed


def test_a_serial_number_counts_from_1904_if_its_workbook_does():
    frame, buffer = pd.DataFrame({"id": [1, 2], "x": [date(2021, 4, 23), 42797]}), io.BytesIO()
    frame.to_excel(buffer, engine="xlsxwriter", engine_kwargs={"options": {"date_1904": True}})
    assert read(buffer.getvalue(), "book.xlsx").dates("x").tolist() == days("2021-04-23", "2021-03-04")


def test_recoding_typed_dates_keeps_them_dates_with_their_times():
    column = typed(pd.to_datetime(["2021-03-04 06:00", "1900-01-01 00:00", None]))
    recoded = column.recoded({"1900-01-01": "", "NA": "2021-05-06"})
    np.testing.assert_array_equal(recoded.dates(), days("2021-03-04 06:00", None, "2021-05-06"))
    assert recoded.values.kind == "date"


@pytest.mark.parametrize(
    ("cells", "mapping", "numbers", "unit"),
    [
        (["50 years", "90+ years", "62 years"], {"90+ years": 90}, [50, 90, 62], "years"),
        (["50 years", "90+ years", None], {"90+ years": "90", "NA": 1.5}, [50, 90, 1.5], "years"),
        (["1,234", "0,5", "<0,1"], {"<0,1": 0.05}, [1.234, 0.5, 0.05], None),
        (["low", "high"], {"low": 1, "high": 1.234}, [1, 1.234], None),
        ([1.234, 987.0, 999.0], {"999": 90}, [1.234, 987, 90], None),
        (pd.to_timedelta([5, 999], "D"), {"999": 90}, [5, 90], "days"),
    ],
)
def test_a_cell_recoded_to_a_number_leaves_numbers(cells, mapping, numbers, unit):
    column = typed(cells).recoded(mapping)
    assert holds_numbers(column) and column.numbers().tolist() == numbers and column.values.numbers.unit == unit


@pytest.mark.parametrize("label", ["Unknown", "Refused", "Don’t know", "Not recorded", "Age not stated", "999. N/K"])
def test_among_plain_numbers_a_code_for_no_answer_is_missing(label):
    column = typed([50.0, 999, 62, 90]).with_labels({999.0: label, 90.0: "90 or older"})
    np.testing.assert_array_equal(column.numbers(), [50, NAN, 62, 90])
    assert holds_numbers(column) and label in column.values.numbers.assumed
    assert "90 or older" in column.values.numbers.assumed
    assert column.recoded({"90 or older": 90}).texts() == ["50", "", "62", "90"]


@pytest.mark.parametrize("label", ["Died, cause unknown", "Over 90, exact age not recorded"])
def test_a_label_that_says_something_is_not_missing(label):
    assert not typed([0.0, 1, 2]).with_labels({2: label}).missing.any()


def test_a_word_among_serial_numbers_is_the_one_blamed_and_can_be_replaced():
    table = read("id,x\na,44259\nb,no")
    with pytest.raises(Refusal, match='"no" in row 2'):
        table.dates("x")
    np.testing.assert_array_equal(table.column("x").recoded({"no": ""}).dates(), days("2021-03-04", None))


def test_among_categories_unknown_is_a_level():
    column = typed([1.0, 2, 9, 3]).with_labels({1: "Early", 2: "Late", 9: "Unknown"})
    assert column.texts() == ["Early", "Late", "Unknown", "3"] and not holds_numbers(column)
    assert not holds_numbers(column.recoded({"Early": "Known", "Late": "Known"}))


@pytest.mark.parametrize(("other", "code", "label"), [(0, 1, "Dead"), (1, 2, "Yes")])
def test_a_partly_labelled_status_matches_by_label_and_by_code(other, code, label):
    column = Column.of_numbers("status", np.array([other, code], float)).with_labels({code: label})
    for wanted in label, code, str(code):
        assert column.is_any_of([wanted]).tolist() == [False, True]
    assert column.is_any_of([other]).tolist() == [True, False]


def test_extreme_numbers_are_numbers_and_huge_ones_are_refused_as_such():
    table = read("id,small,large\na,1e-200,1e200\nb,3e-200,1.7e308\nc,2e-200,1.6e308\n,1e-200,1e308")
    assert table.numbers("small")[0] == 1e-200 and holds_numbers(table.column("large"))
    with pytest.raises(Refusal, match=r"1e\+200 in row 1 .* too large to analyse.* rescale"):
        table.numbers("large")
