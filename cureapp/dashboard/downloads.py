"""The one download button, which keeps each user's files apart."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from cureapp.core.jobs import Job
from cureapp.dashboard.scheduler import take_turn, turn
from cureapp.dashboard.session import browser_mark, log_fault

# A click also ends the typing in a box, and would fetch the file as it was before. So it waits for the redrawing.
WAITING_SCRIPT = """<script>
window.cureappHold ??= (event) => {
  const holder = event.target.closest("[class*=st-key-download-]");
  if (!holder || !event.isTrusted || !event.target.closest("button")) return;
  event.stopPropagation();
  const selector = "." + [...holder.classList].find((name) => name.startsWith("st-key-download-"));
  window.cureappWaiting ??= {};
  clearInterval(window.cureappWaiting[selector]);
  window.cureappWaiting[selector] = setInterval(() => {
    const current = document.querySelector(selector);
    if (current?.dataset.stale === "true") return;
    clearInterval(window.cureappWaiting[selector]);
    [...(current?.querySelectorAll("button") ?? [])].find((button) => button.offsetParent)?.click();
  }, 200);
};
document.addEventListener("click", window.cureappHold, true);
</script>"""


def download(
    label: str, name: str, make: Callable[[], bytes], identity: str, jobs: Sequence[Job[Any]] = (), **options: Any
) -> None:
    """Every download. It is made on the click, after `jobs`, when `make` can no longer see the session.

    Streamlit tells large downloads apart by their name and a few samples, so one user could get another's.
    The name therefore holds the browser's mark, and a hash of `identity`: all that the content depends on.
    """

    def content() -> bytes:
        try:
            while not all(job.done for job in jobs):
                take_turn(jobs)
            with turn():
                return make()
        except Exception as error:
            log_fault(error)
            raise RuntimeError("The download could not be made.") from None

    stem, _, suffix = name.rpartition(".")
    digest = browser_mark() + hashlib.sha256(f"{name}{identity}".encode()).hexdigest()[:8]
    st.download_button(
        label, content, f"{stem}-{digest}.{suffix}", key=f"download {name}", on_click="ignore", **options
    )
