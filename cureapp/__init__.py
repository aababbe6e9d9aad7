"""Cure rates from a single-arm trial and reweighted historical controls."""

from importlib import import_module
from typing import TYPE_CHECKING

from cureapp.core.problems import Notice, Refusal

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
    from cureapp.core.plan import Plan
    from cureapp.data.questions import Question, Unanswered
    from cureapp.report.fixed_choices import fixed_plan
    from cureapp.report.shown_result import Result

__version__ = "1.0.0"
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
_MODULES = {"Question": "data.questions", "Unanswered": "data.questions", "fixed_plan": "report.fixed_choices"}


def __getattr__(name: str) -> object:
    """The API loads on first use, so that the server can listen before pandas has been imported."""
    if name in __all__:
        return getattr(import_module(f"cureapp.{_MODULES.get(name, 'api')}"), name)
    raise AttributeError(f"module 'cureapp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
