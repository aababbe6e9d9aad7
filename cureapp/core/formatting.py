"""Units of time, and how lists, numbers and times are written in every message, page and report."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Literal, NamedTuple

Unit = Literal["days", "weeks", "months", "years"]

NONE = "–"


class TimeUnit(NamedTuple):
    days: float
    spellings: str
    # Beside a number these could be a label, as in "2w". They count only where a unit is expected, as in AVALU.
    loose_spellings: str = ""


TIME_UNITS: dict[Unit, TimeUnit] = {
    "days": TimeUnit(1.0, "days day d"),
    "weeks": TimeUnit(7.0, "weeks week wks wk", "w"),
    "months": TimeUnit(30.4375, "months month mos mo", "mon mth mths"),
    "years": TimeUnit(365.25, "years year yrs yr y"),
}
DAYS_IN = {name: unit.days for name, unit in TIME_UNITS.items()}
UNIT_SPELT = {word: name for name, unit in TIME_UNITS.items() for word in unit.spellings.split()}
UNIT_LOOSELY_SPELT = UNIT_SPELT | {
    word: name for name, unit in TIME_UNITS.items() for word in unit.loose_spellings.split()
}


def listing(items: Iterable[object], most: int = 12, joint: str = "and") -> str:
    """`a, b and c`, cut short after `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], most: int = 12) -> str:
    return listing((f'"{str(item)[:60]}"' for item in items), most)


def nearest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice that may be meant, or else lists them."""
    choices = list(choices)
    meant = misspelt(name, choices)
    return f'Did you mean "{meant}"?' if meant else f"The choices are {quoted(choices, 20)}."


def misspelt(name: str, choices: Iterable[str], least_likeness: float = 0.7) -> str | None:
    """The choice of which the name could be a misspelling. With another initial it is another word: age, stage."""
    name = name.lower()[:200]
    by_lower_case = {choice.lower(): choice for choice in choices if choice.lower()[:1] == name[:1]}
    close = get_close_matches(name, by_lower_case, n=1, cutoff=least_likeness)
    return by_lower_case[close[0]] if close else None


def amount(value: float) -> str:
    """A time or a measurement, to about three figures."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def time_text(time: float, unit: str | None, exact: bool = False) -> str:
    number = f"{time:,.12g}" if exact else amount(time)
    return f"{number} {unit.removesuffix('s') if time == 1 else unit}" if unit else f"time {number}"


def duration_text(time: float, unit: Unit | None) -> str:
    """A horizon as it is spoken of: many days or weeks are given in years too, or in years alone if that is exact."""
    years = time * DAYS_IN[unit] / DAYS_IN["years"] if unit in ("days", "weeks") else 0
    if years < 1:
        return time_text(time, unit)
    if abs(2 * years - round(2 * years)) < 1e-8:
        return time_text(round(2 * years) / 2, "years")
    return f"{time_text(time, unit)} ({years:.1f} years)"


def printable(text: str) -> str:
    """The text with spaces for its control characters, which could drive a terminal or break a file."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def exists(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _typeset(text: str) -> str:
    """The figure with a true minus sign, or with no sign if it rounds to zero."""
    return text.lstrip("+-") if not text.strip("+-0.%") else text.replace("-", "−")


def percent(share: float, digits: int = 0) -> str:
    return _typeset(f"{share:.{digits}%}") if exists(share) else NONE


def points(difference: float, digits: int = 0) -> str:
    """A difference of shares, in percentage points."""
    return _typeset(f"{100 * difference:+.{digits}f}") if exists(difference) else NONE


def in_points(difference: float, unit: str = "point") -> str:
    """As in `+1 point` and `−3 points`."""
    figure = points(difference)
    return f"{figure} {unit}{'' if figure[1:] == '1' else 's'}"


def limits_in_points(lower: float, upper: float) -> str:
    """An interval in percentage points, with enough decimals that a limit just off zero does not print as 0."""
    digits = sum(any(0 < abs(limit) < least for limit in (lower, upper)) for least in (5e-3, 5e-4, 5e-5))
    return f"{points(lower, digits)} to {points(upper, digits)}"


def decimal(value: float | None, digits: int = 2) -> str:
    return _typeset(f"{value:,.{digits}f}") if exists(value) else NONE


def measure(value: float, is_share: bool = False) -> str:
    value = float(f"{value:.7g}")  # so that two figures which were balanced round the same way
    if is_share:
        return percent(value)
    return _typeset(f"{value:.0f}" if may_be_a_year(value) else amount(value)) if exists(value) else NONE


def may_be_a_year(value: float) -> bool:
    """Whether it must do without a comma."""
    return 1800 <= value < 2200


def p_value(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def joined(sentences: Iterable[str]) -> str:
    """The sentences that are not empty, as one paragraph."""
    return " ".join(sentence for sentence in sentences if sentence)


def upper_first(text: str) -> str:
    """The text as it starts a sentence. Unlike `capitalize`, this leaves the rest as it is."""
    return text[:1].upper() + text[1:]


def lower_first(text: str) -> str:
    """The text as it runs on within a sentence. An abbreviation keeps its capitals."""
    if text[1:2].isupper():
        return text
    return text[:1].lower() + text[1:]
