"""Long work on a page: it shows progress, yields to the next click, and gives way to others after a while."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cureapp.analysis import PREVIEW_RUNS, Analysis, wanted_by
from cureapp.core.jobs import Job, Work
from cureapp.core.result import Result
from cureapp.dashboard.display import show_blocks
from cureapp.dashboard.scheduler import others_are_waiting, take_turn
from cureapp.dashboard.session import current_state
from cureapp.report.as_shown import as_shown
from cureapp.report.section import Heading, Section

T = TypeVar("T")

CHECKED = ("intervals", "patient")  # the stages that a page needs for its checklist
CLICK_SECONDS = 60.0
# From this many patients times resamples, a provisional interval is worth the work that it adds.
SLOW_CELLS = 4_000_000
# From this many patients times completed data sets, even the point estimates take their turn and can be stopped.
SLOW_ROWS = 50_000


def drive(jobs: Sequence[Job[Any]], meanwhile: Callable[[], object] | None = None, slow: bool = False) -> bool:
    """Works on the jobs, and returns whether they are done. If they take a while, `meanwhile` draws something."""
    number = st.session_state["progress bars"] = st.session_state.get("progress bars", 0) + 1
    holder = st.empty()  # the bar comes first, as a figure would push it out of sight
    preview = st.empty()
    spent = 0.0
    bars: list[DeltaGenerator] = []

    def show_progress() -> None:
        # Each update is also where Streamlit stops this run if the user has clicked.
        job = next((job for job in jobs if not job.done), None)
        if job is None:
            return
        if not bars:
            with preview.container():
                if meanwhile:
                    meanwhile()
            # A run that is stopped can draw no more, so both are drawn now and the style sheet shows one.
            with holder.container():
                bars.append(st.container(key=f"running-{number}").empty())
                with st.container(key=f"stopped-{number}", horizontal=True, vertical_alignment="center"):
                    bars.append(st.empty())
                    st.button("Continue", key=f"continue {number}")
        bars[0].progress(job.share, f"{job.doing}…")
        why = " so that others get their turn" if spent >= CLICK_SECONDS else ""
        bars[1].info(f"Paused at {job.share:.0%}{why}. Nothing is lost.")

    if slow:  # a single step can take seconds
        show_progress()
    while not all(job.done for job in jobs):
        if spent >= CLICK_SECONDS and others_are_waiting():
            return False
        spent += take_turn(jobs, show_progress)
        show_progress()
    holder.empty()
    preview.empty()
    return True


def computed(doing: str, key: Hashable, start: Callable[[], Work[T]]) -> T | None:
    """The work's value, kept for this user under `key`. None while it is paused."""
    job = current_state().memo.get(doing, key, lambda: Job(doing, start))
    return job.value if drive([job]) else None


def weighting_of(analysis: Analysis, stages: Sequence[str] = ()) -> Result:
    """A result without estimates, for the pages that need no outcomes and so work while a question is open."""
    first = analysis.jobs(wanted_by("every result"))
    if _patients(analysis) * _data_sets(analysis) >= SLOW_ROWS and not drive(first, slow=True):
        st.stop()
    with st.spinner("Estimating…"):
        analysis.weighting()
    if current_state().reopen_what_has_grown():
        st.rerun()
    if stages and not drive(analysis.jobs(stages)):
        st.stop()
    return analysis.weighting(stages)


def result_of(
    analysis: Analysis, stages: Sequence[str] = (), meanwhile: Callable[[Result], object] | None = None
) -> Result:
    """The result with these stages. If they are paused, the page ends here, after what `meanwhile` draws."""
    analysis.refuse_open_questions(so_far=True)  # before any long work, which an answer would make useless
    weighting_of(analysis)
    with st.spinner("Estimating…"):
        analysis.refuse_open_questions()
        early = as_shown(analysis.result([])) if not stages or meanwhile else None
    return _after(analysis, stages, (lambda: meanwhile(early)) if meanwhile and early else None)


def with_intervals(analysis: Analysis, stages: Sequence[str], show: Callable[[Result], object]) -> Result:
    """The result with these stages. Until then `show` draws the point estimates, and then the intervals so far."""
    if not _is_slow(analysis):
        return result_of(analysis, stages, show)
    result_of(analysis)
    runs = analysis.plan.bootstrap.runs
    so_far = analysis.resampled
    if so_far == "intervals":
        return _after(analysis, stages, lambda: show(as_shown(analysis.result(["intervals"]))))

    def provisionally(stage: str, note: str) -> None:
        st.info(note, icon=":material/hourglass_top:")
        show(as_shown(analysis.result([stage])))

    if so_far == "main_intervals":
        note = "**The main method's interval is final.** Some other methods' intervals are still to come."
        _after(analysis, ["intervals"], partial(provisionally, so_far, note))
    elif so_far == "preview":
        note = f"The intervals so far come from the first {PREVIEW_RUNS} of {runs:,} resamples, and may move."
        _after(analysis, ["main_intervals"], partial(provisionally, so_far, f"**Provisional.** {note}"))
    else:
        result_of(analysis, ["preview" if runs > 2 * PREVIEW_RUNS else "main_intervals"], show)
    return st.rerun()  # `show` can draw only once in a run, as its elements have keys


def first_jobs(analysis: Analysis) -> list[Job[Any]]:
    """What the pages with intervals will wait for first."""
    return analysis.jobs(["preview", "main_intervals"] if _is_slow(analysis) else CHECKED)


def _after(analysis: Analysis, stages: Sequence[str], meanwhile: Callable[[], object] | None) -> Result:
    if not drive(analysis.jobs(stages), meanwhile, slow=meanwhile is not None and _is_slow(analysis)):
        st.stop()
    return as_shown(analysis.result(stages))


def _is_slow(analysis: Analysis) -> bool:
    return analysis.plan.bootstrap.runs * _patients(analysis) >= SLOW_CELLS


def _patients(analysis: Analysis) -> int:
    return len(analysis.study.groups[analysis.plan.source])


def _data_sets(analysis: Analysis) -> int:
    return analysis.study.imputations or 1


def show_sections(analysis: Analysis, result: Result, sections: Sequence[Section]) -> None:
    """Draws a tab's sections in turn. Each waits only for the work that it needs itself."""
    for position, section in enumerate(sections):
        if not section.applies(result):
            assert section.otherwise
            show_blocks([section.otherwise(result)])
            continue
        if position:
            show_blocks([Heading(section.title)])
        if section.preface:
            show_blocks([section.preface(result)])
        show_blocks(section.blocks(result_of(analysis, [*result.stages, *section.needs])))
