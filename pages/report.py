from functools import partial

import streamlit as st

from cureapp.analysis import EVERY_STAGE
from cureapp.core.problems import Role
from cureapp.core.rows import BaselineRow
from cureapp.dashboard import shell, trial_planning
from cureapp.dashboard.display import plain, show_answer, show_early_answer, show_verdict
from cureapp.dashboard.downloads import download
from cureapp.dashboard.inputs import remembered, text_box
from cureapp.dashboard.progress import CHECKED, result_of, with_intervals
from cureapp.dashboard.state import State
from cureapp.data.files.saved import zipped
from cureapp.report import answer, exports
from cureapp.report.as_shown import plan_names_patients
from cureapp.report.documents import report
from cureapp.report.fixed_choices import fixed_plan
from cureapp.report.matplotlib_chart import unprintable

# Up to this many patients times resamples, what only the files need waits for the click, with no progress bar.
QUICK_CELLS = 2_000_000
OF_A_REPORT = (
    "One report for two readers. Its first page gives a clinician the question, the answer, the curves and the "
    "cautions. Its appendix gives a reviewer every estimate and check, the methods and the plan."
)
OF_A_PLAN = (
    "The report records today's choices, with the date. **Keep the plan file too.** When the trial is finished, drop "
    "it on the Data page with the files: the final report then lists any choice that has changed."
)
ABOUT_A_GROUP = {
    "source": ("source", "such as the registry's or the trial's name"),
    "entered": ("dates of entry", "such as March 2015 to June 2019"),
}


def describe_groups(state: State) -> None:
    def set_words(role: Role, key: str, text: str | None) -> None:
        state.adopt(state.plan.changed(**{role: {key: text}}))

    for role in state.plan.roles:
        group = state.plan.group(role)
        with st.container(horizontal=True):
            for key, (title, example) in ABOUT_A_GROUP.items():
                label = f"{plain(state.plan.label(role))}: {title}"
                apply = partial(set_words, role, key)
                text_box(label, getattr(group, key), apply, f"{role} {key}", placeholder=example, max_chars=300)


def files_without_patients(state: State) -> dict[str, bytes]:
    """The files that go with the script: an example's, and the points of a published curve, which may be only here."""
    plan = state.plan
    curves = [plan.group(role).file for role in plan.roles if plan.group(role).curve]
    names = [name for name in plan.files if state.workspace.example or name in curves]
    return {
        name: content for name, content in state.sources.files.items() if name in names and isinstance(content, bytes)
    }


def script_note(state: State, needs_ids: bool) -> str:
    if needs_ids:
        return "With the plan, **which holds the IDs of patients**. Put your data files beside it."
    if state.workspace.example:
        return "With the plan and this example's data."
    return "With the plan. Put your data files beside it to get the same numbers."


def files(state: State) -> None:
    analysis = state.analysis()
    result = with_intervals(analysis, CHECKED, lambda early: show_early_answer(early, "report-early"))
    has_further_work = state.plan.endpoints or state.plan.subgroups.by
    is_slow = has_further_work or len(result.patients) * max(result.plan.bootstrap.runs, 1000) > QUICK_CELLS
    with st.container(border=True):
        show_answer(result, "report-answer")
        show_verdict(result)
        st.caption(answer.checks_not_run(result))
    with st.expander("Say where each group comes from, for the report"):
        describe_groups(state)
    if is_slow:
        result_of(analysis, EVERY_STAGE)
    whole = partial(analysis.result, EVERY_STAGE)
    covariates = [row.title for row in result.rows(BaselineRow)]
    outcomes = [result.plan.endpoint or "", *(result.plan.causes or []), *(each.name for each in result.plan.endpoints)]
    own_words = "".join([*outcomes, *map(result.plan.label, result.plan.roles), *covariates])
    lacking = "" if own_words.isascii() else unprintable(own_words)
    if lacking:
        cause = f"No font for figures on this machine has {plain(lacking[:12])}"
        st.warning(f"{cause}, so the exported figures show boxes there. Rename those labels.")
    reports = st.container(horizontal=True)
    named = remembered(st.checkbox, "Include patient-level rows and IDs in the files", False, key="name patients")
    needs_ids = plan_names_patients(result)
    offer = partial(
        download,
        identity=f"{state.key(result.plan)} {named}",
        jobs=analysis.jobs(EVERY_STAGE),
        icon=":material/download:",
    )
    with reports:
        offer("Report as a web page (HTML)", "report.html", lambda: report(whole(), "html", named), type="primary")
        offer("Report for Word", "report.docx", lambda: report(whole(), "docx", named), type="primary")
        if result.is_before_the_outcomes:
            offer(
                "Plan file",
                "analysis-plan.toml",
                lambda: fixed_plan(result).to_toml().encode(),
                jobs=(),
                type="primary",
                disabled=needs_ids and not named,
            )
    if needs_ids and not named:
        st.caption("Your choices name patients, so files that repeat them come only with this box ticked.")

    st.subheader("For a journal or a statistician", anchor=False)
    public_files = files_without_patients(state)
    extras = [
        ("Figures", "figures.zip", lambda: zipped(exports.figure_files(whole())), "Each as SVG, PDF and 300 dpi PNG."),
        (
            "Tables as a workbook",
            "tables.xlsx",
            lambda: exports.workbook(whole(), named),
            "One sheet for each table, unrounded.",
        ),
        (
            "Tables as CSV",
            "tables.zip",
            lambda: zipped(exports.table_files(whole(), named)),
            "The same tables, one file each.",
        ),
        (
            "Each patient's weights",
            "patients.csv",
            lambda: exports.csv_bytes(result.patients),
            f"With {'entry times' if result.plan.has_entry else 'pseudo-values'}. **This holds patient data.**",
        ),
        (
            "Python script",
            "script.zip",
            lambda: zipped(exports.script_files(whole(), named) | public_files),
            script_note(state, needs_ids),
        ),
    ]
    for label, name, make, note in extras:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            offer(label, name, make, width=240, disabled=needs_ids and not named and name == "script.zip")
            st.caption(note)


with shell.page(__file__) as state:
    is_planning = state.is_planning()
    shell.heading("Analysis plan" if is_planning else "Report", state)
    st.markdown(OF_A_PLAN if is_planning else OF_A_REPORT)
    if trial_planning.lacks_horizon(state):
        trial_planning.ask_for_horizon(state)
    else:
        files(state)
