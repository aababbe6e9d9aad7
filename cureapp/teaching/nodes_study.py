"""A simulated breast cancer trial and registry. The treatment does nothing, so any difference is false."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from cureapp.core.plan import PLAN_VERSION, Plan
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import expit

AGE = "Age (years)"
NODES = "Positive nodes"
GRADE = "Grade"
HORIZON = 5.0


@dataclass(frozen=True)
class NodesStudy:
    FILE: ClassVar[str] = "simulated_breast_cancer.csv"

    seed: int = 1
    controls: int = 1500
    trial: int = 250
    nodes: tuple[int, int] = (4, 9)  # the fewest and the most that the trial takes

    def simulate(self) -> pd.DataFrame:
        random = np.random.default_rng(self.seed)
        registry = _with_outcomes(_patients(random, self.controls, (0, 60)), random)
        trial = _with_outcomes(_patients(random, self.trial, self.nodes), random)
        return pd.concat([registry.assign(Group="Registry"), trial.assign(Group="Trial")], ignore_index=True)


def _patients(random: np.random.Generator, size: int, nodes: tuple[int, int]) -> pd.DataFrame:
    """Patients with between these numbers of nodes. Left to themselves, 45% have none and a few have very many."""
    counts = np.arange(nodes[0], nodes[1] + 1)
    chances = np.where(counts == 0, 0.45, 0.55 * 0.15 * 0.85 ** (counts - 1.0))
    return pd.DataFrame(
        {
            AGE: random.normal(56, 11, size).round().clip(25, 90).astype(int),
            NODES: random.choice(counts, size, p=chances / chances.sum()),
            GRADE: np.where(random.random(size) < 0.4, "High", "Low"),
        }
    )


def _risk(patients: pd.DataFrame) -> Floats:
    """The log odds of ever relapsing. The first few nodes matter most, which an average cannot tell."""
    nodes = 2.4 * (1 - np.exp(-patients[NODES] / 3))
    return (-1.6 + nodes + 0.8 * (patients[GRADE] == "High") - 0.01 * (patients[AGE] - 56)).to_numpy()


def _with_outcomes(patients: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    size = len(patients)
    relapse = np.where(random.random(size) < expit(_risk(patients)), 2.2 * random.weibull(1.3, size), np.inf)
    last_visit = np.minimum(random.uniform(6, 12, size), random.exponential(40, size))
    years = np.minimum(relapse, last_visit).round(3)
    return patients.assign(Years=years, Relapse=np.where(relapse <= last_visit, "Yes", "No"))


def nodes_plan(title: str) -> Plan:
    outcome = {"file": NodesStudy.FILE, "time": "Years", "event": "Relapse"}
    return Plan.from_dict(
        {
            "version": PLAN_VERSION,
            "title": title,
            "endpoint": "relapse",
            "time_unit": "years",
            "control": outcome | {"label": "Registry", "where": {"Group": "Registry"}},
            "trial": outcome | {"label": "Trial", "where": {"Group": "Trial"}},
            "balance": {"covariates": [AGE, NODES, GRADE]},
            "estimate": {"horizon": HORIZON},
        }
    )
