"""Column names that take two rows: headings, often merged across columns, above each column's own cell."""

from collections import Counter
from itertools import zip_longest
from typing import NamedTuple


class Name(NamedTuple):
    shown: str
    aliases: tuple[str, ...] = ()


def needs_a_second_row(upper: list[str], lower: list[str]) -> bool:
    """Whether some heading spans columns that only the row below tells apart."""
    spans = zip(upper, upper[1:], lower, lower[1:], strict=False)
    return any(
        heading and after in ("", heading) and "" != own != beside != "" for heading, after, own, beside in spans
    )


def could_be_headings(upper: list[str], lower: list[str]) -> bool:
    """Whether the row above the names is more than a title, which would fill only the table's first cell."""
    first = next(position for position, cell in enumerate(lower) if cell)
    filled = [position for position, cell in enumerate(upper) if cell]
    return filled != [first] and max(filled) < len(lower)


def two_row_names(upper: list[str], lower: list[str]) -> list[Name]:
    """Each column's name. If the lower row names every column by itself, the longer names are only aliases."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    whole_names = []
    spanning = ""
    for heading, own in pairs:
        stands_alone = not own or own == heading
        spanning = "" if stands_alone else heading or spanning
        whole_names.append(f"{spanning} {own or heading}".strip())
    uses = Counter(own for _, own in pairs)
    if all(own and uses[own] == 1 for heading, own in pairs if heading or own):
        return [Name(own, (whole,)) for (_, own), whole in zip(pairs, whole_names, strict=True)]
    return [
        Name(whole, (own, f"{own} (column {position})") if own else ())
        for position, ((_, own), whole) in enumerate(zip(pairs, whole_names, strict=True), 1)
    ]
