"""Ties a Streamlit session to its state in the store, and sweeps out what is old.

This is the one place that tunes the garbage collector. benchmarks/README.md has the measurements.
"""

import ctypes
import gc
import hashlib
import json
import logging
import platform
import secrets
import threading
import time
import traceback
from functools import cache

import pyarrow as pa
import streamlit as st
from streamlit import config

from cureapp.dashboard import streamlit_patches
from cureapp.dashboard.state import State
from cureapp.dashboard.store import Store

SWEEP_SECONDS = 30
# Cookies go to every port of a host, so the token is kept in the browser's storage, which is this server's alone.
# The cookie says only that there is one, and that the browser has not been closed since.
KEEPING_SCRIPT = """<script>
window.cureappToken = %s;
sessionStorage.setItem("cureapp", window.cureappToken);
window.cureappKeep ??= () => localStorage.setItem("cureapp", window.cureappToken);
for (const event of ["focus", "pagehide"]) window.addEventListener(event, window.cureappKeep);
window.cureappKeep();
document.cookie = %s + "=1; path=/; SameSite=Strict";
</script>"""
# A tab gets back its own work, and a new one that of the tab last used.
TELLING_SCRIPT = """export default ({data, setStateValue}) => {
  if (window.cureappAsked === data) return;
  window.cureappAsked = data;
  const token = sessionStorage.getItem("cureapp") ?? localStorage.getItem("cureapp") ?? "";
  setStateValue("reply", `${data} ${token}`);
}"""

STORE = Store()


@cache
def tune_collector() -> None:
    """Keeps full collections, which stall every user, rare and short. To be called before any user's data are read."""
    config.set_option("runner.postScriptGC", False)  # or Streamlit collects after every click
    gc.freeze()  # so that no collection walks the libraries


def _collect() -> None:
    """Frees what is no longer used, cleared data included. Streamlit no longer does."""
    gc.collect()
    # Arrow and glibc would each keep for good what their busiest moment needed.
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def log_fault(error: Exception) -> None:
    """Where it happened, but not its message, which may quote patient data."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("cureapp").error("Unexpected %s\n%s", type(error).__name__, frames)


def _sweep() -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        sweep_once()


def sweep_once() -> None:
    """Forgets what is old. A fault in one step must stop neither the others nor later sweeps, or data would stay."""
    for step in STORE.sweep, streamlit_patches.sweep_downloads, _collect:
        try:
            step()
        except Exception as error:
            log_fault(error)


threading.Thread(target=_sweep, daemon=True, name="cureapp-sweep").start()


def resume() -> None:
    """Gives a new session the work that its browser had. Until the browser has said which, nothing else is drawn."""
    if "token" in st.session_state or st.context.cookies.get(_cookie_name()) != "1":
        return
    # A tab that wakes from a long sleep still holds its reply to an earlier session.
    question = st.session_state.setdefault("question to the browser", secrets.token_hex(8))
    asking = st.components.v2.component("cureapp_token", js=TELLING_SCRIPT)
    reply = asking(key="token of the browser", data=question, on_reply_change=lambda: None).get("reply")
    answers, _, token = str(reply).partition(" ")
    if answers != question:
        st.stop()
    earlier = STORE.find(token)
    # The click that wakes a page reaches a new session, which cannot act on it.
    if earlier and earlier.workspace.example is None:
        st.toast("Your work is as you left it.")
    st.session_state["token"] = STORE.open_tab(token)


def current_state() -> State:
    """This browser tab's state."""
    state = STORE.find(st.session_state.get("token", ""))
    if state is None:
        st.session_state["token"] = STORE.open_tab("")
        return current_state()
    return state


def remember_browser() -> None:
    current_state()
    script = KEEPING_SCRIPT % (json.dumps(st.session_state["token"]), json.dumps(_cookie_name()))
    st.html(script, unsafe_allow_javascript=True)


def browser_mark() -> str:
    """A mark that tells this browser's downloads from everyone else's, without giving its token away."""
    return hashlib.sha256(st.session_state.get("token", "").partition(".")[0].encode()).hexdigest()[:10]


def clear_my_data() -> None:
    streamlit_patches.forget_downloads(browser_mark())
    token = st.session_state.get("token", "")
    STORE.forget(token)
    streamlit_patches.forget_uploads()
    st.session_state.clear()
    st.session_state["token"] = token
    st.toast("Your data has been cleared from this app's memory.")


def _cookie_name() -> str:
    """A name for this server alone, as cookies ignore ports."""
    return f"cureapp{st.get_option('server.port')}"
