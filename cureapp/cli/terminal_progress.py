"""Progress on the command line."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

from cureapp.core.jobs import Job, stepwise


def show_progress(jobs: Iterable[Job[Any]]) -> None:
    """Does the jobs, with a bar on a terminal and in silence in a pipe."""
    with tqdm(total=1, disable=None, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        for job in stepwise(jobs):
            bar.set_description(job.doing, refresh=False)
            bar.n = job.share
            bar.refresh()
