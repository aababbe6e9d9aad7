"""One small table, written in each binary format."""

import io
import tempfile
from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd
import pyreadstat
import rdata

FRAME = pd.DataFrame(
    {
        "arm": ["control", "control", "control", "trial", "trial"],
        "time": [1.234, 0.0, 987.0, 12.0, None],
        "event": [1.0, 0.0, 0.0, 1.0, 0.0],
        "stage": [1.0, 2.0, 3.0, 1.0, 2.0],
        "seen": [date(2021, 3, day) for day in range(4, 9)],
    }
)
LABELS = {"column_labels": {"stage": "Tumour stage"}}
VALUE_LABELS = {"variable_value_labels": {"stage": {1: "Early", 2: "Middle", 3: "Late"}}}


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def through_a_file(write):
    with tempfile.TemporaryDirectory() as folder:
        write(str(Path(folder) / "file"))
        return (Path(folder) / "file").read_bytes()


@cache
def samples():
    undated = FRAME.drop(columns="seen")
    return {
        "data.xlsx": workbook(patients=FRAME),
        "data.parquet": FRAME.to_parquet(),
        "data.xpt": through_a_file(lambda path: pyreadstat.write_xport(FRAME, path, file_format_version=5, **LABELS)),
        "data.dta": through_a_file(
            lambda path: pyreadstat.write_dta(FRAME.astype({"stage": int}), path, **LABELS, **VALUE_LABELS)
        ),
        "data.sav": through_a_file(lambda path: pyreadstat.write_sav(FRAME, path, **LABELS, **VALUE_LABELS)),
        "data.rds": through_a_file(lambda path: rdata.write_rds(path, undated)),
        "data.RData": through_a_file(lambda path: rdata.write_rda(path, {"patients": undated}, compression="xz")),
    }
