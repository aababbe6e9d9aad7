"""A cached property that makes no thread wait."""

import functools
from contextlib import nullcontext
from typing import TYPE_CHECKING

__all__ = ["cached_property"]

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's holds one lock for all instances, so one user's long fit would stall everyone else's."""

        def __init__(self, compute):
            super().__init__(compute)
            self.lock = nullcontext()
