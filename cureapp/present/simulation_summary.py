"""A simulation's findings, in words and tables."""

import pandas as pd

from cureapp.formatting import NONE, decimal, percent, points
from cureapp.present.display_names import estimator_label, method_label
from cureapp.present.table_cells import Columns, tabulate, text_table
from cureapp.rows import (
    EstimateKey,
)
from cureapp.teaching.simulation_study import CoverageRow, Simulation


def simulation_table(simulated: Simulation) -> pd.DataFrame:
    headers = ["Bias (points)", "SE (points)", "RMSE (points)"]
    lines = []
    for row in simulated.rows().values():
        figures = [(row.bias, row.bias_mc_error), (row.se, row.se_mc_error), (row.rmse, row.rmse_mc_error)]
        usable = 2 * row.failed_runs <= len(simulated.runs.cure)
        cells = [f"{decimal(100 * size, 1)} ± {decimal(100 * error, 1)}" if usable else NONE for size, error in figures]
        names = [method_label(row.method), estimator_label(row.estimator)]
        lines.append([*names, *cells, decimal(row.ess, 0), f"{row.failed_runs:,}"])
    return text_table(["Method", "Estimator", *headers, "Effective sample size", "Data sets with no answer"], lines)


def coverage_table(simulated: Simulation) -> pd.DataFrame:
    columns: Columns[CoverageRow] = {
        "Method": lambda row: method_label(row.method),
        "Estimator": lambda row: estimator_label(row.estimator),
        "Of the": lambda row: row.measure,
        "Interval": lambda row: row.interval.capitalize(),
        "Coverage (%)": lambda row: f"{100 * row.coverage:.1f} ± {100 * row.coverage_mc_error:.1f}",
        "Width (points)": lambda row: decimal(100 * row.width, 1),
        "Data sets with an interval": lambda row: f"{row.intervals:,}",
    }
    return tabulate(simulated.coverage_rows(), columns)


def simulation_lead(simulation: Simulation) -> str:
    """How far off a plain comparison and matched averages are, as Markdown."""
    rows = simulation.rows()
    plain = rows[EstimateKey("control", "unadjusted", "pseudo")]
    matched = rows[EstimateKey("control", "maic", "pseudo")]
    runs = len(simulation.runs.cure)
    truth = percent(plain.true_cure)
    text = f"Over {runs:,} simulated data sets with a true cure rate of {truth}, a plain comparison is off by "
    text += f"**{points(plain.bias, 1)} points** on average. "
    if 2 * matched.failed_runs > runs:
        text += (
            f"Matched averages **has no answer in {matched.failed_runs:,}** of them, too many to judge its error by."
        )
    else:
        own = f" in the {runs - matched.failed_runs:,} where it has an answer" if matched.failed_runs else ""
        text += f"Matched averages is off by **{points(matched.bias, 1)}**{own}."
    return f"{text} The design is that of the paper's simulation study."
