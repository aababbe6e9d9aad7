import threading
import weakref

import pytest

from cureapp import Refusal
from cureapp.analysis import Analysis
from cureapp.core.jobs import Job
from cureapp.dashboard import session
from cureapp.dashboard import store as module
from cureapp.dashboard.data_page import intake
from cureapp.dashboard.scheduler import drawing_a_page, start_early, turn
from cureapp.dashboard.state import Memo, State, Workspace
from cureapp.dashboard.store import Store
from cureapp.data.files import saved
from cureapp.data.files.formats import Sources
from helpers import make_plan, row_of, simulated
from sample_files import FRAME, workbook

HOUR = 3600


def csv(frame):
    return frame.to_csv(index=False).encode()


def own_work():
    return Workspace(make_plan(["age"]), Sources({"data.csv": csv(simulated())}))


@pytest.fixture
def state():
    return State(Memo(), own_work())


def test_work_outlasts_an_hours_sleep_but_not_the_day():
    now = [0]
    store = Store(lambda: now[0])
    token = store.open_tab("")
    store.find(token).open(work := own_work())
    now[0] += HOUR
    store.sweep()
    woken = store.open_tab(token)
    assert store.find(woken).workspace is work
    now[0] += 8 * HOUR + 1
    store.sweep()
    now[0] = 0
    assert store.find(woken) is None


def test_a_token_that_was_not_issued_is_never_adopted():
    store = Store()
    token = store.open_tab("chosen.by-someone")
    assert len(token) > 50 and not token.startswith("chosen")
    assert store.find(token.partition(".")[0] + ".guess") is None


def test_the_oldest_work_goes_when_memory_is_full(monkeypatch):
    store, tokens = Store(iter(range(999)).__next__), []
    monkeypatch.setattr(module, "MOST_FILE_BYTES", 2.5 * len(csv(simulated())))
    for _ in range(3):
        tokens.append(store.open_tab(""))
        store.find(tokens[-1]).open(own_work())
    store.sweep()
    assert [store.find(token) is not None for token in tokens] == [False, True, True]


@pytest.mark.parametrize(
    "uploads",
    [
        {"empty.csv": b""},
        {"fine.csv": csv(simulated()), "cut.xlsx": b"PK\x03\x04"},
        {"plan.toml": b"version = 3"},
        {"plan.toml": make_plan(["weight"]).to_toml().encode()},
        {"saved.cureapp": b"nothing like it"},
    ],
)
def test_a_bad_upload_changes_nothing(state, uploads):
    before = state.workspace
    with pytest.raises(Refusal):
        intake.receive(state, uploads.items())
    assert state.workspace is before and state.incoming is None


def test_a_failed_step_changes_nothing(state):
    before = state.plan
    with pytest.raises(Refusal):
        state.change(control={"recode": {"age": {str(simulated()["age"][0]): "old"}}})
    assert state.plan == before


def test_an_uploaded_plan_waits_for_its_file_and_never_reads_the_path(state, tmp_path):
    (tmp_path / "secret.csv").write_bytes(csv(simulated()))
    before = state.workspace
    intake.receive(state, {"plan.toml": make_plan(["stage"], str(tmp_path / "secret.csv")).to_toml().encode()}.items())
    assert state.workspace is before and state.incoming.plan.files == ["secret.csv"]
    intake.receive(state, {"newer cut.csv": csv(simulated(200))}.items())
    assert state.plan.balance.covariates == ["stage"] and len(state.study().groups["control"]) == 200
    assert state.previous is before


def test_a_file_of_the_same_name_never_gives_a_stale_result(state):
    assert len(state.study().groups["control"]) == 150
    intake.receive(state, {"data.csv": csv(simulated(200))}.items())
    intake.replace_files(state, state.incoming, {"data.csv": "data.csv"})
    assert row_of(state.analysis().result([]), "groups", group="control").n == 200


def test_a_saved_analysis_restores_every_choice(state):
    state.change(estimate={"horizon": 12.5}, title="Mine")
    fresh = State(Memo())
    intake.receive(fresh, {"saved.cureapp": saved.save_analysis(state.plan, state.sources.files)}.items())
    assert fresh.plan == state.plan and fresh.analysis().result([]).to_json() == state.analysis().result([]).to_json()


def test_a_workbook_waits_for_its_sheet():
    state = State(Memo())
    intake.receive(state, {"book.xlsx": workbook(notes=FRAME.head(2), patients=FRAME)}.items())
    answers = state.incoming.question.answers
    assert state.workspace.example and [answer.label for answer in answers] == ["notes", "patients"]
    intake.answer_sheet(state, state.incoming, answers[1])
    assert len(state.study().groups["control"]) == 3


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


@pytest.mark.parametrize("busy", [turn, drawing_a_page])
def test_work_started_early_waits_for_those_who_are_waiting(busy):
    finished = threading.Event()

    def work():
        yield 0.5
        finished.set()

    job = Job("Working", work)
    with busy():
        start_early(job)
        assert not finished.wait(0.1) and job.share == 0
    assert finished.wait(30)


def test_work_started_early_is_not_kept_for_a_user_who_has_gone_nor_stopped_by_a_fault():
    finished = threading.Event()

    def work():
        finished.set()
        yield 1.0

    gone, faulty, sound = Job("Working", work), Job("Failing", lambda: 1 / 0), Job("Working", work)
    watched = weakref.ref(gone)
    with drawing_a_page():
        start_early(gone, faulty, sound)
        del gone
        assert watched() is None
    assert finished.wait(30)


def test_new_words_keep_the_resamples_and_reach_every_message(state):
    state.change(bootstrap={"runs": 30}, estimate={"horizon": 0.3})
    (job,) = state.analysis().jobs(["intervals"])
    state.analysis().result(["intervals"])
    state.change(title="Mine", endpoint="relapse", control={"label": "Renamed"})
    assert state.analysis().jobs(["intervals"]) == [job]
    result = state.analysis().result(["intervals"]).to_json()
    assert result == Analysis(state.plan, state.sources).result(["intervals"]).to_json()
    assert "the Renamed group" in result and "Historical" not in result


def test_a_fault_in_handing_back_memory_does_not_end_the_sweeps(monkeypatch, caplog):
    def broken():
        raise OSError("patient 17")

    now = [0.0]
    store = Store(lambda: now[0])
    token = store.open_tab("")
    monkeypatch.setattr(session, "STORE", store)
    monkeypatch.setattr(session, "_collect", broken)
    session.sweep_once()
    now[0] = 9 * HOUR
    session.sweep_once()
    now[0] = 0  # so that only the sweep can have forgotten it
    assert store.find(token) is None
    assert "OSError" in caplog.text and "OSError: patient" not in caplog.text
