"""A plan's further endpoints and subgroups: their work, and their tables."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cureapp.cohort.endpoints import endpoint_cohort, endpoint_plan, refuse_unknown_columns, with_endpoint_as
from cureapp.cohort.subgroups import Division, divisions_of
from cureapp.computation import Computation
from cureapp.diagnostics.confounders import unchosen_confounder
from cureapp.diagnostics.data_questions import data_questions
from cureapp.drafting.column_meanings import after_baseline
from cureapp.endpoint_plan import Endpoint
from cureapp.estimation.jobs import Job, Work, after, side_by_side
from cureapp.files.sources import Sources
from cureapp.formatting import listing, lower_first
from cureapp.notices import KINDS, Refusal
from cureapp.plan import Plan
from cureapp.questions import Answer, Question, still_open, together
from cureapp.repeats import Compared, comparison_of, in_subgroup, on_endpoint
from cureapp.result import Result
from cureapp.rows import ComparisonRow, EndpointRow, SubgroupRow
from cureapp.stats.heterogeneity import cochran_p


class FurtherComparisons:
    """Each comparison is kept with the computation, so that adding one does not repeat the others."""

    def __init__(self, plan: Plan, asked_of: Plan, sources: Sources, computation: Computation, anyway: bool) -> None:
        """`asked_of` is the plan as it was given, which an answer changes."""
        self._plan = plan
        self._asked_of = asked_of
        self._anyway = anyway
        self._of_the_data: dict[int, list[Question]] = {}
        self._sources = sources
        self._computation = computation
        refuse_unknown_columns(plan, computation.cohort.selections)
        self._divisions = divisions_of(plan, computation.cohort)
        self._endpoint_jobs = endpoints = [self._endpoint_job(endpoint) for endpoint in plan.endpoints]
        subgroups = [self._subgroup_job(division, level) for division in self._divisions for level in division.rows]
        self.endpoints = Job("Comparing the further endpoints", partial(side_by_side, endpoints))
        self.subgroups = Job("Weighting each subgroup", partial(side_by_side, subgroups))

    def _endpoint_job(self, endpoint: Endpoint) -> Job[Compared]:
        plan = self._plan
        labels = tuple(map(plan.label, plan.roles))  # a reason may name a group
        stated_units = tuple(endpoint.outcome_keys(role).get("time_unit") for role in plan.roles)
        key = endpoint_plan(plan, endpoint).unworded().model_dump_json(), stated_units, labels
        return self._kept(key, partial(on_endpoint, plan, endpoint, self._sources, self._computation.cohort))

    def _subgroup_job(self, division: Division, level: str) -> Job[Compared]:
        work = self._computation
        compare = partial(in_subgroup, self._plan, work.cohort, division.rows[level])
        start = after(work.points, lambda fitted: compare(fitted.horizons))
        is_cut = division.column in self._plan.subgroups.cuts
        return self._kept((division.column, is_cut, level), start)

    def _kept(self, key: Hashable, start: Callable[[], Work[Compared]]) -> Job[Compared]:
        return self._computation.comparisons.setdefault(key, Job("", start))

    def endpoint_rows(self, result: Result) -> Iterator[EndpointRow]:
        """The result's own endpoint and then the further ones. None if there are no further ones."""
        if not self._plan.endpoints:
            return
        work = self._computation
        records = result.records
        main = comparison_of(work.fitted, work.cohort, records.estimates, records.contrasts, result.warnings)
        yield EndpointRow(self._plan.endpoint_name, **self._fields(main), main=True)
        for position, (row, _) in enumerate(self.endpoints.finish()):
            yield EndpointRow(self._plan.endpoints[position].name, **self._fields(self._held_back(row, position)))

    def _held_back(self, row: ComparisonRow, position: int) -> ComparisonRow:
        """The endpoint's row, with no number while one of its questions is open."""
        questions = self.open_questions(position)
        if not questions:
            return row
        codes = list(dict.fromkeys(question.code for question in questions))
        if self._anyway:
            return replace(row, warnings=" ".join([*codes, *row.warnings.split()]))
        reason = f"A question is open: {listing(lower_first(KINDS[code].title) for code in codes)}."
        return ComparisonRow(
            n_control=row.n_control, n_trial=row.n_trial, status="unanswered", reason=reason, warnings=" ".join(codes)
        )

    def open_questions(self, position: int) -> list[Question]:
        """Those of a further endpoint, as far as its work is done. Their answers change the main plan."""
        plan = self._asked_of
        own = endpoint_plan(plan, plan.endpoints[position])
        if position not in self._of_the_data:
            try:
                cohort = endpoint_cohort(plan, plan.endpoints[position], self._sources, self._computation.cohort)
            except Refusal:  # which its row reports
                return []
            self._of_the_data[position] = data_questions(own, cohort)
        job = self._endpoint_jobs[position]
        found = job.value.confounders if job.done else ()
        questions = [*self._of_the_data[position], *unchosen_confounder(own, found, plan)]

        def for_the_plan(answer: Answer) -> Answer:
            answered = with_endpoint_as(plan, position, answer.applied_to(own))
            return Answer.leading_to(answer.label, plan, answered, answer.value)

        asked = [question for question in together(still_open(plan, questions)) if question.code != "guessed_outcome"]
        return [replace(question, answers=list(map(for_the_plan, question.answers))) for question in asked]

    def subgroup_rows(self) -> Iterator[SubgroupRow]:
        compared = (each.row for each in self.subgroups.finish())
        for division in self._divisions:
            rows = [next(compared) for _ in division.rows]
            p = self._interaction_p(rows)
            for level, row in zip(division.rows, rows, strict=True):
                fields = self._fields(self._with_column_warning(row, division))
                yield SubgroupRow(
                    division.column, level, **fields, interaction_p=p, title=division.title, unknown=division.unknown
                )

    def _interaction_p(self, rows: Sequence[ComparisonRow]) -> float:
        differences = np.array([row.difference for row in rows])
        widths = np.array([row.upper - row.lower for row in rows])
        return cochran_p(differences, widths, self._plan.bootstrap.level)

    def _with_column_warning(self, row: ComparisonRow, division: Division) -> ComparisonRow:
        table = self._computation.cohort.selections[self._plan.source].table
        if not after_baseline(table.column(division.column)):
            return row
        return replace(row, warnings=f"post_baseline {row.warnings}")

    def _fields(self, row: ComparisonRow) -> dict[str, Any]:
        """The row's fields, without the warnings that the plan accepts."""
        codes = [code for code in row.warnings.split() if code not in self._plan.accepted]
        return vars(row) | {"warnings": " ".join(codes)}
