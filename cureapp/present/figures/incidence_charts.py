"""The cumulative incidence of each cause."""

from itertools import product

import numpy as np

from cureapp.formatting import joined
from cureapp.present.chart import Chart, Dash, Line, thinned
from cureapp.present.colours import estimate_colour
from cureapp.present.display_names import correction, estimate_label
from cureapp.present.figures.time_frame import drawn_part, time_frame
from cureapp.result import Result
from cureapp.rows import EstimateKey

DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")
# A colour belongs to a group's method, so causes differ by their line.
LINES = list(product((2.2, 1.2, 3.6), DASHES))


def incidence_keys(result: Result) -> list[EstimateKey]:
    """The estimate that stands for each group with outcomes, the trial's first."""
    plan = result.plan
    roles = sorted(result.cohort.groups, key=lambda role: role != "trial")
    return [EstimateKey(role, result.main_weights if role == plan.source else "unadjusted") for role in roles]


def incidence_curves(result: Result) -> Chart:
    plan = result.plan
    lines = []
    for key in incidence_keys(result):
        if key not in result.incidence_steps:
            continue
        steps = result.incidence_steps[key]
        time, *incidences = thinned(*drawn_part(result, steps.time, *steps.by_cause))
        colour = estimate_colour(plan, key)
        for cause, incidence, (width, dash) in zip(plan.causes or [], incidences, LINES, strict=False):
            name = f"{cause}: {estimate_label(plan, key)}"
            lines.append(Line(time, 100 * incidence, colour, name, step=True, dash=dash, width=width))
    highest = max((np.max(line.y) for line in lines), default=100)
    step = 20 if highest > 60 else 10
    top = np.clip(step * np.ceil(highest / step), 20, 100)
    about = "The share of patients whose first event, by each time, was of each kind (cumulative incidence)."
    return time_frame(result, joined([about, correction(result)]), "Cumulative incidence", top).add(*lines)
