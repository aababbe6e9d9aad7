"""Files to hand over: tables, figures, and a script that reproduces the numbers."""

import io
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from cureapp.core.estimation.methods import METHODS
from cureapp.core.result import Result
from cureapp.data.files.saved import with_files
from cureapp.report.as_shown import as_shown, plan_names_patients, without_patient_names, without_patient_rows
from cureapp.report.fixed_choices import fixed_plan
from cureapp.report.matplotlib_chart import to_image
from cureapp.report.names import estimator_label, method_label, modelled_share, rate_name
from cureapp.report.outline import OUTLINE
from cureapp.report.sections.who_is_compared import rebuilt_outcomes
from cureapp.review.kinds import is_passed_over

MEASURES = {"difference": "Difference", "ratio": "Ratio", "rmst_difference": "Restricted mean difference"}
TABLE_NAMES = [name for section in OUTLINE for name in section.tables]
FIGURE_NAMES = [figure.name for section in OUTLINE for figure in section.figures]
IMAGE_KINDS = ("svg", "pdf", "png")
SCRIPT = '''"""Reproduces this analysis: python reproduce.py [DATA FOLDER or SAVED ANALYSIS]"""

import sys
from pathlib import Path

import cureapp

here = Path(__file__).parent
plan = cureapp.Plan.from_toml((here / "plan.toml").read_bytes())
if len(sys.argv) > 1:
    as_first_named = {names!r}
    result = cureapp.run(plan.changed(**as_first_named), sys.argv[1]{anyway})
else:
    result = cureapp.run(plan, here{anyway})
if set(result.provenance["files"].values()) != {hashes}:
    print("These are not the files that were analysed.", file=sys.stderr)
print(result.estimates.to_string())
print(result.contrasts.to_string())
for table in result.incidence, result.endpoints, result.subgroups, result.power:
    if len(table):
        print(table.to_string())
'''


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    texts = {name: frame[name].map(inert) for name in frame.select_dtypes("object")}
    return frame.assign(**texts).to_csv(index=False).encode("utf-8-sig")


def estimates_with_contrasts(result: Result) -> pd.DataFrame:
    """Every estimate and contrast in one table, unrounded and under people's own labels."""
    plan = result.plan
    estimates = result.frame("estimates")
    frame = pd.concat([estimates.assign(measure=rate_name(result)), result.frame("contrasts").assign(group=None)])
    modelled = ~frame["method"].map(lambda method: METHODS[method].at_horizon)
    frame["measure"] = frame["measure"].replace(MEASURES).mask(modelled, f"Modelled share who {modelled_share(plan)}")
    contrast = f"{plan.label('trial')} against {plan.label('control')}"
    frame["group"] = [plan.label(role) if role else contrast for role in frame["group"]]
    frame["method"] = frame["method"].map(method_label)
    frame["estimator"] = frame["estimator"].map(estimator_label)
    return frame[["measure", *estimates.columns]]


def all_tables(result: Result, patients: bool) -> dict[str, pd.DataFrame]:
    """The unrounded tables that have rows, in the outline's order. Without `patients`, none has a patient's row."""
    if not patients:
        result = without_patient_rows(result)
    notices = [asdict(notice) | {"columns": ", ".join(notice.columns or ())} for notice in result.warnings]
    tables = result.tables | {"warnings": pd.DataFrame(notices)}
    if result.cohort.reconstruction:
        tables["reconstructed_outcomes"] = rebuilt_outcomes(result.plan, result.cohort.reconstruction)
    if patients:
        tables["patients"] = result.patients
    return {name: tables[name] for name in TABLE_NAMES if len(tables.get(name, ()))}


def workbook(result: Result, patients: bool) -> bytes:
    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        for name, frame in all_tables(result, patients).items():
            sheet = writer.book.add_worksheet(name)
            sheet.add_write_handler(str, _write_text)
            frame.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0), inf_rep="")
            sheet.set_column(0, len(frame.columns) - 1, 16)
    return buffer.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Writes text as text, even "{=1+1}". pandas gives a missing value as empty text, which leaves the cell empty."""
    return sheet.write_string(row, column, text, *style) if text else 0


def table_files(result: Result, patients: bool) -> dict[str, bytes]:
    return {f"tables/{name}.csv": csv_bytes(frame) for name, frame in all_tables(result, patients).items()}


def figure_files(result: Result) -> dict[str, bytes]:
    result = without_patient_names(as_shown(result))
    files: dict[str, bytes] = {}
    for section in OUTLINE:
        for figure in section.figures:
            if section.is_in(result) and figure.applies(result):
                chart = figure.draw(result)
                files |= {f"figures/{figure.name}.{kind}": to_image(chart, kind) for kind in IMAGE_KINDS}
    return files


def script_files(result: Result, patients: bool, paths: Mapping[str, str] | None = None) -> dict[str, bytes]:
    """The plan, and a script that runs it. Without `patients` there are none, if they would need IDs.

    `paths` leads from them to each of its files that is not beside them.
    """
    if not patients and plan_names_patients(result):
        return {}
    plan = fixed_plan(result if patients else without_patient_names(result))
    names = {role: plan.group(role).model_dump(include={"file", "join"}, exclude_none=True) for role in plan.roles}
    hashes = "{" + ", ".join(map(repr, sorted(set(result.provenance["files"].values())))) + "}"
    script = SCRIPT.format(names=names, hashes=hashes, anyway=", anyway=True" if is_passed_over(result) else "")
    return {"plan.toml": with_files(plan, paths or {}).to_toml().encode(), "reproduce.py": script.encode()}
