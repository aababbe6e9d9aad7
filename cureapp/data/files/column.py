"""A column, kept as the file gave it. It becomes numbers, dates or labels only when used as such."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cureapp.core.caching import cached_property
from cureapp.core.formatting import listing, quoted, upper_first
from cureapp.core.plan import FileSpec
from cureapp.core.stats.arrays import Flags, Floats, Ints
from cureapp.core.text import EITHER_FORM, PLAIN, TRUTH, label_key, number_text
from cureapp.data.files.cells import (
    BRACKETED_NOTE,
    MISSING,
    SHORT_WORDS,
    SPREADSHEET_ERRORS,
    Numbers,
    finite,
    means_no_answer,
    natural_order,
    parse_numbers,
    read_number,
)
from cureapp.data.files.dates import (
    ORDERS,
    SPREADSHEET_EPOCH,
    Dates,
    date_text,
    dates_from_numbers,
    moment_text,
    parse_dates,
    plausible,
)
from cureapp.data.questions import about_reading

FEWEST_NAMES = 5
MOST_ROWS_A_NAME = 3
MOST_CATEGORIES = 100
RARE = 0.025


@dataclass(frozen=True)
class Style:
    """What the plan and the rest of the file say about how cells are written."""

    spec: FileSpec = field(default_factory=FileSpec)
    decimal_elsewhere: str | None = None
    semicolons: bool = False
    epoch: int = SPREADSHEET_EPOCH


@dataclass(frozen=True, eq=False)
class Values:
    """A column's distinct values. Every selection of its rows shares them, and so shares their reading."""

    kind: Literal["text", "number", "date"]
    cells: pa.Array
    style: Style = field(default_factory=Style)
    value_labels: Mapping[str, str] = field(default_factory=dict)
    factor: bool = False  # the file marks it as categories
    unit: str | None = None  # of a typed duration
    half_swapped: bool = False  # a spreadsheet seems to have swapped day and month in its date cells
    uncalculated: bool = False  # a workbook holds formulas for some cells, and not their results
    supplied: frozenset[str] = frozenset()  # numbers from a recode, which say nothing of how the file writes its own
    note: str | None = None  # what was changed in reading it

    @cached_property
    def labelled(self) -> bool:
        """Whether these are categories: the file says so, or most of them have a label."""
        if self.factor or not self.value_labels or self.texts == self.codes:
            return self.factor
        return 2 * int(self.bare.sum()) < len(self.cells)

    @cached_property
    def bare(self) -> Flags:
        """Which values are numbers without a label."""
        keys = map(label_key, self.codes)
        return np.array([key not in self.value_labels and bool(re.match(PLAIN, key)) for key in keys], dtype=bool)

    @cached_property
    def codes(self) -> list[str]:
        """Each value as text, without its value label."""
        spell = {"text": str, "number": number_text, "date": date_text}[self.kind]
        return [spell(cell) for cell in self.cells.to_pylist()]  # type: ignore[operator]

    @cached_property
    def texts(self) -> list[str]:
        if not self.value_labels:
            return self.codes
        return [self.value_labels.get(label_key(code), code) for code in self.codes]

    @cached_property
    def keys(self) -> list[str]:
        return [label_key(text) for text in self.texts]

    @cached_property
    def numbers(self) -> Numbers:
        if self.kind == "text":
            read = self._parsed_numbers()
        else:
            read = Numbers(finite(self.cells.to_numpy()) if self.kind == "number" else np.full(len(self.cells), np.nan))
        coded = None
        if self.value_labels and not self.labelled and self.texts != self.codes:
            pairs = (f'{code} ("{text}")' for code, text in zip(self.codes, self.texts, strict=True) if code != text)
            coded = f"the label does not change the number for {listing(pairs)}"
        return read._replace(assumed=_together(read.assumed, self.note, coded), unit=read.unit or self.unit)

    def _parsed_numbers(self) -> Numbers:
        style = self.style
        own = ~pc.is_in(self.cells, pa.array(self.supplied, self.cells.type)).to_numpy(zero_copy_only=False)
        read = parse_numbers(self.cells.filter(own), style.spec.decimal, style.decimal_elsewhere, style.semicolons)
        values = np.empty(len(own))
        values[own] = read.values
        values[~own] = [float(cell) for cell in self.cells.filter(~own).to_pylist()]
        return read._replace(values=finite(values))

    @cached_property
    def dates(self) -> Dates:
        if self.kind == "date":
            return Dates(plausible(self.cells.to_numpy()), assumed=self.note)
        if self.kind == "number" or (not self.numbers.unsettled and np.isfinite(self.numbers.values).all()):
            return dates_from_numbers(self.numbers.values, self.style.epoch)
        read = parse_dates(self.codes, self.style.spec.date_order, self.style.epoch)
        if np.isnan(read.values).all() and not self.numbers.unsettled:  # serial numbers, with stray text to blame
            return dates_from_numbers(self.numbers.values, self.style.epoch)
        return read._replace(assumed=_together(read.assumed, self.note))

    def matching(self, wanted: object) -> Flags:
        """Which values are `wanted`, by label or else by code. In a yes/no column, 1, yes and true agree."""
        key = label_key(wanted)
        found = np.array([SHORT_WORDS.get(own, own) == SHORT_WORDS.get(key, key) for own in self.keys], dtype=bool)
        codes = [label_key(code) for code in self.codes] if self.value_labels else self.keys
        by_code = bool(self.value_labels) and type(wanted) in (int, float) and key in codes
        if key in TRUTH and not by_code and all(own in TRUTH for own in self.keys):
            agree = np.array([TRUTH[own] == TRUTH[key] for own in self.keys], dtype=bool)
            # Where 2 is labelled "Yes", a bare 1 is not another yes.
            return agree & ~self.bare if self.value_labels and (agree & ~self.bare).any() else agree
        if not found.any() and isinstance(wanted, int | float) and not self.numbers.unsettled:
            return self.numbers.values == wanted
        return found if found.any() else np.array([own == key for own in codes], dtype=bool)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Values
    index: Ints  # into the values; −1 is missing
    label: str | None = None
    name_in_file: str = ""  # before any renaming
    aliases: tuple[str, ...] = ()  # the other ways to name it from a header of two rows
    position: int = 0  # among the file's columns, from 1
    is_id: bool = False  # by the plan
    errors: "Column | None" = None  # the text of those missing cells that hold a spreadsheet's error
    merged_into: Mapping[int, int] = field(default_factory=dict)  # for a line under a merged cell, that cell's first

    @classmethod
    def of_text(cls, name: str, cells: pa.Array, style: Style, factor: bool = False) -> "Column":
        encoded = pc.dictionary_encode(pc.utf8_trim(pc.utf8_trim_whitespace(cells.fill_null("")), "\0\ufeff\u200b"))
        distinct = encoded.dictionary
        missing = pc.or_(
            pc.is_in(pc.utf8_lower(distinct), pa.array(MISSING)), pc.match_substring_regex(distinct, BRACKETED_NOTE)
        )
        is_error = pc.is_in(pc.utf8_lower(distinct), pa.array(SPREADSHEET_ERRORS)).to_numpy(zero_copy_only=False)
        every_cell = cls(name, Values("text", distinct, style, factor=factor), encoded.indices.to_numpy())
        errors = every_cell.without(~is_error) if is_error.any() else None
        return replace(every_cell.without(missing.to_numpy(zero_copy_only=False)), errors=errors)

    @classmethod
    def of_numbers(
        cls, name: str, numbers: Floats, kind: Literal["number", "date"] = "number", unit: str | None = None
    ) -> "Column":
        index, distinct = pd.factorize(numbers)
        return cls(name, Values(kind, pa.array(distinct, pa.float64()), unit=unit), index)

    @property
    def title(self) -> str:
        """The name to show: the file's variable label, if it has one."""
        return self.label or self.name

    @property
    def missing(self) -> Flags:
        return self.index < 0

    @property
    def empty(self) -> Flags:
        """The missing cells but for errors, behind which there may be a value."""
        return self.missing & self.errors.missing if self.errors else self.missing

    @cached_property
    def present(self) -> Ints:
        """The values that these rows have."""
        return np.flatnonzero(np.bincount(self.index + 1)[1:])

    @cached_property
    def singles_out(self) -> bool:
        """Whether a value could give a patient away: many are nearly unique, or there are many and none is common."""
        counts = np.bincount(self.index + 1)[1:]
        unusual = counts[(counts > 0) & (counts <= MOST_ROWS_A_NAME)]
        if self.is_id or (len(unusual) >= FEWEST_NAMES and 3 * unusual.sum() > counts.sum()):
            return True
        return len(self.present) > MOST_CATEGORIES and bool(counts.max() <= RARE * counts.sum())

    def listed(self, most: int = 12) -> str:
        """Its labels for a message, unless they could give patients away."""
        if self.singles_out:
            return f"{len(self.present):,} different ones"
        return quoted(self.levels().values(), most) or "none"

    def take(self, rows: Ints) -> "Column":
        """These rows; −1 gives a missing value."""
        return replace(self, index=np.append(self.index, -1)[rows], errors=self.errors and self.errors.take(rows))

    def by_row(self, per_value: Iterable[float]) -> Floats:
        per_value = per_value if isinstance(per_value, np.ndarray) else np.fromiter(per_value, float)
        return np.append(per_value, np.nan)[self.index]

    def text(self, row: int) -> str:
        return self.values.texts[self.index[row]] if self.index[row] >= 0 else ""

    def texts(self) -> list[str]:
        texts = [*self.values.texts, ""]
        return [texts[index] for index in self.index]

    def levels(self) -> dict[str, str]:
        """The labels that these rows have, in natural order, each under its key."""
        values = self.values
        order = sorted(self.present, key=lambda index: (natural_order(values.codes[index]), values.codes[index]))
        levels: dict[str, str] = {}
        for index in order:
            levels.setdefault(values.keys[index], values.texts[index])
        return levels

    def is_any_of(self, wanted: Iterable[object]) -> Flags:
        found = np.zeros(len(self.values.cells), dtype=bool)
        for value in wanted:
            found |= self.values.matching(value)
        return np.append(found, False)[self.index]

    def meets(self, wanted: list[object]) -> Flags:
        """The rows that meet a condition with these values, among which "" is an empty cell."""
        return self.is_any_of(wanted) | (self.empty & ("" in wanted))

    def numbers(self) -> Floats:
        """Each row's number, or NaN where its cell is missing or is no number."""
        cell = self.values.numbers.unsettled
        if cell:
            file = self.values.style.spec.file or ""
            answers = {mark: f"{cell} is {read_number(cell, mark):g}" for mark in ".,"}
            finding = f'In {file}, column "{self.name}" has "{cell}", which may be a decimal or thousands.'
            raise about_reading(file, "decimal", finding, "Which number is it?", answers)
        return self.provisional_numbers()

    def provisional_numbers(self) -> Floats:
        """The numbers without asking which the decimal mark is. They serve a guess or a warning, never a result."""
        return self.by_row(self.values.numbers.values)

    def dates(self) -> Floats:
        """Days since 1970; NaN where a cell is missing or is no date."""
        if self.values.dates.unsettled:
            cell, orders = self.values.dates.unsettled
            file = self.values.style.spec.file or ""
            finding = (
                f'In {file}, the dates in "{self.name}", such as {cell}, are ambiguous: '
                "the day or the month may come first."
            )
            answers = {order: upper_first(ORDERS[order]) for order in orders}
            raise about_reading(file, "date_order", finding, "In which order are the dates written?", answers)
        return self.provisional_dates()

    def provisional_dates(self) -> Floats:
        """The dates without asking whether the day or the month comes first."""
        return self.by_row(self.values.dates.values)

    def known_to_the_month(self) -> Flags:
        return np.isin(self.index, self.values.dates.months)

    def with_labels(self, labels: Mapping[Any, object]) -> "Column":
        """The column with a file's value labels.

        A code labelled as missing is missing; among plain numbers, so is "Unknown".
        """
        named = {label_key(code): str(label).strip() for code, label in labels.items() if str(label).strip()}
        if not named:
            return self
        column = replace(self, values=replace(self.values, value_labels=named))
        column = column.without([text.lower() in (*MISSING, "missing") for text in column.values.texts])
        values = column.values
        unknown = np.array(list(map(means_no_answer, values.texts, values.codes)), dtype=bool)
        is_plain = not values.labelled or 2 * values.bare.sum() > (~unknown).sum()
        if not (unknown.any() and is_plain and values.bare.any()):
            return column
        codes = listing(f'{values.codes[index]} ("{values.texts[index]}")' for index in np.flatnonzero(unknown))
        return replace(column, values=replace(values, note=f"a cell is missing if it holds {codes}")).without(unknown)

    def without(self, absent: Flags | list[bool]) -> "Column":
        """The column with these of its values missing."""
        kept = ~np.asarray(absent, dtype=bool)
        index = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[self.index]
        return replace(self, values=replace(self.values, cells=self.values.cells.filter(kept)), index=index)

    def without_absent(self) -> "Column":
        """The same rows, without the values that only other rows had."""
        return self.without(~np.isin(np.arange(len(self.values.cells)), self.present))

    def recoded(self, mapping: Mapping[str, object]) -> "Column":
        """The column with these values replaced, all at once.

        On either side, a missing-value word stands for missing. An error is replaced only by its own name.
        """
        values = self.values
        labels = dict(self.values.value_labels)
        code_of = {label_key(label): code for code, label in labels.items()}
        spell = moment_text if values.kind == "date" else exact_text
        errors = self.errors.values.codes if self.errors else []
        before = [*map(spell, values.cells.to_pylist()), *errors, ""]
        new_texts: dict[int, str] = {}  # errors and empty cells are counted from the end
        for old, new in mapping.items():
            text = exact_text(new).strip()
            for index in self._places_of(old, errors):
                new_texts[index] = text if re.match(PLAIN, text) else code_of.get(label_key(text), text)
                if index >= 0 and not values.labelled and label_key(values.codes[index]) == label_key(text):
                    labels.pop(label_key(text), None)  # the plan says that this code is just its number
        texts = before.copy()
        for index, text in new_texts.items():
            texts[index] = text
        distinct = Column.of_text(self.name, pa.array(texts, pa.string()), values.style)
        untouched = {text for text, was in zip(texts, before, strict=True) if text == was}
        numbers = {text for text in new_texts.values() if re.match(PLAIN, text, re.ASCII)}
        supplied = {text for text in numbers - untouched if not EITHER_FORM.match(text)}
        recoded = replace(
            values, kind="text", cells=distinct.values.cells, value_labels=labels, supplied=values.supplied | supplied
        )
        places = self.index
        if self.errors:
            places = np.where(self.errors.missing, places, len(values.cells) + self.errors.index)
        errors_left = distinct.take(places % len(texts)).errors
        if values.kind == "date" and not recoded.dates.unsettled and np.isfinite(recoded.dates.values).all():
            distinct = Column.of_numbers(self.name, distinct.by_row(recoded.dates.values), "date")
            recoded = replace(values, cells=distinct.values.cells)
        return replace(self, values=recoded, index=distinct.index[places], errors=errors_left)

    def _places_of(self, old: str, errors: list[str]) -> list[int]:
        key = old.strip().lower()
        if key in SPREADSHEET_ERRORS:
            return [place for place, error in enumerate(errors, -1 - len(errors)) if error.lower() == key]
        return [-1] if key in MISSING else np.flatnonzero(self.values.matching(old)).tolist()


def _together(*notes: str | None) -> str | None:
    return "; ".join(filter(None, notes)) or None


def exact_text(cell: object) -> str:
    """A typed cell as text that reads back the same. 1.234 gains a zero, so that it is never thousands."""
    if not isinstance(cell, float):
        return str(cell)
    text = number_text(cell) if cell.is_integer() else repr(cell)
    return text + "0" if EITHER_FORM.match(text) else text
