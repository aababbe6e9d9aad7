"""What an upload or a chosen example does to the state. Nothing changes until the new analysis has been read."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple

from cureapp.core.formatting import listing
from cureapp.core.plan import FileSpec, Plan
from cureapp.core.problems import Answer, Refusal
from cureapp.dashboard.state import Incoming, State, Workspace, is_a_question
from cureapp.dashboard.switches import on_newer_files
from cureapp.dashboard.trial_planning import plan_to_keep
from cureapp.data.drafting.first_plan import draft_plan, with_the_trial_in, with_the_trials_outcome
from cureapp.data.drafting.layouts import likely_cuts, names_controls
from cureapp.data.files import saved
from cureapp.data.files.cells import name_words
from cureapp.data.files.formats import Sources
from cureapp.data.outcomes import awaits_outcomes
from cureapp.data.questions import Unanswered
from cureapp.data.selection import select
from cureapp.data.study import read_study
from cureapp.teaching.examples import EXAMPLES, simulated_files
from cureapp.teaching.simulated import Lymphoma

MOST_FILES = 8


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
    state.clear_view()


def move_drift(state: State, simulation: Lymphoma, drift: int) -> None:
    files = simulated_files(replace(simulation, drift=drift / 100))
    state.workspace = replace(state.workspace, sources=Sources(files), drift=drift)


def receive(state: State, uploads: Iterable[tuple[str, bytes]]) -> None:
    named = _told_apart(uploads)
    plans = [name for name in named if name.lower().endswith((saved.SUFFIX, ".toml"))]
    if len(plans) > 1:
        raise Refusal(f"{listing(plans)} are each a whole analysis.", "Upload one of them at a time.")
    waiting = state.incoming or Incoming()
    files = waiting.files | {name: named[name] for name in named if name not in plans}
    if len(files) > MOST_FILES:
        raise Refusal(f"That is {len(files)} files.", f"An analysis holds at most {MOST_FILES}: upload only those.")
    incoming = replace(waiting, files=files, question=None)
    for name in plans:
        if name.lower().endswith(saved.SUFFIX):
            plan, sources = saved.open_analysis(name, named[name])
            at_hand = sources.files
            files = {each: named[each] for each in named if each != name}  # it is whole, so nothing waits for it
        else:
            plan = Plan.from_toml(named[name])
            plan = saved.with_files(plan, saved.plain_names(plan))
            at_hand = {} if state.workspace.example else state.sources.files
        incoming = Incoming(files, plan, at_hand=at_hand, plan_name=name)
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
        incoming = _with_the_finished_trial(incoming, incoming.plan)
    plan = incoming.plan
    sources = Sources(incoming.files)
    try:
        for spec in incoming.specs:
            if plan is None or _is_new_to(plan, spec):
                sources.table(spec)
    except Unanswered as unanswered:
        state.incoming = replace(incoming, question=unanswered.questions[0])
        return
    incoming = replace(incoming, question=None)
    if plan:
        names = matching_files(incoming)
        is_clear = len(names) == len(plan.files) and incoming.files.keys() <= set(names.values())
        if is_clear and not incoming.are_newer_cuts:
            apply_plan(state, incoming, names)
        else:
            state.incoming = incoming
        return
    if state.workspace.example is None:
        state.incoming = incoming
    else:
        start_afresh(state, incoming, sources=sources)


def _is_new_to(plan: Plan, spec: FileSpec) -> bool:
    """Whether it is the file of a trial that was planned, and the plan does not say how to read it."""
    return "trial" not in plan.outcome_roles and plan.trial.file_spec == FileSpec(file=spec.file)


def _with_the_finished_trial(incoming: Incoming, plan: Plan) -> Incoming:
    """The upload with its one unknown file as the trial's, if the plan was made before the outcomes and lacks that."""
    was_planned = plan.is_for_planned_patients or (plan.analysis_plan and plan.trial.file != plan.control.file)
    known = [_loose_name(name) for name in plan.files]
    unknown = [name for name in incoming.files if _loose_name(name) not in known]
    has_its_file = _loose_name(plan.trial.file or "") in map(_loose_name, incoming.files)
    if not was_planned or has_its_file or len(unknown) != 1 or names_controls(" ".join(name_words(unknown[0]))):
        return incoming
    return replace(incoming, plan=with_the_trial_in(plan, unknown[0]))


def use_for_the_planned(state: State, incoming: Incoming) -> None:
    """The choices as they were planned, with this file as the trial's."""
    (file,) = incoming.files
    sources = Sources(state.sources.files | incoming.files)
    plan = _on_new_files(state, lambda plan: _on_chosen_sheets(with_the_trial_in(plan, file), incoming.sheets), sources)
    kept = {
        name: content for name, content in sources.files.items() if name in plan.files or name not in state.plan.files
    }
    state.open(Workspace(plan, Sources(kept)))
    _received(state, incoming)


def _on_new_files(state: State, moved: Callable[[Plan], Plan], sources: Sources) -> Plan:
    """The plan once it is moved to them. If they bring the outcomes of a planned trial, it is fixed first."""
    plan = moved(state.plan)
    if not state.is_planning():
        return plan
    plan = with_the_trials_outcome(plan, sources)
    if plan.analysis_plan or plan.summary or _still_awaits(plan, sources):
        return plan
    return with_the_trials_outcome(moved(plan_to_keep(state)()), sources)


def _still_awaits(plan: Plan, sources: Sources) -> bool:
    with suppress(Refusal):
        return not plan.trial.guessed and awaits_outcomes(plan, "trial", select(plan, sources)["trial"].table)
    return "trial" not in plan.outcome_roles


