"""Resamples, in chunks of bounded memory."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice, pairwise
from typing import TypeVar

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.batch import Batch
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import WORKERS, Work
from cureapp.estimation.readout import Readout, read
from cureapp.memory import give_back_free_memory
from cureapp.rows import EstimateKey, EstimatorName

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


def resamples(fitted: Fitted, rows: int, runs: int) -> Iterator[tuple[Batch, int]]:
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


def over_resamples(
    fitted: Fitted, work: Callable[[Batch, int], T], keep: Callable[[T, int], object], rows: int, runs: int
) -> Work[None]:
    """Does `work` on each chunk and hands its value to `keep`, in order. Both get the chunk's first resample's number.

    NumPy lets other threads run while it works, which pays once the arrays are large.
    """
    chunks = resamples(fitted, rows, runs)
    if WORKERS == 1 or fitted.problems[0].size < THREADED_PATIENTS:
        for batch, first in chunks:
            keep(work(batch, first), first)
            yield (first + len(batch.counts)) / runs
        return
    give_back_free_memory()  # which the pool's threads could not use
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

    yield from over_resamples(fitted, fit, keep, rows or chunk_rows(fitted, methods), total)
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
