"""An analysis plan: its date and its power, and later what has changed since."""

from collections.abc import Iterator

import numpy as np

from cureapp.core.formatting import counted, joined, percent, points, upper_first
from cureapp.core.group_names import the_group
from cureapp.core.result import Result
from cureapp.core.rows import PowerRow
from cureapp.core.stats.inference import chance_of_reaching
from cureapp.core.tables.designs import MOST_PATIENTS, PLANNED_GAINS, WANTED_POWER
from cureapp.report.before_the_outcomes import assumes, needed, what_it_takes
from cureapp.report.chart import TARGET_COLOUR, Axis, Chart, Line, Markers
from cureapp.report.fixed_choices import changes_since_planning, date_text, fixed_plan
from cureapp.report.method_texts import Sentence
from cureapp.report.names import level
from cureapp.report.section import Block, Columns, Figure, Paragraph, Section, note, tabulate, text_table


def _dated(result: Result) -> Iterator[Block]:
    record = fixed_plan(result).analysis_plan
    assert record
    yield Paragraph(
        f"No outcome of {the_group(result.plan, 'trial')} is used. The choices for the final analysis are fixed in the "
        "plan at the end. To prove the date, lodge this with somebody independent.",
        lead=f"Analysis plan of {date_text(record.made)}.",
    )


def power_chart(result: Result) -> Chart:
    benchmark = result.benchmark
    assert benchmark
    size = result.group("trial").n
    gains = np.linspace(0, min(max(PLANNED_GAINS), 1 - benchmark.rate), 121)
    power = chance_of_reaching(needed(result, benchmark), size, np.minimum(benchmark.rate + gains, 1))
    about = f"The chance that {counted(size, 'patient')} show a benefit, by how much the new treatment really adds."
    x = Axis(f"True gain over {percent(benchmark.rate)} (percentage points)", -0.5, 100 * max(PLANNED_GAINS) + 0.5)
    chart = Chart(about, x, Axis("Power", 0, 104, suffix="%"), 235)
    rows = result.rows(PowerRow)
    hover = [f"{points(row.gain)} points: {percent(row.power)}" for row in rows]
    return chart.add(
        chart.horizontal(100 * WANTED_POWER, dash="dot"),
        Line(100 * gains, 100 * power, TARGET_COLOUR),
        Markers([100 * row.gain for row in rows], [100 * row.power for row in rows], TARGET_COLOUR, hover=hover),
    )


def _power(result: Result) -> Iterator[Block]:
    benchmark = result.benchmark
    if not result.is_before_the_outcomes or benchmark is None:  # or the answer says so
        yield Paragraph(joined([what_it_takes(result), assumes(result) if benchmark else ""]))
    if benchmark is None:
        return
    columns: Columns[PowerRow] = {
        "True gain (points)": lambda row: points(row.gain),
        "True rate": lambda row: percent(benchmark.rate + row.gain),
        f"Power with {counted(result.group('trial').n, 'patient')}": lambda row: _chance(row.power),
        f"Patients for {percent(WANTED_POWER)} power": lambda row: (
            f"{row.patients:,}" if row.patients else "No size is enough"
        ),
    }
    yield power_chart(result)
    yield tabulate((row for row in result.rows(PowerRow) if row.status != "beyond_everyone"), columns)
    yield note(
        f"To show a benefit, the {level(result.plan)} interval of the difference must lie above zero. Enrol more "
        f"than this to make up for patients lost before the horizon. Sizes up to {MOST_PATIENTS:,} were tried."
    )


def _chance(power: float) -> str:
    if power > 0.99:
        return "Over 99%"
    return "Under 1%" if power < 0.01 else percent(power)


def _power_methods(result: Result) -> Iterator[Sentence]:
    yield Sentence(
        "The rate to beat is the least share whose difference has a lower score limit above zero, with the controls' "
        "rate and its limits held as they are and every trial patient followed to the horizon; power is the binomial "
        "chance of reaching it"
    )


def _since(result: Result) -> Iterator[Block]:
    record = result.plan.analysis_plan
    assert record
    lines = [[upper_first(name), planned, now] for name, planned, now in changes_since_planning(result)]
    how = "on a file that seemed to hold outcomes already" if record.had_outcomes else "without the trial's outcomes"
    made = f"The analysis plan of {date_text(record.made)} was made {how}."
    changed = "These have changed since." if lines else "No choice has changed since."
    yield Paragraph(f"{made} {changed}")
    yield text_table(["What changed", "As planned", "Now"], lines)


DATE = Section(
    "Analysis plan", _dated, applies=lambda result: result.is_before_the_outcomes, in_terminal=True, headed=False
)
POWER = Section(
    "Power",
    _power,
    applies=lambda result: result.rows(PowerRow),
    methods=_power_methods,
    in_terminal=True,
    tables=("power",),
    figures=(Figure("trial_power", power_chart, lambda result: result.benchmark is not None),),
    page="cure_rate",
)
SINCE = Section(
    "Since the analysis plan",
    _since,
    applies=lambda result: result.plan.analysis_plan and not result.is_before_the_outcomes,
    in_terminal=True,
    page="trust",
)
