"""A published group's outcomes, from points read off its Kaplan–Meier figure."""

import re
from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.formatting import DAYS_IN
from cureapp.core.plan import FileSpec, PublishedCurve
from cureapp.core.problems import Refusal
from cureapp.core.tables.population import reconstructed_rows
from cureapp.dashboard import streamlit_patches, ways_out
from cureapp.dashboard.data_page import group_widgets, intake
from cureapp.dashboard.data_page.group_tables import adopt, spec_of
from cureapp.dashboard.display import plain, show_chart, show_table
from cureapp.dashboard.downloads import download
from cureapp.dashboard.inputs import bound, button, guarded, number_box, pick, text_box
from cureapp.dashboard.state import Incoming, State
from cureapp.data.drafting.columns import holds_points
from cureapp.data.drafting.printed_figures import typed_numbers
from cureapp.data.files.formats import Sources
from cureapp.data.published_curve import points_table, possible_curves, reconstruct
from cureapp.report import exports
from cureapp.report.figures.curves import over_the_points
from cureapp.report.sections.who_is_compared import rebuilt_counts, rebuilt_outcomes

PASTED = "pasted_points.csv"
HOW = (
    "Open the figure in a digitiser such as WebPlotDigitizer, mark its axes, and trace this group's curve from start "
    "to end. Then save or copy the points. Without headings, time comes first and survival second."
)
# Papers often print the censored in brackets, a name before the row and a unit after it.
NOT_AT_RISK = re.compile(r"\([^)]*\)|^.*[^\W\d_][\w.:)]*(?=\s+\d)|[^\W\d_]+\s*$")


def draw(state: State) -> None:
    plan = state.plan
    group = plan.group(plan.target)
    st.markdown("**Its Kaplan–Meier figure**")
    st.caption(HOW)
    left, right = st.container(key="wide-points").columns(2)
    with left:
        key = f"points {st.session_state.setdefault('uploads', 0)}"
        upload = guarded(_upload, state, key, name="the upload of the points")
        st.file_uploader("Upload the points", key=key, on_change=upload)
        for file in state.sources.files.keys() - plan.files:
            if holds_points(spec_of(state, file), state.sources):
                button(
                    f"Use the points in {plain(file)}", group_widgets.set_file, state, plan.target, file, type="primary"
                )
    with right:
        pasted = state.sources.files[PASTED] if group.file == PASTED else b""
        text = pasted.decode(errors="replace") if isinstance(pasted, bytes) else ""
        hint = "0, 100\n2.5, 96.4\n4.1, 91.0"
        bound(st.text_area, "Or paste the points", text, partial(_paste, state), key="pasted points", placeholder=hint)
    if group.curve:
        _which_curve(state, group.curve)
        _counts(state, group.curve)
        _rebuilt(state)


def _upload(state: State, key: str) -> None:
    upload = st.session_state[key]
    st.session_state["uploads"] += 1  # a new key empties the uploader
    if upload:
        name = upload.name
        content = upload.getvalue()
        streamlit_patches.forget_uploads()
        _take(state, name, content)


def _paste(state: State, text: str) -> None:
    if text.strip():
        _take(state, PASTED, text.encode())
    elif state.plan.group(state.plan.target).file == PASTED:
        group_widgets.set_file(state, state.plan.target, group_widgets.NO_FILE)


def _take(state: State, name: str, content: bytes) -> None:
    plan = state.plan
    if any(spec.file == name for spec in plan.file_specs if spec is not plan.group(plan.target)):
        raise Refusal(f"This analysis already has a file called {name}.", "Rename the file of points.")
    if not holds_points(FileSpec(file=name), Sources({name: content})):
        cause = "These do not look like a curve's points."
        raise Refusal(cause, "Each line needs a time, and survival then.")
    intake.add_files(state, Incoming({name: content}))
    group_widgets.set_file(state, plan.target, name)


def _which_curve(state: State, curve: PublishedCurve) -> None:
    role = state.plan.target
    curves = possible_curves(points_table(state.plan.group(role).file_spec, state.sources))
    if len(curves) < 2:
        return
    times = {each.survival: each.time for each in curves}

    def choose(survival: str) -> None:
        adopt(state, (role,), curve=curve.model_dump() | {"time": times[survival], "survival": survival})

    chosen = curve.survival if curve.survival in times else None
    label = "The file holds several curves. Which is this group's?"
    pick(label, chosen, times.keys(), choose, "which curve", placeholder="Choose a curve", required=True)


def _counts(state: State, curve: PublishedCurve) -> None:
    role = state.plan.target
    rows = [" ".join(f"{row[column]:.12g}" for row in curve.at_risk) for column in (0, 1)]
    typed = state.view.get("at risk", rows)
    texts = typed if not curve.at_risk and len({len(typed_numbers(text)) for text in typed}) > 1 else rows

    def change(**keys: Any) -> None:
        adopt(state, (role,), curve=curve.model_dump() | keys)

    def set_row(position: int, text: str | None) -> None:
        """The plan has no numbers at risk while the two rows are of different lengths."""
        edited = [*texts[:position], NOT_AT_RISK.sub(" ", text or "").strip(), *texts[position + 1 :]]
        times, patients = map(typed_numbers, edited)
        state.view["at risk"] = edited
        change(at_risk=list(map(list, zip(times, patients, strict=True))) if len(times) == len(patients) else [])

    with st.container(horizontal=True):
        text_box("Times under the figure", texts[0], partial(set_row, 0), "risk times", placeholder="0 6 12 18")
        text_box("Numbers at risk", texts[1], partial(set_row, 1), "risk patients", placeholder="300 214 120 47")
        number_box(
            "Events, if published",
            curve.events,
            lambda events: change(events=events),
            "published events",
            min_value=0,
            width=170,
        )
        pick(
            "Its unit",
            state.plan.group(role).time_unit,
            list(DAYS_IN),
            lambda unit: adopt(state, (role,), time_unit=unit),
            "figure unit",
            placeholder="Not stated",
            width=150,
        )
    times, patients = (len(typed_numbers(text)) for text in texts)
    if times != patients:
        st.info(f"There are {times} times and {patients} numbers at risk. They are used once each time has its number.")


def _rebuilt(state: State) -> None:
    plan = state.plan
    try:
        _, curve, _ = reconstruct(plan.group(plan.target), state.sources)
    except Refusal as refusal:
        if refusal.key != "curve":  # which the box above asks
            st.error(ways_out.explained(refusal), icon=":material/error:")
        return
    left, right = st.container(key="wide-rebuilt").columns([3, 2], gap="medium")
    with left:
        show_chart(over_the_points(plan, curve))
    with right:
        show_table(rebuilt_counts(reconstructed_rows(plan, curve)))
        content = exports.csv_bytes(rebuilt_outcomes(plan, curve))
        download("Download the reconstructed outcomes", "reconstructed_outcomes.csv", lambda: content, state.key(plan))
