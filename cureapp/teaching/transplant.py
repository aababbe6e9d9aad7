"""A simulated transplant trial and registry, in which relapse and death in remission compete."""

import numpy as np
import pandas as pd

from cureapp.core.plan import PLAN_VERSION, Plan
from cureapp.core.stats.design_matrix import expit

FILE = "simulated_transplants.csv"
RELAPSE = "Relapse"
DEATH_IN_REMISSION = "Died in remission"


def transplants(controls: int = 600, trial: int = 260, seed: int = 1) -> pd.DataFrame:
    """The new regimen prevents relapse in high-risk disease only, and costs everyone some deaths in remission."""
    random = np.random.default_rng(seed)
    size = controls + trial
    in_trial = np.arange(size) >= controls
    age = random.normal(52 - 4 * in_trial, 11).round().clip(18, 75)
    high_risk = random.random(size) < np.where(in_trial, 0.42, 0.5)
    unrelated = random.random(size) < np.where(in_trial, 0.45, 0.58)

    relapses = random.random(size) < expit(-1.2 + 1.5 * high_risk - 1.6 * (in_trial & high_risk))
    relapse = np.where(relapses, 11 * random.weibull(1.4, size), np.inf)
    dies_in_remission = random.random(size) < expit(-1.9 + 0.04 * (age - 50) + 0.5 * unrelated + 0.3 * in_trial)
    death_in_remission = np.where(dies_in_remission, 7 * random.weibull(1.1, size), np.inf)
    first_event = np.minimum(relapse, death_in_remission)
    after_relapse = np.where(random.random(size) < 0.8, random.exponential(8, size), np.inf)
    death = np.where(relapse < death_in_remission, relapse + after_relapse, death_in_remission)
    last_visit = np.minimum(np.where(in_trial, 66, 120) * random.uniform(0.55, 1, size), random.exponential(500, size))

    kind = np.where(relapse < death_in_remission, RELAPSE, DEATH_IN_REMISSION)
    return pd.DataFrame(
        {
            "Patient": [f"SIM-{number:04d}" for number in range(1, size + 1)],
            "Group": np.where(in_trial, "Trial", "Registry"),
            "Months": np.minimum(first_event, last_visit).round(1),
            "Outcome": np.where(first_event <= last_visit, kind, "Alive in remission"),
            "Months to death": np.minimum(death, last_visit).round(1),
            "Death": np.where(death <= last_visit, "Yes", "No"),
            "Age (years)": age.astype(int),
            "Disease risk": np.where(high_risk, "High", "Standard"),
            "Donor": np.where(unrelated, "Unrelated", "Sibling"),
            "Sex": random.choice(["Female", "Male"], size),
        }
    )


def transplant_plan(title: str) -> Plan:
    outcome = {
        "file": FILE,
        "id": "Patient",
        "time": "Months",
        "event": "Outcome",
        "event_values": [RELAPSE],
        "also": [{"event": "Outcome", "event_values": [DEATH_IN_REMISSION]}],
    }
    registry = {"label": "Registry", "source": "A simulated transplant registry", "where": {"Group": "Registry"}}
    trial = {"label": "Trial", "source": "A simulated single-arm trial", "where": {"Group": "Trial"}}
    return Plan.from_dict(
        {
            "version": PLAN_VERSION,
            "title": title,
            "endpoint": "relapse or death",
            "causes": ["Relapse", "Death in remission"],
            "time_unit": "months",
            "control": outcome | registry,
            "trial": outcome | trial,
            "balance": {"covariates": ["Age (years)", "Disease risk", "Donor"]},
            "endpoints": [{"name": "death", "time": "Months to death", "event": "Death"}],
            "subgroups": {"by": ["Disease risk", "Age (years)", "Sex"], "cuts": {"Age (years)": [50]}},
        }
    )
