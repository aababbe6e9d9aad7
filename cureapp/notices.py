"""What cureapp says when it cannot answer, and when an answer needs care."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from enum import IntEnum
from typing import Literal


class Refusal(ValueError):
    """Input that cannot be analysed. The message names the cause and the way out."""


class Ambiguity(Refusal):
    """A file that can be read in more than one way. The dashboard asks; `key` settles it in a plan."""

    def __init__(self, question: str, file: str, key: str, answers: dict[str, str]) -> None:
        settings = listing((f'{key} = "{value}" ({meaning})' for value, meaning in answers.items()), joint="or")
        super().__init__(f"{question} In the plan, beside this file's name, set {settings}.")
        self.question, self.file, self.key, self.answers = question, file, key, answers


class Gravity(IntEnum):
    PROBLEM = 0
    CAUTION = 1
    NOTE = 2


# Gravest first.
KINDS = {
    "infeasible": (Gravity.PROBLEM, "The groups cannot be balanced"),
    "time_scale": (Gravity.PROBLEM, "The groups' times may be in different units"),
    "not_converged": (Gravity.PROBLEM, "A calculation did not settle"),
    "negative_weights": (Gravity.PROBLEM, "Some weights are negative"),
    "low_ess": (Gravity.CAUTION, "Few patients carry the answer"),
    "residual_imbalance": (Gravity.CAUTION, "The groups still differ after weighting"),
    "thin_tail": (Gravity.CAUTION, "Few patients are left at the end of the curve"),
    "unequal_horizons": (Gravity.CAUTION, "The groups are read at different times"),
    "few_events": (Gravity.CAUTION, "There are very few events"),
    "outside_unit_interval": (Gravity.CAUTION, "An estimate fell outside 0% to 100%"),
    "bootstrap_failures": (Gravity.CAUTION, "Some resamples gave no answer"),
    "few_resamples": (Gravity.CAUTION, "There are too few resamples"),
    "dependent_censoring": (Gravity.CAUTION, "Length of follow-up depends on the covariates"),
    "many_excluded": (Gravity.CAUTION, "Many patients were left out"),
    "unmatched": (Gravity.CAUTION, "Some patients have no baseline row"),
    "tied_median": (Gravity.CAUTION, "A published median is a poor target"),
    "plateau_unconfirmed": (Gravity.NOTE, "A cure is not confirmed"),
}


@dataclass(frozen=True)
class Notice:
    """A warning: what was seen, why it matters and what to try."""

    code: str
    message: str
    group: Literal["control", "trial"] | None = None
    method: str | None = None
    columns: tuple[str, ...] | None = None

    @property
    def gravity(self) -> Gravity:
        return KINDS[self.code][0]

    @property
    def title(self) -> str:
        return KINDS[self.code][1]


def listing(items: Iterable[object], most: int = 12, joint: str = "and") -> str:
    """`a, b and c`, cut short after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], most: int = 12) -> str:
    return listing((f'"{str(item)[:60]}"' for item in items), most)


def nearest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest of the choices, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(name.lower()[:200], by_lower_case, n=1)
    if close:
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    return f"The choices are {quoted(by_lower_case.values(), 20)}."


def amount(value: float) -> str:
    """A time or a measurement, to about three figures."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def time_text(time: float, unit: str | None, exact: bool = False) -> str:
    number = f"{time:,.12g}" if exact else amount(time)
    return f"{number} {unit.removesuffix('s') if time == 1 else unit}" if unit else f"time {number}"


def printable(text: str) -> str:
    """Control characters in users' text must not drive a terminal or break a file."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)
