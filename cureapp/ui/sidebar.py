"""The sidebar: which data, groups and covariates are in use, and keeping or clearing them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cureapp.estimation.population_rows import group_rows
from cureapp.files import saved
from cureapp.formatting import counted, listing
from cureapp.notices import Refusal
from cureapp.teaching.examples import EXAMPLES
from cureapp.ui import question_boxes, refusals, restriction_list, session
from cureapp.ui.downloads import WAITING_SCRIPT, download
from cureapp.ui.escaping import plain
from cureapp.ui.state import State
from cureapp.ui.store import KEPT_HOURS
from cureapp.ui.trial_planning import plan_to_keep

# In a narrow window the sidebar lies over the page, so choosing a page closes it.
CLOSING_SCRIPT = """<script>
window.cureappClose ??= (event) => {
  if (window.innerWidth >= 768 || !event.target.closest("[data-testid=stSidebarNavLink]")) return;
  const closer = "[data-testid=stSidebarCollapseButton] button[aria-expanded=true]";
  setTimeout(() => document.querySelector(closer)?.click(), 100);
};
document.addEventListener("click", window.cureappClose);
</script>"""


def draw() -> DeltaGenerator:
    """Draws the sidebar, and returns the place of its count of questions, which a page's work may add to."""
    state = session.current_state()
    plan = state.plan
    sources = state.sources
    example = state.workspace.example
    sizes = {}
    with suppress(Exception):  # the page itself says what is wrong
        sizes = {row.group: counted(row.n, "patient") for row in group_rows(plan, state.cohort())}
    lines = {"Data": EXAMPLES[example].title if example else listing(plan.files)}
    lines |= {plan.label(role): sizes.get(role, "not set up yet") for role in plan.roles if plan.label(role) != "Data"}
    with st.sidebar:
        covariates = listing(plan.balance.covariates, 8) or "none chosen"
        facts = [f"**{plain(name)}:** {plain(text)}" for name, text in [*lines.items(), ("Covariates", covariates)]]
        st.container(key="in-use").markdown("  \n".join(facts))
        place = st.empty()
        count_questions(place)
        restriction_list.draw(state, "sidebar")
        _history(state)
        with st.popover("Save or clear", icon=":material/save:", width="stretch"):
            save = partial(saved.save_analysis, plan, sources.files)
            download(
                "Save analysis", f"analysis{saved.SUFFIX}", save, f"{state.key(plan)}{sources.hashes}", type="primary"
            )
            st.caption("Every choice and the data. **It holds patient data.** To open it, drop it on the Data page.")
            kept = plan_to_keep(state)
            download("Save the plan alone", "plan.toml", lambda: kept().to_toml().encode(), state.key(plan))
            st.caption("Your choices without the data, to apply to a newer data cut. It holds any ID that you chose.")
            st.button("Clear my data", on_click=session.clear_my_data, icon=":material/delete:")
            st.caption(f"Otherwise it stays in memory, never on disk, for {KEPT_HOURS} hours after your last click.")
        session.remember_browser()
        st.html(CLOSING_SCRIPT + WAITING_SCRIPT, unsafe_allow_javascript=True)
    return place


def count_questions(place: DeltaGenerator) -> None:
    state = session.current_state()
    questions = []
    with suppress(Exception):  # the page itself says what is wrong
        try:
            questions = question_boxes.open_now(state)
        except Refusal as refusal:
            questions = refusals.as_questions(state, refusal)
    if questions:
        page = "covariates" if all(each.code == "unchosen_confounder" for each in questions) else "data"
        place.page_link(
            f"pages/{page}.py", label=f"**{counted(len(questions), 'open question')}**", icon=":material/help:"
        )
    else:
        place.empty()


def _history(state: State) -> None:
    with st.container(key="history", gap="xsmall"):
        for verb, steps, move in ("Undo", state.done, State.undo), ("Redo", state.undone, State.redo):
            if steps:
                icon = f":material/{verb.lower()}:"
                st.button(f"{verb} {steps[-1].name}", verb, on_click=_move, args=[move], icon=icon, width="stretch")


def _move(move: Callable[[State], None]) -> None:
    move(session.current_state())
