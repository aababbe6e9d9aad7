"""When to collect garbage. A full collection stalls every user, so a busy server puts it off."""

import gc
import time
from collections.abc import Callable

QUIET_SECONDS = 5
MOST_SECONDS = 300


class Collector:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._quiet_from, self._due = clock(), clock() + MOST_SECONDS

    def note_activity(self) -> None:
        self._quiet_from = self._clock() + QUIET_SECONDS

    def hurry(self) -> None:
        """Someone's data are to go."""
        self._due = self._clock()

    def collect_if_due(self) -> None:
        if (now := self._clock()) >= min(self._quiet_from, self._due):
            self._due = now + MOST_SECONDS
            gc.collect()
