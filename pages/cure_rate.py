from collections.abc import Sequence
from typing import NamedTuple

import streamlit as st

from cureapp.core.formatting import counted, lower_first
from cureapp.core.problems import Notice
from cureapp.core.result import Result
from cureapp.core.rows import CheckRow
from cureapp.dashboard import question_boxes, settings, shell, subgroup_widgets, trial_planning, ways_out
from cureapp.dashboard.display import plain, show_blocks, show_early_answer, show_headline, show_meaning, show_verdict
from cureapp.dashboard.downloads import download
from cureapp.dashboard.inputs import expander, open_tab
from cureapp.dashboard.progress import CHECKED, CLICK_SECONDS, result_of, show_sections, with_intervals
from cureapp.dashboard.scheduler import start_early
from cureapp.dashboard.state import State
from cureapp.data.questions import still_open
from cureapp.data.vocabulary import words_of
from cureapp.report import exports
from cureapp.report.names import CHECK_TITLES, rate_heading, rate_name
from cureapp.report.outline import beside_the_verdict, tabs_of
from cureapp.report.sections.every_estimate import ALL_NUMBERS_TAB, BOXPLOTS
from cureapp.report.sections.further_results import ENDPOINTS_TAB, SUBGROUPS_TAB
from cureapp.report.sections.planning import POWER
from cureapp.review.kinds import KINDS, Gravity, cautions, title_of
from cureapp.review.warnings.follow_up import censoring_doubt

CAUTIONS_IN_VIEW = 2
PLANNING_TITLE = "The rate to beat"


class Caution(NamedTuple):
    title: str  # Markdown
    message: str
    is_grave: bool
    notices: Sequence[Notice] = ()


def cautions_of(result: Result) -> list[Caution]:
    """What the checklist found, by its warnings where they are as grave as the check. Grave ones first."""
    found = []
    for row in result.rows(CheckRow):
        notices = [notice for notice in cautions(result) if KINDS[notice.code].check == row.check]
        warned = [_of_a_warning(result, notice) for notice in notices]
        if row.grade == "problem" and not any(caution.is_grave for caution in warned):
            found.append(_of_a_check(row, notices))
        elif row.grade == "caution" and not warned and row.check != "plateau":
            found.append(_of_a_check(row))
        else:
            found += warned
    return sorted(found, key=lambda caution: not caution.is_grave)


def _of_a_warning(result: Result, notice: Notice) -> Caution:
    title = f"**{title_of(notice)}**"
    if notice.group and notice.code != "low_ess":
        title += f" ({plain(result.plan.label(notice.group))})"
    return Caution(title, notice.without_keys, KINDS[notice.code].gravity == Gravity.PROBLEM, [notice])


def _of_a_check(row: CheckRow, notices: Sequence[Notice] = ()) -> Caution:
    warnings = " ".join(notice.without_keys for notice in notices)
    title = f"**{CHECK_TITLES[row.check]}:** {plain(lower_first(row.figure))}"
    return Caution(title, f"{row.finding} {warnings or row.next_step}", row.grade == "problem", notices)


def explain(state: State, caution: Caution) -> None:
    st.markdown(plain(caution.message))
    about = [(notice.code, notice.group, notice.columns) for notice in caution.notices]
    ways_out.offer_answers(state, caution.notices, f"caution {about}")


def main_tab(result: Result) -> str:
    """The one whose figure stands beside the verdict, and not behind a tab."""
    return POWER.title if POWER.applies(result) else BOXPLOTS.tab


