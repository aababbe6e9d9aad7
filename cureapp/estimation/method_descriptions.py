"""What each method, estimator and interval says of itself in a methods paragraph."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cureapp.formatting import listing
from cureapp.group_names import the_group
from cureapp.plan import Plan

OUTCOME_MODELS = {
    "logistic": "the logistic outcome model",
    "mixture": "a mixture cure model",
    "promotion": "a promotion-time cure model",
}


class Sentence(NamedTuple):
    text: str  # it needs no full stop, as one follows the references
    references: tuple[str, ...] = ()


Description = Callable[[Plan], Iterator[Sentence]]


def fixed(text: str, *references: str) -> Description:
    """A description that is the same for every plan."""
    return lambda _: iter([Sentence(text, references)])


def calibration(plan: Plan) -> Iterator[Sentence]:
    balance = plan.balance
    if balance.distance == "entropy":
        yield Sentence("Calibration weights were found by entropy balancing", ("entropy",))
    else:
        limits = f", between {balance.bounds[0]:g} and {balance.bounds[1]:g} times uniform" if balance.bounds else ""
        yield Sentence(f"Calibration weights minimised the {balance.distance} distance{limits}", ("calibration",))


def matched_averages(plan: Plan) -> Iterator[Sentence]:
    balance = plan.balance
    squares = f", and those of the square of {listing(balance.variances)}" if balance.variances else ""
    yield Sentence(f"Matched averages balanced the covariates' means{squares}", ("maic",))
    tolerances = {name: balance.tolerance_of(name) for name in balance.covariates}
    allowed = [f"{size:g} for {name}" for name, size in tolerances.items() if size]
    if allowed:
        yield Sentence(f"The standardised difference allowed was {listing(allowed, 200)}", ("tolerance",))


def matched_prognosis(plan: Plan) -> Iterator[Sentence]:
    models = listing(OUTCOME_MODELS[model] for model in plan.estimate.outcome_models)
    yield Sentence(
        f"Matched prognosis (model-assisted calibration) balanced the predictions of {models}", ("assisted",)
    )
    if "logistic" in plan.estimate.outcome_models:
        yield from logistic_model(plan)


def logistic_model(plan: Plan) -> Iterator[Sentence]:
    yield from pseudo_values(plan)
    size = plan.estimate.outcome_penalty
    penalty = f"a ridge penalty of {size:g}" if size else "no penalty"
    yield Sentence(f"The logistic outcome model was fitted to the pseudo-values by least squares, with {penalty}")


def pseudo_values(plan: Plan) -> Iterator[Sentence]:
    jackknifed = "the groups together" if plan.estimate.pseudo_values == "pooled" else the_group(plan, plan.source)
    yield Sentence(f"Jackknife pseudo-values of survival were computed from {jackknifed}", ("pseudo",))
