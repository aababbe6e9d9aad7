"""How a design puts its question and its answer."""

from collections.abc import Callable
from typing import NamedTuple

from cureapp.notices import Role
from cureapp.present.section import Applies
from cureapp.result import Result

Markup = Callable[[str], str]


class Framing(NamedTuple):
    applies: Applies
    comparator: Role  # the group that the title sets the trial against
    caveat: str  # on what is not randomised
    question: Callable[[Result], str]
    headline: Callable[[Result, Markup, Markup], str]  # given how to mark a figure, and how to escape users' text
    interpretation: Callable[[Result], str]
    weighted_curve: Callable[[Result], str]  # what that curve shows
    fragile: Callable[[Result], str]  # the verdict when a check finds a problem
    other_ways: Callable[[Result], list[str]]  # those under which the headline's effect would not be shown


FRAGILE = "This result is fragile. Do not rely on it until the problems found are dealt with."
