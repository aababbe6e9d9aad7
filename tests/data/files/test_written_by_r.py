"""Files that R and haven wrote. The answers are the values typed in from_r/make.R."""

import lzma
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cureapp import Refusal
from helpers import read

FOLDER = Path(__file__).parent / "from_r"
NAN = np.nan
DAYS = [18690, -4019, NAN, 18321]
MOMENTS = [18690.25, -4019, NAN, 18321.75]


@cache
def table(name="columns.rds"):
    return read((FOLDER / name).read_bytes(), name)


@pytest.mark.parametrize(
    ("name", "numbers"),
    {
        "scaled": [-1, 0, 1, NAN],
        "os.time": [5, 9, 14, NAN],
        "os.status": [1, 0, 1, 0],
        "short_id": [1, NAN, 3, 4],
        "span": [7, 14, NAN, 28],
        "down": [4, 3, 2, 1],
        "sorted": [1, 2, 3, 4],
        "spelt": [1, NAN, 3, 100000],
        "inner.a": [1, 2, 3, 4],
    }.items(),
)
def test_columns_of_numbers(name, numbers):
    assert_array_equal(table().numbers(name), numbers)


@pytest.mark.parametrize(
    ("name", "texts"),
    {
        "long_id": ["9007199254740993", "", "12", "-1"],
        "Tumour stage": ["Early", "Late", "Early", ""],
        "Site": ["Zürich", "", "Genève", "Bern"],
        "Grade": ["b", "", "a", "b"],
        "cause.status": ["censored", "relapse", "death", "censored"],
    }.items(),
)
def test_columns_of_labels_are_found_by_name_or_title(name, texts):
    assert table().column(name).texts() == texts


def test_dates_and_times_are_as_the_clock_showed_them():
    assert_array_equal(table().dates("Diagnosed"), DAYS)
    assert_array_equal(table().dates("clock"), MOMENTS)
    assert_array_equal(table().dates("parts"), MOMENTS)


def test_a_column_that_cannot_be_read_is_named():
    assert [note.split('"')[1] for note in table().notes] == ["interval", "visits", "bytes"]


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *(("columns.rds", name) for name in ("Age at entry", "ranged", "tagged")),
        *(("formats.sav.gz", name) for name in ("Age at entry", "ranged")),
        ("formats.dta.gz", "tagged"),
        ("formats.xpt.gz", "tagged"),
    ],
)
def test_a_declared_missing_code_is_missing(file, name):
    assert_array_equal(table(file).numbers(name), [50, NAN, 60, 70])
    assert not table(file).column(name).values.labelled


@pytest.mark.parametrize("file", ["columns.rds", "formats.sav.gz"])
def test_text_has_labels_and_missing_codes_too(file):
    assert table(file).column("letters").texts() == ["Male", "", "Female", "Male"]


@pytest.mark.parametrize("file", ["workspace.RData", "ascii.RData"])
def test_a_workspace_may_hold_anything_else_but_must_be_whole(file):
    assert table(file).sheets == ("patients",)
    assert table(file).numbers("time").tolist() == [5, 9, 14, 20, 22, 30]
    content = lzma.decompress((FOLDER / file).read_bytes())
    for kept in len(content) // 2, len(content) - 9:
        with pytest.raises(Refusal, match="cut off"):
            read(content[:kept], file)


def test_a_file_without_a_table_says_so():
    with pytest.raises(Refusal, match="holds no table"):
        table("function.rds")


@pytest.mark.parametrize(("file", "count"), [("formats.dta.gz", 5), ("formats.xpt.gz", 9), ("formats.sav.gz", 4)])
def test_a_date_is_a_date_in_any_display_format(file, count):
    names = [name for name in table(file).columns if name.startswith(("day", "moment"))]
    assert len(names) == count
    for name in names:
        assert_allclose(table(file).dates(name), DAYS if name.startswith("day") else MOMENTS, rtol=0, atol=1e-9)


def test_months_years_and_lengths_of_time():
    stata, sas = table("formats.dta.gz"), table("formats.xpt.gz")
    assert stata.column("month").texts() == ["2021-03", "1958-12", "", "2020-02"]
    assert "its 15th" in stata.column("month").values.dates.assumed
    assert_array_equal(stata.numbers("year"), [2021, 1958, NAN, 2020])
    assert_array_equal(sas.numbers("span"), [0.5, 1.5, NAN, 0])
    assert sas.column("span").values.numbers.unit == "days"
