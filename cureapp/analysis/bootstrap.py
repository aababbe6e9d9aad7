"""Resamples, in chunks of bounded memory."""

from collections.abc import Iterator

import numpy as np

from cureapp.analysis.batch import Batch
from cureapp.analysis.methods import METHODS
from cureapp.analysis.readings import Readings, read
from cureapp.analysis.study import Study
from cureapp.analysis.work import Work
from cureapp.arrays import Floats

# Small enough to stay in the processor's cache, which is faster than fewer, larger chunks.
CHUNK_CELLS = 2**16
# Bands come from this many resamples at most, which keeps their memory bounded too.
CURVE_RUNS = 10_000


def chunk_rows(study: Study) -> int:
    width = study.source_design.width
    cells = max(study.size + study.target_size, width**2) * (1 + width // 16)
    estimate = study.plan.estimate
    # EM takes hundreds of passes, so its chunks are smaller to keep progress moving.
    most = 100 if "mixture" in (*(estimate.methods or []), *estimate.outcome_models) else 1000
    return int(np.clip(CHUNK_CELLS // cells, 1, most))


def resamples(study: Study, rows: int | None = None) -> Iterator[tuple[Batch, float]]:
    """Each chunk, and the share done with it. Each group has its own stream, so chunking changes nothing."""
    settings, rows = study.plan.bootstrap, rows or chunk_rows(study)
    paper = settings.scheme == "paper"
    source_stream, target_stream = (np.random.default_rng([settings.seed, group]) for group in (0, 1))
    for start in range(0, settings.runs, rows):
        count = min(rows, settings.runs - start)
        counts = _draw(source_stream, count, study.size)
        target_counts = None if paper or not study.target_size else _draw(target_stream, count, study.target_size)
        yield Batch(study, counts, target_counts, keep_pseudo_values=paper), (start + count) / settings.runs


def bootstrap(study: Study, methods: list[str], times: Floats | None, rows: int | None = None) -> Work[Readings]:
    runs, draws, start = study.plan.bootstrap.runs, Readings(), 0
    for batch, done in resamples(study, rows):
        stop = start + len(batch.counts)
        chunk = read(batch, {name: METHODS[name].fit(batch) for name in methods}, times if start < CURVE_RUNS else None)
        for kept, new in (draws.survival, chunk.survival), (draws.restricted_mean, chunk.restricted_mean):
            for series, values in new.items():
                kept.setdefault(series, np.empty(runs))[start:stop] = values
        for series, curves in chunk.curves.items():
            if series not in draws.curves:
                draws.curves[series] = np.empty((min(runs, CURVE_RUNS), curves.shape[1]))
            draws.curves[series][start:stop] = curves[: CURVE_RUNS - start]
        start = stop
        yield done
    return draws


def _draw(stream: np.random.Generator, rows: int, size: int) -> Floats:
    picks = stream.integers(size, size=(rows, size)) + size * np.arange(rows)[:, None]
    return np.bincount(picks.ravel(), minlength=rows * size).reshape(rows, size).astype(float)
