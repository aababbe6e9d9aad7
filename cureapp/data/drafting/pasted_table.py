"""A published baseline table, pasted as text. A line with a word that is not accounted for is left unread."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cureapp.core.plan import Summary
from cureapp.core.text import TRUTH, label_key
from cureapp.data.covariates import holds_numbers
from cureapp.data.drafting.printed_figures import (
    SHARE_FIRST,
    STANDARD_ERROR,
    PrintedRow,
    as_row,
    figures_only,
    numbers_in,
    share_in,
    statistic_of,
    tidied,
)
from cureapp.data.files.cells import name_words
from cureapp.data.files.column import Column
from cureapp.data.files.table import Table

FIGURE = re.compile(r"[<>=≤−-]? ?[.·]?\d")
NO_FIGURE = re.compile(r"[-–—−.·…]+|n/?[ar]", re.IGNORECASE)
P_VALUE = re.compile(r"[<>=≤]? ?(0?[.,·]\d+|1[.,·]0+)\W*")

STATISTICS = {"means": "mean", "sds": "SD", "medians": "median"}
MOST_LEVELS = 12

MOST_LINES = 500
PEOPLE = r"(?:patients|participants|subjects|pts)"
GROUP_SIZE = re.compile(
    r"^(?:[^%]|no?\.? ?\(%\))*?\bn ?[=:] ?(\d+(?:[, ]\d{3})*)(?!\d|[^%]*\d ?%|\W*\d+ ?\()"
    rf"|^(?:total |all )?(?:(?:n|no\.|no(?= of)|number)(?: of {PEOPLE})?|{PEOPLE}(?:\W+(?:n|no))?|total|sample size)"
    r"\W+(\d+(?:,\d{3})*)(?: ?\(100(?:\.0)?%?\))?(?: [\d ,.()%]*)?$"
)
TABLE_NOTE = re.compile(r"\b(?:data|values|results|figures|numbers) (?:are|shown|presented|expressed)\b")
# Wherever a line without figures says this, it may hold for any other.
UNUSUAL_STYLE = re.compile(rf"^\D*(?:\b(?:{STANDARD_ERROR})\b|{SHARE_FIRST})\D*$")
OTHER_PEOPLE = re.compile(r"\b(?:donors?|family|relatives?|mothers?|fathers?|[mp]aternal|partners?|caregivers?)\b")
SEXES = {"m": ("male", "males", "men"), "f": ("female", "females", "women")}
# In "Smoker, no (%)", as the BMJ has it, "no" could be the level or the number.
NO_OR_NUMBER = re.compile(r"\bno[ ,(\[]*%|\bno\. ?\d")

NUMBER_OF = re.compile(r"\bno(\.|(?= of\b| ?/ ?total|[ ,(\[]*%))")


def first_group_place(lines: list[str]) -> int:
    """The leftmost cell in which any line has a figure."""
    places = [_label_and_figure(line.split("\t"))[1] for line in lines]
    return min(filter(None, places), default=0)


def lacks_first_group(line: str, place: int) -> bool:
    """Whether the line has a blank or a dash where the first group's figure would be, and a figure further on."""
    cells = [cell.strip() for cell in line.split("\t")]
    label, figure = _label_and_figure(cells)
    skipped = range(label + 1, figure or 0)
    return any(NO_FIGURE.fullmatch(cells[each]) or (not cells[each] and each >= place) for each in skipped)


def without_p_value(line: str) -> str:
    """The line, or its words alone if it is a heading that has only a P value, beyond empty cells."""
    words, gap, rest = line.rstrip().rpartition("\t\t")
    is_a_heading = gap and "\t" not in words.strip() and P_VALUE.fullmatch(rest.strip())
    return words if is_a_heading else line


def _label_and_figure(cells: list[str]) -> tuple[int, int | None]:
    """The places of the first filled cell, and of the first figure after it."""
    label = next((place for place, cell in enumerate(cells) if cell.strip()), 0)
    figures = (place for place in range(label + 1, len(cells)) if FIGURE.match(cells[place].strip()))
    return label, next(figures, None)


class FigureKey(NamedTuple):
    kind: str  # a key of a Summary
    column: str = ""
    level: str | None = None


