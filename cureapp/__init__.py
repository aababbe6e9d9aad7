"""Cure rates from a single-arm trial and reweighted historical controls."""

from cureapp.api import compare, plot_balance, plot_differences, plot_estimates, plot_survival, run, write_report
from cureapp.notices import Notice, Refusal
from cureapp.plan import Plan
from cureapp.result import Result
from cureapp.version import __version__

__all__ = [
    "Notice",
    "Plan",
    "Refusal",
    "Result",
    "__version__",
    "compare",
    "plot_balance",
    "plot_differences",
    "plot_estimates",
    "plot_survival",
    "run",
    "write_report",
]
