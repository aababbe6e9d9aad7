"""SAS, Stata and SPSS keep dates as numbers. Only a column's display format says what they count."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cureapp.files.column import Column, Style

DAY = 86400
# As days since 1970.
FROM_1960 = -3653
FROM_1582 = -141428
WIDTH = r"\d*(\.\d*)?"
SAS_DAYS = (
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH|QTRR?|YEAR|JULDAY"
    r"|JULIAN|PDJUL[GI]|WEEK(DAT[EX]|DAY|[UVW])|YYWEEK[UVW]|WORDDAT[EX]|([BE]|IS)8601DA|NLDATE[A-Z]*|NENGO|MINGUO"
    r"|H(EB)?DATE|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|([BE]|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
    r"|[A-Z]{3}DFDT"
)
# A format, how many of its units make a day, and the day that it counts from: none for a length of time.
SAS = [
    (f"({SAS_DAYS}){WIDTH}", 1, FROM_1960),
    (f"({SAS_SECONDS}){WIDTH}", DAY, FROM_1960),
    (f"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|([BE]|IS)8601(T[MXZ]|LZ)){WIDTH}", DAY, None),
]
CLOCKS: dict[str, list[tuple[str, int, int | None]]] = {
    "read_sas7bdat": SAS,
    "read_xport": SAS,
    "read_dta": [("%-?T?D.*", 1, FROM_1960), ("%-?TC.*", 1000 * DAY, FROM_1960)],
    "read_sav": [
        (f"([AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS){WIDTH}", DAY, FROM_1582),
        (f"[DM]?TIME{WIDTH}", DAY, None),
    ],
}
STATA_PERIODS = {"w": ("week", 52), "m": ("month", 12), "q": ("quarter", 4), "h": ("half-year", 2)}


def dated(column: Column, display: str, function: str) -> Column:
    """The column as dates or days, if the `display` format says so. `function` names pyreadstat's reader."""
    if column.values.kind != "number":
        return column
    period = re.match("%-?t([wmqh])", display)
    if period:
        return _of_periods(column, *STATA_PERIODS[period[1]])
    for pattern, a_day, origin in CLOCKS[function]:
        if re.fullmatch(pattern, display.strip().upper()):
            days = column.numbers() / a_day
            if origin is None:
                return Column.of_numbers(column.name, days, unit="days")
            return Column.of_numbers(column.name, days + origin, "date")
    return column


def _of_periods(column: Column, period: str, a_year: int) -> Column:
    counts = column.numbers()
    years, within = np.divmod(np.floor(np.nan_to_num(counts).clip(-1e6, 1e6)), a_year)
    months, days = (0, 7 * within) if period == "week" else (within * 12 // a_year, 0)
    whole_months = (12 * (years - 10) + months).astype("datetime64[M]")
    if period == "month":
        return Column.of_text(column.name, pa.array(whole_months.astype(str), mask=np.isnan(counts)), Style())
    firsts = whole_months.astype("datetime64[D]").astype(float)
    found = Column.of_numbers(column.name, np.where(np.isnan(counts), np.nan, firsts + days), "date")
    return replace(found, values=replace(found.values, note=f"each {period} is read as its first day"))
