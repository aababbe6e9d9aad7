"""What an upload or a chosen example does to the state. Nothing changes until the new analysis has been read."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import chain, count, product
from typing import NamedTuple

from cureapp.cohort.selection import select
from cureapp.cohort.study_cohort import build_cohort
from cureapp.drafting.first_plan import draft_plan, join_column
from cureapp.drafting.outcome_guess import has_outcomes
from cureapp.files import saved
from cureapp.files.sources import Content, Sources
from cureapp.formatting import listing
from cureapp.group_plan import FileSpec
from cureapp.notices import Ambiguity, Refusal
from cureapp.plan import Plan
from cureapp.teaching.examples import EXAMPLES, simulated_files
from cureapp.teaching.lymphoma import Lymphoma
from cureapp.ui.guessed_outcome import mark_as_guessed
from cureapp.ui.state import Incoming, State, Workspace

MOST_FILES = 8
COMPARED_BYTES = 2**20
LEAST_SHARED = 0.25  # of two files' rows; fewer can be the same by chance


class Receipt(NamedTuple):
    plan_name: str
    new: tuple[str, ...]
    files: dict[str, str | None]  # each with the name of the one that it replaced


def choose_example(state: State, key: str) -> None:
    """Opens an example, as it was left if it has been open before."""
    plan, files = EXAMPLES[key].load()
    if key in state.examples:
        state.open(state.examples[key])
    elif set(plan.files) <= set(files):
        state.open(Workspace(plan, Sources(files), key))
    else:
        state.incoming = Incoming({}, plan, key, at_hand=dict(files))


def is_edited_example(state: State) -> bool:
    key = state.workspace.example
    first = state.workspace.example_plan
    return bool(state.workspace.drift) or (EXAMPLES[key].load()[0] if key else first) not in (None, state.plan)


def reset_example(state: State) -> None:
    key = state.workspace.example
    first = state.workspace.example_plan
    state.workspace = Workspace.of_example(key) if key else replace(state.workspace, plan=first or state.plan)
    state.view = {}


def move_drift(state: State, simulation: Lymphoma, drift: int) -> None:
    files = simulated_files(replace(simulation, drift=drift / 100))
    state.workspace = replace(state.workspace, sources=Sources(files), drift=drift)


def receive(state: State, uploads: Iterable[tuple[str, bytes]]) -> None:
    named = _told_apart(uploads)
    plans = [name for name in named if name.lower().endswith((saved.SUFFIX, ".toml"))]
    if len(named) > MOST_FILES:
        raise Refusal(f"That is {len(named)} files.", f"An analysis holds at most {MOST_FILES}: upload only those.")
    if len(plans) > 1:
        raise Refusal(f"{listing(plans)} are each a whole analysis.", "Upload one of them at a time.")
    waiting = state.incoming if state.incoming and state.incoming.plan else Incoming()
    incoming = replace(waiting, files=waiting.files | {name: named[name] for name in named if name not in plans})
    for name in plans:
        if name.lower().endswith(saved.SUFFIX):
            plan, sources = saved.open_analysis(name, named[name])
            at_hand = sources.files
            is_guessed = saved.has_a_guessed_outcome(name, named[name])
        else:
            plan = Plan.from_toml(named[name])
            plan = saved.with_files(plan, saved.plain_names(plan))
            at_hand = {} if state.workspace.example else state.sources.files
            is_guessed = False
        incoming = replace(incoming, plan=plan, example=None, at_hand=at_hand, plan_name=name, is_guessed=is_guessed)
    proceed(state, incoming)


def _told_apart(uploads: Iterable[tuple[str, bytes]]) -> dict[str, bytes]:
    """The uploads by name. Different files of one name, as from two folders, are numbered."""
    named: dict[str, bytes] = {}
    for name, content in uploads:
        stem, dot, suffix = name.partition(".")
        names = chain([name], (f"{stem} ({number}){dot}{suffix}" for number in count(2)))
        named[next(each for each in names if named.get(each, content) == content)] = content
    return named


def proceed(state: State, incoming: Incoming) -> None:
    """Open what has come in if it is clear what to do with it; otherwise leave it waiting for an answer."""
    if incoming.plan:
        names = matching_files(incoming)
        if len(names) == len(incoming.plan.files) and incoming.files.keys() <= set(names.values()):
            apply_plan(state, incoming, names)
        else:
            state.incoming = incoming
        return
    sources = Sources(incoming.files)
    try:
        tables = [sources.table(spec) for spec in _specs(incoming)]
    except Ambiguity as question:
        state.incoming = replace(incoming, question=question)
        return
    incoming = replace(incoming, question=None)
    if state.workspace.example is not None:
        start_afresh(state, incoming, sources)
    elif len(tables) > 1 or incoming.files.keys() & state.sources.files.keys():
        state.incoming = incoming
    elif _lacks_a_file(state):
        start_afresh(state, incoming, also=state.plan.file_specs[0])
    elif has_outcomes(tables[0]) or not _join_where_possible(state, incoming):
        state.incoming = incoming


def answer_sheet(state: State, incoming: Incoming, file: str, sheet: str) -> None:
    proceed(state, replace(incoming, sheets=incoming.sheets | {file: sheet}))


def matching_files(incoming: Incoming) -> dict[str, str]:
    """For each of the plan's files that is plainly here, its name here."""
    wanted = incoming.plan.files if incoming.plan else []
    if len(wanted) == len(incoming.files) == 1 and not incoming.plan_name.lower().endswith(saved.SUFFIX):
        return {wanted[0]: next(iter(incoming.files))}  # a newer cut often has a newer name
    here = {_loose_name(name): name for name in [*incoming.at_hand, *incoming.files]}
    found = [name for name in wanted if _loose_name(name) in here]
    return {name: name if name in incoming.files else here[_loose_name(name)] for name in found}


