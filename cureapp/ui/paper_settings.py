"""The switch to the paper's own settings, and back to those that they replaced."""

from cureapp.estimation.adjustment_methods import with_methods
from cureapp.plan import Plan
from cureapp.ui.state import State

PAPER_BALANCE: dict[str, list[str]] = {"shapes": []}
PAPER_ESTIMATE = {"horizon": "last", "pseudo_values": "pooled", "outcome_penalty": 0.0, "censoring": "plain"}
PAPER_BOOTSTRAP = {"scheme": "paper", "runs": 300}


def uses_paper_settings(plan: Plan) -> bool:
    return plan.changed(balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE, bootstrap={"scheme": "paper"}) == plan


def use_paper_settings(state: State, wanted: bool) -> None:
    plan = state.plan
    keys = {"balance": {*PAPER_BALANCE}, "estimate": {*PAPER_ESTIMATE, "primary"}, "bootstrap": {*PAPER_BOOTSTRAP}}
    if wanted:
        has_maic = "maic" in (with_methods(plan).estimate.methods or [])
        primary = {"method": "maic", "estimator": "pseudo"} if has_maic else None
        state.change(balance=PAPER_BALANCE, estimate=PAPER_ESTIMATE | {"primary": primary}, bootstrap=PAPER_BOOTSTRAP)
        state.view["own settings"] = plan.model_dump(include=keys)
        return
    for section, own_keys in keys.items():
        plan = plan.reset(section, *own_keys)
    own = state.view.pop("own settings", {})
    shapes = own.get("balance", {}).get("shapes")
    if isinstance(shapes, list):  # a covariate may have been dropped since
        own = own | {"balance": {"shapes": [name for name in shapes if name in plan.balance.covariates]}}
    state.adopt(plan.changed(**own))
