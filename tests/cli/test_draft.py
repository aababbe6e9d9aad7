import tomllib

import pytest

from cureapp import run
from cureapp.cli import main
from helpers import competing, simulated


@pytest.fixture
def draft(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def drafted(**frames):
        for name, frame in frames.items():
            frame.to_csv(f"{name}.csv", index=False)
        assert main(["draft", *(f"{name}.csv" for name in frames)]) == 0
        return capsys.readouterr().out

    return drafted


def test_a_plain_files_draft_runs_once_it_has_covariates(draft, tmp_path):
    frame = simulated()
    text = draft(study=frame)
    assert '# Choose the covariates. Candidates: "age" and "stage".' in text
    (tmp_path / "plan.toml").write_text(
        text.replace("[bootstrap]", "[bootstrap]\nruns = 0").replace("[]", '["age", "stage"]'), encoding="utf-8"
    )
    assert run("plan.toml").group("trial").events == frame["event"][150:].sum()


def test_what_cannot_be_told_is_left_out_and_its_candidates_are_listed(draft):
    text = draft(study=competing().replace({"arm": {"control": "A", "trial": "B\n[x]"}}))
    assert tomllib.loads(text)["trial"] == {"file": "study.csv"}
    assert '# - time = "death_time", event = "death"' in text
    assert 'which of "A" and "B [x]" in "arm"' in text


def test_a_doubtful_one_is_never_left_to_pass_for_the_event(draft):
    frame = simulated(20, 20).drop(columns=["arm", "event"]).assign(os_cens=[0, 1] * 20)
    plan = tomllib.loads(draft(new=frame, registry=frame[1:]))
    assert plan["control"] == {"file": "registry.csv", "time": "time"}


def test_a_missing_file_is_one_message(capsys):
    assert main(["draft", "absent.csv"]) == 2
    assert "Cannot read absent.csv" in capsys.readouterr().err
