"""What the tabs in a pasted table say: whether a line's first figure is the first group's at all."""

import re

FIGURE = re.compile(r"[<>=≤−-]? ?[.·]?\d")
NO_FIGURE = re.compile(r"[-–—−.·…]+|n/?[ar]", re.IGNORECASE)
P_VALUE = re.compile(r"[<>=≤]? ?(0?[.,·]\d+|1[.,·]0+)\W*")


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
