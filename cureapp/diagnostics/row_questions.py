"""Questions about which rows are analysed."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.covariate_values import holds_numbers
from cureapp.cohort.merging import MergedTable
from cureapp.cohort.study_cohort import Cohort
from cureapp.drafting import name_patterns
from cureapp.drafting.column_kinds import is_a_flag, named_like, patient_id, repeats
from cureapp.drafting.covariate_guess import endpoint_column
from cureapp.files.column import Column
from cureapp.files.saved import base_name
from cureapp.files.table import Table
from cureapp.formatting import counted
from cureapp.group_names import the_group
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.questions import Answer, Question, group_answer

# ADaM's flags, and what a row is when it fails one.
ANALYSIS_FLAGS = {
    "ITTFL": "outside the intention-to-treat set",
    "MITTFL": "outside the modified intention-to-treat set",
    "FASFL": "outside the full analysis set",
    "ANL01FL": "not marked for analysis",
}
FEWEST_MERGED = 3
MOST_LINES_A_PATIENT = 5
HIDDEN_ROWS = {"skip": "Leave the hidden rows out", "read": "Read the hidden rows too"}
WHAT_THE_ROWS_ARE = "What are a patient's several rows?"


def hidden_rows(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    """One question for each workbook, as one answer serves every group that reads it."""
    hidden = defaultdict[str, set[tuple[str | None, int]]](set)
    for role, selection in cohort.selections.items():
        group = plan.group(role)
        own = (selection.with_the_ended or selection).table
        for spec, table in (group, own), (group.join, selection.joined):
            if spec and table and table.lines is not None and spec.hidden_rows is None:
                # Once rows are merged, it is no longer known which lines are whose.
                lines = table.hidden if isinstance(table, MergedTable) else table.hidden & set(table.lines.tolist())
                hidden[table.name] |= {(table.sheet, line) for line in lines}
    for file, rows in hidden.items():
        if not rows:
            continue
        answers = [
            Answer.leading_to(label, plan, plan.with_file_settings(file, hidden_rows=choice))
            for choice, label in HIDDEN_ROWS.items()
        ]
        yield Question(
            "hidden_rows",
            f"{base_name(file)} hides {counted(len(rows), 'row')}, as a filter does.",
            f"Do the hidden rows of {base_name(file)} belong in the analysis?",
            "A filter may mark who is meant, or may have been left on by accident.",
            answers,
        )


def repeated_rows(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    group = plan.group(role)
    if group.id or group.join:
        return
    table = cohort.selections[role].table
    ids = patient_id(table) or _merged_like_a_patient(table)
    if not (ids and repeats(ids)):
        return
    codes = patient_codes(ids)[0]
    known = codes[codes >= 0]
    yield Question(
        "repeated_rows",
        f"In {the_group(plan, role)}, {len(known):,} rows have only {len(np.unique(known)):,} different values of "
        f'"{ids.name}".',
        WHAT_THE_ROWS_ARE,
        "Each row counts as a patient, so those with several rows weigh more and the intervals are too narrow.",
        row_answers(plan, role, cohort.selections[role].whole, ids.name),
        "Each row is a different patient",
        role,
        (ids.name,),
    )


def _merged_like_a_patient(table: Table) -> Column | None:
    """The most varied column in which many cells are each merged down over a few of these rows."""
    if table.lines is None:
        return None
    found = []
    for column in table.columns.values():
        lines = column.merged_into.keys() & set(table.lines.tolist()) if column.merged_into else ()
        sizes = Counter(column.merged_into[line] for line in lines)
        spans = [size for size in sizes.values() if size > 1]
        if len(spans) >= FEWEST_MERGED and np.median(spans) <= MOST_LINES_A_PATIENT:
            found.append(column)
    return max(found, key=lambda column: len(column.present), default=None)


def row_answers(plan: Plan, role: Role, table: Table, ids: str) -> list[Answer]:
    """What the rows that share an ID may be: one for each endpoint, parts of a record, or visits."""
    endpoints = endpoint_column(table, plan.group(role))
    values = endpoints.levels().values() if endpoints else ()
    answers = [_one_endpoint(plan, role, table, endpoints, value) for value in values if endpoints]
    flag = table.find("ANL01FL")
    if flag and is_a_flag(flag):
        answers.append(_only_flagged(plan, role, flag))
    return [
        *answers,
        group_answer(plan, role, "Parts of one record: merge them", lambda _: {"id": ids, "merge_rows": True}),
        group_answer(plan, role, "Visits or stretches of follow-up", lambda _: {"id": ids, "merge_rows": "visits"}),
    ]


def _one_endpoint(plan: Plan, role: Role, table: Table, column: Column, value: str) -> Answer:
    outcome = plan.group(role).outcome
    status = table.find(outcome.event or "")
    label = f"One for each endpoint: use {column.name} {value}"
    if status:
        events = status.is_any_of(outcome.values_meaning_event) & column.is_any_of([value])
        label += f" ({counted(events.sum(), 'event')})"
    return group_answer(
        plan, role, label, lambda group: {"where": group.where | {column.name: value}, "endpoint_by": column.name}
    )


def counted_rows(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    group = plan.group(role)
    table = cohort.selections[role].table
    used = [table.find(name) for name in (*group.outcome.columns, *group.where, *plan.balance.covariates)]
    named = [] if group.count else named_like(table, name_patterns.COUNT)
    column = next((each for each in named if each not in used and _counts_patients(each, table)), None)
    if column:
        keys = {"count": column.name, "id": None, "join": None, "merge_rows": False, "leave_out_shared": False}
        yield Question(
            "counted_rows",
            f'In {the_group(plan, role)}, "{column.name}" seems to count {np.nansum(column.numbers()):,.0f} patients '
            f"in {len(table):,} rows, but each row is taken as one patient.",
            f'Does each row stand for as many patients as "{column.name}" says?',
            "If so, rare outcomes now weigh as much as common ones, and the curve is wrong.",
            [group_answer(plan, role, f"Count the patients by {column.name}", lambda _: keys)],
            "Each row is one patient",
            role,
            (column.name,),
        )
    for weights in named_like(table, name_patterns.SAMPLING_WEIGHT):
        if weights not in used and _holds_weights(weights):
            yield Question(
                "counted_rows",
                f'In {the_group(plan, role)}, "{weights.name}" seems to hold sampling weights, which cureapp '
                "cannot use.",
                f'Were the patients sampled unequally, as "{weights.name}" suggests?',
                "Each row is taken as one patient, so if they were sampled by their outcome, as in a case–cohort "
                "study, the rate is wrong. Upload the whole cohort instead.",
                usual_reason="Who was sampled does not depend on the outcome",
                group=role,
                columns=(weights.name,),
            )
            return


def _holds_weights(column: Column) -> bool:
    return len(column.present) > 1 and holds_numbers(column) and not (column.provisional_numbers() < 0).any()


def _counts_patients(column: Column, table: Table) -> bool:
    if not holds_numbers(column) or column.values.numbers.unsettled or column.missing.any():
        return False
    counts = column.numbers()
    if not ((counts >= 0) & (counts % 1 == 0)).all() or counts.max() < 2 or not repeats(column):
        return False
    # R's tables of counts list the empty cells too. But an N beside a T is a stage, and one beside an ID counts nodes.
    name = name_patterns.words(column)
    if name == "n":
        return counts.min() > 0 and not (table.find("t") or patient_id(table))
    may_count_other_things = name == "frequency" or (name == "count" and counts.min() == 0)
    return not (may_count_other_things and patient_id(table))


def outside_analysis_set(plan: Plan, role: Role, cohort: Cohort) -> Iterator[Question]:
    table = cohort.selections[role].table
    chosen = [table.find(name) for name in plan.group(role).where]
    for name, meaning in ANALYSIS_FLAGS.items():
        flag = table.find(name)
        if flag is None or flag in chosen or not flag.is_any_of(["Y"]).any():
            continue
        outside = flag.is_any_of(["N"])
        if name == "ANL01FL":  # which is Y or empty
            outside = outside | flag.missing
        count = int(outside[cohort.everyone[role].kept].sum())
        if not count:
            continue
        yield Question(
            "outside_analysis_set",
            f'{plan.label(role)} has {counted(count, "row")} {meaning}, as "{flag.name}" is not Y.',
            f'Should only the rows whose "{flag.name}" is Y be analysed?',
            "With the others, the numbers differ from the study's own.",
            [_only_flagged(plan, role, flag)],
            "Every patient is meant to be included",
            role,
            (flag.name,),
        )


def _only_flagged(plan: Plan, role: Role, flag: Column) -> Answer:
    label = f"Keep only rows whose {flag.name} is Y"
    return group_answer(plan, role, label, lambda group: {"where": group.where | {flag.name: "Y"}})
