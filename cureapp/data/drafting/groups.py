"""Guesses at which rows and files hold the controls, historical or the trial's own."""

import re
from contextlib import suppress
from typing import NamedTuple

from cureapp.core.labels import name_words
from cureapp.core.plan import Condition, Group, Plan, Without
from cureapp.core.problems import Refusal, Role
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import holds_web_addresses, named_like
from cureapp.data.drafting.name_patterns import plain_words, words
from cureapp.data.files.formats import Sources
from cureapp.data.files.saved import base_name
from cureapp.data.files.table import Table
from cureapp.data.selection import as_list, select

MOST_ARMS = 8


class Split(NamedTuple):
    """A column that tells the groups apart, with the value of each group that can be told."""

    column: str
    values: dict[Role, str]


def group_split(table: Table) -> Split | None:
    few = [each for each in table.columns.values() if len(each.present) <= MOST_ARMS and len(each.levels()) > 1]
    few = [column for column in few if not holds_web_addresses(column)]
    candidates = [column for column in few if name_patterns.GROUP.search(words(column))]
    candidates += [column for column in few if any(map(name_patterns.SURELY_CONTROL.search, column.levels()))]
    if not candidates:
        return None
    column = max(candidates, key=lambda each: words(each) == "trtp")
    controls = [text for key, text in column.levels().items() if names_controls(key)]
    others = [text for text in column.levels().values() if text not in controls]
    if not (controls and others):
        return Split(column.name, {})
    historical = _those_named(controls, name_patterns.HISTORICAL)
    not_concurrent = [text for text in controls if text not in _those_named(controls, name_patterns.CONCURRENT)]
    likeliest: dict[Role, list[str]] = {
        "control": historical or not_concurrent or controls,
        "trial": _those_named(others, name_patterns.TRIAL) or others,
    }
    return Split(column.name, {role: texts[0] for role, texts in likeliest.items() if len(texts) == 1})


def _those_named(labels: list[str], pattern: re.Pattern[str]) -> list[str]:
    return [label for label in labels if pattern.search(plain_words(label))]


def label_from(condition: Condition | None) -> str | None:
    """A name for the group that these values define, unless they say too little to be one."""
    if isinstance(condition, Without):
        return None
    text = " or ".join(each for each in as_list(condition or []) if each and isinstance(each, str))
    if not 1 < len(text.removesuffix(".0")) <= 60 or text.lower() in ("none", "no", "yes"):
        return None
    return text[0].upper() + text[1:]


def names_controls(key: str) -> bool:
    return bool(name_patterns.CONTROL.search(key) or name_patterns.CONCURRENT.search(key))


def looks_like_controls(table: Table) -> bool:
    return any(map(names_controls, _names_of(table)))


def looks_like_a_trial(table: Table) -> bool:
    return any(map(name_patterns.TRIAL.search, _names_of(table)))


def looks_historical(table: Table) -> bool:
    return any(map(name_patterns.HISTORICAL.search, _names_of(table)))


def _names_of(table: Table) -> list[str]:
    """The file's name, and any arm that all of its patients are in."""
    names = [" ".join(name_words(base_name(table.name)))]
    for column in named_like(table, name_patterns.GROUP):
        if len(column.present) == 1 and not holds_web_addresses(column):
            names += column.levels()
    return names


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
