"""What an upload or a chosen example does to the desk. Nothing changes until the new analysis has been read."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from cureapp.data import bundle
from cureapp.data.cohort import build_cohort
from cureapp.data.draft import draft_plan, has_outcomes, join_column
from cureapp.data.examples import EXAMPLES
from cureapp.data.selection import select
from cureapp.data.sources import Content, Sources
from cureapp.notices import Ambiguity, Refusal
from cureapp.plan import ROLES, Plan, Reading
from cureapp.ui.desk import Desk, Incoming, Workspace

MOST_FILES = 8


def choose_example(desk: Desk, key: str) -> None:
    plan, files = EXAMPLES[key].load()
    if set(plan.files) <= set(files):
        desk.open(Workspace(plan, Sources(files), key))
    else:
        desk.incoming = Incoming(dict(files), plan, key)


def receive(desk: Desk, uploads: Mapping[str, bytes]) -> None:
    if len(uploads) > MOST_FILES:
        raise Refusal(f"That is {len(uploads)} files. An analysis reads at most four: upload only those.")
    waiting = desk.incoming if desk.incoming and desk.incoming.plan else Incoming()
    incoming = replace(waiting, files=dict(waiting.files))
    for name, content in uploads.items():
        if name.lower().endswith(bundle.SUFFIX):
            plan, sources = bundle.open_bundle(name, content)
            for reading in plan.readings:
                sources.table(reading)
            desk.open(Workspace(plan, sources))
            return
        if name.lower().endswith(".toml"):
            plan = Plan.from_toml(content)
            incoming.plan, incoming.example = bundle.with_files(plan, bundle.plain_names(plan)), None
        else:
            incoming.files[name] = content
    proceed(desk, incoming)


def proceed(desk: Desk, incoming: Incoming) -> None:
    """Open what has come in if it is clear what to do with it; otherwise leave it waiting for an answer."""
    if incoming.plan:
        names = matching_files(desk, incoming)
        if len(names) == len(incoming.plan.files):
            apply_plan(desk, incoming, names)
        else:
            desk.incoming = incoming
        return
    sources = Sources(incoming.files)
    try:
        tables = [sources.table(reading) for reading in _readings(incoming)]
    except Ambiguity as question:
        desk.incoming = replace(incoming, question=question)
        return
    incoming = replace(incoming, question=None)
    if desk.workspace.example is not None:
        start_afresh(desk, incoming, sources)
    elif len(tables) > 1 or incoming.files.keys() & desk.sources.files.keys():
        desk.incoming = incoming
    elif _lacks_a_file(desk):
        start_afresh(desk, incoming, also=desk.plan.readings[0])
    elif has_outcomes(tables[0]) or not _join_where_possible(desk, incoming):
        desk.incoming = incoming


def answer_sheet(desk: Desk, incoming: Incoming, file: str, sheet: str) -> None:
    proceed(desk, replace(incoming, sheets=incoming.sheets | {file: sheet}))


def on_offer(desk: Desk, incoming: Incoming) -> dict[str, Content]:
    """The files that a waiting plan can be applied to."""
    own = desk.sources.files if desk.workspace.example is None and incoming.example is None else {}
    return own | incoming.files


def matching_files(desk: Desk, incoming: Incoming) -> dict[str, str]:
    """For each of the plan's files that is here, its name here."""
    wanted = incoming.plan.files if incoming.plan else []
    if len(wanted) == len(incoming.files) == 1:
        return {wanted[0]: next(iter(incoming.files))}  # a newer cut often has a newer name
    here = {name.lower().removesuffix(".gz"): name for name in on_offer(desk, incoming)}
    return {name: here[key] for name in wanted if (key := name.lower().removesuffix(".gz")) in here}


def apply_plan(desk: Desk, incoming: Incoming, names: Mapping[str, str]) -> None:
    assert incoming.plan is not None
    plan, offered = bundle.with_files(incoming.plan, names), on_offer(desk, incoming)
    _open_if_readable(desk, Workspace(plan, Sources({name: offered[name] for name in plan.files})))


def start_afresh(desk: Desk, incoming: Incoming, sources: Sources | None = None, also: Reading | None = None) -> None:
    readings = [
        *([Reading(**also.model_dump(include=set(Reading.model_fields)))] if also else []),
        *_readings(incoming),
    ]
    sources = sources or Sources((desk.sources.files if also else {}) | incoming.files)
    desk.open(Workspace(draft_plan(readings, sources), sources))


def replace_files(desk: Desk, incoming: Incoming, names: Mapping[str, str]) -> None:
    """The same choices on a newer data cut. `names` maps each old file to its new one."""
    kept = {name: content for name, content in desk.sources.files.items() if name not in names}
    _open_if_readable(desk, Workspace(bundle.with_files(desk.plan, names), Sources(kept | incoming.files)))


def add_files(desk: Desk, incoming: Incoming) -> None:
    if len(desk.sources.files | incoming.files) > MOST_FILES:
        raise Refusal(f"An analysis holds at most {MOST_FILES} files. Start a new one instead.")
    desk.workspace = Workspace(desk.plan, Sources(desk.sources.files | incoming.files))
    desk.view.update({f"sheet of {file}": sheet for file, sheet in incoming.sheets.items()})
    desk.incoming = None


def _readings(incoming: Incoming) -> list[Reading]:
    return [Reading(file=name, sheet=incoming.sheets.get(name)) for name in incoming.files]


def _open_if_readable(desk: Desk, workspace: Workspace) -> None:
    """A question about the file is asked on the page, once the analysis is open."""
    with suppress(Ambiguity):
        build_cohort(workspace.plan, select(workspace.plan, workspace.sources))
    desk.open(workspace)


def _lacks_a_file(desk: Desk) -> bool:
    """Whether the one file so far has not been split into two groups."""
    plan = desk.plan
    return len(desk.sources.files) == 1 and len(plan.readings) == 2 and plan.control.where == plan.trial.where


def _join_where_possible(desk: Desk, incoming: Incoming) -> bool:
    (reading,), plan = _readings(incoming), desk.plan
    sources = Sources(desk.sources.files | incoming.files)
    for role in ROLES:
        group = plan.group(role)
        if group.file and not group.join and (on := join_column(sources.table(group), sources.table(reading))):
            plan = plan.changed(**{role: {"join": reading.model_dump() | {"on": on}}})
    if plan == desk.plan:
        return False
    if desk.refusal() is None:
        select(plan, sources)
    desk.workspace, desk.incoming = Workspace(plan, sources), None
    return True
