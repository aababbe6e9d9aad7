"""The statistical options, which pages keep under "Advanced"."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from cureapp.core.estimation.methods import METHODS, available, with_methods
from cureapp.core.formatting import duration_text, time_text
from cureapp.core.group_names import all_groups
from cureapp.core.plan import MAX_RUNS, Plan
from cureapp.core.problems import Refusal
from cureapp.core.result import Result
from cureapp.core.rows import ShapeRow
from cureapp.dashboard.display import plain, show_chart
from cureapp.dashboard.inputs import bound, button, number_box, pick
from cureapp.dashboard.progress import computed
from cureapp.dashboard.state import State
from cureapp.dashboard.switches import exchange, forget, with_keys_of
from cureapp.dashboard.trial_planning import set_horizon
from cureapp.report.figures.population import size_against_tolerance
from cureapp.report.method_texts import INTERVAL_TEXTS
from cureapp.report.names import estimator_label, method_label, with_unit
from cureapp.review.remedies import tolerance_path
from cureapp.review.warnings.censoring import CORRECTION_ASSUMES

PAPER_BALANCE: dict[str, object] = {"shapes": [], "missing": "exclude"}
PAPER_ESTIMATE = {"horizon": "last", "pseudo_values": "pooled", "outcome_penalty": 0.0, "censoring": "plain"}
PAPER_BOOTSTRAP = {"scheme": "paper", "runs": 300}
PAPER_KEYS: dict[str, Any] = {
    "balance": [*PAPER_BALANCE],
    "estimate": [*PAPER_ESTIMATE, "primary"],
    "bootstrap": [*PAPER_BOOTSTRAP],
}
AT_OWN_SETTINGS = ("settings", "own")
AT_PAPER_SETTINGS = ("settings", "paper")

DISTANCES = {
    "entropy": "Entropy (MAIC)",
    "linear": "Linear (weights may be negative)",
    "logit": "Logit (weights are bounded)",
}
MODEL_LABELS = {"logistic": "Logistic", "mixture": "Mixture cure", "promotion": "Promotion-time"}
SHAPE_CHOICES = {"auto": "Wherever averages are not enough", "named": "Of the covariates I choose", "none": "Never"}
CENSORING_CHOICES = {"auto": "Where it matters", "weighted": "In every group", "plain": "Never"}
SUPPORTED = (
    "Follow-up supports the latest round time that 10 effective patients of every group reach, or a quarter of a group "
    "that has under 40. Effective patients are what weighted patients are worth: a few heavy weights make them far "
    "fewer than those at risk. It ends earlier if almost all patients of some kind have left by then."
)


def uses_paper_settings(plan: Plan) -> bool:
    return plan.changed(balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE, bootstrap={"scheme": "paper"}) == plan


def use_paper_settings(state: State, wanted: bool) -> None:
    if wanted:
        drop_what_remains(state)
        earlier = exchange(state, AT_OWN_SETTINGS, AT_PAPER_SETTINGS)
        state.attempt(with_keys_of(earlier, state.plan, **PAPER_KEYS) if earlier else _as_in_the_paper(state.plan))
        return
    earlier = exchange(state, AT_PAPER_SETTINGS, AT_OWN_SETTINGS)
    state.adopt(with_keys_of(earlier or _with_defaults(state.plan), state.plan, **PAPER_KEYS))


def some_remain(state: State) -> bool:
    """Whether the user has changed some of the paper's settings by hand, and others are still in force."""
    return not uses_paper_settings(state.plan) and _own_settings(state) != state.plan


def drop_what_remains(state: State) -> None:
    state.adopt(_own_settings(state))
    forget(state, AT_OWN_SETTINGS)


