"""Widgets that show the plan and hand back a change. They keep no state of their own.

A click is one step that can be undone, or a complaint that changes nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from operator import eq
from typing import Any, NamedTuple

import streamlit as st

from cureapp.core.formatting import listing
from cureapp.core.problems import Inconsistent, InvalidValue, Refusal
from cureapp.dashboard.display import plain, unescaped
from cureapp.dashboard.session import current_state, log_fault
from cureapp.dashboard.state import State
from cureapp.data.drafting.printed_figures import parted_at_commas, typed_numbers

FAULT = (
    "Something went wrong in cureapp itself. Your data and choices are kept. Undo your last change, or save the "
    "analysis from the sidebar and report the fault, whose details are in the terminal."
)

DEFAULT_ARGUMENTS = dict.fromkeys(["text_input", "text_area", "number_input", "checkbox", "toggle", "slider"], "value")

Apply = Callable[[list[float]], object]


def guarded(action: Callable[..., object], *arguments: Any, name: str | Callable[[], str]) -> Callable[[], None]:
    """A callback that can be undone under this name (Markdown). If it fails it leaves only a complaint."""

    def callback() -> None:
        try:
            with current_state().step(name if isinstance(name, str) else name()):
                action(*arguments)
        except Refusal as refusal:
            current_state().complaint = refusal
        except Exception as error:
            log_fault(error)
            current_state().complaint = Refusal(FAULT)

    return callback


def open_tab(key: str, names: Sequence[str]) -> tuple[str, Any]:
    """Tabs of which only the open one is computed: its name and its container. It stays open across pages."""
    shown = current_state().view.get(key)
    st.session_state[key] = shown = shown if shown in names else names[0]
    # If the tabs up to the open one change, the browser can follow an old label to an empty tab. In another
    # place they are drawn afresh.
    earlier, moved = st.session_state.get(f"{key} drawn", (names, False))
    moved ^= not all(map(eq, earlier, names[: names.index(shown) + 1]))
    st.session_state[f"{key} drawn"] = names, moved
    place = st.container()
    if moved:
        place.empty()
    tabs = place.tabs(list(names), key=key, on_change=lambda: current_state().view.update({key: st.session_state[key]}))
    if not moved:
        place.empty()
    return next(((name, tab) for name, tab in zip(names, tabs, strict=True) if tab.open), (names[0], tabs[0]))


@contextmanager
def expander(label: str, key: str) -> Iterator[bool]:
    """An expander, and whether it is open and so worth filling."""
    holder = st.expander(label, key=key, on_change="rerun")
    with holder:
        yield bool(holder.open)


DEFAULT_ARGUMENTS |= dict.fromkeys(["multiselect", "pills"], "default")
UNSET = object()
NOTHING = "\0nothing"


def bound(
    widget: Callable[..., Any], label: str, value: Any, apply: Callable[[Any], object], *, key: str, **options: Any
) -> Any:
    """A widget that always shows `value`, and hands a change to `apply`. It keeps no state of its own."""
    # A run that is cut short may never reach the browser, which then draws the widget at its default and reports
    # that as a change. So the default is the value too; where it cannot be, the value is sent on every run.
    default = DEFAULT_ARGUMENTS.get(getattr(widget, "__name__", ""))
    if default:
        options[default] = value
    if st.session_state.get(key, UNSET) != value or (default is None and value is not None):
        st.session_state[key] = value

    def change() -> None:
        with _naming_the_control(label):
            apply(st.session_state[key])

    def name() -> str:
        return _name_of_change(label, value, st.session_state[key], options.get("format_func", str))

    widget(label, key=key, on_change=guarded(change, name=name), **options)
    return value


@contextmanager
def _naming_the_control(label: str) -> Iterator[None]:
    """Words a fault in the plan by the control that caused it, as a page's user has never seen the plan."""
    try:
        yield
    except InvalidValue as invalid:
        raise Refusal(f"“{unescaped(label)}” must be {invalid.rule}.") from None
    except Inconsistent as inconsistent:
        raise Refusal(f"That does not work for “{unescaped(label)}”: {inconsistent.fault}.") from None


def _name_of_change(label: str, old: Any, new: Any, show: Callable[[Any], str]) -> str:
    label = f"“{label.replace('**', '')}”"
    for verb, these, those in (("adding", new, old), ("removing", old, new)) if isinstance(old, list) else ():
        changed = [show(each) for each in these if each not in those]
        if changed:
            return f"{verb} {plain(listing(changed, 2))} under {label}"
    return f"the change to {label}"