def answer_sheet(state: State, incoming: Incoming, answer: Answer) -> None:
    proceed(state, replace(incoming, sheets=incoming.sheets | {str(answer.file): answer.keys["sheet"]}))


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
    """For each of the plan's files, the one here to use. A file is left out if that cannot be told."""
    assert incoming.plan is not None
    names = matching_files(incoming)
    spare = {name: content for name, content in incoming.files.items() if name not in names.values()}
    lacking = [name for name in incoming.plan.files if name not in names]
    places = [name for name in incoming.plan.files if names.get(name) not in incoming.files]
    if len(lacking) >= len(spare):
        places = lacking
    old = Sources({name: incoming.at_hand[names[name]] for name in places if name in names})
    cuts = likely_cuts(incoming.plan, old, Sources(spare), places)
    if len(cuts) < min(len(spare), len(places)):
        return {name: names[name] for name in names if name not in places} | cuts
    return names | cuts


def apply_plan(state: State, incoming: Incoming, names: Mapping[str, str]) -> None:
    """Opens the incoming plan on these files. New files that the plan does not read are kept too."""
    assert incoming.plan is not None
    if len(set(names.values())) < len(names):
        raise Refusal("One file is chosen in place of two.", "Choose a different file for each.")
    if incoming.are_newer_cuts:
        replace_files(state, incoming, {old: new for old, new in names.items() if new in incoming.files})
        return
    plan = saved.with_files(incoming.plan, names)
    offered = incoming.at_hand | incoming.files
    is_saved = incoming.plan_name.lower().endswith(saved.SUFFIX)
    for_later = {name: offered[name] for name in incoming.at_hand if is_saved and name not in incoming.plan.files}
    sources = Sources({name: offered[name] for name in plan.files} | for_later | incoming.files)
    if is_saved and not incoming.files:
        for spec in plan.file_specs:  # it may have been saved half set up, so only its files are checked
            sources.table(spec)
        state.open(Workspace(plan, sources))
    elif "trial" not in plan.outcome_roles and not plan.summary:
        # A finished trial's file often has other names and labels, which only the open page can match.
        state.open(Workspace(with_the_trials_outcome(_on_chosen_sheets(plan, incoming.sheets), sources), sources))
    else:
        _open_if_readable(state, Workspace(plan, sources, example_plan=plan if incoming.example else None))
    _received(state, incoming, names)


def _received(state: State, incoming: Incoming, replaced: Mapping[str, str] | None = None) -> None:
    """Notes what the page is to account for."""
    files = [*incoming.files, *(state.plan.files if incoming.plan else ())]
    at_hand = incoming.at_hand if incoming.plan else replaced or {}
    olds = {
        new: old
        for old, new in (replaced or {}).items()
        if new in incoming.files and not incoming.example and (old != new or old in at_hand)
    }
    state.view["received"] = Receipt(
        incoming.plan_name, tuple(incoming.files), {name: olds.get(name) for name in files}
    )


def start_afresh(
    state: State, incoming: Incoming, also: FileSpec | None = None, sources: Sources | None = None
) -> None:
    specs = [FileSpec.part_of(also)] if also else []
    specs += incoming.specs
    sources = sources or Sources((state.sources.files if also else {}) | incoming.files)
    state.open(Workspace(draft_plan(specs, sources), sources))
    plan = state.plan
    if plan.control.file == plan.trial.file:  # a group whose arm is still to choose is then named after it
        for role in plan.roles:
            open_columns = [name for name, condition in plan.group(role).where.items() if condition == []]
            state.view |= {f"{role} named after": name for name in open_columns}
    _received(state, incoming)


def replace_files(state: State, incoming: Incoming, names: Mapping[str, str]) -> None:
    """The same choices on a newer data cut. `names` maps each old file to its new one."""
    kept = {name: content for name, content in state.sources.files.items() if name not in names}
    sources = Sources(kept | incoming.files)
    plan = _on_new_files(state, lambda plan: _on_chosen_sheets(saved.with_files(plan, names), incoming.sheets), sources)
    newer = replace(state.workspace, plan=plan, sources=sources, example_plan=None)
    _open_if_readable(state, replace(newer, set_aside=on_newer_files(newer, names)))
    _received(state, incoming, names)


def _on_chosen_sheets(plan: Plan, sheets: Mapping[str, str]) -> Plan:
    """The plan on the sheet that the user chose of each new workbook, unless it reads several of that one."""
    for file, sheet in sheets.items():
        if len({spec.sheet for spec in plan.file_specs if spec.file == file}) == 1:
            plan = plan.with_file_settings(file, sheet=sheet)
    return plan


def add_files(state: State, incoming: Incoming) -> None:
    if len(state.sources.files | incoming.files) > MOST_FILES:
        raise Refusal(f"An analysis holds at most {MOST_FILES} files. Start a new one instead.")
    sources = Sources(state.sources.files | incoming.files)
    state.workspace = replace(state.workspace, sources=sources, example=None, drift=0, example_plan=None)
    state.view.update({f"sheet of {file}": sheet for file, sheet in incoming.sheets.items()})
    state.incoming = None
    _received(state, incoming)


def _open_if_readable(state: State, workspace: Workspace) -> None:
    """Opens the workspace unless its files are refused. A question about one is asked on the page instead."""
    try:
        read_study(workspace.plan, select(workspace.plan, workspace.sources))
    except Refusal as refusal:
        if not is_a_question(refusal):
            raise
    state.open(workspace)
