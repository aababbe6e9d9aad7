"""Ties a Streamlit session to its state in the store."""

import hashlib
import json
import threading
import time

import streamlit as st

from cureapp.ui import streamlit_patches
from cureapp.ui.garbage_collection import Collector
from cureapp.ui.state import State
from cureapp.ui.store import Store

SWEEP_SECONDS = 30
# The tab being left writes the cookie last, so a refresh gets back its own work and not another tab's.
COOKIE_SCRIPT = """<script>
window.cureappCookie = %s + "; path=/; SameSite=Strict" + (location.protocol === "https:" ? "; Secure" : "");
window.cureappKeep ??= () => { document.cookie = window.cureappCookie; };
for (const event of ["focus", "beforeunload", "pagehide"]) window.addEventListener(event, window.cureappKeep);
window.cureappKeep();
</script>"""


STORE = Store()
COLLECTOR = Collector()


def _sweep() -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        STORE.sweep()
        streamlit_patches.sweep_downloads()
        COLLECTOR.collect_if_due()  # Streamlit's collection after every run is off, for speed


threading.Thread(target=_sweep, daemon=True, name="cureapp-sweep").start()


def current_state() -> State:
    COLLECTOR.note_activity()
    state = STORE.find(st.session_state.get("token", ""))
    if state is None:
        cookie = st.context.cookies.get(_cookie_name(), "")
        cookie = cookie if isinstance(cookie, str) else ""
        # After a long sleep, the click that wakes the page reaches a new session, which cannot act on it.
        if (earlier := STORE.find(cookie)) and earlier.workspace.example is None:
            st.toast("Your work is as you left it.")
        st.session_state["token"] = STORE.open_tab(cookie)
        return current_state()
    return state


def remember_browser() -> None:
    current_state()
    cookie = f"{_cookie_name()}={st.session_state['token']}"
    st.html(COOKIE_SCRIPT % json.dumps(cookie), unsafe_allow_javascript=True)


def browser_mark() -> str:
    """Tells this browser's downloads from everyone else's, without giving its token away."""
    return hashlib.sha256(st.session_state.get("token", "").partition(".")[0].encode()).hexdigest()[:10]


def clear_my_data() -> None:
    streamlit_patches.forget_downloads(browser_mark())
    STORE.forget(st.session_state.get("token", ""))
    streamlit_patches.forget_uploads()
    st.session_state.clear()
    COLLECTOR.hurry()
    st.toast("Your data has been cleared from this app's memory.")


def _cookie_name() -> str:
    """Cookies ignore ports, so each server on a machine needs its own name."""
    return f"cureapp{st.get_option('server.port')}"
