"""The units of time: how long each is, and how people write it."""

from typing import Literal, NamedTuple

Unit = Literal["days", "weeks", "months", "years"]


class TimeUnit(NamedTuple):
    days: float
    spellings: str
    # Beside a number these could be a label, as in "2w". They count only where a unit is expected, as in AVALU.
    loose_spellings: str = ""


TIME_UNITS: dict[Unit, TimeUnit] = {
    "days": TimeUnit(1.0, "days day d"),
    "weeks": TimeUnit(7.0, "weeks week wks wk", "w"),
    "months": TimeUnit(30.4375, "months month mos mo", "mon mth mths"),
    "years": TimeUnit(365.25, "years year yrs yr y"),
}
DAYS_IN = {name: unit.days for name, unit in TIME_UNITS.items()}
UNIT_SPELT = {word: name for name, unit in TIME_UNITS.items() for word in unit.spellings.split()}
UNIT_LOOSELY_SPELT = UNIT_SPELT | {
    word: name for name, unit in TIME_UNITS.items() for word in unit.loose_spellings.split()
}
