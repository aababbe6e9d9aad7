"""One heavy job at a time, first come first served, so that everyone else's pages stay quick."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

from cureapp.core.jobs import Job, stepwise

TURN_SECONDS = 0.5
EARLY_SECONDS = 2.0

_queue: deque[object] = deque()
# The seconds left for each. A job holds patients' data, so it is not kept once its user has let go of it.
_early = WeakKeyDictionary[Job[Any], float]()
_drawing: set[object] = set()
_changed = threading.Condition()


@contextmanager
def turn(while_waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Waits for this caller's turn, and holds it.

    `while_waiting` is called a few times a second. If it raises, the place in the queue is given up.
    """
    ticket = object()
    try:
        with _changed:
            _queue.append(ticket)
        while True:
            with _changed:
                if _changed.wait_for(lambda: _queue[0] is ticket, timeout=0.3):
                    break
            while_waiting()
        yield
    finally:
        with _changed:
            _queue.remove(ticket)
            _changed.notify_all()


def take_turn(
    jobs: Sequence[Job[Any]], show_progress: Callable[[], object] = lambda: None, seconds: float | None = None
) -> float:
    """Advance the jobs for one turn, and say how many seconds that was."""
    with turn(show_progress):
        start = time.monotonic()
        for _ in stepwise(jobs):
            if time.monotonic() - start >= (TURN_SECONDS if seconds is None else seconds):
                break
        return time.monotonic() - start


def others_are_waiting() -> bool:
    """Whether anyone is in the queue. To be asked between one's own turns."""
    return bool(_queue)


@contextmanager
def drawing_a_page() -> Iterator[None]:
    """Marks a page as being drawn.

    Work ahead rests meanwhile: Python runs one thread at a time, and someone is waiting for this one.
    """
    mark = object()
    try:
        _drawing.add(mark)
        yield
    finally:
        with _changed:
            _drawing.discard(mark)
            _changed.notify_all()


def start_early(*jobs: Job[Any], seconds: float | None = None) -> None:
    """Work on jobs that the next pages will need, for a few seconds each or so many, whenever the server is idle."""
    with _changed:
        _early.update({job: seconds or EARLY_SECONDS for job in jobs if not job.done and job not in _early})
        _changed.notify_all()


def _work_ahead() -> None:
    while True:
        with suppress(Exception):  # the page that needs the job meets the same fault, and reports it
            _step_when_idle()


def _step_when_idle() -> None:
    with _changed:
        while True:
            waiting = list(_early)
            if waiting and not (_queue or _drawing):
                break
            _changed.wait()
        job = min(waiting, key=lambda job: _early[job])  # so that a long job holds up no short one
    left = 0.0  # unless the step succeeds
    try:
        left = _early[job] - take_turn([job], seconds=0)
    finally:
        with _changed:
            _early[job] = left
            if job.done or left <= 0:
                del _early[job]


threading.Thread(target=_work_ahead, daemon=True, name="cureapp-ahead").start()
