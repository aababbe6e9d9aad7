"""One heavy job at a time, first come first served, so that everyone else's pages stay quick."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cureapp.analysis.work import Job, stepwise

TURN_SECONDS = 1.0

_queue: deque[object] = deque()
_changed = threading.Condition()


@contextmanager
def turn(while_waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
    """`while_waiting` is called a few times a second. If it raises, the place in the queue is given up."""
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
    jobs: Sequence[Job[Any]],
    while_waiting: Callable[[], object] = lambda: None,
    after_step: Callable[[], object] = lambda: None,
) -> float:
    """Advance the jobs for one turn, and say how many seconds that was."""
    with turn(while_waiting):
        start = time.monotonic()
        for _ in stepwise(jobs):
            after_step()
            if time.monotonic() - start > TURN_SECONDS:
                break
        return time.monotonic() - start
