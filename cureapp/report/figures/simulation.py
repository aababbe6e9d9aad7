"""A simulation's findings, in figures, words and tables."""

import numpy as np
import pandas as pd

from cureapp.core.formatting import NONE, decimal, exists, percent, points
from cureapp.core.rows import EstimateKey
from cureapp.report.chart import Axis, Chart, boxplot, rows_axis
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.report.names import estimator_label, method_label
from cureapp.report.table_cells import Columns, tabulate, text_table
from cureapp.teaching.simulation_study import KEYS, TIMES, CoverageRow, Simulation, SimulationRow

ERROR = "Error (percentage points)"
BOXES = "A box centred on zero is unbiased, and a short one is precise."
COMPARED = ("unadjusted", "ipw", "maic", "ma")


def _position(method: str) -> int:
    return KEYS.index(EstimateKey("control", method, "pseudo"))


def curve_errors(simulation: Simulation) -> Chart:
    errors = 100 * simulation.curve_errors[:, [_position(method) for method in COMPARED]]
    failed = np.isnan(errors[..., 0]).sum(axis=0)
    errors[:, 2 * failed > len(errors)] = np.nan  # the few that are left would not be typical
    about = f"Each method's error in survival at six times, over the simulated data sets. {BOXES}"
    for method, count in zip(COMPARED, failed, strict=True):
        drawn = ", and is not drawn" if 2 * count > len(errors) else ""
        about += f" {method_label(method)} has no answer in {count:,} of {len(errors):,}{drawn}." if count else ""
    ticks = {float(place): f"{time:g}" for place, time in enumerate(TIMES)}
    x = Axis("Time", -0.6, len(TIMES) - 0.4, ticks, grid=False)
    chart = Chart(about, x, Axis.around(ERROR, np.append(errors, 0)), 400)
    chart.add(chart.horizontal(0))
    for index, method in enumerate(COMPARED):
        for place in range(len(TIMES)):
            name = None if place else method_label(method)
            at = place + 0.2 * index - 0.3
            chart.add(*boxplot(errors[:, index, place], at, 0.16, METHOD_TEXTS[method].colour, name, upright=True))
    return chart


def cure_errors(simulation: Simulation) -> Chart:
    about = f"Each method's error over many simulated data sets. {BOXES}"
    chart = Chart(about, Axis(ERROR, -40, 40), rows_axis([method_label(method) for method in COMPARED]), 280)
    chart.add(chart.vertical(0))
    for row, method in enumerate(COMPARED):
        errors = 100 * (simulation.runs.cure[:, _position(method)] - simulation.true_cure)
        chart.add(*boxplot(errors, -row, 0.55, METHOD_TEXTS[method].colour))
    return chart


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
