"""Widgets that follow the plan, and output in which users' text stays text."""

import hashlib
import logging
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape
from operator import eq
from typing import Any

import pandas as pd
import streamlit as st

from cureapp.diagnostics.checklist import cautions
from cureapp.estimation.jobs import Job
from cureapp.notices import InvalidValue, Refusal
from cureapp.present import answer
from cureapp.present.chart import Chart, left_to_right
from cureapp.present.screen import to_plotly
from cureapp.present.words import unbroken
from cureapp.result import Result
from cureapp.ui.scheduler import take_turn, turn
from cureapp.ui.session import browser_mark, current_state
from cureapp.wording import listing

FAULT = (
    "Something went wrong in cureapp itself. Your data and choices are kept. Undo your last change, or save the "
    "analysis from the sidebar and report the fault, whose details are in the terminal."
)
# Streamlit turns these into icons, arrows and links even after escaping, unless a word joiner splits them.
LIVE_TEXT = re.compile(r"(:(?=[\w+/-]+[:\[]|//)|<(?=[-=])|[->~](?=[>=])|-(?=-)|www(?=\.)|@)", re.IGNORECASE)
DEFAULT_ARGUMENTS = dict.fromkeys(["text_input", "text_area", "number_input", "checkbox", "toggle", "slider"], "value")
DEFAULT_ARGUMENTS |= dict.fromkeys(["multiselect", "pills"], "default")
UNSET = object()
NOTHING = "\0nothing"
PLOT_CONFIG = {"displayModeBar": False, "showSendToCloud": False}


def plain(text: object) -> str:
    """Text for anywhere that Streamlit reads Markdown."""
    split = LIVE_TEXT.sub("\\1\u2060", " ".join(str(text).split()))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", split)


def strong(text: object) -> str:
    return f"**{plain(text)}**"


