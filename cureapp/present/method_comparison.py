"""How far the methods agree, for the Compare methods page."""

import pandas as pd

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import NONE, decimal, exists, joined, percent
from cureapp.group_names import the_group
from cureapp.present.display_names import horizon_text, marked_label, shown_estimates
from cureapp.present.table_cells import Columns, is_cut_off, tabulate
from cureapp.result import Result
from cureapp.rows import EstimateKey


def spread_of_methods(result: Result) -> str:
    """Between which rates the adjusted methods put the source, and what follows from that."""
    adjusted = [key for key in shown_estimates(result) if key.method != "unadjusted"]
    at_horizon = [result.estimate(key).bounded for key in adjusted if METHODS[key.method].at_horizon]
    rates = [rate for rate in at_horizon if exists(rate)]
    if len(rates) < 2 and result.plan.has_entry:
        return "With late entry, matched averages is the only adjusted method that holds."
    if len(rates) < 2:
        return "Too few adjusted methods have an answer here to compare them."
    source = the_group(result.plan, result.plan.source)
    span = f"between {percent(min(rates))} and {percent(max(rates))}"
    said = [f"At {horizon_text(result)}, the adjusted methods put {source} {span}."]
    if any(is_cut_off(result.estimate(key)) for key in adjusted):
        said.append("Some fell outside 0% to 100%, and were cut off.")
    if len(at_horizon) < len(adjusted):
        said.append("That leaves out the cure models, which look past the end of follow-up.")
    said.append("Where methods disagree, the answer rests on their assumptions.")
    said.append("If they agree, they may still share a hidden bias.")
    return joined(said)


def method_facts(result: Result) -> pd.DataFrame:
    """Each method's effective size, the worst gap that it leaves, and its failed resamples."""

    def size(key: EstimateKey) -> str:
        weights = result.weights_of(key.method)
        return decimal(weights.ess, 0) if weights else NONE

    def worst_gap(key: EstimateKey) -> str:
        gaps = [abs(row.smd_after) for row in result.balance_of(key.method)]
        return decimal(max(gaps, default=None))

    def failed(key: EstimateKey) -> str:
        return decimal(result.estimate(key).failed_runs, 0) if key in result.draws else NONE

    columns: Columns[EstimateKey] = {
        "Method": lambda key: marked_label(result, key.method),
        "Effective size": size,
        "Worst gap (SD)": worst_gap,
    }
    if result.plan.bootstrap.runs:
        columns[f"Resamples with no answer, of {result.plan.bootstrap.runs:,}"] = failed
    return tabulate(shown_estimates(result), columns)
