import streamlit as st

from cureapp.analysis import CHECKED
from cureapp.diagnostics.checklist import cautions
from cureapp.notices import KINDS, Gravity
from cureapp.present import exports, sentences, tables, words
from cureapp.present.borrowing import history_alone
from cureapp.present.figures.estimates import bootstrap_boxplots, difference_forest
from cureapp.result import Result
from cureapp.ui import borrowing, remedies, settings, shell
from cureapp.ui.progress import result_of, with_intervals
from cureapp.ui.state import State
from cureapp.ui.widgets import (
    download,
    expander,
    open_tab,
    plain,
    show_answer,
    show_chart,
    show_early_answer,
    show_table,
    show_verdict,
)
from cureapp.wording import counted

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
            title = f"**{words.CHECKS[row.check]}:** {plain(row.figure[0].lower() + row.figure[1:])}"
            found.append((title, f"{row.finding} {row.next_step}", row.grade == "problem"))
    return sorted(found, key=lambda doubt: not doubt[2])


def lead(result: Result) -> None:
    if result.plan.concurrent:
        borrowing.agreement(result)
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
    first = list(borrowing.TABS) if plan.concurrent else []
    name, tab = open_tab("rate tab", [*first, "Estimates", "Differences", "All numbers", "Other measures"])
    with tab:
        if first and name not in (*first, "Estimates"):
            st.caption(plain(history_alone(result)))
        if name in first:
            borrowing.TABS[name](result)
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
    shell.heading(words.rate_name(early), state)
    top = st.container()
    settings.horizon(state, early)
    settings.offer_upgrade(state)
    middle = st.container()
    with expander("Advanced", "rate advanced") as is_open:
        if is_open:
            if state.plan.concurrent:
                borrowing.settings(state)
            settings.estimation(state)
    with top:
        result = with_intervals(analysis, CHECKED, lambda early: show_early_answer(early, "answer-early"))
        lead(result)
        remedies.offer(state, result)
    with middle:
        details(state, result)
