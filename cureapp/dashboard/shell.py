"""What every page has: its place in the navigation, its handling of errors, and a link to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.navigation.page import Page

from cureapp.core.formatting import listing
from cureapp.core.problems import Refusal
from cureapp.dashboard import question_boxes, session, ways_out
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import FAULT
from cureapp.dashboard.session import log_fault
from cureapp.dashboard.state import State
from cureapp.data.questions import Unanswered
from cureapp.report.fixed_choices import defaults_taken
from cureapp.report.names import reconstructed
from cureapp.teaching.examples import EXAMPLES

# File and URL: title, icon.
PAGES = {
    "data": ("Data", "upload_file"),
    "covariates": ("Covariates", "checklist"),
    "weights": ("Weights", "balance"),
    "survival_curves": ("Survival curves", "show_chart"),
    "cure_rate": ("Cure rate", "percent"),
    "trust": ("Can I trust it?", "fact_check"),
    "report": ("Report", "description"),
    "methods": ("Compare methods", "compare_arrows"),
    "learn": ("Learn", "school"),
    "simulation": ("Simulation", "science"),
}
SECTIONS = {"The analysis": slice(0, 7), "Going deeper": slice(7, 8), "Teaching": slice(8, None)}
SIDEBAR_PIXELS = 250
STYLE = files("cureapp.dashboard").joinpath("style.css").read_text(encoding="utf-8")


def navigation(root: Path) -> Page:
    pages = []
    for name, (title, icon) in PAGES.items():
        place: dict[str, Any] = {"url_path": "start", "default": True} if name == "data" else {"url_path": name}
        pages.append(st.Page(root / "pages" / f"{name}.py", title=title, icon=f":material/{icon}:", **place))
    # The first page lives at the root, but /data should find it too.
    pages.append(st.Page(lambda: st.switch_page(pages[0]), title="Data", url_path="data", visibility="hidden"))
    # Unless an icon is set first, a page's own becomes the browser tab's and is fetched from outside.
    st.set_page_config(page_icon="📈", layout="wide", initial_sidebar_state=SIDEBAR_PIXELS)
    current = st.navigation({title: pages[span] for title, span in SECTIONS.items()}, expanded=True)
    st.set_page_config(page_title=f"{current.title} · cureapp")
    st.session_state["navigated"] = True
    st.html(f"<style>{STYLE}</style>")
    return current


def link(name: str, label: str | None = None) -> None:
    st.page_link(f"pages/{name}.py", label=label or f"Next: {PAGES[name][0]}", icon=":material/arrow_forward:")


def heading(title: str, state: State | None = None, *, reminds: bool = True) -> None:
    """Draws the page's title. With a state, it says what is simulated or reconstructed."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(plain(title), anchor=False, width="content")
        if state and state.workspace.example and EXAMPLES[state.workspace.example].is_simulated:
            st.badge("Simulated example", color="violet")
        if state and state.plan.curve:
            st.badge("Reconstructed outcomes", color="gray", help=plain(reconstructed(state.plan)))
    older = defaults_taken(state.plan, state.workspace.left_open) if state else ""
    if older:
        st.caption(older)
    if state and reminds and state.incoming and state.incoming.files:
        waiting = plain(listing(state.incoming.files))
        st.info(f"**Nothing here uses {waiting} yet.** Say what to do with it on the Data page.")


@contextmanager
def page(file: str) -> Iterator[State]:
    name = Path(file).stem
    if not st.session_state.get("navigated"):
        # A deep link on a cold server runs the page without app.py. Navigation turns that off.
        navigation(Path(file).parent.parent)
        st.rerun()
    state = session.current_state()
    st.session_state["progress bars"] = 0
    with st.container(key="complaint"):
        if state.complaint:
            st.error(f"**Nothing was changed.** {ways_out.explained(state.complaint)}", icon=":material/error:")
    try:
        yield state
    except Unanswered as unanswered:
        count = len(question_boxes.to_ask(unanswered.questions))
        st.subheader(f"{'One question' if count == 1 else f'{count} questions'} first", anchor=False)
        st.markdown("There is no result yet, because it depends on what you answer.")
        question_boxes.ask(state, unanswered.questions)
        link("data", "Go to Data")
    except Refusal as refusal:
        st.subheader("The analysis needs something from you", anchor=False)
        ways_out.show_refusal(state, refusal)
        link("data", "Go to Data")
    except Exception as error:
        log_fault(error)
        st.error(FAULT)
    else:
        names = list(PAGES)
        link(names[(names.index(name) + 1) % len(names)])
    state.complaint = None
