"""The question and the answer for a trial that has no outcomes yet."""

import math

import numpy as np

from cureapp.core.formatting import counted, joined, percent
from cureapp.core.group_names import the_group
from cureapp.core.result import Result
from cureapp.core.rows import PowerRow
from cureapp.core.stats.inference import Benchmark, chance_of_reaching
from cureapp.core.tables.designs import WANTED_POWER
from cureapp.data.vocabulary import words_of
from cureapp.report.framing import Markup
from cureapp.report.names import horizon_text, level
from cureapp.report.single_arm import SINGLE_ARM, figures_taken_as_exact
from cureapp.review.kinds import STATUSES


def needed(result: Result, benchmark: Benchmark) -> int:
    """How many of the trial's patients must do well. More than it has, if no result would do."""
    return benchmark.needed_of(result.group("trial").n)


def _question(result: Result) -> str:
    plan = result.plan
    return f"How well must {the_group(plan, 'trial')} do to show a benefit over {the_group(plan, 'control')}?"


def what_it_takes(result: Result, strong: Markup = str, plain: Markup = str) -> str:
    plan = result.plan
    if result.benchmark is None:
        return f"There is no rate to beat: {STATUSES[result.rows(PowerRow)[0].status]}."
    size = result.group("trial").n
    count = needed(result, result.benchmark)
    patients = counted(size, "planned patient" if plan.is_for_planned_patients else "patient")
    when = horizon_text(result)
    state = plain(f"have {words_of(plan).name} by" if plan.event_is_good else f"be {words_of(plan).name} at")
    if count > size:
        return f"{strong(f'No result of {patients} could show a benefit')}, even were all to {state} {when}."
    return f"At least {strong(f'{count:,} of the {patients}')} must {state} {when} to show a benefit."


def _headline(result: Result, strong: Markup, plain: Markup) -> str:
    benchmark = result.benchmark
    if benchmark is None:
        alone = SINGLE_ARM.headline(result, strong, plain)
        return joined([what_it_takes(result), alone]) if result.has_estimate else alone
    plan = result.plan
    controls = plain(the_group(plan, "control"))
    limits = f"({level(plan)} interval {percent(benchmark.lower)} to {percent(benchmark.upper)})"
    rate = strong(percent(benchmark.rate))
    size = result.group("trial").n
    share = percent(min(needed(result, benchmark) / size, 1))
    against = f"an estimated {rate} {limits} if treated like {controls}"
    if not result.is_adjusted:
        against = f"{rate} {limits} in {controls}, without any adjustment"
    return f"{what_it_takes(result, strong, plain)} That is {share}, against {against}."


def assumes(result: Result) -> str:
    return f"This assumes that everyone is followed to {horizon_text(result)}."


def _interpretation(result: Result) -> str:
    benchmark = result.benchmark
    if benchmark is None:
        return ""
    said = [assumes(result), _gain_that_would_show(result, benchmark), too_few_controls(result)]
    if isinstance(result.plan.estimate.horizon, str):
        said.append("The horizon comes from the controls' follow-up alone: set one that the trial will reach.")
    return joined([*said, figures_taken_as_exact(result.plan)])


def _gain_that_would_show(result: Result, benchmark: Benchmark) -> str:
    gains = np.arange(math.floor(100 * (1 - benchmark.rate)) + 1)
    true_rates = np.minimum(benchmark.rate + gains / 100, 1)
    enough = gains[chance_of_reaching(needed(result, benchmark), result.group("trial").n, true_rates) >= WANTED_POWER]
    if not len(enough):
        return ""
    gain = counted(enough[0], "point")
    return f"The power (chance of success) passes {percent(WANTED_POWER)} if the new treatment adds {gain}."


def too_few_controls(result: Result) -> str:
    """For which gains no trial is large enough. Empty if there is one for each."""
    gains = [row.gain for row in result.rows(PowerRow) if row.status == "too_few_controls"]
    if not gains:
        return ""
    return f"For a gain of {100 * max(gains):.0f} points or less, no trial size is enough: the controls are too few."


BEFORE_THE_OUTCOMES = SINGLE_ARM._replace(
    applies=lambda result: result.is_before_the_outcomes,
    question=_question,
    headline=_headline,
    interpretation=_interpretation,
    other_ways=lambda _: [],
)
