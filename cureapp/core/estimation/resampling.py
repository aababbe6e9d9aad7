"""Resamples, drawn in chunks of bounded memory and kept by method, so that none is drawn twice."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from cureapp.core.estimation.batch import Batch, Roles
from cureapp.core.estimation.curves import curve_grid, on_grid
from cureapp.core.estimation.fitted import Fitted, Readout, read
from cureapp.core.estimation.intervals import Limits, interval_of, rate_of
from cureapp.core.estimation.methods import METHODS
from cureapp.core.jobs import WORKERS, Job, Work, stepwise
from cureapp.core.rows import EstimateKey, EstimatorName
from cureapp.core.stats.arrays import Floats

# Small enough to stay in the processor's cache, which is faster than fewer, larger chunks.
CHUNK_CELLS = 2**16
# Bands come from this many resamples at most, which keeps their memory bounded too.
CURVE_RUNS = 10_000
# The source and each other group have a random stream of their own, so that chunking changes nothing. 2 is the split's.
STREAMS = (0, 1, 3)
THREADED_PATIENTS = 2000
STEP_SECONDS = 0.1
T = TypeVar("T")


def chunk_rows(fitted: Fitted, methods: Sequence[str] = ()) -> int:
    """How many resamples to fit at a time."""
    problem = fitted.problems[0]
    design = problem.source_design
    width = design.width
    cells = max(problem.size + problem.target_size, width**2) * (1 + width // 16)
    in_cache = CHUNK_CELLS // cells
    # Large problems still share each pass over their terms among several rows, as far as memory allows.
    worth_sharing = min(12, 6 * CHUNK_CELLS // cells) if design.has_room_for_pairs else 1
    if fitted.corrected:
        # Its many small steps gain from more rows, but a row holds each patient's factor at fifty times.
        worth_sharing = 2 * CHUNK_CELLS // cells
    # EM takes hundreds of passes, so its chunks are smaller to keep progress moving.
    most = 100 if "mixture" in (*methods, *problem.plan.estimate.outcome_models) else 1000
    return int(np.clip(max(in_cache, worth_sharing), 1, most))


def chunks_of(fitted: Fitted, rows: int, runs: int) -> Iterator[tuple[Batch, int]]:
    """Each chunk, and the number of its first resample. The data sets take equal parts of the runs."""
    settings = fitted.plan.bootstrap
    source_only = settings.scheme == "paper"
    source_stream, *target_streams = (np.random.default_rng([settings.seed, stream]) for stream in STREAMS)
    ends = np.linspace(0, runs, len(fitted.problems) + 1).astype(int)
    for whole, (first, last) in zip(fitted.batches, pairwise(ends), strict=True):
        problem = whole.problem.borrowed()
        target_sizes = [] if source_only else [span.stop - span.start for span in problem.spans.values()]
        for start in range(first, last, rows):
            count = min(rows, last - start)
            counts = _draw(source_stream, count, problem.size)
            drawn = [_draw(stream, count, size) for stream, size in zip(target_streams, target_sizes, strict=False)]
            target_counts = np.hstack(drawn) if drawn else None
            yield Batch(problem, fitted.horizons, counts, target_counts, source_only, whole, fitted.corrected), start


def for_each_chunk(
    fitted: Fitted, work: Callable[[Batch, int], T], keep: Callable[[T, int], object], rows: int, runs: int
) -> Work[None]:
    """Does `work` on each chunk and hands its value to `keep`, in order. Both get the chunk's first resample's number.

    NumPy lets other threads run while it works, which pays once the arrays are large.
    """
    chunks = chunks_of(fitted, rows, runs)
    if WORKERS == 1 or fitted.problems[0].size < THREADED_PATIENTS:
        for batch, first in chunks:
            keep(work(batch, first), first)
            yield (first + len(batch.counts)) / runs
        return
    # The pool lives only as long as this work. A forked process inherits a pool without its threads, and would hang.
    pool = ThreadPoolExecutor(WORKERS, "cureapp-resample")
    try:
        submitted = ((pool.submit(work, batch, first), first) for batch, first in chunks)
        running = deque(islice(submitted, WORKERS))
        while running:
            running.extend(islice(submitted, 1))
            chunk, first = running.popleft()
            yield first / runs
            while wait([chunk], STEP_SECONDS).not_done:  # a chunk can take seconds, and others may want a turn
                yield first / runs
            keep(chunk.result(), first)
        pool.shutdown()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # work that is given up makes nobody wait


def bootstrap(
    fitted: Fitted,
    methods: Sequence[str],
    times: Floats | None,
    rows: int | None = None,
    runs: int | None = None,
    only: EstimatorName | None = None,
) -> Work[Readout]:
    """What `read` gives for these methods in each resample. Only the first `CURVE_RUNS` have curves."""
    total = runs or fitted.plan.bootstrap.runs
    draws = Readout()

    def fit(batch: Batch, first: int) -> Readout:
        fits = {name: METHODS[name].fit(batch) for name in methods}
        return read(batch, fits, times if first < CURVE_RUNS else None, only)

    def keep(chunk: Readout, first: int) -> None:
        _fill(draws.rates, chunk.rates, first, total)
        _fill(draws.incidence, chunk.incidence, first, total)
        _fill(draws.restricted_means, chunk.restricted_means, first, total)
        _fill(draws.curves, chunk.curves, first, min(total, CURVE_RUNS))

    yield from for_each_chunk(fitted, fit, keep, rows or chunk_rows(fitted, methods), total)
    return draws


def _fill(kept: dict[EstimateKey, Floats], chunk: dict[EstimateKey, Floats], first: int, size: int) -> None:
    """Copies a chunk's rows to their place in arrays of `size` rows, as far as they fit."""
    for key, values in chunk.items():
        if key not in kept:
            kept[key] = np.empty((size, *values.shape[1:]))
        kept[key][first : first + len(values)] = values[: size - first]