Figures = dict[FigureKey, float]
SIZE = FigureKey("n")


def is_yes_or_no(column: Column) -> bool:
    keys = column.levels().keys() if len(column.present) <= 4 else {"many"}
    return keys <= TRUTH.keys() and ("f" not in keys or "t" in keys)


def flattened_figures(summary: Summary) -> Figures:
    figures: Figures = {SIZE: summary.n}
    for kind in STATISTICS:
        figures |= {FigureKey(kind, name): value for name, value in getattr(summary, kind).items()}
    for name, shares in summary.shares.items():
        figures |= {FigureKey("shares", name, level): share for level, share in shares.items()}
    return figures


def summary_keys(figures: Figures) -> dict[str, Any]:
    keys: dict[str, Any] = {"n": int(figures[SIZE]), "shares": {}} | {kind: {} for kind in STATISTICS}
    for (kind, column, level), value in figures.items():
        if level is not None:
            keys[kind].setdefault(column, {})[level] = value
        elif column:
            keys[kind][column] = value
    return keys


def with_paste(current: Figures, earlier: Figures, pasted: Figures) -> Figures:
    """The figures once this paste takes the place of the `earlier` one.

    A figure that the two share stays as the user has left it. A column that differs keeps nothing else of its own, so
    that a new mean never gets an old SD.
    """
    changed = {key.column for key in earlier | pasted if earlier.get(key) != pasted.get(key)} - {SIZE.column}
    kept = {
        key: value
        for key, value in current.items()
        if key.column not in changed or (key in pasted and pasted[key] == earlier.get(key))
    }
    return kept | {key: value for key, value in pasted.items() if value != earlier.get(key)}


def figures_in_words(figures: Figures, table: Table) -> str:
    """As in `19% with SMOKE`, or `mean AGE 51, SD 3.25`."""
    return ", ".join(_in_words(key, value, table, len(figures) == 1) for key, value in figures.items())


def _in_words(key: FigureKey, value: float, table: Table, is_alone: bool) -> str:
    if key == SIZE:
        return f"{value:,.0f} patients"
    column = table.column(key.column)
    if is_yes_or_no(column) and (key.level is None or TRUTH.get(label_key(key.level))):
        return f"{100 * value:.4g}% with {column.name}"
    if is_yes_or_no(column):
        return f"{100 * value:.4g}% without {column.name}, so {100 * (1 - value):.4g}% with it"
    if key.level is not None:
        return f"{100 * value:.4g}% with {column.name} {key.level}"
    subject = f" {column.name}" if is_alone or key.kind != "sds" else ""
    return f"{STATISTICS[key.kind]}{subject} {value:g}"


def possible_meanings(columns: list[Column]) -> dict[FigureKey, str]:
    """What a user may say that a line gives, each in words."""
    meanings: dict[FigureKey, str] = {}
    for column in columns:
        name = column.name
        if holds_numbers(column) and not is_yes_or_no(column):
            meanings |= {FigureKey(kind, name): f"{name}: {STATISTICS[kind]}" for kind in ("means", "medians")}
        levels = column.levels() if len(column.present) <= MOST_LEVELS else {}
        for key, level in levels.items():
            plainly = f" ({'yes' if TRUTH[key] else 'no'})" if is_yes_or_no(column) and key.isdigit() else ""
            meanings[FigureKey("shares", name, level)] = f"{name}: % {level}{plainly}"
    return meanings


class PastedLine(NamedTuple):
    text: str
    figures: Figures  # empty unless it was read
    is_heading: bool = False  # or a note, or anything else that has no figure to use


@dataclass
class _Context:
    """What the lines so far say of the next."""

    table: Table
    notes: PrintedRow
    size: int | None = None
    heading: Column | None = None
    description: str = ""  # the heading's own, such as "median (range)"
    under_unknown_heading: bool = False
    about_other_people: bool = False
    under_a_statistic: bool = False  # so that "Men 63 (9)" is the men's mean
    given: Figures = field(default_factory=dict)

    @property
    def awaits_figures(self) -> bool:
        """Whether the heading names a column, and no line has yet given anything for it."""
        return self.heading is not None and all(key.column != self.heading.name for key in self.given)


