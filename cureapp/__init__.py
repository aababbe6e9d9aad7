"""Cure rates from a single-arm trial and reweighted historical controls."""

from importlib import import_module
from typing import TYPE_CHECKING

from cureapp.notices import Notice, Refusal
from cureapp.version import __version__

if TYPE_CHECKING:
    from cureapp.api import (
        compare,
        plot_balance,
        plot_differences,
        plot_estimates,
        plot_forest,
        plot_incidence,
        plot_survival,
        run,
        write_report,
    )
    from cureapp.plan import Plan
    from cureapp.present.fixed_choices import fixed_plan
    from cureapp.present.shown_result import Result
    from cureapp.questions import Question, Unanswered

__all__ = [
    "Notice",
    "Plan",
    "Question",
    "Refusal",
    "Result",
    "Unanswered",
    "__version__",
    "compare",
    "fixed_plan",
    "plot_balance",
    "plot_differences",
    "plot_estimates",
    "plot_forest",
    "plot_incidence",
    "plot_survival",
    "run",
    "write_report",
]
_MODULES = {"Question": "questions", "Unanswered": "questions", "fixed_plan": "present.fixed_choices"}


def __getattr__(name: str) -> object:
    """The API loads on first use, so that the server can listen before pandas has been imported."""
    if name in __all__:
        return getattr(import_module(f"cureapp.{_MODULES.get(name, 'api')}"), name)
    raise AttributeError(f"module 'cureapp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
