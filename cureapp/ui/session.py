"""Ties a Streamlit session to its state in the store."""

import hashlib
import json
import threading
import time

import streamlit as st

from cureapp.ui import garbage_collection, streamlit_patches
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


def _sweep() -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        STORE.sweep()
        streamlit_patches.sweep_downloads()
        garbage_collection.collect()


threading.Thread(target=_sweep, daemon=True, name="cureapp-sweep").start()


def current_state() -> State:
    """This browser tab's state. A new tab starts from the work that its cookie names."""
    state = STORE.find(st.session_state.get("token", ""))
    if state is None:
        cookie = st.context.cookies.get(_cookie_name(), "")
        cookie = cookie if isinstance(cookie, str) else ""
        # After a long sleep, the click that wakes the page reaches a new session, which cannot act on it.
        earlier = STORE.find(cookie)
        if earlier and earlier.workspace.example is None:
            st.toast("Your work is as you left it.")
        st.session_state["token"] = STORE.open_tab(cookie)
        return current_state()
    return state


def remember_browser() -> None:
    current_state()
    cookie = f"{_cookie_name()}={st.session_state['token']}"
    st.html(COOKIE_SCRIPT % json.dumps(cookie), unsafe_allow_javascript=True)


def browser_mark() -> str:
    """A mark that tells this browser's downloads from everyone else's, without giving its token away."""
    return hashlib.sha256(st.session_state.get("token", "").partition(".")[0].encode()).hexdigest()[:10]


def clear_my_data() -> None:
    streamlit_patches.forget_downloads(browser_mark())
    STORE.forget(st.session_state.get("token", ""))
    streamlit_patches.forget_uploads()
    st.session_state.clear()
    st.toast("Your data has been cleared from this app's memory.")


def _cookie_name() -> str:
    """A name for this server alone, as cookies ignore ports."""
    return f"cureapp{st.get_option('server.port')}"
