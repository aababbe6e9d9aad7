from typing import Any

import streamlit as st

from cureapp.dashboard import shell
from cureapp.dashboard.display import show_chart, show_table
from cureapp.dashboard.downloads import download
from cureapp.dashboard.inputs import open_tab, remembered
from cureapp.dashboard.progress import computed
from cureapp.report import exports
from cureapp.report.figures.teaching import (
    coverage_table,
    curve_errors,
    simulation_file,
    simulation_lead,
    simulation_table,
)
from cureapp.teaching.simulation_study import Scenario, simulate

# Key: label, least, greatest, step. The limits keep one data set quick; the command line goes further.
DIALS: dict[str, tuple[str, Any, Any, Any]] = {
    "n": ("Controls (n)", 20, 2000, 50),
    "p": ("Covariates (p)", 1, 10, 1),
    "shift": ("Population shift (SD)", -2.0, 2.0, 0.1),
    "trial": ("Trial size (0: known)", 0, 2000, 50),
    "a": ("Effect on not being cured (a)", -3.0, 3.0, 0.05),
    "g": ("Effect on event time (g)", -2.0, 2.0, 0.1),
    "shape": ("Weibull shape", 0.2, 5.0, 0.5),
    "censoring": ("Mean time to censoring", 5.0, 10000.0, 25.0),
}
COVERAGE_RESAMPLES = 200


def dials(keys: list[str]) -> dict[str, Any]:
    chosen = {}
    for key in keys:
        label, low, high, step = DIALS[key]
        chosen[key] = remembered(
            st.number_input,
            label,
            getattr(Scenario(), key),
            key=f"simulate {key}",
            min_value=low,
            max_value=high,
            step=step,
            width=180,
        )
    return chosen


with shell.page(__file__):
    shell.heading("Simulation")
    lead = st.container()
    with st.container(horizontal=True):
        settings = dials(list(DIALS)[:4])
        runs = remembered(
            st.selectbox, "Data sets", 200, key="simulate runs", options=[100, 200, 500, 1000, 2000], width=120
        )
    with st.expander("Advanced"), st.container(horizontal=True, vertical_alignment="bottom"):
        settings |= dials(list(DIALS)[4:])
        seed = remembered(
            st.number_input, "Random seed", 1, key="simulate seed", min_value=0, max_value=10**9, width=180
        )
        coverage = remembered(
            st.toggle, "Measure how often the 95% intervals hold the truth (slower)", False, key="simulate coverage"
        )
        if coverage:
            label = "The new treatment's effect on the log odds of cure"
            settings["effect"] = remembered(
                st.number_input, label, 0.5, key="simulate effect", min_value=-3.0, max_value=3.0
            )
    if coverage and not settings["trial"]:
        settings["trial"] = 200
        st.caption("Intervals need a trial to resample, so a trial of 200 is used.")
    scenario = Scenario(**settings)
    resamples = COVERAGE_RESAMPLES if coverage else 0
    key = f"{scenario} {runs} {seed} {resamples}"
    done = computed("Simulating", key, lambda: simulate([scenario], runs, seed, resamples))
    if done:
        (simulation,) = done
        lead.markdown(simulation_lead(simulation))
        names = ["Errors over time", "Errors in the cure rate"]
        if coverage:
            names.append("Coverage")
        name, tab = open_tab("simulation tab", names)
        with tab:
            if name == "Errors over time":
                show_chart(curve_errors(simulation))
            elif name == "Coverage":
                show_table(coverage_table(simulation))
                st.caption(
                    "How often the 95% interval held the true rate on the old treatment, and the true difference, at "
                    f"the default horizon. Each interval comes from {resamples} resamples."
                )
            else:
                show_table(simulation_table(simulation))
                st.caption(
                    "Bias is the average error, SE the spread of the estimates, and RMSE both together. After ± is "
                    "the Monte Carlo error, which shrinks with more data sets."
                )
                frame = simulation_file(simulation, seed)
                download("Download this table", "simulation.csv", lambda: exports.csv_bytes(frame), key)
