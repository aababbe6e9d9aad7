"""A simulation's findings, in words and tables."""

import numpy as np
import pandas as pd

from cureapp.formatting import NONE, decimal, exists, percent, points
from cureapp.present.display_names import estimator_label, method_label
from cureapp.present.table_cells import Columns, tabulate, text_table
from cureapp.rows import (
    EstimateKey,
)
from cureapp.teaching.simulation_study import CoverageRow, Simulation, SimulationRow


def simulation_table(simulated: Simulation) -> pd.DataFrame:
    headers = ["Bias (points)", "SE (points)", "RMSE (points)"]
    lines = []
    for row in simulated.rows().values():
        errors = _errors(row, len(simulated.runs.cure)).values()
        cells = [f"{decimal(size, 1)} ± {decimal(error, 1)}" if exists(size) else NONE for size, error in errors]
        names = [method_label(row.method), estimator_label(row.estimator)]
        lines.append([*names, *cells, decimal(row.ess, 0), f"{row.failed_runs:,}"])
    return text_table(["Method", "Estimator", *headers, "Effective sample size", "Data sets with no answer"], lines)


def simulation_file(simulated: Simulation, seed: int) -> pd.DataFrame:
    """What the table shows, as numbers, with all that it takes to make them again."""
    runs = len(simulated.runs.cure)
    design = {f"Design: {name}": value for name, value in simulated.scenario.model_dump().items()}
    lines = []
    for row in simulated.rows().values():
        line: dict[str, object] = {"Method": method_label(row.method), "Estimator": estimator_label(row.estimator)}
        for name, (size, error) in _errors(row, runs).items():
            line |= {f"{name} (points)": size, f"{name}: Monte Carlo error (points)": error}
        line |= {"Effective sample size": row.ess, "Data sets with no answer": row.failed_runs}
        lines.append(line | {"True cure rate (%)": 100 * row.true_cure, "Data sets": runs, "Seed": seed} | design)
    return pd.DataFrame(lines)


def _errors(row: SimulationRow, runs: int) -> dict[str, tuple[float, float]]:
    """Each in points, with its Monte Carlo error. They are withheld if most data sets gave no answer."""
    scale = 100 if 2 * row.failed_runs <= runs else np.nan
    return {
        "Bias": (scale * row.bias, scale * row.bias_mc_error),
        "SE": (scale * row.se, scale * row.se_mc_error),
        "RMSE": (scale * row.rmse, scale * row.rmse_mc_error),
    }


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
