"""A guess at the trial's own control arm, for the Data page to offer."""

from contextlib import suppress

from cureapp.cohort.selection import as_list, select
from cureapp.drafting import name_patterns
from cureapp.drafting.group_guess import MOST_ARMS, label_from, names_controls
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import Group
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan


def with_own_controls(plan: Plan, group: Group) -> Plan:
    return plan.changed(concurrent=group, balance={"target": "trial"})


def own_control_arm(plan: Plan, beside: Role, table: Table, sources: Sources) -> Group | None:
    """Rows of this group's `table` that are controls, are in no group yet, and meet its other conditions."""
    group = plan.group(beside)
    for name, condition in group.where.items():
        column = table.find(name)
        if not (
            column and name_patterns.GROUP.search(name_patterns.words(column)) and len(column.present) <= MOST_ARMS
        ):
            continue
        for key, text in column.levels().items():
            if names_controls(key) and not name_patterns.HISTORICAL.search(key) and text not in as_list(condition):
                label = label_from(text) if group.label else None
                arm = group.model_copy(update={"where": group.where | {name: text}, "label": label})
                with suppress(Refusal):
                    select(with_own_controls(plan, arm), sources)
                    return arm
    return None