def _own_settings(state: State) -> Plan:
    """The plan with the user's own value wherever it still has the one that the switch gave it."""
    plan = state.plan
    own = state.workspace.set_aside.get(AT_OWN_SETTINGS)
    if own is None:
        return plan
    now = plan.model_dump()
    paper = _as_in_the_paper(plan).model_dump()
    unchanged = {}
    for section, keys in PAPER_KEYS.items():
        unchanged[section] = [key for key in keys if now[section][key] == paper[section][key]]
    return with_keys_of(own, plan, **unchanged)


def _as_in_the_paper(plan: Plan) -> Plan:
    has_maic = "maic" in (with_methods(plan).estimate.methods or [])
    primary = {"method": "maic", "estimator": "pseudo"} if has_maic else None
    return plan.changed(
        balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE | {"primary": primary}, bootstrap=PAPER_BOOTSTRAP
    )


def _with_defaults(plan: Plan) -> Plan:
    for section, keys in PAPER_KEYS.items():
        plan = plan.reset(section, *keys)
    return plan


def prior_settings(state: State) -> None:
    """Draws nothing unless the trial has its own controls."""
    if not state.plan.concurrent:
        return
    chosen = state.plan.borrowing
    left, right = st.columns(2)
    with left:
        bound(
            st.number_input,
            "Prior weight: the chance that history applies (%)",
            round(100 * chosen.weight, 10),
            lambda new: state.change(borrowing={"weight": new / 100}),
            key="prior weight",
            min_value=0.0,
            max_value=100.0,
            step=10.0,
            format="%g",
        )
    with right:
        number_box(
            "The most that history may be worth (patients)",
            chosen.max_patients,
            lambda new: state.change(borrowing={"max_patients": new}),
            "most borrowed",
            min_value=0.0,
            step=10.0,
            format="%g",
            placeholder="The size of the trial's arm",
        )


def setting(state: State, label: str, path: str, choices: Mapping[Any, str] | None = None, **options: Any) -> None:
    """A widget for one key of the plan, such as `bootstrap.seed`: one of the choices, or else a number."""
    section, key = path.split(".")
    value = getattr(getattr(state.plan, section), key)

    def apply(new: object) -> None:
        state.change(**{section: {key: new}})

    if choices is None:
        bound(st.number_input, label, value, apply, key=path, **options)
    else:
        pick(label, value, choices, apply, path, **options)


def horizon(state: State, result: Result) -> None:
    chosen = state.plan.estimate.horizon
    unit = result.plan.time_unit
    latest = state.analysis().fitted.common_time
    kinds = {
        "supported": "The latest time that follow-up supports",
        "number": "A time I choose",
        "common": f"The last time {all_groups(state.plan)} reach ({time_text(latest, unit)})",
        "last": "Each group's own last time",
    }
    kind = chosen if isinstance(chosen, str) else "number"

    move = partial(set_horizon, state)
    is_planning = result.is_before_the_outcomes
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = "Horizon: the time at which the groups are compared"
        start = min(result.estimate(result.primary).time, latest)
        if not is_planning:
            pick(
                label,
                kind,
                kinds,
                lambda new: move(start if new == "number" else new),
                "horizon kind",
                width=360,
                help=SUPPORTED,
            )
        if kind == "number":
            step = float(f"{latest / 20:.1g}") or 1.0
            label = with_unit(result.plan, "Horizon: follow-up at the comparison" if is_planning else "Horizon")
            width = 300 if is_planning else 160
            bound(st.number_input, label, chosen, move, key="horizon", step=step, format="%g", width=width)
        suggested = result.checks.suggested_horizon
        supported = result.checks.supported_horizon
        if supported and result.notices("nobody_left"):
            label = f"Use {duration_text(supported, unit)}, which follow-up supports"
            button(label, move, supported if is_planning else "supported", key="supported horizon", type="primary")
        elif suggested:
            label = f"Use {time_text(suggested, unit, exact=True)}, where 10 effective patients remain"
            button(label, move, suggested, key="suggested horizon", type="primary")
        later = result.checks.plateau_horizon
        if later:
            label = f"Read it at {duration_text(later, unit)}, where the curves have levelled off"
            button(label, move, later, key="plateau horizon", type="primary")


