"""Numbers that people type or paste, and what a row of a journal's baseline table says beside its subject."""

import re
from math import isnan
from typing import Literal, NamedTuple

import numpy as np

from cureapp.core.problems import Refusal
from cureapp.data.files.cells import UNITS, read_number

# What a comma within a number may be.
Comma = Literal["thousands", "thousands or decimal", "nothing"]

NUMBER = r"-?\d+(?:[.,]\d+)*"
COUNTING = (
    r"(?:n|no\.|no(?= ?(?:of\b|/ ?(?:total|n)\b|\( ?%))|number|count)(?: ?/ ?(?:total(?: no\.?)?|n))?"
    r"|[(\[] ?n ?= ?[\d,]+ ?[)\]]"
)
STANDARD_ERROR = r"s\.?e\.?m|s\.?e|standard errors?"
SHARE_FIRST = r"% ?\( ?n"
STATISTIC = (
    rf"means?|average|median|s\.?d\.?|standard deviation|{STANDARD_ERROR}|95 ?% ?ci|per ?cent(?:age)?"
    r"|(?:interquartile )?range|iqr 25 ?[-–] ?75|iqr|q1\W+q3|min|max|p ?[=<] ?0?\.\d+"
)
UNIT = rf"(?:[x×] ?)?10\^?\d+ ?/ ?[µμm]?l|[a-zµμ]+ ?/ ?(?:100 )?[a-zµμ]?[lm]\^?[23]?|{UNITS.removeprefix('%|')}"
# None of these changes which patients a row is about.
FILLER = (
    r"at (?:baseline|diagnosis|(?:study )?entry|enrol+ment|randomi[sz]ation|screening)|baseline"
    r"|(?:performance[- ])?status|ps|score|patients|participants|subjects|and|in|of|to|with"
)
DESCRIPTION = re.compile(rf"(?<![^\W\d])(?:{COUNTING}|{STATISTIC}|{UNIT}|{FILLER})(?![^\W\d])")
COUNT_AND_SHARE = re.compile(rf"(\d[\d,]*)(?: ?/ ?(\d[\d,]*))? ?[(\[] ?({NUMBER}) ?%? ?[)\]]")
SHARE_ALONE = re.compile(rf"(?:(\d[\d,]*)(?: ?/ ?(\d[\d,]*))? )?({NUMBER}) ?%")
TWO_BARE_NUMBERS = re.compile(rf"(\d[\d,]*)() ({NUMBER})(?: [\d .,<]*)?$")
CENTRE_AND_SPREAD = re.compile(rf"({NUMBER})(?: ?± ?({NUMBER})| ?[(\[] ?±? ?({NUMBER}) ?[)\]]| ({NUMBER}))?")
WITH_LIMITS = re.compile(rf"{NUMBER} ?[(\[] ?{NUMBER} ?(?:[-–;]|, | ) ?{NUMBER}")

# The first number may be no statistic, but a band's start, a footnote's mark or the thousands of the next.
UNSURE_CENTRE = re.compile(rf"{NUMBER}(?: ?[-–] ?\d|(?: {NUMBER})+ ?[(\[±]| ?(?:\( ?{NUMBER} ?)?%)")


def typed_number(word: str, comma: Comma = "thousands") -> float:
    """The number that a word spells, or NaN. Where a comma could be either, it separates thousands."""
    if comma == "nothing" and "," in word:
        return np.nan
    number = read_number(word, ".")
    if np.isnan(number) and comma == "thousands or decimal":
        number = read_number(word, ",")
    return number if np.isfinite(number) else np.nan


def typed_numbers(text: str, comma: Comma = "thousands") -> list[float]:
    """The numbers in a box, parted by spaces or semicolons.

    `1,825` is one number, as tables print it, and `12,24,36` is three. `12,5` could be either, and is refused.
    """
    numbers = []
    for word in text.replace(";", " ").split():
        word = word.strip(",")
        if not word:
            continue
        is_a_list = comma != "nothing" and word.count(",") > 1 and np.isnan(typed_number(word))
        parts = word.split(",") if is_a_list else [word]
        numbers += [typed_number(part, comma) for part in parts]
        if np.isnan(numbers).any():
            example = "12 36.5 1825" if comma == "nothing" else "12 36.5 1,825"
            cause = f'"{word[:30]}" is not plainly one number.'
            raise Refusal(cause, f"Put spaces between numbers, and a point for decimals: {example}.")
    return numbers


def parted_at_commas(text: str, most: float) -> list[float] | None:
    """The other reading of a box such as `365,730`, where only that one keeps its numbers within `most`."""
    numbers = []
    for word in text.replace(";", " ").split():
        whole = typed_numbers(word)
        parts = word.strip(",").split(",")
        could_be_a_list = not any(part.startswith("0") for part in parts[1:])  # nobody writes 50 as 050
        parted = typed_numbers(" ".join(parts)) if could_be_a_list else whole
        numbers += parted if whole and max(parted) <= most < max(whole) else whole
    return None if numbers == typed_numbers(text) else numbers