def _loose_name(name: str) -> str:
    return name.lower().removesuffix(".gz")


def likely_files(incoming: Incoming) -> dict[str, str]:
    """The plain matches, but with each other new file in place of a different one: that which it is most like."""
    names = matching_files(incoming)
    spare = [name for name in incoming.files if name not in names.values()]
    open_places = [
        name for name in (incoming.plan.files if incoming.plan else []) if names.get(name) not in incoming.files
    ]

    def likeness(pair: tuple[str, str]) -> tuple[float, bool, float]:
        """How like an old file a new one is. A newer cut keeps many of its rows, whatever it is called."""
        old, new = pair
        earlier = _first_rows(incoming.at_hand.get(names.get(old, old)))
        later = _first_rows(incoming.files[new])
        shared = len(earlier & later) / max(len(earlier | later), 1)
        return shared * (shared >= LEAST_SHARED), old not in names, SequenceMatcher(None, old, new).ratio()

    pairs = sorted(product(open_places, spare), key=likeness, reverse=True)
    for old, new in pairs:
        if old in open_places and new in spare:
            names[old] = new
            open_places.remove(old)
            spare.remove(new)
    return names


def _first_rows(content: Content | None) -> set[bytes]:
    """The first lines below the column names. Empty unless the file is text."""
    start = content[:COMPARED_BYTES] if isinstance(content, bytes) else b""
    return set() if b"\0" in start else set(filter(None, start.splitlines()[1:]))


def apply_plan(state: State, incoming: Incoming, names: Mapping[str, str]) -> None:
    """Opens the incoming plan on these files. New files that the plan does not read are kept too."""
    assert incoming.plan is not None
    if len(set(names.values())) < len(names):
        raise Refusal("One file is chosen in place of two.", "Choose a different file for each.")
    plan = saved.with_files(incoming.plan, names)
    offered = incoming.at_hand | incoming.files
    sources = Sources({name: offered[name] for name in plan.files} | incoming.files)
    if incoming.plan_name.lower().endswith(saved.SUFFIX) and not incoming.files:
        for spec in plan.file_specs:  # it may have been saved half set up, so only its files are checked
            sources.table(spec)
        state.open(Workspace(plan, sources))
    else:
        _open_if_readable(state, Workspace(plan, sources, example_plan=plan if incoming.example else None))
    if incoming.is_guessed:
        mark_as_guessed(state, map(plan.group, plan.roles))
    _received(state, incoming, names)