def _draw(stream: np.random.Generator, rows: int, size: int) -> Floats:
    """How often each of `size` patients is drawn, in each of `rows` resamples."""
    picks = stream.integers(size, size=(rows, size)) + size * np.arange(rows)[:, None]
    return np.bincount(picks.ravel(), minlength=rows * size).reshape(rows, size).astype(float)


class Resamples(NamedTuple):
    draws: Readout  # without the curves, which are large and have become the bands
    bands: dict[EstimateKey, Limits]
    runs: int = 0


def resample_with_bands(fitted: Fitted, methods: Sequence[str], runs: int | None = None) -> Work[Resamples]:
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
    return Resamples(draws, bands, runs or plan.bootstrap.runs)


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
        kept |= dict.fromkeys(new, Job("", partial(resample_with_bands, fitted, new)))
        jobs = list(dict.fromkeys(kept[name] for name in methods))
        waiting = [job for job in jobs if not job.done]
        for _ in stepwise(waiting):
            yield sum(job.share for job in waiting) / len(waiting)
        keys = [key for key in fitted.readout.rates if key.group != fitted.plan.source or key.method in methods]
        return _joined([job.value for job in jobs], keys, fitted.plan.bootstrap.runs)


def _joined(parts: Sequence[Resamples], keys: Sequence[EstimateKey], runs: int) -> Resamples:
    def joined(tables: Sequence[Mapping[EstimateKey, T]]) -> dict[EstimateKey, T]:
        return {key: table[key] for key in keys for table in tables if key in table}

    draws = Readout(
        rates=joined([part.draws.rates for part in parts]),
        restricted_means=joined([part.draws.restricted_means for part in parts]),
        incidence=joined([part.draws.incidence for part in parts]),
    )
    return Resamples(draws, joined([part.bands for part in parts]), runs)
