"""Long work yields the share that is done, so that whoever drives it can show progress, stop and go on."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

WORKERS = min(os.cpu_count() or 1, 4)
SLICE_SECONDS = 0.25
T = TypeVar("T")
Work = Generator[float, None, T]


class Job(Generic[T]):
    """Work that keeps its place, and then its value."""

    value: T

    def __init__(self, doing: str, start: Callable[[], Work[T]]) -> None:
        self.doing = doing
        self.share = 0.0
        self.done = False
        self._start = start
        self._work: Work[T] | None = None
        self._lock = threading.Lock()  # two tabs, or two other jobs, may need this one

    def advance(self) -> None:
        with self._lock:
            if not self.done:
                self._take_a_step()

    def _take_a_step(self) -> None:
        # Taken out while it runs, so that work which raises is started afresh next time.
        work = self._work or self._start()
        self._work = None
        try:
            self.share = next(work)
        except StopIteration as end:
            self.value = end.value
            self.share = 1.0
            self.done = True
            del self._start  # and with it whatever the work needed
        else:
            self._work = work

    def finish(self) -> T:
        while not self.done:
            self.advance()
        return self.value


def finish(work: Work[T]) -> T:
    return Job("", lambda: work).finish()


def after(needed: Sequence[Job[Any]], then: Callable[..., Work[T]]) -> Work[T]:
    """The work that takes these jobs' values, once they have them."""
    for _ in stepwise(needed):
        yield 0
    return (yield from then(*(job.value for job in needed)))


def at_once(value: T) -> Work[T]:
    """Work that is done already."""
    yield 1
    return value


def part_of(work: Work[T], start: float, end: float) -> Work[T]:
    """The work, with its progress as that stretch of a larger piece."""
    job = Job("", lambda: work)
    for _ in stepwise([job]):
        yield start + (end - start) * job.share
    return job.value


def one_of(work: Work[T], done: int, count: int) -> Work[T]:
    """The work, with its progress as the next of so many equal pieces."""
    return part_of(work, done / count, (done + 1) / count)


def stepwise(jobs: Iterable[Job[Any]]) -> Iterator[Job[Any]]:
    """Do the jobs, yielding the one in hand after each step."""
    for job in jobs:
        while not job.done:
            job.advance()
            yield job


def side_by_side(jobs: Sequence[Job[T]]) -> Work[list[T]]:
    """The jobs' values. Each step works on several at once, and nothing runs between steps."""
    while waiting := [job for job in dict.fromkeys(jobs) if not job.done]:
        with ThreadPoolExecutor(WORKERS, "cureapp-job") as pool:
            list(pool.map(_advance_for_a_slice, waiting[:WORKERS]))
        yield sum(job.share for job in jobs) / len(jobs)
    return [job.value for job in jobs]


def _advance_for_a_slice(job: Job[Any]) -> None:
    end = time.monotonic() + SLICE_SECONDS
    while not job.done and time.monotonic() < end:
        job.advance()
