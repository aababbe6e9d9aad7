"""A group as arrays: its times, events and covariates, who of it is analysed, and which times tie."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cureapp.core.caching import cached_property
from cureapp.core.formatting import DAYS_IN, Unit, listing
from cureapp.core.plan import Outcome, Plan, Start
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.stats.kaplan_meier import Timeline

# Both are shares of the longest time.
TIED = 1e-8
NOISE = 1e-12


def tied(times: Floats) -> Floats:
    """Each run of times that are within TIED of a neighbour takes the value of its roundest member."""
    distinct, index = np.unique(times, return_inverse=True)
    longest = distinct[-1]
    if longest == 0:
        return times
    run = np.cumsum(np.diff(distinct, prepend=distinct[0]) >= TIED * longest)
    rounded = distinct.round(int(np.clip(6 - np.log10(longest), -20, 20)))
    error = np.abs(rounded - distinct)
    order = np.lexsort((error, run))
    roundest = order[np.unique(run[order], return_index=True)[1]]
    return np.where(error < NOISE * longest, rounded, distinct)[roundest][run][index]


def tied_with(time: float, times: Floats) -> float:
    """The one of these times that it ties with, or else itself."""
    nearest = times[np.abs(times - time).argmin()]
    return float(nearest) if abs(nearest - time) < TIED * times.max() else time


@dataclass(frozen=True, eq=False)
class EventTimes:
    """A time and an event for each row, as `Surv` is in R. A whole endpoint is one, and so is each of its parts."""

    outcome: Outcome
    time: Floats  # NaN is missing
    event: Floats  # 1, 0 or NaN
    cause: Ints  # which part gave the event; −1 if none did
    apart: Flags  # the time comes from the event's own column
    late: Flags  # the event came over a year after follow-up had ended, whether it counts or is censored
    maybe_late: Flags  # it came after follow-up had ended, and without a unit it is not known how long
    parts: tuple["EventTimes", ...] = ()

    def converted(self, unit: Unit, new_unit: Unit) -> "EventTimes":
        parts = tuple(part.converted(unit, new_unit) for part in self.parts)
        return replace(self, time=in_unit(self.time, unit, new_unit), parts=parts)

    def counted_from(self, starts: Floats) -> "EventTimes":
        return replace(self, time=self.time - starts, parts=tuple(part.counted_from(starts) for part in self.parts))

    def take(self, rows: Ints) -> "EventTimes":
        return EventTimes(
            self.outcome,
            self.time[rows],
            self.event[rows],
            self.cause[rows],
            self.apart[rows],
            self.late[rows],
            self.maybe_late[rows],
            tuple(part.take(rows) for part in self.parts),
        )


def in_unit(times: Floats, unit: Unit, new_unit: Unit) -> Floats:
    # Rounded as the dashboard rounds a converted horizon, so that the two still tie.
    return np.round(times * DAYS_IN[unit] / DAYS_IN[new_unit], 10)


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str
    title: str
    values: dict[Role, Floats]  # numbers, or positions among the levels; NaN is missing
    levels: list[str] | None = None
    has_every_level: bool = False  # among its terms, even one that none of these patients has

    def among(self, rows: Mapping[Role, Ints]) -> "Covariate":
        return replace(self, values={role: values[rows[role]] for role, values in self.values.items()})

    def label_of(self, value: float) -> str:
        """One of its values as people know it: the level's name, or the number."""
        return self.levels[int(value)] if self.levels else f"{value:g}"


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
