"""Figures of a simulation's errors."""

import numpy as np

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.present.chart import Axis, Chart, boxplot, rows_axis
from cureapp.present.display_names import method_label
from cureapp.rows import EstimateKey
from cureapp.teaching.simulation_study import KEYS, TIMES, Simulation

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
            chart.add(*boxplot(errors[:, index, place], at, 0.16, METHODS[method].colour, name, upright=True))
    return chart


def cure_errors(simulation: Simulation) -> Chart:
    about = f"Each method's error over many simulated data sets. {BOXES}"
    chart = Chart(about, Axis(ERROR, -40, 40), rows_axis([method_label(method) for method in COMPARED]), 280)
    chart.add(chart.vertical(0))
    for row, method in enumerate(COMPARED):
        errors = 100 * (simulation.runs.cure[:, _position(method)] - simulation.true_cure)
        chart.add(*boxplot(errors, -row, 0.55, METHODS[method].colour))
    return chart
