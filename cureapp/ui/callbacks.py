"""What a click does: one step that can be undone, or a complaint that changes nothing."""

import logging
import traceback
from collections.abc import Callable
from typing import Any

from cureapp.notices import Refusal
from cureapp.ui.session import current_state

FAULT = (
    "Something went wrong in cureapp itself. Your data and choices are kept. Undo your last change, or save the "
    "analysis from the sidebar and report the fault, whose details are in the terminal."
)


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
