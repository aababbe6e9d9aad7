"""The sidebar: which data, groups, restrictions and covariates are in use, and keeping or clearing them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cureapp.core.formatting import counted, listing
from cureapp.core.plan import Condition, Plan, Without
from cureapp.core.problems import Refusal
from cureapp.core.tables.population import group_rows
from cureapp.dashboard import question_boxes, session, ways_out
from cureapp.dashboard.display import plain
from cureapp.dashboard.downloads import WAITING_SCRIPT, download
from cureapp.dashboard.inputs import guarded
from cureapp.dashboard.state import State
from cureapp.dashboard.store import KEPT_HOURS
from cureapp.dashboard.trial_planning import plan_to_keep
from cureapp.data.files import saved
from cureapp.data.restrictions import lifted, own_restrictions, shared_restrictions, without_own_condition
from cureapp.data.selection import describe
from cureapp.teaching.examples import EXAMPLES

# In a narrow window the sidebar lies over the page, so choosing a page closes it.
CLOSING_SCRIPT = """<script>
window.cureappClose ??= (event) => {
  if (window.innerWidth >= 768 || !event.target.closest("[data-testid=stSidebarNavLink]")) return;
  const closer = "[data-testid=stSidebarCollapseButton] button[aria-expanded=true]";
  setTimeout(() => document.querySelector(closer)?.click(), 100);
};
document.addEventListener("click", window.cureappClose);
</script>"""


class InForce(NamedTuple):
    whom: str
    column: str
    condition: Condition
    without: Plan


def _in_force(plan: Plan) -> Iterator[InForce]:
    everyone = f"Except in {plan.label(plan.target)}, only those whose" if plan.summary else "Only patients whose"
    for name, condition in shared_restrictions(plan).items():
        yield InForce(everyone, name, condition, lifted(plan, name))
    for role in plan.roles:
        for name, condition in own_restrictions(plan, role).items():
            whom = f"In {plan.label(role)}, only those whose"
            yield InForce(whom, name, condition, without_own_condition(plan, name, [role]))


def list_restrictions(state: State, place: str) -> None:
    for number, (whom, name, condition, without) in enumerate(_in_force(state.plan)):
        text = plain(describe(name, condition))
        if isinstance(condition, Without):
            whom = "Left out:"
            text = plain(f"{len(condition.without) or 'none'} by {name}")
        key = f"{place} {number} {name}"
        with st.container(horizontal=True, vertical_alignment="center", key=f"restriction {key}", gap="xsmall"):
            st.markdown(f"**{plain(whom)}** {text}", width="stretch" if place == "sidebar" else "content")
            st.button(
                "Lift",
                f"lift {key}",
                f"Lift the restriction on {plain(name)}",
                guarded(state.adopt, without, name=f"lifting “{text}”"),
                type="tertiary",
                icon=":material/close:",
            )
            if place != "sidebar" and name not in state.plan.balance.covariates and not isinstance(condition, Without):
                st.caption(
                    f"{plain(name)} is not among the covariates, but this still narrows whom the answer is about."
                )


def draw() -> DeltaGenerator:
    """Draws the sidebar, and returns the place of its count of questions, which a page's work may add to."""
    state = session.current_state()
    plan = state.plan
    sources = state.sources
    example = state.workspace.example
    sizes = {}
    with suppress(Exception):  # the page itself says what is wrong
        sizes = {row.group: counted(row.n, "patient") for row in group_rows(plan, state.study())}
    lines = {"Data": EXAMPLES[example].title if example else listing(plan.files)}
    lines |= {plan.label(role): sizes.get(role, "not set up yet") for role in plan.roles if plan.label(role) != "Data"}
    with st.sidebar:
        covariates = listing(plan.balance.covariates, 8) or "none chosen"
        facts = [f"**{plain(name)}:** {plain(text)}" for name, text in [*lines.items(), ("Covariates", covariates)]]
        st.container(key="in-use").markdown("  \n".join(facts))
        place = st.empty()
        count_questions(place)
        list_restrictions(state, "sidebar")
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
            questions = ways_out.as_questions(state, refusal)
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
