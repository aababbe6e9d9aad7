"""The unit of time that a column's name suggests."""

import re

from cureapp.cohort.group_units import A_MOMENT, named_unit, sole
from cureapp.drafting.name_patterns import FOREIGN_UNITS, plain_words
from cureapp.files.column import Column
from cureapp.time_units import TIME_UNITS, UNIT_SPELT, Unit

SPELLINGS = UNIT_SPELT | {word: unit for unit, spellings in FOREIGN_UNITS.items() for word in spellings.split()}
RUN_TOGETHER = re.compile(rf"(?<=[a-z])({'|'.join(TIME_UNITS)})\b")


def guessed_unit(column: Column) -> Unit | None:
    """The unit that a column's cells, name or label suggest, as `os_mos`, `osdays` and `Suivi (mois)` do."""
    if column.values.numbers.unit:
        return named_unit(column)
    name = RUN_TOGETHER.sub(r" \1", plain_words(f"{column.name} {column.title}"))
    words = A_MOMENT.sub("", name).split()
    return sole({SPELLINGS[word] for word in words if len(word) > 1 and word in SPELLINGS})
