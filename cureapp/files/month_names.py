"""The names of months and weekdays in the main European languages."""

import unicodedata
from collections.abc import Set
from functools import cache

LANGUAGES = "en de de_AT fr es ca it pt nl sv da nb fi pl cs sk hr sl hu ro el tr ru uk".split()  # noqa: SIM905
# How Windows and keyboards without umlauts spell März. Babel has neither.
ALSO_MARCH = ("mrz", "maerz")
ENGLISH = "january february march april may june july august september october november december".split()  # noqa: SIM905
SHORTEST = 3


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
