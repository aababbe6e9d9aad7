"""The one place that tunes Python's garbage collector. docs/speed.md has the measurements."""

import gc
from functools import cache

from streamlit import config

from cureapp.memory import give_back_free_memory


@cache
def tune() -> None:
    """Keeps full collections, which stall every user, rare and short. To be called before any user's data are read."""
    config.set_option("runner.postScriptGC", False)  # or Streamlit collects after every click
    gc.freeze()  # so that no collection walks the libraries


def collect() -> None:
    """Frees what is no longer used, cleared data included. Streamlit no longer does."""
    gc.collect()
    give_back_free_memory()
