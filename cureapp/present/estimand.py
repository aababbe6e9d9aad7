"""The question in the parts that a reviewer looks for."""

import pandas as pd

from cureapp.cohort.restrictions import described, restrictions
from cureapp.drafting.event_names import counts_death_too
from cureapp.endpoint_words import ALIVE
from cureapp.formatting import counted, joined, listing, upper_first
from cureapp.group_names import the_group, the_population
from cureapp.notices import Role
from cureapp.present import answer
from cureapp.present.clock import starts
from cureapp.present.display_names import horizon_text, rate_heading
from cureapp.present.table_cells import text_table
from cureapp.result import Result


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
        counts_death = was_added or counts_death_too(plan) or plan.words.name.startswith(ALIVE)
        death = "Death counts as the event." if counts_death else "Whether every death counts is not stated."
        death = "Anyone who died first counts as censored." if plan.event_is_good else death
    like = "similar patients" if result.corrected else "the patients"
    return f"{death} Those who left follow-up are taken to fare like {like} who stayed. Later treatment is ignored."
