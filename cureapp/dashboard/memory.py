"""The one place that tunes Python's garbage collector and hands free memory back to the system."""

import ctypes
import gc
import platform
from functools import cache

import pyarrow as pa
from streamlit import config


@cache
def tune_collector() -> None:
    """Keeps full collections, which stall every user, rare and short. To be called before any user's data are read."""
    config.set_option("runner.postScriptGC", False)  # or Streamlit collects after every click
    gc.freeze()  # so that no collection walks the libraries


def collect() -> None:
    """Frees what is no longer used, cleared data included. Streamlit no longer does."""
    gc.collect()
    # Arrow and glibc would each keep for good what their busiest moment needed.
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
