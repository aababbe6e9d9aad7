"""Dates in their usual spellings and in the main European languages, as days since 1970."""

import re
import unicodedata
from collections.abc import Set
from contextlib import suppress
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from cureapp.core.stats.arrays import Floats

LANGUAGES = "en de de_AT fr es ca it pt nl sv da nb fi pl cs sk hr sl hu ro el tr ru uk".split()  # noqa: SIM905
# How Windows and keyboards without umlauts spell März. Babel has neither.
ALSO_MARCH = ("mrz", "maerz")
ENGLISH = "january february march april may june july august september october november december".split()  # noqa: SIM905
SHORTEST = 3

EPOCH = date(1970, 1, 1).toordinal()
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
CLOCK = re.compile(r"(?:t|,? |:)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|([-+])(\d\d):?(\d\d)?)?$")
PARTS = re.compile(r"[0-9]+|[^\W\d_]+")
# As in "4th of March", "1er mars", "4 de marzo de 2021", "sexta-feira" and "2021 r.".
FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th|er|o)\b|\b(of|del?|den|feira)\b|\bd['’]|(?<=\d{4}) ?(r|\u0433|\u0440)\.?$|[年月日]"
)
ENGLISH_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
# A spreadsheet's serial number for 1 January 1970.
SPREADSHEET_EPOCH = 25569
EPOCH_FROM_1904 = 24107  # in a workbook that counts from 1904, as old Macs did
SERIAL = re.compile(r"[0-9]{5}([.,][0-9]+)?")
# Further than this from a column's other dates, a number is more likely a code or a slip than a date.
SERIAL_REACH = 3653
# What stands for a day that is not known, as in "UNJAN2013", "2013-01-UK", "??/01/2013" and "00.01.2013".
NO_DAY = r"(?:unk?|uk|nk|xx|dd|00|99|\?\?|--)"
MONTH = r"(?P<month>\d\d?|[^\W\d_]{3,})"
YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
MONTHS_ALONE = (
    re.compile(rf"{YEAR}[-/. 年]{MONTH}(?:月|[-/. ]?{NO_DAY})?"),
    re.compile(rf"(?:{NO_DAY}[-/. ]?)?{MONTH}(?:[-/., ]+|(?<!\d)){YEAR}"),
    re.compile(rf"{MONTH}/{NO_DAY}/{YEAR}"),
)


def month_numbers(words: Set[str]) -> dict[str, int]:
    """The month that each of a column's words names, in full or short. A word that could name two is left out."""
    found = {}
    for word in words:
        # English needs no loading, and its "mar" is never Finnish "marraskuu".
        months = {number for number, name in enumerate(ENGLISH, 1) if _abbreviates(word, name)}
        months = months or _foreign_months(word, words)
        if len(months) == 1:
            found[word] = months.pop()
    return found


def is_weekday(word: str) -> bool:
    return any(_plain(word) in _weekdays(language) for language in LANGUAGES)


def _foreign_months(word: str, beside: Set[str]) -> set[int]:
    """What the word can mean. "Listopad" is November or October, so the words `beside` it must tell the language."""
    if word in ALSO_MARCH:
        return {3}
    meanings = {language: _months_in(language, word) for language in LANGUAGES}
    anywhere = set[int]().union(*meanings.values())
    if len(anywhere) < 2:
        return anywhere
    known = {language: sum(bool(_months_in(language, each)) for each in beside) for language in LANGUAGES}
    likeliest = [language for language in LANGUAGES if known[language] == max(known.values())]
    return set[int]().union(*(meanings[language] for language in likeliest))


def _months_in(language: str, word: str) -> set[int]:
    names = _months(language)
    word = _plain(word)
    if word in names:
        return {names[word]}
    return {number for name, number in names.items() if _abbreviates(word, name)}


def _abbreviates(word: str, name: str) -> bool:
    return len(word) >= SHORTEST and name.startswith(word)


@cache
def _months(language: str) -> dict[str, int]:
    from babel.dates import get_month_names

    # Many languages inflect a month's name within a date.
    return {
        _plain(name.split()[-1]): number
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for number, name in get_month_names(width, context, language).items()
    }


@cache
def _weekdays(language: str) -> set[str]:
    from babel.dates import get_day_names

    names = (name for width in ("wide", "abbreviated") for name in get_day_names(width, locale=language).values())
    return {_plain(name.split("-")[0]) for name in names}


