"""The patients who are analysed, and those who are not."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cureapp.arrays import Flags, Floats, Ints
from cureapp.caching import cached_property
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.event_times import EventTimes
from cureapp.cohort.ties import tied
from cureapp.formatting import listing
from cureapp.group_plan import Start
from cureapp.notices import Refusal, Role
from cureapp.plan import Plan
from cureapp.stats.kaplan_meier import Timeline
from cureapp.time_units import Unit


@dataclass(frozen=True, eq=False)
class SelectedRows:
    """What was read from a group's rows, before any is excluded for missing values."""

    event_times: EventTimes
    row_names: Sequence[str]  # each row's ID, else its number
    own_unit: Unit | None  # if the group's own time_unit, its dates or AVALU state it
    lacks_restricted: list[tuple[str, Flags]]  # each restricted column's title, and the rows that lack it
    starts: dict[Start, Floats]  # each row's landmark and entry, where the group has them

    @property
    def has_outcomes(self) -> bool:
        """If not, every time is NaN, and nobody is left out for that."""
        return bool(self.event_times.parts)

    @property
    def lacks_start(self) -> dict[str, Flags]:
        return {kind: np.isnan(times) for kind, times in self.starts.items()}

    def take(self, rows: Ints) -> "SelectedRows":
        return SelectedRows(
            self.event_times.take(rows),
            [self.row_names[row] for row in rows.tolist()],
            self.own_unit,
            [(title, lacking[rows]) for title, lacking in self.lacks_restricted],
            {kind: times[rows] for kind, times in self.starts.items()},
        )


@dataclass(frozen=True, eq=False)
class Patients(SelectedRows):
    """One group. Its flags are over the selected rows, and `time`, `event` and `entry` over those that are kept."""

    kept: Flags
    usable: Flags  # those who lack nothing, or only covariates
    incomplete: Flags  # those of them who do lack a covariate
    excluded: dict[str, int]  # by the first thing that each lacks
    time: Floats
    event: Flags
    entry: Floats  # 0 for one who was seen from the start

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.time, self.event, self.entry)

    @property
    def entered_late(self) -> int:
        return int((self.entry > 0).sum())

    @property
    def imputed(self) -> int:
        return int((self.incomplete & self.kept).sum())

    @property
    def mostly_lack_a_covariate(self) -> bool:
        """Whether filling in the gaps would bring back most of those who are left out."""
        return bool(2 * (self.incomplete & ~self.kept).sum() > (~self.kept).sum())

    @property
    def censored_late(self) -> int:
        """How many are censored although they had an event, as it came over a year after their follow-up ended."""
        return int((self.event_times.late[self.kept] & ~self.event).sum())

    @property
    def unusable_for(self) -> str:
        """What those who are not usable lack. It cannot be filled in."""
        lacked = [f"the {kind}" for kind, lacking in self.lacks_start.items() if lacking.any()]
        lacked += [title for title, lacking in self.lacks_restricted if lacking.any()]
        if self.has_outcomes and np.isnan(self.event_times.time + self.event_times.event).any():
            lacked.insert(0, "the outcome")
        return listing(lacked, joint="or")

    @property
    def events_by_part(self) -> dict[str, int]:
        """How many of the analysed events each kind gave, under its column's name, or its values if it shares a column.

        Empty if there is one kind.
        """
        parts = self.event_times.parts
        if len(parts) == 1:
            return {}
        causes = self.event_times.cause[self.kept]
        counts: Counter[str] = Counter()
        columns = [part.outcome.event_name for part in parts]
        for position, (part, name) in enumerate(zip(parts, columns, strict=True)):
            if columns.count(name) > 1 and part.outcome.event_values:
                name += f" = {listing(part.outcome.event_values, joint='or')}"
            counts[name] += int((causes == position).sum())
        return dict(counts)

    def names(self) -> list[str]:
        """Each analysed patient's ID, else row number."""
        return [self.row_names[row] for row in np.flatnonzero(self.kept).tolist()]


def keep_patients(plan: Plan, role: Role, rows: SelectedRows, covariates: Sequence[Covariate]) -> Patients:
    """The group, without the rows that lack a value which the plan needs and does not impute."""
    times = rows.event_times
    covariates = [covariate for covariate in covariates if role in covariate.values]
    lacks_outcome = list(rows.lacks_start.items())
    if rows.has_outcomes:
        lacks_outcome += [("follow-up time", np.isnan(times.time)), ("event status", np.isnan(times.event))]
    lacks_covariate = [(covariate.title, np.isnan(covariate.values[role])) for covariate in covariates]

    usable = np.ones(len(times.time), dtype=bool)
    for _, lacking in lacks_outcome + rows.lacks_restricted:
        usable &= ~lacking
    incomplete = np.zeros_like(usable)
    for _, lacking in lacks_covariate:
        incomplete |= usable & lacking

    excluding_covariates = [] if plan.balance.missing == "impute" else lacks_covariate
    kept = np.ones_like(usable)
    excluded: dict[str, int] = {}
    for reason, lacking in lacks_outcome + excluding_covariates + rows.lacks_restricted:
        count = int((kept & lacking).sum())
        if count:
            excluded[reason] = excluded.get(reason, 0) + count
        kept &= ~lacking
    if not kept.any():
        raise Refusal(
            f"No patient is left in {plan.label(role)}: each lacks {listing(excluded, joint='or')}.",
            "Choose other columns, or leave out the covariate.",
            columns=[covariate.name for covariate in covariates if covariate.title in excluded],
        )
    return Patients(
        times,
        rows.row_names,
        rows.own_unit,
        rows.lacks_restricted,
        rows.starts,
        kept=kept,
        usable=usable,
        incomplete=incomplete,
        excluded=excluded,
        time=times.time[kept],
        event=times.event[kept] == 1,
        entry=rows.starts.get("entry", np.zeros(len(kept)))[kept],
    )


def with_shared_ties(groups: dict[Role, Patients]) -> dict[Role, Patients]:
    """The groups, with times that differ only by rounding error made equal across all of them."""
    followed = {role: patients for role, patients in groups.items() if patients.has_outcomes}
    moments = np.unique(np.concatenate([np.append(each.time, each.entry) for each in followed.values()]))
    ties = tied(moments)
    shared = dict(groups)
    for role, patients in followed.items():
        time, entry = (ties[np.searchsorted(moments, own)] for own in (patients.time, patients.entry))
        shared[role] = replace(patients, time=time, entry=np.minimum(entry, np.nextafter(time, 0)))
    return shared
