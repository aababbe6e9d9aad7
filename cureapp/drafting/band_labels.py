"""Bands read from labels such as "<=20", "20-50" and ">50", and the factor that brings numbers to them."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.conversions import as_typed, band_of
from cureapp.drafting.typed_numbers import typed_number
from cureapp.files.labels import label_key
from cureapp.group_plan import Bands
from cureapp.time_units import TIME_UNITS

NUMBER = r"(\d+(?:[.,]\d+)?)"
UNITS = [*TIME_UNITS["years"].spellings.split(), "mm", "cm", "kg", "%"]
WORDS = {
    r"≤|=<|up to|at most": "<=",
    r"≥|=>|at least": ">=",
    r"under|below|less than|younger than": "<",
    r"(or|and) (over|more|above|older)": "+",
    r"over|above|more than|greater than|older than": ">",
    r"to|but|and": "-",
    "|".join([*UNITS, r"\s"]): "",
}


class Span(NamedTuple):
    """An end is in the band, out of it, or None where the label does not say."""

    low: float
    high: float
    low_in: bool | None = None
    high_in: bool | None = None


def bands_of(labels: Iterable[str], numbers: Floats) -> tuple[float, Bands] | None:
    """A factor for the numbers, and the bands that these labels spell out. Labels such as "Unknown" are passed over."""
    labels = list(labels)
    read = [(_span(label), label) for label in labels]
    in_order = sorted(((span, label) for span, label in read if span), key=lambda each: (each[0].low, each[0].high))
    spans = [span for span, _ in in_order]
    if len(spans) < 2 or all(span.low == span.high for span in spans):
        return None
    with_numbers = [label for label in labels if re.search(r"\d", label) and "unk" not in label.lower()]
    if len(with_numbers) > len(spans):
        return None
    edges = []
    for lower, upper in pairwise(spans):
        edge = _edge(lower, upper)
        if edge is None:
            return None
        edges.append(edge)
    places = [at for at, _ in edges]
    if len(set(places)) < len(places):
        return None
    factor = _factor(numbers, places)
    scaled = as_typed(np.unique(numbers) * factor)
    cuts = [_just_below(at, scaled) if goes_up else at for at, goes_up in edges]
    if cuts != sorted(set(cuts)):
        return None
    return factor, Bands(cuts=cuts, labels=[label for _, label in in_order])


def labels_for(cuts: list[float]) -> list[str]:
    ends = [f"{cut:.12g}" for cut in cuts]
    return [f"<={ends[0]}", *(f"{low}-{high}" for low, high in pairwise(ends)), f">{ends[-1]}"]


def _span(label: str) -> Span | None:
    """The range that a label spells out, or None if it spells out none."""
    text = label_key(label)
    for pattern, sign in WORDS.items():
        text = re.sub(pattern, sign, text)
    match = re.fullmatch(r"([\[(])(-inf|[\d.]+),(inf|\d+(?:\.\d+)?)([\])])", text)
    if match:
        if re.fullmatch(r"-inf|\d+(\.\d+)?", match[2]):
            return Span(float(match[2]), float(match[3]), match[1] == "[", match[4] == "]")
        return None
    numbers = [typed_number(word, "thousands or decimal") for word in re.findall(NUMBER, text)]
    if np.isnan(numbers).any():
        return None
    shape = re.sub(NUMBER, "n", text) if "n" not in text else ""
    if shape in ("<n", "<=n"):
        return Span(-np.inf, numbers[0], high_in="=" in shape)
    if shape in (">n", ">=n", "n+"):
        return Span(numbers[0], np.inf, low_in=shape != ">n")
    if shape == "n":
        return Span(numbers[0], numbers[0], True, True)
    match = re.fullmatch(r"(>=?)?n-(<=?)?n", shape)
    if match and numbers[0] < numbers[1]:
        return Span(numbers[0], numbers[1], *(("=" in sign) if sign else None for sign in match.groups()))
    return None


def _edge(lower: Span, upper: Span) -> tuple[float, bool] | None:
    """Where two bands meet, and whether a number just there belongs to the upper one."""
    if lower.high == upper.low:
        if lower.high_in is not None and lower.high_in == upper.low_in:
            return None
        return lower.high, lower.high_in is False or upper.low_in is True
    if not 0 < upper.low - lower.high <= 1 + 1e-9:
        return None
    return (lower.high, False) if lower.high_in else (upper.low, True)  # 59.5 years is in 50-59, not in 60-69


def _just_below(edge: float, numbers: Floats) -> float:
    """A cut between the edge and every number under it, since a number at a cut goes in the lower band."""
    cuts = [round(edge - 10.0**-digits, 12) for digits in range(2, 12)]
    return next((cut for cut in cuts if not ((numbers > cut) & (numbers < edge)).any()), cuts[-1])


def _factor(numbers: Floats, cuts: list[float]) -> float:
    """Ten or a tenth, if nearly all the numbers fall in one end band and would then be spread out."""

    def crowded(factor: float) -> bool:
        shares = np.bincount(band_of(sample * factor, cuts), minlength=len(cuts) + 1) / len(sample)
        return bool(max(shares[0], shares[-1]) > 0.95)

    sample = np.quantile(numbers, np.linspace(0, 1, 201))
    return next((factor for factor in (1.0, 10.0, 0.1) if not crowded(factor)), 1.0)
