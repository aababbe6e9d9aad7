"""A group that is known only from a paper."""

from collections.abc import Iterable

import pandas as pd

from cureapp.cohort.published_curve import Reconstruction
from cureapp.cohort.terms import figures_of
from cureapp.formatting import listing
from cureapp.plan import Plan
from cureapp.present.chart import Chart
from cureapp.present.figures.survival_charts import over_the_points
from cureapp.present.section import Figure, Section
from cureapp.present.table_cells import Columns, tabulate
from cureapp.result import Result
from cureapp.rows import ReconstructedRow

ORIGIN = "Reconstructed from a published curve; not a patient's record"


def unmatched_sds(plan: Plan) -> str:
    """A sentence on the published SDs that the weights do not match. Empty if they match all."""
    if not plan.summary:
        return ""
    balance = plan.balance
    with_sd = [name for name in balance.covariates if figures_of(plan.summary, name).sds]
    unmatched = [name for name in with_sd if name not in balance.variances]
    if not unmatched:
        return ""
    return f"The {plan.summary_word} SD of {listing(unmatched)} is not matched, so the groups may differ in spread."


def rebuilt_counts(rows: Iterable[ReconstructedRow]) -> pd.DataFrame:
    columns: Columns[ReconstructedRow] = {
        "Patients": lambda row: f"At risk at {row.time:,.6g}" if row.count == "at_risk" else "Events",
        "Published": lambda row: "Not given" if row.published is None else f"{row.published:,}",
        "Rebuilt": lambda row: f"{row.rebuilt:,}",
    }
    return tabulate(rows, columns)


def rebuilt_outcomes(plan: Plan, curve: Reconstruction) -> pd.DataFrame:
    """The rebuilt times and events, to export. Every row says what it is, as rows get copied out of files."""
    unit = plan.group(plan.target).time_unit or plan.time_unit or "time"
    return pd.DataFrame(
        {
            f"reconstructed_{unit}": curve.rebuilt_time,
            "reconstructed_event": curve.rebuilt_event.astype(int),
            "origin": ORIGIN,
        }
    )


def _chart(result: Result) -> Chart:
    assert result.cohort.reconstruction
    return over_the_points(result.plan, result.cohort.reconstruction)


RECONSTRUCTION = Section(
    "Reconstructed outcomes",
    lambda result: [_chart(result), rebuilt_counts(result.records.reconstructed)],
    applies=lambda result: result.cohort.reconstruction,
    tables=("reconstructed", "reconstructed_outcomes"),
    figures=(Figure("reconstruction", _chart),),
)
