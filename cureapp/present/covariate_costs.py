"""What adding each covariate would cost, as a table."""

from collections.abc import Mapping

import pandas as pd

from cureapp.diagnostics.remedies import Cost
from cureapp.formatting import NONE, decimal, exists, listing
from cureapp.present.table_cells import text_table

IN_SHORT = {"recode": "Its values need matching on the Data page", "missing": "Over half of a group lack it"}


def costs_table(found: dict[str, Cost], size_now: float, titles: dict[str, str]) -> pd.DataFrame:
    def size(cost: Cost) -> str:
        if cost.refusal:
            return IN_SHORT.get(cost.refusal.key, cost.refusal.cause)
        if not exists(cost.ess):
            return "Cannot be balanced"
        return decimal(cost.ess, 0) + (f" (now {decimal(size_now, 0)})" if exists(size_now) else "")

    lines = [[titles[name], NONE if cost.refusal else f"{cost.lacking:,}", size(cost)] for name, cost in found.items()]
    return text_table(["Not chosen", "More patients with a gap", "Effective sample size"], lines)


def left_off_text(left_off: Mapping[str, str]) -> str:
    """The shared columns that are not suggested as covariates, by why they are not. Empty if there are none."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_off.items():
        by_reason.setdefault(reason, []).append(name)
    listed = "; ".join(f"{listing(names, 100)} ({reason})" for reason, names in by_reason.items())
    return f"Not offered as covariates: {listed}." if listed else ""