class PrintedRow(NamedTuple):
    """A row with nothing left in it but figures, and words that describe them."""

    description: str
    figures: str  # from the first number on

    def says(self, pattern: str) -> bool:
        return bool(re.search(rf"\b(?:{pattern})\b", self.description))


def tidied(line: str) -> str:
    """The line in lower case, with one spelling of each sign, and without the marks of footnotes."""
    line = re.sub(r"(?<=\d)[\u2009\u202f](?=\d{3}\b)", "", line)
    line = re.sub(r"(?<=\d) to (?=\d)", "-", line)
    line = re.sub(r"[*†‡§¶‖ᵃᵇᶜᵈᵉᶠᵍʰ]", "", line).replace("+/-", "±").replace(">=", "≥").replace("<=", "≤")
    return " ".join(line.translate(str.maketrans("−·²³⁹", "-.239")).casefold().split())


def as_row(text: str) -> PrintedRow | None:
    """The tidied text as a row, or None if it has a word or a sign that is not accounted for."""
    bare = DESCRIPTION.sub(" ", text)
    first = re.search(NUMBER, bare)
    before = bare[: first.start()] if first else bare
    figures = " ".join(bare[len(before) :].split())
    if re.search(r"[^\s,;:.()\[\]%±/—–-]", before) or re.search(r"[^\W\d]", figures):
        return None
    starts_in_brackets = re.search(r"[(\[][^)\]]*$", before)  # as in "median (5-95) 250"
    if figures and starts_in_brackets and not re.match(rf"{NUMBER} ?%", figures):
        return None
    return PrintedRow(text, figures)


def figures_only(text: str) -> PrintedRow:
    """The row, whatever its words are: for one whose meaning the user has given."""
    bare = DESCRIPTION.sub(" ", text)
    after_the_words = re.sub(r"^.*[^\W\d]\w*", "", bare)
    # In "ECOG 0 105 (35)", the 0 is the last of the words.
    found = COUNT_AND_SHARE.search(after_the_words) or re.search(rf"{NUMBER} ?%", after_the_words)
    found = found or re.search(NUMBER, after_the_words)
    return PrintedRow(text, " ".join(after_the_words[found.start() :].split()) if found else "")


def share_in(row: PrintedRow, size: int | None, notes: PrintedRow) -> float | None:
    """The share in `147 (49)`, `147/300 (49%)`, `49%` or, if it agrees with the group's size, `147 49`."""
    bare = TWO_BARE_NUMBERS.match(row.figures) if size else None
    is_only_a_share = "%" in row.description and not row.says("n|no") and re.fullmatch(NUMBER, row.figures)
    figures = row.figures + "%" * bool(is_only_a_share)
    found = COUNT_AND_SHARE.match(figures) or SHARE_ALONE.match(figures) or bare
    layout = row if "%" in row.description else notes
    if not found or (re.search(SHARE_FIRST, layout.description) and "%" not in found[0]):
        return None
    percentage = _number(found[3])
    if not 0 <= percentage <= 100:
        return None
    total = _number(found[2]) if found[2] else size
    if found[1] and total:
        # A percentage may be of those with a known value, who are fewer.
        least_known = 1 if found is bare or found[2] else 0.5
        if not least_known * (percentage - 1) <= 100 * _number(found[1]) / total <= percentage + 1:
            return None
    return percentage / 100


def statistic_of(row: PrintedRow, notes: PrintedRow) -> str | None:
    """The key of a Summary that the first number belongs under: by the row's words, or else by the table's notes."""
    if row.says("means?|average") and row.says("median"):
        return None
    if row.says("median"):
        return "medians"
    if row.says("means?|average"):
        return "means"
    if "±" in row.figures:
        return None if re.search("medians? ?±", notes.description) else "means"
    if row.says(r"s\.?d|standard deviation"):
        return "means" if re.match(rf"{NUMBER} ?[(\[]", row.figures) else "sds"
    if WITH_LIMITS.match(row.figures):
        return "medians" if row.says("iqr|interquartile") or notes.says("medians?") else None
    has_spread = re.match(rf"{NUMBER} ?\( ?{NUMBER} ?\)", row.figures)
    return "means" if has_spread and "%" not in row.description and notes.says("means?") else None


def numbers_in(row: PrintedRow, statistic: str, notes: PrintedRow) -> dict[str, float]:
    """The statistic, with the SD if a mean has one, under the keys of a Summary. Empty if they cannot be right."""
    found = CENTRE_AND_SPREAD.match(row.figures)
    if not found or UNSURE_CENTRE.match(row.figures):
        return {}
    numbers = {statistic: _number(found[1])}
    named = row if row.says(rf"s\.?d|standard deviation|{STANDARD_ERROR}|ci|range|iqr") else notes
    is_sd = named.says(r"s\.?d|standard deviation") or (bool(found[2]) and not named.says("ci"))
    spread = found[2] or found[3] or (found[4] if row.says(r"s\.?d") else None)
    if statistic == "means" and spread and is_sd and not named.says(STANDARD_ERROR):
        numbers["sds"] = _number(spread)
    return {} if any(map(isnan, numbers.values())) or numbers.get("sds", 0) < 0 else numbers


def _number(word: str) -> float:
    return typed_number(word, "thousands or decimal")
