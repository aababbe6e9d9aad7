"""What cureapp says when it cannot answer, and when an answer needs care."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

Role = Literal["control", "trial", "concurrent"]
CheckName = Literal[
    "agreement",
    "data",
    "overlap",
    "sample_size",
    "plateau",
    "tail",
    "censoring",
    "missing_data",
    "stability",
    "intervals",
    "recomputation",
    "comparability",
]


class Refusal(ValueError):
    """Input that cannot be analysed: its cause and the way out.

    With `key`, the plan key that would mend it, a page can word the way out by its own widgets.
    It names rows, and never patients.
    """

    def __init__(
        self,
        cause: str,
        way_out: str = "",
        *,
        key: str = "",
        group: Role | None = None,
        columns: Iterable[str] = (),
    ) -> None:
        super().__init__(f"{cause} {way_out}".rstrip())
        self.cause = cause
        self.way_out = way_out
        self.key = key
        self.group = group
        self.columns = tuple(columns)


class InvalidValue(Refusal):
    """A value that its key cannot take. `rule` completes "It must be"."""

    rule = ""


class Inconsistent(Refusal):
    """Keys that cannot go together. `fault` says why, without their place in the plan."""

    fault = ""


@contextmanager
def concerning(group: Role | None = None, column: str | None = None) -> Iterator[None]:
    """Marks any refusal from within as being about this group or this column."""
    try:
        yield
    except Refusal as refusal:
        refusal.group = refusal.group or group
        refusal.columns = (column,) if column else refusal.columns
        raise


SHARED_RANGE = "to the range that they share"  # advice for which a page has a button


@dataclass(frozen=True)
class Notice:
    """A warning: what was seen, why it matters and what to try."""

    code: str
    message: str
    group: Role | None = None
    method: str | None = None
    columns: tuple[str, ...] | None = None
    in_a_plan: str = ""  # how the message ends, if it names plan keys
    accepted: str | None = None  # the user's reason, if they have answered it

    @property
    def without_keys(self) -> str:
        return self.message.removesuffix(self.in_a_plan).rstrip()