def log_fault(error: Exception) -> None:
    """Where it happened, but not its message, which may quote patient data."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("cureapp").error("Unexpected %s\n%s", type(error).__name__, frames)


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
        try:
            apply(st.session_state[key])
        except InvalidValue as invalid:
            raise Refusal(f"“{label}” must be {invalid.rule}.") from None

    def name() -> str:
        return _name_of_change(label, value, st.session_state[key], options.get("format_func", str))

    widget(label, key=key, on_change=guarded(change, name=name), **options)
    return value


def _name_of_change(label: str, old: Any, new: Any, show: Callable[[Any], str]) -> str:
    label = f"“{label.replace('**', '')}”"
    for verb, these, those in (("adding", new, old), ("removing", old, new)) if isinstance(old, list) else ():
        if changed := [show(each) for each in these if each not in those]:
            return f"{verb} {plain(listing(changed, 2))} under {label}"
    return f"the change to {label}"


def pick(
    label: str, value: Any, choices: Iterable[Any], apply: Callable[[Any], object], key: str, **options: Any
) -> None:
    """One of the choices, or several if `value` is a list. A mapping gives each its words.

    With a `placeholder`, nothing need be chosen. Unless it is `required`, that is a choice in the list too: a box that
    can be emptied is emptied by Escape, which people press to close its list.
    """
    show, choices = options.pop("format_func", choices.get if isinstance(choices, Mapping) else str), list(choices)
    if isinstance(value, list):
        options |= {"format_func": show, "select_all": False, "wrap": True}  # in one row, choices scroll out of sight
        bound(st.multiselect, label, value, apply, key=key, options=choices, **options)
        return
    nothing_label = options.pop("nothing", options.get("placeholder"))
    if "placeholder" in options:
        nothing = [] if options.get("required") or value is None else [NOTHING]
        choices, options = [*nothing, *choices], options | {"index": None, "required": True}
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
    """An empty box is None."""
    bound(st.text_input, label, value or "", lambda new: apply(new.strip() or None), key=key, **options)


def number_box(label: str, value: float | None, apply: Callable[[Any], object], key: str, **options: Any) -> None:
    """It may be empty."""
    bound(partial(st.number_input, value=None), label, value, apply, key=key, **options)


def remembered(widget: Callable[..., Any], label: str, default: Any, *, key: str, **options: Any) -> Any:
    """A widget that changes only what is shown, and keeps its value across pages."""
    view = current_state().view
    value, choices = view.get(key, default), options.get("options")
    if choices is not None and isinstance(value, list):
        value = [each for each in value if each in choices]
    elif choices is not None and value not in choices:
        value = default
    return bound(widget, label, value, lambda new: view.update({key: new}), key=key, **options)


def button(label: str, action: Callable[..., object], *arguments: Any, **options: Any) -> None:
    st.button(label, on_click=guarded(action, *arguments, name=f"“{label}”"), **options)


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


def show_table(frame: pd.DataFrame, tall: bool = False) -> None:
    """A table of finished text. Unlike `st.table` it reads no Markdown, and unlike `st.dataframe` it wraps."""
    head = "".join(f"<th>{escape(name)}</th>" for name in frame.columns)
    cells = [(row[0][:1], "".join(f"<td>{escape(unbroken(cell))}</td>" for cell in row)) for row in frame.to_numpy()]
    body = "".join(f"<tr data-first='{escape(first)}'>{row}</tr>" for first, row in cells)
    kind = "cure-table tall" if tall else "cure-table"
    st.html(
        f"<div class='{kind}' tabindex='0'><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def show_chart(chart: Chart, key: str | None = None) -> None:
    # Plotly cannot wrap a title to the width that it gets, so the page writes this one.
    figure = to_plotly(chart).update_layout(xaxis_title=None)
    with st.container(gap=None):
        st.plotly_chart(figure, key=key, config=PLOT_CONFIG, alt=chart.description)
        st.html(f"<p class='cure-axis'>{escape(left_to_right(chart.x.title))}</p>")
    st.caption(plain(chart.description))


def download(
    label: str, name: str, make: Callable[[], bytes], identity: str, jobs: Sequence[Job[Any]] = (), **options: Any
) -> None:
    """Every download. It is made on the click, after `jobs`, when `make` can no longer see the session.

    Streamlit tells large downloads apart by their name and a few samples, so one user could get another's.
    The name therefore holds the browser's mark, and a hash of `identity`: all that the content depends on.
    """

    def content() -> bytes:
        try:
            while not all(job.done for job in jobs):
                take_turn(jobs)
            with turn():
                return make()
        except Exception as error:
            log_fault(error)
            raise RuntimeError("The download could not be made.") from None

    stem, _, suffix = name.rpartition(".")
    digest = browser_mark() + hashlib.sha256(f"{name}{identity}".encode()).hexdigest()[:8]
    st.download_button(
        label, content, f"{stem}-{digest}.{suffix}", key=f"download {name}", on_click="ignore", **options
    )


def show_verdict(result: Result) -> None:
    boxes = {"fine": (st.success, "check_circle"), "caution": (st.warning, "warning"), "problem": (st.error, "error")}
    box, icon = boxes[str(result.checks.verdict)]
    if result.checks.verdict == "fine" and not result.checks.plateau_confirmed:
        box, icon = st.info, "info"  # the checklist has a caution, so nothing is green
    box(f"**{answer.verdict(result)}**", icon=f":material/{icon}:")


def show_answer(result: Result, key: str = "answer") -> None:
    st.container(key=key).markdown(unbroken(answer.headline(result, strong, plain)))
    st.markdown(plain(answer.interpretation(result)))
    st.caption(plain(answer.support(result)))


def show_early_answer(result: Result, key: str) -> None:
    """While the checks are still running, there is no verdict."""
    show_answer(result, key)
    if titles := dict.fromkeys(f"{notice.title}." for notice in cautions(result)):
        st.warning(f"**Warnings so far:** {' '.join(titles)}")