def lead(state: State, result: Result) -> None:
    """The answer, and under it the verdict beside the main figure."""
    show_headline(result)
    ways_out.offer_ways_to_balance(state, result)
    left, right = st.container(key="wide-lead").columns([2, 3], gap="medium")
    with right:
        show_sections(state.analysis(), result, tabs_of(result, "cure_rate")[main_tab(result)])
    with left, st.container(key="cautions", gap="xsmall"):
        show_verdict(result)
        found = cautions_of(result)
        in_view = max(CAUTIONS_IN_VIEW, sum(caution.is_grave for caution in found))
        if len(found) == in_view + 1:
            in_view += 1  # folding one away would save no room
        for position, caution in enumerate(found[:in_view]):
            icon = "error" if caution.is_grave else "warning"
            with st.container(key=f"{icon}-{position}"), st.expander(f":material/{icon}: {caution.title}"):
                explain(state, caution)
        rest = found[in_view:]
        if rest:
            with st.expander(counted(len(rest), "more warning")):
                for caution in rest:
                    st.markdown(caution.title)
                    explain(state, caution)
        for section in beside_the_verdict(result, "cure_rate"):
            show_blocks(section.blocks(result))
        show_meaning(result)
        if not found:
            st.caption("No check can see differences that were never recorded.")
        question_boxes.accepted(state, state.questions())
        if result.is_before_the_outcomes:
            settings.horizon(state, result)
        is_no_cure_rate = result.plan.event_is_good or result.is_before_the_outcomes
        for notice in [] if is_no_cure_rate else result.notices("plateau_unconfirmed"):
            why = censoring_doubt(result.warnings) or "the data do not confirm a plateau"
            label = f"This is the share still {plain(words_of(result.plan).name)}, not a cure: {why}."
            st.caption(label, help=plain(notice.message))


def details(state: State, result: Result) -> None:
    tabs = tabs_of(result, "cure_rate")
    del tabs[main_tab(result)]
    further = {name: tabs.pop(name) for name in (ENDPOINTS_TAB, SUBGROUPS_TAB) if name in tabs}
    if subgroup_widgets.candidates(state):
        further.setdefault(SUBGROUPS_TAB, [])
    tabs |= further
    name, tab = open_tab("rate tab", list(tabs))
    with tab:
        if name == SUBGROUPS_TAB:
            subgroup_widgets.draw(state)
        show_sections(state.analysis(), result, tabs[name])
        for position, endpoint in enumerate(state.plan.endpoints if name == ENDPOINTS_TAB else []):
            questions = state.analysis().endpoint_questions(position)
            if questions:
                st.markdown(f"**The endpoint {plain(endpoint.name)} waits for an answer.**")
                question_boxes.ask(state, questions, f"endpoint {position}")
        if name == ALL_NUMBERS_TAB:
            frame = exports.estimates_with_contrasts(result_of(state.analysis(), [*result.stages, "cure_models"]))
            download(
                "Download every estimate", "estimates.csv", lambda: exports.csv_bytes(frame), state.key(result.plan)
            )


def answer(state: State) -> None:
    analysis = state.analysis()
    title = st.empty()
    # The estimates decide the title, and may be a while in coming.
    if not analysis.job("description").done or still_open(state.plan, analysis.questions()):
        title.title(rate_heading(state.plan) if state.plan.event_is_good else "Cure rate", anchor=False)
    early = result_of(analysis)
    with title.container():
        shell.heading(PLANNING_TITLE if early.is_before_the_outcomes else rate_name(early), state)
    top = st.container()
    if not early.is_before_the_outcomes:
        settings.horizon(state, early)
    middle = st.container()
    with expander("Advanced", "rate advanced") as is_open:
        if is_open:
            settings.estimation(state)
    with top:
        result = with_intervals(analysis, CHECKED, lambda early: show_early_answer(early, "answer-early"))
        lead(state, result)
        ways_out.offer_shapes(state, result)
    with middle:
        details(state, result)
    start_early(*analysis.jobs(["endpoints", "subgroups"]), seconds=CLICK_SECONDS)


with shell.page(__file__) as state:
    if trial_planning.lacks_horizon(state):
        shell.heading(PLANNING_TITLE, state)
        trial_planning.ask_for_horizon(state)
    else:
        answer(state)
