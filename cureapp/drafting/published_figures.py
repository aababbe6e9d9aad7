"""A published table's figures one by one, so that a paste can be put in words and set beside what is there."""

from typing import Any, NamedTuple

from cureapp.cohort.covariate_values import holds_numbers
from cureapp.files.column import Column
from cureapp.files.labels import TRUTH, label_key
from cureapp.files.table import Table
from cureapp.group_plan import Summary

STATISTICS = {"means": "mean", "sds": "SD", "medians": "median"}
MOST_LEVELS = 12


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
