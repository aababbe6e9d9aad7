"""What a reviewer signs off: every check and warning, a second program's numbers, and the record of the analysis."""

import re
import tomllib
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import tomli_w

from cureapp.core.formatting import decimal, exists, listing, lower_first, percent
from cureapp.core.result import Result
from cureapp.core.rows import CheckRow, RecomputedRow, RowStatus
from cureapp.data.files.saved import plain_names, with_files
from cureapp.report.fixed_choices import fixed_plan
from cureapp.report.names import CHECK_TITLES, horizon_text, method_label
from cureapp.report.section import Block, Columns, Heading, Paragraph, Section, tabulate
from cureapp.report.small_control_arm import history_alone
from cureapp.review.kinds import STATUSES, title_of
from cureapp.review.recomputation import MEASURE_NAMES

GRADE_MARKS = {"fine": "✓\u00a0Fine", "caution": "!\u00a0Caution", "problem": "✕\u00a0Problem", None: "Not\u00a0run"}


def _appendix(result: Result) -> Iterator[Block]:
    yield Heading("Appendix for the reviewer", level=1, new_page=True)
    yield Paragraph(history_alone(result, "Unless marked, differences here"))


def checklist_table(result: Result) -> pd.DataFrame:
    columns: Columns[CheckRow] = {
        "Status": lambda row: GRADE_MARKS[row.grade],
        "Check": lambda row: CHECK_TITLES[row.check],
        "Figure": lambda row: row.figure,
        "Finding": lambda row: row.finding,
        "Next step": lambda row: row.next_step,
    }
    return tabulate(result.rows(CheckRow), columns)


def _warnings(result: Result, with_keys: bool = False) -> Iterator[Block]:
    """Each warning, with any answer to it. With `with_keys`, it says how to mend it in a plan."""
    for notice in result.warnings:
        if notice.code == "plateau_unconfirmed":  # which "Is it a cure?" gives
            continue
        if notice.accepted:
            yield Paragraph(
                f"{notice.without_keys} The answer given: “{notice.accepted}”",
                "point",
                f"Answered: {lower_first(title_of(notice))}.",
            )
        else:
            yield Paragraph(notice.message if with_keys else notice.without_keys, "point", f"{title_of(notice)}.")


def _disagrees(result: Result) -> bool:
    return any(exists(row.lifelines) and row.status != "ok" for row in result.rows(RecomputedRow))


def _recomputed(result: Result) -> Iterator[Block]:
    rows = result.rows(RecomputedRow)
    compared = [row for row in rows if exists(row.lifelines)]
    if compared:
        outcome = "entry, time and event" if result.has_late_entry else "time and event"
        yield Paragraph(
            f"A second program, lifelines {result.provenance['versions']['lifelines']}, was given the "
            f"weights of {method_label(result.primary.method)} and each patient's {outcome}"
            + (", from the first completed data set." if result.is_imputed else ".")
            + (
                ""
                if _disagrees(result)
                else f" It gives the same {listing(MEASURE_NAMES[row.measure] for row in compared)}."
            )
        )
    names = {"survival": f"Weighted Kaplan–Meier rate at {horizon_text(result)}", "hazard_ratio": "Hazard ratio"}
    if result.corrected:
        names = {measure: f"{name}, without the correction for who left" for measure, name in names.items()}

    def shown(row: RecomputedRow, value: float) -> str:
        return percent(value, 3) if row.measure == "survival" else decimal(value, 4)

    columns: Columns[RecomputedRow] = {
        "": lambda row: names[row.measure],
        "cureapp": lambda row: shown(row, row.cureapp),
        "lifelines": lambda row: shown(row, row.lifelines),
        "They agree": lambda row: "Yes" if row.status == "ok" else "No",
    }
    yield tabulate(compared, columns)
    not_compared: dict[RowStatus, list[str]] = {}
    for row in rows:
        is_yet_to_come = result.is_before_the_outcomes and row.measure == "hazard_ratio"
        if not (exists(row.lifelines) or is_yet_to_come):
            not_compared.setdefault(row.status, []).append(f"the {MEASURE_NAMES[row.measure]}")
    for status, measures in not_compared.items():
        yield Paragraph(f"A second program could not check {listing(measures, joint='or')}: {STATUSES[status]}.")


def _record(result: Result) -> Iterator[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in result.provenance["versions"].items())
    names = plain_names(result.plan)  # folders may say more about a user's machine than they want to
    hashes = [f"SHA-256 of {names[path]}: {digest}" for path, digest in result.provenance["files"].items()]
    yield Paragraph(f"{versions}. Seed {result.plan.bootstrap.seed}.", lead="Software.")
    yield Paragraph("\n".join(hashes), "code")
    yield Heading("The plan")
    sections = tomllib.loads(with_files(fixed_plan(result), names).to_toml())
    yield Paragraph("\n".join(_on_one_line({key: value}) for key, value in sections.items()), "code")


def _on_one_line(keys: dict[str, Any]) -> str:
    """The keys as TOML, with tables and lists inline."""

    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{{_on_one_line(value)}}}"
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()

    def spelt(key: str) -> str:
        return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else inline(key)

    return ", ".join(f"{spelt(key)} = {inline(value)}" for key, value in keys.items())


APPENDIX = Section("Appendix for the reviewer", _appendix, in_terminal=True, headed=False)
CHECKLIST = Section("Checks", lambda result: [checklist_table(result).drop(columns="Next step")], tables=("checklist",))
# The findings would make a terminal's lines far too long, and the warnings repeat them.
BRIEF_CHECKLIST = Section(
    "Checks", lambda result: [checklist_table(result)[["Status", "Check", "Figure"]]], in_report=False, in_terminal=True
)
WARNINGS = Section("Warnings", _warnings, tables=("warnings",))
WARNINGS_WITH_KEYS = Section("Warnings", partial(_warnings, with_keys=True), in_report=False, in_terminal=True)
RECOMPUTED = Section(
    "Recomputed with lifelines",
    _recomputed,
    found_something=lambda result: any(row.status != "ok" for row in result.rows(RecomputedRow)),
    needs=("recomputation",),
    in_terminal=True,
    tables=("recomputed",),
)
RECORD = Section("Record of the analysis", _record)
