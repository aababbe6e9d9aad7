"""The report's opening: the question, the answer, the curves, the cautions, and the groups side by side."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cureapp.core.formatting import (
    NONE,
    counted,
    decimal,
    duration_text,
    exists,
    joined,
    listing,
    lower_first,
    percent,
    time_text,
    upper_first,
)
from cureapp.core.group_names import the_group, the_population
from cureapp.core.plan import Plan
from cureapp.core.problems import Notice, Role
from cureapp.core.result import Result
from cureapp.core.rows import CheckRow, ContrastRow, EstimateKey, EstimateRow, FollowUpRow, MedianRow
from cureapp.data.drafting.event_names import counts_death_too
from cureapp.data.restrictions import described, restrictions
from cureapp.data.vocabulary import STILL_ALIVE, words_of
from cureapp.report import answer
from cureapp.report.figures.curves import main_curves, survival_curves
from cureapp.report.names import (
    CHECK_TITLES,
    estimate_label,
    horizon_text,
    level,
    rate_heading,
    starts,
    with_estimator,
    with_unit,
)
from cureapp.report.section import (
    Block,
    Columns,
    Figure,
    Heading,
    Paragraph,
    Section,
    Show,
    is_cut_off,
    note,
    same_digits,
    text_table,
    with_interval,
)
from cureapp.report.sections.every_estimate import other_measures_note, time_gained
from cureapp.review.checklist import QUESTIONS
from cureapp.review.kinds import title_of
from cureapp.review.warnings.follow_up import is_nearly_a_cure

NOT_REACHED = "Not reached"
NOT_STATED = "Not stated"


def estimand_table(result: Result) -> pd.DataFrame:
    parts = {
        "Population": _population,
        "Treatments": _treatments,
        "Endpoint": _endpoint,
        "Time zero": _time_zero,
        "Summary measure": _summary_measure,
        "Other events": _other_events,
    }
    return text_table(["Part", "In this analysis"], [[name, text(result)] for name, text in parts.items()])


def in_brief(result: Result) -> str:
    """The treatments, the endpoint and the unit, for the top of a report."""
    unit = f"Times are in {result.plan.time_unit}." if result.plan.time_unit else "The unit of time is not stated."
    caveat = answer.framing_of(result).caveat
    return f"{_treatments(result)} {caveat} The endpoint is {_endpoint_name(result)}. {unit}"


def _population(result: Result) -> str:
    plan = result.plan
    if not result.is_adjusted:
        return "Each group's own patients. No adjustment was made for differences between them."
    conditions = restrictions(plan).get(plan.target)
    whom = the_population(plan) if plan.concurrent else f"those in {the_population(plan)}"
    said = [
        f"Patients like {whom}{' ' + described(conditions) if conditions else ''}.",
        f"Results for {the_group(plan, plan.source)} were adjusted to resemble them in "
        f"{listing(plan.balance.covariates)}.",
    ]
    if result.matched_shapes:
        said.append(f"For {listing(result.matched_shapes)}, that took in the spread of values as well as the average.")
    return joined(said)


def _treatments(result: Result) -> str:
    framing = answer.framing_of(result)

    def group(role: Role) -> str:
        return f"{result.plan.label(role)} ({counted(result.group(role).n, 'patient')})"

    borrowing = "" if framing.comparator == "control" else f", with borrowing from {group('control')}"
    return f"{group('trial')} against {group(framing.comparator)}{borrowing}."


def _endpoint_name(result: Result) -> str:
    plan = result.plan
    outcomes = [plan.group(role).outcome for role in result.cohort.groups]
    columns = dict.fromkeys(f"“{part.event_name}”" for outcome in outcomes for part in outcome.parts)
    return plan.endpoint or f"the event recorded in {listing(columns)}"


def _endpoint(result: Result) -> str:
    plan = result.plan
    text = f"{upper_first(_endpoint_name(result))}."
    if plan.event_is_good:
        text += " It is a good event: more of it is better."
    if plan.causes:
        text += f" The first to happen counts, of: {listing(plan.causes, joint='or')}."
    return text


def _time_zero(result: Result) -> str:
    plan = result.plan
    given = plan.comparability.time_zero
    dates = dict.fromkeys(plan.group(role).start_date for role in result.cohort.groups)
    if plan.has_landmark:
        start = f"A landmark: {starts(plan, result.cohort)}."
    elif all(dates):
        start = f"The date in {listing(f'“{name}”' for name in dates)}."
    else:
        start = "The start of each patient's recorded follow-up."
    alike = {
        True: "It is stated to be the same point in every group.",
        False: "It is stated to differ between the groups.",
        None: "Whether that is the same point in every group is not stated.",
    }
    entry = "Patients who came under observation later count from their entry." if result.has_late_entry else ""
    return joined([start, entry, alike[given.answer], given.note])


def _summary_measure(result: Result) -> str:
    plan = result.plan
    comparator = plan.label(answer.framing_of(result).comparator)
    difference = f"{plan.label('trial')} minus {comparator}, in percentage points"
    return f"{rate_heading(plan)} at {horizon_text(result)}: {difference}."


def _other_events(result: Result) -> str:
    plan = result.plan
    death = answer.deaths_left_out(result)
    if not death:
        was_added = any(each.code == "deaths_censored" for each in plan.answers_in_force)
        counts_death = was_added or counts_death_too(plan) or words_of(plan).name.startswith(STILL_ALIVE)
        death = "Death counts as the event." if counts_death else "Whether every death counts is not stated."
        death = "Anyone who died first counts as censored." if plan.event_is_good else death
    like = "similar patients" if result.corrected else "the patients"
    return f"{death} Those who left follow-up are taken to fare like {like} who stayed. Later treatment is ignored."


def _question(result: Result) -> Iterator[Block]:
    yield Heading(answer.title(result), level=1)
    yield Paragraph(answer.question(result))
    yield Paragraph(in_brief(result))


def _answer(result: Result) -> Iterator[Block]:
    yield Paragraph(answer.headline(result), "answer")
    yield Paragraph(answer.interpretation(result), lead=answer.verdict(result))
    other_ways = answer.other_ways(result)
    if other_ways:
        yield Paragraph(other_ways, lead=answer.OTHER_WAYS_LEAD)
    yield Paragraph(answer.checks_not_run(result))
    yield Paragraph(answer.support(result))


def answered_questions(plan: Plan, warnings: Sequence[Notice]) -> Iterator[tuple[str, str]]:
    """Each question with its answer: those that changed the plan, and those that took the data as they are."""
    raised = {notice.code: notice for notice in warnings if notice.accepted}
    for each in plan.answers_in_force:
        yield lower_first(each.question), f"{each.answer}."
    for notice in raised.values():
        yield f"{lower_first(title_of(notice))}.", f"Taken as they are: “{notice.accepted}”"


def _belief(result: Result) -> Iterator[Block]:
    checks = [row for row in result.rows(CheckRow) if row.check != "plateau" or is_nearly_a_cure(result)]
    for grade in "problem", "caution":
        for row in checks:
            if row.grade == grade:
                lead = f"{grade.capitalize()}: {CHECK_TITLES[row.check].lower()}."
                yield Paragraph(f"{row.finding} {row.next_step}", "point", lead)
    for question, given in dict.fromkeys(answered_questions(result.plan, result.warnings)):
        yield Paragraph(given, "point", f"Answered: {question}")
    fine = [CHECK_TITLES[row.check].lower() for row in checks if row.grade == "fine"]
    if fine:
        yield Paragraph(f"{listing(fine).capitalize()}.", "point", "Fine:")
    yield Paragraph(answer.UNMEASURED, "point", "Not checkable.")


QUESTION = Section("The question", _question, in_terminal=True, headed=False, tables=("groups",))
ESTIMAND = Section("The question in parts", lambda result: [estimand_table(result)])
ANSWER = Section("The answer", _answer, in_terminal=True, headed=False)
CURVES = Section(
    "Survival curves",
    lambda result: [survival_curves(result)],
    headed=False,
    tables=("curves",),
    figures=(Figure("survival_curves", survival_curves),),
)
BELIEF = Section("How far it can be believed", _belief)


def overview_blocks(result: Result, shown: Sequence[EstimateKey]) -> Iterator[Block]:
    """The table of these curves, and what its figures mean."""
    if not shown:
        return
    yield overview_table(result, shown)
    brackets = f"Brackets hold {level(result.plan)} intervals. " if result.plan.bootstrap.runs else ""
    yield note(
        f"{brackets}{_median_name(result)} is the time by which half have had the event. Its limits go only as far as "
        "enough patients were followed. Patients, events and follow-up are counted without weights."
    )
    if any(_contrasts(result, shown).values()):
        yield note(other_measures_note(result))


def _contrasts(result: Result, shown: Sequence[EstimateKey]) -> dict[str, dict[EstimateKey, str]]:
    """The further measures of the difference, each under the curve of the source that it is for."""
    if "hazard_ratio" not in result.stages:  # they are explained together, so they come together
        return {}
    found = {}
    for measure_name, title in ("hazard_ratio", "Hazard ratio"), ("rmst_difference", time_gained(result.plan)):
        rows = {row.method: row for row in result.rows(ContrastRow) if row.measure == measure_name}
        own = {key: rows[key.method] for key in shown if key.group == result.plan.source and key.method in rows}
        own = {key: row for key, row in own.items() if exists(row.estimate)}
        figures = [figure for row in own.values() for figure in (row.estimate, row.lower, row.upper)]
        show = decimal if measure_name == "hazard_ratio" else same_digits(*figures)
        found[f"{title}, {result.plan.label('trial')} against these"] = {
            key: with_interval(row, show) for key, row in own.items()
        }
    return found


def _median_name(result: Result) -> str:
    return "Median time to the event" if result.plan.event_is_good else "Median survival"


def overview_table(result: Result, shown: Sequence[EstimateKey]) -> pd.DataFrame:
    """A column for each curve: its patients, events, medians, and survival at the tabulated times."""
    plan = result.plan
    follow_up = {row.group: row.median for row in result.rows(FollowUpRow)}
    rows = {EstimateKey(row.group, row.method): row for row in result.rows(MedianRow)}
    figures = [each for key, row in rows.items() if key in shown for each in (row.median, row.lower, row.upper)]
    show = same_digits(*follow_up.values(), *figures)
    medians = {key: _median(row, show) for key, row in rows.items()}

    def patients(key: EstimateKey) -> str:
        size = f"{result.group(key.group).n:,}"
        weights = result.weights_of(key.method) if key.method != "unadjusted" else None
        return f"{size} (effective size {weights.ess:,.0f})" if weights else size

    def median_follow_up(key: EstimateKey) -> str:
        median = follow_up[key.group]
        return show(median) if exists(median) else NOT_REACHED

    cells: Columns[EstimateKey] = {
        "Patients": patients,
        "Events": lambda key: decimal(result.group(key.group).events, 0),
        with_unit(plan, "Median follow-up"): median_follow_up,
        with_unit(plan, _median_name(result)): lambda key: medians.get(key, NONE),
    }
    lines = [[name, *map(cell, shown)] for name, cell in cells.items()]
    curves = [{row.time: row for row in result.curve(key)} for key in shown]
    for time in result.times:
        rates = [with_interval(curve[time], percent) if time in curve else "Past follow-up" for curve in curves]
        for place, key in enumerate(shown):
            own = next((row for row in result.rows(EstimateRow) if row.key == key and row.time == time), None)
            if own and is_cut_off(own):
                rates[place] = with_interval(own, percent)
        lines.append([f"{rate_heading(plan)} at {_when(result, time)}", *rates])
    lines += [[name, *(own.get(key, "") for key in shown)] for name, own in _contrasts(result, shown).items() if own]
    return text_table(["", *(with_estimator(estimate_label(plan, key), key) for key in shown)], lines)


def _when(result: Result, time: float) -> str:
    plan = result.plan
    if time == result.estimate(result.primary).time:
        return f"{duration_text(time, plan.time_unit)}, the horizon"
    return time_text(time, plan.time_unit, exact=time in plan.estimate.times)


def _median(row: MedianRow, show: Show) -> str:
    median, lower, upper = (show(each) if exists(each) else NOT_REACHED for each in (row.median, row.lower, row.upper))
    return f"{median} ({lower} to {upper.lower()})" if exists(row.lower) else median


def _sources(result: Result) -> Iterator[Block]:
    plan = result.plan
    groups = {plan.label(role): plan.group(role) for role in plan.roles}
    lines = [[label, group.source or NOT_STATED, group.entered or NOT_STATED] for label, group in groups.items()]
    yield text_table(["Group", "Source", "Dates of entry"], lines) if _has_sources(result) else Paragraph("Not stated.")


def _has_sources(result: Result) -> bool:
    return any(group.source or group.entered for group in map(result.plan.group, result.plan.roles))


def _has_statements(result: Result) -> bool:
    return any(given.answer is not None or given.note for _, given in result.plan.comparability)


def _unknowable(result: Result) -> Iterator[Block]:
    if not _has_statements(result):
        yield Paragraph(f"Nothing is stated about {listing(each.topic for each in QUESTIONS.values())}.")
        return
    said = {True: "Yes", False: "No", None: NOT_STATED}
    lines = [[QUESTIONS[name].text, said[given.answer], given.note] for name, given in result.plan.comparability]
    yield text_table(["Question", "Answer", "Note"], lines)


SIDE_BY_SIDE = Section(
    "The groups side by side",
    lambda result: overview_blocks(result, main_curves(result)),
    in_terminal=True,
    tables=("medians",),
)
SOURCES = Section("Where the groups come from", _sources, found_something=_has_sources)
UNKNOWABLE = Section("What the data cannot show", _unknowable, found_something=_has_statements)