def parse_baseline(text: str, table: Table, assigned: Mapping[str, FigureKey] | None = None) -> list[PastedLine]:
    """Reads lines such as `Age, mean (SD) 51 (3.25)`, `Male sex — no. (%) 147 (49)` or `Smoker 19%`.

    A line names a column of `table`, a level, or both. Under a heading without figures, it belongs to that
    heading's column. Only the first group's figures on a line are read. `assigned` gives what other lines mean.
    """
    texts = [line for line in text.splitlines()[:MOST_LINES] if line.strip()]
    notes = " ".join(line for line in map(tidied, texts) if TABLE_NOTE.search(line) or UNUSUAL_STYLE.match(line))
    first_group = first_group_place([line for line in texts if line == without_p_value(line)])
    context = _Context(table, PrintedRow(notes, ""))
    lines = []
    for with_tabs in map(without_p_value, texts):
        original = with_tabs.strip()
        meaning = (assigned or {}).get(original)
        line = _as_assigned(original, meaning, context) if meaning else _read(original, context)
        if line.figures and not meaning and lacks_first_group(with_tabs, first_group):
            line = PastedLine(original, {})
        if line.figures.keys() & context.given.keys():  # it cannot be about the same thing twice
            line = PastedLine(original, {})
        context.given |= line.figures
        lines.append(line)
    return lines


def _as_assigned(original: str, meaning: FigureKey, context: _Context) -> PastedLine:
    row = figures_only(tidied(original))
    if meaning.level is None:
        numbers = numbers_in(row, meaning.kind, context.notes)
        return PastedLine(original, {FigureKey(kind, meaning.column): number for kind, number in numbers.items()})
    share = share_in(row, context.size, context.notes)
    return PastedLine(original, {} if share is None else {meaning: share})


def _read(original: str, context: _Context) -> PastedLine:
    text = tidied(original)
    column, rest = _column_in(text, context.table)
    size = GROUP_SIZE.search(text)
    if size and context.awaits_figures and re.match(r"(n|no|number)[^\w=]+\d", text):
        return PastedLine(original, {}, is_heading=True)  # how many have a value of that column
    if size and context.size is None and not (column and as_row(rest)):
        context.size = int(re.sub(r"\D", "", size[1] or size[2]))
        return PastedLine(original, {SIZE: context.size})
    row = as_row(rest)
    if not (row or figures_only(text)).figures or TABLE_NOTE.search(text):
        context.heading = column if row else None
        context.description = rest
        context.under_unknown_heading = context.heading is None
        context.under_a_statistic = bool(column and re.search(r"\b(mean|median)\b", rest)) and "%" not in rest
        context.about_other_people = context.heading is None and bool(OTHER_PEOPLE.search(text))
        return PastedLine(original, {}, is_heading=True)
    if row and not column and re.match(r"(interquartile )?(range|iqr)\b", text):
        return PastedLine(original, {}, is_heading=True)

    for owner, own_text in _possible_owners(text, column, rest, context):
        figures = _figures(owner, own_text, context, is_named=owner is column)
        if figures:
            if owner is not context.heading:
                context.description = ""
            context.heading = owner
            context.under_unknown_heading = False
            context.under_a_statistic = False
            return PastedLine(original, figures)
    if re.search(r"[^\W\d]{2}", re.sub(r"\b(or|and)\b", "", text)):  # without words, it is only another level
        context.heading = None
        context.under_unknown_heading = True
    return PastedLine(original, {})


def _possible_owners(text: str, column: Column | None, rest: str, context: _Context) -> Iterator[tuple[Column, str]]:
    """The columns that the line may be about, each with the text that is left to account for."""
    if context.about_other_people:
        return
    if column:
        yield column, rest
    if context.heading:
        yield context.heading, text
    if context.under_a_statistic and "%" not in text:
        return
    owners = []
    for each in context.table.columns.values():
        # Under "HER2", "Positive" is not the file's ER. But "Male" means one thing under any heading.
        spellings = [word for word in _spellings(each) if not (word.isdigit() or word in TRUTH)]
        sure = [word for word in spellings if not context.under_unknown_heading or word in SEXES["m"] + SEXES["f"]]
        if any(_without(word, text) is not None for word in sure):
            owners.append(each)
    if len(owners) == 1:
        yield owners[0], text


