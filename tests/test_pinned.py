"""The paper's settings and its simulation keep their numbers. Fields may be added to a table."""

import json

import pytest

import cureapp
from cureapp.cli import main
from helpers import FIXTURES

PINNED = FIXTURES / "pinned"


def assert_same_rows(rows, pinned, name):
    fields, *expected = pinned
    assert len(rows) == len(expected), name
    for row, values in zip(rows, expected, strict=True):
        close = [pytest.approx(value, rel=1e-6, abs=1e-7) if type(value) is float else value for value in values]
        assert [row[field] for field in fields] == close, (name, row)


def test_the_papers_settings_give_their_whole_result():
    result = cureapp.run(PINNED / "paper.toml").to_dict()
    assert result["version"] == 1
    for name, pinned in json.loads((PINNED / "paper.json").read_text(encoding="utf-8")).items():
        assert_same_rows(result[name], pinned, name)


@pytest.mark.parametrize("flags", ["", "--coverage 40"])
def test_a_released_simulation_gives_its_numbers(flags, capsys):
    main(f"simulate --n 80 --runs 12 --jobs 1 --json {flags}".split())
    pinned = json.loads((PINNED / "simulations.json").read_text(encoding="utf-8"))[flags]
    assert_same_rows(json.loads(capsys.readouterr().out)["simulation"], pinned, flags)
