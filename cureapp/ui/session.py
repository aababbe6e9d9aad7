"""Ties a Streamlit session to its desk in the vault."""

import gc
import json
import threading
import time

import streamlit as st

from cureapp.ui import privacy
from cureapp.ui.desk import Desk
from cureapp.ui.vault import Vault

SWEEP_SECONDS = 30
# The tab being left writes the cookie last, so a refresh gets back its own work and not another tab's.
COOKIE_SCRIPT = """<script>
window.cureappCookie = %s + "; path=/; SameSite=Strict" + (location.protocol === "https:" ? "; Secure" : "");
window.cureappKeep ??= () => { document.cookie = window.cureappCookie; };
for (const event of ["focus", "beforeunload", "pagehide"]) window.addEventListener(event, window.cureappKeep);
window.cureappKeep();
</script>"""


VAULT = Vault()


def _sweep() -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        VAULT.sweep()
        gc.collect()  # Streamlit's collection after every run is off, for speed


threading.Thread(target=_sweep, daemon=True, name="cureapp-sweep").start()


def current_desk() -> Desk:
    desk = VAULT.find(st.session_state.get("token", ""))
    if desk is None:
        cookie = st.context.cookies.get(_cookie_name(), "")
        cookie = cookie if isinstance(cookie, str) else ""
        # After a long sleep, the click that wakes the page reaches a new session, which cannot act on it.
        if (earlier := VAULT.find(cookie)) and earlier.workspace.example is None:
            st.toast("Your work is as you left it.")
        st.session_state["token"] = VAULT.open_tab(cookie)
        return current_desk()
    return desk


def remember_browser() -> None:
    current_desk()
    cookie = f"{_cookie_name()}={st.session_state['token']}"
    st.html(COOKIE_SCRIPT % json.dumps(cookie), unsafe_allow_javascript=True)


def clear_my_data() -> None:
    VAULT.forget(st.session_state.get("token", ""))
    privacy.forget_uploads()
    st.session_state.clear()
    st.toast("Your data has been cleared from this app's memory.")


def _cookie_name() -> str:
    """Cookies ignore ports, so each server on a machine needs its own name."""
    return f"cureapp{st.get_option('server.port')}"
