"""Guesses at what means the same in two sources: names, labels, bands and units. Conditions follow a changed label."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cureapp.core.formatting import TIME_UNITS, amount, quoted
from cureapp.core.group_names import the_group
from cureapp.core.plan import Bands, Condition, EventKeys, Group, Plan, Range, Without
from cureapp.core.problems import Refusal, Role
from cureapp.core.stats.arrays import Floats
from cureapp.core.terms import figures_of
from cureapp.core.text import TRUTH, label_key, name_key
from cureapp.data.cleaning import as_typed, band_of
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.columns import is_ranged
from cureapp.data.drafting.covariates import not_a_covariate
from cureapp.data.drafting.printed_figures import typed_number
from cureapp.data.files.cells import name_words, natural_order
from cureapp.data.files.column import Column
from cureapp.data.files.size_limits import MAX_LEVELS
from cureapp.data.files.table import Table
from cureapp.data.selection import as_list

SYNONYMS = {"gender": "sex", "man": "male", "woman": "female", "men": "male", "women": "female"}
# Labels in their own right, which a longer one that starts with them differs from.
WHOLE_WORDS = {"not", "non", "none", "yes", "low", "high", "mild", "male", "other"}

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


def counterpart(name: str, others: list[str]) -> str | None:
    """The other file's column that most likely holds the same thing."""
    sharing = [other for other in others if _meanings(name) & _meanings(other)]
    return max(sharing, key=lambda other: SequenceMatcher(None, name.lower(), other.lower()).ratio(), default=None)


def _meanings(name: str) -> set[str]:
    return {SYNONYMS.get(word, word) for word in name_words(name)}


def same_label(label: str, others: list[str]) -> str | None:
    """The one of the others that a label is short for, as `pos` is for `Positive` and `M` for `Male`."""
    key = label_key(label)
    if not key.isalpha() or re.fullmatch("[ivx]+", key) or key in map(label_key, others):
        return None  # I is not short for II, nor T1 for T1a
    meant = [other for other in others if _is_short_for(key, label_key(other))]
    return meant[0] if len(meant) == 1 else None


def _is_short_for(key: str, other: str) -> bool:
    """Whether it is the other's synonym, initial or start. Two letters are a word or a code, as NO and PR are."""
    short, long = (SYNONYMS.get(word, word) for word in (key, other))
    if short == long or not long.startswith(short):
        return short == long
    if len(short) == 1:
        return long in TRUTH or len(long) > 2
    return len(short) > 2 and short not in WHOLE_WORDS and long.isalpha()


def twin_labels(labels: list[str]) -> dict[str, str]:
    """Among one column's labels, initials that seem to stand for another, as M does for Male."""
    twins = {}
    for label in labels:
        twin = same_label(label, [other for other in labels if other != label]) if len(label) <= 3 else None
        if twin:
            twins[label] = twin
    return twins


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


class Conversion(NamedTuple):
    column: str
    reason: str
    factor: float
    bands: Bands | None


def finite_numbers(column: Column) -> Floats:
    numbers = column.provisional_numbers()
    return numbers[np.isfinite(numbers)]


def is_converted(group: Group, name: str) -> bool:
    return name_key(name) in map(name_key, [*group.scale, *group.bands])


def conversion_offers(plan: Plan, role: Role, table_of: Callable[[Role], Table]) -> Iterator[Conversion]:
    """What would make a group's numbers agree with another's. It is set against one only, so no offer comes twice."""
    other: Role = "trial" if role == "control" else "control"
    group = plan.group(role)
    other_group = plan.group(other)
    summary = other_group.summary
    if group.file is None or group.summary:
        return
    share_a_table = (group.file, group.sheet) == (other_group.file, other_group.sheet)
    if not summary and (share_a_table or not other_group.file):
        return
    for name, column in table_of(role).columns.items():
        twin = None if summary else table_of(other).find(name)
        if not (twin or summary) or not _could_be_converted(column, group):
            continue
        numbers = finite_numbers(column)
        seen = f"In {the_group(plan, role)}, {name} runs from {_range_in_words(numbers)}; in {the_group(plan, other)}"
        labels = []
        if summary:
            labels = list(figures_of(summary, name).shares.get(name, {}))
        elif twin and len(twin.present) <= MAX_LEVELS:
            labels = list(twin.levels().values())
        factor_and_bands = bands_of(labels, numbers) if len(labels) < len(column.present) else None
        if factor_and_bands:
            factor, bands = factor_and_bands
            yield Conversion(name, f"{seen} it is {quoted(bands.labels)}.", factor, bands)
        elif twin and _about_ten_times(finite_numbers(twin), numbers):
            reason = f"{seen}, from {_range_in_words(finite_numbers(twin))}. Is one in cm and one in mm?"
            yield Conversion(name, reason, 10.0, None)