def set_methods(state: State, methods: list[str]) -> None:
    if not methods:
        raise Refusal("“Methods” cannot be empty.", "Add another before you remove this one.")
    primary = state.plan.estimate.primary
    chosen = [name for name in METHODS if name in methods]
    are_the_defaults = chosen == with_methods(state.plan.reset("estimate")).estimate.methods
    state.change(
        estimate={
            "methods": None if are_the_defaults else chosen,
            "primary": primary if primary and primary.method in chosen else None,
        }
    )


def estimation(state: State) -> None:
    prior_settings(state)
    filled = with_methods(state.plan).estimate
    methods = filled.methods or []
    primary = filled.primary
    assert primary is not None
    pick("Methods", methods, available(state.plan), partial(set_methods, state), "methods", format_func=method_label)
    left, right = st.columns(2)
    with left:
        candidates = {name: method_label(name) for name in methods if METHODS[name].at_horizon}
        set_method = partial(_set_primary, state, estimator=primary.estimator)
        hint = "The one in the headline. Choose it before you look at the results."
        pick("Main method", primary.method, candidates, set_method, "primary method", help=hint)
        estimators = {name: estimator_label(name) for name in METHODS[primary.method].estimators(state.plan)}
        pick("Main estimator", primary.estimator, estimators, partial(_set_primary, state, primary.method), "estimator")
        label = "Correct for who left follow-up (censoring weights)"
        setting(state, label, "estimate.censoring", CENSORING_CHOICES, help=CORRECTION_ASSUMES)
        if state.plan.has_entry:
            st.caption("With late entry, pseudo-values do not hold, so the other methods and estimators are left out.")
        else:
            _outcome_model(state)
    with right:
        setting(state, "Bootstrap resamples", "bootstrap.runs", min_value=0, max_value=MAX_RUNS, step=500)
        schemes = {"full": "Both groups, refitting everything", "paper": "The weighted group alone, as in the paper"}
        setting(state, "What is resampled", "bootstrap.scheme", schemes)
        if state.plan.bootstrap.scheme == "full":
            kinds = {name: interval.label for name, interval in INTERVAL_TEXTS.items()}
            setting(state, "Kind of interval", "bootstrap.interval", kinds)
        levels = {level: f"{100 * level:g}%" for level in sorted({0.8, 0.9, 0.95, 0.99, state.plan.bootstrap.level})}
        setting(state, "Interval level", "bootstrap.level", levels)
        if state.plan.bootstrap.seed < 2**53:  # a browser's numbers end there
            setting(state, "Random seed", "bootstrap.seed", min_value=0, step=1)


def _outcome_model(state: State) -> None:
    sources = {"source": "The weighted group alone", "pooled": "Both groups together, as in the paper's script"}
    setting(state, "Pseudo-values come from", "estimate.pseudo_values", sources)
    setting(state, "Outcome models that matched prognosis balances", "estimate.outcome_models", MODEL_LABELS)
    setting(state, "Penalty on the logistic outcome model", "estimate.outcome_penalty", min_value=0.0, step=0.04)


def _set_primary(state: State, method: str, estimator: str | None) -> None:
    estimator = estimator if estimator in METHODS[method].estimators(state.plan) else None
    chosen = state.plan.changed(estimate={"primary": {"method": method, "estimator": estimator}})
    default = state.plan.reset("estimate", "primary")
    state.attempt(default if with_methods(chosen) == with_methods(default) else chosen)


