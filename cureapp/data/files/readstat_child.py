"""Runs pyreadstat in a process of its own, since a damaged file can crash it and would take the app along.

Usage: python -P readstat_child.py FUNCTION ENCODING MAX_ROWS MAX_COLUMNS < file > pickle
It imports neither cureapp nor pandas, so that it starts quickly.
"""

import io
import pickle
import sys
from functools import partial
from typing import Any

TYPES = {"string": "object", "float": "float32"}


def read(content: bytes, function: str, encoding: str | None, max_rows: int, max_columns: int) -> tuple[Any, Any]:
    """The columns and what the file says about them. There are none if the file declares more than the limits.

    If it cannot be read, the second is the library's reason.
    """
    import numpy as np
    import pyreadstat

    reader = partial(getattr(pyreadstat, function), encoding=encoding, output_format="dict")
    try:
        declared = reader(io.BytesIO(content), metadataonly=True)[1]
        if (declared.number_rows or 0) > max_rows or declared.number_columns > max_columns:
            return None, declared
        columns, about = reader(io.BytesIO(content), row_limit=max_rows + 1, disable_datetime_conversion=True)
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        return None, str(error)
    about.number_rows = declared.number_rows
    for name, kind in about.readstat_variable_types.items():
        columns[name] = np.array(columns[name], dtype=TYPES.get(kind, float))
    return columns, about


if __name__ == "__main__":
    function, encoding, max_rows, max_columns = sys.argv[1:]
    table = read(sys.stdin.buffer.read(), function, encoding or None, int(max_rows), int(max_columns))
    pickle.dump(table, sys.stdout.buffer)
