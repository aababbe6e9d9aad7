"""Long work yields the share that is done, so that whoever drives it can show progress, stop and go on."""

from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Generic, TypeVar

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

    def advance(self) -> None:
        if self.done:
            return
        # Taken out while it runs, so that work which raises is started afresh next time.
        work = self._work or self._start()
        self._work = None
        try:
            self.share = next(work)
        except StopIteration as end:
            self.value = end.value
            self.share = 1.0
            self.done = True
        else:
            self._work = work

    def finish(self) -> T:
        while not self.done:
            self.advance()
        return self.value


def finish(work: Work[T]) -> T:
    return Job("", lambda: work).finish()


def stepwise(jobs: Iterable[Job[Any]]) -> Iterator[Job[Any]]:
    """Do the jobs, yielding the one in hand after each step."""
    for job in jobs:
        while not job.done:
            job.advance()
            yield job
