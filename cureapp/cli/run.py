"""cureapp run"""

import argparse
import json
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from zipfile import is_zipfile

from cureapp import api
from cureapp.analysis import EVERY_STAGE, Analysis, stages_of, wanted_by
from cureapp.cli.output import check_folder, show_progress, write_folder
from cureapp.core.formatting import printable
from cureapp.core.result import Result
from cureapp.core.rows import SensitivityRow
from cureapp.data.files.saved import check_writable, naming, write_file
from cureapp.data.questions import Question, Unanswered, still_open
from cureapp.report import exports, terminal
from cureapp.report.as_shown import without_patient_names, without_patient_rows
from cureapp.report.documents import RENDERERS, report
from cureapp.report.fixed_choices import defaults_taken, keys_left_open

OPEN_QUESTIONS = 3  # the exit status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN")
    parser.add_argument("--json", action="store_true", help="print the whole result as JSON")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write a .html or .docx report")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="write reports, figures, tables and a script")
    parser.add_argument("--name-patients", action="store_true", help="include patients' IDs and rows, such as weights")
    parser.add_argument("--anyway", action="store_true", help="for batches: give numbers although a question is open")


def main(options: argparse.Namespace) -> int | None:
    if options.report:
        api.report_kind(options.report)
        check_writable(options.report)
    plan, sources = api.load(options.plan)
    if options.out:
        inputs = [options.plan, *(options.plan.parent / name for name in plan.files)]
        check_folder(options.out.resolve(), {path.resolve() for path in inputs})
    stages = EVERY_STAGE if options.report or options.out else stages_of(plan)
    analysis = Analysis(plan, sources, anyway=options.anyway)
    show_progress(analysis.jobs(["fit", "confounders"]))
    questions = [] if options.anyway else still_open(plan, analysis.questions())
    if questions:
        _ask(questions, "There is no estimate until this is answered in the plan.")
        if options.json:
            print(json.dumps({"questions": [asdict(question.as_warning(plan)) for question in questions]}))
        return OPEN_QUESTIONS
    show_progress(analysis.jobs([*wanted_by("every result"), *stages]))
    result = analysis.result(stages)
    with _tidying_up_when_terminated():
        if options.out:
            _write_folder(result, options)
        if options.report and not (options.out and options.report.resolve() in _reports_in(options.out)):
            with naming(options.report):
                options.report.parent.mkdir(parents=True, exist_ok=True)
            content = report(result, api.report_kind(options.report), options.name_patients)
            write_file(options.report, content, private=options.name_patients)
    older = defaults_taken(plan, keys_left_open(plan), with_keys=True)
    if older:
        print(older, file=sys.stderr if options.json else sys.stdout)
    if options.json:
        print(_json(result, options.name_patients, asked_for="patient" in plan.sensitivity.analyses))
    else:
        print(terminal.summary(result if options.name_patients else without_patient_names(result)))
    for position, endpoint in enumerate([] if options.anyway else plan.endpoints):
        _ask(analysis.endpoint_questions(position), f'The endpoint "{endpoint.name}" waits for an answer.')
    return None


def _json(result: Result, patients: bool, asked_for: bool = False) -> str:
    """`asked_for` keeps the rows that leave out each patient in turn, which a plan can ask for by itself."""
    if patients:
        return result.to_json()
    anonymous = without_patient_rows(result)
    return (anonymous.with_tables(sensitivity=result.rows(SensitivityRow)) if asked_for else anonymous).to_json()


def _ask(questions: Sequence[Question], lead: str) -> None:
    if questions:
        print(printable(f"{lead}\n\n{Unanswered(questions)}"), file=sys.stderr)


@contextmanager
def _tidying_up_when_terminated() -> Iterator[None]:
    """Makes SIGTERM unwind the program as Ctrl+C does. By default it ends it on the spot."""
    earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _reports_in(folder: Path) -> list[Path]:
    return [folder.resolve() / f"report.{kind}" for kind in RENDERERS]


def _write_folder(result: Result, options: argparse.Namespace) -> None:
    folder = options.out.resolve()
    data = options.plan.resolve() if is_zipfile(options.plan) else options.plan.parent
    paths = {name: _seen_from(folder, data / name) for name in result.plan.files}
    patients = options.name_patients
    files = {f"report.{kind}": report(result, kind, patients) for kind in RENDERERS}
    files |= {"result.json": _json(result, patients).encode(), "tables.xlsx": exports.workbook(result, patients)}
    files |= exports.table_files(result, patients) | exports.figure_files(result)
    script = exports.script_files(result, patients, paths)
    write_folder(folder, files | script, private=patients)
    if not script:
        print("The plan names patients, so it and its script are written only with --name-patients.", file=sys.stderr)


def _seen_from(folder: Path, path: Path) -> str:
    """The way from the folder to the path. On another drive there is none, and the path is given whole."""
    path = path.parent.resolve() / path.name
    return Path(os.path.relpath(path, folder) if path.anchor == folder.anchor else path).as_posix()
