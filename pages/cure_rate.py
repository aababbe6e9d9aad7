import streamlit as st

from cureapp.analysis import CHECKED
from cureapp.diagnostics.checklist import cautions
from cureapp.formatting import counted
from cureapp.notices import KINDS, Gravity
from cureapp.present import display_names, exports, sentences, tables
from cureapp.present.borrowing import history_alone
from cureapp.present.figures.estimate_charts import bootstrap_boxplots, difference_forest
from cureapp.result import Result
from cureapp.ui import borrowing_settings, remedy_buttons, settings, shell
from cureapp.ui.answer_boxes import show_answer, show_early_answer, show_verdict
from cureapp.ui.containers import expander, open_tab
from cureapp.ui.display import show_chart, show_table
from cureapp.ui.downloads import download
from cureapp.ui.escaping import plain
from cureapp.ui.page_progress import result_of, with_intervals
from cureapp.ui.state import State

CAUTIONS_IN_VIEW = 3


def caution(title: str, message: str, grave: bool) -> None:
    """The title is always in view, and the explanation a click away."""
    st.expander(f":material/{'error' if grave else 'warning'}: {title}").markdown(plain(message))


def doubts(result: Result) -> list[tuple[str, str, bool]]:
    """The warnings on the main estimate, and any check that is not fine though it has no warning."""
    notices, found = cautions(result), []
    for notice in notices:
        group = f" ({plain(result.plan.label(notice.group))})" if notice.group and notice.code != "low_ess" else ""
        where = " The Data page has a button for it." if notice.in_a_plan else ""
        found.append((f"**{notice.title}**{group}", notice.without_keys + where, notice.gravity == Gravity.PROBLEM))
    covered = {"plateau", *(KINDS[notice.code].check for notice in notices)}
    for row in result.records.checklist:
        if row.grade in ("caution", "problem") and row.check not in covered:
            title = f"**{display_names.CHECKS[row.check]}:** {plain(row.figure[0].lower() + row.figure[1:])}"
            found.append((title, f"{row.finding} {row.next_step}", row.grade == "problem"))
    return sorted(found, key=lambda doubt: not doubt[2])


def lead(result: Result) -> None:
    if result.plan.concurrent:
        borrowing_settings.agreement(result)
    left, right = st.container(key="wide-lead").columns([3, 2], gap="medium")
    with left:
        show_answer(result)
    with right, st.container(key="cautions", gap="xsmall"):
        found = doubts(result)
        for doubt in found[:CAUTIONS_IN_VIEW]:
            caution(*doubt)
        if rest := found[CAUTIONS_IN_VIEW:]:
            with st.expander(counted(len(rest), "more warning")):
                st.markdown("\n\n".join(f"{title}. {plain(message)}" for title, message, _ in rest))
        if not found:
            show_verdict(result)
            st.caption("No check can see differences that were never recorded.")
        for notice in result.notices("plateau_unconfirmed"):
            label = "This is the share still event-free, not a cure: the data do not confirm a plateau."
            st.caption(label, help=plain(notice.message))


def details(state: State, result: Result) -> None:
    plan = result.plan
    first = list(borrowing_settings.TABS) if plan.concurrent else []
    name, tab = open_tab("rate tab", [*first, "Estimates", "Differences", "All numbers", "Other measures"])
    with tab:
        if first and name not in (*first, "Estimates"):
            st.caption(plain(history_alone(result)))
        if name in first:
            borrowing_settings.TABS[name](result)
        elif name == "Estimates":
            show_chart(bootstrap_boxplots(result))
        elif name == "All numbers":
            show_table(tables.estimates(result))
            st.caption(plain(sentences.table_note(result)))
            result = result_of(state.analysis(), ["intervals", "cure_models"])
            frame = exports.estimates_with_contrasts(result)
            download("Download this table", "estimates.csv", lambda: exports.csv_bytes(frame), state.key(plan))
            for extra in tables.cure_models(result), tables.intervals(result):
                if len(extra):
                    show_table(extra)
        elif plan.target not in result.outcomes:
            st.info(
                "To compare the groups, give the published group its curve, or its times and events, on the Data page."
            )
        elif name == "Differences":
            show_chart(difference_forest(result))
        else:
            show_table(tables.other_measures(result_of(state.analysis(), ["intervals", "hazard_ratio"])))
            st.caption(plain(sentences.other_measures(result)))
            st.warning(f"**Read the hazard ratio with care.** {sentences.HAZARD_RATIO_CAUTION}")


with shell.page(__file__) as state:
    analysis = state.analysis()
    early = result_of(analysis)
    shell.heading(display_names.rate_name(early), state)
    top = st.container()
    settings.horizon(state, early)
    settings.offer_upgrade(state)
    middle = st.container()
    with expander("Advanced", "rate advanced") as is_open:
        if is_open:
            if state.plan.concurrent:
                borrowing_settings.settings(state)
            settings.estimation(state)
    with top:
        result = with_intervals(analysis, CHECKED, lambda early: show_early_answer(early, "answer-early"))
        lead(result)
        remedy_buttons.offer(state, result)
    with middle:
        details(state, result)
