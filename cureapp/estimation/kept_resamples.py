"""Resamples kept by method, so that plans which differ only in their methods draw none twice."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.batch import Roles
from cureapp.estimation.curves import curve_grid, on_grid
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.interval_kinds import Limits, interval_of, rate_of
from cureapp.estimation.jobs import Job, Work, stepwise
from cureapp.estimation.readout import Readout
from cureapp.estimation.resampling import bootstrap
from cureapp.rows import EstimateKey

T = TypeVar("T")


class Resamples(NamedTuple):
    draws: Readout  # without the curves, which are large and have become the bands
    bands: dict[EstimateKey, Limits]


def resample(fitted: Fitted, methods: Sequence[str], runs: int | None = None) -> Work[Resamples]:
    """These methods' resamples, and the bands of any curves. The seed gives every method the same patients."""
    plan = fitted.plan
    grid = curve_grid(fitted)
    has_curves = any(METHODS[name].at_horizon for name in methods)
    with_an_answer = [name for name in methods if fitted.status(name) == "ok"]
    if not (has_curves or with_an_answer):
        return Resamples(Readout(), {})
    draws = yield from bootstrap(fitted, with_an_answer, grid if has_curves else None, runs=runs)
    bands = {}
    for key in list(draws.curves):
        rate = rate_of(fitted, key, on_grid(fitted, key, grid), draws.curves.pop(key), grid)
        bands[key] = interval_of(plan).rate(rate, plan.bootstrap.level)
    return Resamples(draws, bands)


class KeptResamples:
    """Another main method can change which groups are corrected for who left, so that is part of each key."""

    def __init__(self) -> None:
        self._jobs: dict[Roles, dict[str, Job[Resamples]]] = {}  # methods that were first asked for together share one

    def has(self, fitted: Fitted, *methods: str) -> bool:
        kept = self._jobs.get(fitted.corrected, {})
        return all(name in kept and kept[name].done for name in methods)

    def of(self, fitted: Fitted, methods: Sequence[str]) -> Work[Resamples]:
        """These methods' resamples, with those of the groups that are not weighted."""
        kept = self._jobs.setdefault(fitted.corrected, {})
        new = [name for name in methods if name not in kept]
        kept |= dict.fromkeys(new, Job("", partial(resample, fitted, new)))
        jobs = list(dict.fromkeys(kept[name] for name in methods))
        waiting = [job for job in jobs if not job.done]
        for _ in stepwise(waiting):
            yield sum(job.share for job in waiting) / len(waiting)
        keys = [key for key in fitted.readout.rates if key.group != fitted.plan.source or key.method in methods]
        return _joined([job.value for job in jobs], keys)


def _joined(parts: Sequence[Resamples], keys: Sequence[EstimateKey]) -> Resamples:
    def joined(tables: Sequence[Mapping[EstimateKey, T]]) -> dict[EstimateKey, T]:
        return {key: table[key] for key in keys for table in tables if key in table}

    draws = Readout(
        rates=joined([part.draws.rates for part in parts]),
        restricted_means=joined([part.draws.restricted_means for part in parts]),
        incidence=joined([part.draws.incidence for part in parts]),
    )
    return Resamples(draws, joined([part.bands for part in parts]))
