"""Thirty users at once, on loopback, each with their own simulated data and covariates. Needs the test extra.

Thirty browsers would starve the server, so each user speaks Streamlit's websocket protocol instead. A page
change lasts until the page's script has finished, intervals included; drawing it is not timed.
Each user also downloads their saved analysis, and with REPORTS as 1 the report too, and must get their own.

Usage: python benchmarks/room.py [ROUNDS [MEAN_SECONDS_BETWEEN_CLICKS [REPORTS]]]
"""

import io
import random
import re
import sys
import tempfile
import time
import urllib.request
import zipfile
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from pathlib import Path

import numpy as np
import psutil
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

from cureapp.data.files.saved import save_analysis
from cureapp.teaching.simulated import COVARIATES, LYMPHOMA_FILE, Lymphoma, lymphoma_plan

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests" / "browser"))
from live_app import free_port, running

USERS = 30
PAGES = ["covariates", "weights", "survival_curves", "cure_rate", "trust", "report", "learn", ""]
CHOICES = [list(chosen) for size in (2, 3, 4) for chosen in combinations(COVARIATES, size)]
XSRF = "0123456789abcdef" * 2  # the server only checks that the cookie and the header agree
# Between a download being made and being fetched, as on a slow network. Other users' reruns fall in this gap.
FETCH_DELAY = 2.0
# After a round: long enough for Streamlit's sessions to expire, and for the server's next sweep.
SETTLING_SECONDS = 95
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class User:
    def __init__(self, socket, address):
        self.socket, self.address = socket, address
        self.session = self.uploader = None
        self.downloads = {}

    def receive(self):
        return ForwardMsg.FromString(self.socket.recv(timeout=120))

    def open(self, page, message=None):
        """Everything that the page shows, as bytes."""
        message = message or BackMsg()
        message.rerun_script.page_name = page
        self.socket.send(message.SerializeToString())
        shown = b""
        while (reply := self.receive()).WhichOneof("type") != "script_finished" or reply.script_finished:
            element = reply.delta.new_element
            self.session = reply.new_session.initialize.session_id or self.session
            self.uploader = element.file_uploader.id or self.uploader
            if button := element.download_button.deferred_file_id:
                self.downloads[element.download_button.label] = button
            assert not element.HasField("exception") and "went wrong" not in element.alert.body
            shown += element.SerializeToString()
        return shown

    def upload(self, name, content):
        request = BackMsg(file_urls_request={"request_id": "1", "file_names": [name], "session_id": self.session})
        self.socket.send(request.SerializeToString())
        while not (urls := self.receive().file_urls_response.file_urls):
            pass
        head = f'--edge-of-part\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
        headers = {
            "Content-Type": "multipart/form-data; boundary=edge-of-part",
            "Cookie": f"_streamlit_xsrf={XSRF}",
            "X-Xsrftoken": XSRF,
        }
        body = head.encode() + content + b"\r\n--edge-of-part--\r\n"
        put = urllib.request.Request(f"http://{self.address}{urls[0].upload_url}", body, headers, method="PUT")
        HTTP.open(put, timeout=120).close()
        message = BackMsg()
        files = message.rerun_script.widget_states.widgets.add(id=self.uploader).file_uploader_state_value
        files.uploaded_file_info.add(name=name, size=len(content), file_id=urls[0].file_id, file_urls=urls[0])
        return self.open("", message)

    def download(self, label):
        """How long the file took to make, and the file."""
        request = {"request_id": "2", "session_id": self.session, "deferred_file": {"file_id": self.downloads[label]}}
        start = time.perf_counter()
        self.socket.send(BackMsg(backend_operation_request=request).SerializeToString())
        while not (reply := self.receive().backend_operation_response).request_id:
            pass
        seconds = time.perf_counter() - start
        assert not reply.error_msg, reply.error_msg
        time.sleep(FETCH_DELAY)
        with HTTP.open(f"http://{self.address}{reply.deferred_file.url}", timeout=120) as response:
            return seconds, response.read()


def owners(content):
    return {name.decode() for name in re.findall(rb"Owner\d+Z", content)}


def download_own(user, label, patients, reports):
    """How long each download took to make."""
    saving, archive = user.download("Save analysis")
    with zipfile.ZipFile(io.BytesIO(archive)) as saved:
        assert owners(saved.read("plan.toml")) == {label}, "someone else's plan"
        assert patients in map(saved.read, saved.namelist()), "someone else's patients"
    if not reports:
        return [saving]
    reporting, report = user.download("Report as a web page (HTML)")
    assert owners(report) == {label}, "someone else's report"
    return [saving, reporting]


def visit(address, number, pause, reports):
    """One user's tour: how long each page took, and each download."""
    label, pace = f"Owner{number}Z", random.Random(number)
    plan = lymphoma_plan("").with_covariates(CHOICES[number % len(CHOICES)]).changed(control={"label": label})
    plan = plan.with_accepted("unchosen_confounder", "Each user leaves out other covariates")
    patients = Lymphoma(seed=number, controls=200 + 10 * (number % USERS), trial=150).simulate().patients
    content = patients.to_csv(index=False).encode()
    archive = save_analysis(plan, {LYMPHOMA_FILE: content})
    with connect(
        f"ws://{address}/_stcore/stream", subprotocols=["streamlit"], max_size=None, proxy=None, open_timeout=60
    ) as socket:
        user, seconds = User(socket, address), []
        assert b"Owner" not in user.open("")
        for page in ["upload", *PAGES]:
            time.sleep(pace.uniform(0.25, 1.75) * pause)
            start = time.perf_counter()
            shown = user.upload("mine.cureapp", archive) if page == "upload" else user.open(page)
            seconds.append(time.perf_counter() - start)
            assert owners(shown) == {label}, "someone else's data, or none"
            if page == "report":
                downloads = download_own(user, label, content, reports)
        return seconds, downloads


def main(rounds=5, pause=10.0, reports=0):
    port = free_port()
    command = ["cureapp", "serve", "--no-browser", "--port", str(port)]
    with (
        tempfile.TemporaryDirectory() as folder,
        running(command, port, Path(folder)) as server,
        ThreadPoolExecutor(USERS) as pool,
    ):
        process = psutil.Process(server.pid)
        for index in range(rounds):
            numbers = range(index * USERS, (index + 1) * USERS)
            tours = [pool.submit(visit, f"127.0.0.1:{port}", number, pause, reports) for number in numbers]
            peak = 0
            while not all(tour.done() for tour in tours):
                peak = max(peak, process.memory_info().rss)
                time.sleep(0.2)
            time.sleep(SETTLING_SECONDS)
            seconds, downloads = map(np.array, zip(*(tour.result() for tour in tours), strict=True))
            print(
                f"Round {index + 1}: {seconds.size} page changes, {np.mean(seconds < 2):.1%} under 2 s; median "
                f"{np.median(seconds):.2f} s, 95th percentile {np.percentile(seconds, 95):.2f} s; peak "
                f"{peak / 2**20:.0f} MB, and {process.memory_info().rss / 2**20:.0f} MB afterwards"
            )
            for name, times in zip(("saved analyses", "reports"), downloads.T, strict=False):
                print(f"  {USERS} {name}: median {np.median(times):.2f} s, longest {times.max():.2f} s", flush=True)
        log = Path(folder, "server.log").read_text()
        assert "Traceback" not in log and "Unexpected" not in log, log


if __name__ == "__main__":
    main(*(kind(value) for kind, value in zip((int, float, int), sys.argv[1:], strict=False)))
