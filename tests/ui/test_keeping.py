import threading

import pytest

from cureapp import Refusal
from cureapp.analysis.work import Job
from cureapp.data import bundle
from cureapp.data.sources import Sources
from cureapp.ui import vault as module
from cureapp.ui.data_page import intake
from cureapp.ui.desk import Desk, Memo, Workspace
from cureapp.ui.turns import start_early, turn
from cureapp.ui.vault import Vault
from helpers import make_plan, simulated
from sample_files import FRAME, workbook

HOUR = 3600


def csv(frame):
    return frame.to_csv(index=False).encode()


def own_work():
    return Workspace(make_plan(["age"]), Sources({"data.csv": csv(simulated())}))


@pytest.fixture
def desk():
    return Desk(Memo(), own_work())


def test_work_outlasts_an_hours_sleep_but_not_the_day():
    now = [0]
    vault = Vault(lambda: now[0])
    token = vault.open_tab("")
    vault.find(token).open(work := own_work())
    now[0] += HOUR
    vault.sweep()
    woken = vault.open_tab(token)
    assert vault.find(woken).workspace is work
    now[0] += 8 * HOUR + 1
    vault.sweep()
    now[0] = 0
    assert vault.find(woken) is None


def test_a_token_that_was_not_issued_is_never_adopted():
    vault = Vault()
    token = vault.open_tab("chosen.by-someone")
    assert len(token) > 50 and not token.startswith("chosen")
    assert vault.find(token.partition(".")[0] + ".guess") is None


def test_the_oldest_work_goes_when_memory_is_full(monkeypatch):
    vault, tokens = Vault(iter(range(999)).__next__), []
    monkeypatch.setattr(module, "MOST_FILE_BYTES", 2.5 * len(csv(simulated())))
    for _ in range(3):
        tokens.append(vault.open_tab(""))
        vault.find(tokens[-1]).open(own_work())
    vault.sweep()
    assert [vault.find(token) is not None for token in tokens] == [False, True, True]


@pytest.mark.parametrize(
    "uploads",
    [
        {"empty.csv": b""},
        {"fine.csv": csv(simulated()), "cut.xlsx": b"PK\x03\x04"},
        {"plan.toml": b"version = 2"},
        {"plan.toml": make_plan(["weight"]).to_toml().encode()},
        {"saved.cureapp": b"nothing like it"},
    ],
)
def test_a_bad_upload_changes_nothing(desk, uploads):
    before = desk.workspace
    with pytest.raises(Refusal):
        intake.receive(desk, uploads)
    assert desk.workspace is before and desk.incoming is None


def test_a_failed_step_changes_nothing(desk):
    before = desk.plan
    with pytest.raises(Refusal):
        desk.change(control={"recode": {"age": {str(simulated()["age"][0]): "old"}}})
    assert desk.plan == before


def test_an_uploaded_plan_waits_for_its_file_and_never_reads_the_path(desk, tmp_path):
    (tmp_path / "secret.csv").write_bytes(csv(simulated()))
    before = desk.workspace
    intake.receive(desk, {"plan.toml": make_plan(["stage"], str(tmp_path / "secret.csv")).to_toml().encode()})
    assert desk.workspace is before and desk.incoming.plan.files == ["secret.csv"]
    intake.receive(desk, {"newer cut.csv": csv(simulated(200))})
    assert desk.plan.balance.covariates == ["stage"] and len(desk.cohort().groups["control"]) == 200
    assert desk.previous is before


def test_a_file_of_the_same_name_never_gives_a_stale_result(desk):
    assert len(desk.cohort().groups["control"]) == 150
    intake.receive(desk, {"data.csv": csv(simulated(200))})
    intake.replace_files(desk, desk.incoming, {"data.csv": "data.csv"})
    assert desk.analysis().result([]).row("groups", group="control")["n"] == 200


def test_a_saved_analysis_restores_every_choice(desk):
    desk.change(estimate={"horizon": 12.5}, title="Mine")
    fresh = Desk(Memo())
    intake.receive(fresh, {"saved.cureapp": bundle.save_bundle(desk.plan, desk.sources.files)})
    assert fresh.plan == desk.plan and fresh.analysis().result([]).to_json() == desk.analysis().result([]).to_json()


def test_a_workbook_waits_for_its_sheet():
    desk = Desk(Memo())
    intake.receive(desk, {"book.xlsx": workbook(notes=FRAME.head(2), patients=FRAME)})
    assert desk.workspace.example and list(desk.incoming.question.answers) == ["notes", "patients"]
    intake.answer_sheet(desk, desk.incoming, "book.xlsx", "patients")
    assert len(desk.cohort().groups["control"]) == 3


@pytest.mark.parametrize("order", [1, -1])
def test_a_baseline_table_is_joined_whichever_comes_first(order):
    frame, desk = simulated().rename_axis("id").reset_index(), Desk(Memo())
    for name, columns in [("outcomes.csv", ["id", "arm", "time", "event"]), ("baseline.csv", ["id", "age"])][::order]:
        intake.receive(desk, {name: csv(frame[columns])})
    assert (desk.plan.trial.file, desk.plan.trial.join.file) == ("outcomes.csv", "baseline.csv")


def test_a_waiter_who_gives_up_does_not_block_the_queue():
    def give_up():
        raise TimeoutError

    served = threading.Event()

    def wait():
        with turn():
            served.set()

    with turn():
        with pytest.raises(TimeoutError), turn(give_up):
            pass
        threading.Thread(target=wait).start()
        assert not served.is_set()
    assert served.wait(30)


def test_work_started_early_waits_for_those_who_are_waiting():
    finished = threading.Event()

    def work():
        yield 0.5
        finished.set()

    job = Job("Working", work)
    with turn():
        start_early(job)
        assert not finished.wait(0.1) and job.share == 0
    assert finished.wait(30)