def _without(name: str, text: str) -> str | None:
    """The text without this name, if it has it as a whole: `stage i-ii` has no `stage i`, and `er-` no `er`."""
    tokens = re.findall(r"[^\W\d_]+|\d+|[<>≤≥+]", name)
    if not tokens:
        return None
    pattern = r"[\s_.,:/()–-]*".join(map(re.escape, tokens)) + "-" * name.endswith("-")
    found = re.search(rf"(?<![\w<>≤≥])(?<!\d[.,–-])(?<![^\W\d]/){pattern}(?![^\W_]|[.,]\d|[-–+]|/\w)", text)
    return f"{text[: found.start()]} {text[found.end() :]}".strip() if found else None


def _column_in(text: str, table: Table) -> tuple[Column | None, str]:
    """The column with the longest name in the line, and the rest of the line."""
    found = []
    for column in table.columns.values():
        for name in {" ".join(name_words(each)) for each in (column.name, column.title)}:
            # A column called N or T must start the line, or it would be found in "n (%)".
            rest = _without(name, text) if len(name) > 2 or text.startswith(name) else None
            if rest is not None:
                found.append((column, rest))
    return min(found, key=lambda each: len(each[1])) if found else (None, text)


def _spellings(column: Column) -> dict[str, str]:
    """Each way in which a table may print a level, the longest first, with the level."""
    levels = column.levels() if len(column.present) <= MOST_LEVELS else {}
    spellings = {tidied(text): text for text in levels.values()}
    for key, text in levels.items():
        if is_yes_or_no(column):
            spellings["yes" if TRUTH[key] else "no"] = text
        elif key in SEXES["m"] + SEXES["f"] or levels.keys() == SEXES.keys():
            spellings |= dict.fromkeys(SEXES["m" if key.startswith("m") else "f"], text)
    return dict(sorted(spellings.items(), key=lambda item: -len(item[0])))


def _figures(column: Column, text: str, context: _Context, *, is_named: bool) -> Figures:
    """What the text gives for this column. Empty unless all of it is understood."""
    if is_yes_or_no(column) and NO_OR_NUMBER.search(text):
        return {}
    text = NUMBER_OF.sub(" n ", text)
    if column.name.casefold() in ("male", "female") or "male" in _spellings(column):
        text = re.sub(r"\b(sex|gender)\b", " ", text).strip()
    for spelling, level in _spellings(column).items():
        rest = _without(spelling, text)
        row = as_row(rest) if rest is not None and _comes_first(spelling, text) else None
        share = share_in(row, context.size, context.notes) if row and not row.says("mean|median") else None
        if share is not None:
            return {FigureKey("shares", column.name, level): share}
    row = as_row(text)
    if row is None:
        return {}
    if is_yes_or_no(column):
        return _share_with_yes(column, row, context)
    if not holds_numbers(column):
        return {}
    statistic = statistic_of(row, context.notes)
    if statistic is None and not is_named:
        row = PrintedRow(f"{context.description} {row.description}", row.figures)
        statistic = statistic_of(row, context.notes)
    numbers = numbers_in(row, statistic, context.notes) if statistic else {}
    return {FigureKey(kind, column.name): number for kind, number in numbers.items()}


def _comes_first(spelling: str, text: str) -> bool:
    """Whether a level that is a number is the first in the text, and is not the count in `1 (2%)`."""
    return not spelling[0].isdigit() or bool(re.match(rf"\D*{spelling[0]}[^\s(%]*\)?[\s,:]+(?!\(\d)", text))


def _share_with_yes(column: Column, row: PrintedRow, context: _Context) -> Figures:
    # Nobody "has" sex, and in "ER - 60 (20)" the dash may be a minus.
    if column.name.casefold() in ("sex", "gender") or re.match(r"[-–] ?\d", row.description):
        return {}
    if row.says("means?"):
        share = numbers_in(row, "means", context.notes).get("means")
    else:
        share = None if row.says("median") else share_in(row, context.size, context.notes)
    if share is None or not 0 <= share <= 1:
        return {}
    if holds_numbers(column):
        return {FigureKey("means", column.name): share}
    return {FigureKey("shares", column.name, text): share for key, text in column.levels().items() if TRUTH[key]}
