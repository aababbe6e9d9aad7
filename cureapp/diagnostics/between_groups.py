"""Questions that arise only when one group's file is set beside another's."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from cureapp.cohort.cleaning import patient_codes
from cureapp.cohort.study_cohort import Cohort
from cureapp.drafting.column_kinds import id_column
from cureapp.formatting import counted, listing
from cureapp.group_names import the_group
from cureapp.group_plan import Bands
from cureapp.notices import Role
from cureapp.plan import Plan
from cureapp.questions import Answer, Question
from cureapp.time_units import DAYS_IN

LEAST_SHARED = 5
SAME_TIME = 1e-6


def shared_patients(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    """A question for each pair of groups in which several patients have the same ID, time and event."""
    ids = {role: plan.group(role).id or id_column(each.table) for role, each in cohort.selections.items()}
    named = {role: name for role, name in ids.items() if name and role in cohort.groups}
    for one, other in combinations(named, 2):
        pair = {one: named[one], other: named[other]}
        count = _shared(cohort, pair)
        if count:
            yield _sharing(plan, pair, count)


def _shared(cohort: Cohort, ids: dict[Role, str]) -> int:
    """How many patients the two groups share, or 0 if two files that each number theirs from 1 could agree as often."""
    codes = patient_codes(*(cohort.selections[role].table.column(name) for role, name in ids.items()))
    if len(np.intersect1d(codes[0], codes[1])) < LEAST_SHARED:
        return 0
    slack = _rounding(cohort, list(ids))
    beyond_any_time = 2 * (max(cohort.groups[role].time.max() for role in ids) + slack)
    frames = []
    for role, own in zip(ids, codes, strict=True):
        patients = cohort.groups[role]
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


def _rounding(cohort: Cohort, roles: list[Role]) -> float:
    """How far apart two files may give one time: in different units, half a day and half a tenth of the longer unit."""
    lengths = {DAYS_IN[unit] for role in roles if (unit := cohort.groups[role].own_unit or cohort.unit)}
    if len(lengths) < 2 or not cohort.unit:
        return SAME_TIME
    return (0.5 + 0.05 * max(lengths)) / DAYS_IN[cohort.unit]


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


def unequal_bands(plan: Plan, cohort: Cohort) -> Iterator[Question]:
    """A question for each column that two groups cut at different places into bands of the same names."""
    by_column: dict[str, list[Banded]] = {}
    for role, selection in cohort.selections.items():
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
