"""A plan that was made before the outcomes, fitted to the finished trial's file."""

from cureapp.drafting.group_guess import group_split
from cureapp.drafting.outcome_guess import guessed_outcome, has_outcomes
from cureapp.drafting.settled_questions import with_settled_questions
from cureapp.files.sources import Sources
from cureapp.group_plan import FileSpec
from cureapp.plan import Plan


def with_the_trial_in(plan: Plan, file: str) -> Plan:
    """The plan with this file in place of the patients whom it was made for."""
    return plan.changed(trial=FileSpec(file=file).model_dump() | {"summary": None})


def with_the_trials_outcome(plan: Plan, sources: Sources) -> Plan:
    """The plan with an outcome to confirm, if it gave the trial none and the trial's file now has one."""
    if "trial" in plan.outcome_roles or plan.trial.summary:
        return plan
    table = sources.table(plan.trial)
    as_in_the_controls = plan.control.outcome
    columns = [table.find(name) for name in as_in_the_controls.columns]
    if all(column and not column.missing.all() for column in columns):
        keys = as_in_the_controls.model_dump() | {"time_unit": guessed_outcome(table).time_unit}
    elif has_outcomes(table):
        keys = guessed_outcome(table).model_dump()
    else:
        return plan
    split = group_split(table)
    if split and split.values and split.column not in plan.trial.where:  # the file holds controls too
        keys["where"] = plan.trial.where | {split.column: split.values.get("trial", [])}
    return with_settled_questions(plan.changed(trial=keys | {"guessed": True}), sources, ["trial"])
