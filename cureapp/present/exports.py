"""Files to hand over: tables, figures, and a script that reproduces the numbers."""

import io
from collections.abc import Callable
from dataclasses import asdict

import pandas as pd

from cureapp.estimation.adjustment_methods import METHODS
from cureapp.formatting import exists
from cureapp.present import display_names, published
from cureapp.present.chart import Chart
from cureapp.present.figures import (
    borrowing_charts,
    estimate_charts,
    population_charts,
    sensitivity_charts,
    survival_charts,
)
from cureapp.present.matplotlib_chart import to_image
from cureapp.result import Result

MEASURES = {"difference": "Difference", "ratio": "Ratio", "rmst_difference": "Restricted mean difference"}
EXTRA_TABLES = ("warnings", "patients", "reconstructed_outcomes")
IMAGE_KINDS = ("svg", "pdf", "png")
SCRIPT = '''"""Reproduces this analysis: python reproduce.py [DATA FOLDER or SAVED ANALYSIS]"""

import sys
from pathlib import Path

import cureapp

here = Path(__file__).parent
data = sys.argv[1] if len(sys.argv) > 1 else here / {data!r}
result = cureapp.run(here / "plan.toml", data)
if set(result.provenance["files"].values()) != {hashes}:
    print("These are not the files that were analysed.", file=sys.stderr)
print(result.estimates.to_string())
print(result.contrasts.to_string())
'''


def _has_difference(result: Result) -> bool:
    return exists(result.contrast(result.primary).estimate)


def _love_plot(result: Result) -> Chart:
    return population_charts.love_plot(result, [row.method for row in result.records.weights])


def _rebuilt_curve(result: Result) -> Chart:
    assert result.reconstruction
    return published.over_the_points(result.plan, result.reconstruction)


# Each figure's name: whether a result has it, and how it is drawn.
FIGURES: dict[str, tuple[Callable[[Result], object], Callable[[Result], Chart]]] = {
    "survival_curves": (bool, survival_charts.survival_curves),
    "estimates": (bool, estimate_charts.bootstrap_boxplots),
    "methods": (bool, estimate_charts.side_by_side),
    "plateau": (bool, survival_charts.plateau),
    "balance": (lambda result: result.records.balance, _love_plot),
    "differences": (_has_difference, estimate_charts.difference_forest),
    "horizon": (_has_difference, sensitivity_charts.difference_by_horizon),
    "reconstruction": (lambda result: result.reconstruction, _rebuilt_curve),
    "borrowing": (lambda result: result.records.prior, borrowing_charts.combination),
    "prior": (lambda result: result.records.prior, borrowing_charts.difference_by_prior),
    "false_benefit": (lambda result: result.records.borrowing_risk, borrowing_charts.false_benefit),
    "power": (lambda result: result.records.borrowing_risk, borrowing_charts.power),
}


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    texts = {name: frame[name].map(inert) for name in frame.select_dtypes("object")}
    return frame.assign(**texts).to_csv(index=False).encode("utf-8-sig")


def estimates_with_contrasts(result: Result) -> pd.DataFrame:
    """Every estimate and contrast in one table, unrounded and under people's own labels."""
    plan, estimates = result.plan, result.estimates
    frame = pd.concat([estimates.assign(measure=display_names.rate_name(result)), result.contrasts.assign(group=None)])
    modelled = ~frame["method"].map(lambda method: METHODS[method].at_horizon)
    frame["measure"] = frame["measure"].replace(MEASURES).mask(modelled, "Modelled share who never have the event")
    contrast = f"{plan.label('trial')} against {plan.label('control')}"
    frame["group"] = [plan.label(role) if role else contrast for role in frame["group"]]
    frame["method"] = frame["method"].map(display_names.method_label)
    frame["estimator"] = frame["estimator"].map(display_names.estimator_label)
    return frame[["measure", *estimates.columns]]


def all_tables(result: Result, patients: bool) -> dict[str, pd.DataFrame]:
    """Without `patients`, no table has a row for a single patient."""
    notices = [asdict(notice) | {"columns": ", ".join(notice.columns or ())} for notice in result.warnings]
    tables = result.tables | {"warnings": pd.DataFrame(notices)}
    if result.reconstruction:
        tables["reconstructed_outcomes"] = published.outcomes(result.plan, result.reconstruction)
    if patients:
        tables["patients"] = result.patients
    else:
        tables["sensitivity"] = result.sensitivity[result.sensitivity["analysis"] != "patient"]
    return {name: frame for name, frame in tables.items() if len(frame)}


def workbook(result: Result, patients: bool) -> bytes:
    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        for name, frame in all_tables(result, patients).items():
            sheet = writer.book.add_worksheet(name)
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))  # "{=1+1}" too stays text
            frame.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0), inf_rep="")
            sheet.set_column(0, len(frame.columns) - 1, 16)
    return buffer.getvalue()


def table_files(result: Result, patients: bool) -> dict[str, bytes]:
    return {f"tables/{name}.csv": csv_bytes(frame) for name, frame in all_tables(result, patients).items()}


def figure_files(result: Result) -> dict[str, bytes]:
    charts = {name: draw(result) for name, (applies, draw) in FIGURES.items() if applies(result)}
    return {f"figures/{name}.{kind}": to_image(chart, kind) for name, chart in charts.items() for kind in IMAGE_KINDS}


def script_files(result: Result, data: str = ".") -> dict[str, bytes]:
    """`data` is where the plan's files are, seen from the script."""
    hashes = "{" + ", ".join(map(repr, sorted(set(result.provenance["files"].values())))) + "}"
    script = SCRIPT.format(data=data, hashes=hashes)
    return {"plan.toml": result.plan.to_toml().encode(), "reproduce.py": script.encode()}
