"""IDs are planted under names that no list has, and everything that is written or printed is searched for them."""

import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import cureapp
from cureapp.cli import main
from cureapp.report import answer
from helpers import make_plan, read, simulated

FRAME = simulated(60, 40, ties=True).assign(
    age=lambda frame: frame["age"].round(),
    wardnr=np.random.default_rng(0).permutation(100) * 7 + 4_857_773_000,
    family=[f"Zq{number % 80}xj" for number in range(100)],
    site=["North", "South", "East", "West"] * 25,
)
PLANTED = re.compile(rb"(?<![\d.])4,?857,?773,?\d{3}|Zq\d+xj", re.IGNORECASE)
NUMBERS, NAMES = FRAME["wardnr"].tolist(), FRAME["family"].tolist()
EVERY_WAY = make_plan(
    ["age"],
    both={"recode": {"family": {NAMES[30]: NAMES[31], "Zq999xj": ""}}},
    control={"where": {"arm": "control", "wardnr": NUMBERS[1:60]}},
    trial={"where": {"arm": "trial", "family": {"without": [NAMES[70]]}}},
    restrict={"wardnr": {"without": [NUMBERS[2]]}, "site": ["North", "South", "East"]},
    endpoints=[{"name": "Without one more", "where": {"family": {"without": [NAMES[5]]}}}],
    answered=[
        {
            "code": "odd_values",
            "question": "?",
            "answer": "!",
            "keys": {"control": {"where": {"wardnr": NUMBERS[1:60]}}},
        }
    ],
    estimate={"methods": ["unadjusted", "maic"]},
)
PLAIN = make_plan(["age"], both={"id": "wardnr"}, estimate={"methods": ["unadjusted", "maic"]})


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    """Figures are drawn as the text that they would hold, which is quick and can be searched."""
    monkeypatch.setattr("cureapp.report.exports.to_image", lambda chart, kind: repr(chart).encode())
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)


def unpacked(name, content):
    yield name, content
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.namelist():
                yield from unpacked(name, archive.read(member))


def naming(plan, capsys, *flags, status=0):
    """Which outputs hold an ID."""
    Path("given.toml").write_text(plan.to_toml())
    assert main(["run", "given.toml", "--anyway", *flags]) == status
    outputs = [("printed", "".join(capsys.readouterr()).encode())]
    for path in filter(Path.is_file, Path("out").rglob("*")):
        outputs += unpacked(path.name, path.read_bytes())
    return {name for name, content in outputs if PLANTED.search(content)}


@pytest.mark.parametrize("plan", [EVERY_WAY, PLAIN], ids=["in the plan", "as id"])
def test_nothing_names_a_patient_unless_asked(plan, capsys):
    assert naming(plan, capsys, "--out", "out") == set()
    assert naming(plan, capsys, "--json", "--report", "out/mine.html") == set()
    assert Path("out/reproduce.py").exists() == (plan is PLAIN)
    assert "North" in Path("out/report.html").read_text(encoding="utf-8") or plan is PLAIN


def test_they_are_named_when_asked(capsys):
    named = naming(EVERY_WAY.changed(control={"id": "wardnr"}), capsys, "--out", "out", "--name-patients")
    assert named >= {"printed", "report.html", "report.docx", "result.json", "tables.xlsx", "patients.csv", "plan.toml"}


def test_the_written_plan_does_not_ask_for_them_when_it_is_run_again(capsys):
    naming(PLAIN, capsys, "--out", "out")
    assert main(["run", "out/plan.toml", "--json"]) == 0 and not PLANTED.search(capsys.readouterr().out.encode())


@pytest.mark.parametrize(
    "keys",
    [
        {"where": {"family": ["Zq999xj"]}},
        {"where": {"family": NAMES[0], "wardnr": NUMBERS[1]}},
        {"id": "family", "where": {}},
        {"event": "family"},
        {"id": "family", "merge_rows": True},
        {"join": {"file": "others.csv", "on": "family"}},
    ],
)
def test_no_refusal_names_one(keys, capsys):
    Path("others.csv").write_text("family,size\nZq100xj,1\n")
    assert naming(make_plan(["age"], control=keys), capsys, status=2) == set()


def test_no_draft_names_one(capsys):
    main(["draft", "data.csv"])
    printed = "".join(capsys.readouterr())
    assert "data.csv" in printed and not PLANTED.search(printed.encode())


def test_a_condition_says_whom_it_leaves_out():
    frame = FRAME.assign(wardnr=FRAME["wardnr"].mask(FRAME.index == 7))
    result = cureapp.run(PLAIN.changed(restrict={"wardnr": {"without": [NUMBERS[3]]}}), {"data.csv": frame})
    by_hand = cureapp.run(PLAIN, {"data.csv": frame.drop(3)})
    assert result.estimates.equals(by_hand.estimates) and result.groups["n"].tolist() == [59, 40]
    assert answer.restriction(result) == "One patient was left out by their wardnr."


def test_no_question_names_one(capsys):
    FRAME.assign(FASFL=["Y", "Y", "N", "Y"] * 25).to_csv("data.csv", index=False)
    Path("given.toml").write_text(EVERY_WAY.changed(endpoints=[]).to_toml())
    assert main(["run", "given.toml"]) == 3
    printed = capsys.readouterr().err
    assert 'FASFL = "Y"' in printed and not PLANTED.search(printed.encode())


@pytest.mark.parametrize(
    ("cells", "singles_out"),
    [
        ([*range(30)] * 2, True),
        ([*range(200)] * 8, True),
        (["unknown"] * 120 + [*range(80)], True),
        (["Smith"] * 14 + [*range(193)] * 2, True),
        ([*range(50)] * 4, False),
        (["a", "b", "c"], False),
    ],
)
def test_a_column_names_patients_by_its_values(cells, singles_out):
    assert read("x\n" + "\n".join(map(str, cells)), header_row=1).column("x").singles_out == singles_out


def test_a_kind_of_patient_is_not_left_out_as_if_by_name():
    with pytest.raises(cureapp.Refusal, match="List the values to keep"):
        cureapp.run(PLAIN.changed(restrict={"site": {"without": ["West"]}}), {"data.csv": FRAME})
