"""The axes that curves over time share, with the horizon and the patients at risk."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.curves import round_times
from cureapp.formatting import amount, duration_text, joined
from cureapp.group_names import the_group
from cureapp.present.chart import Axis, Chart, Labels, Line, shortened
from cureapp.present.clock import rising_numbers
from cureapp.present.colours import GREY
from cureapp.present.display_names import reconstructed, time_axis
from cureapp.result import Result

RISK_ROW = 0.08  # the height of a row of numbers at risk, as a share of the curves' own


def last_drawn(result: Result) -> float:
    """Where the curves stop: with the shortest follow-up unless the plan asks for all, and never before a horizon."""
    ends = [patients.time.max() for patients in result.cohort.groups.values()]
    if result.plan.figures.follow_up == "all":
        return max(ends)
    return max(min(ends), *_horizons(result))


def cut_short(result: Result) -> str:
    """A sentence on the follow-up that the curves leave out. Empty if that is little."""
    ends = {role: patients.time.max() for role, patients in result.cohort.groups.items()}
    longest = max(ends, key=lambda role: ends[role])
    if ends[longest] < 1.1 * last_drawn(result):
        return ""
    until = duration_text(ends[longest], result.plan.time_unit)
    return f"The curves stop with the shorter follow-up; that of {the_group(result.plan, longest)} runs to {until}."


def drawn_part(result: Result, time: Floats, *values: Floats) -> list[Floats]:
    """Steps at these times, ending where the curves stop."""
    end = last_drawn(result)
    if time[-1] <= end:
        return [time, *values]
    kept = np.flatnonzero(time <= end)
    return [np.append(time[kept], end), *(np.append(each[kept], each[kept[-1]]) for each in values)]


def time_frame(result: Result, description: str, title: str, top: float = 100) -> Chart:
    """A chart of shares up to `top` per cent, with no curves yet.

    The numbers at risk are drawn on the same axes, so that they stay under their times.
    """
    plan = result.plan
    groups = result.cohort.groups
    last = last_drawn(result) or 1.0
    times = round_times(last)
    shares = np.arange(0, top + 1, 20.0 if top > 60 else 10.0)
    row_height = RISK_ROW * top
    source_last = sorted(groups, key=lambda role: role == plan.source)
    risk_rows = {-row_height * (2.0 + row): role for row, role in enumerate(source_last)}

    # The first number at risk is centred on time zero, so a long one reaches towards its label.
    gap = "\u00a0" * max(len(f"{len(patients):,}") - 3 for patients in groups.values())
    ticks = {share: f"{share:.0f}%" for share in shares}
    ticks[-row_height] = "Patients at risk"
    ticks |= {height: shortened(plan.label(role), 22 - len(gap)) + gap for height, role in risk_rows.items()}
    x = Axis(time_axis(result), -0.04 * last, 1.03 * last, {time: amount(time) for time in times}, grid=False)
    y = Axis(title, min(risk_rows) - row_height * 0.7, 1.06 * top, ticks, grid=False)
    chart = Chart(
        joined([description, rising_numbers(plan, result.cohort), cut_short(result), reconstructed(plan)]), x, y, 440
    )

    grid_x = np.tile([0, x.high, np.nan], len(shares))
    chart.add(Line(grid_x, np.repeat(shares, 3), GREY, width=1, opacity=0.25))
    for height, role in risk_rows.items():
        at_risk = [f"{count:,}" for count in groups[role].timeline.at_risk(times)]
        heights = np.full(len(times), height)
        chart.add(Labels(times[::2], heights[::2], at_risk[::2]))
        chart.add(Labels(times[1::2], heights[1::2], at_risk[1::2], spare=True))
    if result.is_before_the_outcomes and isinstance(plan.estimate.horizon, str):  # it is yet to be chosen
        return chart
    horizons = _horizons(result)
    for horizon in horizons:
        chart.add(Line([horizon, horizon], [0, top], GREY, dash="dot", width=1.4))
    return chart.add(Labels([horizons[-1]], [1.03 * top], ["Horizon"], "right" if horizons[-1] > last / 2 else "left"))


def _horizons(result: Result) -> list[float]:
    return sorted({result.estimate(key).time for key in (result.primary, result.target)})
