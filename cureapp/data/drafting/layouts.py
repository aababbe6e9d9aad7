"""Guesses at how patients lie in files: who is a control, what several rows are, which tables join, and newer cuts."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cureapp.core.formatting import lower_first
from cureapp.core.plan import Condition, FileSpec, Group, Plan, Without
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Ints
from cureapp.core.text import name_key
from cureapp.data.cleaning import patient_codes
from cureapp.data.drafting import name_patterns
from cureapp.data.drafting.columns import holds_web_addresses, id_column, named_like, patient_id, repeats
from cureapp.data.drafting.name_patterns import plain_words, words
from cureapp.data.files.cells import name_words
from cureapp.data.files.formats import Sources
from cureapp.data.files.saved import base_name
from cureapp.data.files.table import Table
from cureapp.data.merging import merged
from cureapp.data.selection import as_list, select
from cureapp.data.vocabulary import TIME_AND_UNIT

MOST_ARMS = 8

PARAMETER = "PARAMCD"
# Those that mean the same in every study, the likeliest main endpoint first.
STANDARD_NAMES = {"OS": "death", "PFS": "progression or death", "RFS": "relapse or death"}

MOST_COMPARED = 20  # columns
LEAST_COMPARED = 10  # patients
MOST_SLIPS = 0.25

MOST_COMPARED_COLUMNS = 30
LEAST_SAME_PATIENTS = 0.75  # of the old file's rows, leaving their outcomes aside
LEAST_SAME_ROWS = 0.25  # fewer, as longer follow-up changes the rows of those who had no event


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


def chosen_parameter(group: Group) -> str | None:
    code = next((code for name, code in group.where.items() if name.upper() == PARAMETER), None)
    return code if isinstance(code, str) else None


def shared_parameter(tables: Sequence[Table]) -> str | None:
    """The likeliest main endpoint among those that all these tables have."""
    first, *others = (table.column(PARAMETER).levels() for table in tables)
    codes = [code for key, code in first.items() if all(key in levels for levels in others)]
    standard = [code for name in STANDARD_NAMES for code in codes if code.upper() == name]
    return next(iter(standard or codes), None)


def with_parameter(where: dict[str, Condition], table: Table, code: Condition) -> dict[str, Condition]:
    """The conditions, with this endpoint in place of any that they choose."""
    choosing = [table.find(PARAMETER), table.find("PARAM")]
    others = {name: condition for name, condition in where.items() if table.find(name) not in choosing}
    return {table.column(PARAMETER).name: code} | others


def parameter_title(table: Table, code: str) -> str:
    """The code's PARAM. Empty if the table has none."""
    codes = table.find(PARAMETER)
    titles = table.find("PARAM")
    if not (codes and titles):
        return ""
    rows = np.flatnonzero(codes.is_any_of([code]))
    return titles.text(rows[0]) if len(rows) else ""


def parameter_name(table: Table, code: str) -> str:
    """What the endpoint is called, as `relapse` for "Time to Relapse (days)". Its code if there is no title."""
    if code.upper() in STANDARD_NAMES:
        return STANDARD_NAMES[code.upper()]
    title = TIME_AND_UNIT.sub("", parameter_title(table, code))
    return re.sub(r"\w+", lambda word: lower_first(word[0]), title)[:200] or code


def rows_of_parameter(group: Group, table: Table) -> Table:
    """The rows of the group's endpoint, or all of them if it names none."""
    code = chosen_parameter(group)
    return table if code is None else table.take(np.flatnonzero(table.column(PARAMETER).is_any_of([code])))


def guessed_merging(group: Group, table: Table) -> bool | Literal["visits"]:
    """The value for `merge_rows`. False unless IDs repeat and the rows plainly are parts of a record, or visits."""
    ids = patient_id(table)
    if not (ids and ids.name == group.id and repeats(ids) and group.outcome.event_name):
        return False
    split = group_split(table)
    # GDC's treatment columns tell a patient's rows apart, not the groups.
    arm = [split.column] if split and split.values else []
    few = replace(table, columns={name: table.column(name) for name in (*group.outcome.columns, *arm)})
    codes = patient_codes(ids)[0]
    clashes = merged(few, ids, codes).clashes
    if not clashes:
        return True
    is_one_patient = not any(name in clashes for name in arm)
    return "visits" if is_one_patient and _are_visits(group, table, codes) else False


def _are_visits(group: Group, table: Table, codes: Ints) -> bool:
    """Whether each row starts where the one before it stops, or else only a patient's latest row has the event."""
    end = table.find(group.time or group.end_date or "")
    if not (end and group.event) or group.event_values == []:
        return False
    rows = pd.DataFrame(
        {
            "patient": codes,
            "end": end.provisional_numbers() if group.time else end.provisional_dates(),
            "event": table.column(group.event).is_any_of(group.values_meaning_event),
        }
    )
    rows = rows.dropna().sort_values(["patient", "end"])
    if rows.duplicated(["patient", "end"]).any():
        return False
    previous_end = rows.groupby("patient")["end"].shift().dropna()
    for column in table.columns.values():
        if name_patterns.ENTRY.fullmatch(words(column)):
            starts = column.provisional_numbers()[previous_end.index]
            if np.allclose(starts, previous_end):
                return True
    return not rows["event"][rows.duplicated("patient", keep="last")].any()


