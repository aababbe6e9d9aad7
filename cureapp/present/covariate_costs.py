"""What adding each covariate would cost, as a table."""

import pandas as pd

from cureapp.diagnostics.remedies import Cost
from cureapp.formatting import NONE, decimal, exists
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
