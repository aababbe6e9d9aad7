import zipfile

import pytest

import cureapp
from cureapp import Plan, Refusal
from cureapp.core.plan import Outcome
from cureapp.data.files import saved
from helpers import cohort_of, make_plan


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimate": {"horizen": 5}}, r'"horizen" under \[estimate\]. Did you mean "horizon"'),
        ({"control": {"join": {"fil": "x", "on": "id"}}}, r'\[control.join\]. Did you mean "file"'),
        ({"control": {"where": {"age": {"mini": 3}}}}, 'Did you mean "min"'),
        ({"bootstrap": {"runs": "10"}}, "bootstrap.runs cannot be '10'. It must be a whole number"),
        ({"bootstrap": {"runs": 100_001}}, "at most 100,000"),
        ({"estimate": {"horizon": "latest"}}, "'supported', 'common' or 'last' or a number"),
        ({"estimate": {"horizon": float("nan")}}, "estimate.horizon"),
        ({"estimate": {"outcome_models": []}}, "It must be a list of 1 or more"),
        ({"version": 5}, "newer release"),
        ({"balance": {"shapes": ["agee"]}}, 'shapes names "agee".*Did you mean "age"'),
        ({"balance": {"shapes": "all"}}, "'auto' or a list"),
        ({"control": {"landmark": -1}}, "control.landmark cannot be -1. It must be at least 0 or text"),
        ({"version": True}, "version"),
        ({"balance": {"distance": "logit"}}, "go together"),
        ({"balance": {"distance": "linear", "tolerance": 0.1}}, "entropy"),
        ({"balance": {"categorical": ["agee"]}}, 'Did you mean "age"'),
    ],
)
def test_a_faulty_plan_is_refused_in_its_own_words(changes, message):
    with pytest.raises(Refusal, match=message):
        make_plan(["age"], **changes)


def test_missing_keys_and_bad_toml():
    with pytest.raises(Refusal, match="required key version"):
        Plan.from_toml("")
    with pytest.raises(Refusal, match=r"not valid TOML.*line 2"):
        Plan.from_toml("version = 1\ntitle = oops")


def test_saving_drops_folders_and_keeps_files_of_one_name_apart():
    plan = make_plan(control={"file": "../old/data.csv"}, trial={"file": "C:\\new\\data.csv"})
    archive = saved.save_analysis(plan, dict(zip(plan.files, (b"old", b"new"), strict=True)))
    opened, sources = saved.open_analysis("saved.cureapp", archive)
    assert [sources.files[group.file] for group in (opened.control, opened.trial)] == [b"old", b"new"]
    assert opened.files == ["data.csv", "_data.csv"]


def test_a_saved_analysis_never_reads_a_path(tmp_path):
    (tmp_path / "secret.csv").write_text("arm,time,event\ncontrol,1,1\ntrial,2,0\n")
    with zipfile.ZipFile(tmp_path / "saved.cureapp", "w") as archive:
        archive.writestr("plan.toml", make_plan(file=str(tmp_path / "secret.csv")).to_toml())
    with pytest.raises(Refusal, match="not a whole saved analysis"):
        cureapp.run(tmp_path / "saved.cureapp")


def test_a_refusal_says_what_it_is_about():
    with pytest.raises(Refusal) as faulty:
        make_plan(trial={"header_row": -1})
    assert (faulty.value.key, faulty.value.group, faulty.value.rule) == ("trial.header_row", "trial", "at least 0")
    with pytest.raises(Refusal) as stray:
        cohort_of(make_plan(), data_csv="arm,time,event\ncontrol,1,1\ncontrol,2,1\ntrial,<5,0")
    assert (stray.value.key, stray.value.group, stray.value.columns) == ("recode", "trial", ("time",))
    assert "recode" not in stray.value.cause


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_opens_however_notepad_saved_it(encoding):
    plan = make_plan(["Größe"], title="Étude à Zürich")
    assert Plan.from_toml(plan.to_toml().encode(encoding)) == plan


def test_each_part_of_an_outcome_is_an_outcome_with_the_groups_clock():
    keys = {"time": None, "start_date": "in", "end_date": "seen", "late_events": "censor", "event_values": [2]}
    further = [{"event_date": "died"}, {"event": "lost", "end_date": "left"}]
    main, death, loss = make_plan(both=keys | {"also": further}).control.outcome.parts
    assert main == Outcome(**keys, event="event") and main.parts == [main]
    assert death == Outcome(start_date="in", end_date="seen", event_date="died", late_events="censor")
    assert loss == Outcome(start_date="in", end_date="left", event="lost", late_events="censor")
