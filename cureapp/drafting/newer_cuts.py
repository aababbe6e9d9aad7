"""Which new file is a newer cut of which old one. Where nothing tells, there is no guess."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from cureapp.files.labels import name_key, name_words
from cureapp.files.sources import Sources
from cureapp.files.table import Table
from cureapp.group_plan import FileSpec
from cureapp.notices import Refusal
from cureapp.plan import Plan

MOST_COMPARED_COLUMNS = 30
LEAST_SAME_PATIENTS = 0.75  # of the old file's rows, leaving their outcomes aside
LEAST_SAME_ROWS = 0.25  # fewer, as longer follow-up changes the rows of those who had no event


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