def _could_be_converted(column: Column, group: Group) -> bool:
    if len(column.present) < 3 or is_converted(group, column.name):
        return False
    return holds_numbers(column) and not not_a_covariate(column, group) and len(finite_numbers(column)) > 0


def _about_ten_times(larger: Floats, smaller: Floats) -> bool:
    return len(larger) > 0 and bool(0 < 7 * np.median(smaller) < np.median(larger) < 14 * np.median(smaller))


def _range_in_words(numbers: Floats) -> str:
    return f"{amount(numbers.min())} to {amount(numbers.max())}"


class Relabelled(NamedTuple):
    """The same rows of a column, before and after."""

    before: Column
    after: Column


def with_following_labels(plan: Plan, name: str, before: Mapping[Role, Table], after: Mapping[Role, Table]) -> Plan:
    """The plan with each choice among this column's labels put in the labels that the tables have `after`."""
    columns = {}
    for role in before:
        old = before[role].find(name)
        new = after[role].find(name)
        if old and new and len(old.index) == len(new.index):
            columns[role] = Relabelled(old, new)
    groups = {role: _group_keys(plan.group(role), name, column) for role, column in columns.items()}
    restricted = [column for role, column in columns.items() if not plan.group(role).summary]
    return plan.changed(restrict=_conditions(plan.restrict, name, restricted), **groups)


def _group_keys(group: Group, name: str, column: Relabelled) -> dict[str, Any]:
    def event_values(part: EventKeys) -> dict[str, Any]:
        is_its_event = part.event_values and name_key(part.event or "") == name_key(name)
        return {"event_values": _followed(list(part.event_values or []), [column])} if is_its_event else {}

    also = [part.model_copy(update=event_values(part)) for part in group.also]
    return {"where": _conditions(group.where, name, [column]), "also": also, **event_values(group)}


def _conditions(conditions: Mapping[str, Condition], name: str, columns: Sequence[Relabelled]) -> dict[str, Any]:
    followed: dict[str, Any] = dict(conditions)
    for own, condition in conditions.items():
        if name_key(own) == name_key(name) and not isinstance(condition, Range):
            values = _followed(as_list(condition), columns)
            if values != as_list(condition):
                followed[own] = {"without": values} if isinstance(condition, Without) else values
    return followed


def _followed(chosen: list[object], columns: Sequence[Relabelled]) -> list[object]:
    """The chosen labels that are still there, and any new one whose patients were chosen.

    Patients who are given a label that was there already share its fate, unless nothing chosen would be left.
    """
    staying = [label for label in chosen if any(column.after.meets([label]).any() for column in columns)]
    known = {key for column in columns for key in column.before.levels()}
    inherited = {}
    for before, after in columns:
        was_chosen = before.meets(chosen)
        for key, label in after.take(was_chosen.nonzero()[0]).levels().items():
            if key in known and staying:
                continue
            if key not in known and (is_ranged(after) or not was_chosen[after.is_any_of([label])].all()):
                cause = f'Patients are chosen by the labels of "{after.name}", which this would mix up or take away.'
                raise Refusal(cause, "Lift or widen that choice first.")
            inherited[key] = label
    if not inherited:
        return staying or chosen
    return sorted([*staying, *inherited.values()], key=lambda label: natural_order(str(label)))
