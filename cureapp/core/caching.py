"""Values that are worked out once, and make no thread wait."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, TypeVar
from weakref import WeakKeyDictionary

__all__ = ["cached_property", "once_each"]

K = TypeVar("K")
V = TypeVar("V")

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's holds one lock for all instances, so one user's long fit would stall everyone else's."""

        def __init__(self, compute):
            super().__init__(compute)
            self.lock = nullcontext()


def once_each(compute: Callable[[K], V]) -> Callable[[K], V]:
    """The function, with each value kept for as long as its argument lives. The value must not hold the argument."""
    kept: WeakKeyDictionary[K, V] = WeakKeyDictionary()

    @functools.wraps(compute)
    def cached(key: K) -> V:
        if key not in kept:
            kept[key] = compute(key)
        return kept[key]

    return cached
