"""The switch to the paper's own settings, and back to those that they replaced."""

from typing import Any

from cureapp.estimation.adjustment_methods import with_methods
from cureapp.plan import Plan
from cureapp.ui.state import State
from cureapp.ui.switches import exchange, forget, with_keys_of

PAPER_BALANCE: dict[str, object] = {"shapes": [], "missing": "exclude"}
PAPER_ESTIMATE = {"horizon": "last", "pseudo_values": "pooled", "outcome_penalty": 0.0, "censoring": "plain"}
PAPER_BOOTSTRAP = {"scheme": "paper", "runs": 300}
KEYS: dict[str, Any] = {
    "balance": [*PAPER_BALANCE],
    "estimate": [*PAPER_ESTIMATE, "primary"],
    "bootstrap": [*PAPER_BOOTSTRAP],
}
OWN = ("settings", "own")
PAPER = ("settings", "paper")


def uses_paper_settings(plan: Plan) -> bool:
    return plan.changed(balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE, bootstrap={"scheme": "paper"}) == plan


def use_paper_settings(state: State, wanted: bool) -> None:
    if wanted:
        drop_what_remains(state)
        earlier = exchange(state, OWN, PAPER)
        state.attempt(with_keys_of(earlier, state.plan, **KEYS) if earlier else _as_in_the_paper(state.plan))
        return
    earlier = exchange(state, PAPER, OWN)
    state.adopt(with_keys_of(earlier or _with_defaults(state.plan), state.plan, **KEYS))


def some_remain(state: State) -> bool:
    """Whether the user has changed some of the paper's settings by hand, and others are still in force."""
    return not uses_paper_settings(state.plan) and _own_settings(state) != state.plan


def drop_what_remains(state: State) -> None:
    state.adopt(_own_settings(state))
    forget(state, OWN)


def _own_settings(state: State) -> Plan:
    """The plan with the user's own value wherever it still has the one that the switch gave it."""
    plan = state.plan
    own = state.workspace.set_aside.get(OWN)
    if own is None:
        return plan
    now = plan.model_dump()
    paper = _as_in_the_paper(plan).model_dump()
    unchanged = {}
    for section, keys in KEYS.items():
        unchanged[section] = [key for key in keys if now[section][key] == paper[section][key]]
    return with_keys_of(own, plan, **unchanged)


def _as_in_the_paper(plan: Plan) -> Plan:
    has_maic = "maic" in (with_methods(plan).estimate.methods or [])
    primary = {"method": "maic", "estimator": "pseudo"} if has_maic else None
    return plan.changed(
        balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE | {"primary": primary}, bootstrap=PAPER_BOOTSTRAP
    )


def _with_defaults(plan: Plan) -> Plan:
    for section, keys in KEYS.items():
        plan = plan.reset(section, *keys)
    return plan
