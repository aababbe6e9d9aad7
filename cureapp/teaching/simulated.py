"""Simulated trials and registries, whose true answers are known.

In the lymphoma study the treatment works. In the transplant study relapse and death in remission compete. In the breast
cancer study the treatment does nothing, so any difference is false.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from cureapp.core.plan import PLAN_VERSION, Group, Plan
from cureapp.core.stats.arrays import Floats
from cureapp.core.stats.design_matrix import expit
from cureapp.core.stats.kaplan_meier import Timeline

LYMPHOMA_FILE = "simulated_lymphoma.csv"
GROUPS = {"control": "Registry", "trial": "Trial"}
OWN_CONTROLS = "Randomised controls"
ENTRY = "Entry (months)"
POINTS = "simulated_points.csv"
COVARIATES = ["Age (years)", "Stage", "LDH", "Performance status"]

TRANSPLANT_FILE = "simulated_transplants.csv"
RELAPSE = "Relapse"
DEATH_IN_REMISSION = "Died in remission"

AGE = "Age (years)"
NODES = "Positive nodes"
GRADE = "Grade"
HORIZON = 5.0


class Simulated(NamedTuple):
    patients: pd.DataFrame
    control_cure: float  # of the same patients, on the old treatment and on the new
    trial_cure: float


@dataclass(frozen=True)
class Lymphoma:
    seed: int = 13
    controls: int = 450
    trial: int = 220
    selection: float = 1.0  # how much fitter the trial's patients are
    benefit: float = 0.6  # the new treatment's effect on the log odds of cure
    months: float = 72.0  # the longest follow-up
    own_controls: int = 0  # of the trial's patients, randomised to the old treatment
    drift: float = 0.0  # added to the chance of cure of everyone in the trial, by better care
    gaps: bool = False  # whether the registry often lacks values after an early relapse
    referred_within: float = 0.0  # months. The registry holds only those who had not relapsed by their referral
    has_outcomes: bool = True  # in the trial

    def simulate(self, registry: bool = False) -> Simulated:
        """The true rates are those of the trial's patients, or else of the registry's."""
        random = np.random.default_rng(self.seed)
        size = self.controls + self.trial
        in_trial = np.arange(size) >= self.controls
        fitter = self.selection * in_trial
        age = np.round(random.normal(64 - 5 * fitter, 10)).clip(18, 95)
        advanced = random.random(size) < expit(0.7 - 0.6 * fitter)
        raised = random.random(size) < expit(0.2 - 0.7 * fitter)
        status = np.digitize(random.logistic(-0.6 * fitter), [-0.6, 1.3])
        log_odds = 0.9 - 0.05 * (age - 60) - 0.8 * advanced - 0.9 * raised - 0.5 * status
        treated = in_trial & (np.arange(size) < size - self.own_controls)
        old, new = (np.clip(expit(log_odds + gain) + self.drift * in_trial, 0, 1) for gain in (0, self.benefit))
        cure = np.where(treated, new, old)
        relapse = np.where(random.random(size) < cure, np.inf, 12 * random.weibull(1.4, size))
        last_visit = np.minimum(self.months * random.uniform(0.6, 1, size), random.exponential(400, size))
        patients = pd.DataFrame(
            {
                "Patient": [f"SIM-{number:04d}" for number in range(1, size + 1)],
                "Group": np.where(treated, "Trial", np.where(in_trial, OWN_CONTROLS, "Registry")),
                "Months": np.minimum(relapse, last_visit).round(1),
                "Relapse": np.where(relapse <= last_visit, "Yes", "No"),
                "Age (years)": age.astype(int),
                "Stage": np.where(advanced, "III-IV", "I-II"),
                "LDH": np.where(raised, "Raised", "Normal"),
                "Performance status": [f"ECOG {score}" for score in status],
                "Sex": random.choice(["Female", "Male"], size),
                "Albumin (g/L)": np.where(random.random(size) < 0.15, np.nan, random.normal(39, 4, size).round()),
            }
        )
        for name in ("LDH", "Performance status") if self.gaps else ():
            early = (relapse <= last_visit) & (relapse < 12)
            patients.loc[~in_trial & (random.random(size) < np.where(early, 0.35, 0.04)), name] = None
        if self.referred_within:
            is_late = ~in_trial & (random.random(size) < 0.75)
            patients[ENTRY] = (is_late * random.uniform(0, self.referred_within, size)).round(1)
            patients = patients[patients["Months"] > patients[ENTRY]]
        if not self.has_outcomes:
            patients.loc[patients["Group"] == "Trial", ["Months", "Relapse"]] = None
        whom = ~in_trial if registry else in_trial
        return Simulated(patients, float(old[whom].mean()), float(new[whom].mean()))


def lymphoma_plan(title: str) -> Plan:
    outcome = {"file": LYMPHOMA_FILE, "id": "Patient", "time": "Months", "event": "Relapse"}
    content = {"version": PLAN_VERSION, "title": title, "endpoint": "relapse", "time_unit": "months"}
    groups = {role: outcome | {"label": name, "where": {"Group": name}} for role, name in GROUPS.items()}
    return Plan.from_dict(content | groups | {"balance": {"covariates": COVARIATES}})


def with_own_controls_plan(title: str) -> Plan:
    plan = lymphoma_plan(title)
    return plan.changed(concurrent=plan.trial.model_dump() | {"label": OWN_CONTROLS, "where": {"Group": OWN_CONTROLS}})


def as_published(title: str, patients: pd.DataFrame) -> tuple[Plan, dict[str, pd.DataFrame]]:
    """The registry as a paper would show it, with its figure traced by an unsteady hand."""
    registry = patients[patients["Group"] == "Registry"]
    random = np.random.default_rng(1)
    timeline = Timeline.of(registry["Months"].to_numpy(), registry["Relapse"].to_numpy() == "Yes")
    months = np.arange(0, timeline.last_time, 0.25)
    ticks = np.arange(0, timeline.last_time, 12)
    traced = 100 * timeline.plain_curve[timeline.events_by(months)] + random.normal(0, 0.15, len(months))
    age, *others = COVARIATES
    summary = {
        "n": len(registry),
        "means": {age: round(float(registry[age].mean()), 1)},
        "sds": {age: round(float(registry[age].std()), 1)},
        "shares": {
            name: registry[name].value_counts(normalize=True).round(2).sort_index().to_dict() for name in others
        },
    }
    at_risk = np.column_stack([ticks, timeline.at_risk(ticks)]).tolist()
    group = Group.model_validate(
        {
            "file": POINTS,
            "label": "Published cohort",
            "time_unit": "months",
            "summary": summary,
            "curve": {"at_risk": at_risk},
        }
    )
    plan = lymphoma_plan(title).changed(control=group, trial={"time_unit": "months"}, balance={"target": "control"})
    points = pd.DataFrame({"Months": months, "Per cent": traced.round(2)})
    return plan, {LYMPHOMA_FILE: patients[patients["Group"] == "Trial"], POINTS: points}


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
        "file": TRANSPLANT_FILE,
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
