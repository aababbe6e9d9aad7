"""Resamples, in chunks of bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

import numpy as np

from cureapp.arrays import Floats
from cureapp.estimation.adjustment_methods import METHODS
from cureapp.estimation.batch import Batch
from cureapp.estimation.estimators import Readout, read
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.jobs import Work
from cureapp.estimation.problem import Problem

# Small enough to stay in the processor's cache, which is faster than fewer, larger chunks.
CHUNK_CELLS = 2**16
# Bands come from this many resamples at most, which keeps their memory bounded too.
CURVE_RUNS = 10_000
# The source and each other group have a random stream of their own, so that chunking changes nothing. 2 is the split's.
STREAMS = (0, 1, 3)
THREADED_PATIENTS = 2000
STEP_SECONDS = 0.1
WORKERS = min(os.cpu_count() or 1, 4)
T = TypeVar("T")
_pool = ThreadPoolExecutor(WORKERS, "cureapp-resample")


def chunk_rows(problem: Problem, methods: Sequence[str] = ()) -> int:
    width = problem.source_design.width
    cells = max(problem.size + problem.target_size, width**2) * (1 + width // 16)
    # EM takes hundreds of passes, so its chunks are smaller to keep progress moving.
    most = 100 if "mixture" in (*methods, *problem.plan.estimate.outcome_models) else 1000
    # Large problems still share each pass over their terms among several rows, as far as memory allows.
    return int(np.clip(max(CHUNK_CELLS // cells, min(12, 8 * CHUNK_CELLS // cells)), 1, most))


def resamples(fitted: Fitted, rows: int, runs: int) -> Iterator[tuple[Batch, int]]:
    """Each chunk, and the number of its first resample. The data sets take equal parts of the runs."""
    settings = fitted.plan.bootstrap
    paper, ends = settings.scheme == "paper", np.linspace(0, runs, len(fitted.problems) + 1).astype(int)
    source, *targets = (np.random.default_rng([settings.seed, stream]) for stream in STREAMS)
    for problem, first, last in zip(fitted.problems, ends[:-1], ends[1:], strict=True):
        for start in range(first, last, rows):
            count, spans = min(rows, last - start), () if paper else problem.spans.values()
            drawn = [_draw(stream, count, span.stop - span.start) for stream, span in zip(targets, spans, strict=False)]
            counts = _draw(source, count, problem.size), np.hstack(drawn) if drawn else None
            yield Batch(problem, fitted.horizons, *counts, keep_pseudo_values=paper), start


def over_resamples(
    fitted: Fitted, work: Callable[[Batch, int], T], keep: Callable[[T, int], object], rows: int, runs: int
) -> Work[None]:
    """Hands `work` on each chunk to `keep`, in order. Both also get the number of the chunk's first resample.

    NumPy lets other threads run while it works, which pays once the arrays are large.
    """
    if WORKERS == 1 or fitted.problems[0].size < THREADED_PATIENTS:
        for batch, first in resamples(fitted, rows, runs):
            keep(work(batch, first), first)
            yield (first + len(batch.counts)) / runs
        return
    submitted = ((_pool.submit(work, batch, first), first) for batch, first in resamples(fitted, rows, runs))
    running = deque(islice(submitted, WORKERS))
    while running:
        running.extend(islice(submitted, 1))
        chunk, first = running.popleft()
        yield first / runs
        while wait([chunk], STEP_SECONDS).not_done:  # a chunk can take seconds, and others may want a turn
            yield first / runs
        keep(chunk.result(), first)


def bootstrap(
    fitted: Fitted, methods: Sequence[str], times: Floats | None, rows: int | None = None, runs: int | None = None
) -> Work[Readout]:
    total, draws = runs or fitted.plan.bootstrap.runs, Readout()

    def fit(batch: Batch, first: int) -> Readout:
        return read(batch, {name: METHODS[name].fit(batch) for name in methods}, times if first < CURVE_RUNS else None)

    def keep(chunk: Readout, first: int) -> None:
        for kept, new in zip(vars(draws).values(), vars(chunk).values(), strict=True):
            most = min(total, CURVE_RUNS) if kept is draws.curves else total
            for key, values in new.items():
                if key not in kept:
                    kept[key] = np.empty((most, *values.shape[1:]))
                kept[key][first : first + len(values)] = values[: most - first]

    yield from over_resamples(fitted, fit, keep, rows or chunk_rows(fitted.problems[0], methods), total)
    return draws


def _draw(stream: np.random.Generator, rows: int, size: int) -> Floats:
    picks = stream.integers(size, size=(rows, size)) + size * np.arange(rows)[:, None]
    return np.bincount(picks.ravel(), minlength=rows * size).reshape(rows, size).astype(float)
