"""Input widgets that show the plan and hand back a change. They keep no state of their own."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import streamlit as st

from cureapp.formatting import listing
from cureapp.notices import Inconsistent, InvalidValue, Refusal
from cureapp.ui.callbacks import guarded
from cureapp.ui.escaping import as_shown, plain
from cureapp.ui.session import current_state

DEFAULT_ARGUMENTS = dict.fromkeys(["text_input", "text_area", "number_input", "checkbox", "toggle", "slider"], "value")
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
        raise Refusal(f"“{as_shown(label)}” must be {invalid.rule}.") from None
    except Inconsistent as inconsistent:
        raise Refusal(f"That does not work for “{as_shown(label)}”: {inconsistent.fault}.") from None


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
