"""Memory that is free again, handed back to the system."""

import ctypes
import platform

import pyarrow as pa


def give_back_free_memory() -> None:
    """Arrow and glibc would each keep for good what their busiest moment needed."""
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
