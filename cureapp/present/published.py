"""A group that is known only from a paper, in words, a table, a figure and a file."""

from collections.abc import Iterable

import pandas as pd

from cureapp.files.labels import name_key
from cureapp.formatting import decimal, listing
from cureapp.plan import Plan
from cureapp.present import display_names
from cureapp.present.chart import Axis, Chart, Line, Markers, thinned
from cureapp.present.tables import text_table
from cureapp.result import Reconstruction
from cureapp.rows import ReconstructedRow
from cureapp.stats.kaplan_meier import plain_steps

ORIGIN = "Reconstructed from a published curve; not a patient's record"


def unmatched_sds(plan: Plan) -> str:
    """Empty if every published SD of a covariate is matched."""
    given = set(map(name_key, plan.summary.sds if plan.summary else ()))
    names = [name for name in plan.balance.covariates if name_key(name) in given and name not in plan.balance.variances]
    return f"The published SD of {listing(names)} is not matched, so the groups may differ in spread." if names else ""


def counts(rows: Iterable[ReconstructedRow]) -> pd.DataFrame:
    rows = list(rows)
    headers = [f"At risk at {row.time:,.6g}" if row.count == "at_risk" else "Events" for row in rows]
    published = ["Not given" if row.published is None else f"{row.published:,}" for row in rows]
    lines = zip(headers, published, (f"{row.rebuilt:,}" for row in rows), strict=True)
    return text_table(["Patients", "Published", "Rebuilt"], list(map(list, lines)))


def over_the_points(plan: Plan, curve: Reconstruction) -> Chart:
    unit = plan.group(plan.target).time_unit or plan.time_unit
    about = (
        f"The curve rebuilt for {plan.the(plan.target)}, over the points read off its published figure. With small "
        f"rises flattened, they are at most {decimal(100 * curve.gap, 1)} percentage points apart."
    )
    x = Axis.around(f"Time ({unit})" if unit else "Time", [0, curve.time[-1]], least_span=1e-6)
    chart = Chart(about, x, Axis(display_names.event_free(plan), -3, 104, suffix="%"), 340)
    time, survival = thinned(curve.time, curve.survival)
    chart.add(Markers(time, 100 * survival, display_names.GREY, "Points from the figure", size=5))
    steps, heights = thinned(*plain_steps(*curve.rebuilt))
    return chart.add(Line(steps, 100 * heights, display_names.TARGET_COLOUR, "Rebuilt curve", step=True))


def outcomes(plan: Plan, curve: Reconstruction) -> pd.DataFrame:
    """Every row says what it is, as rows get copied out of files."""
    unit = plan.group(plan.target).time_unit or plan.time_unit or "time"
    time, event = curve.rebuilt
    return pd.DataFrame({f"reconstructed_{unit}": time, "reconstructed_event": event.astype(int), "origin": ORIGIN})