def pick(
    label: str, value: Any, choices: Iterable[Any], apply: Callable[[Any], object], key: str, **options: Any
) -> None:
    """One of the choices, or several if `value` is a list. A mapping gives each its words.

    With a `placeholder`, nothing need be chosen. Unless it is `required`, that is a choice in the list too: a box that
    can be emptied is emptied by Escape, which people press to close its list.
    """
    show = options.pop("format_func", choices.get if isinstance(choices, Mapping) else str)
    choices = list(choices)
    if isinstance(value, list):
        options |= {"format_func": show, "select_all": False, "wrap": True}  # in one row, choices scroll out of sight
        bound(st.multiselect, label, value, apply, key=key, options=choices, **options)
        return
    nothing_label = options.pop("nothing", options.get("placeholder"))
    if "placeholder" in options:
        nothing = [] if options.get("required") or value is None else [NOTHING]
        choices = [*nothing, *choices]
        options = options | {"index": None, "required": True}
    options["format_func"] = lambda choice: nothing_label if choice == NOTHING else show(choice)
    bound(
        st.selectbox,
        label,
        value,
        lambda new: apply(None if new == NOTHING else new),
        key=key,
        options=choices,
        **options,
    )


def text_box(label: str, value: str | None, apply: Callable[[Any], object], key: str, **options: Any) -> None:
    """A bound text box. An empty one gives None."""
    bound(st.text_input, label, value or "", lambda new: apply(new.strip() or None), key=key, **options)


def number_box(label: str, value: float | None, apply: Callable[[Any], object], key: str, **options: Any) -> None:
    """A bound box for a number, which may be empty."""
    bound(partial(st.number_input, value=None), label, value, apply, key=key, **options)


def remembered(widget: Callable[..., Any], label: str, default: Any, *, key: str, **options: Any) -> Any:
    """A widget that changes only what is shown, and keeps its value across pages."""
    view = current_state().view
    value = view.get(key, default)
    choices = options.get("options")
    if choices is not None and isinstance(value, list):
        value = [each for each in value if each in choices]
    elif choices is not None and value not in choices:
        value = default
    return bound(widget, label, value, lambda new: view.update({key: new}), key=key, **options)


def button(label: str, action: Callable[..., object], *arguments: Any, **options: Any) -> None:
    named_action = _naming_the_control(label)(action)
    st.button(label, on_click=guarded(named_action, *arguments, name=f"“{label}”"), wrap=True, **options)


class Limit(NamedTuple):
    most: float
    name: str  # completes "is past"


class Readings(NamedTuple):
    text: str
    parted: list[float]
    whole: list[float]
    in_force: list[float]  # when it was typed; once those change, the question is over


def box(state: State, label: str, numbers: list[float], apply: Apply, key: str, limit: Limit, **options: Any) -> None:
    question_key = f"readings of {key}"
    question = state.view.get(question_key)
    if question and question.in_force != numbers:
        question = None

    def take(chosen: list[float]) -> None:
        state.view.pop(question_key, None)
        apply(chosen)

    def read(text: str | None) -> None:
        whole = typed_numbers(text or "")
        parted = parted_at_commas(text or "", limit.most)
        if text and parted:
            state.view[question_key] = Readings(text, parted, whole, numbers)
        else:
            take(whole)

    # Shown without commas, so that what is in force is never asked about again.
    shown = question.text if question else " ".join(f"{number:.12g}" for number in numbers)
    with st.container(width="content"):
        text_box(label, shown, read, key, **options)
        if question:
            _ask(question, limit, take, key)


def _ask(question: Readings, limit: Limit, take: Apply, key: str) -> None:
    seen = f'"{question.text}" can be read in two ways, and {max(question.whole):,.12g} is past {limit.name}.'
    st.warning(f"{plain(seen)} Which is meant?", icon=":material/help:")
    with st.container(horizontal=True):
        for numbers in question.parted, question.whole:
            button(f"Use {_in_words(numbers)}", take, numbers, key=f"{key} as {numbers}")


def _in_words(numbers: Sequence[float]) -> str:
    return listing(f"{number:.12g}" for number in numbers)
