"""Numbers typed into one box."""

import numpy as np

from cureapp.files.numbers import read_number
from cureapp.notices import Refusal


def typed_numbers(text: str) -> list[float]:
    """Spaces part them. `1,825` is one number, as tables print it, and `12,24,36` is three; `12,5` could be either."""
    numbers = []
    for word in filter(None, (word.strip(",") for word in text.replace(";", " ").split())):
        parts = word.split(",") if word.count(",") > 1 and np.isnan(read_number(word, ".")) else [word]
        numbers += [read_number(part, ".") for part in parts]
        if np.isnan(numbers).any():
            raise Refusal(
                f'"{word[:30]}" is not plainly one number.',
                "Put spaces between numbers, and a point for decimals: 12 36.5 1,825.",
            )
    return numbers
