"""One browser tab's work, and what has been computed from it."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from cureapp.analysis import Analysis, Kept
from cureapp.core.estimation.resampling import KeptResamples
from cureapp.core.plan import FileSpec, Plan
from cureapp.core.problems import Refusal, Role
from cureapp.data.drafting.covariates import possible_covariates
from cureapp.data.drafting.event_names import with_following_names
from cureapp.data.drafting.settled_questions import with_settled_questions
from cureapp.data.files.formats import Content, Sources
from cureapp.data.questions import Question, Unanswered
from cureapp.data.selection import Selection, select
from cureapp.data.study import Study, read_study
from cureapp.report.fixed_choices import keys_left_open
from cureapp.review.questions.asking import data_questions
from cureapp.teaching.examples import EXAMPLES

T = TypeVar("T")
Position = tuple[Hashable, ...]  # a switch and where it stands, with the file if its choices are of that file
KEPT_OF_EACH_KIND = 2
KEPT_STEPS = 100
TEACHING = ("simulat", "lesson")  # how those pages' keys start


def is_a_question(refusal: Refusal) -> bool:
    """Whether the pages ask about it, with a button for each answer, so that the step which led to it is taken."""
    return isinstance(refusal, Unanswered) or refusal.key == "missing"


def _outcome_columns(plan: Plan, role: Role) -> list[str | None]:
    return [plan.group(role).file, *plan.group(role).outcome.columns] if role in plan.roles else []


@dataclass(frozen=True)
class Workspace:
    plan: Plan
    sources: Sources
    example: str | None = None
    drift: int = 0  # of a simulated example, in points
    example_plan: Plan | None = None  # of an example whose files the user supplied, to go back to
    accepted_about: Mapping[str, frozenset[str]] = field(default_factory=dict, compare=False)  # columns, by question
    set_aside: Mapping[Position, Plan] = field(default_factory=dict, compare=False)  # see `switches`
    left_open: tuple[str, ...] = field(default=(), compare=False)  # by a plan from an earlier release

    @classmethod
    def of_example(cls, key: str) -> "Workspace":
        plan, files = EXAMPLES[key].load()
        return cls(plan, Sources(files), key)


@dataclass
class Incoming:
    """An upload that waits for an answer, or a plan that waits for its files."""

    files: dict[str, Content] = field(default_factory=dict)
    plan: Plan | None = None
    example: str | None = None
    sheets: dict[str, str] = field(default_factory=dict)
    question: Question | None = None
    at_hand: dict[str, Content] = field(default_factory=dict)  # the files that the plan came with
    plan_name: str = ""
    are_newer_cuts: bool = False  # of the open analysis, whose plan and files these then are

    @property
    def specs(self) -> list[FileSpec]:
        return [FileSpec(file=name, sheet=self.sheets.get(name)) for name in self.files]


@dataclass(frozen=True)
class Step:
    """What there was before a step, or before it was undone."""

    name: str
    workspace: Workspace
    previous: Workspace | None
    examples: dict[str, Workspace]
    view: dict[str, Any]  # only what the step changed, with None for what it added


class Memo:
    """The latest few values of each kind. Each browser has its own, so users share nothing."""

    def __init__(self) -> None:
        self._kinds: dict[str, dict[Hashable, Any]] = {}

    def get(self, kind: str, key: Hashable, make: Callable[[], T]) -> T:
        kept = self._kinds.get(kind, {})
        value = kept[key] if key in kept else make()
        others = [item for item in kept.items() if item[0] != key]
        self._kinds[kind] = dict([*others, (key, value)][-KEPT_OF_EACH_KIND:])
        return value

    def clear(self) -> None:
        self._kinds = {}


@dataclass
class State:
    memo: Memo
    workspace: Workspace = field(default_factory=lambda: Workspace.of_example("good_overlap"))
    previous: Workspace | None = None  # the user's own analysis, if something has replaced it
    incoming: Incoming | None = None
    view: dict[str, Any] = field(default_factory=dict)  # choices that change what is shown, not the numbers
    examples: dict[str, Workspace] = field(default_factory=dict)  # each as it was left
    done: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()
    complaint: Refusal | None = None  # shown once, on the next run

    @property
    def plan(self) -> Plan:
        return self.workspace.plan

    @property
    def sources(self) -> Sources:
        return self.workspace.sources

    @property
    def workspaces(self) -> list[Workspace]:
        """All that can be gone back to."""
        holders: list[State | Step] = [self, *self.done, *self.undone]
        return [each for held in holders for each in (held.workspace, held.previous, *held.examples.values()) if each]

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Whatever happens within can be undone as one, and is taken back at once if it fails."""
        before = Step(name, self.workspace, self.previous, self.examples, dict(self.view))
        incoming = self.incoming
        try:
            yield
        except BaseException:
            self._return_to(replace(before, view={}))
            self.view = before.view
            self.incoming = incoming
            raise
        if self.workspace != before.workspace:
            changed = (key for key in before.view | self.view if before.view.get(key) is not self.view.get(key))
            step = replace(before, view={key: before.view.get(key) for key in changed})
            self.done = (*self.done, step)[-KEPT_STEPS:]
            self.undone = ()
            if self.sources is not before.workspace.sources:
                before.workspace.sources.forget_tables()

    def undo(self) -> None:
        if self.done:
            way_back = self._return_to(self.done[-1])
            self.done = self.done[:-1]
            self.undone = (*self.undone, way_back)

    def redo(self) -> None:
        if self.undone:
            way_back = self._return_to(self.undone[-1])
            self.undone = self.undone[:-1]
            self.done = (*self.done, way_back)

    def _return_to(self, step: Step) -> Step:
        """Gives the step that leads back again."""
        back = Step(
            step.name, self.workspace, self.previous, self.examples, {key: self.view.get(key) for key in step.view}
        )
        self.workspace = step.workspace
        self.previous = step.previous
        self.examples = step.examples
        self.incoming = None
        self.view = {key: value for key, value in (self.view | step.view).items() if value is not None}
        return back

    def open(self, workspace: Workspace) -> None:
        if self.workspace.example is None:
            self.previous = self.workspace
        else:
            self.examples = self.examples | {self.workspace.example: self.workspace}
        left_open = workspace.left_open or tuple(keys_left_open(workspace.plan))
        self.workspace = replace(workspace, left_open=left_open) if left_open else workspace
        self.incoming = None
        self.clear_view()

    def clear_view(self) -> None:
        """Forgets what was shown of the analysis. The teaching pages have nothing to do with it."""
        self.view = {key: value for key, value in self.view.items() if key.startswith(TEACHING)}

    def erase(self) -> None:
        """Empties the state. Callbacks of other tabs may outlive the store's entry, and must find nothing here."""
        self.memo.clear()
        vars(self).update(vars(State(self.memo)))

    def adopt(self, plan: Plan) -> None:
        """Take the plan, complete or not. For choices that are made over several clicks."""
        plan = with_following_names(self.plan, plan, self.sources, self.view)
        newly_read = [role for role in plan.roles if _outcome_columns(plan, role) != _outcome_columns(self.plan, role)]
        plan = with_settled_questions(plan, self.sources, newly_read)
        if plan.curve and plan.target in newly_read and not plan.group(plan.target).time_unit:
            plan = plan.changed(**{plan.target: {"guessed": True}})  # so that its unit is asked for
        if plan.answers_in_force != plan.answered:
            plan = plan.changed(answered=plan.answers_in_force)
        self.workspace = replace(self.workspace, plan=plan)

    def attempt(self, plan: Plan) -> None:
        """Take the plan unless it would break an analysis that works. A question is no break."""
        refusal = self.refusal(with_following_names(self.plan, plan, self.sources, dict(self.view)))
        if refusal and not is_a_question(refusal) and self.refusal() is None:
            raise refusal
        self.adopt(plan)

    def change(self, **changes: Any) -> None:
        self.attempt(self.plan.changed(**changes))

    def refusal(self, plan: Plan | None = None) -> Refusal | None:
        try:
            self.analysis(plan)
        except Refusal as refusal:
            return refusal
        return None

    def questions(self) -> list[Question]:
        """Those that are known so far, accepted or not."""
        try:
            return self.analysis().questions(so_far=True)
        except Refusal:  # of the horizon, say, which does not stop the data being read
            return data_questions(self.plan, self.study())

    def reopen_what_has_grown(self) -> bool:
        """Takes back each acceptance whose question is now about further columns, and returns whether there was one."""
        plan = self.plan
        about = {code: known for code, known in self.workspace.accepted_about.items() if code in plan.accepted}
        questions = self.questions() if plan.accepted else []
        for code in self.plan.accepted:
            columns = frozenset(name for question in questions if question.code == code for name in question.columns)
            if columns and not columns <= about.setdefault(code, columns):
                plan = plan.with_accepted(code, None)
                del about[code]
        has_reopened = plan is not self.plan
        self.workspace = replace(self.workspace, plan=plan, accepted_about=about)
        return has_reopened

    def is_planning(self) -> bool:
        """Whether the trial has no outcomes yet, as far as the data can be read."""
        try:
            return self.study().is_before_the_outcomes(self.plan)
        except Refusal:
            return self.plan.is_for_planned_patients

    def selections(self, plan: Plan | None = None) -> dict[Role, Selection]:
        chosen = plan or self.plan
        key = self.key(chosen.unworded(), **dict.fromkeys(chosen.roles, True), restrict=True, balance={"target"})
        return self.memo.get("selections", key, lambda: select(chosen, self.sources))

    def possible_covariates(self) -> tuple[list[str], dict[str, str]]:
        key = self.key(self.plan, **dict.fromkeys(self.plan.roles, True), restrict=True)
        return self.memo.get("possible", key, lambda: possible_covariates(self.plan, self.selections()))

    def study(self, plan: Plan | None = None) -> Study:
        chosen = plan or self.plan
        return self.memo.get("study", self.study_key(chosen), lambda: read_study(chosen, self.selections(chosen)))

    def analysis(self, plan: Plan | None = None) -> Analysis:
        chosen = plan or self.plan
        kept = self.memo.get("work", self.key(chosen.unworded()), lambda: self._no_work_yet(chosen))
        return self.memo.get("analysis", (self.key(chosen), kept), lambda: Analysis(chosen, self.sources, kept))

    def _no_work_yet(self, plan: Plan) -> Kept:
        study = self.study(plan)
        any_methods = plan.unworded().reset("estimate", "methods").reset("estimate", "primary")
        return Kept(study, self.memo.get("resamples", self.key(any_methods), KeptResamples))

    def study_key(self, plan: Plan) -> str:
        return self.key(
            plan.unworded(),
            **dict.fromkeys(plan.roles, True),
            restrict=True,
            balance=True,
            time_unit=True,
            causes=True,
            bootstrap={"seed"},
        )

    def key(self, plan: Plan, **only: Any) -> str:
        """Stands for the plan, or only these parts of it, together with its files' contents."""
        return plan.model_dump_json(include=only or None) + repr([self.sources.hashes.get(name) for name in plan.files])