def _plain(word: str) -> str:
    """The word in lower case, without accents or a full stop."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", word.casefold())))


class Dates(NamedTuple):
    values: Floats  # NaN where the text is no date
    unsettled: tuple[str, list[str]] | None = None  # a cell, and the orders that all cells allow
    assumed: str | None = None
    months: tuple[int, ...] = ()  # the places of those that are known only to the month


def day_number(day: date) -> float:
    return float(day.toordinal() - EPOCH)


def date_text(days: float) -> str:
    return str(np.datetime64(int(np.clip(np.floor(days), -1e9, 1e9)), "D"))


def moment_text(days: float) -> str:
    """The date as text, with the time of day if it has one."""
    moment = np.datetime64(round(float(np.clip(days, -1e9, 1e9)) * 86_400_000), "ms")
    return str(moment).removesuffix(".000").removesuffix("T00:00:00")


def plausible(days: Floats) -> Floats:
    """The days, with NaN for a placeholder such as 9999-12-31."""
    return np.where((days > day_number(date(1850, 1, 1))) & (days < day_number(date(2200, 1, 1))), days, np.nan)


def parse_dates(texts: list[str], stated: str | None, epoch: int = SPREADSHEET_EPOCH) -> Dates:
    """Read a column's distinct cells in the one order of day and month that fits most of them."""
    mid_months = {index: parts for index, text in enumerate(texts) if (parts := _mid_month(text))}
    split = [(mid_months[index], 0.0) if index in mid_months else _split(text) for index, text in enumerate(texts)]
    months = month_numbers({word for parts, _ in split for word in _month_word(parts)})
    # Only dates like 21-03-04 are ever written with a two-digit year first.
    short_iso = any(re.match(r"\d\d-\d\d-\d\d(?!\d)", text) for text in texts)
    orders = [stated] if stated else [order for order in ORDERS if short_iso or order != "ymd"]
    readings = {
        order: plausible(np.array([_day(parts, order, months) + clock for parts, clock in split])) for order in orders
    }
    most = max(np.isfinite(days).sum() for days in readings.values())
    fitting = [order for order, days in readings.items() if np.isfinite(days).sum() == most]
    days = readings[fitting[0]]
    for order in fitting[1:]:
        differing = np.flatnonzero(np.abs(readings[order] - days) > 0)
        if len(differing):
            return Dates(days, unsettled=(texts[differing[0]], fitting))
    assumed = [f"dates are read {ORDERS[fitting[0]]}"] if any(_needs_order(parts) for parts, _ in split) else []
    serials = _serials(texts, days, epoch)
    if serials:
        days[list(serials)] = list(serials.values())
        first = min(serials)
        assumed.append(f"numbers are read as a spreadsheet's dates ({texts[first]} is {date_text(days[first])})")
    to_the_month = tuple(index for index in mid_months if np.isfinite(days[index]))
    if to_the_month:
        assumed.append("a date known only to the month is taken as its 15th")
    return Dates(days, assumed="; ".join(assumed) or None, months=to_the_month)


def _mid_month(text: str) -> list[str]:
    """The parts of the 15th, if the text gives only a month and a year."""
    found = next(filter(None, (form.fullmatch(text.lower()) for form in MONTHS_ALONE)), None)
    return [found["year"], found["month"], "15"] if found else []


def month_of(days: Floats) -> Floats:
    """A number for each date's month."""
    return np.floor(days).astype("datetime64[D]").astype("datetime64[M]").astype(float)


def _serials(texts: list[str], days: Floats, epoch: int) -> dict[int, float]:
    """Date cells that lost their format, among the `days` of those that did not."""
    if np.isnan(days).all():
        return {}
    low = np.nanmin(days) - SERIAL_REACH
    high = np.nanmax(days) + SERIAL_REACH
    numbers = ((index, text.replace(",", ".")) for index, text in enumerate(texts) if SERIAL.fullmatch(text))
    as_days = {index: float(text) - epoch for index, text in numbers}
    return {index: day for index, day in as_days.items() if low <= day <= high}


def dates_from_numbers(numbers: Floats, epoch: int = SPREADSHEET_EPOCH) -> Dates:
    """The dates in numbers such as 20210304, or in a spreadsheet's serial numbers since 1970."""
    if ((numbers > 18_000_000) & (numbers < 22_000_000)).any():
        return parse_dates([f"{number:.0f}" for number in numbers], "ymd")
    serial = (numbers >= epoch) & (numbers < 80_000)
    days = np.where(serial, numbers - epoch, np.nan)
    return Dates(days, assumed="numbers are read as a spreadsheet's dates")


def _split(text: str) -> tuple[list[str], float]:
    """A date's three parts, and its time of day in days (UTC, if it has an offset)."""
    text = unicodedata.normalize("NFKC", text).lower()
    hours = 0.0
    clock = CLOCK.search(text)
    if clock:
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        hours += int(clock[2]) / 60 + float(clock[3] or 0) / 3600
        if clock[6]:
            hours -= int(clock[6] + "1") * (int(clock[7]) + int(clock[8] or 0) / 60)
        text = text[: clock.start()]
    if re.fullmatch(r"[0-9]{8}", text):
        return [text[:4], text[4:6], text[6:]], hours / 24
    if re.search("[<>~?]", text):
        return [], hours / 24
    parts = PARTS.findall(FILLER.sub(" ", ENGLISH_WEEKDAY.sub("", text)))
    has_weekday = len(parts) == 4 and not parts[0].isdigit() and is_weekday(parts[0])
    return parts[1:] if has_weekday else parts, hours / 24


def _month_word(parts: list[str]) -> list[str]:
    """The one word beside two numbers, if that is what the parts are."""
    words = [part for part in parts if not part.isdigit()]
    return words if len(parts) == 3 and len(words) == 1 else []


def _needs_order(parts: list[str]) -> bool:
    return len(parts) == 3 and all(part.isdigit() for part in parts) and len(parts[0]) <= 2


def _day(parts: list[str], order: str, months: dict[str, int]) -> float:
    if len(parts) != 3:
        return np.nan
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and order != "ymd":
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    with suppress(ValueError, OverflowError):
        century = {2: 2000 if int(year) < 50 else 1900, 4: 0}.get(len(year))
        if century is not None:
            return day_number(date(int(year) + century, months.get(month) or int(month), int(day)))
    return np.nan