def _received(state: State, incoming: Incoming, replaced: Mapping[str, str] | None = None) -> None:
    """Notes what the page is to account for."""
    files = [*incoming.files, *(state.plan.files if incoming.plan else ())]
    olds = {new: old for old, new in (replaced or {}).items() if new in incoming.files and not incoming.example}
    state.view["received"] = Receipt(
        incoming.plan_name, tuple(incoming.files), {name: olds.get(name) for name in files}
    )


def start_afresh(
    state: State, incoming: Incoming, sources: Sources | None = None, also: FileSpec | None = None
) -> None:
    specs = [FileSpec.part_of(also)] if also else []
    specs += _specs(incoming)
    sources = sources or Sources((state.sources.files if also else {}) | incoming.files)
    state.open(Workspace(draft_plan(specs, sources), sources))
    plan = state.plan
    mark_as_guessed(state, map(plan.group, plan.roles))
    if plan.control.file == plan.trial.file:  # a group whose arm is still to choose is then named after it
        for role in plan.roles:
            open_columns = [name for name, condition in plan.group(role).where.items() if condition == []]
            state.view |= {f"{role} named after": name for name in open_columns}
    _received(state, incoming)


def replace_files(state: State, incoming: Incoming, names: Mapping[str, str]) -> None:
    """The same choices on a newer data cut. `names` maps each old file to its new one."""
    kept = {name: content for name, content in state.sources.files.items() if name not in names}
    plan = saved.with_files(state.plan, names)
    _open_if_readable(state, Workspace(plan, Sources(kept | incoming.files), guesses=state.workspace.guesses))
    _received(state, incoming, names)


def add_files(state: State, incoming: Incoming) -> None:
    if len(state.sources.files | incoming.files) > MOST_FILES:
        raise Refusal(f"An analysis holds at most {MOST_FILES} files. Start a new one instead.")
    sources = Sources(state.sources.files | incoming.files)
    state.workspace = Workspace(state.plan, sources, guesses=state.workspace.guesses)
    state.view.update({f"sheet of {file}": sheet for file, sheet in incoming.sheets.items()})
    state.incoming = None
    _received(state, incoming)


def _specs(incoming: Incoming) -> list[FileSpec]:
    return [FileSpec(file=name, sheet=incoming.sheets.get(name)) for name in incoming.files]


def _open_if_readable(state: State, workspace: Workspace) -> None:
    """Opens the workspace unless its files are refused. A question about one is asked on the page instead."""
    with suppress(Ambiguity):
        build_cohort(workspace.plan, select(workspace.plan, workspace.sources))
    state.open(workspace)


def _lacks_a_file(state: State) -> bool:
    """Whether the one file so far has not been split into two groups."""
    plan = state.plan
    return len(state.sources.files) == 1 and len(plan.file_specs) == 2 and plan.control.where == plan.trial.where


def _join_where_possible(state: State, incoming: Incoming) -> bool:
    (spec,) = _specs(incoming)
    plan = state.plan
    sources = Sources(state.sources.files | incoming.files)
    for role in plan.roles:
        group = plan.group(role)
        if not group.file or group.join:
            continue
        on = join_column(sources.table(group), sources.table(spec))
        if on:
            plan = plan.changed(**{role: {"join": spec.model_dump() | {"on": on}}})
    if plan == state.plan:
        return False
    if state.refusal() is None:
        select(plan, sources)
    state.workspace = Workspace(plan, sources, guesses=state.workspace.guesses)
    state.incoming = None
    _received(state, incoming)
    return True
