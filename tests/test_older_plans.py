"""Plans and saved analyses of every format version."""

import tomllib
import zipfile

import pytest

import cureapp
from cureapp import Plan
from cureapp.cli import main
from cureapp.core.plan import PLAN_VERSION
from cureapp.core.rows import BorrowingRow, EndpointRow
from cureapp.report.fixed_choices import keys_left_open
from helpers import FIXTURES, RELAPSE_OR_DEATH, make_plan, simulated

STORED = sorted(FIXTURES.glob("version-*"))
GROUPS = '[control]\nfile = "data.csv"\n[trial]\nfile = "data.csv"\n[balance]\ncovariates = []\n'


def text_of(path):
    if path.suffix == ".toml":
        return path.read_text(encoding="utf-8")
    with zipfile.ZipFile(path) as archive:
        return archive.read("plan.toml").decode()


def assert_keeps(stated, kept):
    for key, value in stated.items():
        if isinstance(value, dict):
            assert_keeps(value, kept[key])
        else:
            assert kept[key] == value, key


def test_every_version_has_a_plan_and_a_saved_analysis():
    versions = range(1, PLAN_VERSION + 1)
    assert {f"version-{number}.{kind}" for number in versions for kind in ("toml", "cureapp")} <= {
        path.name for path in STORED
    }


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_saving_it_again_keeps_every_choice_that_it_states(path):
    text = text_of(path)
    written = tomllib.loads(Plan.from_toml(text).to_toml())
    assert_keeps(tomllib.loads(text) | {"version": PLAN_VERSION}, written)


@pytest.mark.parametrize("path", [path for path in STORED if path.suffix == ".cureapp"], ids=lambda path: path.name)
def test_a_saved_analysis_runs_whole(path):
    result = cureapp.run(path)
    assert_keeps(tomllib.loads(text_of(path)) | {"version": PLAN_VERSION}, tomllib.loads(result.plan.to_toml()))
    assert result.has_difference and result.contrast(result.primary).lower < result.contrast(result.primary).upper
    assert {row.status for row in [*result.rows(EndpointRow), *result.rows(BorrowingRow)]} <= {"ok"}


@pytest.mark.parametrize("version", range(1, PLAN_VERSION + 1))
def test_the_version_changes_no_default_and_a_written_plan_spells_them_out(version):
    written = tomllib.loads(Plan.from_toml(f"version = {version}\n{GROUPS}").to_toml())
    assert written["version"] == 4 and written["balance"] == {"covariates": [], "shapes": "auto", "missing": "impute"}
    assert written["estimate"] == {"horizon": "supported", "censoring": "auto"}
    assert written["bootstrap"] == {"interval": "score"}


def test_only_an_older_plan_has_left_anything_open():
    stated = f'{GROUPS}missing = "impute"\nshapes = []\n[estimate]\nhorizon = 5\n'
    assert keys_left_open(Plan.from_toml(f"version = 3\n{stated}")) == ["censoring", "interval", "imputations"]
    assert keys_left_open(Plan.from_toml(f"version = 4\n{stated}")) == []
    composite = make_plan(both=RELAPSE_OR_DEATH).to_toml().replace("version = 4", "version = 3")
    assert keys_left_open(Plan.from_toml(composite.replace('"impute"', '"exclude"'))) == ["late_events"]


def test_the_terminal_says_so_in_one_line_and_keeps_it_out_of_the_json(capsys):
    line = "This plan is from an earlier release. What it left open takes today's defaults: missing and interval."
    main(["run", str(FIXTURES / "version-3.cureapp")])
    assert capsys.readouterr().out.splitlines()[0] == line
    main(["run", str(FIXTURES / "version-3.cureapp"), "--json"])
    printed = capsys.readouterr()
    assert printed.err == f"{line}\n" and printed.out.startswith("{")


def test_compare_takes_todays_defaults_whatever_the_version():
    groups = dict(list(simulated().groupby("arm"))) | {"time": "time", "event": "event", "covariates": "age"}
    unsaid, first = (cureapp.compare(**groups, bootstrap={"runs": 20}, **each) for each in ({}, {"version": 1}))
    assert unsaid.to_dict() == first.to_dict() and unsaid.plan.estimate.horizon == "supported"
