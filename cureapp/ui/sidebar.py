"""The sidebar: which data, groups and covariates are in use, and keeping or clearing them."""

from contextlib import suppress

import streamlit as st

from cureapp.analysis.populations import group_rows
from cureapp.data import bundle
from cureapp.data.examples import EXAMPLES
from cureapp.notices import counted, listing
from cureapp.plan import ROLES
from cureapp.ui import session
from cureapp.ui.vault import KEPT_HOURS
from cureapp.ui.widgets import download, plain


def draw() -> None:
    desk = session.current_desk()
    plan, sources, example = desk.plan, desk.sources, desk.workspace.example
    sizes = {}
    with suppress(Exception):  # the page itself says what is wrong
        sizes = {row["group"]: counted(row["n"], "patient") for row in group_rows(plan, desk.cohort())}
    lines = {"Data": EXAMPLES[example].title if example else listing(plan.files)}
    lines |= {plan.label(role): sizes.get(role, "not set up yet") for role in ROLES if plan.label(role) != "Data"}
    with st.sidebar:
        covariates = listing(plan.balance.covariates, 8) or "none chosen"
        facts = [f"**{plain(name)}:** {plain(text)}" for name, text in [*lines.items(), ("Covariates", covariates)]]
        st.container(key="in-use").markdown("  \n".join(facts))
        with st.popover("Save or clear", icon=":material/save:", width="stretch"):
            download(
                "Save analysis",
                f"analysis{bundle.SUFFIX}",
                lambda: bundle.save_bundle(plan, sources.files),
                desk.key(plan),
                type="primary",
            )
            st.caption(
                "One file with every choice and the data. **It holds patient data.** To open it, drop it on the Data "
                "page."
            )
            download("Save the plan alone", "plan.toml", lambda: plan.to_toml().encode(), desk.key(plan))
            st.caption("Your choices without the data, to apply to a newer data cut.")
            st.button("Clear my data", on_click=session.clear_my_data, icon=":material/delete:")
            st.caption(
                f"Otherwise your work stays in this app's memory, never on disk, for {KEPT_HOURS} hours after your "
                "last click."
            )
        session.remember_browser()