def weighting(state: State) -> None:
    plan = state.plan
    cohort = state.study()
    balance = plan.balance
    left, right = st.columns(2)
    with left:
        if len(plan.target_roles) == 1:
            labels = {role: plan.label(role) for role in plan.roles}
            label = "The answer is about patients like those in"
            is_settled = plan.summary is not None or plan.target not in cohort.groups
            setting(state, label, "balance.target", labels, disabled=is_settled)
        numbers = [covariate.name for covariate in cohort.covariates if covariate.levels is None]
        setting(state, "Match the variance too, of", "balance.variances", {name: name for name in numbers})
        _shapes(state)
    with right:
        pick("Distance from equal weights", balance.distance, DISTANCES, partial(_set_distance, state), "distance")
        if balance.bounds:
            for end, (column, name) in enumerate(zip(st.columns(2), ("Least", "Greatest"), strict=True)):
                label = f"{name} weight (1 is equal)"
                apply = partial(_set_bound, state, end)
                bound(column.number_input, label, balance.bounds[end], apply, key=f"bound {end}", step=0.1)
    if balance.distance == "entropy" and balance.covariates:
        _tolerances(state)


def _shapes(state: State) -> None:
    result = state.analysis().result()
    shapes = state.plan.balance.shapes
    names = [row.covariate for row in result.rows(ShapeRow)]
    if not names:
        return
    is_choosing = state.view.get("choosing shapes")
    choice = "auto" if shapes == "auto" else "named" if shapes or is_choosing else "none"

    def choose(new: str) -> None:
        earlier = exchange(state, ("shapes", choice), ("shapes", new))
        named = earlier.balance.named_shapes if earlier else result.matched_shapes
        named = [name for name in named if name in names]
        state.change(balance={"shapes": {"auto": "auto", "named": named, "none": []}[new]})
        state.view["choosing shapes"] = new == "named"

    def name_them(new: list[str]) -> None:
        state.change(balance={"shapes": new})
        state.view["choosing shapes"] = True  # so that the box stays when it is emptied

    pick("Match the shape of a distribution too", choice, SHAPE_CHOICES, choose, "shapes")
    if choice == "named":
        pick("Match the shape of", shapes, dict.fromkeys([*names, *shapes]).keys(), name_them, "balance.shapes")


def _set_distance(state: State, distance: str) -> None:
    plan = state.plan
    earlier = exchange(state, ("distance", plan.balance.distance), ("distance", distance))
    first = {"distance": distance, "bounds": [0.1, 10.0] if distance == "logit" else None, "tolerance": 0}
    state.attempt(with_keys_of(earlier, plan, balance=first.keys()) if earlier else plan.changed(balance=first))


def _set_bound(state: State, end: int, value: float) -> None:
    bounds = list(state.plan.balance.bounds or [])
    bounds[end] = value
    state.change(balance={"bounds": bounds})


def _tolerances(state: State) -> None:
    def set_one(name: str, value: float) -> None:
        state.change(balance={"tolerance": state.plan.balance.tolerances_with(name, value)})

    balance = state.plan.balance
    st.markdown("**Tolerance.** Allowing a little imbalance, in standard deviations, buys back effective sample size.")
    limits: dict[str, Any] = {"min_value": 0.0, "step": 0.025, "format": "%.3f", "width": 170}
    with st.container(horizontal=True):
        common = None if isinstance(balance.tolerance, dict) else balance.tolerance
        number_box(
            "Every covariate", common, lambda new: state.change(balance={"tolerance": new or 0}), "tolerance", **limits
        )
        for name in balance.covariates:
            own = balance.tolerance_of(name)
            bound(st.number_input, plain(name), own, partial(set_one, name), key=f"tolerance {name}", **limits)
    sizes = tolerance_sizes(state)
    if sizes:
        show_chart(size_against_tolerance(sizes, len(state.study().groups[state.plan.source])))


def tolerance_sizes(state: State) -> dict[float, float]:
    """The effective sample size at each tolerance. Empty while that work is paused."""
    plan = state.plan.changed(balance={"tolerance": 0})
    cohort = state.study()
    return computed("Trying tolerances", state.key(plan), lambda: tolerance_path(plan, cohort)) or {}
