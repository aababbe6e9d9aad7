"""How each method, estimator and interval is shown: its colour, its idea, and its sentences in a methods paragraph."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cureapp.core.formatting import listing
from cureapp.core.group_names import the_group
from cureapp.core.plan import IntervalName, Plan
from cureapp.core.rows import EstimatorName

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


class MethodText(NamedTuple):
    colour: str  # Okabe and Ito's, then Tol's; each is legible on white and on near-black
    idea: str
    assumes: str
    descriptions: tuple[Description, ...] = ()


class IntervalText(NamedTuple):
    label: str
    description: Description


PROPENSITY = fixed("Propensity scores came from a logistic regression on the covariates", "propensity")
METHOD_TEXTS = {
    "unadjusted": MethodText(
        "#8C8C8C",
        "Takes the patients as they are.",
        "The two groups are alike in everything that affects the outcome.",
    ),
    "maic": MethodText(
        "#D55E00",
        "Weights patients so that each covariate's average equals the other group's (matching-adjusted indirect "
        "comparison).",
        "Either the outcome or the log odds of being in each group is linear in the covariates.",
        (calibration, matched_averages),
    ),
    "ma": MethodText(
        "#009E73",
        "Weights patients so that their average predicted outcome equals the other group's (model-assisted "
        "calibration).",
        "The outcome model, a logistic curve in the covariates, is right.",
        (calibration, matched_prognosis),
    ),
    "maic_ma": MethodText(
        "#CC79A7",
        "Weights patients to match both the covariates' averages and the predicted outcome.",
        "Either the outcome model or what matched averages assumes is right.",
        (calibration, matched_averages, matched_prognosis),
    ),
    "direct": MethodText(
        "#D99700",
        "Uses no weights: predicts each patient's outcome on the other treatment and takes the average.",
        "The outcome model is right, even for patients unlike any it was fitted to.",
        (logistic_model, fixed("Model prediction averaged that model over the target population")),
    ),
    "ipw": MethodText(
        "#56B4E9",
        "Weights each patient by their odds of being in the other group.",
        "A logistic model of who is in which group is right.",
        (PROPENSITY, fixed("Propensity weights were the odds of being in the target population")),
    ),
    "psm": MethodText(
        "#999933",
        "Pairs each patient with the one in the other group whose odds of group membership are nearest.",
        "A logistic model of who is in which group is right, and close matches exist.",
        (PROPENSITY, fixed("Matching was to the nearest logit, with replacement")),
    ),
    "ma_split": MethodText(
        "#44AA99",
        "Fits the outcome model on one half of the patients and weights the other half, then swaps.",
        "The outcome model is right, and half the patients are enough to fit it.",
        (calibration, logistic_model, fixed("In a split sample, each half balanced the other's model")),
    ),
    "mixture": MethodText(
        "#AA4499",
        "Models who is cured, and separately when the others have their event.",
        "Both parts of the model are right, and everyone event-free after the last event is cured.",
        (fixed("A logistic and Cox mixture cure model was averaged over the target population", "cure"),),
    ),
    "promotion": MethodText(
        "#A6761D",
        "Reads the chance of never having the event from a Cox model.",
        "Hazards are proportional, and no events come after the last one seen.",
        (fixed("A promotion-time cure model was averaged over the target population", "cure"),),
    ),
}
ESTIMATOR_DESCRIPTIONS: dict[EstimatorName, tuple[Description, ...]] = {
    "km": (fixed("Each set of weights gave a weighted Kaplan–Meier estimate", "km"),),
    "pseudo": (pseudo_values, fixed("Their weighted mean gave a second estimate")),
    "model": (),
}
COX_DESCRIPTION = "Hazard ratios are from weighted Cox models with Efron's ties and robust standard errors"
INTERVAL_TEXTS: dict[IntervalName, IntervalText] = {
    "score": IntervalText(
        "Score (Wilson), at what each rate is worth",
        fixed(
            "Each rate has Wilson's limits at the number of patients that its bootstrap variance implies, at most its "
            "effective sample size, and differences and ratios combine those limits; other limits are percentiles",
            "wilson",
            "mover",
        ),
    ),
    "percentile": IntervalText("Percentiles of the resamples", fixed("The limits are their percentiles")),
}
