"""The result that programs get, which shows itself in a terminal or a notebook."""

import textwrap
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from cureapp.core import result as plain_result
from cureapp.core.formatting import NONE, decimal, exists, joined, printable
from cureapp.core.rows import EstimateKey
from cureapp.report import answer
from cureapp.report.as_shown import as_shown, without_patient_names
from cureapp.report.names import estimates_at_horizon, level, marked_label, rate_name
from cureapp.report.section import DIFFERENCE, RATE, text_table, with_limits
from cureapp.report.terminal import WIDTH, aligned
from cureapp.review.kinds import cautions, titles_of

SUMMARY_COLUMNS = ["estimate", "lower", "upper", "difference", "difference_lower", "difference_upper", "ess"]


class _ShownWhole(pd.DataFrame):  # type: ignore[misc]
    """pandas would hide the middle columns, which are the answer."""

    def __repr__(self) -> str:
        return self.to_string(float_format="{:.3f}".format)


class Result(plain_result.Result):
    """The tables are DataFrames, described in docs/reference.md."""

    if TYPE_CHECKING:  # so that a type checker knows the tables in users' programs

        def __getattr__(self, table: str) -> pd.DataFrame: ...

    @property
    def summary(self) -> pd.DataFrame:
        """The main table: a row for each unweighted group, and then one for each method."""
        result = as_shown(self)
        methods = estimates_at_horizon(result)
        names = [result.plan.label(key.group) for key in result.unweighted_keys]
        names += [marked_label(result, key.method) for key in methods]
        rows = [_figures(result, key) for key in (*result.unweighted_keys, *methods)]
        return _ShownWhole(rows, index=names, columns=SUMMARY_COLUMNS, dtype=float)

    def __repr__(self) -> str:
        paragraphs = [textwrap.fill(text, WIDTH) for text in _in_words(self)]
        return printable("\n\n".join([*paragraphs, aligned(_in_text(self))]))

    def _repr_html_(self) -> str:
        headline, verdict, *others = map(escape, _in_words(self))
        paragraphs = "".join(f"<p>{each}</p>" for each in (f"<strong>{headline}</strong>", verdict, *others))
        table = _in_text(self).to_html(index=False, border=0)
        # The class keeps a notebook from reading dollar signs in labels as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}{table}</div>'


def _figures(result: plain_result.Result, key: EstimateKey) -> list[float | None]:
    row = result.estimate(key)
    if key.group != result.plan.source:
        return [row.bounded, row.lower, row.upper, None, None, None, None]
    difference = result.contrast(key)
    weights = result.weights_of(key.method)
    size = weights.ess if weights else None
    return [row.bounded, row.lower, row.upper, difference.estimate, difference.lower, difference.upper, size]


def _in_words(given: Result) -> list[str]:
    result = without_patient_names(as_shown(given))
    titles = titles_of(cautions(result))
    verdict = joined([answer.verdict(result), *titles, answer.checks_not_run(result)])
    return [answer.headline(result), verdict, *filter(None, [answer.interpretation(result)])]


def _in_text(result: Result) -> pd.DataFrame:
    plan = result.plan
    lines = []
    for name, row in result.summary.iterrows():
        rate = with_limits(row.estimate, row.lower, row.upper, RATE)
        difference = with_limits(row.difference, row.difference_lower, row.difference_upper, DIFFERENCE)
        lines.append([name, rate, difference if exists(row.difference) else NONE, decimal(row.ess, 0)])
    interval = f" ({level(plan)} interval)" if plan.bootstrap.runs else ""
    return text_table(["", f"{rate_name(result)}{interval}", "Difference (points)", "Effective size"], lines)
