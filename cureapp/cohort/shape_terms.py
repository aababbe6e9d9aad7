"""The two further terms by which a number covariate's distribution is matched, beyond its average."""

import numpy as np

from cureapp.arrays import Floats
from cureapp.cohort.covariate_values import Covariate
from cureapp.cohort.terms import Term, sample_sd
from cureapp.notices import Refusal
from cureapp.plan import Plan
from cureapp.stats.ranks import relative_ranks


def shape_terms(plan: Plan, covariate: Covariate) -> list[Term]:
    """The terms for where its values lie and how far they spread. Its values must be complete.

    Levels and two values are matched whole by their averages, and a published target has no ranks, so those have none.
    """
    if plan.summary or covariate.levels is not None:
        return []
    size = len(covariate.values[plan.source])
    values = np.concatenate([covariate.values[role] for role in (plan.source, *plan.target_roles)])
    position = relative_ranks(values)
    if len(np.unique(position)) <= 2:
        return []

    def term(suffix: str, pooled: Floats) -> Term:
        source, target = np.split(pooled, [size])
        name = covariate.name + suffix
        title = covariate.title + suffix
        return Term(name, title, covariate.name, source, target, float(target.mean()), sample_sd(target), is_shape=True)

    return [term(" (shape: position)", position), term(" (shape: spread)", (position - 0.5) ** 2)]


def refuse_impossible_shapes(plan: Plan, covariates: list[Covariate]) -> None:
    for covariate in covariates:
        if covariate.name not in plan.balance.named_shapes:
            continue
        if plan.summary:
            cause = (
                f'Matching the shape of "{covariate.name}" needs patients, and a {plan.summary_word} summary has none.'
            )
            raise Refusal(cause, "Take it out of shapes.", key="shapes")
        if covariate.levels is not None:
            cause = f'"{covariate.name}" is categorical, so the share at each level is matched already.'
            raise Refusal(cause, "Take it out of shapes.", key="shapes")
