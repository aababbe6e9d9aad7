"""Choosing the columns to divide the patients by."""

from functools import partial

import numpy as np
import streamlit as st

from cureapp.core.plan import MAX_SUBGROUP_COLUMNS
from cureapp.core.problems import Refusal
from cureapp.dashboard import inputs
from cureapp.dashboard.data_page.group_tables import column_titles
from cureapp.dashboard.display import plain
from cureapp.dashboard.inputs import pick
from cureapp.dashboard.state import State
from cureapp.data.covariates import holds_numbers
from cureapp.data.files.column import Column

MOST_LEVELS_UNCUT = 5


def candidates(state: State) -> list[str]:
    """The columns that were known at the start. A published group has none."""
    plan = state.plan
    if plan.summary:
        return []
    suggested, _ = state.possible_covariates()
    return list(dict.fromkeys([*suggested, *plan.subgroups.by]))


def draw(state: State) -> None:
    subgroups = state.plan.subgroups
    table = state.selections()[state.plan.source].table
    with st.container(horizontal=True):
        pick(
            "Divide the patients by",
            subgroups.by,
            column_titles(table, candidates(state)),
            partial(_set_columns, state),
            "subgroups",
            placeholder="Choose columns",
            max_selections=MAX_SUBGROUP_COLUMNS,
        )
        for name, cuts in subgroups.cuts.items():
            _cuts_box(state, name, cuts)
    if not subgroups.by:
        st.caption(
            "Does the effect differ between kinds of patient? Each subgroup is weighted afresh. Choose few, and before "
            "you look: among many, one will stand out by chance."
        )


def _set_columns(state: State, names: list[str]) -> None:
    """Sets the columns. One that comes back has the cuts that it had."""
    known = state.view.get("subgroup cuts", {}) | state.plan.subgroups.cuts
    state.view["subgroup cuts"] = known
    added = [name for name in names if name not in state.plan.subgroups.by]
    cuts = {name: known.get(name) or (_first_cuts(state, name) if name in added else None) for name in names}
    state.change(subgroups={"by": names, "cuts": {name: each for name, each in cuts.items() if each}})


def _first_cuts(state: State, name: str) -> list[float]:
    """A round number near the trial's median, for a column of many numbers."""
    columns = [selection.table.column(name) for selection in state.selections().values()]
    if not holds_numbers(*columns) or max(len(column.present) for column in columns) <= MOST_LEVELS_UNCUT:
        return []
    return [_near_the_median(state.selections()["trial"].table.column(name))]


def _near_the_median(column: Column) -> float:
    numbers = column.numbers()
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        raise Refusal(f'No patient of the trial has a value of "{column.name}".', "Divide by another column.")
    low, median, high = np.quantile(numbers, [0.4, 0.5, 0.6], method="lower")
    rounded = (float(f"{median:.{digits}g}") for digits in range(1, 7))
    return next((cut for cut in rounded if low <= cut <= high), float(median))


def _cuts_box(state: State, name: str, cuts: list[float]) -> None:
    numbers = np.concatenate([each.table.column(name).provisional_numbers() for each in state.selections().values()])
    limit = inputs.Limit(np.nanmax(numbers, initial=0), "the largest value")
    hint = "One number or several, with spaces between. A value at a cut goes in the lower subgroup."
    apply = partial(_set_cuts, state, name)
    inputs.box(state, f"Cut {plain(name)} at", cuts, apply, f"cuts {name}", limit, help=hint, width=160)


def _set_cuts(state: State, name: str, typed: list[float]) -> None:
    cuts = sorted(set(typed))
    if not cuts:
        raise Refusal(f'"{name}" needs a cut.', "To stop dividing by it, remove its column.")
    state.change(subgroups={"cuts": state.plan.subgroups.cuts | {name: cuts}})
