"""Questions about which rows are analysed, and those that arise when a group is set beside another or its paper."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from cureapp.core.cohort import Cohort
from cureapp.core.formatting import DAYS_IN, counted, listing
from cureapp.core.group_names import the_group
from cureapp.core.plan import Bands, Plan
from cureapp.core.problems import Answer, Role
from cureapp.data.cleaning import patient_codes
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import id_column, is_a_flag, named_like, patient_id, repeats
from cureapp.data.drafting.covariates import endpoint_column
from cureapp.data.files.column import Column
from cureapp.data.files.saved import base_name
from cureapp.data.files.table import Table
from cureapp.data.merging import MergedTable
from cureapp.data.questions import Question, group_answer
from cureapp.data.restrictions import described
from cureapp.data.study import Study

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

LEAST_SHARED = 5
SAME_TIME = 1e-6

MOST_SIZE_GAP = 0.05


def hidden_rows(plan: Plan, study: Study) -> Iterator[Question]:
    """One question for each workbook, as one answer serves every group that reads it."""
    hidden = defaultdict[str, set[tuple[str | None, int]]](set)
    for role, selection in study.selections.items():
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


def repeated_rows(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    group = plan.group(role)
    if group.id or group.join:
        return
    table = study.selections[role].table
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
        row_answers(plan, role, study.selections[role].whole, ids.name),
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


def counted_rows(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    group = plan.group(role)
    table = study.selections[role].table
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


def outside_analysis_set(plan: Plan, role: Role, study: Study) -> Iterator[Question]:
    table = study.selections[role].table
    chosen = [table.find(name) for name in plan.group(role).where]
    for name, meaning in ANALYSIS_FLAGS.items():
        flag = table.find(name)
        if flag is None or flag in chosen or not flag.is_any_of(["Y"]).any():
            continue
        outside = flag.is_any_of(["N"])
        if name == "ANL01FL":  # which is Y or empty
            outside = outside | flag.missing
        count = int(outside[study.everyone[role].kept].sum())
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


def shared_patients(plan: Plan, study: Study) -> Iterator[Question]:
    """A question for each pair of groups in which several patients have the same ID, time and event."""
    ids = {role: plan.group(role).id or id_column(each.table) for role, each in study.selections.items()}
    named = {role: name for role, name in ids.items() if name and role in study.groups}
    for one, other in combinations(named, 2):
        pair = {one: named[one], other: named[other]}
        count = _shared(study, pair)
        if count:
            yield _sharing(plan, pair, count)


def _shared(study: Study, ids: dict[Role, str]) -> int:
    """How many patients the two groups share, or 0 if two files that each number theirs from 1 could agree as often."""
    codes = patient_codes(*(study.selections[role].table.column(name) for role, name in ids.items()))
    if len(np.intersect1d(codes[0], codes[1])) < LEAST_SHARED:
        return 0
    slack = _rounding(study, list(ids))
    beyond_any_time = 2 * (max(study.groups[role].time.max() for role in ids) + slack)
    frames = []
    for role, own in zip(ids, codes, strict=True):
        patients = study.groups[role]
        outcome = patients.time + beyond_any_time * patients.event
        frame = pd.DataFrame({"id": own[patients.kept], "outcome": outcome})
        frames.append(frame[frame["id"] >= 0].drop_duplicates("id"))
    pairs = frames[0].merge(frames[1], on="id")
    same = int(((pairs["outcome_x"] - pairs["outcome_y"]).abs() <= slack).sum())
    others = np.sort(frames[1]["outcome"])
    alike = others.searchsorted(pairs["outcome_x"] + slack) - others.searchsorted(pairs["outcome_x"] - slack)
    by_chance = alike.sum() / max(len(others), 1)
    is_telling = same == len(pairs) or same > by_chance + 3 * np.sqrt(by_chance)
    return same if same >= LEAST_SHARED and is_telling else 0


def _rounding(study: Study, roles: list[Role]) -> float:
    """How far apart two files may give one time: in different units, half a day and half a tenth of the longer unit."""
    lengths = {DAYS_IN[unit] for role in roles if (unit := study.groups[role].own_unit or study.unit)}
    if len(lengths) < 2 or not study.unit:
        return SAME_TIME
    return (0.5 + 0.05 * max(lengths)) / DAYS_IN[study.unit]


def _sharing(plan: Plan, ids: dict[Role, str], count: int) -> Question:
    role, other = ids  # the historical controls come first
    keys: dict[str, object] = {role: {"id": ids[role], "leave_out_shared": True}, other: {"id": ids[other]}}
    return Question(
        "shared_patients",
        f'{counted(count, "patient")} of {the_group(plan, role)} have the same "{ids[role]}", time and event in '
        f"{the_group(plan, other)}.",
        "Are some patients in both groups?",
        "A registry often holds a trial's own patients. They pull the two groups' results together, and make the "
        "intervals wrong.",
        [Answer(f"Leave them out of {plan.label(role)}", keys)],
        "They are different patients",
        role,
        (ids[role],),
    )


class Banded(NamedTuple):
    role: Role
    name: str  # as the group's plan spells it
    bands: Bands
    median: float


def unequal_bands(plan: Plan, study: Study) -> Iterator[Question]:
    """A question for each column that two groups cut at different places into bands of the same names."""
    by_column: dict[str, list[Banded]] = {}
    for role, selection in study.selections.items():
        group = plan.group(role)
        factors = {selection.table.column(name).name: factor for name, factor in group.scale.items()}
        for name, bands in group.bands.items():
            column = selection.as_recorded(name)
            median = pd.Series(column.numbers()).median() * factors.get(column.name, 1)
            by_column.setdefault(column.name.casefold(), []).append(Banded(role, name, bands, median))
    for banded in by_column.values():
        pair = next((pair for pair in combinations(banded, 2) if _disagree(*pair)), None)
        if pair:
            yield _different_cuts(plan, *pair)


def _disagree(one: Banded, other: Banded) -> bool:
    labels = [[label.strip().casefold() for label in each.bands.labels] for each in (one, other)]
    if labels[0] != labels[1] or one.bands.cuts == other.bands.cuts:
        return False
    # Cuts of 2 and 5 cm are those of 20 and 50 mm, if the numbers differ as much.
    with np.errstate(all="ignore"):
        ratios = np.log(np.divide(one.bands.cuts, other.bands.cuts))
        of_medians = np.log(np.divide(one.median, other.median))
        one_factor = np.ptp(ratios) < 0.05 and abs(ratios[0]) > np.log(2)
        return not (one_factor and abs(of_medians - ratios[0]) < abs(of_medians))


def _different_cuts(plan: Plan, one: Banded, other: Banded) -> Question:
    cuts = listing(
        f"at {', '.join(f'{cut:g}' for cut in each.bands.cuts)} in {the_group(plan, each.role)}"
        for each in (one, other)
    )
    return Question(
        "unequal_bands",
        f'"{one.name}" is cut {cuts}, into bands of the same names.',
        f'Should "{one.name}" have the same cuts in each group?',
        "Matching those bands otherwise matches different patients.",
        [_copying_cuts(plan, one, other), _copying_cuts(plan, other, one)],
        "The groups measure it differently, and the bands correspond",
        columns=(one.name,),
    )


def _copying_cuts(plan: Plan, giver: Banded, taker: Banded) -> Answer:
    keys = {taker.role: {"bands": plan.group(taker.role).bands | {taker.name: giver.bands}}}
    return Answer.leading_to(f"Use the cuts of {plan.label(giver.role)}", plan, plan.changed(**keys))


def summary_size(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    if not plan.summary or plan.target not in cohort.groups:
        return
    rows = len(cohort.groups[plan.target].kept)
    if abs(plan.summary.n - rows) > MOST_SIZE_GAP * rows:
        name = the_group(plan, plan.target)
        resized = plan.changed(**{plan.target: {"summary": plan.summary.model_dump() | {"n": rows}}})
        yield Question(
            "summary_size",
            f"The published table of {name} has {plan.summary.n:,} patients, but its outcomes have {rows:,}.",
            "Are the table and the outcomes of the same patients?",
            "If not, the weights match other patients than those whose survival is compared.",
            [Answer.leading_to(f"Yes, and the table's number should be {rows:,}", plan, resized)],
            "The paper gives outcomes for fewer patients than it describes",
            plan.target,
        )


def unrestricted_summary(plan: Plan, study: Study) -> Iterator[Question]:
    names = tuple(dict.fromkeys(name for selection in study.selections.values() for name in selection.narrowed_by))
    if not (plan.summary and names) or plan.is_for_planned_patients:  # for whom it is the rule of eligibility
        return
    whose = described({name: plan.restrict[name] for name in names})
    lifted = {name: condition for name, condition in plan.model_dump()["restrict"].items() if name not in names}
    yield Question(
        "unrestricted_summary",
        f"Only patients {whose} are kept in {the_group(plan, plan.source)}, but nobody can be left out of "
        f"{the_group(plan, plan.target)}.",
        "Did the paper have only such patients?",
        "If not, the groups are not alike.",
        [Answer.leading_to("Lift the restriction", plan, plan.reset("restrict").changed(restrict=lifted))],
        "The paper had only such patients",
        plan.target,
        names,
    )
