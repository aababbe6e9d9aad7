"""Numbers that people type or paste, as against those in a file's cells."""

from typing import Literal

import numpy as np

from cureapp.files.numbers import read_number
from cureapp.notices import Refusal

# What a comma within a number may be.
Comma = Literal["thousands", "thousands or decimal", "nothing"]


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