def join_column(main: Table, extra: Table) -> str | None:
    """The main table's ID column, if the other has it too, with some of the same patients."""
    name = id_column(main)
    return name if name and patients_in_common(main, extra) and not _contradicts(main, extra, name) else None


def patients_in_common(main: Table, extra: Table) -> int:
    """Going by their IDs alone."""
    name = id_column(main)
    other = extra.find(name) if name else None
    return len(set(main.column(name).values.keys) & set(other.values.keys)) if name and other else 0


def _contradicts(main: Table, extra: Table, on: str) -> bool:
    """Whether most columns that both tables have differ for the same IDs, as when each numbers its patients from 1."""
    own_ids, other_ids = patient_codes(main.column(on), extra.column(on))
    _, own_rows, other_rows = np.intersect1d(own_ids, other_ids, return_indices=True)
    shared = [name for name in main.columns if name != on and extra.find(name)][:MOST_COMPARED]
    differing = []
    for name in shared:
        own, other = patient_codes(main.column(name).take(own_rows), extra.column(name).take(other_rows))
        known = (own >= 0) & (other >= 0)
        if known.sum() >= LEAST_COMPARED:
            differing.append((own != other)[known].mean() > MOST_SLIPS)
    # One column may mean two things, so alone it counts only where the patients are not the very same.
    is_one_to_one = len(own_rows) == len(main) == len(extra)
    return sum(differing) > max(len(differing) / 2, is_one_to_one)


class Likeness(NamedTuple):
    """The signs that a new file takes an old one's place, the surest first."""

    has_its_patients: bool = False
    has_its_rows: bool = False
    has_its_columns: bool = False
    shared_words: int = 0


def likely_cuts(plan: Plan, old: Sources, new: Sources, places: Iterable[str]) -> dict[str, str]:
    """For those of the plan's files in `places` of which that can be told, the new file that is its newer cut."""
    pairs = {(place, name): _likeness(plan, place, name, old, new) for place in places for name in new.files}
    found = {}
    while pairs:
        place, name = max(pairs, key=pairs.__getitem__)
        best = pairs.pop((place, name))
        rivals = [pair for pair in pairs if pair[0] == place or pair[1] == name]
        if any(pairs[rival] == best for rival in rivals):
            break
        found[place] = name
        pairs = {pair: likeness for pair, likeness in pairs.items() if pair not in rivals}
    return found


def _likeness(plan: Plan, place: str, name: str, old: Sources, new: Sources) -> Likeness:
    shared_words = len(_words(place) & _words(name))
    spec = FileSpec.part_of(next(spec for spec in plan.file_specs if spec.file == place))
    outcomes = {name_key(column) for role in plan.roles for column in plan.group(role).outcome.columns}
    with suppress(Refusal):
        earlier = old.table(spec)
        later = _table(new, spec.model_copy(update={"file": name}))
        common = [column for column in earlier.columns if later.find(column)]
        baseline = [column for column in common if name_key(column) not in outcomes]
        return Likeness(
            _share_found(earlier, later, baseline) >= LEAST_SAME_PATIENTS,
            _share_found(earlier, later, common) >= LEAST_SAME_ROWS,
            len(common) == len(earlier.columns),
            shared_words,
        )
    return Likeness(shared_words=shared_words)


def _table(sources: Sources, spec: FileSpec) -> Table:
    """The table as the old file is read or, as its sheet may have a new name too, as it reads by itself."""
    with suppress(Refusal):
        return sources.table(spec)
    return sources.table(FileSpec(file=spec.file))


def _words(file: str) -> set[str]:
    return {word for word in name_words(file.partition(".")[0]) if re.fullmatch(r"\D{3,}", word)}


def _share_found(earlier: Table, later: Table, names: list[str]) -> float:
    """The share of the earlier rows that the later table has too, going by these columns."""
    if not (names and len(earlier)):
        return 0
    before, after = (_row_counts(table, names[:MOST_COMPARED_COLUMNS]) for table in (earlier, later))
    return float(np.minimum(before, after.reindex(before.index, fill_value=0)).sum() / len(earlier))


def _row_counts(table: Table, names: list[str]) -> pd.Series:
    hashes = {name: _cell_hashes(table, name) for name in names}
    return pd.util.hash_pandas_object(pd.DataFrame(hashes), index=False).value_counts()


def _cell_hashes(table: Table, name: str) -> np.ndarray:
    column = table.column(name)
    return pd.util.hash_array(np.array([*column.values.keys, ""], dtype=object))[column.index]
